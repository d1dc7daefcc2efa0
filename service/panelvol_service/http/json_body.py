"""Decode JSON bodies, with their size judged before they are parsed."""

import json
import threading
from contextlib import AbstractContextManager, nullcontext
from typing import Any, get_args

import numpy as np
import orjson
import pyarrow as pa

from panelvol.api.protocol import Limits
from panelvol.errors import InvalidInputError, LimitError
from panelvol.panel.labels import Label, labels_from
from panelvol.panel.observations import Kind, Observations
from panelvol_service.admission import check_shape, enforce
from panelvol_service.http.posting import Day, Days

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},:'))
_CELL_TYPES = {float, int, type(None)}
_SPLIT = "split the request"
# Large bodies take turns, as they need up to 30 times their size. Small ones never wait for them.
LARGE_BYTES, _PARSING = 2**18, threading.Lock()


def parsing(body: pa.Buffer) -> AbstractContextManager[object]:
    return _PARSING if len(body) > LARGE_BYTES else nullcontext()


def parse_object(body: bytes, limits: Limits) -> dict[str, Any]:
    body = body.removeprefix(b"\xef\xbb\xbf")
    pairs = _measure(body, limits)
    try:
        document = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        raise _malformed(error) from None
    if not isinstance(document, dict):
        raise InvalidInputError("the body must be a JSON object, in braces", field="body")
    inner = sum(len(value) for value in document.values() if isinstance(value, dict))
    if pairs > len(document) + inner:
        # orjson keeps the last of two equal keys in silence; the slower parser can tell.
        json.loads(body, object_pairs_hook=_refuse_repeats)
    return document


def parse_fields(
    body: pa.Buffer, limits: Limits, names: int = 0, numbers: int = 0
) -> dict[str, Any]:
    """A body that holds no days. It may have further `names` and `numbers` than a book needs."""
    # `_measure` counts lists and objects as days, and here each name may have one.
    objects, numbers = limits.max_series + names, 10 * limits.max_series + numbers
    most = {"max_request_days": objects, "max_request_cells": numbers}
    try:
        with parsing(body):
            return parse_object(body.to_pybytes().strip() or b"{}", limits.model_copy(update=most))
    except LimitError as error:
        if error.details["limit"] == "max_json_depth":
            raise
        raise LimitError(
            f"the body has over {limits.max_series + objects:,} names and labels, {objects:,} "
            f"lists and objects, or {numbers:,} numbers; send less, add up the holdings that "
            "share a series, or raise PANELVOL_MAX_SERIES",
            limit="max_series",
        ) from None


def observations_from_json(document: dict[str, Any], limits: Limits) -> Observations:
    kinds: list[Kind] = [kind for kind in get_args(Kind) if document.get(kind) is not None]
    if len(kinds) != 1:
        raise InvalidInputError(
            "give either `returns` or `variances` or `prices` or `values`, or a `table`",
            field="returns",
        )
    kind = kinds[0]
    if "dates" in document or isinstance(document[kind], list):
        if isinstance(document.get("dates"), list):
            check_shape(limits, len(document["dates"]), 0)
        days = Days.parse(document)
        dates, series, rows = days.dates, days.series, getattr(days, kind)
    else:
        dates, series, rows = _one_day(document, kind)
    check_shape(limits, len(dates), len(series))
    if len(rows) != len(dates):
        raise InvalidInputError(
            f"{kind} has {len(rows)} rows for {len(dates)} dates; send a row per date", field=kind
        )
    for date, row in zip(dates, rows, strict=True):
        if len(row) != len(series):
            raise InvalidInputError(
                f"the rows are ragged: that of {date} has {len(row)} values for {len(series)} "
                "series; use null for a missing value",
                field=kind,
            )
    values = np.array(rows, np.float64).reshape(len(dates), len(series))
    labels, zone = labels_from(dates, daily=kind != "values")
    return Observations.checked(labels, series, values, kind, zone=zone)


def _one_day(document: dict[str, Any], kind: Kind) -> tuple[list[Label], list[str], list[Any]]:
    cells = document[kind]
    # pydantic would copy thousands of cells, so it sees them only when there is a fault to name.
    are_numbers = isinstance(cells, dict) and set(map(type, cells.values())) <= _CELL_TYPES
    day = Day.parse(document | {kind: {}} if are_numbers else document)
    return [day.date], list(cells), [list(cells.values())]


def _measure(body: bytes, limits: Limits) -> int:
    """Check nesting and size from the punctuation outside strings. Returns the count of keys."""
    if b"\\" in body:
        body = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(body.translate(None, _NOT_STRUCTURE), np.uint8)
    quotes = marks == ord('"')
    strings = int(np.count_nonzero(quotes)) // 2
    bare = marks[~np.logical_xor.accumulate(quotes) & ~quotes].tobytes()
    brackets = bare.translate(None, b",:")

    # A body that nests too deeply at all nearly always does so early, and is told so.
    early = np.frombuffer(brackets[: 2 * (limits.max_request_days + 16)], np.uint8)
    depth = int(np.where((early == ord("[")) | (early == ord("{")), 1, -1).cumsum().max(initial=0))
    enforce(limits, "max_json_depth", depth, "the JSON's nesting", "send the documented shape")
    rows = brackets.count(b"[") + brackets.count(b"{") - 4
    enforce(limits, "max_request_days", rows, "the request's rows", _SPLIT)
    names = strings - limits.max_request_days - 16
    enforce(limits, "max_series", names, "the request's series", "use several panels")
    enforce(limits, "max_request_cells", bare.count(b",") - strings, "the request's cells", _SPLIT)
    return bare.count(b":")


def _refuse_repeats(pairs: list[tuple[str, Any]]) -> None:
    seen = set()
    for key, _ in pairs:
        if key in seen:
            raise InvalidInputError(f"{key[:200]!r} is repeated; name each once", field=key[:200])
        seen.add(key)


def _malformed(error: orjson.JSONDecodeError) -> InvalidInputError:
    near = error.doc[max(error.pos - 1, 0) : error.pos + 9].lower()
    if "nan" in near or "inf" in near or "infinity" in error.msg:
        detail = (
            "the body holds NaN or infinity, which are not finite numbers; use null for missing"
        )
    else:
        detail = f"the body is not valid JSON ({error}); send JSON, or Arrow with its Content-Type"
    return InvalidInputError(detail, field="body")

"""Answers that grow with a panel, sent in pieces so that none is ever whole in memory."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import pyarrow as pa
from fastapi.responses import StreamingResponse

from panelvol.panel.history import History
from panelvol.panel.labels import as_sent
from panelvol.panel.wire import ARROW_STREAM, to_matrix, to_wide, wide_csv
from panelvol.tables.table import Table, to_json
from panelvol_service.http.tables import CSV

_CELLS_AT_ONCE = 2**20


def streamed_table(pieces: Iterator[Table], media_type: str) -> StreamingResponse:
    """There must be a first piece, which has the facts. It is made before the answer begins."""
    first = next(pieces)
    tables = chain([first], pieces)
    if media_type == ARROW_STREAM:
        return _response(_arrow(table.to_arrow() for table in tables), media_type)
    if media_type == CSV:
        return _response(_csv(table.to_csv() for table in tables), media_type)
    rows = (replace(table, name="", facts={}).to_json() for table in tables)
    return _response(_json(first.facts, first.name, rows), media_type)


def streamed_days(
    history: History, start: int, stop: int, media_type: str, layout: str
) -> StreamingResponse:
    series = history.series[: history.series_at(stop)]
    step = max(_CELLS_AT_ONCE // max(len(series) * (1 + len(history.beside)), 1), 1)
    starts = range(start, max(stop, start + 1), step)
    pieces = (history.of(series, first, min(first + step, stop)) for first in starts)
    if history.beside and not (media_type == ARROW_STREAM and layout == "matrix"):
        tables = (Table("table", days.to_rows()) for days in pieces)
        filled = (table for table in tables if len(table.columns["date"]))
        empty = Table("table", history.of(series, 0, 0).to_rows())
        return streamed_table(chain([next(filled, empty)], filled), media_type)
    if media_type == ARROW_STREAM:
        return _response(
            _arrow(map(to_matrix if layout == "matrix" else to_wide, pieces)), media_type
        )
    if media_type == CSV:
        return _response(_csv(b"".join(wide_csv(days)) for days in pieces), media_type)
    facts = {"dates": as_sent(history.dates[start:stop], history.zone), "series": series}
    rows = (to_json({"": days.values}) for days in pieces)
    return _response(_json(facts, history.kind, rows), media_type)


def _json(facts: dict[str, Any], name: str, pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Each piece is an object with one list, whose key is empty."""
    yield to_json(facts | {name: []})[:-2]
    for number, piece in enumerate(pieces):
        yield b"," * (number > 0) + piece[len(b'{"":[') : -2]
    yield b"]}"


def _csv(pieces: Iterable[bytes]) -> Iterator[bytes]:
    for number, piece in enumerate(pieces):
        yield piece.partition(b"\n")[2] if number else piece


def _arrow(tables: Iterator[pa.Table]) -> Iterator[bytes]:
    sink, first = io.BytesIO(), next(tables)
    with pa.ipc.new_stream(sink, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
            yield sink.getvalue()
            sink.seek(0)
            sink.truncate()
    yield sink.getvalue()


def _response(body: Iterator[bytes], media_type: str) -> StreamingResponse:
    return StreamingResponse(body, media_type=media_type, headers={"Vary": "Accept"})

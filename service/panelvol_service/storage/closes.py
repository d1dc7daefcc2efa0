"""A panel's closes and repairs, as named parts of which a write stores those that changed.

`series` and `facts` are JSON, and `amendments` is that of `Amendments`. Each `day DATE` is an int32
width and then cells, as `rows.py` lays them out. A panel with neither closes nor repairs has none.

Format 2 kept only the closes that its returns do not give, as `latest` and `marks DAY`. They are
read as they are, and the panel's next write puts days in their place.
"""

import sqlite3
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from typing import TypeAlias

import numpy as np
import orjson
import xxhash

from panelvol.markets.amendments import Amendments
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.returns import MAX_GAP, imply_closes
from panelvol.panel.history import History
from panelvol.panel.observations import Observations
from panelvol_service.storage.rows import encode_days, with_days

Checksums: TypeAlias = dict[str, int]

# A day is counted from 1970, and a series is a position in `series`.
_FORMAT_2_CLOSE = np.dtype([("day", "<i4"), ("series", "<i4"), ("close", "<f8")])


def write_parts(
    connection: sqlite3.Connection,
    panel: int,
    before: MarketLedger,
    after: MarketLedger,
    checksums: Checksums,
) -> Checksums:
    checksums, gone = dict(checksums), set[str]()
    if "latest" in checksums:
        gone, before = set(checksums), MarketLedger.empty(before.settings)
    # What has not changed is the same object.
    pairs = zip(before.closes.chunks, after.closes.chunks, strict=False)
    kept = sum(len(old) for old, _ in takewhile(lambda pair: pair[0] is pair[1], pairs))
    gone.update(f"day {date}" for date in before.closes.dates[kept:])
    for name, content in _changed_parts(before, after, kept):
        gone.discard(name)
        if checksums.get(name) != (checksum := _checksum(name, content)):
            connection.execute("REPLACE INTO closes VALUES (?, ?, ?)", [panel, name, content])
            checksums[name] = checksum
    for name in gone:
        connection.execute("DELETE FROM closes WHERE panel = ? AND part = ?", [panel, name])
        del checksums[name]
    return checksums


def read_parts(
    connection: sqlite3.Connection, panel: int, ledger: MarketLedger
) -> tuple[MarketLedger, Checksums]:
    """The ledger with its closes and repairs."""
    checksums, select = {}, "SELECT part, content FROM closes WHERE panel = ? AND part {} 'day *'"

    def read(comparison: str) -> Iterator[tuple[str, bytes]]:
        for name, content in connection.execute(
            f"{select.format(comparison)} ORDER BY part", [panel]
        ):
            checksums[name] = _checksum(name, content)
            yield name, content

    parts = dict(read("NOT GLOB"))
    series, facts = (
        orjson.loads(parts.get("series", b"[]")),
        orjson.loads(parts.get("facts", b"{}")),
    )
    days = ((name[4:], int.from_bytes(day[:4], "little"), day[4:]) for name, day in read("GLOB"))
    closes = with_days(ledger.closes, days, tuple(series), "prices")
    if "latest" in parts:
        closes = closes.extended(_of_format_2(parts, series, facts.get("base"), ledger.history))
    amendments = Amendments.model_validate_json(parts.get("amendments", b"{}"))
    max_gap = facts.get("max_gap", MAX_GAP)
    return replace(ledger, closes=closes, amendments=amendments, max_gap=max_gap), checksums


def _changed_parts(
    before: MarketLedger, after: MarketLedger, kept: int
) -> Iterator[tuple[str, bytes]]:
    if after.amendments is not before.amendments:
        yield "amendments", after.amendments.model_dump_json().encode()
    if after.max_gap != before.max_gap:
        yield "facts", orjson.dumps({"max_gap": after.max_gap})
    if after.closes.series is not before.closes.series:
        yield "series", orjson.dumps(after.closes.series)
    for _, date, width, cells in encode_days(after.closes, kept):
        yield f"day {date}", width.to_bytes(4, "little") + cells


def _of_format_2(
    parts: dict[str, bytes], series: list[str], base: int | None, history: History
) -> Observations:
    held = [part for name, part in parts.items() if name.startswith("marks ")] + [parts["latest"]]
    stored = np.frombuffer(b"".join(held), _FORMAT_2_CLOSE)
    dates = np.union1d(history.dates, np.array([] if base is None else [base], "datetime64[D]"))
    stored = stored[np.isin(stored["day"], dates.astype(np.int64))]
    closes = np.full((len(dates), len(series)), np.nan)
    closes[dates.astype(np.int64).searchsorted(stored["day"]), stored["series"]] = stored["close"]
    imply_closes(closes, history.on(dates, series), np.zeros((len(dates), 1)), len(dates))
    return Observations(dates, tuple(series), closes, "prices")


def _checksum(name: str, content: bytes) -> int:
    return xxhash.xxh3_64_intdigest(content, xxhash.xxh3_64_intdigest(name.encode()))

"""A day's values as bytes, and the checksums that tie a panel together.

Cells are little-endian float64, with NaN for missing. A day with few values instead holds those
values and then their int32 positions, which is known by being shorter.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import xxhash

from panelvol.markets.ledger import MarketLedger
from panelvol.numerics.arrays import Floats
from panelvol.panel.history import History
from panelvol.panel.observations import Kind, Observations

_DAYS_PER_READ = 128


def encode_days(history: History, start: int) -> Iterator[tuple[int, str, int, memoryview]]:
    """t, date, width and cells of each day from index `start` on."""
    for first, piece in history.pieces(start, history.days):
        for t, row in enumerate(piece, start=first + 1):
            width = history.series_at(t)
            yield t, str(history.dates[t - 1]), width, _encode(row[:width])


def _encode(row: Floats) -> memoryview:
    present = row == row
    if 12 * np.count_nonzero(present) >= 8 * len(row):
        return row.astype("<f8", copy=False).view(np.uint8).data
    positions = np.flatnonzero(present)
    return memoryview(row[positions].astype("<f8").tobytes() + positions.astype("<i4").tobytes())


def with_days(
    history: History, rows: Iterator[tuple[str, int, bytes]], series: tuple[str, ...], kind: Kind
) -> History:
    """Extended by each day's date, width and cells."""
    while some := list(islice(rows, _DAYS_PER_READ)):
        known, dates = series[: some[-1][1]], np.array([row[0] for row in some], "datetime64[D]")
        history = history.extended(Observations(dates, known, _decode(some, len(known)), kind))
    return history


def _decode(rows: Sequence[tuple[str, int, bytes]], series: int) -> Floats:
    values = np.full((len(rows), series), np.nan)
    for row, (_, width, cells) in zip(values, rows, strict=True):
        if len(cells) == 8 * width:
            row[:width] = np.frombuffer(cells, "<f8")
        else:
            count = len(cells) // 12
            row[np.frombuffer(cells, "<i4", offset=8 * count)] = np.frombuffer(cells, "<f8", count)
    return values


def day_digest(previous: int, date: str, width: int, cells: bytes | memoryview) -> int:
    """Chained, so that it stands for this day and all before it."""
    return xxhash.xxh3_64_intdigest(
        cells, xxhash.xxh3_64_intdigest(f"{date} {width}".encode(), previous)
    )


def seal(
    labels: Sequence[str], ledger: MarketLedger, updates: int, days: int, digest: int
) -> bytes:
    """A checksum of `labels` and of the ledger's first `updates` and `days`, given their digest."""
    history = ledger.history
    hasher = xxhash.xxh3_128(seed=digest)
    hasher.update(
        "\0".join([*labels, history.kind, *history.series[: history.series_at(days)]]).encode()
    )
    hasher.update(np.array(ledger.ends[:updates], "<i8").tobytes())
    return hasher.digest()

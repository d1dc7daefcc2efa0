"""A day's values as bytes, and the checksums that tie a panel together.

Cells are little-endian float64, with NaN for missing. A day with few values instead holds those
values and then their int32 positions, which is known by being shorter. Each further variable's
cells follow the first's, as if they were more series.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import orjson
import xxhash

from panelvol.markets.ledger import MarketLedger
from panelvol.numerics.arrays import Floats
from panelvol.panel.history import History
from panelvol.panel.observations import UNNAMED, Kind, Observations, Variables

_DAYS_PER_READ = 128


def encode_days(history: History, start: int) -> Iterator[tuple[int, str, int, memoryview]]:
    """t, date, width and cells of each day from index `start` on."""
    variables = (history.pieces(start, history.days, name) for name in (None, *history.beside))
    for pieces in zip(*variables, strict=True):
        days = zip(*(piece for _, piece in pieces), strict=True)
        for t, rows in enumerate(days, start=pieces[0][0] + 1):
            width = history.series_at(t)
            cells = np.concatenate([row[:width] for row in rows]) if rows[1:] else rows[0][:width]
            yield t, str(history.dates[t - 1]), width, _encode(cells)


def layout_of(history: History) -> str:
    if history.variables == UNNAMED and not history.zone:
        return ""
    return orjson.dumps([*history.variables, history.zone]).decode()


def _encode(row: Floats) -> memoryview:
    present = row == row
    if 12 * np.count_nonzero(present) >= 8 * len(row):
        return row.astype("<f8", copy=False).view(np.uint8).data
    positions = np.flatnonzero(present)
    return memoryview(row[positions].astype("<f8").tobytes() + positions.astype("<i4").tobytes())


def with_days(
    history: History,
    rows: Iterator[tuple[str, int, bytes]],
    series: tuple[str, ...],
    kind: Kind,
    layout: str = "",
) -> History:
    """Extended by each day's label, width and cells."""
    observed, inputs, zone = orjson.loads(layout or "[[], [], null]")
    variables = Variables(tuple(observed), tuple(inputs))
    while some := list(islice(rows, _DAYS_PER_READ)):
        known, labels = series[: some[-1][1]], [row[0] for row in some]
        dates = np.array(labels, "datetime64" if "-" in labels[0][1:] else np.int64)
        values, *others = _decode(some, len(known), 1 + len(variables.beside))
        beside = dict(zip(variables.beside, others, strict=True))
        history = history.extended(
            Observations(dates, known, values, kind, beside, zone, variables)
        )
    return history


def _decode(rows: Sequence[tuple[str, int, bytes]], series: int, variables: int) -> Floats:
    """`(variables, days, series)`."""
    values = np.full((variables, len(rows), series), np.nan)
    for day, (_, width, cells) in enumerate(rows):
        if len(cells) == 8 * width * variables:
            values[:, day, :width] = np.frombuffer(cells, "<f8").reshape(variables, width)
        else:
            count = len(cells) // 12
            variable, column = np.divmod(
                np.frombuffer(cells, "<i4", offset=8 * count), max(width, 1)
            )
            values[variable, day, column] = np.frombuffer(cells, "<f8", count)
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
    hasher = xxhash.xxh3_128(layout_of(history).encode(), seed=digest)
    hasher.update(
        "\0".join([*labels, history.kind, *history.series[: history.series_at(days)]]).encode()
    )
    hasher.update(np.array(ledger.ends[:updates], "<i8").tobytes())
    return hasher.digest()

"""What a column's numbers show about it, whatever its name."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from panelvol.numerics.arrays import Dates, Floats, Ints
from panelvol_readers.spelling.dates import Stamps

Behaviour: TypeAlias = Literal[
    "empty", "signed", "still", "steps", "count", "volume", "worth", "price"
]

# Fewer moves than this show little.
ENOUGH = 8


@dataclass(frozen=True)
class SeriesRows:
    """A table's rows in order of series and day, one for each. Arrays here are in this order."""

    rows: Ints
    codes: Ints
    days: Dates

    @classmethod
    def of(cls, stamps: Stamps, codes: Ints | None, keeps_first: bool) -> SeriesRows:
        codes = np.zeros(len(stamps.days), np.int64) if codes is None else codes
        keys = keyed(codes, stamps.days)
        rows = np.lexsort([keys] if stamps.seconds is None else [stamps.seconds, keys])
        is_new = np.diff(keys[rows]) != 0
        rows = rows[np.r_[True, is_new] if keeps_first else np.r_[is_new, True]]
        return cls(rows, codes[rows], stamps.days[rows])

    def where(self, kept: np.ndarray | slice) -> SeriesRows:
        return SeriesRows(self.rows[kept], self.codes[kept], self.days[kept])

    @cached_property
    def is_first(self) -> np.ndarray:
        return np.diff(self.codes, prepend=-1) != 0

    @property
    def is_last(self) -> np.ndarray:
        return np.roll(self.is_first, -1)

    def any_in_series(self, marks: np.ndarray) -> np.ndarray:
        """For each row, whether any row of its series is marked."""
        return np.isin(self.codes, self.codes[marks])

    @cached_property
    def is_next(self) -> np.ndarray:
        """Whether a row follows its series' last with no day, or month, left out between."""
        return ~self.is_first & (self._steps < 1.5 * self.spacing)

    @cached_property
    def spacing(self) -> float:
        """The usual number of weekdays from a row to the next."""
        return 1 if self.is_first.all() else max(float(np.median(self._steps[~self.is_first])), 1)

    @property
    def _steps(self) -> np.ndarray:
        return np.busday_count(np.roll(self.days, 1), self.days)

    def before(self, numbers: Floats) -> Floats:
        """Each row's previous number in its own series."""
        earlier = np.empty(len(numbers))
        earlier[1:], earlier[self.is_first] = numbers[:-1], np.nan
        return earlier


def keyed(codes: Ints, days: Dates) -> Ints:
    """One number for each series and day, which sorts by both."""
    return (codes << 32) + days.astype(np.int64)


def behaviour_of(numbers: Floats, track: SeriesRows) -> Behaviour:
    present = numbers[~np.isnan(numbers) & (numbers != 0)]
    if not len(present):
        return "empty"
    if np.mean(present < 0) > 0.15:
        return "signed"
    logs = np.log(numbers[numbers > 0])
    moves = logs - track.where(numbers > 0).before(logs)
    moves = moves[~np.isnan(moves)]
    if len(moves) and not moves.any():
        return "still"
    if len(moves) >= ENOUGH and np.mean(np.abs(moves) > 1e-6) < 0.2:
        return "steps"
    if len(moves) >= ENOUGH and are_whole(present) and abs(np.sign(moves).mean()) == 1:
        return "count"
    # A price may leap in a month or a year.
    weeks = max(1, track.spacing / 5)
    return "volume" if len(moves) > 1 and _is_volume(present, moves / weeks**0.5) else "price"


def _is_volume(sizes: Floats, moves: Floats) -> bool:
    """A volume leaps and falls back. So does a penny stock, but between a few small values."""
    leap, size = np.sort(np.abs(moves))[(len(moves) - 1) // 2], np.median(sizes)
    clipped = np.clip(moves, -3 * leap, 3 * leap)
    fallback = -(clipped[1:] @ clipped[:-1]) / (clipped @ clipped) if leap else 0
    is_large = is_size(sizes)
    if is_large and (leap > 0.3 or (leap > 0.15 and fallback > 0 and len(moves) >= ENOUGH)):
        return True
    is_varied = len(np.unique(sizes[:100])) > 0.4 * len(sizes[:100])
    chance = (0.75 if is_large else 1.5) / len(moves) ** 0.5
    falls_back = leap > (0.04 if size >= 1e5 else 0.15) and fallback > 0.1 + chance
    is_wild = leap > 0.25 and fallback > 0.1 and len(moves) >= ENOUGH
    return bool(is_varied and (falls_back or is_wild))


def is_size(numbers: Floats) -> bool:
    """Whether the numbers are as large as counts of shares or sums of money are."""
    size = np.nanmedian(np.abs(numbers))
    return bool(size >= 1e4 or (size >= 100 and are_whole(numbers)))


def logs_of(numbers: Floats) -> Floats:
    return np.log(np.where(numbers > 0, numbers, np.nan))


def are_whole(numbers: Floats) -> bool:
    return bool((numbers[np.isfinite(numbers)] % 1 == 0).all())


def tick(numbers: Floats) -> float:
    """The last decimal place that the numbers use."""
    some = numbers[np.isfinite(numbers)]
    some = some[:: len(some) // 500 + 1]
    for places in range(8):
        if (np.abs(some - some.round(places)) <= 1.2e-7 * np.abs(some)).all():
            return 10.0**-places
    return 0.0


def day_range(logs: Floats, is_named: np.ndarray) -> tuple[int, int, list[int]] | None:
    """The low, the high and the columns between them, given `logs: (days, columns)`.

    A day's range is about as wide as its move, and a price takes a new place in it each day, unlike
    the contracts of a futures curve. `is_named[low, high]` says that the labels agree.
    """
    logs = logs[~np.isnan(logs).any(axis=1)][:500]
    if len(logs) < 2:
        return None
    is_below = (logs[:, :, None] <= logs[:, None, :]).mean(axis=0) >= 0.95
    is_below &= ~is_below.T
    found = []
    for low, high in np.argwhere(is_below).tolist():
        inner = np.flatnonzero(is_below[low] & is_below[:, high])
        if not len(inner) or len(logs) < (2 if is_named[low, high] else ENOUGH):
            continue
        width = logs[:, high] - logs[:, low]
        places = (logs[width > 0][:, inner].T - logs[width > 0, low]) / width[width > 0]
        move = np.median(np.abs(np.diff(logs[:, inner], axis=0)))
        is_lively = len(places[0]) > 1 and np.abs(np.diff(places)).mean(axis=1).max() > 0.2
        if is_named[low, high] or (is_lively and np.median(width) <= 5 * move):
            found.append((len(inner) == 1, width.mean(), low, high, inner.tolist()))
    return min(found)[2:] if found else None


def lead(opens: Floats, closes: Floats, track: SeriesRows) -> float:
    """How far a day opens from the last close, or infinity if these are not an open and a close.

    A night's move is smaller than a whole day's, and than that from an open to the next close.
    """
    night, longer = np.abs(opens - track.before(closes)), np.abs(closes - track.before(opens))
    is_told = (night < longer) | (night > longer)
    night, longer, count = night[is_told], longer[is_told], is_told.sum()
    if count < ENOUGH or np.mean(night < longer) < 0.5 + 0.7 / count**0.5:
        return np.inf
    # Capping keeps a split from outweighing the ordinary days.
    day, cap = np.abs(closes - track.before(closes))[is_told], 2 * np.median(longer)
    night, longer, day = (np.fmin(moves, cap).mean() for moves in (night, longer, day))
    return float(night) if night < min(0.7 * longer, 0.85 * day) else np.inf

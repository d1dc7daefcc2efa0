"""S_t = λ S_{t-1} + y_t at any λ, from S_0 = mean(y_1..y_W)/(1 − λ).

The shards keep S only at the nodes and only for the latest day, so it is computed afresh here.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from panelvol.numerics.arrays import Floats, Ints, frozen
from panelvol.numerics.jit import compiled
from panelvol.panel.history import History
from panelvol.panel.observations import SMALLEST_VARIANCE, ZERO_RETURN, Kind

# Days taken in while a series' state stays in registers. One at a time is three times slower.
_STRIDE = 8
# The weight in S below which observations may be left out: the precision of a double. A price
# that was posted as a return, 10,000 times too large, would by then move S in its eighth digit.
_NEGLIGIBLE = 1e-16
# With fewer than one series in this many, their columns are copied out. Else all are filtered.
_FEW = 8


class Filtered(NamedTuple):
    sums: Floats  # S, and NaN for a series that is still in its warm-up
    last_seen: Ints  # the t of the latest observation, and 0 while there is none


def filtered(history: History, t: int, lam: float, columns: Ints) -> Filtered:
    """These series after day t, each from only as many days as still weigh in its S."""
    enough = max(math.ceil(math.log(_NEGLIGIBLE) / math.log(lam)), history.warmup)
    found = Filtered(np.empty(len(columns)), np.empty(len(columns), np.int64))
    # Most series miss a few days. Those that miss more get a longer span.
    left, span = np.argsort(columns, kind="stable"), enough + enough // 8
    while len(left):
        start = max(t - span, 0)
        state, at = _run(history, start, t, lam, columns[left])
        found.sums[left], found.last_seen[left] = state.sums()[at], state.last_seen[at]
        left = left[(state.seen[at] < enough) & (history.joined_at[columns[left]] <= start)]
        span *= 3
    return found


def _run(history: History, start: int, t: int, lam: float, columns: Ints) -> "tuple[_Filter, Ints]":
    """A filter of the days `start:t`, and where it holds `columns`, which must be in order."""
    width = int(columns[-1]) + 1
    are_few = len(columns) * _FEW < width
    state = _Filter(len(columns) if are_few else width, start, lam, history.warmup, history.kind)
    for _, piece in history.pieces(start, t):
        if are_few:
            state.advance(piece.take(columns[: columns.searchsorted(piece.shape[1])], axis=1))
        else:
            state.advance(piece)
    return state, np.arange(len(columns)) if are_few else columns


class _Filter:
    """Many series at one λ, as if they began after the first `days`."""

    def __init__(self, series: int, days: int, lam: float, warmup: int, kind: Kind) -> None:
        self._lam, self._warmup, self._squared = lam, warmup, kind == "returns"
        self._days = days
        self._decayed, self._warmup_total = np.zeros(series), np.zeros(series)
        self.seen, self.last_seen = np.zeros(series, np.int64), np.zeros(series, np.int64)

    def advance(self, values: Floats) -> None:
        """Take in `(days, series)`. Columns are matched by position, as far as both reach."""
        smallest = ZERO_RETURN if self._squared else SMALLEST_VARIANCE
        rules = (self._squared, smallest, self._lam, self._warmup)
        state = (self._decayed, self._warmup_total, self.seen, self.last_seen)
        _advance(frozen(values), self._days, *rules, *state)
        self._days += len(values)

    def sums(self) -> Floats:
        start = self._warmup_total / self._warmup / (1 - self._lam)
        sums = self._decayed + start * self._lam**self.seen
        return np.where(self.seen >= self._warmup, sums, np.nan)


@compiled
def _advance(
    values: Floats,
    days_before: int,
    squared: bool,
    smallest: float,
    lam: float,
    warmup: int,
    decayed: Floats,
    warmup_total: Floats,
    seen: Ints,
    last_seen: Ints,
) -> None:
    """S runs from 0. Values are chosen, never branched on, so the loop over series vectorises."""
    for first in range(0, len(values), _STRIDE):
        rows = values[first : first + _STRIDE]
        for series in range(min(rows.shape[1], len(decayed))):
            total, start = decayed[series], warmup_total[series]
            count, last = seen[series], last_seen[series]
            for day in range(_STRIDE):
                value = rows[min(day, len(rows) - 1), series]
                observed = (abs(value) >= smallest) & (day < len(rows))
                y = value * value if squared else value
                total = lam * total + y if observed else total
                start += y if observed & (count < warmup) else 0.0
                last = days_before + first + day + 1 if observed else last
                count += observed
            decayed[series], warmup_total[series] = total, start
            seen[series], last_seen[series] = count, last


def running_sums(y: Floats, lams: Floats, warmup: int) -> Iterator[Floats]:
    """One series at many λ: S after each of its observations `y`, and NaN until the W-th."""
    sums = y[:warmup].sum() / warmup / (1 - lams)
    for seen, value in enumerate(y.tolist(), start=1):
        sums = lams * sums + value
        yield sums if seen >= warmup else np.full_like(sums, np.nan)

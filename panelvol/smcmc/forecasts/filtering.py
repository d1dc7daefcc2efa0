"""S_t = λ S_{t-1} + y_t at any λ, from S_0 = mean(y_1..y_W)/(1 − λ).

The shards keep S only at the nodes and only for the latest day, so it is computed afresh here.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from panelvol.data.history import History
from panelvol.data.observations import SMALLEST_VARIANCE, ZERO_RETURN, Kind
from panelvol.numerics.arrays import Floats, Ints, frozen
from panelvol.numerics.jit import compiled

# Days taken in while a series' state stays in registers. One at a time is three times slower.
_STRIDE = 8


class Filter:
    """Many series at one λ."""

    def __init__(self, series: int, lam: float, warmup: int, kind: Kind = "returns") -> None:
        self._lam, self._warmup, self._squared = lam, warmup, kind == "returns"
        self._days = 0
        self._decayed, self._warmup_total = np.zeros(series), np.zeros(series)
        # By series: its observations so far, and the t of the latest (0 while there is none).
        self.seen, self.last_seen = np.zeros(series, np.int64), np.zeros(series, np.int64)

    @classmethod
    def at(cls, history: History, t: int, lam: float) -> Self:
        """The series known at t, after day t."""
        state = cls(history.series_at(t), lam, history.warmup, history.kind)
        for _, piece in history.pieces(0, t):
            state.advance(piece)
        return state

    def advance(self, values: Floats) -> None:
        """Take in `(days, series)`. Columns are matched by position, as far as both reach."""
        smallest = ZERO_RETURN if self._squared else SMALLEST_VARIANCE
        rules = (self._squared, smallest, self._lam, self._warmup)
        state = (self._decayed, self._warmup_total, self.seen, self.last_seen)
        _advance(frozen(values), self._days, *rules, *state)
        self._days += len(values)

    def sums(self) -> Floats:
        """S, and NaN for a series that is still in its warm-up."""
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

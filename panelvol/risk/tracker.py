"""Follow a growing history, and keep enough of the way to answer for any past day."""

from __future__ import annotations

import threading
from typing import NamedTuple

import numpy as np

from panelvol.numerics.arrays import Floats, Ints, frozen
from panelvol.panel.history import History
from panelvol.risk import passes
from panelvol.risk.learning import SIZE
from panelvol.risk.market import MarketDay, calendar
from panelvol.risk.prior import Prior
from panelvol.risk.states import States, new_states, select

# A past day is replayed from the checkpoint before it, and so is a correction.
CHECKPOINT_DAYS = 256


class Point(NamedTuple):
    """All that is carried from day t to the next."""

    t: int
    series: int
    states: States
    gram: Floats  # see `learning.py`

    def copy(self, series: int) -> Point:
        return Point(self.t, series, select(self.states, series), self.gram.copy())


class Tracker:
    """Every history that it is shown must agree with the others on the days that they share.

    It works only when asked, and only up to the day asked, so a write never waits for it.
    """

    def __init__(self, prior: Prior) -> None:
        self.prior, self._lock = prior, threading.Lock()
        first = Point(0, 0, new_states(0), np.zeros((SIZE, SIZE)))
        self._checkpoints: tuple[Point, ...] = (first,)
        self._latest: Point | None = None
        # By t, with room to grow. A written row never changes.
        self.market = np.zeros((1, len(MarketDay)))
        self.weights = prior.series.means[None].copy()

    def rewound(self, days: int) -> Tracker:
        """A tracker that knows at most the first `days`."""
        other = Tracker(self.prior)
        other._checkpoints = self._checkpoints[: days // CHECKPOINT_DAYS + 1]
        t = other._checkpoints[-1].t
        other.market = self.market[: t + 1].copy()
        other.weights = self.weights[: t + 1].copy()
        return other

    def reach(self, history: History, t: int) -> None:
        """Afterwards `market` and `weights` hold the rows up to day t."""
        with self._lock:
            self._reach(history, t)

    def nearest(self, history: History, t: int, columns: Ints | int) -> tuple[int, States]:
        """The latest day up to t whose states are kept, and a copy of them for `columns`."""
        with self._lock:
            latest = self._reach(history, t)
            point = latest if latest.t == t else self._checkpoints[t // CHECKPOINT_DAYS]
            return point.t, select(point.states, columns)

    def _reach(self, history: History, t: int) -> Point:
        # The point changes in place, so one that was interrupted is dropped.
        point, self._latest = self._latest, None
        point = point or self._checkpoints[-1].copy(self._checkpoints[-1].series)
        if t > point.t:
            self.market = _with_room(self.market, t + 1)
            self.weights = _with_room(self.weights, t + 1)
        while point.t < t:
            stop = min(t, (point.t // CHECKPOINT_DAYS + 1) * CHECKPOINT_DAYS)
            point = self._advance(point, history, stop)
            if stop % CHECKPOINT_DAYS == 0:
                self._checkpoints += (point.copy(point.series),)
        self._latest = point
        return point

    def _advance(self, point: Point, history: History, stop: int) -> Point:
        if (series := history.series_at(stop)) > point.series:
            point = point.copy(series)
        self.market[point.t + 1 : stop + 1] = calendar(history.dates, point.t, stop)
        for first, piece in history.pieces(point.t, stop):
            known = np.searchsorted(history.joined_at, first + np.arange(len(piece)) + 1, "right")
            carried = point.states, point.gram, self.market, self.weights
            passes.advance(frozen(piece), first, known, *carried, self.prior.precisions)
        return point._replace(t=stop)


def _with_room(rows: Floats, count: int) -> Floats:
    if count <= len(rows):
        return rows
    grown = np.zeros((count + count // 2, *rows.shape[1:]))
    grown[: len(rows)] = rows
    return grown

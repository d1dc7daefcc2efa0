"""The pooled risk model of a panel, as the engine and the answers see it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from panelvol.contract.seam import Feed, View
from panelvol.contract.settings import PanelSettings
from panelvol.data.history import History
from panelvol.numerics.arrays import Floats, Ints, frozen
from panelvol.numerics.lanes import WIDTH
from panelvol.risk import passes
from panelvol.risk.law import Law
from panelvol.risk.learning import SOLVE_DAYS, new_learner
from panelvol.risk.prior import Prior, at_horizon, shipped_prior
from panelvol.risk.signals import SIGNALS
from panelvol.risk.states import States, new_states
from panelvol.risk.tracker import CHECKPOINT_DAYS, Tracker

_NO_WEIGHTS, _NO_OUTPUT = frozen(np.empty((0, 0, 0))), np.empty((0, 0, 0))


@dataclass(eq=False)
class _Line:
    """A tracker, and the days of the longest history that it follows."""

    tracker: Tracker
    days: int = 0


@dataclass(frozen=True, eq=False)
class Pooled:
    """It answers for every stored day, whatever the batches, and from the days up to it alone.

    `columns` are positions of series, or a count that stands for the first so many.
    """

    prior: Prior = field(default_factory=shipped_prior)
    history: History = field(default_factory=lambda: History(0))
    _line: _Line | None = None

    @property
    def days(self) -> int:
        return self.history.days

    def following(self, feed: Feed, kept_days: int) -> Pooled:
        kept = min(kept_days, self.days)
        line = self._line or _Line(Tracker(self.prior))
        if kept < line.days:
            line = _Line(line.tracker.rewound(kept))
        line.days = feed.history.days
        return Pooled(self.prior, feed.history, line)

    @staticmethod
    def memory(settings: PanelSettings, days: int, series: int) -> dict[str, int]:
        group = sum(array.nbytes for array in new_states(WIDTH))
        point = group * -(-series // WIDTH) + sum(array.nbytes for array in new_learner(series))
        weights = shipped_prior().series.means.nbytes * days // SOLVE_DAYS
        return {"the risk model": point * (1 + days // CHECKPOINT_DAYS) + 2 * weights}

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy works its states out again when it is asked."""
        return _following, (self.prior, self.history)

    def market(self, start: int, stop: int) -> Floats:
        """The market's rows from t = `start` to `stop`, both included."""
        return frozen(self._tracker(stop).market[start : stop + 1])

    def weights(self, start: int, stop: int, horizon: int) -> Floats:
        """`(t, heads, signals)`, from t = `start` to `stop`, both included."""
        versions = self._tracker(stop).weights[start // SOLVE_DAYS : stop // SOLVE_DAYS + 1]
        rows = np.arange(start, stop + 1) // SOLVE_DAYS - start // SOLVE_DAYS
        return at_horizon(versions, horizon)[rows]

    def states(self, t: int, columns: Ints | int) -> States:
        start, states = self._tracker(t).nearest(self.history, t, columns)
        for first, piece in self.history.pieces(start, t):
            if not isinstance(columns, int):
                piece = self.history.read(first, first + len(piece), columns)
            self.replay(states, first, piece)
        return states

    def replay(self, states: States, start: int, values: Floats) -> None:
        """Move `states` on from day `start` over `values: (days, series)`."""
        market = self.market(start, start + len(values))
        passes.replay(frozen(values), market, states, _NO_WEIGHTS, _NO_OUTPUT)

    def trace(
        self, states: States, start: int, values: Floats, weights: Floats | None = None
    ) -> Floats:
        """As `replay`, giving `(1 + heads, 1 + days, series)`.

        That is the base and each head, after day `start` and after each later day. With no
        weights, the heads are the signals.
        """
        days, series = values.shape
        heads = SIGNALS if weights is None else weights.shape[1]
        out = np.empty((1 + days, 1 + heads, WIDTH * len(states.averages)))
        weights = _NO_WEIGHTS if weights is None else frozen(weights)
        passes.replay(frozen(values), self.market(start, start + days), states, weights, out)
        return out[..., :series].swapaxes(0, 1)

    def law(self, states: States, start: int, values: Floats, horizon: int) -> Law:
        """As `trace`: the law of the sum of the next `horizon` returns, `(1 + days, series)`."""
        weights = self.weights(start, start + len(values), horizon)
        base, *heads = self.trace(states, start, values, weights)
        return Law.of(base * math.sqrt(horizon), *heads)

    def law_after(self, states: States, t: int, series: int, horizon: int) -> Law:
        """From `states` as they stand after day t."""
        return self.law(states, t, np.empty((0, series)), horizon)[0]

    def laws(self, start: int, stop: int, columns: Ints, horizon: int) -> Law:
        """`(t, series)`: as they were after each day from `start` to `stop`, both included."""
        values = self.history.read(start, stop, columns)
        return self.law(self.states(start, columns), start, values, horizon)

    def _tracker(self, t: int) -> Tracker:
        tracker = self._line.tracker if self._line else Tracker(self.prior)
        tracker.reach(self.history, t)
        return tracker


def _following(prior: Prior, history: History) -> Pooled:
    return Pooled(prior, history, _Line(Tracker(prior), history.days))


def pooled_over(history: History, prior: Prior | None = None) -> Pooled:
    """The model of a history that belongs to no panel."""
    return _following(prior or shipped_prior(), history)


Risk: TypeAlias = View[Pooled]

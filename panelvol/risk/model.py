"""The pooled risk model of a panel, as the engine and the answers see it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from panelvol.markets.ledger import MarketLedger
from panelvol.numerics.arrays import Floats, Ints, frozen
from panelvol.numerics.lanes import WIDTH
from panelvol.panel.history import History
from panelvol.panel.settings import PanelSettings
from panelvol.panel.view import Feed, View
from panelvol.risk import passes
from panelvol.risk.features import FEATURES, IS_LASTING
from panelvol.risk.learning import SIZE
from panelvol.risk.prediction import READ_STATES, Prediction, Span
from panelvol.risk.price_limit import LIMIT_STATES, tightness
from panelvol.risk.prior import Prior, shipped_prior
from panelvol.risk.scores import PREDICTORS
from panelvol.risk.states import State, States, new_states, put
from panelvol.risk.term import OneDay
from panelvol.risk.tracker import CHECKPOINT_DAYS, Tracker

_NO_WEIGHTS, _NO_OUTPUT = frozen(np.empty((0, 0, 0))), np.empty((0, 0, 0))
_NO_STATES = frozen(np.empty(0, np.int64))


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
    # `(days, series)`: the returns of series that stand after the panel's, and are no part of it.
    _added: Floats = field(default_factory=lambda: np.empty((0, 0)))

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
        point = group * -(-series // WIDTH) + 8 * SIZE**2
        weights = shipped_prior().series.means.nbytes * days
        return {"the risk model": point * (1 + days // CHECKPOINT_DAYS) + 2 * weights}

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy works its states out again when it is asked."""
        return _following, (self.prior, self.history)

    def with_series(self, returns: Floats) -> tuple[Pooled, Ints]:
        """With more series, which are left out of the market's averages, and their columns.

        `returns: (days, series)` has a row for each of the panel's first days.
        """
        before, (days, count) = self._added.shape[1], returns.shape
        added = np.full((self.days, before + count), np.nan)
        added[: len(self._added), :before], added[:days, before:] = self._added, returns
        return replace(self, _added=added), len(self.history.series) + before + np.arange(count)

    def read(self, start: int, stop: int, columns: Ints) -> Floats:
        """As the history's, for added series too."""
        values, places = self.history.read(start, stop, columns), self._places(columns)
        if (places >= 0).any():
            values[:, places >= 0] = self._added[start:stop, places[places >= 0]]
        return values

    def first_rows(self, columns: Ints) -> Ints:
        """The row of each series' first value."""
        added = np.isnan(self._added).cumprod(axis=0).sum(axis=0)
        return np.append(self.history.joined_at - 1, added)[columns]

    def market(self, start: int, stop: int) -> Floats:
        """The market's rows from t = `start` to `stop`, both included."""
        # Left writable, as the panel's own pass has them, so that what both call compiles once.
        return self._tracker(stop).market[start : stop + 1]

    def weights(self, t: Ints) -> Floats:
        """`(t, predictors, features)`, for some t in rising order."""
        return self._tracker(t[-1]).weights[t]

    def states(self, t: int, columns: Ints | int) -> States:
        if isinstance(columns, int):
            start, states = self._tracker(t).nearest(self.history, t, columns)
            for first, piece in self.history.pieces(start, t):
                self.replay(states, first, piece)
            return states
        start, states = self._tracker(t).nearest(self.history, t, columns)
        if len(added := np.flatnonzero(self._places(columns) >= 0)):
            own = new_states(len(added))
            self.replay(own, 0, self.read(0, start, columns[added]))
            put(states, added, own, np.arange(len(added)))
        self.replay(states, start, self.read(start, t, columns))
        return states

    def replay(self, states: States, start: int, values: Floats) -> None:
        """Move `states` on from day `start` over `values: (days, series)`."""
        market = self.market(start, start + len(values))
        passes.replay(frozen(values), market, states, _NO_WEIGHTS, _NO_STATES, _NO_OUTPUT)

    def trace(
        self,
        states: States,
        start: int,
        values: Floats,
        weights: Floats | None = None,
        kept: Sequence[State] = (),
    ) -> Floats:
        """As `replay`, giving `(outputs, 1 + days, series)`: after day `start` and each later day.

        The outputs are the base, the linear predictors of `weights: (1 + days, predictors,
        features)` or with no weights the features themselves, and the `kept` states.
        """
        days, series = values.shape
        outputs = 1 + (FEATURES if weights is None else weights.shape[1]) + len(kept)
        out = np.empty((outputs, 1 + days, WIDTH * len(states.averages)))
        weights = _NO_WEIGHTS if weights is None else frozen(weights)
        market, rows = self.market(start, start + days), frozen(np.array(kept, np.int64))
        passes.replay(frozen(values), market, states, weights, rows, out)
        return out[..., :series]

    def one_day(self, states: States, start: int, values: Floats) -> OneDay:
        """As `trace`: the forecasts of the next move, `(1 + days, series)`."""
        stop = start + len(values)
        weights = self.weights(np.arange(start, stop + 1))
        weights = np.hstack([weights, weights * IS_LASTING])
        traced = self.trace(states, start, values, weights, READ_STATES)
        now, lasting, kept = np.split(traced[1:], [PREDICTORS, 2 * PREDICTORS])
        read = dict(zip(READ_STATES, kept, strict=True))
        tight = tightness(*(read[state] for state in LIMIT_STATES))
        return OneDay(traced[0], now, lasting, read, self.market(start, stop)[:, None], tight)

    def predict(
        self, states: States, start: int, values: Floats, horizon: int, judged: bool = False
    ) -> Prediction:
        """As `one_day`, over the next `horizon` days. See `Span.of`."""
        found = self.one_day(states, start, values)
        span = Span.of(found.clock, horizon, judged)
        return Prediction(found.over(span.moves, self.prior.term.means), span, found.states)

    def predict_after(
        self, states: States, t: int, series: int, horizon: int, judged: bool = False
    ) -> Prediction:
        """From `states` as they stand after day t."""
        return self.predict(states, t, np.empty((0, series)), horizon, judged)[0]

    def prediction(
        self, t: int, columns: Ints | int, horizon: int, judged: bool = False
    ) -> Prediction:
        series = columns if isinstance(columns, int) else len(columns)
        return self.predict_after(self.states(t, columns), t, series, horizon, judged)

    def past_predictions(self, start: int, stop: int, columns: Ints, horizon: int) -> Prediction:
        """`(t, series)`: as made after each day from `start` to `stop`, to be judged by returns."""
        values = self.read(start, stop, columns)
        return self.predict(self.states(start, columns), start, values, horizon, judged=True)

    def _places(self, columns: Ints) -> Ints:
        """Among the added series. Those of the panel's own are negative."""
        return columns - len(self.history.series)

    def _tracker(self, t: int) -> Tracker:
        tracker = self._line.tracker if self._line else Tracker(self.prior)
        tracker.reach(self.history, t)
        return tracker


def _following(prior: Prior, history: History) -> Pooled:
    return Pooled(prior, history, _Line(Tracker(prior), history.days))


def pooled_over(history: History, prior: Prior | None = None) -> Pooled:
    """The model of a history that belongs to no panel."""
    return _following(prior or shipped_prior(), history)


Risk: TypeAlias = View[Pooled, MarketLedger]

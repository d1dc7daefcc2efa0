"""From a horizon in days to the predictive distribution over a series' own moves in that time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats
from panelvol.risk.clocks import Clock
from panelvol.risk.distribution import SkewedT
from panelvol.risk.price_limit import LIMIT_STATES
from panelvol.risk.states import STALE_DAYS, State

# The states that a forecast and its status are read from.
READ_STATES = (
    State.drift,
    State.more_days,
    State.wait,
    State.zeros,
    State.missed,
    State.doubt,
    State.idle,
    State.gap,
    State.waited,
    State.spacing,
    State.moves,
    State.resumed,
    State.scale_1024,
    State.echo,
    State.carry,
    State.carry_square,
    *LIMIT_STATES,
    State.leverage,
    State.correlation,
)
OK, SUSPECT, STALE, WARMING_UP = STATUSES = ("ok", "suspect", "stale", "warming_up")


@dataclass(frozen=True)
class Span:
    """A horizon on some series' clocks."""

    clock: Clock
    moves: Floats

    @classmethod
    def of(cls, clock: Clock, horizon: int, judged: bool) -> Span:
        """A forecast that is `judged` against a return covers at least one whole move."""
        return cls(clock, np.maximum(horizon * clock.moves_per_day, judged))

    @property
    def days(self) -> Floats:
        return self.moves / self.clock.moves_per_day


@dataclass(frozen=True)
class Prediction:
    """The distribution of the sum of some series' next returns, and the states behind it."""

    distribution: SkewedT
    span: Span
    states: Mapping[State, Floats]

    def __getitem__(self, index: Any) -> Prediction:
        def part(array: Floats) -> Floats:
            return array[index]

        span = Span(Clock(*map(part, self.span.clock)), part(self.span.moves))
        states = {state: part(values) for state, values in self.states.items()}
        return Prediction(self.distribution[index], span, states)

    def volatility(self) -> Floats:
        """Per day."""
        return self.distribution.deviation() / np.sqrt(self.span.days)

    def statuses(self) -> NDArray[np.object_]:
        faults = {
            WARMING_UP: np.isnan(self.distribution.scale),
            STALE: self.states[State.missed] >= STALE_DAYS,
            SUSPECT: self.states[State.doubt] + self.states[State.resumed] > 0,
        }
        codes = np.select(list(faults.values()), list(map(STATUSES.index, faults)))
        return np.array(STATUSES, object)[codes]

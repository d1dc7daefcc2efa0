"""The term structure: from the forecast of one move to that of a sum of n, for series and books.

The predictors at 5, 21 and 63 moves are linear in a few inputs, with weights that the prior gives
and no panel changes. Between those horizons, and from the one-day forecast, they are linear in
log n. So a calm or a wild spell fades towards the long-run level.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.risk.autocorrelation import variance_ratio
from panelvol.risk.clocks import Clock
from panelvol.risk.distribution import HIGHEST_B, LOWEST_B, SkewedT, levelled, tail_of
from panelvol.risk.market import MarketDay
from panelvol.risk.states import State

HORIZONS = (1, 5, 21, 63)
INPUTS = (
    *("constant", "scale", "tail", "skew", "passing_scale"),
    *("heaviness", "long_run", "zeros", "leverage", "market_leverage"),
)


@dataclass(frozen=True)
class OneDay:
    """The forecast of some series' next move."""

    base: Floats
    predictors: Floats  # (3, ...): a, b and c
    lasting: Floats  # the same, without what holds for tomorrow alone
    states: Mapping[State, Floats]
    market: Floats  # (..., MarketDay)
    tightness: Floats  # of a daily price limit

    @cached_property
    def clock(self) -> Clock:
        return Clock.of(self.states, self.market[..., MarketDay.sparse_rows])

    def inputs(self) -> Floats:
        """`(INPUTS, ...)`."""
        a, b, c = self.lasting
        tie = self.states[State.correlation].clip(0, 1)
        found = {
            "constant": np.ones_like(a),
            "scale": levelled(a),
            "tail": b.clip(LOWEST_B, HIGHEST_B),
            "skew": c,
            "passing_scale": levelled(self.predictors[0]) - levelled(a),
            # The variance in a heavy tail adds up to a larger scale.
            "heaviness": 1 / tail_of(b),
            "long_run": np.log(np.maximum(self.states[State.scale_1024], 1e-100) / self.base),
            # A thin series' clock has already left out its days with no move.
            "zeros": self.states[State.zeros] * (1 - self.clock.thinness),
            # Where falls raise the risk of the days after, a sum is skewed to the left.
            "leverage": 10 * self.states[State.leverage],
            "market_leverage": 10 * tie * self.market[..., MarketDay.leverage],
        }
        return np.stack([found[name] for name in INPUTS])

    def unit(self, moves: Floats | float) -> Floats:
        """The scale of a sum of so many moves, where a is 0."""
        return self.base * np.sqrt(moves * variance_ratio(self.states, moves))

    def over(self, moves: Floats, weights: Floats, skew_share: float = 1.0) -> SkewedT:
        """Of the sum of so many moves. `weights` are `(3 × later horizons, INPUTS)`."""
        predictors = self.predictors
        if (moves > 1).any():
            # Not by BLAS, whose rounding depends on how many series are asked for.
            later = sum(map(np.multiply.outer, weights.T, self.inputs()))
            knots = [predictors, *np.reshape(later, (-1, *predictors.shape))]
            position = np.interp(np.log(moves), np.log(HORIZONS), range(len(HORIZONS)))
            shares = (np.maximum(1 - np.abs(position - index), 0) for index in range(len(knots)))
            predictors = np.sum(list(map(np.multiply, shares, knots)), axis=0)
        a, b, c = predictors
        found = SkewedT.of(self.unit(moves), a, b, c * skew_share, self.states[State.drift] * moves)
        return replace(found, bound=np.maximum(moves, 1) / np.maximum(self.tightness, 1e-100))

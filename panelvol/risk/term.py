"""The term structure: from the forecast of one move to that of a sum of n, for series and books.

The predictors at 5, 21 and 63 moves are linear in a few inputs, with weights that the prior gives
and no panel changes. Between those horizons, and from the one-day forecast, the shape moves in
step with log n. So a calm or a wild spell fades towards the long-run level.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.risk.autocorrelation import variance_ratio
from panelvol.risk.clocks import Clock
from panelvol.risk.distribution import SkewedT, levelled, tail_of
from panelvol.risk.market import MarketDay
from panelvol.risk.states import State

HORIZONS = (1, 5, 21, 63)
INPUTS = (
    "constant",
    "scale",
    "skew",
    "passing_scale",
    "heaviness",
    "long_run",
    "zeros",
    "leverage",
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
        shared = self.states[State.correlation].clip(0, 1) * self.market[..., MarketDay.leverage]
        found = {
            "constant": np.ones_like(a),
            "scale": levelled(a),
            "skew": c,
            "passing_scale": levelled(self.predictors[0]) - levelled(a),
            # The variance in a heavy tail adds up to a larger scale.
            "heaviness": 1 / tail_of(b),
            "long_run": np.log(np.maximum(self.states[State.scale_1024], 1e-100) / self.base),
            # A thin series' clock has already left out its days with no move.
            "zeros": self.states[State.zeros] * (1 - self.clock.thinness),
            # Falls raise a stock's risk, which skews a sum to the left. Only a weaker effect
            # than the usual counts. A crash makes it look stronger, and would skew the recovery.
            "leverage": 10 * np.maximum(self.states[State.leverage] + shared, 0),
        }
        return np.stack([found[name] for name in INPUTS])

    def unit(self, moves: Floats | float) -> Floats:
        """The scale of a sum of so many moves, where a is 0."""
        return self.base * np.sqrt(moves * variance_ratio(self.states, moves))

    def over(self, moves: Floats, weights: Floats, skew_share: float = 1.0) -> SkewedT:
        """Of the sum of so many moves. `weights` are `(3 × later horizons, INPUTS)`."""
        knots = [self.predictors]
        if (moves > 1).any():
            # Not by BLAS, whose rounding depends on how many series are asked for.
            later = sum(map(np.multiply.outer, weights.T, self.inputs()))
            knots += [*np.reshape(later, (-1, *self.predictors.shape))]

        shapes = [SkewedT.of(np.ones(()), a, b, c * skew_share) for a, b, c in knots]
        found = shapes[0].times(self.unit(np.minimum(moves, 1)))
        for (low, high), (one, other) in zip(pairwise(HORIZONS), pairwise(shapes), strict=False):
            if (is_longer := moves > low).any():
                n = np.minimum(moves, high if high < HORIZONS[-1] else np.inf)
                share = np.interp(np.log(n), np.log([low, high]), [0, 1])
                # After a shock, a tail can lighten faster than the scale grows.
                longer = one.towards(other, share).times(self.unit(n)).at_least([found])
                found = longer.where(is_longer, found)
        bound = np.maximum(moves, 1) / np.maximum(self.tightness, 1e-100)
        drift = self.states[State.drift] * moves
        return replace(found, drift=drift, bound=bound)

"""Prices that are late, or that close at different hours. Their daily variances do not add up.

With an autocorrelation ρ, a sum of n moves has 1 + 2ρ(1 − 1/n) times the variance of independent
ones. The *echo*, the mean product of one u and the next, tells whether there is any: it is steady
in a crash. But u's scale changes too fast for a hedge's moves to cancel, so ρ is measured on
v = r / base. It is the *carry*, the mean of v times the fading *trail* of earlier v, over
the mean of v².
"""

from collections.abc import Mapping

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import inlined
from panelvol.numerics.lanes import Lanes, load, store, where
from panelvol.numerics.special import clip, larger
from panelvol.risk.states import RATE_512, State, follow, rate

_FADING, _LARGEST_V = 1 - rate(4), 10.0
# The mean of clipped u², which is the standard deviation of the echo's terms.
_ECHO_DEVIATION = 1.6
# ρ phases in between so many standard errors of the echo.
_LOW_ERRORS, _HIGH_ERRORS = 3.0, 5.0


@inlined
def follow_lags(x: Floats, at: int, ticks: Lanes, share: Lanes, r: Lanes, product: Lanes) -> None:
    """`product` is of this move's clipped u and the one before."""
    step, trail = where(ticks, larger(share, RATE_512), 0.0), load(x, at + State.trail)
    v = where(ticks, clip(r / load(x, at + State.scale_64), -_LARGEST_V, _LARGEST_V), 0.0)
    follow(x, at + State.echo, step, product)
    follow(x, at + State.carry, step, v * trail)
    follow(x, at + State.carry_square, step, v * v)
    store(x, at + State.trail, where(ticks, v + _FADING * trail, trail))


def variance_ratio(states: Mapping[State, Floats], moves: Floats | float) -> Floats:
    """The variance of a sum of so many moves over that of independent ones, or 1 if in doubt."""
    # Until the half-life takes over, the weight of a move grows with its number.
    worth = np.minimum(0.75 * states[State.moves], 2 / RATE_512)
    errors = np.abs(states[State.echo]) / _ECHO_DEVIATION * np.sqrt(worth)
    belief = np.clip((errors - _LOW_ERRORS) / (_HIGH_ERRORS - _LOW_ERRORS), 0, 1)
    correlation = np.maximum(states[State.carry] / (states[State.carry_square] + 1e-300), -0.5)
    return (1 + 2 * correlation * (1 - 1 / np.maximum(moves, 1))) ** belief

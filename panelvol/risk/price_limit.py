"""A daily price limit shows in moves that stop at 10%, 20% or 30%, and never pass it."""

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import inlined
from panelvol.numerics.lanes import Lanes, load, nearest, store, total, where
from panelvol.numerics.special import absolute, clip, exp
from panelvol.risk.states import RATE_1024, State

LIMIT_STATES = (State.limit, State.stops, State.leap)
# Prices are rounded to ticks, so a move at the limit is off by up to this share of it.
_ROUNDING, _LEAST_LIMIT = 0.02, 0.1
# By chance, under one move in five stops at a level rather than passing it.
_FEW_STOPS, _ENOUGH_STOPS = 2.0, 8.0


@inlined
def follow_limit(x: Floats, at: int, r: Lanes, weight: Lanes) -> None:
    """A move counts as a stop with its `weight`. One with no weight is ignored."""
    limit, stops = load(x, at + State.limit), load(x, at + State.stops) * (1.0 - RATE_1024 * weight)
    if total(where(absolute(r) > 0.9 * _LEAST_LIMIT, weight, 0.0)):
        size = where(weight > 0.0, absolute(exp(clip(r, -1.0, 1.0)) - 1.0), 0.0)
        level = clip(nearest(size / _LEAST_LIMIT), 1.0, 3.0) * _LEAST_LIMIT
        is_stop = absolute(size - level) < _ROUNDING * level
        stops = where(size > (1 + _ROUNDING) * limit, 0.0, stops)
        is_new = is_stop & (stops < _FEW_STOPS) & (absolute(level - limit) > 0.0)
        store(x, at + State.limit, where(is_new, level, limit))
        stops = where(is_new, weight, stops + where(is_stop & (level > 0.9 * limit), weight, 0.0))
    store(x, at + State.stops, stops)


def tightness(limit: Floats, stops: Floats, leap: Floats) -> Floats:
    """1 over the largest log return of a day. It is 0 where no limit shows, and phases in.

    A leap may hide a real move beyond the limit, so none holds until the next move.
    """
    belief = np.sqrt(np.interp(stops, [1, _ENOUGH_STOPS], [0, 1])) * (leap == 0)
    return belief / -np.log1p(-(1 + _ROUNDING) * limit.clip(_LEAST_LIMIT))

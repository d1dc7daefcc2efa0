"""The gradient of the log density in the three predictors, by which all weights are updated."""

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import compiled, inlined, internal
from panelvol.numerics.lanes import WIDTH, Lanes, load, splat, store, where
from panelvol.numerics.special import clip, exp, log, log_beta
from panelvol.risk.distribution import HIGHEST_B, LEAST_TAIL, LOWEST_B, MOST_SKEW

PREDICTORS = 3
# The variance of each predictor's score, which is nearly the same for all real series.
INFORMATION = (1.25, 0.014, 0.62)
# In units of base √H. A larger return is a bad price, and counts no more than this one.
_LARGEST_RETURN = 50.0
_STEP = 1e-4


def scores(predictors: Floats, y: Floats) -> Floats:
    """`(3, rows)`, from `predictors: (3, rows)` and the returns in units of base √H."""
    rows = np.zeros((PREDICTORS + 1, -(-len(y) // WIDTH) * WIDTH))
    rows[:PREDICTORS, : len(y)], rows[PREDICTORS, : len(y)] = predictors, y
    _score_all(rows)
    return rows[:PREDICTORS, : len(y)]


@compiled
def _score_all(rows: Floats) -> None:
    for at in range(0, rows.shape[1], WIDTH):
        score(rows, at)


@inlined
def _log_peak(nu: Lanes) -> Lanes:
    """`student.log_peak`, which has no lanes."""
    return -0.5 * log(nu) - log_beta(0.5 * nu, splat(0.5))


@internal
def score(rows: Floats, at: int) -> None:
    """`rows` holds a, b, c and y. In WIDTH columns from `at`, scores replace the predictors."""
    stride = rows.shape[1]
    a, b, c = load(rows, at), load(rows, at + stride), load(rows, at + 2 * stride)
    y = clip(load(rows, at + 3 * stride), -_LARGEST_RETURN, _LARGEST_RETURN)
    excess = 2.0 * exp(clip(b, LOWEST_B, HIGHEST_B))
    nu, tanh = LEAST_TAIL + excess, 1.0 - 2.0 / (1.0 + exp(clip(c * (2 / MOST_SKEW), -40.0, 40.0)))
    above, below = _log_peak(nu + _STEP), _log_peak(nu - _STEP)
    peak_slope = (above - below) * (0.5 / _STEP)
    shift_per_skew = 4.0 * exp(0.5 * (above + below)) * nu / (nu - 1.0)
    x = y * exp(clip(0.0 - a, -20.0, 20.0)) * (1.0 + 1.0 / nu)
    shift = MOST_SKEW * tanh * shift_per_skew
    side = where(x + shift < 0.0, -1.0, 1.0)
    width = 1.0 + side * MOST_SKEW * tanh
    z = (x + shift) / width

    pull = (nu + 1.0) * z / (nu + z * z)
    by_u = -1.0 * pull / width
    by_a = -1.0 - by_u * x
    by_nu = peak_slope - 0.5 * log(1.0 + z * z / nu) + 0.5 * pull * z / nu
    by_nu += by_u * shift * (peak_slope - 1.0 / (nu * (nu - 1.0))) + by_a / (nu * (nu + 1.0))
    store(rows, at, by_a)
    store(rows, at + stride, where((b > LOWEST_B) & (b < HIGHEST_B), by_nu * excess, 0.0))
    store(rows, at + 2 * stride, by_u * (shift_per_skew - side * z) * (1.0 - tanh * tanh))

"""Betas, by a regression of clipped returns with decaying weights.

Each return r of a series and x of the factors is clipped at 5 times its forecast scale. With w the
sum of three decays, each of which sums to 1, β = (Σ w x xᵀ)⁻¹ Σ w x r.

A series' return is paired with the factors' over the same span, so that other calendars, weekly
prices and days without a trade do not pull its beta towards 0.
"""

import numpy as np
from numpy.typing import NDArray

from panelvol.data.observations import ZERO_RETURN
from panelvol.numerics.arrays import Floats, frozen
from panelvol.numerics.jit import compiled

WINDOW_DAYS = 1000
_HALF_LIVES = np.array([16, 64, 256])
_CLIP = 5.0
# A return is taken to span this many of the factors' days, or twice as many as the one before it.
LONGEST_SPAN = 6
# With fewer returns than this, a series' beta leans towards a typical one.
ENOUGH_RETURNS = 20
_RIDGE = 1e-12


def clipped(returns: Floats, scales: Floats) -> Floats:
    return np.clip(returns, -_CLIP * scales, _CLIP * scales)


def regress(returns: Floats, scales: Floats, factors: Floats) -> tuple[Floats, Floats]:
    """The betas `(series, factors)`, and by series how far its returns suffice, from 0 to 1.

    All are by day, with NaN for no quote. `scales` are those of `returns`, and `factors` are
    already clipped.
    """
    is_day = ~np.isnan(factors).any(axis=1)
    ages = is_day.sum() - is_day.cumsum()
    decays = 0.5 ** (ages[:, None] / _HALF_LIVES) * is_day[:, None]
    weights = decays @ (1 / np.maximum(decays.sum(axis=0), 1e-300))
    levels = np.nan_to_num(factors).cumsum(axis=0)[is_day]
    series, count = returns.shape[1], factors.shape[1]
    squares, products = np.zeros((series, count, count)), np.zeros((series, count))
    pairs = np.zeros(series)
    inputs = (frozen(each) for each in (returns, scales, is_day, levels, weights))
    _add_up(*inputs, squares, products, pairs)
    ridge = _RIDGE * np.trace(squares, axis1=1, axis2=2)[:, None, None] + 1e-300
    betas = np.linalg.solve(squares + ridge * np.eye(count), products[..., None])[..., 0]
    return betas, np.minimum(pairs / (ENOUGH_RETURNS * count), 1)


@compiled
def _add_up(
    returns: Floats,
    scales: Floats,
    is_day: NDArray[np.bool_],
    levels: Floats,
    weights: Floats,
    squares: Floats,
    products: Floats,
    pairs: Floats,
) -> None:
    """`levels` are the factors' running sums, with a row for each of their days."""
    series, count = products.shape
    pending, x = np.zeros(series), np.empty(count)
    # By series: the factors' day of its last return, and how many days that spanned.
    last, span = np.full(series, -1), np.zeros(series, np.int64)
    today = -1
    for day in range(len(returns)):
        today += is_day[day]
        for s in range(series):
            if abs(returns[day, s]) >= ZERO_RETURN:
                limit = _CLIP * scales[day, s]
                pending[s] += min(max(returns[day, s], -limit), limit)
            if not is_day[day] or pending[s] == 0:
                continue
            if last[s] >= 0:
                if today - last[s] <= max(LONGEST_SPAN, 2 * span[s]):
                    pairs[s] += 1
                    for i in range(count):
                        x[i] = levels[today, i] - levels[last[s], i]
                    for i in range(count):
                        products[s, i] += weights[day] * x[i] * pending[s]
                        for j in range(count):
                            squares[s, i, j] += weights[day] * x[i] * x[j]
                span[s] = today - last[s]
            last[s], pending[s] = today, 0.0

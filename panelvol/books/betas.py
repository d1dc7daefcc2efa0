"""Betas, by a regression of clipped returns with decaying weights.

Each return r of a series and x of the factors is clipped at 5 times its forecast scale. With w the
sum of three decays, each of which sums to 1, β = (Σ w x xᵀ)⁻¹ Σ w x r.

A series' return is paired with the factors' over the same span, so that other calendars, weekly
prices and days without a trade do not pull its beta towards 0.

A series that closes at another hour than a factor shares part of each move with the day before or
after. Where its returns show that, its beta is Scholes and Williams': β = (Σ w z xᵀ)⁻¹ Σ w z r,
where z adds those days to x, and w is the slowest decay alone, since the estimate is noisier.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints, frozen
from panelvol.numerics.jit import compiled
from panelvol.panel.observations import ZERO_RETURN

WINDOW_DAYS = 1000
_HALF_LIVES = np.array([16, 64, 256])
_CLIP = 5.0
# A return is taken to span this many of the factors' days, or twice as many as the one before it.
LONGEST_SPAN = 6
# With fewer returns than this, a series' beta leans towards a typical one.
ENOUGH_RETURNS = 20
_RIDGE = 1e-12
# A lag is looked for in so many rows, and phases in between so many standard errors.
_LAG_ROWS, _LAG_ERRORS = 500, [3.5, 5.0]


def clipped(returns: Floats, scales: NDArray[Any]) -> Floats:
    return np.clip(returns, -_CLIP * scales, _CLIP * scales)


def regress(returns: Floats, scales: NDArray[Any], factors: Floats) -> tuple[Floats, Floats]:
    """The betas `(series, factors)`, and by series how far its returns suffice, from 0 to 1.

    All are by day, with NaN for no quote. `scales` are those of `returns`, and `factors` are
    already clipped.
    """
    squares, products, pairs = _moments(returns, scales, factors, _HALF_LIVES)
    betas, count = _solved(squares, products), factors.shape[1]
    is_day = ~np.isnan(factors.sum(axis=1))
    beside = np.zeros((2, *factors.shape))
    days = np.flatnonzero(is_day)
    beside[0, days[1:]], beside[1, days[:-1]] = factors[days[:-1]], factors[days[1:]]
    beliefs = _lags(*(part[..., -_LAG_ROWS:, :] for part in (returns, factors, beside)))
    for sides in ([True, False], [False, True], [True, True]):
        if len(late := np.flatnonzero(((beliefs > 0) == sides).all(axis=1))):
            both = np.hstack([factors + beside[sides].sum(axis=0), factors])
            squares, products, _ = _moments(
                returns[:, late], scales[:, late], both, _HALF_LIVES[-1:]
            )
            spanning = _solved(squares[:, :count, count:], products[:, :count])
            betas[late] += beliefs[late].max(axis=1)[:, None] * (spanning - betas[late])
    return betas, np.minimum(pairs / (ENOUGH_RETURNS * count), 1)


def _lags(returns: Floats, factors: Floats, beside: Floats) -> Floats:
    """`(series, 2)`, from 0 to 1: how surely it moves with the factors' day before, and after.

    Only signs count, so that no crash passes for a lag.
    """
    signs = (returns > 0).astype(np.float32) - (returns < 0)
    same, others = np.sign(np.nan_to_num(factors)), np.sign(np.hstack([*beside]))
    others -= same @ np.linalg.lstsq(same, others)[0]
    others /= np.maximum(np.sqrt(np.mean(others**2, axis=0)), 1e-9)
    moves = np.einsum("ds,ds->s", signs, signs)
    errors = np.abs(signs.T @ others.astype(np.float32)) / np.sqrt(np.maximum(moves, 1))[:, None]
    return np.interp(errors.reshape(len(moves), 2, -1).max(axis=2), _LAG_ERRORS, [0, 1])


def _moments(
    returns: Floats, scales: NDArray[Any], factors: Floats, half_lives: Ints
) -> tuple[Floats, Floats, Floats]:
    """By series: Σ w x xᵀ, Σ w x r, and the number of its returns."""
    is_day = ~np.isnan(factors.sum(axis=1))
    ages = is_day.sum() - is_day.cumsum()
    decays = 0.5 ** (ages[:, None] / half_lives) * is_day[:, None]
    weights = decays @ (1 / np.maximum(decays.sum(axis=0), 1e-300))
    levels = np.nan_to_num(factors).cumsum(axis=0)[is_day]
    series, count = returns.shape[1], factors.shape[1]
    squares, products = np.zeros((count, count, series)), np.zeros((count, series))
    pairs = np.zeros(series)
    own = frozen(returns), frozen(scales.astype(np.float32, copy=False))
    _add_up(*own, frozen(is_day), frozen(levels), frozen(weights), squares, products, pairs)
    return squares.T + np.triu(squares.T, 1).swapaxes(1, 2), products.T, pairs


def _solved(squares: Floats, products: Floats) -> Floats:
    ridge = _RIDGE * np.trace(squares, axis1=1, axis2=2)[:, None, None] + 1e-300
    return np.linalg.solve(squares + ridge * np.eye(products.shape[1]), products[..., None])[..., 0]


@compiled
def _add_up(
    returns: Floats,
    scales: NDArray[np.float32],
    is_day: NDArray[np.bool_],
    levels: Floats,
    weights: Floats,
    squares: Floats,
    products: Floats,
    pairs: Floats,
) -> None:
    """`levels` are the factors' running sums, with a row for each of their days."""
    count, series = products.shape
    pending, paired, x = np.zeros(series), np.zeros(series), np.zeros((count, series))
    # By series: the factors' day of its last return, and how many days that spanned.
    last, span = np.full(series, -1), np.zeros(series, np.int64)
    today = -1
    # Each loop over the series is short and has no branch, so that it is vectorised.
    for day in range(len(returns)):
        for s in range(series):
            r, limit = returns[day, s], _CLIP * scales[day, s]
            pending[s] += min(max(r, -limit), limit) if abs(r) >= ZERO_RETURN else 0.0
        if not is_day[day]:
            continue
        today += 1
        for s in range(series):
            is_fair = (last[s] >= 0) & (today - last[s] <= max(LONGEST_SPAN, 2 * span[s]))
            paired[s] = pending[s] if is_fair else 0.0
            pairs[s] += paired[s] != 0
        weight = weights[day]
        for i in range(count):
            level = levels[today, i]
            for s in range(series):
                x[i, s] = (level - levels[last[s], i]) * (paired[s] != 0)
            for s in range(series):
                products[i, s] += weight * x[i, s] * paired[s]
            for j in range(i + 1):
                for s in range(series):
                    squares[i, j, s] += weight * x[i, s] * x[j, s]
        for s in range(series):
            has_moved, before = pending[s] != 0, last[s]
            span[s] = today - before if has_moved & (before >= 0) else span[s]
            last[s] = today if has_moved else before
            pending[s] = 0.0

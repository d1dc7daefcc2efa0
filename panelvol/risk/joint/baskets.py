"""A series that is a basket of the others, as an index is of its members.

Its hedge is exact in returns, but not in z, where each series has a scale of its own. So its
covariances are taken from its regression on the others' returns.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvalsh

from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.observations import ZERO_RETURN

# The share of a basket's variance that the others leave, and the most that this may be of what the
# closest one leaves alone. A twin is no basket.
_MOST_LEFT, _MOST_OF_TWIN = 0.1, 0.25
_DAYS_PER_SERIES, _FEWEST_DAYS, _MOST_FILLED = 1.5, 60, 0.5
_RIDGE, _ROUNDS, _MATCHED = 1e-9, 60, 1e-3
# To suit the baskets' variances, no book of the other series may lose more than this share of its.
_MOST_LOST = 0.6


def with_baskets(
    matrix: Floats, returns: Floats, is_filled: NDArray[np.bool_], weights: Floats
) -> Floats:
    """`matrix` with the same diagonal. The rest are by day, and `returns` are logs."""
    is_day = weights > 0
    varies = np.ptp(returns[is_day], axis=0) > ZERO_RETURN if is_day.any() else False
    whole = np.flatnonzero((weights @ is_filled < _MOST_FILLED) & varies)
    if len(whole) < 3 or is_day.sum() < max(_DAYS_PER_SERIES * len(whole), _FEWEST_DAYS):
        return matrix
    gains, weights = np.expm1(returns[is_day][:, whole].clip(max=10)), weights[is_day]
    rows = (gains - weights @ gains) * np.sqrt(weights[:, None])
    lengths = np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
    rows /= lengths
    # The closest come first. Many baskets may ask for variances that no matrix can give them all.
    found = _baskets(rows)
    while len(found):
        members = np.setdiff1d(np.arange(len(whole)), found)
        slopes, left = _regress(rows[:, members], rows[:, found])
        loads = np.zeros((len(found), len(matrix)))
        loads[:, whole[members]] = slopes.T * lengths[found, None] / lengths[members]
        if (joined := _joined(matrix, whole[found], loads, left)) is not None:
            return joined
        found = found[: len(found) // 2]
    return matrix


def _joined(matrix: Floats, baskets: Ints, loads: Floats, left: Floats) -> Floats | None:
    """`left` is the covariance of what the loads leave, for baskets of variance 1."""
    others, variances = np.setdiff1d(np.arange(len(matrix)), baskets), matrix.diagonal()
    loads, explained = loads[:, others], variances[baskets] * (1 - left.diagonal())
    if left.diagonal().max() > 2 * _MOST_LEFT:
        return None
    if (inner := _matched(matrix[np.ix_(others, others)], loads, explained)) is None:
        return None
    loads *= np.sqrt(explained / ((loads @ inner) * loads).sum(axis=1))[:, None]
    joined, deviations = np.empty_like(matrix), np.sqrt(variances[baskets])
    joined[np.ix_(others, others)] = inner
    joined[np.ix_(baskets, others)] = across = loads @ inner
    joined[np.ix_(others, baskets)] = across.T
    joined[np.ix_(baskets, baskets)] = across @ loads.T + left * np.outer(deviations, deviations)
    return (joined + joined.T) / 2


def _baskets(rows: Floats) -> Ints:
    """One at a time, the column that those still kept explain best."""
    correlations, found = rows.T @ rows, []
    precision = np.linalg.inv(correlations + _RIDGE * np.eye(len(correlations)))
    np.fill_diagonal(correlations, 0)
    is_kept = np.ones(len(correlations), bool)
    while is_kept.sum() > 2:
        left = len(rows) / (len(rows) - is_kept.sum()) / np.where(is_kept, precision.diagonal(), 1)
        by_twin = 1 - (correlations[:, is_kept] ** 2).max(axis=1)
        left[~is_kept | (left > _MOST_OF_TWIN * by_twin)] = np.inf
        if left[best := int(left.argmin())] > _MOST_LEFT:
            break
        found.append(best)
        is_kept[best] = False
        precision -= np.outer(precision[best], precision[best] / precision[best, best])
    return np.array(found, np.int64)


def _regress(members: Floats, baskets: Floats) -> tuple[Floats, Floats]:
    """The slopes, and the covariance of what they leave on held-out days."""
    solved = np.linalg.solve(members.T @ members + _RIDGE * np.eye(members.shape[1]), members.T)
    slopes, leverage = solved @ baskets, np.einsum("ds,sd->d", members, solved)
    held_out = (baskets - members @ slopes) / np.maximum(1 - leverage, 0.05)[:, None]
    return slopes, held_out.T @ held_out + 1e-6 * np.eye(baskets.shape[1])


def _matched(given: Floats, loads: Floats, variances: Floats) -> Floats | None:
    """Raise or lower the members' correlations until each basket has its own variance."""
    matrix, deviations = given.copy(), np.sqrt(given.diagonal())
    for _ in range(_ROUNDS):
        for load, wanted in zip(loads, variances, strict=True):
            covariances = matrix @ load
            found = load @ covariances
            matrix += np.outer(covariances, covariances * (wanted / found - 1) / found)
        factors = deviations / np.sqrt(matrix.diagonal())
        matrix *= np.outer(factors, factors)
        if np.abs(((loads @ matrix) * loads).sum(axis=1) / variances - 1).max() < _MATCHED:
            break
    return matrix if eigvalsh(matrix, given)[0] > 1 - _MOST_LOST else None

"""Prices that follow others late. A book that holds them does not add up its daily variances."""

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats

_RECENT_DAYS, _FEWEST_DAYS = 500, 40
# More series than this are each held against the market alone.
_MOST_PAIRED = 500
# How much more a series correlates with another's previous day than the other way round.
_LEAST_LEAD, _LEAD_ERRORS = 0.25, 6.0
# The variance ratio is tested over a week and measured up to a month. It phases in between so many
# standard errors from 1.
_WEEK, _MONTH, _LOW_ERRORS, _HIGH_ERRORS = 5, 21, 3.5, 5.0


def late_series(z: NDArray[np.floating], market_moves: Floats) -> dict[int, int | None]:
    """The columns of `z: (days, series)` that follow another, or the market, a day late."""
    z, market = z[-_RECENT_DAYS:], market_moves[-_RECENT_DAYS:, None]
    if len(z) < _FEWEST_DAYS:
        return {}
    late = _unit_columns(z)
    early = np.hstack(
        [late[:, : _MOST_PAIRED * (z.shape[1] <= _MOST_PAIRED)], _unit_columns(market)]
    )
    following = late[1:].T @ early[:-1]
    leads = np.minimum(following, following - late[:-1].T @ early[1:])
    moves = np.maximum(np.count_nonzero(z, axis=0), 1)
    is_late = leads.max(axis=1) > np.maximum(_LEAST_LEAD, _LEAD_ERRORS / np.sqrt(moves))
    leaders = {int(column): int(leads[column].argmax()) for column in np.flatnonzero(is_late)}
    return {column: at if at < early.shape[1] - 1 else None for column, at in leaders.items()}


def _unit_columns(values: NDArray[np.floating]) -> NDArray[np.float32]:
    return (values / np.maximum(np.linalg.norm(values, axis=0), 1e-30)).astype(np.float32)


def variance_ratio(returns: Floats, days: int) -> float:
    """The variance of a sum of so many returns over that of independent ones, or 1 if in doubt.

    The standard error is Lo and MacKinlay's, which allows for changing volatility.
    """
    if days < 2 or len(returns) < _FEWEST_DAYS or not returns.std():
        return 1.0
    x = (returns - returns.mean()) / returns.std()
    totals = np.append(0, x.cumsum())

    def variance(span: int) -> float:
        return float(np.mean((totals[span:] - totals[:-span]) ** 2) / (1 - span / len(x)))

    parts = [(2 - 2 * lag / _WEEK) ** 2 * x[lag:] ** 2 @ x[:-lag] ** 2 for lag in range(1, _WEEK)]
    errors = abs(variance(_WEEK) / _WEEK - 1) * len(x) / np.sqrt(sum(parts) + 1e-300)
    belief = np.clip((errors - _LOW_ERRORS) / (_HIGH_ERRORS - _LOW_ERRORS), 0, 1)
    growth = max(variance(_MONTH) - variance(_WEEK), 0) / (_MONTH - _WEEK)
    whole = variance(min(days, _MONTH)) + growth * max(days - _MONTH, 0)
    return float(max(whole / days, 1e-6) ** belief)

"""Prices that follow others late, as those of an earlier close do."""

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats

_RECENT_DAYS, _FEWEST_DAYS = 500, 40
# More series than this are each held against the market alone.
_MOST_PAIRED = 500
# How much more a series correlates with another's previous day than the other way round.
_LEAST_LEAD, _LEAD_ERRORS = 0.25, 6.0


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


def synchronised(z: Floats, leaders: dict[int, int | None], share: float) -> Floats:
    """`z`, with this share of each late series' response moved back to the day that caused it.

    The response is to its leader's previous day, and to that of the mean of the punctual series.
    """
    z, punctual = z.copy(), np.delete(z, list(leaders), axis=1)
    mean = punctual.sum(axis=1) / max(punctual.shape[1], 1)
    for column, leader in leaders.items():
        causes = np.column_stack([mean] if leader is None else [mean, z[:, leader]])
        recent = slice(-_RECENT_DAYS, None)
        slopes = np.linalg.lstsq(causes[:-1][recent], z[1:, column][recent])[0]
        z[:, column] += share * np.diff(causes @ slopes, prepend=0)
    return z

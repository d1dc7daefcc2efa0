"""A panel's rows are the union of its series' days. Each series and each book has its own."""

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats

# A little over half, so that a tiny position does not tip a book of two equal halves.
MOST = 0.505


def book_days(quoted_share: Floats) -> NDArray[np.bool_]:
    """The rows on which most of a book's gross value is quoted."""
    return quoted_share > MOST


def on_days(returns: Floats, is_day: NDArray[np.bool_]) -> Floats:
    """Sum `returns: (rows, series)` onto the next of these days. NaN where there is no quote."""
    if is_day.all():
        return returns
    ends = np.flatnonzero(is_day) + 1
    if not len(ends):
        return returns[:0]
    starts, is_quoted = np.append(0, ends[:-1]), ~np.isnan(returns[: ends[-1]])
    sums = np.add.reduceat(np.where(is_quoted, returns[: ends[-1]], 0), starts)
    return np.where(np.logical_or.reduceat(is_quoted, starts), sums, np.nan)

"""How long a series went without a close."""

import numpy as np

from panelvol.numerics.arrays import Dates, Ints


def rows_skipped(dates: Dates, before: Ints, after: Ints) -> Ints:
    """The rows between two closes, which are on the rows `before` and `after` of `dates`.

    Between two weekdays, the whole weekends that a seven-day series brings are not counted. So a
    weekly fund, or a stock over Easter, keeps its return beside such a series.
    """
    is_weekday = np.is_busday(dates)
    ends_weekend = ~is_weekday[1:] & ~is_weekday[:-1] & (np.diff(dates).astype(np.int64) == 1)
    weekends = np.append(0, np.cumsum(ends_weekend))
    spared = (weekends[after] - weekends[before]) * (is_weekday[before] & is_weekday[after])
    return after - before - 1 - 2 * spared

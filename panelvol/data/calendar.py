"""How many of a panel's rows make a year."""

import numpy as np

from panelvol.numerics.arrays import Dates

TRADING_DAYS = 252
_RECENT_ROWS = 260
# Weekday markets reach 5/7 of the calendar, and those that close one day a week 6/7.
_EVERY_DAY_SHARE = 0.93
# Each holds for a typical gap between rows of up to this many days.
_SPARSE_PERIODS = {10: 52, 20: 26, 45: 12, 135: 4, 270: 2}


def periods_per_year(dates: Dates) -> int:
    """252 for weekdays, 365 for every day, 52 for weeks and 12 for months, by the latest rows."""
    gaps = np.diff(dates[-_RECENT_ROWS:]).astype(np.int64)
    if not len(gaps):
        return TRADING_DAYS
    typical = np.sort(gaps)[(len(gaps) - 1) // 2]
    if typical > 4:
        return next((n for longest, n in _SPARSE_PERIODS.items() if typical <= longest), 1)
    # Weekdays alone have one longer gap in five, whatever else is missing.
    has_weekends = len(gaps) >= 6 and np.mean(gaps == 1) >= _EVERY_DAY_SHARE
    return 365 if has_weekends else TRADING_DAYS

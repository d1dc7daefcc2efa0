"""How many of a panel's rows make a year, and which of them are a series' own days."""

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Dates, Floats, Ints
from panelvol.panel.history import History
from panelvol.panel.view import Feed

TRADING_DAYS = 252
# In calendar days, from one quote of a daily series to the next.
LONGEST_WEEKEND = 4
_RECENT_ROWS, _SAMPLED_SERIES = 260, 256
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
    if typical > LONGEST_WEEKEND:
        return int(sparse_periods(typical))
    # Weekdays alone have one longer gap in five, whatever else is missing.
    has_weekends = len(gaps) >= 6 and np.mean(gaps == 1) >= _EVERY_DAY_SHARE
    return 365 if has_weekends else TRADING_DAYS


def sparse_periods(gaps: Ints) -> Ints:
    """The rows in a year at each of these typical gaps, or 0 where they are daily."""
    longest = [LONGEST_WEEKEND, *_SPARSE_PERIODS]
    return np.array([0, *_SPARSE_PERIODS.values(), 1])[np.searchsorted(longest, gaps)]


def weekdays_of(dates: Dates) -> Ints:
    """Monday is 0."""
    return (dates.astype(np.int64) + 3) % 7


def own_days(dates: Dates, values: Floats) -> NDArray[np.bool_]:
    """`(rows, series)`: the rows with a quote, and the others that fall in the series' week.

    That is the weekdays on which it is usually quoted, or Monday to Friday if those are fewer.
    """
    weekdays, is_quoted = weekdays_of(dates), ~np.isnan(values)
    counts = np.array([is_quoted[weekdays == day].sum(axis=0) for day in range(7)])
    is_usual = 2 * counts > counts.max(axis=0)
    week = np.where(is_usual.sum(axis=0) >= 5, is_usual, np.arange(7)[:, None] < 5)
    return is_quoted | week[weekdays]


def sums_ahead(values: Floats, is_day: NDArray[np.bool_], days: int) -> Floats:
    """`(rows, series)`: each series' sum over its next so many days, or NaN if they are to come."""
    sums = np.full(values.shape, np.nan)
    for column, (series, is_own) in enumerate(zip(values.T, is_day.T, strict=True)):
        if len(own := np.nan_to_num(series[is_own])) >= days:
            windows = np.lib.stride_tricks.sliding_window_view(own, days).sum(axis=1)
            first = is_own.cumsum() - is_own
            sums[first < len(windows), column] = windows[first[first < len(windows)]]
    return sums


def main_periods(history: History, t: int) -> int:
    """As `periods_per_year`, but a few series that trade at weekends do not make it 365."""
    if (periods := periods_per_year(history.dates[:t])) <= TRADING_DAYS:
        return periods
    start, series = max(t - _RECENT_ROWS, 0), history.series_at(t)
    sample = history.read(start, t, np.arange(0, series, 1 + series // _SAMPLED_SERIES))
    quotes, is_weekend = (~np.isnan(sample)).sum(axis=1), weekdays_of(history.dates[start:t]) > 4
    return periods if 2 * quotes[is_weekend].mean() >= quotes[~is_weekend].mean() else TRADING_DAYS


def yearly_periods(feed: Feed, t: int) -> float:
    return feed.settings.periods_per_year or main_periods(feed.history, t)

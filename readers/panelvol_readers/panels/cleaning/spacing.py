"""Rows that are not trading days: padded weekends and holidays, and data that is not daily."""

from __future__ import annotations

import numpy as np

from panelvol.tables.phrases import counted
from panelvol_readers.findings import Findings
from panelvol_readers.panels.quotes import Quotes

# So many series never all stand still on a day when their market is open.
_WHOLE_MARKET = 10
_LONG_BREAK_DAYS = 14
_SPACINGS = {300: "yearly", 80: "quarterly", 26: "monthly", 12: "fortnightly", 5: "weekly"}


def without_padding(panel: Quotes, findings: Findings) -> Quotes:
    """Drop rows that only copy the row before, where chance cannot explain the copy."""
    is_weekend = ~np.is_busday(panel.dates)
    is_copy, is_zero, quotes = _still_rows(panel)
    is_still = is_copy | is_zero
    pads_weekends = is_still[is_weekend].sum() > 0.75 * is_weekend[1:].sum()
    is_holiday = is_copy & ~is_zero & (quotes >= (2 if pads_weekends else _WHOLE_MARKET))
    is_padding = is_holiday | (is_still & is_weekend & pads_weekends)
    for date in panel.dates[is_padding]:
        findings.add("padded-row", f"a {date.item():%A}", date=date)
    for date in panel.dates[is_copy & ~is_padding & (quotes > 1) & (panel.values == "prices")]:
        findings.add("padded-series", "every price repeats", date=date)
    return panel.keep_days(~is_padding)


def _still_rows(panel: Quotes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which rows copy the one before, which are all zero, and how many quotes those hold."""
    numbers = panel.numbers
    is_copy = np.zeros(len(numbers), dtype=bool)
    quotes = np.zeros(len(numbers), dtype=np.int64)
    # Copies have equal extremes, which rules out nearly every row at little cost.
    most, least = np.fmax.reduce(numbers, axis=1), np.fmin.reduce(numbers, axis=1)
    for row in np.flatnonzero((most[1:] == most[:-1]) & (least[1:] == least[:-1])) + 1:
        is_copy[row] = np.array_equal(numbers[row], numbers[row - 1], equal_nan=True)
        quotes[row] = np.isfinite(numbers[row]).sum()
    return is_copy, (most == 0) & (least == 0), quotes


def report_padded_series(returns: Quotes, findings: Findings) -> None:
    """Stocks padded over weekends, beside series that do trade then."""
    rows = np.flatnonzero(~np.is_busday(returns.dates))
    weekends = returns.numbers[rows]
    zeros = (weekends == 0).sum(axis=0)
    for column in np.flatnonzero((zeros >= 2) & (zeros == np.isfinite(weekends).sum(axis=0))):
        first = returns.dates[rows[np.argmax(weekends[:, column] == 0)]]
        detail = f"the first of {counted(zeros[column], 'weekend day')}"
        findings.add("padded-series", detail, returns.series[column], first)


def check_spacing(panel: Quotes, findings: Findings) -> None:
    steps = np.diff(panel.dates).astype(np.int64)
    if not len(steps):
        return
    typical = np.sort(steps)[(len(steps) - 1) // 2]
    for least, name in _SPACINGS.items():
        if typical >= least:
            findings.add("not-daily", f"the rows from {panel.dates[0]} on are {name}")
            return
    for row in np.flatnonzero(steps > _LONG_BREAK_DAYS) if panel.values == "prices" else ():
        findings.add("calendar-gap", f"{steps[row]} days after the last", date=panel.dates[row + 1])

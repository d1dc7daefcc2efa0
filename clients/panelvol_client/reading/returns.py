"""From prices, simple returns or percentages to log returns, in place."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol_client.reading.findings import Findings, counted, quoted
from panelvol_client.reading.panel import Panel

_STALE_ROWS = 10
# A weekly series among daily ones skips four rows, or three in a week with a holiday.
_SPARSE_ROWS = 3


def from_prices(prices: Panel, max_gap: int, findings: Findings) -> Panel:
    """The log of each price over its series' last one, if at most `max_gap` rows lie between."""
    numbers = prices.numbers
    last_price = numbers[0].copy()
    skipped = np.zeros(len(last_price), dtype=np.int64)
    spanning = np.zeros_like(skipped)
    for row in range(1, len(numbers)):
        price = numbers[row].copy()
        is_quoted = ~np.isnan(price)
        with np.errstate(over="ignore", divide="ignore"):
            np.log(price / last_price, out=numbers[row])
        resumed = np.flatnonzero(~np.isnan(numbers[row]) & (skipped > 0))
        spanning[resumed] += (skipped[resumed] >= _SPARSE_ROWS) & (skipped[resumed] <= max_gap)
        for column in resumed[skipped[resumed] > max_gap]:
            numbers[row, column] = np.nan
            detail = f"after {counted(skipped[column], 'row')} with no price"
            findings.add("long-gap", detail, prices.series[column], prices.dates[row])
        np.copyto(last_price, price, where=is_quoted)
        skipped += 1
        skipped[is_quoted] = 0
    returns = replace(prices, dates=prices.dates[1:], numbers=numbers[1:])
    _report_sparse(returns, spanning, findings)
    return returns


def _report_sparse(returns: Panel, spanning: np.ndarray, findings: Findings) -> None:
    for column in np.flatnonzero(spanning >= 3):
        rows = np.flatnonzero(~np.isnan(returns.numbers[:, column]))
        if 2 * spanning[column] > len(rows):
            detail = f"{spanning[column]:,} of {len(rows):,} returns"
            findings.add("sparse", detail, returns.series[column], returns.dates[rows[0]])


def from_simple(panel: Panel, findings: Findings) -> Panel:
    numbers = panel.numbers
    whole = 100 if panel.values == "percent-returns" else 1
    for row, column in np.argwhere(numbers < -whole)[:1]:
        remedy = "pass --values percent-returns if they are percentages"
        raise InvalidInputError(
            f"{quoted(panel.series[column])} has {numbers[row, column]:g} on {panel.dates[row]}, "
            f"a loss of more than everything; {remedy if whole == 1 else 'correct it'}, or pass "
            "it to --missing if it is a code",
            field="values",
        )
    is_lost = numbers == -whole
    panel.report(is_lost, "total-loss", "loss", findings)
    numbers[is_lost] = np.nan
    np.log1p(np.divide(numbers, whole, out=numbers), out=numbers)
    return panel


def report_stale_runs(returns: Panel, findings: Findings) -> None:
    """Runs of zero returns. A row with no quote neither ends a run nor adds to it."""
    is_zero = returns.numbers == 0
    suspects = np.flatnonzero(np.count_nonzero(is_zero, axis=0) >= _STALE_ROWS)
    lengths, firsts = np.zeros((2, len(suspects)), dtype=np.int64)
    runs: list[tuple[int, int, int]] = []
    for row in range(len(is_zero) + 1) if len(suspects) else ():
        is_over = row == len(is_zero)
        day = np.ones(len(suspects)) if is_over else returns.numbers[row, suspects]
        has_moved = np.abs(day) > 0
        ended = np.flatnonzero(has_moved & (lengths >= _STALE_ROWS))
        runs += zip(suspects[ended], firsts[ended], lengths[ended], strict=True)
        firsts[lengths == 0] = row
        lengths += day == 0
        lengths[has_moved] = 0
    for column, first, length in sorted(runs):
        detail = f"unchanged for {length:,} days"
        findings.add("stale", detail, returns.series[column], returns.dates[first])

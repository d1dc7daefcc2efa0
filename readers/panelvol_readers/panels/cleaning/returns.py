"""From prices, simple returns or percentages to log returns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.markets.returns import returns_of
from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.observations import ZERO_RETURN, Observations
from panelvol.tables.phrases import counted
from panelvol_readers.findings import Findings, quoted
from panelvol_readers.panels.quotes import (
    LARGE_ADJUSTMENT,
    LEAST_ADJUSTMENT,
    LEFT_BY_A_TOTAL_LOSS,
    Quotes,
    Term,
)

_STALE_ROWS = 10
_TINY = 2e-5
# A series that lacks so many rows, over more than so long, has stopped trading.
_HALT_ROWS, _HALT = 6, np.timedelta64(40, "D")
# A weekly series among daily ones skips four rows, or three in a week with a holiday.
_SPARSE_ROWS = 3
_LONGEST_HOLIDAY = np.timedelta64(12, "D")


def from_prices(prices: Quotes, max_gap: int) -> Quotes:
    closes = list(prices.numbers)
    with np.errstate(over="ignore", divide="ignore"):
        returns = returns_of(closes, [np.zeros(1)] * len(closes), prices.dates, max_gap)
    return replace(prices, dates=prices.dates[1:], numbers=returns[1:])


def report_gaps(prices: Quotes, returns: Quotes, findings: Findings) -> None:
    columns, before, after = _gaps(prices.numbers)
    is_cut, skipped = np.isnan(returns.numbers[after - 1, columns]), after - before - 1
    is_halt = (skipped >= _HALT_ROWS) & (prices.dates[after] - prices.dates[before] > _HALT)
    for gap in np.flatnonzero(is_cut | is_halt):
        kind, name = "long-gap" if is_cut[gap] else "spanned-gap", prices.series[columns[gap]]
        detail = f"no price since {prices.dates[before[gap]]}"
        findings.add(kind, detail, name, prices.dates[after[gap]])
    spanning = np.bincount(columns[~is_cut & (skipped >= _SPARSE_ROWS)])
    for column in np.flatnonzero(spanning >= 3):
        rows = np.flatnonzero(~np.isnan(returns.numbers[:, column]))
        if 2 * spanning[column] > len(rows):
            detail = f"{spanning[column]:,} of {len(rows):,} returns"
            findings.add("sparse", detail, returns.series[column], returns.dates[rows[0]])


def _gaps(prices: Floats) -> tuple[Ints, Ints, Ints]:
    """For each run of missing prices, its column and the rows of the prices on either side."""
    is_quoted = ~np.isnan(prices)
    rows, columns = np.divmod(np.flatnonzero(is_quoted[1:] != is_quoted[:-1]), prices.shape[1])
    order = np.argsort(columns, kind="stable")
    rows, columns = rows[order], columns[order]
    stops = np.flatnonzero(is_quoted[rows[:-1], columns[:-1]] & (columns[:-1] == columns[1:]))
    return columns[stops], rows[stops], rows[stops + 1] + 1


def take_stated(returns: Quotes, findings: Findings) -> None:
    """Put the returns that the files state in place of the closes', in series where they differ."""
    for stated, rows, columns, is_known in returns.cells_of("return", "rounding"):
        own, is_rounding = returns.numbers[rows, columns], stated.term == "rounding"
        sizes = np.where(is_known, np.abs(stated.numbers - own), np.nan)
        is_next = returns.dates[rows] - returns.dates[np.maximum(rows - 1, 0)] < _LONGEST_HOLIDAY
        is_split = is_next & (sizes > LARGE_ADJUSTMENT) & (np.abs(stated.numbers) < np.abs(own))
        is_used = (stated.is_sure | is_split) & (sizes > 0)
        events = np.flatnonzero(is_used & (is_rounding | (sizes > LEAST_ADJUSTMENT)))
        is_used &= np.isin(columns, columns[events])
        returns.numbers[rows[is_used], columns[is_used]] = stated.numbers[is_used]
        events = events[np.argsort(-sizes[events])]
        _, firsts, counts = np.unique(columns[events], return_index=True, return_counts=True)
        for event, count in zip(events[firsts], counts, strict=True):
            taken, replaced = 100 * np.expm1([stated.numbers[event], own[event]])
            detail = f"{quoted(stated.column)} gives {taken:+.3g}%, not {replaced:+.3g}%"
            detail += f", the largest of {count:,}" if count > 1 else ""
            kind = "rounded-to-zero" if is_rounding else "adjusted"
            findings.add(kind, detail, returns.series[columns[event]], stated.dates[event])


def stated_beside(prices: Quotes, term: Term, is_last: bool = False) -> Floats | None:
    """What the files state beside each series' first or last price, and NaN elsewhere."""
    if not (found := list(prices.cells_of(term))):
        return None
    numbers, ends = np.full_like(prices.numbers, np.nan), _ends(prices, is_last)
    for stated, rows, columns, is_known in found:
        is_end = is_known & (rows == ends[columns])
        numbers[rows[is_end], columns[is_end]] = stated.numbers[is_end]
    return numbers


def _ends(prices: Quotes, is_last: bool) -> Ints:
    is_quoted = ~np.isnan(prices.numbers)
    last = len(is_quoted) - 1 - is_quoted[::-1].argmax(axis=0)
    return last if is_last else is_quoted.argmax(axis=0)


def previous_closes(prices: Quotes, max_gap: int) -> Floats | None:
    """The close that each return runs from, where the files state one, and NaN elsewhere."""
    previous = stated_beside(prices, "previous")
    if len(prices.dates) < 2 or not any(prices.cells_of("return", "rounding")):
        return previous
    returns = from_prices(prices, max_gap)
    plain = returns.numbers.copy()
    take_stated(returns, Findings())
    is_overruled = np.abs(returns.numbers - plain) > 0
    if not is_overruled.any():
        return previous
    previous = np.full_like(prices.numbers, np.nan) if previous is None else previous
    np.copyto(previous[1:], prices.numbers[1:] * np.exp(-returns.numbers), where=is_overruled)
    return previous


def as_traded(prices: Quotes, closes: Observations, max_gap: int) -> Observations:
    """Each day's own closes, with the returns of `closes`, which are `prices` in any unit."""
    if not (found := list(prices.cells_of("traded"))):
        return closes
    multiples, beside = np.ones(prices.numbers.shape), dict(closes.beside)
    for stated, rows, columns, is_known in found:
        multiples[rows[is_known], columns[is_known]] = stated.numbers[is_known]
    traded, previous = prices.numbers * multiples, np.full(multiples.shape, np.nan)
    previous[1:] = traded[1:] * np.exp(-from_prices(prices, max_gap).numbers)
    given = beside.get("previous", np.nan) * traded / closes.values
    if ((previous := np.where(given > 0, given, previous)) > 0).any():
        beside["previous"] = previous
    last = _ends(prices, is_last=True), np.arange(len(prices.series))
    if (multiples[last] != 1).any() and "cumulative" not in beside:
        # A file of the next day alone joins on by the ratio of its factor to this one.
        beside["cumulative"] = np.full(multiples.shape, np.nan)
        beside["cumulative"][last] = 1 / multiples[last]
    return Observations.checked(prices.dates, prices.series, traded, "prices", beside)


def report_rounding_noise(returns: Quotes, findings: Findings) -> None:
    """True returns are spread evenly near zero, so a tenth of the small ones are ten times less."""
    is_small = returns.numbers < 10 * _TINY
    is_small &= returns.numbers > -10 * _TINY
    rows, columns = np.divmod(np.flatnonzero(is_small), is_small.shape[1])
    sizes = np.abs(returns.numbers[rows, columns])
    tiny, small = (
        np.bincount(columns[some], minlength=is_small.shape[1])
        for some in ((sizes < _TINY) & (sizes >= ZERO_RETURN), sizes >= _TINY)
    )
    for column in np.flatnonzero(tiny >= 3 + 0.75 * small):
        detail = f"{counted(tiny[column], 'return')} below {_TINY:g}"
        findings.add("rounding-noise", detail, returns.series[column])


def from_simple(panel: Quotes, findings: Findings) -> Quotes:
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
    # A series that goes on has not lost everything, so there the number is a code.
    is_lost, is_final = numbers == -whole, np.zeros(numbers.shape, bool)
    for column in np.flatnonzero(is_lost.any(axis=0)):
        first = is_lost[:, column].argmax()
        later = numbers[first + 1 :, column]
        is_final[first, column] = not np.any((np.abs(later) > 0) & (later != -whole))
    panel.report(is_final, "wiped-out", "loss", findings)
    panel.report(is_lost & ~is_final, "total-loss", "loss", findings)
    numbers[is_lost] = np.nan
    np.log1p(np.divide(numbers, whole, out=numbers), out=numbers)
    numbers[is_final] = np.log(LEFT_BY_A_TOTAL_LOSS)
    return panel


def report_stale_runs(returns: Quotes, findings: Findings) -> None:
    """Runs of zero returns. A row with no quote neither ends a run nor adds to it."""
    suspects = np.count_nonzero(returns.numbers == 0, axis=0) >= _STALE_ROWS
    for column in np.flatnonzero(suspects):
        own = returns.numbers[:, column].copy()
        rows = np.flatnonzero(~np.isnan(own))
        is_zero = np.concatenate([[False], own[rows] == 0, [False]])
        starts, ends = np.flatnonzero(is_zero[1:] != is_zero[:-1]).reshape(-1, 2).T
        for run in np.flatnonzero(ends - starts >= _STALE_ROWS):
            detail = f"unchanged for {ends[run] - starts[run]:,} days"
            findings.add("stale", detail, returns.series[column], returns.dates[rows[starts[run]]])

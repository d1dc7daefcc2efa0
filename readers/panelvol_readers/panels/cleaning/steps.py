"""From the numbers that the files held to observations."""

from __future__ import annotations

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.panel.observations import ZERO_RETURN, Kind, Observations
from panelvol_readers.findings import Findings
from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.cleaning import jumps, plausibility, returns, spacing
from panelvol_readers.panels.quotes import Quotes


def trading_days(panel: Quotes, options: ReadOptions, findings: Findings) -> Quotes:
    """The quotes without codes for missing values, empty rows and padded days."""
    if not len(panel.dates):
        raise InvalidInputError("no row lies between --from and --to; widen them", field="from")
    if panel.is_exact:
        return panel
    plausibility.blank_missing_codes(panel, findings)
    plausibility.check_crossings(panel, options, findings)
    plausibility.check_values(panel, options, findings)
    if panel.values == "prices":
        is_not_positive = panel.numbers <= 0
        panel.report(is_not_positive, "not-positive", "such price", findings)
        panel.numbers[is_not_positive] = np.nan
    panel = panel.keep_days(~np.isnan(np.fmax.reduce(panel.numbers, axis=1)))
    if not len(panel.dates):
        raise InvalidInputError(f"all the {panel.values} are missing; check the file and --column")
    panel = spacing.without_padding(panel, findings)
    spacing.check_spacing(panel, findings)
    return panel


def has_returns(prices: Quotes) -> bool:
    return bool(np.count_nonzero(prices.numbers > 0, axis=0).max() > 1)


def to_observations(panel: Quotes, options: ReadOptions, findings: Findings) -> Observations:
    if not panel.is_exact:
        panel = _converted(panel, options, findings)
    kind: Kind = "variances" if panel.values == "variances" else "returns"
    if kind == "returns" and (options.drop_jumps or not panel.is_export):
        jumps.check_jumps(panel, options.drop_jumps, findings)
    if not panel.is_exact:
        panel = _without_empty_series(panel, findings)
    if options.min_traded:
        panel = _traded_series(panel, options.min_traded, findings)
    return Observations.checked(panel.dates, panel.series, panel.numbers, kind)


def _converted(panel: Quotes, options: ReadOptions, findings: Findings) -> Quotes:
    if panel.values == "variances":
        return panel
    if panel.values == "prices":
        if not has_returns(panel):
            raise InvalidInputError(
                "no ticker has two prices, so there is no return; give more days of prices"
            )
        prices, panel = panel, returns.from_prices(panel, options.max_gap)
        returns.report_gaps(prices, panel, findings)
        returns.take_stated(panel, findings)
    elif panel.values != "log-returns":
        panel = returns.from_simple(panel, findings)
    if not panel.is_export:
        spacing.report_padded_series(panel, findings)
        returns.report_rounding_noise(panel, findings)
        returns.report_stale_runs(panel, findings)
    return panel


def _without_empty_series(panel: Quotes, findings: Findings) -> Quotes:
    is_empty = np.isnan(np.fmax.reduce(panel.numbers, axis=0, initial=np.nan))
    if is_empty.all():
        raise InvalidInputError(
            "no return is left; raise --max-gap, or leave out --drop-jumps", field="max_gap"
        )
    lacks = "no two prices close enough" if panel.values == "prices" else "no value"
    for column in np.flatnonzero(is_empty):
        findings.add("no-returns", lacks, panel.series[column])
    return panel.keep_series(~is_empty)


def _traded_series(panel: Quotes, least: float, findings: Findings) -> Quotes:
    if panel.values == "variances":
        has_moved = panel.numbers > 0
    else:
        has_moved = (panel.numbers >= ZERO_RETURN) | (panel.numbers <= -ZERO_RETURN)
    shares = np.count_nonzero(has_moved, axis=0) / len(panel.dates)
    if shares.max() < least:
        raise InvalidInputError(
            f"no series moves on {least:.0%} of the days; lower --min-traded", field="min_traded"
        )
    for column in np.flatnonzero(shares < least):
        findings.add(
            "thinly-traded", f"moves on {shares[column]:.1%} of days", panel.series[column]
        )
    return panel.keep_series(shares >= least)

"""Check that the numbers are what `--values` says, and blank those that stand for missing."""

from __future__ import annotations

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol_readers.findings import Findings, quoted
from panelvol_readers.options import ReadOptions, Values
from panelvol_readers.panels.quotes import Quotes

_CODES = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
_CRSP_CODES = (-66.0, -77.0, -88.0, -99.0)
_SAMPLE_CELLS = 200_000
# No market's median daily move is a quarter; in percent, nearly every market's is more.
_IMPOSSIBLE_MOVE, _UNLIKELY_MOVE = 0.25, 0.1
_RETURN_FLAGS = "--values simple-returns or --values log-returns"


def blank_missing_codes(panel: Quotes, findings: Findings) -> None:
    is_code = panel.numbers < -65
    if not is_code.any():
        return
    codes = _CODES + (_CRSP_CODES if panel.values.endswith("returns") else ())
    # Single precision is enough, and is all that some files store.
    suspects = np.maximum(panel.numbers[is_code], -1e30).astype(np.float32)
    is_code[is_code] = np.isin(suspects, np.array(codes, dtype=np.float32))
    panel.report(is_code, "missing-code", "code", findings)
    panel.numbers[is_code] = np.nan


def check_crossings(panel: Quotes, options: ReadOptions, findings: Findings) -> None:
    """Subtracting dividends takes old prices through zero, and inflates every return near it."""
    if panel.values != "prices" or options.trust_values:
        return
    suspects = np.flatnonzero(np.fmin.reduce(panel.numbers, axis=0) < 0)
    crossing = [c for c in suspects if _drifts_below_zero(panel.numbers[:, c], panel.has_bars)]
    if 2 * len(crossing) > len(panel.series):
        raise InvalidInputError(
            f"the prices of {quoted(panel.series[crossing[0]])} go below zero, as when they are "
            "adjusted by subtracting dividends, so they give no true returns; download them "
            "unadjusted or adjusted by ratio, or pass --column if the file has those too"
        )
    for column in crossing:
        lowest = np.nanargmin(panel.numbers[:, column])
        detail = f"{panel.numbers[lowest, column]:g}; download it unadjusted, or adjusted by ratio"
        findings.add("subtracted", detail, panel.series[column], panel.dates[lowest])
        panel.numbers[:, column] = np.nan


def _drifts_below_zero(numbers: Floats, is_price: bool) -> bool:
    """Unlike a stray sign or a code, it gets there by ordinary steps; unlike returns, it stays."""
    prices = numbers[np.isfinite(numbers) & (numbers != 0)]
    if len(prices) < 10:
        return False
    steps = np.abs(np.diff(prices))
    crossings = steps[prices[1:] * prices[:-1] < 0]
    is_gradual = not len(crossings) or np.median(crossings) < 6 * np.median(steps)
    wanders = np.mean(steps**2) < np.var(prices) * min(1, len(prices) / 30)
    is_sure = is_price and np.median(np.abs(prices)) > _UNLIKELY_MOVE
    return bool(is_gradual and (wanders or is_sure) and np.median(steps) < 0.5 * np.ptp(prices))


def check_values(panel: Quotes, options: ReadOptions, findings: Findings) -> None:
    """Refuse numbers that are plainly of another kind, and warn of those that may be."""
    if panel.is_export:
        return
    step = max(1, panel.numbers.size // _SAMPLE_CELLS)
    sample = panel.numbers[::step].ravel()
    sample = sample[np.isfinite(sample) & (sample != 0)]
    if not len(sample):
        return
    if cause := _misreading(sample, panel.values):
        if not options.trust_values:
            raise InvalidInputError(f"{cause}, or --trust-values if they are right", field="values")
        findings.add("doubtful-values", cause)
    elif cause := _doubt(sample, panel):
        findings.add("doubtful-values", cause)
    else:
        _check_each_series(panel, options, findings)


def _misreading(sample: Floats, values: Values) -> str | None:
    negatives, typical = int((sample < 0).sum()), float(np.median(np.abs(sample)))
    if values in ("prices", "variances"):
        if not _look_like_returns(sample):
            return None
        flags = "--values percent-returns" if typical > _UNLIKELY_MOVE else _RETURN_FLAGS
        return (
            f"{negatives / len(sample):.0%} of the numbers are negative, so they look like "
            f"returns, not {values}; pass {flags}"
        )
    scale = 20 if values == "percent-returns" else 1
    if not negatives and typical > scale * _IMPOSSIBLE_MOVE:
        return (
            f"no number is negative and a typical one is {typical:.4g}, so they look like prices, "
            f"not {values}; pass --values prices"
        )
    if values != "percent-returns" and typical > _IMPOSSIBLE_MOVE:
        return (
            f"a typical move would be {typical:.0%}, so the numbers look like percentages, not "
            "fractions; pass --values percent-returns"
        )
    return None


def _look_like_returns(sample: Floats) -> bool:
    """Returns are often negative and differ widely in size, unlike prices with a stray sign."""
    sizes, negatives = np.abs(sample), int((sample < 0).sum())
    if negatives < len(sample) / 5 or np.median(sizes) > 20:
        return False
    if np.median(sizes) < _IMPOSSIBLE_MOVE:
        return True
    is_spread = sizes.max() > 3 * sizes.min()
    return bool(is_spread if negatives >= 3 else is_spread and np.median(sizes) < 3)


def _doubt(sample: Floats, panel: Quotes) -> str | None:
    typical = float(np.median(np.abs(sample)))
    if len(sample) < 20 or panel.values == "variances":
        return None
    if panel.values == "prices":
        return _doubt_about_prices(panel.numbers[:250, :200], typical)
    if sample.min() > 0:
        return "no return is negative; for prices or variances, say so with --values"
    if panel.values == "percent-returns" and typical < 0.03:
        return f"a typical move is only {typical:.2g}%; for fractions pass --values simple-returns"
    if panel.values != "percent-returns" and typical > _UNLIKELY_MOVE:
        return f"a typical move is {typical:.0%}; for percentages pass --values percent-returns"
    return None


def _doubt_about_prices(prices: Floats, typical: float) -> str | None:
    """Prices wander, so ten days take them further than one. Returns and variances do not."""
    logs = np.log(np.where(prices > 0, prices, np.nan))
    moves = [np.abs(logs[lag:] - logs[:-lag]).ravel() for lag in (1, 10)]
    daily, longer = (move[move > 0] for move in moves)
    if len(longer) < 30 or len(daily) < 30:
        return None
    if np.median(daily) > _IMPOSSIBLE_MOVE:
        return (
            f"a typical log return is {np.median(daily):.2g}; for variances pass --values variances"
        )
    if abs(typical - 1) < 0.02 and np.median(longer) < 1.3 * np.median(daily):
        return "the prices hover around 1 like gross returns; if they are, subtract 1 from them"
    return None


def _check_each_series(panel: Quotes, options: ReadOptions, findings: Findings) -> None:
    """One column of another kind among many."""
    numbers = panel.numbers
    if panel.values == "variances" or options.trust_values:
        return
    if panel.values == "prices":
        suspects = np.flatnonzero(np.fmin.reduce(numbers, axis=0) < 0)
    else:
        limit = 20 if panel.values == "percent-returns" else 1
        suspects = np.flatnonzero(np.fmax.reduce(numbers, axis=0) > limit)
    for column in suspects:
        own = numbers[np.isfinite(numbers[:, column]) & (numbers[:, column] != 0), column]
        if len(own) >= 10 and (cause := _misreading(own, panel.values)):
            cause = cause.partition(";")[0]
            if panel.values == "prices":
                cause += "; left out"
                numbers[:, column] = np.nan
            findings.add("doubtful-values", cause, panel.series[column])

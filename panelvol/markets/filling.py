"""Fill the empty cells of known days, and say what was left out."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from panelvol.markets.ledger import MarketLedger
from panelvol.markets.returns import Mask
from panelvol.numerics.arrays import Dates
from panelvol.panel.ledger import Change, SizeCheck
from panelvol.panel.observations import ROUNDING, Observations


class LeftOut(NamedTuple):
    counts: dict[datetime.date, int]
    warnings: tuple[str, ...]


def fill(
    ledger: MarketLedger, days: Observations, check_size: SizeCheck | None
) -> Change[MarketLedger]:
    """Take the new days, which are not closes, and what the known ones lack."""
    history = ledger.history
    if not history.days or not len(days) or days.dates[0] > history.dates[-1]:
        return ledger.accept(days, check_size=check_size)
    is_late = (days.dates <= history.dates[-1]) & ~np.isin(days.dates, history.dates)
    late, days = unknown_days(days.select(is_late)), days.select(~is_late)
    past = days.select(slice(int(days.dates.searchsorted(history.dates[-1], "right"))))
    pairs = [*zip(history.under(past).columns.values(), past.columns.values(), strict=True)]
    absolute, relative = ROUNDING * (days.kind == "returns"), ROUNDING * (days.kind == "variances")
    differs = np.zeros(past.values.shape, bool)
    for stored, sent in pairs:
        differs |= (
            (stored == stored) & (sent == sent) & ~np.isclose(sent, stored, relative, absolute)
        )
    if days.kind == "returns":
        differs = with_spanned(differs, np.isnan(pairs[0][0])) & past.is_present()
    for stored, sent in pairs:
        np.copyto(sent, stored, where=differs | (stored == stored))
    change = ledger.accept(days, restate=True, check_size=check_size)
    unmet = left_out(days.dates, days.series, differs)
    return replace(
        change, warnings=late.warnings + unmet.warnings, left_out=late.counts | unmet.counts
    )


def with_spanned(differs: Mask, is_empty: Mask) -> Mask:
    """A stored return that differs may span the empty cells before it, and so hold their moves."""
    for row in range(len(differs) - 2, -1, -1):
        differs[row] |= is_empty[row] & differs[row + 1]
    return differs


def unknown_days(days: Observations) -> LeftOut:
    if not len(days):
        return LeftOut({}, ())
    counts = np.count_nonzero(~np.isnan(days.values), axis=1)
    warning = (
        f"{len(days):,} of the days, from {days.dates[0]}, lie before the panel's latest day but "
        "are not in it, and were left out; --replace inserts them"
    )
    return LeftOut(dict(zip(days.dates.tolist(), counts.tolist(), strict=True)), (warning,))


def left_out(dates: Dates, names: Sequence[str], differs: Mask) -> LeftOut:
    if not differs.any():
        return LeftOut({}, ())
    counts = np.count_nonzero(differs, axis=1)
    day, column = divmod(int(differs.argmax()), len(names))
    warning = (
        f"{counts.sum():,} values on days that the panel already holds differ from the stored "
        f"ones, first {names[column]!r} on {dates[day]}, and were left out; --replace takes them"
    )
    return LeftOut(
        {dates[row].item(): int(counts[row]) for row in np.flatnonzero(counts)}, (warning,)
    )

"""Fill the empty cells of known days, and say what was left out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats
from panelvol.panel.labels import Label, Labels, as_sent
from panelvol.panel.ledger import Change, Ledger, SizeCheck
from panelvol.panel.observations import Observations, among, row_name

_Ledger = TypeVar("_Ledger", bound=Ledger)
_Mask = NDArray[np.bool_]


class LeftOut(NamedTuple):
    counts: dict[Label, int]
    warnings: tuple[str, ...]


def fill(
    ledger: _Ledger,
    days: Observations,
    check_size: SizeCheck,
    contradicts: Callable[[Floats, Floats], _Mask],
) -> Change[_Ledger]:
    """Take the new days, and what the known ones lack. `contradicts` is given stored and sent."""
    history = ledger.history
    if not history.days or not len(days) or days.dates[0] > history.dates[-1]:
        return ledger.accept(days, check_size=check_size)
    is_late = (days.dates <= history.dates[-1]) & ~among(days.dates, history.dates)
    late, days = unknown_days(days.select(is_late)), days.select(~is_late)
    past = days.select(slice(int(days.dates.searchsorted(history.dates[-1], "right"))))
    pairs = [*zip(history.under(past).columns.values(), past.columns.values(), strict=True)]
    differs = np.any([contradicts(stored, sent) for stored, sent in pairs], axis=0)
    columns = [
        np.vstack([np.where(differs | (stored == stored), stored, sent), whole[len(past) :]])
        for (stored, sent), whole in zip(pairs, days.columns.values(), strict=True)
    ]
    change = ledger.accept(days.holding(columns), restate=True, check_size=check_size)
    unmet = left_out(days.dates, days.series, differs, days.zone)
    return replace(
        change, warnings=late.warnings + unmet.warnings, left_out=late.counts | unmet.counts
    )


def unknown_days(days: Observations) -> LeftOut:
    if not len(days):
        return LeftOut({}, ())
    counts, unit = np.count_nonzero(days.is_present(), axis=1), row_name(days.kind)
    warning = (
        f"{len(days):,} of the {unit}s, from {days.label(0)}, lie before the panel's latest {unit} "
        "but are not in it, and were left out; --replace inserts them"
    )
    return LeftOut(
        dict(zip(as_sent(days.dates, days.zone), counts.tolist(), strict=True)), (warning,)
    )


def left_out(
    dates: Labels, names: Sequence[str], differs: _Mask, zone: str | None = None
) -> LeftOut:
    if not len(rows := np.flatnonzero(counts := np.count_nonzero(differs, axis=1))):
        return LeftOut({}, ())
    labels, name = as_sent(dates[rows], zone), names[differs[rows[0]].argmax()]
    warning = (
        f"{counts.sum():,} values that the panel already holds differ from the stored ones, first "
        f"{name!r} on {labels[0]}, and were left out; --replace takes them"
    )
    return LeftOut(dict(zip(labels, counts[rows].tolist(), strict=True)), (warning,))

"""Give a panel of values a row for every period from its first to its last."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from panelvol.errors import ConflictError, InvalidInputError, LimitError
from panelvol.panel.history import History
from panelvol.panel.labels import DATES, TIMES, Labels, are_numbers, from_the_clock, on_the_clock
from panelvol.panel.ledger import Change, Ledger, SizeCheck, any_size
from panelvol.panel.observations import Observations, among
from panelvol.panel.periods import RECENT_PERIODS, checked_frequency, frequency_of

_Ledger = TypeVar("_Ledger", bound=Ledger)


def spaced(
    ledger: _Ledger, days: Observations, force: bool, check_size: SizeCheck
) -> tuple[Change[_Ledger], Observations]:
    """The ledger with a row for each of the earlier `days`, and them with one for each later gap.

    The result depends on the labels alone, and not on the order in which they were sent.
    """
    setting = ledger.settings.frequency
    history, days = _labelled_alike(ledger.history, days, setting == "hour")
    grid, zone, new = history.dates, history.zone, days.dates[~among(days.dates, history.dates)]
    if setting == "rows" or not len(new):
        earlier = new[new < grid[-1]] if len(grid) else new[:0]
        return ledger.on(np.union1d(grid, earlier) if len(earlier) else grid, history), days
    recent = grid[-RECENT_PERIODS:]
    was = frequency_of(recent, zone, setting) if len(grid) > 1 else None
    labels, older = np.union1d(recent, new), grid[:-RECENT_PERIODS]
    if was and (new[0] < grid[-1] or frequency_of(labels, zone, setting) != was):
        # The labels that were made up for empty periods give way.
        labels, older = np.union1d(grid[history.has_values()], days.dates), grid[:0]
    frequency = checked_frequency(labels, zone, setting, new[:0] if force else new)
    periods = len(older) + frequency.length(labels, zone)
    check_size(max(periods, history.days), len(history.series) or 1)
    filled = np.concatenate([older, frequency.filled(labels, zone)])
    held = int(filled.searchsorted(grid[-1], "right")) if len(grid) else 0
    change = ledger.on(filled[:held], history)
    between = np.setdiff1d(filled[:held], labels) if was and frequency != was else grid[:0]
    if len(between) and not among(between[between > grid[0]], grid).all():
        warning = (
            f"these labels change the panel's frequency from {was} to {frequency}, so there are "
            "now empty periods between the stored ones"
        )
        change = replace(change, warnings=(warning,))
    return change, days.on(np.union1d(days.dates, filled[held:]))


def respaced(ledger: _Ledger, check_size: SizeCheck = any_size) -> Change[_Ledger]:
    """As if only the periods that hold a value had been sent."""
    history, setting = ledger.history, ledger.settings.frequency
    labels = history.dates[history.has_values()]
    if setting == "hour" and labels.dtype == DATES:
        history = replace(history, dates=from_the_clock(history.dates, history.zone))
        labels = from_the_clock(labels, history.zone)
    if setting != "rows" and len(labels):
        frequency = checked_frequency(labels, history.zone, setting, labels[:0])
        check_size(frequency.length(labels, history.zone), len(history.series))
        labels = frequency.filled(labels, history.zone)
    return ledger.on(labels, history)


def with_absent_periods(ledger: _Ledger, check_size: SizeCheck) -> Change[_Ledger]:
    """For a panel that was stored with its gaps closed up. If one is absurd, they stay so."""
    history, setting = ledger.history, ledger.settings.frequency
    labels, zone = history.dates, history.zone
    if history.kind != "values" or setting or not history.days:
        return Change(ledger, history.days)
    if (periods := frequency_of(labels, zone).length(labels, zone)) == history.days:
        return Change(ledger, history.days)
    try:
        frequency = checked_frequency(labels, zone, None, labels)
        check_size(periods, len(history.series))
    except (InvalidInputError, LimitError) as error:
        change = ledger.with_settings({"frequency": "rows"})
        return replace(change, detail=f"{change.detail}, as {str(error).partition(';')[0]}")
    detail = f"{periods - history.days:,} absent periods at the frequency {frequency} are now empty"
    return replace(
        ledger.on(frequency.filled(labels, zone), history), kind="upgrade", detail=detail
    )


def _labelled_alike(
    history: History, days: Observations, are_hours: bool
) -> tuple[History, Observations]:
    """Both with one type of label and one zone. Dates among times are midnights."""
    if not history.days:
        history = replace(history, dates=days.dates[:0], zone=days.zone)
    if not len(days):
        return history, replace(days, dates=history.dates[:0], zone=history.zone)
    ours, theirs, zone = history.dates, days.dates, history.zone
    if are_numbers(ours) != are_numbers(theirs):
        raise _unlike(history, days)
    if ours.dtype == DATES and theirs.dtype == TIMES and history.days > 1 and not are_hours:
        # A daily panel takes time stamps for their dates, if it gets one a day.
        dates = on_the_clock(theirs, days.zone).astype(DATES)
        theirs = dates if np.diff(dates).all() else theirs
    if TIMES in (ours.dtype, theirs.dtype) or (are_hours and not are_numbers(ours)):
        if ours.dtype == DATES:
            zone = zone or days.zone
        elif theirs.dtype == TIMES and bool(zone) != bool(days.zone):
            raise _unlike(history, days)
        ours, theirs = _times(ours, zone), _times(theirs, days.zone or zone)
    if ours is not history.dates:
        history = replace(history, dates=ours, zone=zone)
    return history, replace(days, dates=theirs, zone=zone)


def _times(labels: Labels, zone: str | None) -> Labels:
    return labels if labels.dtype == TIMES else from_the_clock(labels, zone)


def _unlike(history: History, days: Observations) -> ConflictError:
    return ConflictError(
        f"this panel's periods are such as {history.label(-1)}, and these are such as "
        f"{days.label(0)}; label them in the same way",
        field="dates",
    )

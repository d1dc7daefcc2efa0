"""The step from one period to the next, and the periods for which no row was sent."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Ints
from panelvol.panel.guards import OVERRIDE
from panelvol.panel.labels import (
    DATES,
    TIMES,
    Labels,
    are_numbers,
    as_sent,
    from_the_clock,
    on_the_clock,
)

# A panel has a row for every period, so its last few show its frequency.
RECENT_PERIODS = 1000

_MONDAY = np.datetime64("1969-12-29")
# A month's first or last working day lies within this many days of its first or last day.
_WORKING_DAY_SLACK = 3
# By unit, the most empty periods in a row that are never doubted. A longer gap is absurd if it is
# also `_GAP_FACTOR` times both the gaps' upper quartile and the labels on its shorter side.
_PLAUSIBLE_GAP = {"second": 2000, "day": 250, "weekday": 180, "month": 50, "number": 50}
_GAP_FACTOR = 10
# So many labels, or more, establish a frequency that a few others must not shorten.
_FEWEST_REGULAR = 5


class Frequency(NamedTuple):
    unit: Literal["number", "second", "day", "weekday", "month"]
    step: int = 1

    def __str__(self) -> str:
        """As the setting has it, or as in `2 weeks`."""
        if self.unit == "number":
            return str(self.step)
        for name, (unit, step) in reversed(NAMED.items()):
            if unit == self.unit and self.step % step == 0:
                return name if self.step == step else f"{self.step // step} {name}s"
        return f"{self.step // 60} minutes" if self.step % 60 == 0 else f"{self.step} seconds"

    def periods(self, labels: Labels, zone: str | None) -> Ints:
        """The number of each label's period, from an arbitrary start."""
        return self._units(labels, zone) // self.step

    def length(self, labels: Labels, zone: str | None) -> int:
        """The periods from the first label to the last."""
        return int(np.ptp(self.periods(labels[[0, -1]], zone))) + 1

    def filled(self, labels: Labels, zone: str | None) -> Labels:
        """A label for every period from the first to the last. Those given stay as they are."""
        periods = self.periods(labels, zone)
        steps = np.arange(periods[-1] - periods[0] + 1) * self.step
        if len(steps) == len(labels):
            return labels
        if self.unit in ("number", "second"):
            filled = (labels[:1].astype(np.int64) + steps).astype(labels.dtype)
        else:
            clock = on_the_clock(labels, zone)
            filled = self._later(dates := clock.astype(DATES), steps)
            if labels.dtype == TIMES:
                filled = from_the_clock(filled + (clock[0] - dates[0]), zone)
        filled[periods - periods[0]] = labels
        return filled

    def _units(self, labels: Labels, zone: str | None) -> Ints:
        if self.unit in ("number", "second"):
            return labels.astype(np.int64)
        dates = on_the_clock(labels, zone).astype(DATES)
        if self.unit == "month":
            return dates.astype("datetime64[M]").astype(np.int64)
        if self.unit == "weekday":
            return np.busday_count(_MONDAY, dates)
        return (dates - _MONDAY).astype(np.int64)

    def _later(self, dates: Labels, steps: Ints) -> Labels:
        """So many units after the first date. Months' ends are followed by months' ends."""
        if self.unit == "weekday":
            return np.busday_offset(dates[0], steps)
        if self.unit == "day":
            return dates[0] + steps.astype("m8[D]")
        first, last = _month_around(dates[0].astype("datetime64[M]") + steps.astype("m8[M]"))
        since, until = _place_in_month(dates)
        if (np.ptp(until), until.max()) < (np.ptp(since), since.max()):
            return np.maximum(last - until[0].astype("m8[D]"), first)
        return np.minimum(first + since[0].astype("m8[D]"), last)


NAMED = {
    "hour": Frequency("second", 3600),
    "day": Frequency("day"),
    "weekday": Frequency("weekday"),
    "week": Frequency("day", 7),
    "month": Frequency("month"),
    "quarter": Frequency("month", 3),
    "year": Frequency("month", 12),
}


def frequency_of(labels: Labels, zone: str | None, setting: str | int | None = None) -> Frequency:
    """That which the setting names, or else the longest step that fits labels in order."""
    if isinstance(setting, int):
        if not are_numbers(labels):
            raise InvalidInputError(
                f"frequency={setting} is a step between whole numbers, and the periods are such as "
                f"{labels[0]}; use one of {', '.join(NAMED)}",
                field="frequency",
            )
        return Frequency("number", setting)
    if setting:
        return Frequency("number") if are_numbers(labels) else NAMED[setting]

    def longest(of: Frequency) -> Frequency:
        return of._replace(step=max(int(np.gcd.reduce(np.diff(of.periods(labels, zone)))), 1))

    if are_numbers(labels):
        return longest(Frequency("number"))
    clock = on_the_clock(labels, zone)
    dates = clock.astype(DATES)
    if np.ptp((clock - dates).astype(np.int64)) or not np.diff(dates).all():
        return longest(Frequency("second"))
    is_regular = min(map(np.ptp, _place_in_month(dates))) <= _WORKING_DAY_SLACK
    if is_regular and np.diff(NAMED["month"].periods(labels, zone)).all():
        return longest(NAMED["month"])
    days = longest(NAMED["day"])
    return NAMED["weekday"] if days.step == 1 and np.is_busday(dates).all() else days


def checked_frequency(
    labels: Labels, zone: str | None, setting: str | int | None, new: Labels
) -> Frequency:
    """As `frequency_of`, but refuses labels that share a period, and `new` ones that look wrong."""
    frequency = frequency_of(labels, zone, setting)
    _check_periods(frequency, labels, zone)
    check_gaps(frequency, labels, zone, new)
    if not setting:
        _check_strays(frequency, labels, zone, new)
    return frequency


def _check_periods(frequency: Frequency, labels: Labels, zone: str | None) -> None:
    """Each label must have a period to itself."""
    if frequency.unit == "weekday":
        is_weekend = ~np.is_busday(on_the_clock(labels, zone).astype(DATES))
        for label in as_sent(labels[is_weekend][:1], zone):
            raise InvalidInputError(
                f"{label} is on a weekend, and the frequency is weekday; correct it, or use the "
                "frequency day",
                field="dates",
            )
    for at in np.flatnonzero(np.diff(frequency.periods(labels, zone)) == 0)[:1]:
        first, second = as_sent(labels[at : at + 2], zone)
        raise InvalidInputError(
            f"{first} and {second} are one period at the frequency {frequency}; give each period "
            "one label, or use a shorter frequency",
            field="dates",
        )


def check_gaps(frequency: Frequency, labels: Labels, zone: str | None, new: Labels) -> None:
    """Refuse a gap of absurd length next to one of the `new` labels."""
    gaps = np.diff(frequency.periods(labels, zone)) - 1
    for at in np.flatnonzero(gaps > _PLAUSIBLE_GAP[frequency.unit]):
        before, after = at + 1, len(labels) - at - 1
        least = _GAP_FACTOR * max(min(before, after), np.sort(gaps)[3 * (len(gaps) - 1) // 4])
        if gaps[at] > least and np.isin(pair := labels[at : at + 2], new).any():
            odd, other = as_sent(pair if before < after else pair[::-1], zone)
            raise InvalidInputError(
                f"{odd} lies {gaps[at] + 1:,} periods from the nearest label, {other}; correct it. "
                + OVERRIDE,
                field="dates",
                guard="gap",
                date=str(odd),
            )


def _check_strays(frequency: Frequency, labels: Labels, zone: str | None, new: Labels) -> None:
    """Refuse `new` labels that alone shorten the step, as one mid-month date does among months."""
    if not len(new) or 3 * len(labels) > 2 * frequency.length(labels, zone):
        return
    # A stray label is nearer than usual to a neighbour.
    gaps = np.diff(frequency.periods(labels, zone))
    nearest = np.argsort(gaps, kind="stable")[: 1 + len(labels) // 20]
    suspects = np.union1d(nearest, nearest + 1)
    if len(regular := np.delete(labels, suspects)) < _FEWEST_REGULAR:
        return
    usual = frequency_of(regular, zone)
    is_longer = 3 * usual.length(regular, zone) < 2 * frequency.length(regular, zone)
    if not is_longer or 2 * len(labels) <= usual.length(regular, zone):
        return
    for label in labels[suspects][np.isin(labels[suspects], new), np.newaxis]:
        if frequency_of(np.union1d(regular, label), zone) != usual:
            raise InvalidInputError(
                f"{(odd := as_sent(label, zone)[0])} is out of step with the other periods, whose "
                f"frequency is {usual}; correct it, or give the panel's `frequency`",
                field="dates",
                guard="step",
                date=str(odd),
            )


def _month_around(months: Labels) -> tuple[Labels, Labels]:
    """Each month's first and last day."""
    following = (months + np.timedelta64(1, "M")).astype(DATES)
    return months.astype(DATES), following - np.timedelta64(1, "D")


def _place_in_month(dates: Labels) -> tuple[Ints, Ints]:
    """The days since each one's month began, and until it ends."""
    first, last = _month_around(dates.astype("datetime64[M]"))
    return (dates - first).astype(np.int64), (last - dates).astype(np.int64)

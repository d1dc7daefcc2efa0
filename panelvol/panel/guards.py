"""Refuse values and years that are almost surely mistakes. `force` takes them anyway."""

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol.panel.codes import CONTEXT_PERIODS, among_codes, missing_codes
from panelvol.panel.history import History
from panelvol.panel.labels import DATES, Labels, are_numbers
from panelvol.panel.observations import Observations

OVERRIDE = "If it is right, send it with --force (force=true)"
# Whole numbers are years if the middle one is in this range.
_YEARS = range(1500, 2200)
_DAYS_A_YEAR = 365.25
# A label stands apart if it is over a year, and over this many of the longest other step, from its
# neighbour. So one skipped period always passes.
_APART = 2.5


def in_context(history: History, kept: int) -> Observations:
    """The periods that a change touched, and a few before them."""
    return history.observations(max(kept - CONTEXT_PERIODS, 0), history.days)


def has_codes(days: Observations) -> bool:
    """A quick test, which most requests pass."""
    is_plain = days.kind == "values" or bool(days.variables.beside)
    return is_plain and any(among_codes(each).any() for each in days.columns.values())


def check_codes(days: Observations, held: History | None = None) -> None:
    """Refuse a number such as -9999, which in a file is missing, unless it is `held` already.

    A panel never reads it as missing, since that guess would depend on how the rows were batched.
    """
    stored = held.under(days).columns if held else {}
    for name, values in days.columns.items():
        cells = np.argwhere(missing_codes(values) & (values != stored.get(name, np.nan)))
        for row, column in cells[:1]:
            more = f" (the first of {len(cells):,})" * (len(cells) > 1)
            raise InvalidInputError(
                f"{days.series[column]!r} has {values[row, column]:g} on {days.label(row)}"
                f"{f' in {name}' * (name != days.kind)}, which looks like a code for a missing "
                f"value{more}; put NaN or null in its place. {OVERRIDE}",
                field=name,
                guard="code",
                series=days.series[column],
                date=str(days.label(row)),
            )


def check_years(days: Observations, held: Labels) -> None:
    """Refuse a label, not yet `held`, that stands apart as one with a mistyped year does.

    Surveys skip years and sensors pause, so a gap alone proves nothing.
    """
    is_present = days.is_present()
    rows = np.flatnonzero(is_present.any(axis=1))
    if len(rows) < 3 or (years := _years_from_now(days.dates[rows])) is None:
        return
    steps, ahead, last = np.diff(years), int(years.searchsorted(0, "right")), len(rows) - 1
    for odd, near in (ahead, ahead - 1), (last, last - 1), (0, 1):
        if near < 0 or odd > last or (len(held) and days.dates[rows[odd]] in held):
            continue
        # Not the steps at the ends, lest one mistake hide another.
        longest = np.delete(steps, [0, min(odd, near), -1]).max(initial=steps.min())
        if abs(years[odd] - years[near]) <= max(1, _APART * longest):
            continue
        if near < odd == ahead:
            cause = "is in the future"
        elif steps.min() < 0.9 and _fits_a_hole(years[odd], np.delete(years, odd)):
            cause = "would fill an empty period in another year"
        elif not (cause := _held_by_few(is_present[rows], odd, days.series)):
            continue
        label = days.label(rows[odd])
        raise InvalidInputError(
            f"{label} {cause}, and nothing lies between it and {days.label(rows[near])}; correct "
            f"its year. {OVERRIDE}",
            field="dates",
            guard="year",
            date=str(label),
        )


def _years_from_now(labels: Labels) -> Floats | None:
    today = np.datetime64("today")
    if not are_numbers(labels):
        return (labels.astype(DATES) - today).astype(np.int64) / _DAYS_A_YEAR
    return labels - float(today.item().year) if int(labels[len(labels) // 2]) in _YEARS else None


def _fits_a_hole(odd: float, others: Floats) -> bool:
    """Whether whole years would move it into a gap among the `others`, or right next to them."""
    step = max(float(np.median(np.diff(others))), 2 / _DAYS_A_YEAR)
    moved = odd + np.arange(np.floor(others[0] - odd), np.ceil(others[-1] - odd) + 1)
    nearest = abs(moved[:, None] - others).min(axis=1)
    return bool((abs(nearest - step) < step / 2).any())


def _held_by_few(is_present: np.ndarray, row: int, series: tuple[str, ...]) -> str:
    """Says whose it is, if under half as many series have it as usual.

    Histories often begin with one series, so in the first row each must also lack a usual period.
    """
    counts, owners = is_present.sum(axis=1), np.flatnonzero(is_present[row])
    is_whole = is_present[np.ix_(2 * counts > counts.max(), owners)].all(axis=0)
    if 2 * len(owners) >= np.median(counts) or (row == 0 and is_whole.any()):
        return ""
    more = f" and {len(owners) - 1:,} more" * (len(owners) > 1)
    return f"has only the series {series[owners[0]]!r}{more}"

"""From a block of numbers to observations. Each number has a variable, a period and a series.

Each of the three varies either down the rows or along the columns, so one rule serves wide tables,
long ones and those with their periods along a row.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.labels import TIMES, Labels, are_numbers, as_sent, on_the_clock
from panelvol.panel.observations import Observations, Variables
from panelvol.panel.periods import check_gaps, frequency_of
from panelvol_readers.findings import Findings, quoted
from panelvol_readers.options import ReadOptions
from panelvol_readers.spelling.dates import count_distinct


@dataclass(frozen=True)
class Axis:
    """The rows or the columns of a block. What does not vary along them is None."""

    place: Callable[[int], str]
    variables: Ints | None = None
    labels: Labels | None = None
    series: Ints | None = None


@dataclass(frozen=True)
class Block:
    """A variable's number is its place among the declared ones, or -1 if it is not wanted."""

    numbers: Floats
    rows: Axis
    columns: Axis
    names: list[str]
    zone: str | None


def pivot(block: Block, options: ReadOptions, findings: Findings) -> Observations:
    is_down = block.rows.labels is not None
    timed = block.rows if is_down else block.columns
    assert timed.labels is not None
    is_present = ~np.isnan(block.numbers)
    has_values = [np.logical_or.reduce(is_present, axis) for axis in (1, 0)]
    for at in np.flatnonzero((timed.labels != timed.labels) & has_values[not is_down])[:1]:
        raise InvalidInputError(
            f"{timed.place(at)} has a time that the clocks of {block.zone} skipped; correct it"
        )
    labels = np.unique(timed.labels[_is_wanted(timed.labels, block.zone, options)])
    if not len(labels):
        raise InvalidInputError("no row lies between --from and --to; widen them", field="from")
    if not options.trust_values:
        _refuse_far_labels(labels, block.zone, timed)
    variables = Variables(tuple(options.observed), tuple(options.inputs))
    shape = 1 + len(variables.beside), len(labels), len(block.names)
    options.check_size(8 * int(np.prod(shape)))
    cells, kept = [], []
    for axis, is_filled in zip((block.rows, block.columns), has_values, strict=True):
        places = _places(axis, labels, shape, len(is_filled))
        kept.append(_one_of_each(places, is_filled, axis, block, options, findings))
        cells.append(places[kept[-1]])
    values, is_sent = np.full(shape, np.nan), np.zeros(shape, bool)
    places = cells[0][:, None] + cells[1]
    values.ravel()[places], is_sent.ravel()[places] = block.numbers[np.ix_(*kept)], True
    beside = dict(zip(variables.beside, values[1:], strict=True))
    found = Observations.checked(
        labels, block.names, values[0], "values", beside, block.zone, variables
    )
    return found if is_sent.all() else replace(found, is_sent=np.logical_or.reduce(is_sent))


def _places(axis: Axis, labels: Labels, shape: tuple[int, int, int], count: int) -> Ints:
    """Each row's share of its cells' places in an array of that shape, or -1 if not wanted."""
    places, is_wanted = np.zeros(count, np.int64), np.ones(count, bool)
    if axis.variables is not None:
        places += axis.variables * shape[1] * shape[2]
        is_wanted &= axis.variables >= 0
    if axis.labels is not None:
        places += labels.searchsorted(axis.labels) * shape[2]
        is_wanted &= (axis.labels >= labels[0]) & (axis.labels <= labels[-1])
    if axis.series is not None:
        places += axis.series
    return np.where(is_wanted, places, -1)


def _one_of_each(
    places: Ints,
    is_filled: np.ndarray,
    axis: Axis,
    block: Block,
    options: ReadOptions,
    findings: Findings,
) -> Ints:
    """The rows to read. A repeat with no value gives way, and any other needs `--repeated`."""
    rows = np.flatnonzero(places >= 0)
    if count_distinct(places[rows]) == len(rows):
        return rows
    rows = rows[::-1] if options.repeated == "last" else rows
    rows = rows[np.lexsort([~is_filled[rows], places[rows]])]
    is_repeat = np.append(False, np.diff(places[rows]) == 0)
    for at in np.flatnonzero(is_repeat & is_filled[rows]):
        name = None if axis.series is None else block.names[axis.series[rows[at]]]
        label = None if axis.labels is None else as_sent(axis.labels[rows[[at]]], block.zone)[0]
        if not options.repeated:
            subject = " in ".join(str(s) for s in (name and quoted(name), label) if s is not None)
            remedy = "delete one, or pass --repeated first or --repeated last"
            if axis.labels is not None and axis.labels.dtype == TIMES and not block.zone:
                remedy = f"if the clocks went back, pass --time-zone; otherwise {remedy}"
            raise InvalidInputError(
                f"{axis.place(rows[at - 1])} and {axis.place(rows[at])} are both of "
                f"{subject or 'one series'}; {remedy}, or --series-column if their series differ"
            )
        findings.add("chosen-row", f"not {axis.place(rows[at])}", name, label)
    return rows[~is_repeat]


def _is_wanted(labels: Labels, zone: str | None, options: ReadOptions) -> np.ndarray:
    if are_numbers(labels):
        first = labels.min() if options.start is None else _number(options.start, "from")
        last = labels.max() if options.end is None else _number(options.end, "to")
        return (labels >= first) & (labels <= last)
    days = on_the_clock(labels, zone).astype("datetime64[D]")
    return (days >= options.first_day) & (days <= options.last_day)


def _number(given: object, flag: str) -> int:
    """A date stands for its year."""
    if match := re.match(r"-?[0-9]{1,15}", str(given)):
        return int(match[0])
    raise InvalidInputError(f"--{flag} is {given!r}; give a year or a period's number", field=flag)


def _refuse_far_labels(labels: Labels, zone: str | None, axis: Axis) -> None:
    """The panel would refuse a mistyped year too, but could not say where it stands."""
    try:
        check_gaps(frequency_of(labels, zone), labels, zone, labels)
    except InvalidInputError as error:
        odd = str(error.details["date"])
        label = labels[list(map(str, as_sent(labels, zone))).index(odd)]
        raise InvalidInputError(
            f"{axis.place(int(np.argmax(axis.labels == label)))} has the period {odd}, which lies "
            "far from all others; correct it, or pass --trust-values if it is right"
        ) from None

"""From a table's rows to one number for each date and series."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.tables.phrases import counted
from panelvol_readers.findings import Findings, quoted
from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.layout.tickers import Tickers
from panelvol_readers.panels.quotes import Quotes, Stated
from panelvol_readers.spelling.dates import Stamps, count_distinct

_SECONDS_A_DAY = 86_400


@dataclass(frozen=True)
class Rows:
    """`numbers` has a column for each name or, if `codes` gives each row's name, just one.

    `wanted` picks rows, and `is_signed` says that a negative price is CRSP's midpoint.
    `keys` are the columns that gave the codes. The other fields pass on to `Quotes`.
    """

    stamps: Stamps
    names: list[str]
    numbers: Floats
    codes: Ints | None = None
    wanted: np.ndarray | None = None
    is_signed: bool = False
    is_adjusted: bool = False
    columns: tuple[str, ...] = ()
    stated: tuple[Stated, ...] = ()
    named_by: Literal["file", "guess", "table"] = "table"
    keys: Tickers | None = None

    @property
    def is_overruled(self) -> bool:
        return any(some.term == "return" and some.is_sure.any() for some in self.stated)

    def name_at(self, row: int, column: int) -> str:
        return self.names[column if self.codes is None else self.codes[row]]


def pivot(
    rows: Rows,
    place: Callable[[int], str],
    advise: Callable[[], str],
    options: ReadOptions,
    findings: Findings,
) -> Quotes:
    days = rows.stamps.days
    is_wanted = (days >= options.first_day) & (days <= options.last_day)
    origins = np.flatnonzero(is_wanted if rows.wanted is None else is_wanted & rows.wanted)
    keys = _keys(rows)[origins]
    if not (keys[1:] > keys[:-1]).all():
        origins = _Repeats(rows, place, advise, options, findings).settle(origins, keys)
    is_whole = len(origins) == len(days) and bool((origins[1:] > origins[:-1]).all())
    dates, numbers = days[origins], rows.numbers if is_whole else rows.numbers[origins]
    if rows.codes is not None:
        dates, positions = np.unique(dates, return_inverse=True)
        options.check_size(8 * len(dates) * len(rows.names))
        quotes, numbers = numbers[:, 0], np.full((len(dates), len(rows.names)), np.nan)
        numbers[positions, rows.codes[origins]] = quotes
    values = options.values or "prices"
    panel = Quotes(
        dates,
        rows.names,
        numbers,
        values,
        columns=rows.columns,
        are_months=rows.stamps.are_months,
        is_adjusted=rows.is_adjusted,
        named_by=rows.named_by,
        stated=rows.stated,
    )
    if rows.is_signed and values == "prices":
        panel.report(numbers < 0, "midpoint", "midpoint", findings)
        np.abs(numbers, out=numbers)
    return panel


def _keys(rows: Rows) -> Ints:
    days = rows.stamps.days.astype(np.int64)
    return days if rows.codes is None else days * len(rows.names) + rows.codes


@dataclass(frozen=True)
class _Repeats:
    """Sorts rows, and leaves one for each date and series, holding all that its repeats held."""

    rows: Rows
    place: Callable[[int], str]
    advise: Callable[[], str]
    options: ReadOptions
    findings: Findings

    def settle(self, origins: Ints, keys: Ints) -> Ints:
        seconds = self.rows.stamps.seconds
        if seconds is not None:
            moments = keys * _SECONDS_A_DAY + seconds[origins]
            if count_distinct(moments) >= 1.5 * count_distinct(keys):
                return self._closes(self._merge(origins, moments))
        return self._merge(origins, keys)

    def _merge(self, origins: Ints, keys: Ints) -> Ints:
        order = np.argsort(keys, kind="stable")
        origins, keys = origins[order], keys[order]
        is_first = np.diff(keys, prepend=keys[0] - 1) > 0
        if is_first.all():
            return origins
        starts = np.flatnonzero(is_first)
        numbers = self.rows.numbers[origins]
        least, most = np.fmin.reduceat(numbers, starts), np.fmax.reduceat(numbers, starts)
        conflicts = np.argwhere(least < most)
        for group, column in conflicts[: None if self.options.repeated else 1]:
            members = origins[starts[group] : np.searchsorted(keys, keys[starts[group]], "right")]
            if not self.options.repeated:
                raise self._conflict(members, column)
            given = members[~np.isnan(self.rows.numbers[members, column])]
            row = given.min() if self.options.repeated == "first" else given.max()
            least[group, column] = self.rows.numbers[row, column]
            name = self.rows.name_at(row, column)
            self.findings.add("chosen-row", self.place(row), name, self.rows.stamps.days[row])
        is_first[np.isin(keys, keys[starts[conflicts[:, 0]]])] = True
        self.rows.numbers[origins[starts]] = least
        self._report(origins[~is_first])
        return origins[starts]

    def _closes(self, origins: Ints) -> Ints:
        """Each day's last price. `origins` are in order of time."""
        if (self.options.values or "prices") != "prices":
            raise InvalidInputError(
                f"the rows are intraday, and {self.options.values} must be daily; give a row for "
                "each day, or give the prices"
            )
        keys = _keys(self.rows)[origins]
        starts = np.flatnonzero(np.diff(keys, prepend=keys[0] - 1))
        numbers = self.rows.numbers[origins]
        quoted_rows = np.where(np.nan_to_num(numbers) != 0, np.arange(len(origins))[:, None], -1)
        last = np.maximum.reduceat(quoted_rows, starts)
        closes = np.where(last >= 0, np.take_along_axis(numbers, last, axis=0), np.nan)
        self.rows.numbers[origins[starts]] = closes
        detail = f"{counted(len(origins), 'row')} give {len(starts):,}"
        self.findings.add("intraday", detail, date=self.rows.stamps.days[origins[0]])
        return origins[starts]

    def _conflict(self, group: Ints, column: int) -> InvalidInputError:
        rows, numbers = self.rows, self.rows.numbers[group, column]
        first, second = sorted(group[[np.nanargmin(numbers), np.nanargmax(numbers)]])
        name = rows.name_at(first, column)
        one, other = (f"{rows.numbers[r, column]:.15g} on {self.place(r)}" for r in (first, second))
        return InvalidInputError(
            f"{quoted(name)} has two different values for {rows.stamps.days[first]}: {one} and "
            f"{other}; {self.advise()}"
        )

    def _report(self, repeats: Ints) -> None:
        rows = self.rows
        groups = repeats if rows.codes is None else rows.codes[repeats]
        _, firsts, counts = np.unique(groups, return_index=True, return_counts=True)
        for row, count in zip(repeats[firsts], counts, strict=True):
            name = None if rows.codes is None and len(rows.names) > 1 else rows.name_at(row, 0)
            detail = self.place(row) + (f", the first of {count:,}" if count > 1 else "")
            self.findings.add("repeated-row", detail, name, rows.stamps.days[row])

"""Numbers by date and series, as the files gave them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Literal, TypeAlias

import numpy as np

from panelvol.numerics.arrays import Dates, Floats, Ints
from panelvol.tables.phrases import counted
from panelvol_readers.findings import Findings
from panelvol_readers.options import Values

# Differences between a stated log return and the close's: beyond rounding, and beyond a dividend.
LEAST_ADJUSTMENT, LARGE_ADJUSTMENT = 2e-4, 0.1
# A loss of everything has no log return, so this share of the price stands for nothing.
LEFT_BY_A_TOTAL_LOSS = 1e-6


@dataclass(frozen=True)
class Role:
    """What a column was taken for, and why."""

    column: str
    role: str
    reason: str


# A log return to stand in place of the close's, and a zero for its rounding noise. For a series'
# first close: the close before it, and the factor that allows for that day's split and dividend.
# For its last: the cumulative factor that would adjust it, and the one that it was divided by.
# For any close: the multiple of it that was traded that day.
Term: TypeAlias = Literal[
    "return", "rounding", "previous", "factor", "cumulative", "divisor", "traded"
]


@dataclass(frozen=True)
class Stated:
    """The numbers that `column` gives for `names[codes]` on `dates`.

    Where `is_sure` is false the row is its series' first, and the last close is in another file.
    """

    column: str
    names: list[str]
    codes: Ints
    dates: Dates
    numbers: Floats
    is_sure: np.ndarray
    term: Term = "return"


@dataclass(frozen=True)
class Quotes:
    """`numbers: (days, series)` is C-contiguous, and later steps change it in place.

    `columns` are the labels of the columns that were chosen, and none if each is a series.
    `is_adjusted` says that the reader worked the numbers out from several columns,
    `allows_for_splits` that the file has an adjustment of its own, and `has_bars` that the numbers
    stood beside a high and a low. `named_by` is what named a lone series.
    """

    dates: Dates
    series: list[str]
    numbers: Floats
    values: Values
    file: str = ""
    stem: str = ""
    columns: tuple[str, ...] = ()
    are_months: bool = False
    is_export: bool = False
    is_adjusted: bool = False
    allows_for_splits: bool = False
    has_bars: bool = False
    named_by: Literal["file", "guess", "table"] = "table"
    stated: tuple[Stated, ...] = ()
    roles: tuple[Role, ...] = ()

    @property
    def is_exact(self) -> bool:
        """An export of log returns or variances is read just as it is."""
        return self.is_export and self.values in ("log-returns", "variances")

    def named(self, name: str) -> Quotes:
        stated = tuple(replace(some, names=[name]) for some in self.stated)
        return replace(self, series=[name], stated=stated)

    def cells_of(self, *terms: Term) -> Iterator[tuple[Stated, Ints, Ints, np.ndarray]]:
        """What is stated, with its rows and columns here, and which of those cells exist."""
        chosen = [stated for stated in self.stated if stated.term in terms]
        places = list(enumerate(self.series if chosen else ()))
        positions = {name.casefold(): c for c, name in places} | {name: c for c, name in places}
        for stated in chosen:
            own = [positions.get(name, positions.get(name.casefold(), -1)) for name in stated.names]
            columns = np.array(own)[stated.codes]
            rows = np.searchsorted(self.dates, stated.dates).clip(max=len(self.dates) - 1)
            yield stated, rows, columns, (self.dates[rows] == stated.dates) & (columns >= 0)

    def keep_days(self, kept: np.ndarray) -> Quotes:
        return (
            self
            if kept.all()
            else replace(self, dates=self.dates[kept], numbers=self.numbers[kept])
        )

    def keep_series(self, kept: np.ndarray) -> Quotes:
        numbers = self.numbers if kept.all() else self.numbers.compress(kept, axis=1)
        return replace(self, series=list(compress(self.series, kept)), numbers=numbers)

    def report(self, cells: np.ndarray, kind: str, noun: str, findings: Findings) -> None:
        """One finding for each series that has any of the cells, dated by the first."""
        if not cells.any():
            return
        for column in np.flatnonzero(cells.any(axis=0)):
            rows = np.flatnonzero(cells[:, column])
            detail = f"{self.numbers[rows[0], column]:g}"
            if len(rows) > 1:
                detail += f", the first of {counted(len(rows), noun)}"
            findings.add(kind, detail, self.series[column], self.dates[rows[0]])

"""A table's header and dated rows, whichever container held them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Protocol

import numpy as np
import pyarrow as pa

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats, Ints
from panelvol_readers.findings import listed, quoted
from panelvol_readers.options import ReadOptions, Values
from panelvol_readers.parsing.grid import Grid, spread
from panelvol_readers.spelling.numerals import Notation, decimal_mark
from panelvol_readers.spelling.vocabulary import fold, key

_CELLS_AT_ONCE = 2**17
_SAMPLE_CELLS = 48


class Body(Protocol):
    """The dated rows."""

    def __len__(self) -> int: ...

    def place(self, row: int) -> str:
        """Where a person would find the row, such as "line 12"."""

    def column(self, index: int) -> pa.Array: ...

    def numbers(self, columns: Sequence[int], options: ReadOptions) -> Floats:
        """A new `(rows, columns)` array, with NaN for missing and infinity for stray words."""


@dataclass(frozen=True)
class DatedTable:
    """`header` has no rows if the file has none. `marked` is what a panelvol export holds.

    `title` names a lone series better than the file's name does.
    """

    header: list[list[str]]
    width: int
    date_column: int
    body: Body
    marked: Values | None = None
    title: str | None = None
    other_dates: tuple[int, ...] = ()


@dataclass(frozen=True)
class TextBody:
    grid: Grid
    _last: dict[int, pa.Array] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.grid)

    def place(self, row: int) -> str:
        return self.grid.place(row)

    def column(self, index: int) -> pa.Array:
        """Several steps in turn look at the same column, so the last is kept."""
        if index not in self._last:
            self._last.clear()
            self._last[index] = self.grid.block([index])
        return self._last[index]

    def numbers(self, columns: Sequence[int], options: ReadOptions) -> Floats:
        notation = notation_of(options, options.decimal or self._decimal_mark(columns, options))
        numbers = np.empty((len(self), len(columns)))
        for rows in self._slices(len(columns)):
            numbers[rows] = notation.parse(self._block(columns, rows)).reshape(-1, len(columns))
        return numbers

    def _block(self, columns: Sequence[int], rows: slice) -> pa.Array:
        return (
            self.column(columns[0])[rows] if len(columns) == 1 else self.grid.block(columns, rows)
        )

    def _slices(self, width: int) -> Iterator[slice]:
        step = max(1, _CELLS_AT_ONCE // width)
        return (slice(start, start + step) for start in range(0, len(self), step))

    def _decimal_mark(self, columns: Sequence[int], options: ReadOptions) -> str:
        few = [columns[index] for index in spread(len(columns), 8)]
        if len(columns) == 1:
            sample = self.column(columns[0])[:_SAMPLE_CELLS]
        else:
            sample = self.grid.block(few, spread(len(self), _SAMPLE_CELLS // len(few)))
        blocks = (self.grid.block(columns, rows) for rows in self._slices(len(columns)))
        others = (self.column(index) for index in range(min(self.grid.widths.max(), 16)))
        usual = "." if self.grid.separator == "," else None
        return decimal_mark(chain([sample], blocks), others, usual, options.values or "prices")


@dataclass(frozen=True)
class SelectedRows:
    """Some of a body's rows."""

    body: Body
    rows: Ints

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        return self.body.place(self.rows[row])

    def column(self, index: int) -> pa.Array:
        return self.body.column(index).take(self.rows)

    def numbers(self, columns: Sequence[int], options: ReadOptions) -> Floats:
        return self.body.numbers(columns, options)[self.rows]


def notation_of(options: ReadOptions, decimal: str) -> Notation:
    missing = frozenset(word.strip().lower() for word in options.missing)
    return Notation(decimal, options.values or "prices", missing)


def columns_named(name: str, labels: Sequence[str], flag: str) -> list[int]:
    """The columns that a flag names, by the closest spelling that any label has."""
    for spelling in (str.strip, fold, key):
        found = [i for i, label in enumerate(labels) if label and spelling(label) == spelling(name)]
        if found:
            return found
    choices = listed([label for label in dict.fromkeys(labels) if label])
    raise InvalidInputError(
        f"there is no column {quoted(name)}; pass --{flag} with one of {choices}",
        field=flag.replace("-", "_"),
    )

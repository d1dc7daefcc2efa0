"""Rows of text cells, as a CSV file or a sheet holds them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain
from typing import TypeVar

import numpy as np
import pyarrow as pa

from panelvol.errors import LimitError
from panelvol.numerics.arrays import Ints

_Item = TypeVar("_Item")
_Key = TypeVar("_Key")
TEXT = pa.large_string()
_FEW_CELLS, _EMPTIEST = 2**21, 100


@dataclass(frozen=True)
class Grid:
    """Row i is `cells[starts[i] : starts[i] + widths[i]]`, and came from line `lines[i]`."""

    cells: pa.Array
    starts: Ints
    widths: Ints
    lines: Ints
    separator: str | None = None
    ends_abruptly: bool = False

    @classmethod
    def from_lists(cls, rows: pa.Array, lines: Ints, separator: str | None = None) -> Grid:
        offsets = rows.offsets.to_numpy().astype(np.int64)
        return cls(rows.values, offsets[:-1], np.diff(offsets), lines, separator)

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[str]]) -> Grid:
        return cls.from_lists(pa.array(rows, pa.large_list(TEXT)), np.arange(len(rows)) + 1)

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, index: int) -> list[str]:
        cells = self.cells.slice(self.starts[index], self.widths[index])
        return [cell.strip() for cell in cells.to_pylist()]

    def rows(self) -> Iterator[list[str]]:
        cells = self.cells.to_pylist()
        for start, width in zip(self.starts.tolist(), self.widths.tolist(), strict=True):
            yield cells[start : start + width]

    def place(self, index: int) -> str:
        return f"{'line' if self.separator else 'row'} {self.lines[index]}"

    def block(self, columns: Iterable[int], rows: slice | Ints = slice(None)) -> pa.Array:
        """The cells of some columns, row after row, and null where a row is too short."""
        wanted = np.fromiter(columns, np.int64)
        positions = (self.starts[rows, None] + wanted).ravel()
        absent = (wanted >= self.widths[rows, None]).ravel()
        return self.cells.take(pa.array(positions, mask=absent if absent.any() else None))

    def select(self, rows: Ints) -> Grid:
        return replace(
            self,
            starts=self.starts[rows],
            widths=self.widths[rows],
            lines=self.lines[rows],
            ends_abruptly=self.ends_abruptly and rows[-1] == len(self) - 1,
        )

    def between(self, first_column: int, end_column: int) -> Grid:
        widths = np.clip(self.widths - first_column, 0, end_column - first_column)
        starts = self.starts + np.where(widths > 0, first_column, 0)
        return replace(self, starts=starts, widths=widths, ends_abruptly=False)


def check_filled(size: int, count: int, cause: str) -> None:
    """A few scattered cells must not cost the memory of the whole table that they span."""
    if size > max(_FEW_CELLS, _EMPTIEST * count):
        raise LimitError(
            f"{cause}, so that {count:,} cells span a table of {size:,}; keep only the table"
        )


@lru_cache(maxsize=256)
def spread(count: int, most: int) -> Ints:
    """Up to `most` row numbers, evenly spaced, with the first and the last among them."""
    rows = np.linspace(0, count - 1, min(count, most)).astype(np.int64)
    rows.flags.writeable = False
    return rows


def beside(cells: list[str], column: int) -> list[str]:
    return cells[:column] + cells[column + 1 :]


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def filled(rows: Iterable[Sequence[str]]) -> list[str]:
    return [cell for cell in chain.from_iterable(rows) if cell]

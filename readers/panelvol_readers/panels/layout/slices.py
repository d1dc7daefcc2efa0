"""Tables made from others: the rows that `--where` keeps, and daily files end to end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from panelvol.numerics.arrays import Floats, Ints
from panelvol_readers.findings import NoTableError, listed, quoted
from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.layout.header import clean_name
from panelvol_readers.parsing.grid import TEXT
from panelvol_readers.parsing.table import Body, DatedTable, SelectedRows, columns_named
from panelvol_readers.spelling.dates import distinct
from panelvol_readers.spelling.vocabulary import fold


@dataclass(frozen=True)
class _Stack:
    files: list[str]
    bodies: list[Body]
    starts: Ints

    def __len__(self) -> int:
        return int(self.starts[-1])

    def place(self, row: int) -> str:
        part = np.searchsorted(self.starts, row, "right") - 1
        return f"{self.bodies[part].place(row - self.starts[part])} of {self.files[part]}"

    def column(self, index: int) -> pa.Array:
        return pa.concat_arrays([body.column(index).cast(TEXT) for body in self.bodies])

    def numbers(self, columns: Sequence[int], options: ReadOptions) -> Floats:
        return np.concatenate([body.numbers(columns, options) for body in self.bodies])


def rows_where(body: Body, labels: list[str], tests: Sequence[str]) -> Body:
    """The rows that have, in each column that a test names, one of the values given for it."""
    wanted: dict[int, list[str]] = {}
    for name, _, value in (test.partition("=") for test in tests):
        wanted.setdefault(columns_named(name, labels, "where")[0], []).append(fold(value))
    for column, values in wanted.items():
        texts, codes = distinct(body.column(column))
        names = list(map(clean_name, texts))
        rows = np.flatnonzero(np.isin(list(map(fold, names)), values)[codes])
        if not len(rows):
            raise NoTableError(
                f"no row is left by --where; {quoted(labels[column])} holds {listed(names)}",
                field="where",
            )
        body = SelectedRows(body, rows)
    return body


def is_one_day(table: DatedTable) -> bool:
    dates = table.body.column(table.date_column)
    return len(dates) > 1 and dates[0].equals(dates[-1]) and len(dates.unique()) == 1


def stacked(files: list[str], tables: list[DatedTable]) -> DatedTable:
    """How a column behaves shows only from day to day, so daily files are judged as one table."""
    starts = np.cumsum([0, *(len(table.body) for table in tables)])
    return replace(tables[0], body=_Stack(files, [table.body for table in tables], starts))

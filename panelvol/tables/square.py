"""A matrix with a row and a column for each series, in the forms that a table has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import orjson
import pyarrow as pa

from panelvol.numerics.arrays import Floats, row_major
from panelvol.tables.spreadsheet import csv_line
from panelvol.tables.table import FACTS, to_json

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Square:
    name: str  # the field that holds the rows
    series: Sequence[str]
    values: Floats
    facts: dict[str, Any]

    def to_json(self) -> bytes:
        return to_json(self.facts | {"series": self.series, self.name: row_major(self.values)})

    def to_csv(self) -> bytes:
        rows = ([name, *row.tolist()] for name, row in zip(self.series, self.values, strict=True))
        return csv_line(["series", *self.series]) + b"".join(map(csv_line, rows))

    def to_arrow(self) -> pa.Table:
        """The columns are `series`, and each one's row as a list."""
        rows = pa.FixedSizeListArray.from_arrays(self.values.reshape(-1), len(self.series))
        columns = {"series": pa.array(self.series, pa.string()), self.name: rows}
        return pa.table(columns, metadata={FACTS: to_json(self.facts)})


def square_frame(table: pa.Table) -> pd.DataFrame:
    import pandas as pd

    names = table.column(0).to_pylist()
    values = table.column(1).combine_chunks().flatten().to_numpy().reshape(len(names), -1)
    frame = pd.DataFrame(values, pd.Index(names, name="series"), names, copy=True)
    frame.attrs = orjson.loads(table.schema.metadata[FACTS])
    return frame

"""A table of results, and its forms as JSON, CSV, Arrow and a data frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import orjson
import pyarrow as pa
from numpy.typing import NDArray

from panelvol.tables.json_rows import json_rows
from panelvol.tables.spreadsheet import csv_line

if TYPE_CHECKING:
    import pandas as pd

FACTS = b"panelvol.facts"


@dataclass(frozen=True)
class Table:
    """In a numeric or date column, NaN and NaT mean that there is no value."""

    name: str  # the JSON field that holds the rows
    columns: dict[str, NDArray[Any] | Sequence[Any]]
    facts: dict[str, Any] = field(default_factory=dict)  # about the whole table

    def to_json(self) -> bytes:
        rows = json_rows(self.columns)
        return to_json(self.facts | {self.name: orjson.Fragment(rows) if rows else self.records()})

    def records(self) -> list[dict[str, Any]]:
        names = list(self.columns)
        return [dict(zip(names, row, strict=False)) for row in self._rows()]

    def to_csv(self) -> bytes:
        return csv_line(self.columns) + b"".join(map(csv_line, self._rows()))

    def to_arrow(self) -> pa.Table:
        arrays = {name: pa.array(column, from_pandas=True) for name, column in self.columns.items()}
        return pa.table(arrays, metadata={FACTS: to_json(self.facts)})

    def to_frame(self) -> pd.DataFrame:
        return frame_from_arrow(self.to_arrow())

    def _rows(self) -> zip[tuple[Any, ...]]:
        plain = [c.tolist() if isinstance(c, np.ndarray) else c for c in self.columns.values()]
        return zip(*plain, strict=True)


def to_json(document: dict[str, Any]) -> bytes:
    """JSON has no infinity: like NaN, it is written as null."""
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


def frame_from_arrow(table: pa.Table) -> pd.DataFrame:
    """The table's facts become the frame's `attrs`."""
    frame = table.to_pandas(date_as_object=False)
    frame.attrs = orjson.loads(table.schema.metadata[FACTS])
    return frame

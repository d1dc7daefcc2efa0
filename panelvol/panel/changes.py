"""The record of changes: an entry for each write that altered a panel."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
from pydantic import BaseModel, Field

from panelvol.errors import NotFoundError
from panelvol.panel.labels import Label
from panelvol.panel.ledger import Change
from panelvol.panel.replaced import REPLACED
from panelvol.panel.settings import Strict
from panelvol.tables.table import Table

# An entry shows this many of the values that it replaced. All of them are kept.
_SHOWN_VALUES = 10


class Entry(BaseModel):
    time: str
    address: str | None
    kind: str
    detail: str
    first_date: Label | None = None
    last_date: Label | None = None
    added_days: int = 0
    restated_days: int = 0
    filled_days: int = 0
    replaced_values: int = 0
    replaced: list[dict[str, Any]] = []

    @classmethod
    def now(cls, kind: str, detail: str, address: str | None = None, **facts: Any) -> Entry:
        time = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        return cls(time=time, address=address, kind=kind, detail=detail, **facts)

    @classmethod
    def of(cls, change: Change[Any], address: str | None = None) -> Entry:
        first, last = change.sent_days or (None, None)
        shown = [row for table in change.replaced for row in table[:_SHOWN_VALUES].to_pylist()]
        return cls.now(
            change.kind,
            change.detail,
            address,
            first_date=first,
            last_date=last,
            added_days=change.added_days,
            restated_days=change.restated_days,
            filled_days=change.filled_days,
            replaced_values=sum(map(len, change.replaced)),
            replaced=orjson.loads(orjson.dumps(shown[:_SHOWN_VALUES])),
        )


def changes_table(panel: str, entries: dict[int, Entry], total: int) -> Table:
    columns: dict[str, Any] = {"change": np.array([*entries], np.int64)}
    for name in Entry.model_fields:
        cells = [getattr(entry, name) for entry in entries.values()]
        columns[name] = _label_column(cells) if name.endswith("_date") else cells
    return Table("changes", columns, {"panel": panel, "total": total})


def _label_column(cells: list[Any]) -> Any:
    """A panel's labels may have changed their type since its first entries."""
    kinds = {type(cell) for cell in cells if cell is not None}
    if kinds <= {datetime.date}:
        return np.array(cells, "datetime64[D]")
    return cells if len(kinds) == 1 else [None if cell is None else str(cell) for cell in cells]


def replaced_table(panel: str, number: int, tables: Sequence[pa.Table]) -> Table:
    table = pa.concat_tables(tables or [REPLACED.empty_table()])
    columns = {
        name: column.cast(pa.string()).to_pylist()
        if name in ("series", "of")
        else column.to_pylist()
        if getattr(column.type, "tz", None)
        else column.to_numpy()
        for name, column in zip(table.column_names, table.columns, strict=True)
    }
    return Table("replaced", columns, {"panel": panel, "change": number})


def no_such_change(number: int) -> NotFoundError:
    return NotFoundError(
        f"there is no change {number}; the record of changes lists them", field="change"
    )


class ChangesQuery(Strict):
    limit: int = Field(1000, ge=1, le=100_000, description="Only the latest this many changes.")
    before: int | None = Field(None, ge=1, le=2**53, description="Only those with a lower number.")

    def among(self, total: int) -> range:
        stop = min(self.before or total + 1, total + 1)
        return range(max(stop - self.limit, 1), stop)


class ReplacedQuery(Strict):
    change: int = Field(ge=1, le=2**53, description="Its number.")
    offset: int = Field(0, ge=0, le=2**53, description="Skip this many values.")
    limit: int | None = Field(
        None, ge=1, le=2**53, description="At most this many. By default, all."
    )

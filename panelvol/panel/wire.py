"""Observations as Arrow.

Two layouts are read. The wide one has a `date` column and a column per series. The matrix one has
`date` and one fixed-size list column, with the series' names in the schema's metadata: it costs
nothing per series, so the client and the service use it between themselves. Each further
variable is one more such column, and one of booleans may say which cells were sent.
"""

import functools
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np
import orjson
import pyarrow as pa

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats, row_major
from panelvol.panel.labels import DATES, TIMES, Labels, as_arrow, as_sent, checked_zone, labels_of
from panelvol.panel.observations import Kind, Observations
from panelvol.tables.spreadsheet import csv_line

ARROW_STREAM = "application/vnd.apache.arrow.stream"
SERIES_KEY, KIND_KEY, _ZONE_KEY = b"panelvol.series", b"panelvol.kind", b"panelvol.zone"
_IS_SENT = "panelvol.sent"
# More than any panel can hold, and few enough to parse in little memory.
_MOST_LISTED = 4_000_000
# The rest of pandas' metadata describes every column, and takes longer to parse than they do.
_INDEX_COLUMNS = re.compile(rb'"index_columns":\s*(\[(?:[^]"]|"(?:[^"\\]|\\.)*+"){0,4000}+\])')
# httpx copies what is left of a piece after every partial send.
_PIECE_BYTES = 2**19


class _Pieces(io.RawIOBase):
    """A file that keeps views of what is written to it."""

    def __init__(self) -> None:
        self.pieces: list[memoryview] = []

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        self.pieces += [view[at : at + _PIECE_BYTES] for at in range(0, len(view), _PIECE_BYTES)]
        return len(view)

    def writable(self) -> bool:
        return True


def stream_pieces(table: pa.Table) -> list[memoryview]:
    """An Arrow stream that shares the table's memory."""
    sink = _Pieces()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.pieces


def to_stream(table: pa.Table) -> bytes:
    return b"".join(stream_pieces(table))


def to_matrix(days: Observations) -> pa.Table:
    columns = {
        name: _lists(values)
        for name, values in days.columns.items()
        if days.kind != "prices" or name not in days.beside or (values == values).any()
    }
    if days.is_sent is not None:
        bits = pa.py_buffer(np.packbits(days.is_sent, bitorder="little"))
        flat = pa.Array.from_buffers(pa.bool_(), days.is_sent.size, [None, bits])
        row = pa.list_(pa.bool_(), len(days.series))
        columns[_IS_SENT] = pa.Array.from_buffers(row, len(days), [None], children=[flat])
    metadata = {
        SERIES_KEY: orjson.dumps(days.series),
        KIND_KEY: days.kind,
        _ZONE_KEY: days.zone or "",
    }
    arrays = [as_arrow(days.dates, days.zone), *columns.values()]
    return pa.Table.from_arrays(arrays, ["date", *columns], metadata=metadata)


def _lists(values: Floats) -> pa.Array:
    cells = row_major(values).reshape(-1)
    present = pa.py_buffer(np.packbits(cells == cells, bitorder="little"))
    flat = pa.Array.from_buffers(pa.float64(), len(cells), [present, pa.py_buffer(cells)])
    row = pa.list_(pa.float64(), values.shape[1])
    return pa.Array.from_buffers(row, len(values), [None], children=[flat])


def to_wide(days: Observations) -> pa.Table:
    columns = [pa.array(column, from_pandas=True) for column in row_major(days.values.T)]
    return pa.Table.from_arrays(
        [as_arrow(days.dates, days.zone), *columns],
        ["date", *days.series],
        metadata={KIND_KEY: days.kind},
    )


def series_in(schema: pa.Schema) -> Sequence[str]:
    """The series of a table in either layout. Refuses a schema that is neither."""
    names, kinds = schema.names, schema.types
    if "date" not in names:
        raise InvalidInputError(
            "the Arrow table has no `date` column; add one, or give a frame's index that name",
            field="date",
        )
    date = kinds[names.index("date")]
    columns = _value_columns(schema, names)
    names, kinds = [names[at] for at in columns], [kinds[at] for at in columns]
    is_text = date in (pa.string(), pa.large_string(), pa.string_view())
    is_time = pa.types.is_date(date) or pa.types.is_timestamp(date) or pa.types.is_integer(date)
    if not (is_time or is_text):
        raise InvalidInputError(
            f"the `date` column has type {date}; make it a date, a time stamp or a whole number",
            field="date",
        )
    if _is_matrix(schema):
        return _matrix_series(schema.metadata[SERIES_KEY], names, kinds)
    for name, kind in zip(names, kinds, strict=True):
        if not (pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_null(kind)):
            raise InvalidInputError(
                f"the column {name[:200]!r} has type {kind}; make it float64", field="series"
            )
    return names


def variables_in(schema: pa.Schema) -> int:
    return max(len({*schema.names} - {"date", _IS_SENT}), 1) if _is_matrix(schema) else 1


def from_arrow(
    table: pa.Table, kind: Kind | None = None, default: Kind = "returns"
) -> Observations:
    """`kind` comes from the argument, else from the metadata, and is otherwise the `default`."""
    series, names = series_in(table.schema), table.schema.names
    stated = (table.schema.metadata or {}).get(KIND_KEY, b"").decode(errors="replace")
    kind = kind or cast(Kind, stated) or default
    dates, zone = _labels(table.column(names.index("date")), table.schema, kind)
    columns, is_sent = table.select(_value_columns(table.schema, names)), None
    if not series or not len(dates):
        empty = np.empty((len(dates), len(series)))
        others = columns.column_names[1 : variables_in(table.schema)]
        return Observations.checked(dates, series, empty, kind, dict.fromkeys(others, empty), zone)
    if _is_matrix(table.schema) and _IS_SENT in names:
        is_sent = _matrix_values(columns[_IS_SENT])[0].astype(bool)[np.argsort(dates)]
        columns = columns.drop_columns(_IS_SENT)
    read = (
        map(_matrix_values, columns.columns)
        if _is_matrix(table.schema)
        else [_wide_values(columns)]
    )
    found = []
    for values, nulls in read:
        if np.count_nonzero(np.isnan(values)) > nulls:
            raise InvalidInputError(
                "the Arrow table holds NaN; mark a missing value as null", field=kind
            )
        found.append(values)
    beside = dict(zip(columns.column_names[1 : len(found)], found[1:], strict=True))
    return replace(
        Observations.checked(dates, series, found[0], kind, beside, zone), is_sent=is_sent
    )


def _value_columns(schema: pa.Schema, names: list[str]) -> list[int]:
    """All but the dates, and the columns in which pandas keeps a frame's index."""
    index: set[str] = set()
    # Metadata that is not as pandas writes it names no index.
    with suppress(ValueError, LookupError, TypeError):
        described = (schema.metadata or {})[b"pandas"]
        start = described.index(b'"index_columns"')
        if listed := _INDEX_COLUMNS.match(described, start):
            index = {name for name in orjson.loads(listed[1]) if isinstance(name, str)}
    date = names.index("date")
    return [
        at
        for at, name in enumerate(names)
        if at != date
        and (name == "date" or name not in index)
        and not name.startswith("__index_level_")
    ]


def _is_matrix(schema: pa.Schema) -> bool:
    return SERIES_KEY in (schema.metadata or {})


def _matrix_series(listed: bytes, columns: list[str], kinds: list[Any]) -> Sequence[str]:
    names = _listed_names(listed)
    cells = [pa.float64()] + [
        pa.bool_() if name == _IS_SENT else pa.float64() for name in columns[1:]
    ]
    is_distinct = len({*columns}) == len(columns) and _IS_SENT not in columns[:1]
    if names is None or not is_distinct or kinds != [pa.list_(cell, len(names)) for cell in cells]:
        raise InvalidInputError(
            "panelvol.series must be a JSON list of names, beside one column of float64 lists of "
            "that fixed size",
            field="series",
        )
    return names


# Each part of a split upload lists the same names.
@functools.lru_cache(maxsize=1)
def _listed_names(listed: bytes) -> tuple[str, ...] | None:
    if listed.count(b",") + listed.count(b"[") < _MOST_LISTED:
        with suppress(orjson.JSONDecodeError):
            names = orjson.loads(listed)
            if isinstance(names, list) and set(map(type, names)) <= {str}:
                return tuple(names)
    return None


def _labels(column: pa.ChunkedArray, schema: pa.Schema, kind: Kind) -> tuple[Labels, str | None]:
    if column.null_count:
        raise InvalidInputError("a date is null; give every row a date", field="date")
    zone = (schema.metadata or {}).get(_ZONE_KEY, b"").decode(errors="replace")
    zone = checked_zone(zone) if zone and kind == "values" else None
    cells = column.combine_chunks()
    if cells.type == pa.date32():
        days = np.frombuffer(cells.buffers()[1] or b"", np.int32, len(cells), 4 * cells.offset)
        return days.astype(DATES), zone
    if _is_matrix(schema) and cells.type == pa.int64():
        return cells.to_numpy(), None
    if _is_matrix(schema) and kind == "values" and cells.type == pa.timestamp("s", zone):
        return cells.cast(pa.int64()).to_numpy().astype(TIMES), zone
    import pandas as pd

    return labels_of(pd.Index(cells.to_pandas()), daily=kind != "values")


def _matrix_values(column: pa.ChunkedArray) -> tuple[Floats, int]:
    if column.null_count:
        raise InvalidInputError("a day's whole list is null; send a list of nulls", field="series")
    flat = (column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()).flatten()
    return flat.to_numpy(zero_copy_only=False).reshape(len(column), -1), flat.null_count


def _wide_values(columns: pa.Table) -> tuple[Floats, int]:
    arrays = [
        column if column.type == pa.float64() else column.cast(pa.float64(), safe=False)
        for column in columns.combine_chunks().to_batches()[0].columns
    ]
    tensor = pa.RecordBatch.from_arrays(arrays, columns.column_names).to_tensor(null_to_nan=True)
    return tensor.to_numpy(), sum(array.null_count for array in arrays)


def wide_csv(days: Observations) -> Iterator[bytes]:
    """The lines of a file with a row per date and a column per series. Every digit is kept."""
    yield csv_line(["date", *days.series])
    for date, row in zip(
        as_sent(days.dates, days.zone), np.ascontiguousarray(days.values), strict=True
    ):
        cells = orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].replace(b"null", b"")
        yield b"%b%b%b\r\n" % (str(date).encode(), b"," if len(row) else b"", cells)

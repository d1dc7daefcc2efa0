"""From a Parquet, Feather, Stata or SAS file to a table."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from panelvol.errors import InvalidInputError, PanelvolError
from panelvol.numerics.arrays import Floats
from panelvol.panel.frames import Frame, numbered
from panelvol.tables.phrases import counted
from panelvol_readers.findings import Findings, NoTableError, quoted
from panelvol_readers.options import ReadOptions, Values
from panelvol_readers.parsing.grid import TEXT, Grid, spread
from panelvol_readers.parsing.table import (
    Body,
    DatedTable,
    SelectedRows,
    columns_named,
    notation_of,
)
from panelvol_readers.spelling import vocabulary
from panelvol_readers.spelling.dates import Certainty, are_dates
from panelvol_readers.spelling.numerals import decimal_mark

COLUMNAR = re.compile(
    rb"(?P<parquet>PAR1)|(?P<arrow>ARROW1|\xff{4})"
    rb"|(?P<stata><stata_dta>|[\x69-\x73][\x01\x02]\x01)"
    rb"|(?P<sas7bdat>\0{12}\xc2\xea\x81\x60)|(?P<xport>HEADER RECORD\*{7}LIB)"
)

_MARK = b"panelvol.values"
_COLUMNS_AT_ONCE = 256
_LEADING_COLUMNS = 4


@dataclass(frozen=True)
class TypedBody:
    table: pa.Table

    def __len__(self) -> int:
        return len(self.table)

    def place(self, row: int) -> str:
        return f"row {row + 1}"

    def column(self, index: int) -> pa.Array:
        return _plain(self.table.column(index))

    def numbers(self, columns: Sequence[int], options: ReadOptions) -> Floats:
        numbers = np.empty((len(self), len(columns)))
        for start in range(0, len(columns), _COLUMNS_AT_ONCE):
            some = slice(start, start + _COLUMNS_AT_ONCE)
            numbers[:, some] = np.array(
                [_numbers(self.column(c), options) for c in columns[some]]
            ).T
        return numbers


def read_columnar(data: bytes, options: ReadOptions, findings: Findings) -> DatedTable | Grid:
    """A grid of the cells as text, if the dates have yet to be made out."""
    body = TypedBody(read_typed(data, options))
    names = body.table.column_names
    marked = marked_values(body.table.schema, options)
    found = _date_columns(body, options)
    if not found:
        return _as_text(body)
    dated = _without_undated_rows(body, found[0], findings)
    return DatedTable([names], len(names), found[0], dated, marked, other_dates=tuple(found[1:]))


def columnar_grid(data: bytes, options: ReadOptions) -> Grid:
    """The names and all cells as text, whether or not any are dates."""
    return _as_text(TypedBody(read_typed(data, options)))


def as_file(frame: Frame) -> bytes:
    """A table in memory as the Arrow file that it would be saved to, or else the CSV file."""
    import pandas as pd

    if isinstance(frame, np.ndarray):
        frame = numbered(frame, None, stacklevel=6)
    if isinstance(frame, pd.DataFrame | pd.Series):
        saved = pd.DataFrame(frame)
        if isinstance(frame, pd.Series) and frame.name is None:
            saved.columns = pd.Index([""])
        try:
            table = pa.Table.from_pandas(saved)
        except (pa.ArrowException, ValueError):
            table = None
        # Arrow has no type of its own for periods, mixed cells or repeated names.
        if table is None or any(isinstance(kind, pa.ExtensionType) for kind in table.schema.types):
            return saved.to_csv().encode()
    else:
        table = pa.table(frame)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def read_typed(data: bytes, options: ReadOptions) -> pa.Table:
    form = match.lastgroup if (match := COLUMNAR.match(data)) else None
    try:
        table = _with_index(_table_in(data, form, options))
        table.validate(full=True)
        is_empty = not (table.column_names and len(table))
    except PanelvolError:
        raise
    # These parsers meet damage with errors of any type, their own assertions among them.
    except Exception as error:
        raise InvalidInputError(
            "the Parquet, Feather, Stata or SAS file is truncated or damaged; download it again"
        ) from error
    options.check_size(table.nbytes)
    if is_empty:
        raise NoTableError("the file has a header but no rows; download or export it again")
    return table


def _table_in(data: bytes, form: str | None, options: ReadOptions) -> pa.Table:
    if form == "parquet":
        file = pq.ParquetFile(pa.BufferReader(data))
        options.check_size(8 * file.metadata.num_rows * file.metadata.num_columns)
        schema, names = file.schema_arrow, file.schema_arrow.names
        if len(set(names)) < len(names):
            return file.read()
        # All of a market's columns at once would take twice the memory.
        groups = (
            names[at : at + _COLUMNS_AT_ONCE] for at in range(0, len(names), _COLUMNS_AT_ONCE)
        )
        tables = (file.read(some, use_threads=False).select(some) for some in groups)
        return pa.table([column for table in tables for column in table.columns], schema=schema)
    if form == "arrow":
        if data.startswith(b"ARROW1"):
            reader = pa.ipc.open_file(data)
            stream = map(reader.get_batch, range(reader.num_record_batches))
        else:
            stream = reader = pa.ipc.open_stream(data)
        batches, size = [], 0
        for batch in stream:
            batches.append(batch)
            options.check_size(size := size + batch.nbytes)
        return pa.Table.from_batches(batches, reader.schema)
    import pandas as pd

    if form == "stata":
        return pa.Table.from_pandas(pd.read_stata(io.BytesIO(data)), preserve_index=False)
    if data.startswith(b"HEADER RECORD*******LIBV8"):
        raise InvalidInputError("SAS transport files of version 8 are not read; save it as CSV")
    encoding = options.encoding or ("latin-1" if form == "xport" else "infer")
    sas: Literal["xport", "sas7bdat"] = "xport" if form == "xport" else "sas7bdat"
    frame = pd.read_sas(io.BytesIO(data), format=sas, encoding=encoding)
    # pandas makes this of a transport file's zeros.
    return pa.Table.from_pandas(frame.replace(16.0**-65, 0.0), preserve_index=False)


def _with_index(table: pa.Table) -> pa.Table:
    """pandas stores an index of consecutive numbers, such as years, as a mere note of its range."""
    for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and (index["name"] or index["start"]):
            numbers = index["start"] + index["step"] * np.arange(len(table))
            table = table.add_column(0, str(index["name"] or ""), [numbers])
    return table


def is_export_of_values(data: bytes) -> bool:
    with suppress(pa.ArrowException, OSError):
        if data.startswith(b"PAR1"):
            return (pq.read_schema(pa.BufferReader(data)).metadata or {}).get(_MARK) == b"values"
    return False


def marked_values(schema: pa.Schema, options: ReadOptions) -> Values | None:
    mark = (schema.metadata or {}).get(_MARK)
    if mark is None:
        return None
    marked = mark.decode(errors="replace")
    if marked not in get_args(Values):
        raise InvalidInputError(
            f"this panelvol export holds {quoted(marked)}; give one of prices, returns or variances"
        )
    if options.values not in (None, marked):
        raise InvalidInputError(
            f"this panelvol export holds {marked}, not {options.values}; leave out --values",
            field="values",
        )
    return marked


def _date_columns(body: TypedBody, options: ReadOptions) -> list[int]:
    """Sure dates before counts of days or seconds, then the best name, then the leftmost."""
    schema, names = body.table.schema, body.table.column_names
    if options.date_format and not any(map(_is_temporal, schema.types)):
        return []
    candidates = []
    for index, kind in enumerate(schema.types):
        rank = vocabulary.rank(names[index], vocabulary.DATE)
        could_be = rank is not None or (index < _LEADING_COLUMNS or index == len(names) - 1)
        if _is_temporal(kind) or (could_be and _holds_dates(body.column(index), Certainty.DIGITS)):
            candidates.append((False, len(vocabulary.DATE) if rank is None else rank, index))
        elif rank is not None and _holds_dates(body.column(index), Certainty.COUNT):
            candidates.append((True, rank, index))
    found = [index for *_, index in sorted(candidates)]
    if options.date_column:
        found.insert(0, columns_named(options.date_column, names, "date-column")[0])
    return found[:1] + [c for c in found if c != found[0] and not _is_numeric(schema.types[c])]


def _as_text(body: TypedBody) -> Grid:
    names = body.table.column_names
    columns = [body.column(index).cast(TEXT).fill_null("") for index in range(len(names))]
    by_row = np.arange(len(body) * len(names)).reshape(len(names), -1).T.ravel()
    cells = pa.concat_arrays([pa.array(names, TEXT), pa.concat_arrays(columns).take(by_row)])
    rows = np.arange(len(body) + 1)
    return Grid(cells, rows * len(names), np.full(len(rows), len(names)), rows)


def _holds_dates(cells: pa.Array, least: Certainty) -> bool:
    present = cells.drop_null()
    sample = present.take(spread(len(present), 20))
    return are_dates(sample.cast(TEXT), least).sum() > len(sample) / 2


def _without_undated_rows(body: TypedBody, date_column: int, findings: Findings) -> Body:
    dates = body.column(date_column)
    if not dates.null_count:
        return body
    if dates.null_count == len(dates):
        raise NoTableError("no row has a date; save the dates too, or pass --date-column")
    first = body.place(pc.index(dates.is_null(), True).as_py())
    findings.add("skipped-line", f"{counted(dates.null_count, 'row')} with no date, from {first}")
    return SelectedRows(body, pc.indices_nonzero(dates.is_valid()).to_numpy().astype(np.int64))


def _plain(chunks: pa.ChunkedArray) -> pa.Array:
    """One array of numbers, dates or text."""
    cells = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    kind = cells.type
    if pa.types.is_decimal(kind):
        return cells.cast(pa.float64())
    if getattr(kind, "tz", None):
        return pc.local_timestamp(cells)
    if _is_numeric(kind) or _is_temporal(kind):
        return cells
    with suppress(pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return cells.cast(TEXT)
    return pa.repeat(pa.scalar(str(kind), TEXT), len(cells))


def _is_temporal(kind: pa.DataType) -> bool:
    return pa.types.is_timestamp(kind) or pa.types.is_date(kind)


def _is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_floating(kind) or pa.types.is_integer(kind)


def _numbers(cells: pa.Array, options: ReadOptions) -> Floats:
    if _is_numeric(cells.type) and not options.missing:
        return cells.to_numpy(zero_copy_only=False).astype(np.float64, copy=False)
    text = cells.cast(TEXT)
    decimal = "." if _is_numeric(cells.type) else options.decimal
    decimal = decimal or decimal_mark([text], [], None, options.values or "prices")
    return notation_of(options, decimal).parse(text)

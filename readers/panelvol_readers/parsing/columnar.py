"""From a Parquet, Feather, Stata or SAS file to a table."""

from __future__ import annotations

import ast
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from panelvol.errors import InvalidInputError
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

_COLUMNS_AT_ONCE = 256
_LEADING_COLUMNS = 4


@dataclass(frozen=True)
class _TypedBody:
    """Columns are decoded a few at a time, so that only the result is ever whole in memory."""

    load: Callable[[Sequence[int]], list[pa.ChunkedArray]]
    rows: int

    def __len__(self) -> int:
        return self.rows

    def place(self, row: int) -> str:
        return f"row {row + 1}"

    def column(self, index: int) -> pa.Array:
        return self._columns([index])[0]

    def numbers(self, columns: Sequence[int], options: ReadOptions) -> Floats:
        numbers = np.empty((len(self), len(columns)))
        for start in range(0, len(columns), _COLUMNS_AT_ONCE):
            some = slice(start, start + _COLUMNS_AT_ONCE)
            block = [_numbers(cells, options) for cells in self._columns(columns[some])]
            numbers[:, some] = np.array(block).T
        return numbers

    def _columns(self, columns: Sequence[int]) -> list[pa.Array]:
        with _reporting_damage():
            plain = [_plain(cells) for cells in self.load(columns)]
            if any(len(cells) != self.rows for cells in plain):
                raise pa.ArrowInvalid("a column has lost rows")
        return plain


def read_columnar(data: bytes, options: ReadOptions, findings: Findings) -> DatedTable | Grid:
    """A grid of the cells as text, if the dates have yet to be made out."""
    schema, body = _opened(data, options)
    names = schema.names
    marked = _marked_values(schema, options)
    date_column = _date_column(schema, body, options)
    if date_column is None:
        return _as_text(names, body)
    dated = _without_undated_rows(body, date_column, findings)
    others = tuple(
        c for c, kind in enumerate(schema.types) if _is_temporal(kind) and c != date_column
    )
    header = [names] if marked else _header(names)
    return DatedTable(header, len(names), date_column, dated, marked, other_dates=others)


def columnar_grid(data: bytes, options: ReadOptions) -> Grid:
    """The names and all cells as text, whether or not any are dates."""
    schema, body = _opened(data, options)
    return _as_text(schema.names, body)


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
            # Arrow has no type for periods, mixed cells or repeated names.
            table = None if isinstance(saved.index, pd.PeriodIndex) else pa.Table.from_pandas(saved)
        except (pa.ArrowException, ValueError):
            table = None
        if table is None:
            return saved.to_csv().encode()
    else:
        table = pa.table(frame)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def _opened(data: bytes, options: ReadOptions) -> tuple[pa.Schema, _TypedBody]:
    form = match.lastgroup if (match := COLUMNAR.match(data)) else None
    with _reporting_damage():
        if form in ("parquet", "arrow"):
            schema, body = (_open_parquet if form == "parquet" else _open_arrow)(data, options)
        else:
            schema, body = _open_with_pandas(data, form, options)
        # Names are decoded only when they are asked for, and may be damaged too.
        if not schema.names or not len(body):
            raise NoTableError("the file has a header but no rows; download or export it again")
    return schema, body


def _open_parquet(data: bytes, options: ReadOptions) -> tuple[pa.Schema, _TypedBody]:
    file = pq.ParquetFile(pa.BufferReader(data))
    schema, rows = file.schema_arrow, file.metadata.num_rows
    names = schema.names
    options.check_size(8 * rows * len(names))
    if len(set(names)) < len(names):
        return schema, _in_memory(file.read())

    def load(columns: Sequence[int]) -> list[pa.ChunkedArray]:
        table = file.read([names[index] for index in columns], use_threads=False)
        return [table[names[index]] for index in columns]

    return schema, _TypedBody(load, rows)


def _open_arrow(data: bytes, options: ReadOptions) -> tuple[pa.Schema, _TypedBody]:
    if data.startswith(b"ARROW1"):
        reader = pa.ipc.open_file(data)
        stored = map(reader.get_batch, range(reader.num_record_batches))
    else:
        stored = reader = pa.ipc.open_stream(data)
    batches, size = [], 0
    for batch in stored:
        size += batch.nbytes
        options.check_size(size)
        batch.validate(full=True)
        batches.append(batch)
    return reader.schema, _in_memory(pa.Table.from_batches(batches, reader.schema))


def _open_with_pandas(
    data: bytes, form: str | None, options: ReadOptions
) -> tuple[pa.Schema, _TypedBody]:
    import pandas as pd

    if data.startswith(b"HEADER RECORD*******LIBV8"):
        raise InvalidInputError("SAS transport files of version 8 are not read; save it as CSV")
    try:
        if form == "stata":
            frame = pd.read_stata(io.BytesIO(data))
        else:
            encoding = options.encoding or ("latin-1" if form == "xport" else "infer")
            sas: Literal["xport", "sas7bdat"] = "xport" if form == "xport" else "sas7bdat"
            frame = pd.read_sas(io.BytesIO(data), format=sas, encoding=encoding)
            # pandas makes this of a transport file's zeros.
            frame = frame.replace(16.0**-65, 0.0)
        table = pa.Table.from_pandas(frame, preserve_index=False)
    # These parsers meet damage with errors of any type, their own assertions among them.
    except Exception as error:
        raise pa.ArrowInvalid(str(error)) from error
    options.check_size(table.nbytes)
    return table.schema, _in_memory(table)


def _in_memory(table: pa.Table) -> _TypedBody:
    return _TypedBody(lambda columns: [table.column(index) for index in columns], len(table))


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InvalidInputError(
            "the Parquet, Feather, Stata or SAS file is truncated or damaged; download it again"
        ) from error


def _marked_values(schema: pa.Schema, options: ReadOptions) -> Values | None:
    mark = (schema.metadata or {}).get(b"panelvol.values")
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


def _date_column(schema: pa.Schema, body: _TypedBody, options: ReadOptions) -> int | None:
    """Sure dates before counts of days or seconds, then the best name, then the leftmost."""
    names = schema.names
    if options.date_format and not any(map(_is_temporal, schema.types)):
        return None
    if options.date_column:
        return columns_named(options.date_column, names, "date-column")[0]
    candidates = []
    for index, kind in enumerate(schema.types):
        rank = vocabulary.rank(_levels(names[index])[0], vocabulary.DATE)
        could_be = rank is not None or (index < _LEADING_COLUMNS or index == len(names) - 1)
        if _is_temporal(kind) or (could_be and _holds_dates(body.column(index), Certainty.DIGITS)):
            candidates.append((False, len(vocabulary.DATE) if rank is None else rank, index))
        elif rank is not None and _holds_dates(body.column(index), Certainty.COUNT):
            candidates.append((True, rank, index))
    return min(candidates)[-1] if candidates else None


def _as_text(names: list[str], body: _TypedBody) -> Grid:
    columns = [body.column(index).cast(TEXT).fill_null("") for index in range(len(names))]
    by_row = np.arange(len(body) * len(names)).reshape(len(names), -1).T.ravel()
    cells = pa.concat_arrays([pa.array(names, TEXT), pa.concat_arrays(columns).take(by_row)])
    rows = np.arange(len(body) + 1)
    return Grid(cells, rows * len(names), np.full(len(rows), len(names)), rows)


def _holds_dates(cells: pa.Array, least: Certainty) -> bool:
    present = cells.drop_null()
    sample = present.take(spread(len(present), 20))
    return are_dates(sample.cast(TEXT), least).sum() > len(sample) / 2


def _without_undated_rows(body: _TypedBody, date_column: int, findings: Findings) -> Body:
    dates = body.column(date_column)
    if not dates.null_count:
        return body
    if dates.null_count == len(dates):
        raise NoTableError("no row has a date; save the dates too, or pass --date-column")
    first = body.place(pc.index(dates.is_null(), True).as_py())
    findings.add("skipped-line", f"{counted(dates.null_count, 'row')} with no date, from {first}")
    return SelectedRows(body, pc.indices_nonzero(dates.is_valid()).to_numpy().astype(np.int64))


def _header(names: list[str]) -> list[list[str]]:
    columns = [_levels(name) for name in names]
    depth = max(map(len, columns))
    return [
        [levels[row] if row < len(levels) else "" for levels in columns] for row in range(depth)
    ]


def _levels(name: str) -> list[str]:
    """pandas stores a header of several rows as the text of tuples."""
    if name.startswith("('") and name.endswith(")") and len(name) < 1000:
        with suppress(ValueError, SyntaxError, TypeError):
            if isinstance(levels := ast.literal_eval(name), tuple):
                return [str(level).strip() for level in levels]
    return [name.strip()]


def _plain(chunks: pa.ChunkedArray) -> pa.Array:
    """One array of numbers, dates or text."""
    cells = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()
    cells.validate(full=True)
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
    if _is_numeric(cells.type):
        return notation_of(options, ".").parse(text)
    decimal = options.decimal or decimal_mark([text], [], None, options.values or "prices")
    return notation_of(options, decimal).parse(text)

"""From a file to a header and the rows below it, among titles and notes."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Ints
from panelvol.tables.phrases import counted
from panelvol_readers.findings import Findings, NoTableError, quoted
from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.layout.columns import Columns
from panelvol_readers.panels.layout.header import clean_name, levels
from panelvol_readers.panels.values.periods import (
    is_dated,
    is_period,
    names_time,
    periods_along,
    time_columns,
)
from panelvol_readers.parsing.cells import grids_in
from panelvol_readers.parsing.columnar import COLUMNAR, TypedBody, marked_values, read_typed
from panelvol_readers.parsing.grid import TEXT, Grid, filled, spread
from panelvol_readers.parsing.raggedness import check_row_lengths
from panelvol_readers.parsing.redating import dated_by_name
from panelvol_readers.parsing.table import TextBody
from panelvol_readers.spelling.dates import shape_of
from panelvol_readers.spelling.numerals import is_number

_TOP_CELLS = 2000
_TOTAL = re.compile(r"(grand )?totals?:?|sum|mean|average", re.IGNORECASE)
# Eurostat puts all of a series' keys in one cell, and a flag after each value.
_EUROSTAT = re.compile(rb"\W{0,3}[\w,]++\\(TIME_PERIOD|time) ?\t")
_EUROSTAT_MARKS = re.compile(rb"\\(TIME_PERIOD|time)|(?<=[\d:]) [a-z@A-Z]{1,5}\b")


@dataclass(frozen=True)
class Table:
    """`header` has the row of labels, and then the rows next to it, which may name series."""

    columns: Columns
    header: list[list[str]]
    is_export: bool = False


def sheets_in(data: bytes, options: ReadOptions, findings: Findings) -> dict[str, Grid | pa.Table]:
    if COLUMNAR.match(data):
        return {"": read_typed(data, options)}
    if _EUROSTAT.match(data):
        data = _EUROSTAT_MARKS.sub(b"", data).replace(b",", b"\t")
    return dict(grids_in(data, options, findings))


def tables_in(
    sheet: Grid | pa.Table, path: str, options: ReadOptions, findings: Findings
) -> list[Table]:
    """One, or several that stand side by side, each with periods of its own."""
    if not isinstance(sheet, Grid):
        return [_typed(sheet, options)]
    grid = _without_notes(sheet, options, findings)
    at = _header_row(grid, options)
    labels = grid.row(at)
    times = [c for c, label in enumerate(labels) if names_time(label, options)]
    if len(times) > 1 and len({labels[c] for c in times}) == 1:
        parts = [grid.between(*ends) for ends in pairwise([*times, len(labels)])]
        parts = [_without_notes(part, options, Findings()) for part in parts]
        # A title may stand over only some of them, so the header is found again by its line.
        line = grid.lines[at]
        return [_table(p, int(p.lines[:-1].searchsorted(line)), options, findings) for p in parts]
    table = _table(grid, at, options, findings)
    is_undated = not (time_columns(table.columns) or periods_along(labels, options))
    if is_undated and (dated := dated_by_name(grid, path, options, findings)):
        return [_table(dated, at, options, Findings())]
    return [table]


def _typed(table: pa.Table, options: ReadOptions) -> Table:
    for at, kind in enumerate(table.schema.types):
        if getattr(kind, "tz", None):
            # As text a time keeps its offset, which tells apart the hour that comes twice.
            texts = table.column(at).dictionary_encode().cast(pa.dictionary(pa.int32(), TEXT))
            table = table.set_column(at, table.column_names[at], texts)
            options = replace(options, time_zone=options.time_zone or kind.tz)
    is_export = marked_values(table.schema, options) is not None
    header = [table.column_names]
    if is_export:
        options = replace(options, trust_values=True)
    else:
        header = [list(map(clean_name, row)) for row in levels(header)]
    return Table(Columns(TypedBody(table), header[0], options), header, is_export)


def _filled_cells(grid: Grid) -> Ints:
    """How many cells of each row hold more than spaces or a rule."""
    is_filled = pc.binary_length(pc.ascii_ltrim(grid.cells, " \t=_+:-")).to_numpy() > 0
    totals = np.append(0, np.cumsum(is_filled))
    return totals[grid.starts + grid.widths] - totals[grid.starts]


def _without_notes(grid: Grid, options: ReadOptions, findings: Findings) -> Grid:
    """Blank rows and lone remarks go. A period with nothing beside it stays."""
    counts = _filled_cells(grid)
    is_kept = counts > 1
    if is_kept.sum() < 1:
        raise NoTableError("there is no table, or only a header; download or export it again")
    start = int(is_kept.argmax())
    lone = {row: max(grid.row(row), key=len) for row in np.flatnonzero(counts == 1).tolist()}
    notes = [row for row in lone if row > start and not is_period(lone[row], options)]
    is_kept[[row for row in lone.keys() - notes if row > start]] = True
    if notes:
        first = f"{grid.place(notes[0])}: {quoted(lone[notes[0]])}"
        findings.add("skipped-line", f"{counted(len(notes), 'line')} from {first}")
    return grid.select(np.flatnonzero(is_kept))


def _header_row(grid: Grid, options: ReadOptions) -> int:
    """The first row that names a column of periods or has them along it, or else one of words.

    With no header, it is the first row of data.
    """
    usual = np.median(_filled_cells(grid.select(spread(len(grid), 20))))
    top = cache(grid.row)
    words: list[int] = []
    has_data = False
    for row in range(min(len(grid), _TOP_CELLS // int(grid.widths.max()) + 6)):
        cells = top(row)
        numbers = sum(is_number(cell) or bool(shape_of(cell)) for cell in cells)
        # An index has no name.
        if sum(map(bool, cells)) < usual - (not cells[0] or not numbers):
            continue
        times = [c for c, label in enumerate(cells) if names_time(label, options)]
        below = [
            top(at)[c : c + 1] for c in times for at in range(row + 1, min(row + 4, len(grid)))
        ]
        if any(is_period(cell, options) for some in below for cell in some):
            return row
        if not words and _starts_data(grid, row, options):
            return row
        along = periods_along(cells, options)
        if len(along) > max(numbers / 2, 1) and not (words and (has_data or along[0] == 0)):
            return row
        has_data = has_data or bool(numbers and words)
        words += [] if numbers or has_data else [row]
    return max(words, key=lambda row: len(set(top(row))), default=0)


def _starts_data(grid: Grid, at: int, options: ReadOptions) -> bool:
    """Whether a row starts with a year or a date, as the next and the last do."""
    leads = (grid.row(row)[0] for row in (at, at + 1, -1))
    return at + 1 < len(grid) and all(is_dated(lead, options) for lead in leads)


def _rows_under(grid: Grid, at: int) -> Ints:
    """Less the repeats of the header, which files that were joined end to end have."""
    labels, rows = grid.row(at), np.arange(at + 1, len(grid))
    names = filled([labels])
    leads = pc.utf8_trim_whitespace(grid.block([labels.index(max(labels))], rows))
    is_header = pc.is_in(leads, pa.array(names, TEXT)).to_numpy(False, writable=True)
    for index in np.flatnonzero(is_header):
        cells = filled([grid.row(rows[index])])
        is_header[index] = cells == names
        if cells != names and sorted(cells) == sorted(names):
            raise _another_table(grid, rows[index])
    return rows[~is_header]


def _refuse_other_headers(grid: Grid, at: int, rows: Ints, options: ReadOptions) -> None:
    """Such a row starts as the header does, and goes on with other periods or other words."""
    labels, later = grid.row(at), rows[1:]
    along = periods_along(labels, options)
    first = next((c for c, label in enumerate(labels) if label and c not in along), 0)
    leads = pc.utf8_trim_whitespace(grid.block([first], later))
    for row in later[pc.equal(leads, labels[first]).to_numpy(False)][:_TOP_CELLS]:
        cells = grid.row(row)
        is_wordy = not any(map(is_number, cells)) and len(filled([cells])) == len(filled([labels]))
        is_header = len(periods_along(cells, options)) > 1 if len(along) > 1 else is_wordy
        # The first row may be the header's second, and be repeated with it.
        if is_header and cells != grid.row(rows[0]):
            raise _another_table(grid, row)


def _another_table(grid: Grid, row: int) -> InvalidInputError:
    return InvalidInputError(
        f"{grid.place(row)} is the header of another table, with other columns or another order; "
        "give each table a file of its own"
    )


def _table(grid: Grid, at: int, options: ReadOptions, findings: Findings) -> Table:
    labels, start = grid.row(at), at + 1
    is_along = len(periods_along(labels, options)) > 1 and not shape_of(grid.row(len(grid) - 1)[0])
    if _starts_data(grid, at, options) or (shape_of(labels[0]) and not is_along):
        # There is no header.
        labels, start = [str(column + 1) for column in range(len(labels))], at
    rows = _rows_under(grid, at) if start > at else np.arange(at, len(grid))
    if not len(rows):
        raise NoTableError("there is only a header, and no row; download or export it again")
    _refuse_other_headers(grid, at, rows, options)
    last = next(filter(None, grid.row(rows[-1])), "")
    is_total = len(rows) > 2 and _TOTAL.fullmatch(last)
    if is_total and pc.equal(pc.utf8_trim_whitespace(grid.cells), last).true_count == 1:
        findings.add("skipped-line", f"{grid.place(rows[-1])}: {quoted(last)}")
        rows = rows[:-1]
    body = grid.select(rows)
    # R gives its first column no name, which leaves the header one cell short.
    if body.widths.min() == len(labels) + 1 and body.row(0)[-1]:
        labels = ["", *labels]
    check_row_lengths(body, len(labels), findings)
    near = [grid.row(row) for row in (at + 1, at - 1) if 0 <= row < len(grid)]
    header = [*levels([labels]), *(row for row in near if len(row) == len(labels))]
    header = [list(map(clean_name, row)) for row in header]
    return Table(Columns(TextBody(body), header[0], options), header)

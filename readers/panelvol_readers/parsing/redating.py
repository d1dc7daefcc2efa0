"""Give a grid dates that the reader knows: from `--date-format`, or from the file's name."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from panelvol.errors import InvalidInputError
from panelvol_readers.findings import Findings, NoDatesError, quoted
from panelvol_readers.options import ReadOptions
from panelvol_readers.parsing.grid import TEXT, Grid, filled, spread
from panelvol_readers.parsing.locating import locate_tables
from panelvol_readers.parsing.table import DatedTable
from panelvol_readers.spelling import vocabulary
from panelvol_readers.spelling.calendars import DAY_COUNTS, iso_date, likely_format
from panelvol_readers.spelling.dates import distinct
from panelvol_readers.spelling.numerals import is_number

_DATES_IN_NAMES = r"\d{4}-\d\d-\d\d|\d{4}_\d\d_\d\d|\d\d[A-Za-z]{3}\d{4}|\d+|\d[\d._-]+\d"
_SURE_FORMATS = ("%Y-%m-%d", "%Y_%m_%d", "%Y%m%d", "%d%b%Y")


def dated_tables(
    grid: Grid, path: str, options: ReadOptions, findings: Findings
) -> list[DatedTable]:
    if form := options.date_format:
        if columns := _fitting_columns(grid, form, options.date_column):
            return locate_tables(_in_iso(grid, columns, form), options, findings)
        if date := _date_in_path(path, form, is_asked=True):
            return locate_tables(_with_date(grid, date), options, findings)
    try:
        return locate_tables(grid, options, findings)
    except InvalidInputError as error:
        if error.field != "date_format":
            raise
        is_undated = isinstance(error, NoDatesError)
        if form and is_undated:
            raise NoDatesError(
                f"{quoted(form)} fits neither a column of dates nor the file's name; correct it"
            ) from error
        for label, cells in _samples(grid).values():
            is_dates = label in vocabulary.DATE or len(set(cells)) > 3
            if is_dates and (likely := likely_format(cells)):
                raise InvalidInputError(
                    f"dates such as {quoted(cells[0])} need their format named; pass "
                    f"--date-format {likely} if that is it",
                    field="date_format",
                ) from error
        names = filled(map(grid.row, range(min(len(grid), 10))))
        is_prices = is_undated and any(map(vocabulary.is_unmistakable, names))
        if not is_prices or (dated := dated_by_name(grid, path, options, findings)) is None:
            raise
    return locate_tables(dated, options, findings)


def dated_by_name(grid: Grid, path: str, options: ReadOptions, findings: Findings) -> Grid | None:
    """With a first column that gives each row the date in the file's name, if that holds one."""
    forms = [options.date_format] if options.date_format else _SURE_FORMATS
    dates = (_date_in_path(path, form, is_asked=bool(options.date_format)) for form in forms)
    if (date := next(filter(None, dates), None)) is None:
        return None
    findings.add("dated-by-name", date[:10])
    return _with_date(grid, date)


def _samples(grid: Grid) -> dict[int, tuple[str, list[str]]]:
    """For each column, the key of its label and some of its cells that start with a digit."""
    rows = np.flatnonzero(grid.widths > 1)
    top = [grid.row(row) for row in rows[:20]]
    rows = rows[grid.widths[rows] >= np.median(grid.widths[rows])] if len(rows) else rows
    found = {}
    for column in range(min(int(grid.widths.max(initial=0)), 500)):
        texts = distinct(grid.block([column], rows[spread(len(rows), 40)]))[0]
        cells = [cell.strip() for cell in texts if re.search(r"\d", cell)]
        words = [row[column] for row in top if column < len(row) and row[column]]
        labels = [word for word in words if not re.search(r"\d", word)]
        found[column] = vocabulary.key(labels[-1] if labels else ""), cells
    return found


def _fitting_columns(grid: Grid, form: str, asked: str | None) -> list[int]:
    fitting = {
        column: (label, cells)
        for column, (label, cells) in _samples(grid).items()
        if sum(iso_date(cell, form) is not None for cell in cells) >= max(0.6 * len(cells), 1)
    }
    names = [vocabulary.key(asked)] if asked else vocabulary.DATE
    if named := [column for column, (label, _) in fitting.items() if label in names]:
        return named
    if form in DAY_COUNTS or all(cells[0].isdigit() for _, cells in fitting.values()):
        # Codes and counts may fit too, but a code takes fewer values and counts come later.
        return sorted(fitting, key=lambda column: len(fitting[column][1]) < 5)[:1]
    return list(fitting)


def _in_iso(grid: Grid, columns: list[int], form: str) -> Grid:
    is_replaced = np.zeros(len(grid.cells), dtype=bool)
    for column in columns:
        is_replaced[grid.starts[grid.widths > column] + column] = True
    texts, codes = distinct(grid.cells.filter(is_replaced))
    dates = pa.array([iso_date(text, form) or text for text in texts], TEXT).take(codes)
    return replace(grid, cells=pc.replace_with_mask(grid.cells, pa.array(is_replaced), dates))


def _date_in_path(path: str, form: str, is_asked: bool) -> str | None:
    """In the file's name or a partition's, as in date=2024-01-31, or else in folders' names."""
    *folders, name = PurePath(path).parts or [""]
    ending = "/".join([*folders, name.partition(".")[0]][-1 - form.count("/") :])
    above = [folder for folder in reversed(folders) if "=" in folder]
    for part in [name, *above, *([ending, *folders[-1:]] if is_asked else [])]:
        pieces = [found for way in _DATES_IN_NAMES.split("|") for found in re.findall(way, part)]
        for piece in [part, PurePath(part).stem, part.partition(".")[0], *pieces]:
            if (date := iso_date(piece, form)) and "1900" < date < "2200":
                return date
    return None


def _with_date(grid: Grid, date: str) -> Grid:
    """A new first column, which dates every row from the first full one that holds a number."""
    full = np.flatnonzero(grid.widths >= np.median(grid.widths))[:100]
    first = next((row for row in full if any(map(is_number, grid.row(row)))), len(grid))
    rows = np.arange(len(grid))
    leads = np.select([(rows >= first) & (grid.widths > 1), rows == first - 1], [0, 1], 2)
    widths = grid.widths + 1
    starts = np.cumsum(widths) - widths
    positions = np.arange(widths.sum()) + np.repeat(grid.starts - starts - 1, widths)
    positions[starts] = len(grid.cells) + leads
    cells = pa.concat_arrays([grid.cells, pa.array([date, "date", ""], TEXT)]).take(positions)
    return replace(grid, cells=cells, starts=starts, widths=widths)

"""Find the table in a grid: its header, and the rows that are data."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Ints
from panelvol.tables.phrases import counted
from panelvol_readers.findings import Findings, NoTableError, quoted
from panelvol_readers.options import ReadOptions
from panelvol_readers.parsing.date_columns import find_date_columns
from panelvol_readers.parsing.grid import Grid, beside, filled, spread
from panelvol_readers.parsing.raggedness import check_row_lengths
from panelvol_readers.parsing.table import DatedTable, TextBody
from panelvol_readers.spelling import vocabulary
from panelvol_readers.spelling.dates import Certainty, are_dates
from panelvol_readers.spelling.numerals import is_missing, is_number

_HEADER_ROWS = 6
_RULE = re.compile(r"[-=_:+ ]*")


def locate_tables(grid: Grid, options: ReadOptions, findings: Findings) -> list[DatedTable]:
    """The grid's table, or several if they stand side by side, each with dates of its own."""
    if not options.date_column and (table := _plain_table(grid, findings)):
        return [table]
    dates = find_date_columns(grid, options)
    if len(dates.peers) > 1:
        parts = [grid.between(*ends) for ends in pairwise([*dates.peers, int(grid.widths.max())])]
        wide_enough = [part for part in parts if part.widths.max() > 1] or parts[:1]
        return [_titled(_table(part, 0, dates.least, findings)) for part in wide_enough]
    table = _table(grid, dates.main, dates.least, findings)
    return [replace(table, other_dates=tuple(c for c in dates.others if _holds_dates(table, c)))]


def _plain_table(grid: Grid, findings: Findings) -> DatedTable | None:
    """Known fields over full, dated rows need no search, which is most of a small file's cost."""
    end = len(grid) - (len(grid) > 1 and not any(grid.row(len(grid) - 1)))
    labels = grid.row(0) if end > 1 and (grid.widths[:end] == grid.widths[0]).all() else []
    others = [c for c, label in enumerate(labels) if not vocabulary.is_field(label)]
    if len(others) != 1 or vocabulary.key(labels[others[0]]) != "date":
        return None
    (column,), body = others, TextBody(grid.select(np.arange(1, end)))
    has_numbers = any(map(is_number, beside(grid.row(1), column)))
    if not has_numbers or not are_dates(body.column(column), Certainty.DIGITS).all():
        return None
    if grid.ends_abruptly:
        check_row_lengths(body.grid, len(labels), findings)
    return DatedTable([labels], len(labels), column, body)


def _holds_dates(table: DatedTable, column: int) -> bool:
    """In the table's rows, that is, and not just in a title."""
    cells = table.body.column(column)
    return bool(are_dates(cells.take(spread(len(cells), 20)), Certainty.DIGITS).sum() > 1)


def _titled(table: DatedTable) -> DatedTable:
    titles = [cells[0] for row in table.header[:-1] if len(cells := filled([row])) == 1]
    return replace(table, title=titles[0] if titles else None)


def _table(grid: Grid, column: int, least: Certainty, findings: Findings) -> DatedTable:
    is_dated = are_dates(grid.block([column]), least)
    start = _first_data_row(grid, is_dated, column)
    header = _header(grid, start, column)
    body = grid.select(_data_rows(grid, is_dated, start, column, findings))
    width = max(_extent(header), column + 1) if header else int(np.median(body.widths))
    check_row_lengths(body, width, findings)
    return DatedTable([_fitted(row, width) for row in header], width, column, TextBody(body))


def _first_data_row(grid: Grid, is_dated: np.ndarray, column: int) -> int:
    """A date in a title has no number beside it, and the header parts it from the data."""
    dated = map(int, np.flatnonzero(is_dated))
    with_numbers = (row for row in dated if any(map(is_number, beside(grid.row(row), column))))
    start = next(with_numbers, None)
    if start is None:
        raise NoTableError(
            "there is only a header, or no dated row holds a number; download or export it again"
        )
    for row in range(start - 1, -1, -1):
        if is_dated[row]:
            start = row
        elif not _is_blank(grid.row(row)):
            break
    return start


def _header(grid: Grid, start: int, column: int) -> list[list[str]]:
    rows: list[list[str]] = []
    for row in range(start - 1, -1, -1):
        cells = grid.row(row)
        if len(rows) == _HEADER_ROWS or (_is_blank(cells) and _extent(rows) > column + 1):
            break
        if not _is_blank(cells):
            if not rows:
                _refuse_undated_data(grid, row, column)
            rows.insert(0, cells)
    # pandas writes the date column's name on a row of its own, below the other names.
    if len(rows) > 1 and not any(beside(rows[-1], column)):
        rows.pop()
    rows = _with_row_names(rows, grid.row(start), column)
    return rows if rows and any(beside(rows[-1], column)) else []


def _refuse_undated_data(grid: Grid, row: int, column: int) -> None:
    """A first row with a mistyped date must not pass for part of the header."""
    cells, above = grid.row(row), grid.row(row - 1) if row else []
    lead, others = _cell(cells, column), filled([beside(cells, column)])
    numbers = list(filter(is_number, others))
    is_labelled = vocabulary.key(lead) in (*vocabulary.DATE, *vocabulary.TICKER)
    if is_labelled or 2 * len(numbers) <= len(others) or len(cells) < grid.widths[row + 1]:
        return
    names = filled([beside(above, column)])
    follows_names = len(names) >= len(others) and len(above) >= len(cells)
    # Tickers such as 7203 may stand below a row of fields, where they or the fields repeat.
    repeats = len(set(names)) < len(names) or len(set(others)) < len(others)
    may_be_tickers = not lead and repeats and all(map(str.isdigit, numbers))
    is_mistyped = sum(map(str.isdigit, lead)) >= 3
    if (follows_names and not may_be_tickers) or (is_mistyped and not row):
        raise _undated(grid, row, column)


def _with_row_names(rows: list[list[str]], first: list[str], column: int) -> list[list[str]]:
    """R gives its first column no name, which leaves the header one cell short."""
    if not rows or len(rows[-1]) != len(first) - 1 or not first[-1]:
        return rows
    names_dates = [vocabulary.key(cell) in vocabulary.DATE for cell in rows[-1]]
    is_shifted = names_dates[column - 1] if column else not names_dates[0] and rows[-1][0]
    return [["", *rows[-1]]] if is_shifted else rows


def _data_rows(
    grid: Grid, is_dated: np.ndarray, start: int, column: int, findings: Findings
) -> Ints:
    names = [grid.row(row) for row in range(max(start - _HEADER_ROWS, 0), start)]
    undated = np.flatnonzero(~is_dated[start:]) + start
    end = len(grid)
    for _, numbered in groupby(enumerate(undated.tolist()), lambda pair: pair[1] - pair[0]):
        run = [row for _, row in numbered]
        texts = {row: cells for row in run if not _is_blank(cells := grid.row(row))}
        if _is_repeated_header(list(texts.values()), names):
            continue
        is_footer = run[-1] == len(grid) - 1
        if (not is_footer or len(texts) > 2) and _starts_table(run, texts, column):
            title = quoted(filled(texts.values())[0])
            findings.add("skipped-table", f"another starts on {grid.place(min(texts))}: {title}")
            end = run[0]
            break
        _skip_remarks(grid, texts, column, is_footer, findings)
    return np.flatnonzero(is_dated[start:end]) + start


def _is_repeated_header(rows: list[list[str]], header: list[list[str]]) -> bool:
    """As when files are joined end to end. No rows at all pass too."""
    return all(row in header for row in rows) and (not rows or rows[-1] in header[-2:])


def _starts_table(run: list[int], texts: dict[int, list[str]], column: int) -> bool:
    """Whether a blank line or a title is followed by a row of names."""
    for row, cells in texts.items():
        if any(map(is_number, cells)):
            return False
        if row > run[0] and len(filled([cells])) > 1:
            return not all(map(is_missing, beside(cells, column)))
    return False


def _skip_remarks(
    grid: Grid, texts: dict[int, list[str]], column: int, is_footer: bool, findings: Findings
) -> None:
    for row, cells in texts.items():
        if _is_broken_last_row(cells, column) if is_footer else _is_broken_row(cells, column):
            raise _undated(grid, row, column)
    first = min(texts)
    text = quoted(" ".join(filled([texts[first]])))
    findings.add("skipped-line", f"{counted(len(texts), 'line')} from {grid.place(first)}: {text}")


def _is_broken_row(cells: list[str], column: int) -> bool:
    """Amid the data, only a lone remark is safe to skip."""
    said = [cell for cell in cells if not is_missing(cell)]
    return len(said) > 1 or _cell(cells, column)[:1].isdigit() or any(map(is_number, said))


def _is_broken_last_row(cells: list[str], column: int) -> bool:
    """A footer may hold totals, but nothing like a date where the dates are."""
    lead = _cell(cells, column)
    if is_number(lead) and 0 < column < len(cells) - 1:
        return False
    has_numbers = any(map(is_number, beside(cells, column)))
    return bool(re.fullmatch(r"\d\S*", lead)) or (has_numbers and sum(map(str.isdigit, lead)) > 4)


def _undated(grid: Grid, row: int, column: int) -> InvalidInputError:
    lead = _cell(grid.row(row), column)
    cause = f"has {quoted(lead)} where a date should be" if lead else "has no date"
    if grid.ends_abruptly and row == len(grid) - 1 and grid.widths[row] < grid.widths[row - 1]:
        return InvalidInputError(
            f"{grid.place(row)} {cause}, so the file looks truncated; download it again"
        )
    return InvalidInputError(
        f"{grid.place(row)} {cause}; correct it or delete the row", field="date_format"
    )


def _is_blank(cells: list[str]) -> bool:
    return all(map(_RULE.fullmatch, cells))


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _extent(header: list[list[str]]) -> int:
    """The number of columns up to the last one that has a name."""
    width = len(header[-1]) if header else 0
    named = (index for row in header for index, cell in enumerate(row[:width]) if cell)
    return max(named, default=-1) + 1


def _fitted(cells: list[str], width: int) -> list[str]:
    return cells[:width] + [""] * (width - len(cells))

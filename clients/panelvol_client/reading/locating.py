"""Find the table in a grid: its date column, its header, and the rows that are data."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from panelvol.arrays import Ints
from panelvol.errors import InvalidInputError
from panelvol_client.reading import vocabulary
from panelvol_client.reading.dates import Shape, are_dates, shape_of
from panelvol_client.reading.findings import Findings, NoTableError, counted, quoted
from panelvol_client.reading.grid import Grid, filled, spread
from panelvol_client.reading.numerals import is_missing, is_number
from panelvol_client.reading.options import ReadOptions
from panelvol_client.reading.raggedness import check_row_lengths
from panelvol_client.reading.table import Table, TextBody, columns_named

_HEADER_ROWS = 6
_TOP_ROWS = 100
_SAMPLE_CELLS = 20_000
_RULE = re.compile(r"[-=_:+ ]*")


def locate_tables(grid: Grid, options: ReadOptions, findings: Findings) -> list[Table]:
    """The grid's table, or several if they stand side by side, each with dates of its own."""
    shapes = _date_shapes(grid)
    if not shapes:
        raise _no_dates(grid)
    labels = {column: _label_above(grid, column, shape) for column, shape in shapes.items()}
    column = _date_column(grid, shapes, labels, options)
    twins = [c for c in shapes if (shapes[c], labels[c]) == (shapes[column], labels[column])]
    least = min(shapes[column], Shape.DIGITS)
    if len(twins) == 1 or (shapes[column] < Shape.SPELLED and not labels[column]):
        table = _table(grid, column, least, findings)
        others = (c for c in shapes if shapes[c] == Shape.SPELLED or "date" in labels[c])
        return [replace(table, other_dates=tuple(_dated_columns(table, others)))]
    parts = [grid.between(*ends) for ends in pairwise([*twins, int(grid.widths.max())])]
    return [_titled(_table(part, 0, least, findings)) for part in parts if part.widths.max() > 1]


def _dated_columns(table: Table, columns: Iterable[int]) -> Iterator[int]:
    """Those beside the date column that hold dates in the rows, and not just in a title."""
    for column in columns:
        if column != table.date_column:
            cells = table.body.column(column)
            if are_dates(cells.take(spread(len(cells), 20)), Shape.DIGITS).sum() > 1:
                yield column


def _titled(table: Table) -> Table:
    titles = [cells[0] for row in table.header[:-1] if len(cells := filled([row])) == 1]
    return replace(table, title=titles[0] if titles else None)


def _date_shapes(grid: Grid) -> dict[int, Shape]:
    """The columns that hold dates in a sample of rows, each with its commonest shape."""
    found: dict[int, list[Shape]] = {}
    for row in _sample_rows(grid):
        for column, shape in enumerate(map(shape_of, grid.row(row))):
            if shape:
                found.setdefault(column, []).append(shape)
    most = max(map(len, found.values()), default=0)
    shapes = {column: max(set(seen), key=seen.count) for column, seen in sorted(found.items())}
    return {
        column: shape
        for column, shape in shapes.items()
        if shape == Shape.SPELLED or 2 * len(found[column]) > most
    }


def _sample_rows(grid: Grid) -> list[int]:
    """One near the top catches a table that is much shorter than those beside it."""
    rows = np.flatnonzero(grid.widths > 1)
    count = int(np.clip(_SAMPLE_CELLS // grid.widths.max(initial=1), 4, 12))
    sample = {*rows[spread(len(rows), count)].tolist(), *rows[7:8].tolist()}
    # A sheet may end in more rows of bare separators than it has of data.
    if len(sample) and grid.block([0, 1], np.array(sorted(sample))).to_pylist().count("") > len(
        sample
    ):
        sample.update(rows[:_TOP_ROWS].tolist())
    return sorted(sample)


def _label_above(grid: Grid, column: int, shape: Shape) -> str:
    """The key of the last text above the column's dates."""
    cells = [cell or "" for cell in grid.block([column], slice(_TOP_ROWS)).to_pylist()]
    least = min(shape, Shape.DIGITS)
    label = ""
    for cell in cells:
        if vocabulary.key(cell) in vocabulary.DATE:
            return vocabulary.key(cell)
        if label and shape_of(cell) >= least and shape < Shape.SPELLED:
            break
        label = label if shape_of(cell) else vocabulary.key(cell) or label
    return label


def _date_column(
    grid: Grid, shapes: dict[int, Shape], labels: dict[int, str], options: ReadOptions
) -> int:
    if options.date_column:
        return _asked_date_column(grid, shapes, options.date_column)
    named = {c for c in shapes if labels[c] in vocabulary.DATE}
    candidates = [c for c in shapes if shapes[c] > Shape.COUNT or c in named]
    if not candidates:
        raise _no_dates(grid)
    if len(candidates) == 1:
        return candidates[0]
    rows = spread(len(grid), 200)
    counts = {c: are_dates(grid.block([c], rows), Shape.DIGITS).sum() for c in candidates}
    if not named and max(counts.values()) == 1 and len(grid) > 3:
        raise _no_dates(grid)

    def merit(column: int) -> tuple[object, ...]:
        rank = vocabulary.DATE.index(labels[column]) if column in named else len(vocabulary.DATE)
        is_full = 2 * counts[column] > max(counts.values())
        return shapes[column] == Shape.COUNT, not is_full, rank, -shapes[column], column

    return min(candidates, key=merit)


def _asked_date_column(grid: Grid, shapes: dict[int, Shape], name: str) -> int:
    top = [grid.row(row) for row in range(min(len(grid), _TOP_ROWS))]
    cells = [(c, row[c]) for row in top for c in shapes if c < len(row) and not shape_of(row[c])]
    return cells[columns_named(name, [cell for _, cell in cells], "date-column")[0]][0]


def _no_dates(grid: Grid) -> InvalidInputError:
    rows = [cells for row in range(min(len(grid), _TOP_ROWS)) if any(cells := grid.row(row))]
    if not rows:
        return NoTableError("the file is empty; download or export it again")
    if any(sum(shape_of(cell) > Shape.COUNT for cell in row) > 1 for row in rows):
        return InvalidInputError("the dates run along a row; transpose it to a row for each date")
    start = quoted((grid.separator or ",").join(rows[0]))
    if len(rows) == 1 or not any(map(is_number, filled(rows))):
        return NoTableError(
            f"there is only a header or a message ({start}) and no rows of data; download or "
            "export it again"
        )
    return NoTableError(
        f"no column holds dates (it starts with {start}); give each row a date as YYYY-MM-DD, "
        "or pass --date-column for Unix times"
    )


def _table(grid: Grid, column: int, least: Shape, findings: Findings) -> Table:
    is_dated = are_dates(grid.block([column]), least)
    start = _first_data_row(grid, is_dated, column)
    header = _header(grid, start, column)
    body = grid.select(_data_rows(grid, is_dated, start, column, findings))
    width = max(_extent(header), column + 1) if header else int(np.median(body.widths))
    check_row_lengths(body, width, findings)
    return Table([_fitted(row, width) for row in header], width, column, TextBody(body))


def _first_data_row(grid: Grid, is_dated: np.ndarray, column: int) -> int:
    """A date in a title has no number beside it, and the header parts it from the data."""
    dated = map(int, np.flatnonzero(is_dated))
    with_numbers = (row for row in dated if any(map(is_number, _beside(grid.row(row), column))))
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
            _refuse_undated_data(grid, row, column, is_top=not row)
            rows.insert(0, cells)
    rows = _with_row_names(_without_index_row(rows, column), grid.row(start), column)
    return rows if rows and any(_beside(rows[-1], column)) else []


def _refuse_undated_data(grid: Grid, row: int, column: int, is_top: bool) -> None:
    """A first row with a mistyped date must not pass for part of the header."""
    cells = grid.row(row)
    lead, others = _cell(cells, column), filled([_beside(cells, column)])
    numbers = list(filter(is_number, others))
    if 2 * len(numbers) <= len(others) or len(cells) < grid.widths[row + 1]:
        return
    has_fractions = not all(map(str.isdigit, numbers))
    is_mistyped = len(re.findall(r"\d", lead)) >= 3
    above = [] if is_top else grid.row(row - 1)
    follows_header = vocabulary.key(_cell(above, column)) in vocabulary.DATE
    if (is_mistyped and (is_top or follows_header)) or (follows_header and has_fractions):
        raise _undated(grid, row, column)


def _without_index_row(rows: list[list[str]], column: int) -> list[list[str]]:
    """pandas writes the date column's name on a row of its own, below the other names."""
    if len(rows) < 2 or any(_beside(rows[-1], column)):
        return rows
    return rows[:-1]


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
            return not all(map(is_missing, _beside(cells, column)))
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
    has_numbers = any(map(is_number, _beside(cells, column)))
    return bool(re.fullmatch(r"\d\S*", lead)) or (has_numbers and sum(map(str.isdigit, lead)) > 4)


def _undated(grid: Grid, row: int, column: int) -> InvalidInputError:
    lead = _cell(grid.row(row), column)
    cause = f"has {quoted(lead)} where a date should be" if lead else "has no date"
    if grid.ends_abruptly and row == len(grid) - 1 and grid.widths[row] < grid.widths[row - 1]:
        return InvalidInputError(
            f"{grid.place(row)} {cause}, so the file looks truncated; download it again"
        )
    return InvalidInputError(f"{grid.place(row)} {cause}; correct it or delete the row")


def _is_blank(cells: list[str]) -> bool:
    return all(map(_RULE.fullmatch, cells))


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _beside(cells: list[str], column: int) -> list[str]:
    return cells[:column] + cells[column + 1 :]


def _extent(header: list[list[str]]) -> int:
    """The number of columns up to the last one that has a name."""
    width = len(header[-1]) if header else 0
    named = (index for row in header for index, cell in enumerate(row[:width]) if cell)
    return max(named, default=-1) + 1


def _fitted(cells: list[str], width: int) -> list[str]:
    return cells[:width] + [""] * (width - len(cells))

"""Find the columns of a grid that hold dates, and the one that dates the rows."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol_readers.findings import NoDatesError, NoTableError, quoted
from panelvol_readers.options import ReadOptions
from panelvol_readers.parsing.grid import Grid, filled, spread
from panelvol_readers.parsing.table import columns_named
from panelvol_readers.spelling import vocabulary
from panelvol_readers.spelling.dates import Certainty, are_dates, distinct, shape_of
from panelvol_readers.spelling.numerals import is_number

_TOP_ROWS = 100
_SAMPLE_CELLS = 20_000


@dataclass(frozen=True)
class DateColumns:
    """`peers` each start a table, if several stand side by side. `others` may hold dates too.

    A row is dated if its cell has at least the shape `least`.
    """

    main: int
    least: Certainty
    peers: list[int]
    others: list[int]


def find_date_columns(grid: Grid, options: ReadOptions) -> DateColumns:
    shapes = _date_shapes(grid)
    if not shapes:
        raise _no_dates(grid)
    labels = {column: _label_above(grid, column, shape) for column, shape in shapes.items()}
    main = _date_column(grid, shapes, labels, options)
    sure = [c for c in shapes if shapes[c] == Certainty.SPELLED or "date" in labels[c]]
    peers = [c for c in sure if (shapes[c], labels[c]) == (shapes[main], labels[main])]
    return DateColumns(
        main, min(shapes[main], Certainty.DIGITS), peers, [c for c in sure if c != main]
    )


def _date_shapes(grid: Grid) -> dict[int, Certainty]:
    """The columns that hold dates in a sample of rows, each with its commonest shape."""
    found: dict[int, list[Certainty]] = {}
    for row in _sample_rows(grid):
        for column, shape in enumerate(map(shape_of, grid.row(row))):
            if shape:
                found.setdefault(column, []).append(shape)
    most = max(map(len, found.values()), default=0)
    shapes = {column: max(set(seen), key=seen.count) for column, seen in sorted(found.items())}
    return {
        column: shape
        for column, shape in shapes.items()
        if shape == Certainty.SPELLED or 2 * len(found[column]) > most
    }


def _sample_rows(grid: Grid) -> list[int]:
    """One near the top catches a table that is much shorter than those beside it."""
    rows = np.flatnonzero(grid.widths > 1)
    count = int(np.clip(_SAMPLE_CELLS // grid.widths.max(initial=1), 4, 12))
    sample = np.union1d(rows[spread(len(rows), count)], rows[7:8])
    # A sheet may end in more rows of bare separators than it has of data.
    if grid.block([0, 1], sample).to_pylist().count("") > len(sample):
        sample = np.union1d(sample, rows[:_TOP_ROWS])
    return sample.tolist()


def _label_above(grid: Grid, column: int, shape: Certainty) -> str:
    """The key of the last text above the column's dates."""
    cells = [cell or "" for cell in grid.block([column], slice(_TOP_ROWS)).to_pylist()]
    least = min(shape, Certainty.DIGITS)
    label = ""
    for cell in cells:
        if vocabulary.key(cell) in vocabulary.DATE:
            return vocabulary.key(cell)
        if label and shape_of(cell) >= least and shape < Certainty.SPELLED:
            break
        label = label if shape_of(cell) else vocabulary.key(cell) or label
    return label


def _date_column(
    grid: Grid, shapes: dict[int, Certainty], labels: dict[int, str], options: ReadOptions
) -> int:
    if options.date_column:
        return _asked_date_column(grid, shapes, options.date_column)
    named = {c for c in shapes if labels[c] in vocabulary.DATE}
    candidates = [c for c in shapes if shapes[c] > Certainty.COUNT or c in named]
    candidates = candidates or [c for c in shapes if _are_unix_times(grid, c)][:1]
    if not candidates:
        raise _no_dates(grid)
    if len(candidates) == 1:
        return candidates[0]
    rows = spread(len(grid), 200)
    counts = {c: are_dates(grid.block([c], rows), Certainty.DIGITS).sum() for c in candidates}
    if not named and max(counts.values()) == 1 and len(grid) > 3:
        raise _no_dates(grid)

    def merit(column: int) -> tuple[object, ...]:
        rank = vocabulary.DATE.index(labels[column]) if column in named else len(vocabulary.DATE)
        is_full = 2 * counts[column] > max(counts.values())
        return shapes[column] == Certainty.COUNT, not is_full, rank, -shapes[column], column

    return min(candidates, key=merit)


def _are_unix_times(grid: Grid, column: int) -> bool:
    """Counts of nine digits or more that are all whole minutes are no volumes."""
    texts, _ = distinct(grid.block([column], spread(len(grid), 20)))
    counts = [text.strip() for text in texts if text.strip().isdigit()]
    minutes = [len(n) > 8 and int(n) % (60 * 1000 ** ((len(n) - 9) // 3)) == 0 for n in counts]
    return len(counts) > 3 and all(minutes)


def _asked_date_column(grid: Grid, shapes: dict[int, Certainty], name: str) -> int:
    if name.isdecimal() and int(name) - 1 in shapes:
        return int(name) - 1
    top = [grid.row(row) for row in range(min(len(grid), _TOP_ROWS))]
    cells = [(c, row[c]) for row in top for c in shapes if c < len(row) and not shape_of(row[c])]
    return cells[columns_named(name, [cell for _, cell in cells], "date-column")[0]][0]


def _no_dates(grid: Grid) -> InvalidInputError:
    rows = [cells for row in range(min(len(grid), _TOP_ROWS)) if any(cells := grid.row(row))]
    if not rows:
        return NoTableError("the file is empty; download or export it again")
    if any(sum(shape_of(cell) > Certainty.COUNT for cell in row) > 1 for row in rows):
        return InvalidInputError(
            "the dates run along a row; transpose it to a row for each date, or pass --values "
            "values if these are not prices"
        )
    start = quoted((grid.separator or ",").join(rows[0]))
    lengths = {len(row[0]) for row in rows[1:-1]}
    is_even = grid.widths.max() == 1 and min(lengths, default=0) > 40 and len(lengths) <= 3
    is_run_together = all(re.match(r"\d{10,}[A-Za-z]|\d{20}", row[0]) for row in rows[1:-1])
    if len(rows) > 3 and (is_even or is_run_together):
        return InvalidInputError(
            "these are fixed-width records, with nothing between their fields; convert them to CSV"
        )
    words = [word for cell in filled(rows[1:]) for word in cell.split()]
    if not any(map(is_number, filled(rows[1:]))) and 2 * sum(map(is_number, words)) <= len(words):
        return NoTableError(
            f"there is only a header or a message ({start}) and no rows of data; download or "
            "export it again"
        )
    return NoDatesError(
        f"no column holds dates (it starts with {start}); give each row a date as YYYY-MM-DD, "
        "or pass --date-format with the pattern of the dates or of the file's name, or "
        "--date-column for Excel's days or Unix times, or --values values if these are not prices",
        field="date_format",
    )

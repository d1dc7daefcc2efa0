"""From delimited text to a grid. Rows may differ in length, and each keeps its line number."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from panelvol.errors import InvalidInputError
from panelvol_readers.parsing.grid import TEXT, Grid, spread
from panelvol_readers.spelling.dates import Certainty, shape_of
from panelvol_readers.spelling.numerals import is_number

_SEPARATORS = "\t;|, "
_DECLARATION = re.compile(r'"?sep=([^"])"?\s*$', re.IGNORECASE)
_ROWS_AT_ONCE = 256
# Whether a line, parted by a separator, is a row of data and so cannot belong inside quotes.
_IsRow: TypeAlias = Callable[[str, str], bool]


def split_text(data: bytes) -> Grid:
    """A text whose rows of data are dated."""
    lines = _lines(data)
    separator = separator_of(lines.take(spread(len(lines), 24)).to_pylist())
    if separator == " ":
        lines = pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), r"\s+", " ")
    elif separator == "\t" and b" " in data:
        lines = _with_tabs_restored(lines)
    return _split(data, lines, separator, _holds_date)


def split_by(separator: str, data: bytes, is_row: _IsRow) -> Grid:
    return _split(data, _lines(data), separator, is_row)


def declared_separator(line: str) -> str | None:
    """Excel's first line `sep=;`."""
    declared = _DECLARATION.match(line)
    return declared[1] if declared else None


def cells_of(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _split(data: bytes, lines: pa.Array, separator: str, is_row: _IsRow) -> Grid:
    has_quotes = b'"' in data
    plain_from = _first_plain_line(lines, separator) if has_quotes else 0
    rows = _split_plain(lines[plain_from:], separator, has_quotes)
    numbers = np.arange(plain_from, len(lines)) + 1
    if plain_from:
        quoted_rows, quoted_numbers = _split_quoted(lines[:plain_from], separator, is_row)
        rows = pa.concat_arrays([*quoted_rows, rows])
        numbers = np.concatenate([quoted_numbers, numbers])
    grid = Grid.from_lists(rows, numbers, separator)
    return replace(grid, ends_abruptly=not data.endswith(b"\n"))


def _lines(data: bytes) -> pa.Array:
    offsets = pa.py_buffer(np.array([0, len(data)], dtype=np.int64))
    whole = pa.Array.from_buffers(TEXT, 1, [None, offsets, pa.py_buffer(data)])
    return pc.split_pattern(whole, "\n").values


def separator_of(sample: list[str]) -> str:
    """The mark that leaves the most of these lines' text as whole numbers and dates.

    csv.Sniffer fails on a table with a title, and CleverCSV on Eurostat's, whose keys hold commas.
    """
    if declared := declared_separator(sample[0]):
        return declared
    text = "".join(sample[1:]) or sample[0]
    marks = [mark for mark in _SEPARATORS if mark in text] or [","]
    if len(marks) == 1 and marks != [" "]:
        return marks[0]

    def merit(mark: str) -> tuple[float, int]:
        cells = [cell for line in sample if mark in line for cell in cells_of(_ends(line), mark)]
        whole = sum(len(cell.strip()) for cell in cells if is_number(cell) or shape_of(cell))
        # Spaces also lie between a date and its time, and between the words of a title.
        return (whole / 2, -1) if mark == " " else (whole, text.count(mark))

    return max([*marks, ","], key=merit)


def _with_tabs_restored(lines: pa.Array) -> pa.Array:
    """An editor may turn a row's tabs into spaces, which shows if they part it into a full row."""
    tabs = pc.count_substring(lines, "\t").to_numpy()
    usual = np.bincount(tabs).argmax()
    is_short = (tabs < usual) & pc.match_substring_regex(lines, r"^\S*\d.* ").to_numpy(False)
    mended = [
        "\t".join(cells) if len(cells) == usual + 1 and is_number(cells[-1]) else line
        for line, cells in ((line, line.split()) for line in lines.filter(is_short).to_pylist())
    ]
    return pc.replace_with_mask(lines, pa.array(is_short), pa.array(mended, TEXT))


def _ends(line: str) -> str:
    return line if len(line) <= 1000 else f"{line[:800]}…{line[-200:]}"


def _holds_date(line: str, separator: str) -> bool:
    cells = cells_of(line, separator)
    return len(cells) > 1 and any(shape_of(cell) >= Certainty.DIGITS for cell in cells)


def _first_plain_line(lines: pa.Array, separator: str) -> int:
    """From this line on, quotes hide no separator or line break, so splitting is enough."""
    mark = f"\\x{{{ord(separator):x}}}"
    cell = f'("[^"{mark}]*"|[^"{mark}]*)'
    with_quotes = pc.indices_nonzero(pc.match_substring(lines, '"'))
    plain = pc.match_substring_regex(lines.take(with_quotes), f"^{cell}({mark}{cell})*$")
    others = with_quotes.filter(pc.invert(plain))
    return others[-1].as_py() + 1 if len(others) else 0


def _split_plain(lines: pa.Array, separator: str, has_quotes: bool) -> pa.Array:
    rows = pc.split_pattern(lines, separator)
    cells = pc.ascii_trim(rows.values, '"') if has_quotes else rows.values
    return pa.LargeListArray.from_arrays(rows.offsets.cast(pa.int64()), cells)


def _split_quoted(
    lines: pa.Array, separator: str, is_row: _IsRow
) -> tuple[list[pa.Array], list[int]]:
    records = _records(lines, separator, is_row)
    batches, numbers = [], []
    while batch := list(islice(records, _ROWS_AT_ONCE)):
        numbers += [number for number, _ in batch]
        batches.append(pa.array([cells for _, cells in batch], pa.large_list(TEXT)))
    return batches, numbers


def _records(lines: pa.Array, separator: str, is_row: _IsRow) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(_each_line(lines), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if number > len(lines):
                return
            if reader.line_num > number:
                inner = (_ends(line) for cell in cells for line in cell.split("\n")[1:])
                if reader.line_num > len(lines) or any(is_row(line, separator) for line in inner):
                    break
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        pass
    raise InvalidInputError(
        f"line {number} opens a quote and does not close it, so the file is truncated or "
        "damaged; mend the line or download the file again"
    )


def _each_line(lines: pa.Array) -> Iterator[str]:
    for start in range(0, len(lines), _ROWS_AT_ONCE):
        yield from (f"{line}\n" for line in lines[start : start + _ROWS_AT_ONCE].to_pylist())
    # Only a quote that is never closed draws this line into its record.
    yield "\n"

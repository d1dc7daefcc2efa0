"""From a file's bytes to rows of cells."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from xml.etree.ElementTree import Element

from panelvol_readers.findings import Findings
from panelvol_readers.holdings import words
from panelvol_readers.holdings.amounts import is_amount
from panelvol_readers.holdings.options import HoldingsOptions, Remarks
from panelvol_readers.holdings.records import Records, records_in, xml_document
from panelvol_readers.parsing.cells import JSON, WORKBOOK_MAGICS, grids_in, opened
from panelvol_readers.parsing.columnar import COLUMNAR, columnar_grid
from panelvol_readers.parsing.delimited import cells_of, declared_separator, separator_of, split_by
from panelvol_readers.parsing.grid import Grid
from panelvol_readers.parsing.nested import json_document

_LIST_ON_ONE_LINE = re.compile(r"(\S{1,20} \S{1,30}[,;] ){1,500}\S{1,20} \S{1,30}")
_SAMPLE_LINES, _LONGEST_SAMPLED_LINE, _LONGEST_TYPED_LINE, _LONGEST_CELL = 400, 5000, 200, 300
# What a chat or an editor puts around a text.
_PASTED = re.compile(rb"^(```|//).*", re.MULTILINE)
_MARKERS = ("header", "data", "total", "subtotal")


@dataclass(frozen=True, eq=False)
class Row:
    """`is_header` is None unless the file says whether it is."""

    line: int
    cells: list[str]
    is_header: bool | None = None

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @cached_property
    def has_amount(self) -> bool:
        return len(self.filled) > 1 and any(map(is_amount, self.filled))


@dataclass(frozen=True, eq=False)
class Sheet:
    """`separator` is None where the file stores numbers as numbers."""

    name: str
    rows: list[Row]
    separator: str | None = None


def is_binary(data: bytes) -> bool:
    return data.startswith(WORKBOOK_MAGICS) or COLUMNAR.match(data) is not None


def sheets_in(data: bytes, options: HoldingsOptions, remarks: Remarks) -> list[Sheet]:
    findings, for_cells = Findings(), options.for_cells()
    if COLUMNAR.match(data):
        return [_sheet("", columnar_grid(data, for_cells), options)]
    found = opened(data, for_cells, findings)
    remarks.warnings += map(str, findings.gravest_first())
    if isinstance(found, dict):
        return [_sheet(name, grid, options) for name, grid in found.items()]
    found = _PASTED.sub(b"", found) if isinstance(found, bytes) else found
    if isinstance(found, Element) or JSON.match(found):
        document = xml_document(found) if isinstance(found, Element) else json_document(found)
        return [Sheet("", _stacked(records_in(document, options)))]
    options.check_size(found.count(b"\n"), max(map(found.count, b",;\t|")))
    text = found.decode(errors="replace")
    if _LIST_ON_ONE_LINE.fullmatch(text.strip()):
        text = re.sub(r"[,;] (?=[^\W\d])", "\n", text)
    lines = text.split("\n")
    sample = [line[:_LONGEST_SAMPLED_LINE] for line in lines[:_SAMPLE_LINES]]
    if mark := _separator(sample):
        return [_sheet("", split_by(mark, text.encode(), _is_data), options)]
    for gap in (r"\s{2,}|\t", r"\s+"):
        if _is_aligned(_parted(gap, sample)):
            return [Sheet("", _parted(gap, lines), " ")]
    return [Sheet("", _numbered(map(_typed_cells, lines)), " ")]


def plain_rows(data: bytes) -> list[Row]:
    """The rows of several cells, in the first sheet that has any. They need hold no amount."""
    options = HoldingsOptions()
    grids = grids_in(data, options.for_cells(), Findings()).values()
    sheets = ([r for r in _sheet("", grid, options).rows if len(r.filled) > 1] for grid in grids)
    return next(filter(None, sheets), [])


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _tidy(cells: list[str]) -> list[str]:
    """Bounding each cell bounds the work of every pattern that is tried on it."""
    return [cell and " ".join(cell.split())[:_LONGEST_CELL] for cell in cells]


def _numbered(rows: Iterable[list[str]]) -> list[Row]:
    return [Row(line, _tidy(cells)) for line, cells in enumerate(rows, 1)]


def _sheet(name: str, grid: Grid, options: HoldingsOptions) -> Sheet:
    options.check_size(0, len(grid.cells))
    rows: list[Row] = []
    for line, cells in zip(grid.lines.tolist(), grid.rows(), strict=True):
        if any(cells) or (rows and rows[-1].filled):
            rows.append(Row(line, _tidy(cells) if any(cells) else []))
    options.check_size(len(rows), 0)
    return Sheet(name, _untagged(rows), grid.separator)


def _stacked(tables: list[Records]) -> list[Row]:
    lines: list[tuple[list[str], bool | None]] = []
    for title, labels, records in tables:
        lines += [([], False), ([title], False), (labels, bool(labels))]
        lines += [(cells, False if labels else None) for cells in records]
    return [Row(line, _tidy(cells), is_header) for line, (cells, is_header) in enumerate(lines, -2)]


def _untagged(rows: list[Row]) -> list[Row]:
    """Some statements start each row with its table's title, and with `Header` or `Data`."""
    leads = [[cell.lower() for cell in row.cells[:2]] for row in rows if len(row.cells) > 2]
    for column in (0, 1):
        markers = [lead[column] for lead in leads if lead[column] in _MARKERS]
        if {"header", "data"} <= set(markers) and 2 * len(markers) > len(leads):
            break
    else:
        return rows
    found = []
    for row in rows:
        marker = row.cells[column].lower() if len(row.cells) > 2 else ""
        if marker == "header" and column:
            found.append(Row(row.line, row.cells[:1], False))
        if marker in _MARKERS:
            lead = "Total" * marker.endswith("total")
            row = Row(row.line, [lead, "", *row.cells[2:]], marker == "header")
        found.append(row)
    return found


def _separator(sample: list[str]) -> str | None:
    """None if the lines were typed by hand, or are parted by spaces."""
    mark = separator_of([line.replace(" ", "") for line in sample])
    rows = _numbered(cells_of(line, mark) for line in sample)
    if any(map(names_columns, rows)) or declared_separator(sample[0]):
        return mark
    parted = sum(row.has_amount for row in rows)
    typed = [cells for cells in map(_typed_cells, sample) if len(cells) > 1]
    is_all_typed = len(typed) > parted and not any(mark in cells[0] for cells in typed)
    spaced = sum(_is_spaced(line, mark) for line in sample)
    return mark if parted > spaced and not is_all_typed else None


def _is_data(line: str, separator: str) -> bool:
    """Not a disclaimer's line, whose commas may also set a number apart."""
    row = Row(0, _tidy(cells_of(line, separator)))
    return row.has_amount and all(cell.count(" ") < 8 for cell in row.cells)


def names_columns(row: Row) -> bool:
    """Whether the row has a label for a column of numbers, and one for the names or none."""
    labels = [cell for cell in row.filled if len(cell) < 80]
    if len(row.cells) < 2 or any(map(is_amount, labels)):
        return False
    measures = [cell for cell in labels if words.role_of(cell) is not words.Meaning.UNKNOWN]
    names = [cell for cell in labels if words.name_rank(cell) is not None]
    return bool(measures and names) and len({*measures, *names}) > 1


def _is_spaced(line: str, mark: str) -> bool:
    """Whether the mark stands only inside amounts, as in `AAPL 100,000`."""
    cells = _typed_cells(line)
    names = [token for token in cells[0].split() if not is_amount(token)]
    parts_name = line.lstrip().removeprefix(cells[0]).lstrip(" ").startswith(mark)
    return len(cells) > 1 and not parts_name and not any(mark in name for name in names)


def _is_aligned(rows: list[Row]) -> bool:
    """Whether spaces part a table of more columns than a name and an amount."""
    if any(names_columns(row) and len(row.cells) > 2 for row in rows):
        widths = [len(row.cells) for row in rows if row.has_amount or names_columns(row)]
        return 2 * widths.count(widths[0]) > len(widths) + 1
    data = [row.cells for row in rows if row.has_amount]
    # These are more likely counts and prices than thousands parted by a space.
    if len(data) > 1 and all(re.fullmatch(r"\d+ [1-9]\d\d", " ".join(row[1:])) for row in data):
        return True
    return bool(data) and all(
        sum(map(is_amount, cells[1:])) > 1 and not is_amount(" ".join(cells[1:])) for cells in data
    )


def _parted(gap: str, lines: list[str]) -> list[Row]:
    return _numbered(re.split(gap, line.strip(), maxsplit=_LONGEST_CELL) for line in lines)


def _typed_cells(line: str) -> list[str]:
    """A name, its amount and perhaps its side, from a line such as `BRK B: $1,500 short`."""
    line, side = re.sub(r"^[-*•] ", "", " ".join(line.split())), []
    if len(line) > _LONGEST_TYPED_LINE:
        return [line]
    if found := re.search(r"^(long|short)\s|\s(long|short)(?=$|\s+\W*\d)", line, re.IGNORECASE):
        line, side = f"{line[: found.start()]} {line[found.end() :]}".strip(), [found[0].strip()]
    for gap in re.finditer(r" ?[,;:=|] ?| ", line):
        name, amount = line[: gap.start()], line[gap.end() :].rstrip(",;")
        if name and is_amount(amount):
            return [name.strip('"'), amount, *side]
    labels = line.split(" ", 1)
    return labels if names_columns(Row(0, labels)) else [line]

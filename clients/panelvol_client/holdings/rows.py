"""From a file's bytes to rows of cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import orjson
import pyarrow as pa

from panelvol.errors import InvalidInputError, LimitError
from panelvol_client.holdings import words
from panelvol_client.holdings.amounts import is_amount
from panelvol_client.holdings.options import HoldingsOptions, Remarks
from panelvol_client.reading.findings import Findings
from panelvol_client.reading.opening.decoding import to_utf8
from panelvol_client.reading.parsing.cells import WORKBOOK_MAGICS, grids_in
from panelvol_client.reading.parsing.workbook import cell_text

_PARQUET = b"PAR1"
_DECLARATION = re.compile(r'"?sep=(.)"?\s*$', re.IGNORECASE)
_LIST_ON_ONE_LINE = re.compile(r"(\S{1,20} \S{1,30}[,;] )+\S{1,20} \S{1,30}")
_SAMPLE_LINES, _LONGEST_TYPED_LINE = 400, 200
_CELLS_PER_ROW = 40


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def has_amount(self) -> bool:
        return len(self.filled) > 1 and any(map(is_amount, self.cells))


@dataclass(frozen=True)
class Sheet:
    """`separator` is None where the file stores numbers as numbers."""

    name: str
    rows: list[Row]
    separator: str | None = None


def is_binary(data: bytes) -> bool:
    return data.startswith((*WORKBOOK_MAGICS, _PARQUET))


def sheets_in(data: bytes, options: HoldingsOptions, remarks: Remarks) -> list[Sheet]:
    findings = Findings()
    if data.startswith(_PARQUET):
        return [Sheet("", _numbered(_parquet_rows(data, options)))]
    if is_binary(data):
        sheets = []
        for name, grid in grids_in(data, options.for_cells(), findings).items():
            _check_size(len(grid), len(grid.cells), options)
            rows = [Row(int(grid.lines[at]), grid.row(at)) for at in range(len(grid))]
            sheets.append(Sheet(name, rows))
        return sheets
    text = to_utf8(data, options.encoding, findings).decode(errors="replace")
    remarks.warnings += map(str, findings.gravest_first())
    _check_size(text.count("\n"), max(map(text.count, ",;\t|")), options)
    if re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
        return [Sheet("", _numbered(_json_rows(text, options)))]
    if _LIST_ON_ONE_LINE.fullmatch(text.strip()):
        text = re.sub(r"[,;] +(?=[^\W\d])", "\n", text)
    separator, split = _splitter(text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    rows = split(text)
    _check_size(len(rows), len(rows) * max((len(row.cells) for row in rows), default=0), options)
    return [Sheet("", rows, separator)]


def _check_size(rows: int, cells: int, options: HoldingsOptions) -> None:
    if max(rows, cells / _CELLS_PER_ROW) > options.max_rows:
        raise LimitError(
            f"it is larger than a table of {options.max_rows:,} rows; give one row for each "
            "position, with its name and its value"
        )


def _numbered(rows: list[list[Any]]) -> list[Row]:
    return [Row(at, [cell_text(cell).strip() for cell in row]) for at, row in enumerate(rows, 1)]


def _parquet_rows(data: bytes, options: HoldingsOptions) -> list[list[Any]]:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        count = file.metadata.num_rows
        _check_size(count, count * file.metadata.num_columns, options)
        table = file.read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InvalidInputError("the Parquet file is damaged; write it again") from error
    return [table.column_names, *(list(row.values()) for row in table.to_pylist())]


def _json_rows(text: str, options: HoldingsOptions) -> list[list[Any]]:
    try:
        found = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise InvalidInputError(f"the JSON is damaged on line {error.lineno}; mend it") from error
    if isinstance(found, dict):
        found = found.get("holdings", found.get("positions", found))
    if isinstance(found, dict):
        found = [list(pair) for pair in found.items()]
    if not isinstance(found, list):
        return []
    records = [row for row in found if isinstance(row, dict)]
    labels = list(dict.fromkeys(label for record in records for label in record))
    _check_size(len(found), len(records) * len(labels), options)
    if records:
        return [labels, *([record.get(label) for label in labels] for record in records)]
    return [row for row in found if isinstance(row, list)]


def _splitter(sample: list[str]) -> tuple[str, Callable[[str], list[Row]]]:
    """The way of parting lines that sets an amount apart on the most of them."""
    if declared := _DECLARATION.match(sample[0]):
        return declared[1], partial(_delimited, declared[1])
    tried = {mark: [Row(0, _cells(mark, line)) for line in sample] for mark in "\t;|,"}
    scores = {mark: sum(row.has_amount for row in rows) for mark, rows in tried.items()}
    # A comma also stands inside numbers, so any other mark that parts most rows comes first.
    mark = next(mark for mark in scores if scores[mark] >= 0.6 * max(scores.values()))
    has_header = any(map(names_columns, tried[mark]))
    typed = [cells for cells in map(_typed_cells, sample) if len(cells) > 1]
    is_all_typed = len(typed) > scores[mark] and not any(mark in cells[0] for cells in typed)
    spaced = sum(_is_spaced(line, mark) for line in sample)
    if has_header or (scores[mark] > spaced and not is_all_typed):
        return mark, partial(_delimited, mark)
    for gap in (r"\s{2,}|\t", r"\s+"):
        if _is_aligned(_parted(gap, "\n".join(sample))):
            return " ", partial(_parted, gap)
    return " ", lambda text: _numbered([*map(_typed_cells, text.split("\n"))])


def names_columns(row: Row) -> bool:
    """Whether the row has a label for a column of numbers, and one for the names or none."""
    labels = [cell for cell in row.filled if len(cell) < 80]
    if len(row.cells) < 2 or any(map(is_amount, labels)):
        return False
    measures = [cell for cell in labels if words.role_of(cell) is not words.Role.UNKNOWN]
    names = [cell for cell in labels if words.name_rank(cell) is not None]
    return bool(measures and names) and len({*measures, *names}) > 1


def _is_spaced(line: str, mark: str) -> bool:
    """Whether the mark stands only inside amounts, as in `AAPL 100,000`."""
    cells = _typed_cells(line)
    names = [token for token in cells[0].split() if not is_amount(token)]
    parts_name = re.match(rf"\s*{re.escape(cells[0])}\s*{re.escape(mark)}", line)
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


def _cells(separator: str, line: str) -> list[str]:
    cells = next(csv.reader([line[:20_000]], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _delimited(separator: str, text: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    try:
        for cells in reader:
            inner = (part for cell in cells for part in cell.split("\n")[1:])
            if any(Row(0, _cells(separator, part)).has_amount for part in inner) and (
                len(cells) > 1 or not any(row.has_amount for row in rows) or cells[0][-1] == "\n"
            ):
                break
            rows.append(Row(line, [" ".join(cell.split()) for cell in cells]))
            line = reader.line_num + 1
        else:
            return rows
    except csv.Error:
        pass
    raise InvalidInputError(f"line {line} opens a quote and does not close it; mend the line")


def _parted(gap: str, text: str) -> list[Row]:
    return _numbered([re.split(gap, line.strip()) for line in text.split("\n")])


def _typed_cells(line: str) -> list[str]:
    """A name, its amount and perhaps its side, from a line such as `BRK B: $1,500 short`."""
    line, side = re.sub(r"^[-*•] +", "", line.strip()), []
    if len(line) > _LONGEST_TYPED_LINE:
        return [line]
    if found := re.search(r"^(long|short)\s|\s(long|short)(?=$|\s+\W*\d)", line, re.IGNORECASE):
        line, side = f"{line[: found.start()]} {line[found.end() :]}".strip(), [found[0].strip()]
    for gap in re.finditer(r"\s*[,;:=|]\s*|\s+", line):
        name, amount = line[: gap.start()], line[gap.end() :].rstrip(",;")
        if name and is_amount(amount):
            return [name.strip('"'), amount, *side]
    labels = re.split(r"\s+", line, maxsplit=1)
    return labels if names_columns(Row(0, labels)) else [line]

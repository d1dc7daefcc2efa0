"""Find the tables in a sheet, among its titles and disclaimers."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

from panelvol.errors import InvalidInputError
from panelvol_client.holdings import words
from panelvol_client.holdings.amounts import is_amount
from panelvol_client.holdings.options import HoldingsOptions
from panelvol_client.holdings.rows import Row, Sheet, names_columns
from panelvol_client.reading.findings import quoted
from panelvol_client.reading.spelling.numerals import is_missing
from panelvol_client.reading.spelling.vocabulary import fold

_MOST_COLUMNS, _MOST_TABLES = 300, 200


@dataclass(frozen=True, eq=False)
class Column:
    """`label` is empty where the file gives none. There is a cell for each of the table's rows."""

    index: int
    label: str
    cells: list[str]
    is_numeric: bool

    @cached_property
    def role(self) -> words.Role:
        return words.role_of(self.label)

    @property
    def flag_value(self) -> str:
        """What a flag calls this column."""
        return self.label or str(self.index + 1)

    def __str__(self) -> str:
        return f"column {quoted(self.label) if self.label else self.index + 1}"


@dataclass(frozen=True, eq=False)
class Table:
    """`rows` are all that lie under the header, blank lines and footers too."""

    sheet: Sheet
    header: list[str]
    rows: list[Row]

    @cached_property
    def data(self) -> list[int]:
        """The rows that hold a number."""
        return [at for at, row in enumerate(self.rows) if row.has_amount]

    @cached_property
    def columns(self) -> list[Column]:
        width = max(len(self.header), *(len(self.rows[at].cells) for at in self.data))
        columns = []
        for index, label in zip_longest(
            range(min(width, _MOST_COLUMNS)), self.header[:_MOST_COLUMNS]
        ):
            cells = [row.cells[index] if index < len(row.cells) else "" for row in self.rows]
            given = [cells[at] for at in self.data[:500] if not is_missing(cells[at])]
            is_numeric = 2 * sum(map(is_amount, given)) > len(given)
            columns.append(Column(index, label or "", cells, is_numeric))
        return columns

    def place(self, row: int) -> str:
        return f"{'line' if self.sheet.separator else 'row'} {self.rows[row].line}"


def tables_in(sheet: Sheet, options: HoldingsOptions) -> list[Table]:
    """Sections under one repeated header make one table."""
    rows = _upright(sheet.rows)
    starts = [at for at, row in enumerate(rows) if _is_header(row, options)]
    sections: dict[tuple[str, ...], list[Row]] = {}
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
        title = [row for row in rows[max(start - 2, 0) : start] if len(row.filled) == 1][-1:]
        section = sections.setdefault(_labels(rows, start), [])
        # A title such as "Short positions" stands above its header.
        section += [Row(rows[start].line, []), *title, *rows[start + 1 : end]]
    if len(sections) > _MOST_TABLES:
        raise InvalidInputError("it holds too many tables; keep only that of the positions")
    tables = [Table(sheet, list(header), body) for header, body in sections.items()]
    tables = [table for table in tables if table.data] or _unlabelled(sheet, rows)
    return [_with_numbers_rejoined(table) for table in tables]


def _is_header(row: Row, options: HoldingsOptions) -> bool:
    named = {fold(name) for name in options.named_columns if not name.isdecimal()}
    return names_columns(row) or (len(row.cells) > 1 and not named.isdisjoint(map(fold, row.cells)))


def _labels(rows: list[Row], start: int) -> tuple[str, ...]:
    """A header may go on in the line above or below, as `Market` does over `Value`."""
    lines = [
        row.cells
        for row in rows[max(start - 1, 0) : start + 2]
        if row is rows[start]
        or (len(row.filled) > 1 and not row.cells[0] and not any(map(is_amount, row.cells)))
    ]
    return tuple(_trimmed([" ".join(parts).strip() for parts in zip_longest(*lines, fillvalue="")]))


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]


def _upright(rows: list[Row]) -> list[Row]:
    """Turn a row of names over a row of amounts into a row for each name."""
    filled = [row for row in rows if row.filled]
    if len(filled) != 2 or names_columns(filled[0]) or any(map(is_amount, filled[0].cells)):
        return rows
    names, values = (_trimmed(row.cells) for row in filled)
    if len(names) != len(values) or len(names) < 2 or not all(map(is_amount, values)):
        return rows
    return [Row(filled[1].line, list(pair)) for pair in zip(names, values, strict=True)]


def _unlabelled(sheet: Sheet, rows: list[Row]) -> list[Table]:
    """The table of a sheet whose header is absent, or is in words that we do not know."""
    data = [
        at for at, row in enumerate(rows) if row.has_amount and not words.is_caption(row.filled[0])
    ]
    if not data:
        return []
    above = next((at for at in reversed(range(data[0])) if rows[at].filled), None)
    width = Counter(len(_trimmed(rows[at].cells)) for at in data).most_common(1)[0][0]
    labels = [] if above is None else _trimmed(rows[above].cells)
    is_header = len(labels) > 1 and not any(map(is_amount, labels)) and not is_missing(labels[-1])
    is_title = len(labels) == 1 and width == 2 and not any(map(str.isdigit, labels[0]))
    if is_title and words.role_of(labels[0]) is words.Role.QUANTITY:
        return [Table(sheet, ["", labels[0]], rows[data[0] :])]
    if labels == ["", "0"]:
        # pandas writes this above a Series that has no name.
        return [Table(sheet, [], rows[data[0] :])]
    if is_header and (len(labels) >= width or not words.is_caption(labels[0])):
        return [Table(sheet, labels, rows[data[0] :])]
    return [Table(sheet, [], rows)]


def _with_numbers_rejoined(table: Table) -> Table:
    """`AAPL,100,000` lacks its quotes, and must never be read as 100."""
    rows = [_trimmed(table.rows[at].cells) for at in table.data]
    if table.sheet.separator != "," or all(len(row) <= (len(table.header) or 2) for row in rows):
        return table
    is_one_amount = all(is_amount(",".join(row[1:])) for row in rows)
    is_cut = len(set(map(len, rows))) > 1 or any(re.match(r"0\d", row[-1]) for row in rows)
    if is_one_amount and (len(table.header) == 2 or (not table.header and is_cut)):
        joined = [
            Row(row.line, [row.cells[0], ",".join(_trimmed(row.cells)[1:])]) if row.cells else row
            for row in table.rows
        ]
        return Table(table.sheet, table.header, joined)
    for at, row in zip(table.data, rows, strict=True):
        extra = row[len(table.header) :] if table.header else []
        if any(map(is_amount, extra)) and not words.is_caption(row[0]):
            raise InvalidInputError(
                f"{table.place(at)} has more cells than the header; put quotes around names "
                "and numbers that hold a comma"
            )
    return table

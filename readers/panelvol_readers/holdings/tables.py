"""Find the tables in a sheet, among its titles and disclaimers."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, zip_longest

from panelvol.errors import InvalidInputError
from panelvol_readers.findings import quoted
from panelvol_readers.holdings import words
from panelvol_readers.holdings.amounts import currency_in, is_amount
from panelvol_readers.holdings.days import parted_from_date, settled
from panelvol_readers.holdings.options import HoldingsOptions
from panelvol_readers.holdings.rows import Row, Sheet, names_columns, trimmed
from panelvol_readers.holdings.words import is_just, says
from panelvol_readers.parsing.grid import check_filled
from panelvol_readers.parsing.table import columns_named
from panelvol_readers.spelling.dates import Certainty, shape_of
from panelvol_readers.spelling.numerals import is_missing
from panelvol_readers.spelling.vocabulary import fold

_MOST_COLUMNS, _MOST_TABLES, _SAMPLE = 300, 200, 500
_MASKED_NUMBER = re.compile(r"(\.\.|[Xx*]{2}-?|^[A-Z]\d{4})\d{3}")
_INVISIBLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u200b\u200e\u200f\u202a-\u202e]")
_NO_NAME = re.compile(r"-*|–|—|n/a|#n/a.*|null|none|0{9}", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Column:
    """`label` is empty where the file gives none. There is a cell for each of the table's rows.

    `given` are the filled cells of the rows that hold a number.
    """

    index: int
    label: str
    cells: list[str]
    given: list[str]

    @cached_property
    def sample(self) -> list[str]:
        return [cell for cell in self.given[:_SAMPLE] if not is_missing(cell)]

    @cached_property
    def is_numeric(self) -> bool:
        return 2 * sum(map(is_amount, self.sample)) > len(self.sample)

    @cached_property
    def holds_dates(self) -> bool:
        is_said = says(words.DATED, self.label) or says(words.AS_OF, self.label)
        least = Certainty.COUNT if is_said else Certainty.SPELLED
        return 2 * sum(shape_of(cell) >= least for cell in self.sample[:50]) > len(self.sample[:50])

    @cached_property
    def holds_currencies(self) -> bool:
        if self.is_numeric or not self.sample or says(words.NOT_A_CURRENCY, self.label):
            return False
        are_codes = all(len(cell) < 4 and currency_in(cell) for cell in self.sample)
        return are_codes or says(words.CURRENCY_LABEL, self.label)

    @cached_property
    def texts(self) -> list[str]:
        """The cells without a spreadsheet's guard (="0700") or a footnote's stars."""
        tidy = {cell: _tidy(cell) for cell in set(self.cells)}
        return [tidy[cell] for cell in self.cells]

    @property
    def role(self) -> words.Meaning:
        return words.role_of(self.label)

    @property
    def flag_value(self) -> str:
        """What a flag calls this column."""
        return self.label or str(self.index + 1)

    def __str__(self) -> str:
        return f"column {quoted(self.label) if self.label else self.index + 1}"


@dataclass(frozen=True, eq=False)
class Section:
    """Rows under one header, with what the lines above them say."""

    title: str = ""
    date: str = ""
    account: str = ""


@dataclass(frozen=True, eq=False)
class StatementTable:
    """`rows` are all that lie under the header, blank lines and footers too."""

    sheet: Sheet
    header: list[str]
    rows: list[Row]
    sections: dict[Row, Section]

    @cached_property
    def data(self) -> list[int]:
        """The rows that hold a number."""
        return [at for at, row in enumerate(self.rows) if row.has_amount]

    @cached_property
    def columns(self) -> list[Column]:
        widths = [len(trimmed(self.rows[at].cells)) for at in self.data]
        width = min(max(len(self.header), *widths, 0), _MOST_COLUMNS)
        count = sum(len(row.cells) + 1 for row in self.rows)
        check_filled(20 * width * len(self.rows), 2 * count, "a few rows are far longer than most")
        columns = []
        for index, label in enumerate((self.header + [""] * width)[:width]):
            cells = [row.cell(index) for row in self.rows]
            columns.append(
                Column(index, label, cells, [cells[at] for at in self.data if cells[at]])
            )
        return columns

    def labelled(self, pattern: re.Pattern[str], *, is_numeric: bool = False) -> list[Column]:
        found = (column for column in self.columns if says(pattern, column.label))
        return [column for column in found if column.sample and column.is_numeric == is_numeric]

    def flagged(self, name: str, flag: str) -> Column:
        """The column that a flag names, by its label or its number."""
        labels = [column.flag_value for column in self.columns]
        if name.isdecimal() and name not in labels and 1 <= int(name[:9]) <= len(labels):
            return self.columns[int(name[:9]) - 1]
        leaves = [label.rpartition(words.PATH)[2] for label in labels]
        is_leaf = name in leaves and name not in labels
        return self.columns[columns_named(name, leaves if is_leaf else labels, flag)[0]]

    def own_currencies(self, column: Column | None) -> Column | None:
        """The column that gives the currency of this one alone, as `Value ccy` does for `Value`."""
        if column is None:
            return None
        stem = column.label.rpartition(words.PATH)[0] or column.label
        for other in self.columns[max(column.index - 1, 0) : column.index + 2]:
            is_one_of_many = not other.label or self.header.count(other.label) > 1
            is_after = is_one_of_many and other.index > column.index
            if (is_after or (stem and other.label.startswith(stem))) and other.holds_currencies:
                return other
        return None

    @cached_property
    def is_13f(self) -> bool:
        return bool(self.labelled(words.FORM_13F, is_numeric=True))

    def section(self, row: int) -> Section:
        return self.sections[self.rows[row]]

    @cached_property
    def headings(self) -> list[str]:
        """For each row, the nearest line above that has one short cell."""
        lone = (row.filled[0] if len(row.filled) == 1 else "" for row in self.rows)
        heading = ""
        return [heading := cell if 0 < len(cell.split()) <= 4 else heading for cell in lone]

    @cached_property
    def accounts(self) -> list[str]:
        """Each row's account, as a column or the lines above it say."""
        columns = [c for c in self.columns if is_just(words.ACCOUNT_LABEL, c.label) and c.given]
        # A column `Fund` with a name of its own on each row lists the funds that are held.
        columns = [
            c
            for c in columns
            if not fold(c.label).startswith("fund") or len(set(c.given)) < len(c.given)
        ]
        cells = columns[0].cells if columns else [""] * len(self.rows)
        return [cell or self.section(at).account for at, cell in enumerate(cells)]

    @cached_property
    def date_column(self) -> Column | None:
        """The one that may give the holdings' date, and not that of a purchase or a maturity."""
        found = [c for c in self.columns if c.holds_dates and not says(words.OTHER_DATE, c.label)]
        found = [c for c in found if words.name_rank(c.label) is None]
        # A `Trade date` that many rows share is the book's, and otherwise that of each lot.
        found = [
            c
            for c in found
            if not says(words.DOUBTFUL_DATE, c.label) or 2 * len(set(c.given)) <= len(c.given)
        ]
        return max(found, key=lambda column: says(words.AS_OF, column.label), default=None)

    @cached_property
    def dates(self) -> list[str]:
        cells = self.date_column.cells if self.date_column else [""] * len(self.rows)
        days = settled([cell for cell in set(cells) if shape_of(cell)])
        return [days.get(cell) or self.section(at).date for at, cell in enumerate(cells)]

    def place(self, row: int) -> str:
        return f"{'line' if self.sheet.separator else 'row'} {self.rows[row].line}"


def tables_in(sheet: Sheet, options: HoldingsOptions) -> list[StatementTable]:
    """Sections under one repeated header make one table. The first table has no header."""
    rows = _upright(sheet.rows)
    named = {fold(name) for name in options.named_columns if not name.isdecimal()}
    bodies: dict[tuple[str, ...], list[Row]] = {(): []}
    body, sections, last_header = bodies[()], {}, None
    section = Section(date=_date_stated_by([sheet.name]))
    for at, row in enumerate(rows):
        if _is_header(rows, at, last_header, named):
            above = [row for row in rows[max(at - 3, 0) : at] if row.filled][-1:]
            titles = [row for row in above if len(row.filled) <= 3 and not row.has_amount]
            title = max(titles[0].filled, key=len) if titles else ""
            last_header, section = at, replace(section, title=title)
            body = bodies.setdefault(_labels(rows, at), [])
            # A title such as "Short positions" stands above its header.
            row = Row(row.line, [title] * bool(titles and len(titles[0].filled) == 1))
        elif 0 < len(row.filled) <= 3:
            section = _after_caption(section, row)
        body.append(row)
        sections[row] = sections[rows[at]] = section
    if len(bodies) > _MOST_TABLES:
        raise InvalidInputError("it holds too many tables; keep only that of the positions")
    tables = [
        StatementTable(sheet, list(header), body, sections) for header, body in bodies.items()
    ]
    lists = [table for table in tables if names_columns(Row(0, table.header))]
    if (
        lists
        and lists[-1] is tables[-1]
        and len(lists[-1].header) > 4
        and not any(t.data for t in lists)
    ):
        # The figures above an empty table of positions are only its summary.
        return []
    if not any(table.data for table in tables[1:]):
        tables = [_unlabelled(replace(tables[0], rows=rows))]
    return list(map(_with_numbers_rejoined, tables))


def _is_header(rows: list[Row], at: int, last: int | None, named: set[str]) -> bool:
    row = rows[at]
    if row.is_header is not None or len(row.filled) < 2:
        return bool(row.is_header)
    if named and not named.isdisjoint(map(fold, row.cells)):
        return True
    if row.has_amount or (last is not None and (last == at - 1 and not row.cells[0])):
        return False
    if last is not None and any(cell in ("-", "--") or fold(cell) == "n/a" for cell in row.filled):
        return False
    # In any language, a header has a word over each amount of the row below.
    below = rows[at + 1].cells if at + 1 < len(rows) else []
    over = [label for label, cell in zip_longest(row.cells, below) if cell and is_amount(cell)]
    is_over = bool(over) and all(over) and not any(map(is_missing, row.filled))
    is_wide = len(over) > 1 and len(row.filled) > 2
    is_known = is_over and any(words.role_of(label) is not words.Meaning.UNKNOWN for label in over)
    return names_columns(row) or (is_over and is_wide) or is_known


def _after_caption(section: Section, row: Row) -> Section:
    """A line that names another date or account, or a list of trades, starts another section."""
    cells = row.filled
    date = _date_stated_by(cells) or section.date
    named = (value for label, value in pairwise(cells) if is_just(words.ACCOUNT_LABEL, label))
    account = next(named, "") if not says(words.DATE_LABEL, cells[0]) else ""
    if len(cells) == 1 and len(cells[0]) < 100 and not words.mentions_total(cells[0]):
        text = re.split(r"(?i) as of", parted_from_date(cells[0])[0])[0]
        is_kind = says(words.ACCOUNT_TITLE, text) and not says(words.NOT_AN_ACCOUNT, text)
        is_said = re.match(r"(?i)account( name)?:", text) or _MASKED_NUMBER.search(text)
        account = text if is_kind or is_said else ""
    account = account or section.account
    is_turn = len(cells) == 1 and any(map(words.is_not_held, (cells[0], section.title)))
    if (date, account) == (section.date, section.account) and not is_turn:
        return section
    return Section(cells[0] if is_turn else section.title, date, account)


def _date_stated_by(cells: list[str]) -> str:
    text = " ".join(cells)
    if len(text) > 150 or not any(map(str.isdigit, text)):
        return ""
    rest, date = parted_from_date(text)
    is_other = says(words.OTHER_DATE, rest) or says(words.DOUBTFUL_DATE, rest)
    if not date or is_other or any(map(is_amount, cells[1:])):
        return ""
    is_stated = says(words.AS_OF, rest) or (len(rest) < 40 and says(words.DATE_LABEL, rest))
    return date if is_stated or not any(map(str.isalnum, rest)) else ""


def _tidy(name: str) -> str:
    name = _INVISIBLE.sub("", name)
    name = re.sub(r"""^="(.*)"$""", r"\1", name).removeprefix("'").rstrip("*").strip()
    return "" if _NO_NAME.fullmatch(name) else name


def _labels(rows: list[Row], start: int) -> tuple[str, ...]:
    """A header may go on in the line above or below, as `Market` does over `Value`."""
    lines = [
        row.cells
        for row in rows[max(start - 1, 0) : start + 2]
        if row is rows[start]
        or (row.is_header is None and len(row.filled) > 1 and not (row.cells[0] or row.has_amount))
    ]
    return tuple(trimmed([" ".join(parts).strip() for parts in zip_longest(*lines, fillvalue="")]))


def _upright(rows: list[Row]) -> list[Row]:
    """Turn a row of names over a row of amounts into a row for each name."""
    filled = [row for row in rows if row.filled]
    if len(filled) != 2 or names_columns(filled[0]) or any(map(is_amount, filled[0].cells)):
        return rows
    names, values = (trimmed(row.cells) for row in filled)
    if len(names) != len(values) or len(names) < 2 or not all(map(is_amount, values)):
        return rows
    return [Row(filled[1].line, list(pair)) for pair in zip(names, values, strict=True)]


def _unlabelled(table: StatementTable) -> StatementTable:
    """The table of a sheet whose header is absent, or is in words that we do not know."""
    rows = table.rows
    data = [at for at in table.data if not words.is_caption(rows[at].filled[0])]
    if not data:
        return table
    above = next((at for at in reversed(range(data[0])) if rows[at].filled), None)
    width = Counter(len(trimmed(rows[at].cells)) for at in data).most_common(1)[0][0]
    labels = [] if above is None else trimmed(rows[above].cells)
    is_header = len(labels) > 1 and not any(map(is_amount, labels)) and not is_missing(labels[-1])
    is_title = len(labels) == 1 and width == 2 and not any(map(str.isdigit, labels[0]))
    if is_title and words.role_of(labels[0]) is words.Meaning.QUANTITY:
        return replace(table, header=["", labels[0]], rows=rows[data[0] :])
    if labels == ["", "0"]:
        # pandas writes this above a Series that has no name.
        return replace(table, rows=rows[data[0] :])
    if is_header and (len(labels) >= width or not words.is_caption(labels[0])):
        return replace(table, header=labels, rows=rows[data[0] :])
    return table


def _with_numbers_rejoined(table: StatementTable) -> StatementTable:
    """`AAPL,100,000` lacks its quotes, and must never be read as 100."""
    rows = [trimmed(table.rows[at].cells) for at in table.data]
    if table.sheet.separator != "," or all(len(row) <= (len(table.header) or 2) for row in rows):
        return table
    is_one_amount = all(is_amount(",".join(row[1:])) for row in rows)
    is_cut = len(set(map(len, rows))) > 1 or any(re.match(r"0\d", row[-1]) for row in rows)
    if is_one_amount and (len(table.header) == 2 or (not table.header and is_cut)):
        joined = {
            Row(row.line, [*row.cells[:1], ",".join(trimmed(row.cells)[1:])]): table.sections[row]
            for row in table.rows
        }
        return replace(table, rows=list(joined), sections=joined)
    return table


def check_widths(table: StatementTable) -> None:
    for at in table.data if table.header and table.sheet.separator == "," else ():
        row = table.rows[at].cells
        if any(map(is_amount, row[len(table.header) :])) and not words.is_caption(row[0]):
            raise InvalidInputError(
                f"{table.place(at)} has more cells than the header; put quotes around names "
                "and numbers that hold a comma"
            )

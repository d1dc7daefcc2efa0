"""From a table's rows to positions: their names, their signs, and which of them are cash."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol_client.holdings import words
from panelvol_client.holdings.amounts import currency_in, is_amount
from panelvol_client.holdings.columns import Chooser, Evidence, Source
from panelvol_client.holdings.options import HoldingsOptions, Remarks
from panelvol_client.holdings.tables import Column, Table
from panelvol_client.holdings.totals import Entry, without_totals
from panelvol_client.holdings.weights import money_per_unit
from panelvol_client.holdings.words import Role, is_just, says
from panelvol_client.reading.findings import counted, listed, quoted

CASH = "Cash"
_INVISIBLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u200b\u200e\u200f\u202a-\u202e]")
_NO_NAME = re.compile(r"-*|–|—|n/a|#n/a.*|null|none", re.IGNORECASE)


class Positions:
    """One table's positions. Choosing its columns may refuse, and so may `read`."""

    def __init__(self, table: Table, options: HoldingsOptions) -> None:
        self.table, self._options, self.remarks = table, options, Remarks()
        self._chooser = Chooser(table, options)
        self._source: Source = self._chooser.source()
        self._names = self._chooser.names
        self._texts = [c for c in table.columns if not c.is_numeric and c is not self._names[0]]
        self._quantities, self._prices = map(
            self._numbers, (self._source.quantity, self._source.price)
        )
        self._descriptions = [*self._names[1:], *filter(_names_asset_classes, self._texts)]

    @property
    def merit(self) -> tuple[bool, ...]:
        """How much it looks like a list of holdings, and not like trades or a summary."""
        rank = words.name_rank(self._names[0].label)
        return (
            not any(says(words.TRADES_LABEL, label) for label in self.table.header),
            rank is not None,
            self._source.evidence >= Evidence.WITNESSED,
            rank is not None and rank < words.DESCRIPTION_RANK,
        )

    def read(self) -> list[tuple[str, float]]:
        source, notes = self._source, self.remarks.notes
        origin = source.value or f"{source.quantity} times {source.price}"
        notes.append(f"Names are from {self._names[0]}, and values from {origin}.")
        self._remark_on_source()
        entries = without_totals(list(self._entries(self._values())), self.remarks)
        if not entries:
            raise InvalidInputError("it holds no position; give a name and a value on each line")
        if nameless := next((entry for entry in entries if not entry.name), None):
            raise InvalidInputError(
                f"{nameless.place} has a value but no name, and is no total; name it, remove it, "
                "or pass --name-column",
                field="name_column",
            )
        values = self._signed(entries) * self._rates(entries)
        if source.value:
            is_stored = self.table.sheet.separator is None
            values *= money_per_unit(
                source.value, values, self._options.capital, is_stored, self.remarks
            )
        elif self._options.capital is not None:
            self.remarks.warnings.append("the capital is not used, since the file has no weights")
        if cash := list(dict.fromkeys(entry.name for entry in entries if entry.is_cash)):
            notes.append(f"Taken as cash: {listed(cash)}.")
        self._check_dates(entries)
        names = (CASH if entry.is_cash else entry.name for entry in entries)
        return list(zip(names, values.tolist(), strict=True))

    def _remark_on_source(self) -> None:
        value, warnings = self._source.value, self.remarks.warnings
        if value and value.label and self._source.evidence is Evidence.ALONE:
            warnings.append(f"{value} is the only one that could be the value; check that it is")
        if self._source.evidence is Evidence.WITNESSED:
            self.remarks.notes.append(
                f"That is {self._source.quantity} times {self._source.price}."
            )
        if not value and says(words.FACE_VALUE, str(self._source.quantity)):
            warnings.append(
                "if prices are percentages of face value, values are 100 times too large"
            )
        if not self.merit[0]:
            warnings.append("the columns look like those of trades; check that these are holdings")

    def _numbers(self, column: Column | None, *, must_be_sure: bool = False) -> Floats:
        if column is None:
            return np.full(len(self.table.rows), np.nan)
        return self._chooser.numbers(column, must_be_sure=must_be_sure)

    def _values(self) -> Floats:
        source = self._source
        if source.value is None:
            counts = self._numbers(source.quantity, must_be_sure=True)
            prices = self._numbers(source.price, must_be_sure=True)
            is_cash = [words.is_cash(self._name(at)) for at in range(len(counts))]
            with np.errstate(all="ignore"):
                return counts * np.where(is_cash & np.isnan(prices), 1, prices / self._pence())
        values = self._numbers(source.value, must_be_sure=True)
        given = list(filter(None, source.value.cells))
        if self.table.sheet.separator == " " and all(re.match("[-–—] ", cell) for cell in given):
            raise InvalidInputError(
                f"the dash in {quoted(given[0])} may be no minus; leave it out for a long "
                "position, and join it to the number for a short one"
            )
        if source.shorts is None:
            return values
        shorts = -abs(self._numbers(source.shorts, must_be_sure=True))
        return np.where(np.isnan(values), shorts, values + np.where(np.isnan(shorts), 0, shorts))

    def _pence(self) -> Floats:
        """100 where a price is in pence."""
        assert self._source.price is not None
        pence = re.compile(r"\dp$|GB[Xp]|\(p\)|pence")
        columns = [self._source.price, *filter(_names_currencies, self._texts)]
        texts = (
            " ".join((columns[0].label, *row))
            for row in zip(*(c.cells for c in columns), strict=True)
        )
        found = np.array([pence.search(text) is not None for text in texts])
        if found.any():
            self.remarks.notes.append("Prices in pence are turned into pounds.")
        return np.where(found, 100.0, 1.0)

    def _name(self, at: int) -> str:
        return next(filter(None, (_tidy(column.cells[at]) for column in self._names)), "")

    def _entries(self, values: Floats) -> Iterator[Entry]:
        table, unvalued, previous = self.table, [], ""
        has_price = np.isfinite(self._prices if self._source.price else self._quantities)
        has_summaries = any("Summary" in row.cells for row in table.rows)
        starts_section = False
        for at, row in enumerate(table.rows):
            name, value = self._name(at), float(values[at])
            if has_summaries and "Lot" in row.cells:
                continue
            if not math.isfinite(value) or self._is_remark(at, name):
                starts_section = True
                if self._lacks_value(at, name, value):
                    unvalued.append(name)
                elif math.isfinite(value):
                    self.remarks.notes.append(f"Skipped {table.place(at)}, {quoted(name)}.")
                continue
            is_unnamed = not _tidy(self._names[0].cells[at])
            captions = [cell for cell in row.filled if is_unnamed and not is_amount(cell)]
            is_cash = self._is_cash(at, name, captions, bool(has_price.any()))
            name = name or next(filter(words.is_cash, captions), "")
            is_priced = bool(has_price[at]) if has_price.any() else None
            if is_priced and words.mentions_total(name) and not self._multiplies_out(at, value):
                # Some statements add up every column.
                is_priced = None
            if words.is_total_of(name, previous):
                is_priced = False
            previous = name
            yield Entry(
                at, table.place(at), name, captions, value, is_cash, is_priced, starts_section
            )
            starts_section = False
        if unvalued:
            self.remarks.warnings.append(
                f"left out for having no value, so their risk is not counted: {listed(unvalued)}"
            )

    def _multiplies_out(self, at: int, value: float) -> bool:
        product = float(self._quantities[at]) * float(self._prices[at])
        return math.isclose(abs(product), abs(value), rel_tol=0.005)

    def _is_remark(self, at: int, name: str) -> bool:
        """A line such as `Generated on May 3, 2024`, which a comma makes look like a position."""
        if math.isfinite(self._prices[at]) or words.mentions_total(name) or words.is_cash(name):
            return False
        is_above = (
            at < self.table.data[-1] and name.endswith(":") and not words.is_ticker(name[:-1])
        )
        return is_above or words.is_caption(name) or name.startswith(("#", "©"))

    def _lacks_value(self, at: int, name: str, value: float) -> bool:
        """Whether a row that gives no value is a position all the same. A stray word refuses."""
        row, source = self.table.rows[at], self._source
        if not row.filled or self._is_remark(at, name) or words.is_surely_total(name):
            return False
        typed = self.table.sheet.separator == " " and len(row.filled) == 1
        if typed and words.is_ticker(name.split(" ")[0]) and re.match(r"\S+ +\W*\d", name):
            raise InvalidInputError(
                f"{self.table.place(at)} is {quoted(name)}; write a name and then its value in "
                "money, as in AAPL 100000"
            )
        is_inside = self.table.data[0] <= at <= self.table.data[-1]
        is_full = len(row.filled) > 1 and len(row.cells) >= len(self.table.header)
        is_symbol = words.is_ticker(name) and any(map(str.isupper, name))
        if not name or name in words.CURRENCIES.split("|"):
            return False
        if not (row.has_amount or is_symbol or (is_inside and is_full)):
            return False
        if math.isinf(value) and (is_inside or is_symbol):
            columns = filter(None, (source.value, source.shorts, source.quantity, source.price))
            column = next((c for c in columns if np.isinf(self._numbers(c)[at])), self._names[0])
            raise InvalidInputError(
                f"{self.table.place(at)} has {quoted(column.cells[at])} for {quoted(name)} in "
                f"{column}, which is no amount; correct it"
            )
        return True

    def _is_cash(self, at: int, name: str, captions: list[str], others_are_priced: bool) -> bool:
        price = self._prices[at]
        texts = [*captions, *(column.cells[at] for column in self._descriptions)]
        is_described = any(words.is_cash(text) and text != name for text in texts)
        if name == "CASH":
            # It is also a bank's ticker, so where the row does not tell, the panel decides.
            is_unpriced = others_are_priced and np.isnan([price, self._quantities[at]]).all()
            return bool(price == 1 or is_unpriced or (is_described and np.isnan(price)))
        if words.is_cash(name) or (is_described and name in words.CURRENCIES.split("|")):
            return True
        if math.isfinite(price) and price not in (0, 1):
            return False
        return (
            is_described or words.is_currency(name) or any(map(words.is_money_fund, [name, *texts]))
        )

    def _signed(self, entries: list[Entry]) -> Floats:
        rows = [entry.row for entry in entries]
        values = np.array([entry.value for entry in entries])
        is_position = np.array([not entry.is_cash for entry in entries])
        signs = {"a negative quantity": self._quantities[rows] < 0}
        signs["the heading above them"] = self._under_short_heading()[rows] & is_position
        for column in filter(self._names_sides, self._texts):
            signs[str(column)] = np.array([is_just(words.SHORT, column.cells[at]) for at in rows])
        for reason, is_short in signs.items():
            if count := int((is_short & (values > 0)).sum()):
                self.remarks.notes.append(f"Made short by {reason}: {counted(count, 'row')}.")
                values = np.where(is_short, -abs(values), values)
        return values

    def _names_sides(self, column: Column) -> bool:
        given = {words.plain(column.cells[at]) for at in self.table.data} - {""}
        if says(words.TAX_TERM, column.label):
            return False
        is_evident = "short" in given or given in ({"l", "s"}, {"buy", "sell"})
        return is_evident or says(words.SIDE_LABEL, column.label)

    def _under_short_heading(self) -> Floats:
        marks, is_short = np.zeros(len(self.table.rows), bool), False
        for at, row in enumerate(self.table.rows):
            if len(row.filled) == 1 and len(heading := row.filled[0].split()) <= 4:
                text = " ".join(heading)
                is_short = says(words.SHORT_HEADING, text) and not says(words.NOT_A_SIDE, text)
            marks[at] = is_short
        return marks

    def _rates(self, entries: list[Entry]) -> Floats:
        """What turns each value into the one currency, as far as the file says."""
        rows, value = [entry.row for entry in entries], self._source.value
        ones = np.ones(len(rows))
        found = set(filter(None, (currency_in(value.cells[at]) for at in rows))) if value else set()
        is_one = value and (value.role is Role.WEIGHT or says(words.BASE_CURRENCY, value.label))
        if not found and not is_one:
            for column in [*filter(_names_currencies, self._texts)][:1]:
                found = {column.cells[at].upper().replace("GBX", "GBP") for at in rows}
                found = {code for code in found if _tidy(code)}
        if len(found) < 2:
            return ones
        for column in self.table.columns:
            if (
                says(words.RATE_TO_BASE, column.label)
                and np.isfinite(self._numbers(column)[rows]).all()
            ):
                self.remarks.notes.append(f"Values are turned into one currency by {column}.")
                return self._numbers(column)[rows]
        self.remarks.warnings.append(
            f"the file names several currencies ({listed(sorted(found))}), and values "
            "are added as they stand; unless they are in one already, convert them, or pass "
            "--value-column with a column that is"
        )
        return ones

    def _check_dates(self, entries: list[Entry]) -> None:
        for column in self.table.columns:
            if is_just(words.DATE_LABEL, column.label):
                pairs = {(entry.name, column.cells[entry.row]) for entry in entries}
                if len(pairs) > len({name for name, _ in pairs}):
                    self.remarks.warnings.append(
                        f"names repeat on several dates in {column}, and are added up as lots; if "
                        "these are the holdings of several days, keep one day's rows"
                    )


def _tidy(name: str) -> str:
    """Without a spreadsheet's guard (="0700") or a footnote's stars."""
    name = _INVISIBLE.sub("", name)
    name = re.sub(r"""^="(.*)"$""", r"\1", name).removeprefix("'").rstrip("*").strip()
    return "" if _NO_NAME.fullmatch(name) else name


def _names_currencies(column: Column) -> bool:
    given = set(filter(None, column.cells[:200]))
    is_codes = bool(given) and given <= set(words.CURRENCIES.split("|"))
    return says(words.CURRENCY_LABEL, column.label) or is_codes


def _names_asset_classes(column: Column) -> bool:
    """A `Type` of Cash or Margin is that of the account, and says nothing of the position."""
    kinds = set(map(words.plain, column.cells)) - {""}
    is_of_account = "account" in words.plain(column.label) or kinds <= {"cash", "margin", "short"}
    return says(words.CLASS_LABEL, column.label) and not is_of_account and "margin" not in kinds

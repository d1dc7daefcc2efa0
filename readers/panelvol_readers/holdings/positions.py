"""From a table's rows to positions: their names, their signs, and which of them are cash."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol.tables.phrases import counted
from panelvol_readers.findings import listed, quoted
from panelvol_readers.holdings import words
from panelvol_readers.holdings.amounts import is_amount
from panelvol_readers.holdings.columns import Chooser
from panelvol_readers.holdings.currencies import Currencies
from panelvol_readers.holdings.derivatives import Contract, Contracts
from panelvol_readers.holdings.options import HoldingsOptions, Remarks
from panelvol_readers.holdings.repeats import (
    check_stacking,
    marked_lots,
    names_lot,
    without_copies,
    without_lots,
)
from panelvol_readers.holdings.tables import Column, Section, StatementTable, check_widths
from panelvol_readers.holdings.totals import ValuedRow, without_totals
from panelvol_readers.holdings.weights import holds_weights, money_per_unit
from panelvol_readers.holdings.words import Meaning, is_just, says


@dataclass(eq=False, slots=True)
class Position:
    """`value` is in the currency `valued_in`, and is NaN where the file gives only a count."""

    table: StatementTable
    row: int
    name: str
    value: float
    is_cash: bool = False
    count: float = math.nan
    price: float = math.nan
    weight: float = math.nan
    valued_in: str = ""
    quoted_in: str = ""
    description: str = ""
    aliases: list[str] = field(default_factory=list)
    contract: Contract | None = None

    @property
    def amount(self) -> float:
        """The value, or failing that the count."""
        return next((x for x in (self.value, self.count) if math.isfinite(x)), 0.0)

    @property
    def section(self) -> Section:
        return self.table.section(self.row)

    @property
    def account(self) -> str:
        return self.table.accounts[self.row]

    @property
    def date(self) -> str:
        return self.table.dates[self.row]


class Positions:
    """One table's positions. Choosing its columns may refuse, and so may `read`.

    After `read`, `valued` has the rows that hold a value, totals and lots among them.
    """

    def __init__(self, table: StatementTable, options: HoldingsOptions) -> None:
        self.table, self._options, self.remarks = table, options, Remarks()
        check_widths(table)
        self._chooser = Chooser(self.table, options)
        self._source, self._names = self._chooser.source(), self._chooser.names
        texts = [c for c in self.table.columns if not c.is_numeric and c.sample]
        self._texts = [column for column in texts if column is not self._names[0]]
        self._descriptions = [
            c for c in self._names[1:] if words.name_rank(c.label) == words.DESCRIPTION_RANK
        ]
        self._classes = list(filter(_names_asset_classes, self._texts))
        self._quantities = self._numbers(self._source.quantity).copy()
        self._prices = self._numbers(self._source.price).copy()
        self._amounts = self._numbers(self._source.value)
        self._contracts = Contracts(self._chooser, self._source, self._classes)
        self.valued: set[int] = set()
        self._unvalued: list[ValuedRow] = []
        self.is_money = bool(self._source.value or self._source.price)

    @property
    def decimal(self) -> str:
        return self._chooser.mark(self._source.value or self._source.quantity or self._names[0])

    def read(self, *, is_alone: bool) -> list[Position]:
        """A table that `is_alone` in its file has no other figures to share a currency with."""
        source, remarks = self._source, self.remarks
        self._remark_on_source()
        values = self._values()
        money = Currencies(self.table, source.value, source.price)
        entries = without_lots(money.without_restated(list(self._entries(values))), remarks)
        entries = without_copies(without_totals(entries, remarks), self.table, remarks)
        if not entries:
            raise InvalidInputError("it holds no position; give a name and a value on each line")
        if nameless := next((entry for entry in entries if not entry.name), None):
            raise InvalidInputError(
                f"{nameless.place} has a value but no name, and is no total; name it, remove it, "
                "or pass --name-column",
                field="name_column",
            )
        check_stacking(entries, self.table, self._options.where, remarks)
        rows, values = [entry.row for entry in entries], self._signed(entries)
        products = (self._quantities * self._prices * self._contracts.sizes)[rows]
        weights = self._weights(rows)
        money.find(rows, values, products, weights)
        rates = money.convert(rows, self._chooser.numbers, is_alone, remarks)
        values = values * rates
        values *= self._unit(values)
        if cash := list(dict.fromkeys(entry.name for entry in entries if entry.is_cash)):
            remarks.notes.append(f"Taken as cash: {listed(cash)}.")
        found = zip(entries, values.tolist(), rates.tolist(), strict=True)
        positions = [self._position(entry, value, rate, money) for entry, value, rate in found]
        ratios = abs(values / weights)[abs(weights) > 0.1 * abs(weights).max()]
        if len(ratios) > 1 and np.ptp(ratios) < 0.05 * ratios.max():
            whole = 100 if abs(weights).sum() > 1.5 else 1
            for position, weight in zip(positions, weights.tolist(), strict=True):
                position.weight = weight / whole
        return positions + [self._position(e, e.value, 1.0, money) for e in self._unvalued]

    def _position(self, entry: ValuedRow, value: float, rate: float, money: Currencies) -> Position:
        at, count = entry.row, float(self._quantities[entry.row])
        count = -abs(count) if value < 0 and self._contracts.kinds[at] != "future" else count
        position = Position(self.table, at, entry.name, value, entry.is_cash, count)
        position.price = float(self._prices[at])
        position.valued_in, position.quoted_in = money.valued_in[at], money.quoted_in[at]
        names = dict.fromkeys(column.texts[at] for column in self._names)
        position.aliases = [name for name in names if name not in ("", entry.name)]
        position.description = next(filter(None, (c.texts[at] for c in self._descriptions)), "")
        if not entry.is_cash:
            if not (self._source.value or self._source.price):
                position.value = math.nan
            if value or math.isfinite(count):
                is_quoted_alike = (
                    rate != 1
                    or position.quoted_in in ("", position.valued_in)
                    or not position.valued_in
                )
                position.contract = self._contracts.at(
                    at, count, value / rate, rate, is_quoted_alike
                )
            if position.contract:
                if self._source.value and not self.is_money:
                    # Weights rescale the book, so the file's contracts and amounts are not its own.
                    position.contract, position.count = Contract(position.contract.kind), math.nan
                position.name = position.contract.name_for(entry.name)
        return position

    def _unit(self, values: Floats) -> float:
        column, capital = self._source.value, self._options.capital
        if column is None:
            if capital is not None:
                self.remarks.warnings.append(
                    "the capital is not used, since the file has no weights"
                )
            return 1.0
        self.is_money = not holds_weights(column, values, capital)
        is_stored = self.table.sheet.separator is None
        return money_per_unit(column, values, capital, is_stored, self.remarks)

    def _weights(self, rows: list[int]) -> Floats:
        """The file's own weights, which are a second statement of the values."""
        columns = [c for c in self.table.columns if c.role is Meaning.WEIGHT and c.is_numeric]
        columns = [c for c in columns if c is not self._source.value and c.label != "%"]
        return np.nan_to_num(self._numbers(columns[0] if columns else None)[rows], posinf=0)

    def _remark_on_source(self) -> None:
        source, warnings = self._source, self.remarks.warnings
        value, origin = source.value, f"values from {source.quantity} times {source.price}"
        if value or not source.price:
            origin = f"values from {value}" if value else f"counts from {source.quantity}"
        self.remarks.notes.append(f"Names are from {self._names[0]}, and {origin}.")
        if value and value.label and source.is_guess:
            warnings.append(f"{value} is the only one that could be the value; check that it is")
        if source.price and not value and says(words.FACE_VALUE, str(self._source.quantity)):
            warnings.append(
                "if prices are percentages of face value, values are 100 times too large"
            )
        if any(says(words.TRADES_LABEL, label) for label in self.table.header):
            warnings.append("the columns look like those of trades; check that these are holdings")

    def _numbers(self, column: Column | None, *, must_be_sure: bool = False) -> Floats:
        if column is None:
            return np.full(len(self.table.rows), np.nan)
        return self._chooser.numbers(column, must_be_sure=must_be_sure)

    def _values(self) -> Floats:
        source = self._source
        if source.value is None:
            counts = self._numbers(source.quantity, must_be_sure=True)
            counts = self._quantities = self._less_shorts(counts)
            if source.price is None:
                return counts
            prices = self._numbers(source.price, must_be_sure=True) * self._contracts.sizes
            is_cash = [words.is_cash(self._name(at)) for at in range(len(counts))]
            return counts * np.where(is_cash & np.isnan(prices), 1, prices / self._pence())
        values = self._realigned(self._numbers(source.value, must_be_sure=True).copy())
        given = list(filter(None, source.value.cells))
        if self.table.sheet.separator == " " and all(re.match("[-–—] ", cell) for cell in given):
            raise InvalidInputError(
                f"the dash in {quoted(given[0])} may be no minus; leave it out for a long "
                "position, and join it to the number for a short one"
            )
        return self._less_shorts(values)

    def _less_shorts(self, longs: Floats) -> Floats:
        shorts = -abs(self._numbers(self._source.shorts, must_be_sure=True))
        return np.where(np.isnan(longs), shorts, longs + np.where(np.isnan(shorts), 0, shorts))

    def _realigned(self, values: Floats) -> Floats:
        """A row that lacks a cell of text has its numbers one column early, and multiplies out."""
        source = self._source
        columns = [c for c in (source.quantity, source.price, source.value) if c and c.index]
        if len(columns) < 3:
            return values
        early = [self.table.columns[column.index - 1] for column in columns]
        if all(column.is_numeric for column in early):
            return values
        counts, prices, moved = map(self._numbers, early)
        rows = np.isfinite(moved) & (moved != 0) & np.isclose(counts * prices, moved, rtol=1e-3)
        rows &= ~np.isclose(self._quantities * self._prices, values, rtol=1e-3)
        self._quantities[rows], self._prices[rows] = counts[rows], prices[rows]
        return np.where(rows, moved, values)

    def _pence(self) -> Floats:
        """100 where a price is in pence."""
        assert self._source.price is not None
        pence = re.compile(r"\dp$|GB[Xp]|\(p\)|pence")
        columns = [self._source.price, *(c for c in self._texts if c.holds_currencies)]
        texts = (
            " ".join((columns[0].label, *row))
            for row in zip(*(c.cells for c in columns), strict=True)
        )
        found = np.array([pence.search(text) is not None for text in texts])
        if found.any():
            self.remarks.notes.append("Prices in pence are turned into pounds.")
        return np.where(found, 100.0, 1.0)

    def _name(self, at: int) -> str:
        return next(filter(None, (column.texts[at] for column in self._names)), "")

    def _entries(self, values: Floats) -> Iterator[ValuedRow]:
        table, previous, starts_section, lots = self.table, "", False, 0
        has_price = np.isfinite(self._prices if self._source.price else self._quantities)
        has_price &= ~np.isinf(self._quantities)
        are_priced, marked = bool(has_price.any()), marked_lots(table, self._texts, self._name)
        accounts = {table.accounts[at] for at in table.data}
        for at, row in enumerate(table.rows):
            name, value = self._name(at), float(values[at])
            if not math.isfinite(value) or self._is_remark(at, name):
                starts_section = True
                if self._lacks_value(at, name, value):
                    self._unvalued.append(ValuedRow(at, "", name, [], math.nan, False, None))
                elif math.isfinite(value):
                    self.remarks.notes.append(f"Skipped {table.place(at)}, {quoted(name)}.")
                continue
            self.valued.add(at)
            is_sum = name and len(accounts) > 1 and is_just(words.ALL_ACCOUNTS, table.accounts[at])
            if at in marked or is_sum or (names_lot(name) and at - 1 in self.valued):
                lots += 1
                continue
            name = "" if names_lot(name) else name
            is_unnamed = not self._names[0].texts[at]
            captions = [cell for cell in row.filled if is_unnamed and not is_amount(cell)]
            is_cash = self._is_cash(at, name, captions, are_priced)
            name = name or next(filter(words.is_cash, captions), "")
            is_priced = bool(has_price[at]) if are_priced else None
            if is_priced and words.mentions_total(name) and not self._multiplies_out(at, value):
                # Some statements add up every column.
                is_priced = None
            if words.is_total_of(name, previous):
                is_priced = False
            previous, place, account = name, table.place(at), table.accounts[at]
            yield ValuedRow(
                at, place, name, captions, value, is_cash, is_priced, starts_section, account
            )
            starts_section = False
        if lots:
            self.remarks.notes.append(
                f"Left out as lots or sums of other rows: {counted(lots, 'row')}."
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
        if self._quantities[at] == 0 or (
            words.is_bare_total(name) and len(row.filled) > 3 and math.isnan(self._prices[at])
        ):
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
        headings = (self.table.accounts[at], self.table.section(at).title)
        is_symbol &= name not in headings and (is_full or len(row.filled) == 1)
        if not name or name in words.CURRENCY_CODES or names_lot(name):
            return False
        # A short line of figures is a summary's, which `statement` reads.
        if not (is_symbol or is_full) or (words.is_cash(name) and row.has_amount and not is_full):
            return False
        if not (row.has_amount or is_symbol or is_inside):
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
        price, count = float(self._prices[at]), float(self._quantities[at])
        classes = [column.cells[at] for column in self._classes]
        texts = [*captions, *(column.cells[at] for column in self._names[1:])]
        is_classed = any(map(words.is_cash, classes))
        is_described = any(words.is_cash(text) and text != name for text in texts)
        if name == "CASH":
            # It is also a bank's ticker, so where the row does not tell, the panel decides.
            is_bare = others_are_priced and math.isnan(count)
            return price == 1 or (math.isnan(price) and (is_bare or is_described or is_classed))
        if words.is_cash(name) or ((is_described or is_classed) and name in words.CURRENCY_CODES):
            return True
        if self._contracts.kinds[at]:
            return False
        # A cash fund's unit is worth one, so it has as many units as it has money.
        is_at_par = price == 1 or (count >= 10 and abs(count - self._amounts[at]) <= 1)
        if math.isfinite(price) and price not in (0, 1):
            is_fund = any(map(words.is_money_fund, [*classes, *[name, *texts] * bool(is_at_par)]))
            return (is_classed and is_described) or (is_fund and not self._options.knows(name))
        if is_at_par and any(says(words.CASH_FUND, text) for text in [name, *texts]):
            return not self._options.knows(name)
        is_fund = any(map(words.is_money_fund, [name, *texts, *classes]))
        if others_are_priced and name and not (words.is_ticker(name) or words.mentions_total(name)):
            is_classed |= words.is_cash(self.table.headings[at])
        return is_described or is_classed or is_fund or words.is_currency(name)

    def _signed(self, entries: list[ValuedRow]) -> Floats:
        rows = [entry.row for entry in entries]
        values = np.array([entry.value for entry in entries])
        is_position = np.array([not entry.is_cash for entry in entries])
        # The value of a short future is its gain, which may have either sign.
        is_signed = np.array([self._contracts.kinds[at] == "future" for at in rows])
        signs = {"a negative quantity": self._quantities < 0}
        signs["the heading above them"] = np.array([*map(_heads_shorts, self.table.headings)])
        for column in filter(self._names_sides, self._texts):
            signs[str(column)] = np.array([is_just(words.SHORT, cell) for cell in column.cells])
        for reason, is_short in signs.items():
            self._quantities = np.where(is_short, -abs(self._quantities), self._quantities)
            is_short = is_short[rows] & (is_position | ("heading" not in reason))
            is_short &= ~is_signed | (self._source.value is None)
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


def _heads_shorts(heading: str) -> bool:
    return says(words.SHORT_HEADING, heading) and not says(words.NOT_A_SIDE, heading)


def _names_asset_classes(column: Column) -> bool:
    """A `Type` of Cash or Margin is that of the account, and says nothing of the position."""
    kinds = set(map(words.plain, column.cells)) - {""}
    is_of_account = "account" in words.plain(column.label) or kinds <= {"cash", "margin", "short"}
    return says(words.CLASS_LABEL, column.label) and not is_of_account and "margin" not in kinds

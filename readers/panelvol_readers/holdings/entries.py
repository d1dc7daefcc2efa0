"""From a table's rows to positions: their names, their signs, and which of them are cash."""

import math
import re
from collections.abc import Iterator

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol.tables.phrases import counted
from panelvol_readers.findings import listed, quoted
from panelvol_readers.holdings import repeats, units, words
from panelvol_readers.holdings.amounts import is_amount
from panelvol_readers.holdings.columns import Chooser
from panelvol_readers.holdings.currencies import Currencies
from panelvol_readers.holdings.derivatives import Contracts, name_of
from panelvol_readers.holdings.options import HoldingsOptions, Remarks
from panelvol_readers.holdings.positions import Position
from panelvol_readers.holdings.tables import Column, StatementTable, check_widths
from panelvol_readers.holdings.totals import without_totals
from panelvol_readers.holdings.words import Meaning, is_just, says


class Entries:
    """One table's positions. Choosing its columns may refuse, and so may `read`.

    After `read`, `valued` has the rows that hold a value, totals and lots among them, and `unit`
    is that of the file's other amounts.
    """

    def __init__(self, table: StatementTable, options: HoldingsOptions) -> None:
        self.table, self._options, self.remarks = table, options, Remarks()
        check_widths(table)
        self._chooser = chooser = Chooser(table, options)
        self._source, self._names, self._numbers = chooser.source, chooser.names, chooser.numbers
        texts = [c for c in table.columns if not c.is_numeric and c.sample]
        self._texts = [column for column in texts if column is not self._names[0]]
        self._classes = list(filter(_names_asset_classes, self._texts))
        self._quantities = self._numbers(self._source.quantity).copy()
        self._prices = self._numbers(self._source.price).copy()
        self._contracts = Contracts(chooser, self._classes)
        self.valued, self.unit = set[int](), 1.0
        self.is_money = bool(self._source.value or self._source.price)
        self.decimal = chooser.mark(self._source.value or self._source.quantity or self._names[0])

    def read(self, *, is_alone: bool) -> list[Position]:
        """A table that `is_alone` in its file has no other figures to share a currency with."""
        self._remark_on_source()
        rows, remarks = list(self._rows(self._values())), self.remarks
        money = Currencies(self._chooser, rows, self._options.value_currency)
        unvalued = [row for row in rows if math.isnan(row.value)]
        valued = money.without_restated([row for row in rows if not math.isnan(row.value)])
        positions = without_totals(repeats.without_lots(valued, remarks), remarks)
        if not (positions := repeats.without_copies(positions, remarks)):
            raise InvalidInputError("it holds no position; give a name and a value on each line")
        if nameless := next((position for position in positions if not position.name), None):
            raise InvalidInputError(
                f"{nameless.place} has a value but no name, and is no total; name it, remove it, "
                "or pass --name-column",
                field="name_column",
            )
        repeats.check_stacking(positions, self._options.where, remarks)
        if cash := list(dict.fromkeys(p.name for p in positions if p.is_cash)):
            remarks.notes.append(f"Taken as cash: {listed(cash)}.")
        self._sign(positions + unvalued)
        net = sum(position.value for position in positions)
        is_summed = len(positions) > 1 and np.isclose([row.value for row in valued], net).any()
        self._value(positions, money, bool(is_summed), is_alone)
        positions += unvalued
        units.settle_closes(positions, self._options.price_unit)
        for position in (position for position in positions if position.kind):
            # Weights rescale the book, so the file's contracts and amounts are not its own.
            if self._source.value and not self.is_money:
                position.count = math.nan
            else:
                self._contracts.describe(position)
            position.name = name_of(position)
        return positions

    def _value(
        self, positions: list[Position], money: Currencies, is_summed: bool, is_alone: bool
    ) -> None:
        """Turn each number into money in a known currency, or else into NaN."""
        column, options, remarks = self._source.value, self._options, self.remarks
        scale = column and units.weight_unit(column, positions, options.capital, remarks)
        self.is_money &= not scale
        if options.capital and not scale:
            remarks.warnings.append("the capital is not used, since the file has no weights")
        for position in positions:
            unit = units.price_unit(position, self._source, self._classes)
            position.unit = options.price_unit or unit if math.isnan(unit) else unit
        if (
            column
            and not scale
            and (options.value_unit or (scale := words.unit_of(column.label)) == 1)
        ):
            self.unit = options.value_unit or units.value_unit(positions, remarks)
        if (scale := (scale or 1) * self.unit) != 1 and self.is_money:
            remarks.notes.append(f"The values are in units of {scale:,.12g}.")
        for position in positions:
            if column:
                # A 13F gives the value of the shares that an option is on.
                position.value *= math.nan if position.kind and self.table.is_13f else scale
                position.valued_in *= self.is_money
            elif not position.is_cash or math.isfinite(position.price):
                product = position.count * position.price * position.unit * position.size
                position.value = round(product, 8)
        if self.is_money:
            money.convert(positions, is_alone, remarks)
            money.confirm(positions, is_summed, remarks)
            doubts = [p for p in positions if math.isnan(p.value) and p.count and not p.kind]
            units.count_or_refuse(doubts, options, remarks)
        _confirm_weights(positions)

    def _remark_on_source(self) -> None:
        source, warnings = self._source, self.remarks.warnings
        value, origin = source.value, f"values from {source.quantity} times {source.price}"
        if value or not source.price:
            origin = f"values from {value}" if value else f"counts from {source.quantity}"
        self.remarks.notes.append(f"Names are from {self._names[0]}, and {origin}.")
        if any(says(words.TRADES_LABEL, label) for label in self.table.header):
            warnings.append("the columns look like those of trades; check that these are holdings")

    def _values(self) -> Floats:
        source = self._source
        if source.value is None:
            counts = self._numbers(source.quantity, must_be_sure=True)
            counts = self._quantities = self._less_shorts(counts)
            if source.price is None:
                return counts
            self._prices = self._numbers(source.price, must_be_sure=True)
            is_cash = [words.is_cash(self._name(at)) for at in range(len(counts))]
            return counts * np.where(is_cash & np.isnan(self._prices), 1, self._prices)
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

    def _name(self, at: int) -> str:
        return next(filter(None, (column.texts[at] for column in self._names)), "")

    def _rows(self, values: Floats) -> Iterator[Position]:
        """Those that have a value, and the positions that lack one."""
        table, previous, starts_section, lots = self.table, "", False, 0
        has_price = np.isfinite(self._prices if self._source.price else self._quantities)
        has_price &= ~np.isinf(self._quantities)
        are_priced, marked = any(has_price), repeats.marked_lots(table, self._texts, self._name)
        accounts, weights = {table.accounts[at] for at in table.data}, self._weights()
        for at, value in enumerate(values.tolist()):
            name = self._name(at)
            if not math.isfinite(value) or self._is_remark(at, name):
                starts_section = True
                if self._lacks_value(at, name, value):
                    yield self._position(at, name, math.nan)
                elif math.isfinite(value):
                    self.remarks.notes.append(f"Skipped {table.place(at)}, {quoted(name)}.")
                continue
            self.valued.add(at)
            is_sum = name and len(accounts) > 1 and is_just(words.ALL_ACCOUNTS, table.accounts[at])
            if not self._source.value and words.mentions_total(name):
                is_sum = is_sum or np.isclose(
                    np.nansum(self._quantities[:at]), self._quantities[at]
                )
            if at in marked or is_sum or (repeats.names_lot(name) and at - 1 in self.valued):
                lots += 1
                continue
            row = self._position(at, "" if repeats.names_lot(name) else name, value)
            if not self._names[0].texts[at]:
                row.captions = [cell for cell in table.rows[at].filled if not is_amount(cell)]
            if self._is_cash(row, are_priced):
                row.is_cash, row.kind, row.size = True, "", 1
            row.name = name = row.name or next(filter(words.is_cash, row.captions), "")
            row.is_priced = bool(has_price[at]) if are_priced else None
            if row.is_priced and words.mentions_total(name) and not abs(row.ratio - 1) < 0.005:
                # Some statements add up every column.
                row.is_priced = None
            if words.is_total_of(name, previous):
                row.is_priced = False
            row.starts_section, row.weight = starts_section, float(weights[at])
            previous, starts_section = name, False
            yield row
        if lots:
            self.remarks.notes.append(f"Left out as lots or sums: {counted(lots, 'row')}.")

    def _position(self, at: int, name: str, value: float) -> Position:
        count, price = float(self._quantities[at]), float(self._prices[at])
        position = Position(self.table, at, name, value, count=count, price=price)
        for column in self._names:
            if (text := column.texts[at]) not in ("", name, *position.aliases):
                position.aliases.append(text)
                is_described = words.name_rank(column.label) == words.DESCRIPTION_RANK
                position.description = position.description or text * is_described
        if name:
            self._contracts.mark(position)
        return position

    def _weights(self) -> Floats:
        """The file's own weights, which are a second statement of the values."""
        columns = [c for c in self.table.columns if c.role is Meaning.WEIGHT and c.is_numeric]
        columns = [c for c in columns if c is not self._source.value and c.label != "%"]
        return np.nan_to_num(self._numbers(columns[0] if columns else None), posinf=0)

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
        if not name or name in words.CURRENCY_CODES or repeats.names_lot(name):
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

    def _is_cash(self, row: Position, others_are_priced: bool) -> bool:
        at, name, price, count = row.row, row.name, row.price, row.count
        classes = [column.cells[at] for column in self._classes]
        texts = [*row.captions, *(column.cells[at] for column in self._names[1:])]
        is_classed = any(map(words.is_cash, classes))
        is_described = any(words.is_cash(text) and text != name for text in texts)
        if name == "CASH":
            # It is also a bank's ticker, so where the row does not tell, the panel decides.
            is_bare = others_are_priced and math.isnan(count)
            return price == 1 or (math.isnan(price) and (is_bare or is_described or is_classed))
        if words.is_cash(name) or ((is_described or is_classed) and name in words.CURRENCY_CODES):
            return True
        if row.kind:
            return False
        # A cash fund's unit is worth one, so it has as many units as it has money.
        is_at_par = price == 1 or (
            self._source.value and count >= 10 and abs(count - row.value) <= 1
        )
        if math.isfinite(price) and price not in (0, 1):
            is_fund = any(map(words.is_money_fund, [*classes, *[name, *texts] * bool(is_at_par)]))
            return (is_classed and is_described) or (is_fund and not self._options.knows(name))
        if is_at_par and any(says(words.CASH_FUND, text) for text in [name, *texts]):
            return not self._options.knows(name)
        is_fund = any(map(words.is_money_fund, [name, *texts, *classes]))
        if others_are_priced and name and not (words.is_ticker(name) or words.mentions_total(name)):
            is_classed |= words.is_cash(self.table.headings[at])
        return is_described or is_classed or is_fund or is_just(words.CASH_CURRENCY, name)

    def _sign(self, positions: list[Position]) -> None:
        sides, made = list(filter(self._names_sides, self._texts)), 0
        for position in positions:
            is_headed = not position.is_cash and _heads_shorts(self.table.headings[position.row])
            is_said = any(is_just(words.SHORT, column.cells[position.row]) for column in sides)
            # The value of a future is its gain, which may have either sign.
            is_gain = position.kind == "future" and self._source.value
            if position.count < 0 or is_headed or is_said or (position.value < 0 and not is_gain):
                position.count = -abs(position.count)
                if position.value > 0 and not is_gain:
                    position.value, made = -position.value, made + 1
        if made:
            self.remarks.notes.append(f"Made short by a count or a word: {counted(made, 'row')}.")

    def _names_sides(self, column: Column) -> bool:
        given = {words.plain(column.cells[at]) for at in self.table.data} - {""}
        if says(words.TAX_TERM, column.label):
            return False
        is_evident = "short" in given or given in ({"l", "s"}, {"buy", "sell"})
        return is_evident or says(words.SIDE_LABEL, column.label)


def _confirm_weights(positions: list[Position]) -> None:
    """Weights that are in proportion to the values become fractions, and others are dropped."""
    values, weights = np.array([(position.value, position.weight) for position in positions]).T
    ratios = abs(values / weights)[abs(weights) > 0.1 * abs(weights).max()]
    agree = len(ratios) > 1 and np.ptp(ratios) < 0.05 * ratios.max()
    whole = (100 if abs(weights).sum() > 1.5 else 1) if agree else math.nan
    for position in positions:
        position.weight /= whole


def _heads_shorts(heading: str) -> bool:
    return says(words.SHORT_HEADING, heading) and not says(words.NOT_A_SIDE, heading)


def _names_asset_classes(column: Column) -> bool:
    """A `Type` of Cash or Margin is that of the account, and says nothing of the position."""
    kinds = set(map(words.plain, column.cells)) - {""}
    is_of_account = "account" in words.plain(column.label) or kinds <= {"cash", "margin", "short"}
    return says(words.CLASS_LABEL, column.label) and not is_of_account and "margin" not in kinds

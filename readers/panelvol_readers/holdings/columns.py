"""Choose the source of each position's value."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol_readers.findings import listed, quoted
from panelvol_readers.holdings import words
from panelvol_readers.holdings.amounts import amounts, currency_in, mark_of
from panelvol_readers.holdings.names import name_columns
from panelvol_readers.holdings.options import HoldingsOptions
from panelvol_readers.holdings.tables import Column, StatementTable
from panelvol_readers.holdings.words import MONEY, Meaning, is_just, says

_UNSURE = (Meaning.AMOUNT, Meaning.POSITION, Meaning.UNKNOWN)
_ZERO = re.compile(r"[-0.,$% ]*(e0)?")
_WITNESS_ROWS, _WITNESS_COLUMNS = 200, 16


@dataclass(frozen=True)
class ValueColumns:
    """With no `value`, it is the quantity times the price, or with no price either is unknown.

    `shorts` holds the values of short positions, or their quantities if there is no `value`.
    """

    value: Column | None
    quantity: Column | None
    price: Column | None
    shorts: Column | None = None


class Chooser:
    def __init__(self, table: StatementTable, options: HoldingsOptions) -> None:
        self.table, self._options = table, options
        self._numbers: dict[Column, Floats] = {}
        self.names = name_columns(table, options)
        numeric = [c for c in table.columns if c.is_numeric and c is not self.names[0]]
        self._numeric = [c for c in numeric if not all(map(_ZERO.fullmatch, c.given))] or numeric
        self.source = self._source()

    def numbers(self, column: Column | None, *, must_be_sure: bool = False) -> Floats:
        if column is None:
            return np.full(len(self.table.rows), np.nan)
        if must_be_sure or column not in self._numbers:
            self._numbers[column] = amounts(column.cells, self.mark(column, must_be_sure))
        return self._numbers[column]

    def mark(self, column: Column, must_be_sure: bool = False) -> str:
        if self._options.decimal:
            return self._options.decimal
        separator = self.table.sheet.separator
        has_points = any("." in cell for cell in column.given)
        if column.role is Meaning.WEIGHT or "%" in "".join(column.given):
            usual: str | None = "." if has_points else ","
        else:
            # Nobody means 100 by 100,000, unless semicolons show that commas are decimal.
            is_plain = separator == "," or (separator != ";" and not has_points)
            usual = "." if is_plain or not must_be_sure else None
        return mark_of(column.given, [c.given[:500] for c in self._numeric[:30]], usual)

    def _flagged(self, name: str | None, flag: str) -> Column | None:
        return None if name is None else self.table.flagged(name, flag)

    def _source(self) -> ValueColumns:
        options = self._options
        quantity = self._flagged(options.quantity_column, "quantity-column")
        price = self._flagged(options.price_column, "price-column")
        is_product_asked = bool(quantity or price)
        quantity = quantity or min(
            self._with(Meaning.QUANTITY), key=_saying(words.PART_OF_QUANTITY), default=None
        )
        closes = (c for c in self._numeric if is_just(words.PREVIOUS_CLOSE, c.label))
        prices = sorted(self._with(Meaning.PRICE), key=_saying(words.OTHER_PRICE))
        price = price or next(chain(prices, closes), None)
        if value := self._flagged(options.value_column, "value-column"):
            quantity, price = (None if c is value else c for c in (quantity, price))
            return ValueColumns(value, quantity, price)
        if is_product_asked:
            return self._product(quantity, price)
        changes = [c for c in self._numeric if is_just(words.CHANGE, c.label)]
        if changes and options.are_trades:
            return self._named(changes, quantity, price)
        weights = self._with(Meaning.WEIGHT)
        money = next(filter(None, map(self._with, MONEY)), [])
        money += [c for c in self._with(*MONEY) if c not in money and self._is_in_base(c)]
        if weights and options.capital is not None:
            return self._named(weights, quantity, price)
        if money and price:
            counts = (c for c in self._with(Meaning.POSITION) if is_just(words.COUNT, c.label))
            quantity = quantity or next(counts, None)
        if money:
            return self._checked(self._named(money, quantity, price))
        return self._witnessed() or self._by_elimination(quantity, price, weights)

    def _checked(self, source: ValueColumns) -> ValueColumns:
        """A `Value` that the quantity multiplies into another column is only a price."""
        value, quantity = source.value, source.quantity
        for other in self._with(*MONEY, *_UNSURE)[:_WITNESS_COLUMNS]:
            if value and quantity and self._is_product(quantity, value, other, scales=[1]):
                return ValueColumns(other, quantity, value)
        return source

    def _is_in_base(self, column: Column) -> bool:
        own = self.table.own_currencies(column)
        return len(set(own.given)) == 1 if own else says(words.BASE_CURRENCY, column.label)

    def _with(self, *roles: Meaning) -> list[Column]:
        return [column for column in self._numeric if self._role(column) in roles]

    def _role(self, column: Column) -> Meaning:
        given = column.given
        if column.role in (*_UNSURE, Meaning.QUANTITY, *MONEY) and all("%" in c for c in given):
            return Meaning.WEIGHT
        is_row_number = given == [str(n + int(given[0] == "1")) for n in range(len(given))]
        return Meaning.OTHER if is_row_number and column.index == 0 else column.role

    def _named(
        self, found: list[Column], quantity: Column | None, price: Column | None
    ) -> ValueColumns:
        longs, shorts = ([*filter(_saying(w), found)] for w in (words.LONG, words.SHORT_HEADING))
        if len(found) == 2 and len(longs) == len(shorts) == 1 and longs != shorts:
            return ValueColumns(longs[0], None, price, shorts[0])
        preferences: list[Callable[[Column], bool]] = [
            lambda c: not says(words.LOCAL_CURRENCY, c.label),
            lambda c: "gross" not in words.plain(c.label) and c not in longs + shorts,
            lambda c: not says(words.TARGET, c.label),
            lambda c: "base" in words.plain(c.label),
            self._is_in_base,
            lambda c: bool(quantity and price and self._is_product(quantity, price, c)),
        ]
        for is_preferred in preferences:
            found = list(filter(is_preferred, found)) or found
        if any(column.given != found[0].given for column in found):
            raise self._doubt("several columns could be the value", found)
        return ValueColumns(found[0], quantity, price)

    def _is_product(
        self, first: Column, second: Column, result: Column, scales: Sequence[int] = (1, 100)
    ) -> bool:
        """Pence and bonds are quoted in hundredths."""
        rows = self.table.data[:_WITNESS_ROWS]
        a, b, c = (np.abs(self.numbers(column)[rows]) for column in (first, second, result))
        with np.errstate(all="ignore"):
            ratios = (a * b / c)[np.isfinite(a * b * c) & (c > 0) & (a != 1) & (b != 1)]
        agrees = (abs(ratios[:, None] / scales - 1) < 0.005).any(axis=1)
        return len(ratios) > 0 and agrees.mean() >= 0.7

    def _witnessed(self) -> ValueColumns | None:
        """The column that is the product of two others, whatever they are called."""
        factors = self._with(Meaning.QUANTITY, Meaning.PRICE, *_UNSURE)[:_WITNESS_COLUMNS]
        found = {
            result: pair
            for pair in combinations(factors, 2)
            for result in factors
            if result.role in _UNSURE and result not in pair and self._is_product(*pair, result)
        }
        if len(found) > 1:
            raise self._doubt("several columns could be the value", list(found))
        for result, pair in found.items():
            quantity, price = sorted(
                pair, key=lambda c: (c.role is Meaning.PRICE, not self._is_whole(c))
            )
            return ValueColumns(result, quantity, price)
        return None

    def _is_whole(self, column: Column) -> bool:
        numbers = self.numbers(column)
        return bool((numbers[np.isfinite(numbers)] % 1 == 0).all())

    def _has_currency(self, column: Column) -> bool:
        return says(words.BASE_CURRENCY, column.label) or any(map(currency_in, column.given))

    def _by_elimination(
        self, quantity: Column | None, price: Column | None, weights: list[Column]
    ) -> ValueColumns:
        unsure = self._with(Meaning.AMOUNT, Meaning.POSITION) or self._with(Meaning.UNKNOWN)
        only = unsure[0] if len(unsure) == 1 else None
        is_labelled = only is not None and only.role is not Meaning.UNKNOWN
        if only and is_labelled and self._has_currency(only) and not (quantity and price):
            return ValueColumns(only, quantity, price)
        if price and (
            quantity or (only and only.role is Meaning.POSITION and self._is_whole(only))
        ):
            return self._product(quantity or only, price)
        if only and only.role is Meaning.AMOUNT and not price:
            return ValueColumns(only, quantity, price)
        if (
            quantity
            and self._options.exposures
            and (self._options.has_closes if weights else not unsure)
        ):
            return self._product(quantity, None)
        if weights:
            return self._named(weights, quantity, price)
        if only and not (price or quantity):
            is_whole = self._options.capital and np.nansum(self.numbers(only)) == 100
            if not only.label or self._has_currency(only) or is_whole:
                return ValueColumns(only, None, None)
            raise self._doubt(f"{only} could hold share counts, not money", [only])
        if quantity and not unsure:
            raise InvalidInputError(
                f"{quantity} holds share counts, and no column holds values or prices; add one, or "
                f"if these are money, pass --value-column {quoted(quantity.flag_value)}",
                field="value_column",
            )
        raise self._doubt("no column is clearly the positions' value", self._numeric)

    def _product(self, quantity: Column | None, price: Column | None) -> ValueColumns:
        if quantity is None or (price is None and not self._options.exposures):
            flag = "price" if quantity else "quantity"
            raise InvalidInputError(
                f"no column is clearly the {flag}; pass --{flag}-column", field=f"{flag}_column"
            )
        shorts = [
            c
            for c in self._with(Meaning.QUANTITY)
            if c is not quantity and says(words.SHORT_HEADING, c.label)
        ]
        is_paired = len(shorts) == 1 and not says(words.TAX_TERM, shorts[0].label)
        return ValueColumns(None, quantity, price, shorts[0] if is_paired else None)

    def _doubt(self, cause: str, columns: list[Column]) -> InvalidInputError:
        labels = [column.flag_value for column in columns or self.table.columns]
        if len(set(labels)) < len(labels):
            labels = [str(column.index + 1) for column in columns or self.table.columns]
        choices = listed(labels)
        which = choices if len(columns) == 1 else f"with one of {choices}"
        product = ", or --quantity-column and --price-column" * (len(self._numeric) > 1)
        return InvalidInputError(
            f"{cause}; for values in money pass --value-column {which}{product}",
            field="value_column",
        )


def _saying(pattern: re.Pattern[str]) -> Callable[[Column], bool]:
    return lambda column: says(pattern, column.label)

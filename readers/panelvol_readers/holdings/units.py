"""The unit of a price, and the unit of a value or a weight."""

import math
import re

import numpy as np

from panelvol.books.rates import main_unit
from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol_readers.findings import listed, quoted
from panelvol_readers.holdings import words
from panelvol_readers.holdings.amounts import currency_in
from panelvol_readers.holdings.columns import ValueColumns
from panelvol_readers.holdings.currencies import unknown_currency
from panelvol_readers.holdings.options import HoldingsOptions, Remarks
from panelvol_readers.holdings.positions import Position
from panelvol_readers.holdings.tables import Column
from panelvol_readers.holdings.words import Meaning, says
from panelvol_readers.parsing.grid import grouped

_COUPON_AND_MATURITY = re.compile(r"(\d\.\d+| \d+ ?%|\d \d/\d\b).*(\b20\d\d\b|\d/\d\d\b)")
# A CUSIP numbers an issue of debt with a letter, and all of the Treasury's start with 912.
_DEBT_CUSIP = re.compile(r"(US)?(912\w{5}|\d\w{5}([A-Z]\w|\w[A-Z]))\d\d?")
_HIGHEST_PERCENTAGE, _LEAST_FACE = 250, 100
# Fractions whose sizes add up to more than this are more likely percentages.
_MOST_LEVERAGE = 5


def price_unit(position: Position, source: ValueColumns, classes: list[Column]) -> float:
    """NaN where no value confirms it, and the file leaves it open."""
    unit, at = main_unit(position.priced_in)[1], position.row
    if (
        source.value
        or not (source.price and source.quantity)
        or position.size != 1
        or position.is_cash
    ):
        return unit
    names, label = [position.name, *position.aliases], source.quantity.label
    is_face = says(words.FACE_VALUE, label) and not says(words.SHARES, label)
    # A bond shows two signs. A fund of bonds may show their class, but has a share's ticker.
    signs = 2 * (is_face or "%" in source.price.cells[at])
    signs += any(map(_COUPON_AND_MATURITY.search, names))
    signs += any(_DEBT_CUSIP.fullmatch(name) and words.is_code(name) for name in names)
    if signs or not words.is_short_ticker(position.name):
        kinds = [position.table.headings[at], *(column.cells[at] for column in classes)]
        signs += any(says(words.BOND, kind) for kind in kinds)
    if signs and position.price != 1:
        is_like = position.price < _HIGHEST_PERCENTAGE and abs(position.count) >= _LEAST_FACE
        return 0.01 if signs > 1 and is_like else math.nan
    return unit if position.priced_in or main_unit(position.listed_in)[1] == 1 else math.nan


def count_or_refuse(doubts: list[Position], options: HoldingsOptions, remarks: Remarks) -> None:
    """Where a price's unit or currency is open, only the panel's close can value the count."""
    for position in doubts:
        if not (options.exposures and options.has_closes and position.listed_in):
            name = f"{quoted(position.name)} on {position.place}"
            if math.isnan(position.unit):
                raise _unknown_price_unit(f"the price of {name}")
            raise unknown_currency(f"{name} may be valued in its exchange's currency")
    if doubts:
        remarks.warnings.append(
            f"the file does not say what {listed([position.name for position in doubts])} are "
            "priced in, so they count as shares at the panel's closes; a column Currency says it"
        )


def settle_closes(positions: list[Position], unit: float | None) -> None:
    """Beside a count of London shares, GBP means pounds only in a file that has pence too."""
    codes = {position.quoted_in for position in positions}
    for position in (p for p in positions if math.isnan(p.value) and p.listed_in not in codes):
        if main_unit(position.listed_in) == (position.quoted_in, 0.01) and unit != 1:
            if unit is None:
                raise _unknown_price_unit(f"the panel's closes of {quoted(position.name)}")
            position.quoted_in = position.listed_in


def _unknown_price_unit(prices: str) -> InvalidInputError:
    return InvalidInputError(
        f"{prices} may be in hundredths, as pence and bonds are; add a column of values, or pass "
        "--price-unit 0.01 if so and --price-unit 1 if not",
        field="price_unit",
    )


def value_unit(positions: list[Position], remarks: Remarks) -> float:
    """What a value of 1 is worth, where its label is silent."""
    table, cause = positions[0].table, ""
    above = (row.filled[0] for row in table.sheet.rows[:20] if len(row.filled) == 1)
    unit = next((words.unit_of(text) for text in above if says(words.IN_UNITS, text)), 1.0)
    ratios = np.array([p.ratio for p in positions if p.ratio > 0 and not (p.is_cash or p.kind)])
    for scale in (1.0, 1e3, 1e5, 1e6, 1e7):
        if (abs(ratios * scale - 1) < 0.01).sum() > 0.7 * len(ratios):
            if scale in (unit, 1):
                return scale
            cause = f"the values are {scale:,.0f} times less than quantity times price"
    if table.is_13f:
        # The form went from thousands to dollars in 2023, and its table bears no date.
        dollars = [0.01 if "PRN" in table.rows[p.row].cells else 1 for p in positions]
        share = np.mean([p.value < p.count * x for p, x in zip(positions, dollars, strict=True)])
        cause = "a 13F's values may be in dollars or in thousands" * bool(0.4 < share < 0.8)
        if share >= 0.8:
            unit = 1e3
            remarks.warnings.append(
                "the values are taken for thousands, as in a 13F before 2023, since the shares "
                "would cost under a dollar; pass --value-unit 1 if they do"
            )
    if cause:
        remedy = "pass --value-unit with what 1 stands for, such as 1000 or 1"
        raise InvalidInputError(f"{cause}; {remedy}", field="value_unit")
    return unit


def weight_unit(
    column: Column, positions: list[Position], capital: float | None, remarks: Remarks
) -> float | None:
    """What a weight of 1 is worth, or None if the column holds money."""
    # Each day's weights are a whole.
    is_stacked = len({position.name for position in positions}) < 0.7 * len(positions)
    day = max(grouped(positions, lambda p: is_stacked and p.date).values(), key=len)
    numbers = np.array([position.value for position in day])
    has_signs = any(cell.rstrip(")").endswith("%") for cell in column.cells)
    if not (
        column.role is Meaning.WEIGHT or has_signs or _look_like_weights(column, numbers, capital)
    ):
        return None
    if capital is None:
        remedy = "pass --capital with the amount that they are shares of"
        raise InvalidInputError(f"{column} holds weights, not money; {remedy}", field="capital")
    # A workbook stores 5% as 0.05.
    whole = 100 if has_signs else _whole(column, numbers, not day[0].table.sheet.separator)
    form = {1: "fractions", 100: "percentages", 10_000: "basis points"}[whole]
    remarks.notes.append(f"The weights are {form} of a capital of {capital:,.2f}.")
    net, gross = numbers.sum() / whole, abs(numbers).sum() / whole
    if not (_is_near(net, 1) or _is_near(gross, 1)):
        remarks.warnings.append(
            f"the weights, read as {form}, add up to {net:.1%} of the capital ({gross:.1%} gross), "
            "and are not rescaled"
        )
    return capital / whole


def _look_like_weights(column: Column, numbers: Floats, capital: float | None) -> bool:
    if words.unit_of(column.label) != 1 or any(map(currency_in, column.sample)):
        return False
    are_fractions = abs(numbers).max() < 2 and abs(numbers).sum() <= _MOST_LEVERAGE
    if capital is None:
        return bool(are_fractions and (numbers % 1).any())
    return bool(are_fractions or _is_near(numbers.sum(), 100) or _is_near(abs(numbers).sum(), 100))


def _whole(column: Column, numbers: Floats, is_stored: bool) -> int:
    net, gross = numbers.sum(), abs(numbers).sum()
    if says(words.BASIS_POINTS, column.label):
        return 10_000
    if _is_near(net, 1) and abs(numbers).max() < _MOST_LEVERAGE:
        return 1
    is_said_percent = says(words.PERCENT, column.label) and not (is_stored or _is_near(gross, 1))
    return 100 if is_said_percent or gross > _MOST_LEVERAGE else 1


def _is_near(number: float, target: float) -> bool:
    return bool(np.isclose(number, target, rtol=0.02))

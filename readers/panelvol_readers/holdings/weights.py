"""Turn a column's numbers into money: weights need a capital, and a label may give a unit."""

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol_readers.holdings import words
from panelvol_readers.holdings.amounts import currency_in
from panelvol_readers.holdings.options import Remarks
from panelvol_readers.holdings.tables import Column
from panelvol_readers.holdings.words import Meaning, says

# Fractions whose sizes add up to more than this are more likely percentages.
_MOST_LEVERAGE = 5


def money_per_unit(
    column: Column, numbers: Floats, capital: float | None, is_stored: bool, remarks: Remarks
) -> float:
    """`is_stored` says that the numbers come from a workbook, which stores 5% as 0.05."""
    unit = 1.0 if column.role is Meaning.WEIGHT else words.unit_of(column.label)
    if unit != 1:
        remarks.notes.append(f"By its label, {column} is in units of {unit:,.0f}.")
    if not holds_weights(column, numbers, capital):
        if capital is not None:
            remarks.warnings.append(f"the capital is not used, since {column} holds money")
        return unit
    if capital is None:
        raise InvalidInputError(
            f"{column} holds weights, not money; pass --capital with the amount that they are "
            "shares of",
            field="capital",
        )
    whole = _whole(column, numbers, is_stored)
    form = {1: "fractions", 100: "percentages", 10_000: "basis points"}[whole]
    remarks.notes.append(f"The weights are {form} of a capital of {capital:,.2f}.")
    net, gross = numbers.sum() / whole, abs(numbers).sum() / whole
    if not (_is_near(net, 1) or _is_near(gross, 1)):
        remarks.warnings.append(
            f"the weights, read as {form}, add up to {net:.1%} of the capital ({gross:.1%} gross), "
            "and are not rescaled"
        )
    return capital / whole


def holds_weights(column: Column, numbers: Floats, capital: float | None) -> bool:
    if column.role is Meaning.WEIGHT or _has_percent_signs(column):
        return True
    if words.unit_of(column.label) != 1 or any(map(currency_in, column.sample)):
        return False
    are_fractions = abs(numbers).max() < 2 and abs(numbers).sum() <= _MOST_LEVERAGE
    if capital is None:
        return bool(are_fractions and (numbers % 1).any())
    return bool(are_fractions or _is_near(numbers.sum(), 100) or _is_near(abs(numbers).sum(), 100))


def _has_percent_signs(column: Column) -> bool:
    return any(cell.rstrip(")").endswith("%") for cell in column.cells)


def _whole(column: Column, numbers: Floats, is_stored: bool) -> int:
    net, gross = numbers.sum(), abs(numbers).sum()
    if _has_percent_signs(column):
        return 100
    if says(words.BASIS_POINTS, column.label):
        return 10_000
    if _is_near(net, 1) and abs(numbers).max() < _MOST_LEVERAGE:
        return 1
    is_said_percent = says(words.PERCENT, column.label) and not (is_stored or _is_near(gross, 1))
    return 100 if is_said_percent or gross > _MOST_LEVERAGE else 1


def _is_near(number: float, target: float) -> bool:
    return bool(np.isclose(number, target, rtol=0.02))

"""Futures and options, whose risk is that of their exposure and not of their market value."""

import math
import re
from dataclasses import dataclass

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol_readers.holdings import words
from panelvol_readers.holdings.columns import Chooser, ValueColumns
from panelvol_readers.holdings.tables import Column
from panelvol_readers.holdings.words import Meaning, says

_SIDES = {"p": "put", "put": "put", "c": "call", "call": "call"}
_ROOT = re.compile(r"[-. ]?([A-Z][A-Z./]{0,5}) ?\d")
_LISTED_OPTION = re.compile(r"\d{6}[CP]\d{8}$")


@dataclass(frozen=True, slots=True)
class Contract:
    """`exposure` is money, and `units` are shares of the `underlying`. Each may be NaN."""

    kind: str
    underlying: str = ""
    exposure: float = math.nan
    units: float = math.nan

    def name_for(self, name: str) -> str:
        """A derivative must not go by a name that could be a share's."""
        if self.kind in ("future", "derivative"):
            is_own = len(name) > 5 or not name.isalpha()
        else:
            is_own = bool(words.contract_in(name))
        return name if is_own else f"{name} {self.kind}"


class Contracts:
    """`kinds` has a text for each row, empty for a plain position. `sizes` are the multipliers."""

    def __init__(self, chooser: Chooser, source: ValueColumns, classes: list[Column]) -> None:
        table, self._chooser, self._names = chooser.table, chooser, chooser.names[:3]
        self._sides = table.labelled(words.PUT_CALL)
        self.kinds, heading = [], ""
        for at, row in enumerate(table.rows):
            heading = words.derivative_class(row.filled[0]) if len(row.filled) == 1 else heading
            heading = heading if row.filled else ""
            self.kinds.append(self._kind(at, classes, heading) if row.has_amount else "")
        numeric = [column for column in table.columns if column.is_numeric]
        deltas = table.labelled(words.DELTA, is_numeric=True)
        self._multipliers = self._numbers(table.labelled(words.MULTIPLIER, is_numeric=True))
        self.sizes = np.where(self._multipliers > 0, self._multipliers, 1.0)
        self._prices = self._numbers([source.price] if source.price else [])
        self._notionals = self._numbers(table.labelled(words.NOTIONAL, is_numeric=True))
        self._delta_money = self._numbers([c for c in deltas if says(words.IN_MONEY, c.label)])
        plain = [c for c in deltas if not says(words.IN_MONEY, c.label)]
        self._deltas = self._numbers([c for c in plain if words.plain(c.label) in words.UNIT_DELTA])
        self._delta_units = self._numbers([c for c in plain if says(words.WHOLE, c.label)])
        # A delta above one may be a percentage, or the whole position's.
        self._deltas = self._deltas * (math.nan if (abs(self._deltas) > 1.001).any() else 1)
        self._spots = self._numbers([c for c in numeric if _is_spot(c)])
        self._underlyings = table.labelled(words.UNDERLYING)[:1]
        self._has_values = source.value is not None

    def _numbers(self, columns: list[Column]) -> Floats:
        if not columns:
            return np.full(len(self.kinds), np.nan)
        numbers = self._chooser.numbers(columns[0]) * words.unit_of(columns[0].label)
        return np.where(np.isfinite(numbers), numbers, np.nan)

    def _kind(self, at: int, classes: list[Column], heading: str) -> str:
        classed = (words.derivative_class(column.cells[at]) for column in classes)
        said = [c.cells[at] for c in self._sides] + [
            c.cells[at] for c in classes if c.cells[at][1:]
        ]
        sides = (_SIDES.get(cell.lower()) for cell in said)
        named = (words.contract_in(column.cells[at]) for column in self._names)
        side, name, kind = (next(filter(None, found), "") for found in (sides, named, classed))
        if kind == "future" or heading == "future":
            return side or "future"
        return side or name or kind or heading

    def at(
        self, at: int, count: float, value: float, rate: float, is_quoted_alike: bool
    ) -> Contract | None:
        """`rate` converts the row's amounts, and its prices too if they are quoted alike."""
        kind, size, quotes = (
            self.kinds[at],
            self._multipliers[at],
            rate if is_quoted_alike else math.nan,
        )
        if kind in ("", "derivative"):
            return Contract(kind) if kind else None
        if kind == "future":
            notional = self._notionals[at] * rate
            notional = notional if abs(notional) > 0 else count * size * self._prices[at] * quotes
            return Contract(kind, "", float(-abs(notional) if count < 0 else notional))
        symbol = self._names[0].texts[at]
        if math.isnan(size) and self._has_values:
            implied = abs(np.divide(value, count * self._prices[at]))
            size = 100 if abs(implied - 100) < 1 else size
        size = 100 if math.isnan(size) and _LISTED_OPTION.search(symbol) else size
        delta = self._deltas[at]
        delta = {"put": -abs(delta), "call": abs(delta)}.get(kind, delta)
        units = count * size * delta if math.isnan(self._delta_units[at]) else self._delta_units[at]
        money = self._delta_money[at] * rate
        money = units * self._spots[at] * quotes if math.isnan(money) else money
        root = _ROOT.match(symbol)
        underlying = root[1] if root else symbol * (symbol.isalpha() and words.is_ticker(symbol))
        underlying = next(filter(None, (c.texts[at] for c in self._underlyings)), underlying)
        return Contract(kind, underlying, float(money), float(units))


def _is_spot(column: Column) -> bool:
    return column.role is Meaning.PRICE and says(words.UNDERLYING, column.label)

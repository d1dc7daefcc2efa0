"""Futures and options, whose risk is not that of their market value."""

import math
import re
from dataclasses import replace

import numpy as np

from panelvol.books.rates import main_unit
from panelvol.errors import InvalidInputError
from panelvol_readers.findings import listed
from panelvol_readers.holdings import words
from panelvol_readers.holdings.columns import Chooser
from panelvol_readers.holdings.days import is_settled, settled
from panelvol_readers.holdings.options import Remarks
from panelvol_readers.holdings.positions import Position
from panelvol_readers.holdings.symbols import FUTURES_SERIES, Symbol, symbol_of
from panelvol_readers.holdings.tables import Column
from panelvol_readers.holdings.words import Meaning, says
from panelvol_readers.spelling.dates import shape_of

_SIDES = {"p": "put", "put": "put", "c": "call", "call": "call"}
# A volatility above this is a percentage.
_HIGHEST_FRACTION = 3


class Contracts:
    """What a table says of its derivatives."""

    def __init__(self, chooser: Chooser, classes: list[Column]) -> None:
        self._chooser, self._classes, table = chooser, classes, chooser.table
        self._sides, self._underlyings = map(table.labelled, (words.PUT_CALL, words.UNDERLYING))
        self._sizes, self._notionals, self._strikes = map(
            self._numbers, (words.MULTIPLIER, words.NOTIONAL, words.STRIKE)
        )
        self._spots, deltas = (
            self._numbers(words.UNDERLYING, Meaning.PRICE),
            self._numbers(words.DELTA),
        )
        # A delta above one may be a percentage, or the whole position's.
        self._deltas = [math.nan] * len(deltas) if any(abs(d) > 1.001 for d in deltas) else deltas
        self._delta_money, self._delta_units = map(
            self._numbers, (words.DELTA_MONEY, words.DELTA_UNITS)
        )
        volatilities = np.array(self._numbers(words.VOLATILITY))
        is_percent = 2 * (volatilities > _HIGHEST_FRACTION).sum() > (volatilities > 0).sum()
        self._volatilities = (volatilities / (100 if is_percent else 1)).tolist()
        self._expiries = [c.cells for c in table.columns if says(words.EXPIRY, c.label)][:1]
        self._days = settled(
            [cell for some in self._expiries for cell in {*some} if shape_of(cell)]
        )
        self._headings, heading = [], ""
        for row in table.rows:
            if len(row.filled) < 2:
                heading = words.derivative_class("".join(row.filled))
            self._headings.append(heading)

    def _numbers(self, label: re.Pattern[str], role: Meaning | None = None) -> list[float]:
        found = self._chooser.table.labelled(label, is_numeric=True)
        column = next((column for column in found if role in (None, column.role)), None)
        numbers = self._chooser.numbers(column) * words.unit_of(column.label if column else "")
        return [*map(float, np.where(np.isfinite(numbers), numbers, np.nan))]

    def _symbol(self, at: int) -> Symbol:
        symbols = (symbol_of(column.texts[at]) for column in self._chooser.names[:3])
        return next((symbol for symbol in symbols if symbol.kind), Symbol())

    def mark(self, position: Position) -> None:
        """Give it its kind and its size, which a stated value may show."""
        at, has_values = position.row, self._chooser.source.value is not None
        cells, symbol = [column.cells[at] for column in self._classes], self._symbol(at)
        said = [column.cells[at] for column in self._sides] + [cell for cell in cells if cell[1:]]
        side = next(filter(None, (_SIDES.get(cell.lower()) for cell in said)), "")
        kinds = [*filter(None, [*map(words.derivative_class, cells), self._headings[at]])]
        # Such a name also stands beside a plain exposure, so only a count makes it a contract.
        is_counted = math.isfinite(position.count * (position.price if has_values else 1))
        if "future" in kinds or (is_counted and FUTURES_SERIES.fullmatch(position.name)):
            side = side or "future"
        position.kind = side or symbol.kind or "".join(kinds[:1])
        if self._sizes[at] > 0:
            position.size = self._sizes[at]
        elif position.kind:
            position.size = _size(position.kind, position.ratio if has_values else math.nan, symbol)

    def describe(self, position: Position) -> None:
        """Give it an option's terms, or else its exposure, which for an option is its delta."""
        at, kind, symbol = position.row, position.kind, self._symbol(position.row)
        units, name = position.count * position.size, position.name
        underlying = "".join(c.texts[at] for c in self._underlyings[:1]) or symbol.underlying
        if kind == "future":
            # CL is the root of crude oil's futures, and Colgate's ticker.
            is_root = FUTURES_SERIES.fullmatch(f"{underlying}Z1")
            underlying = f"{underlying}=F" if is_root else underlying or name_of(position)
        underlying = underlying or name * words.is_short_ticker(name)
        expiry = symbol.expiry or "".join(self._days.get(some[at], "") for some in self._expiries)
        strike = self._strikes[at] if self._strikes[at] > 0 else symbol.strike
        if (
            kind in ("call", "put")
            and underlying
            and is_settled(expiry)
            and abs(units * strike) > 0
        ):
            figures = {
                "strike": strike,
                "price": position.price,
                "underlying_price": self._spots[at],
            }
            figures["volatility"] = self._volatilities[at]
            position.terms = {term: figure for term, figure in figures.items() if figure > 0}
            position.terms |= {
                "underlying": underlying,
                "right": kind,
                "expiry": expiry,
                "units": units,
            }
            return
        money, price = self._delta_money[at], self._spots[at]
        if kind == "future":
            money, price = self._notionals[at] or math.nan, position.price
            money = -abs(money) if position.count < 0 else money
        else:
            units *= {"put": -abs(delta := self._deltas[at]), "call": abs(delta)}.get(kind, delta)
            units = units if math.isnan(self._delta_units[at]) else self._delta_units[at]
        if kind != "derivative" and underlying and not (math.isnan(money) and math.isnan(units)):
            position.underlying, position.units = underlying, units
            is_stated = math.isfinite(money)
            position.exposure = (
                money * position.rate if is_stated else units * price * position.unit
            )
            position.priced_in = ("" if is_stated else position.priced_in) or position.valued_in


def _size(kind: str, ratio: float, symbol: Symbol) -> float:
    """`ratio` is the value over count times price, which is the size if it is a round number.

    A future's value may be only its gain, and an option's price is coarsely rounded.
    """
    if kind != "future" and 75 < ratio < 133:
        return 100
    if math.isfinite(symbol.size):
        return 1 if abs(ratio - 1) < 0.25 else symbol.size
    rounded = float(f"{ratio:.3g}")
    return rounded if 1 < rounded < math.inf and abs(ratio / rounded - 1) < 2e-5 else math.nan


def name_of(derivative: Position) -> str:
    """It must not go by a name that could be a share's, or another option's."""
    name, kind, terms = derivative.name, derivative.kind, derivative.terms
    if kind in ("future", "derivative"):
        return name if len(name) > 5 or not name.isalpha() else f"{name} {kind}"
    if terms and math.isnan(symbol_of(name).strike):
        return f"{name} {terms['expiry']} {terms['strike']:g} {kind}"
    return name if symbol_of(name).kind else f"{name} {kind}"


def at_exposures(positions: list[Position], remarks: Remarks) -> list[Position]:
    """Put each derivative's exposure in its place, and its own worth in the cash."""
    cash, notionals = list[Position](), list[Position]()
    for position in (position for position in positions if position.underlying):
        worth = replace(position, name="Cash", is_cash=True, kind="", underlying="", quoted_in="")
        is_notional = position.kind == "future" and _agree(position.value, position.exposure)
        (notionals if is_notional else cash).append(worth)
        position.value, position.valued_in = position.exposure, main_unit(position.priced_in)[0]
        position.count = position.units if math.isnan(position.value) else math.nan
    # A future that is listed at its notional is worth nothing, unless a row offsets that.
    offset = -sum(worth.value for worth in notionals)
    cash += notionals * any(p.is_cash and _agree(p.value, offset) for p in positions)
    if vague := [position.name for position in positions if position.is_vague]:
        remarks.warnings.append(
            f"the file lacks the size or the terms of {listed(vague)}; add a column Multiplier, "
            "with Underlying, Strike and Expiry for an option, or a line in --map"
        )
    return positions + [worth for worth in cash if abs(worth.value) > 0]


def at_market_values(positions: list[Position], remarks: Remarks) -> list[Position]:
    derivatives = [position for position in positions if position.kind]
    if unsized := [p.name for p in derivatives if math.isnan(p.value) and math.isfinite(p.price)]:
        cause = f"it gives no contract size for {listed(unsized)}"
        raise InvalidInputError(f"{cause}; add a column Multiplier")
    if derivatives:
        remarks.warnings.append(
            "derivatives stand at their market value, which is not their risk, so use read_book: "
            f"{listed([position.name for position in derivatives])}"
        )
    return positions


def _agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=0.005)

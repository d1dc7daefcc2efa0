"""The currency that each row is quoted in, and the one that its value is in."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np

from panelvol.books.rates import main_unit
from panelvol.books.spellings import currency_of
from panelvol.errors import InvalidInputError
from panelvol_readers.findings import listed, quoted
from panelvol_readers.holdings import words
from panelvol_readers.holdings.amounts import code_in, currency_in, is_currency_code
from panelvol_readers.holdings.columns import Chooser
from panelvol_readers.holdings.options import LOCAL, HoldingsOptions, Remarks
from panelvol_readers.holdings.positions import Position
from panelvol_readers.holdings.tables import Column
from panelvol_readers.holdings.words import says
from panelvol_readers.parsing.grid import grouped

_SHARED_SIGNS = {"$": ("USD", "CAD", "AUD", "NZD", "HKD", "SGD"), "¥": ("JPY", "CNY")}


class Currencies:
    """Gives a table's rows their currencies, as the file writes them, and then checks those."""

    def __init__(self, chooser: Chooser, positions: list[Position], asked: str | None) -> None:
        self._chooser, table, value = chooser, chooser.table, chooser.source.value
        columns = [column for column in table.columns if column.holds_currencies]
        quotes = [column for column in columns if says(words.QUOTE_CURRENCY, column.label)]
        general = next((column for column in columns if column not in quotes), None)
        quote = next(iter(quotes), None) or table.own_currencies(chooser.source.price)
        self._quote_only, label = None if general else quote, value.label if value else ""
        codes = {_code(quote or general, position.row) for position in positions} - {""}
        self._is_local = asked == LOCAL or (not asked and says(words.LOCAL_CURRENCY, label))
        is_in_one = says(words.BASE_CURRENCY, label)
        stated = table.labelled(words.VALUE_CURRENCY) if value and not is_in_one else []
        own = table.own_currencies(value) or next(iter(stated), None)
        written = [_code(own, p.row) if own else _sign(value, p.row) for p in positions]
        # $ is any of the dollars that a column names.
        is_open = {*written} <= {"", "$"} and {*_SHARED_SIGNS["$"]} >= codes != set()
        self._is_said = bool(asked or self._is_local or is_in_one or (any(written) and not is_open))
        # SAP SE is a company's name, and no ticker in Switzerland.
        are_tickers = words.name_rank(chooser.names[0].label) in (0, 1)
        for position, code in zip(positions, written, strict=True):
            at, name = position.row, position.name
            if are_tickers or " " not in name or name.endswith("Equity"):
                position.listed_in = currency_of(name) or ""
            sign, quoted_in = _sign(chooser.source.price, at), _code(quote or general, at)
            position.priced_in = sign if is_currency_code(sign) else quoted_in or sign
            # One code on every row may be only that of the values.
            position.quoted_in = quoted_in if quote or not value or len(codes) > 1 else ""
            usual = (value and _code(general, at)) or position.priced_in
            position.valued_in = code if self._is_said else usual
            if self._is_local:
                position.valued_in = code or usual or position.listed_in
            elif asked:
                position.valued_in = code_in(asked)

    def without_restated(self, positions: list[Position]) -> list[Position]:
        """A total that is given again in another currency tells the rate of the rows above."""
        waiting, again, self._base = defaultdict[str, list[Position]](list), set(), ""
        for first, second in pairwise(positions):
            local, base = first.valued_in, second.valued_in
            waiting[local].append(first)
            is_pair = local and base and local != base and first.value * second.value > 0
            if is_pair and first not in again and _is_total(first) and _is_total(second):
                for position in waiting.pop(local):
                    position.rate, self._base = second.value / first.value, base
                again.add(second)
        return [position for position in positions if position not in again]

    def convert(self, positions: list[Position], is_alone: bool, remarks: Remarks) -> None:
        """By the file's own rates. A table that `is_alone` may stay in its one currency."""
        column = next(iter(self._chooser.table.labelled(words.RATE_TO_BASE, is_numeric=True)), None)
        rates = self._chooser.numbers(column)[[position.row for position in positions]]
        is_one = is_alone and len({position.valued_in for position in positions}) < 2
        is_wanted = (self._is_local or not self._is_said) and not is_one
        if is_wanted and np.isfinite(rates).all():
            for position, rate in zip(positions, rates.tolist(), strict=True):
                position.rate = rate
            self._base = next((p.valued_in for p in positions if p.rate == 1), "")
        for position in positions:
            position.rate = position.rate if is_wanted else 1.0
            if position.rate != 1:
                position.value, position.valued_in = position.value * position.rate, self._base
                self._is_said = True
                remarks.notes.append("Values are turned into one currency by the file's own rates.")

    def confirm(self, positions: list[Position], is_summed: bool, remarks: Remarks) -> None:
        """A row's currency may be that of its price alone, with all the values in one.

        Weights show that, or values that are not quantity times price. A total that `is_summed`
        from them only hints at it. Where only the exchange suggests another, the value is unknown.
        """
        is_stated = any(position.valued_in for position in positions)
        held = [p for p in positions if not (p.is_cash or p.kind or self._is_said)]
        # Beside tickers that name their exchange, a bare one is American.
        for position in held if any(position.listed_in for position in held) else ():
            position.listed_in = position.listed_in or "USD" * words.is_short_ticker(position.name)
        groups = grouped(held, lambda p: main_unit(p.valued_in if is_stated else p.listed_in)[0])
        fits = {code: _are_products(some) for code, some in groups.items()}
        fits = {code: fit for code, fit in fits.items() if fit is not None}
        local, codes = [code for code in fits if fits[code]], sorted({*groups} - {""})
        is_weighed = len(groups) > 1 and _are_weighed_alike([*groups.values()])
        is_one = is_weighed or (is_summed and len(groups) > 1) or len(local) < len(fits)
        # Values in one currency are the products of at most that one's prices.
        is_open = len(local) > 1 or not (fits or is_weighed)
        is_open &= not (is_weighed and len(local) < len(fits))
        if is_one and is_open and is_stated and len(codes) > 1 and not self._quote_only:
            raise unknown_currency(f"its values may be in one currency, or in {listed(codes)}")
        common = None
        if is_one:
            common = local[0] if len(local) == 1 < len(fits) and is_stated else ""
        elif fits and not is_stated:
            common = local[0] if len(groups) == 1 else None
            for position in (p for p in held if p.listed_in and len(groups) > 1):
                position.value = math.nan
        elif len(codes) > 1 and not fits and self._quote_only:
            if not says(words.OF_PRICE, self._quote_only.label):
                raise unknown_currency(f"{self._quote_only} may be that of the prices alone")
            common = ""
        elif len(codes) > 1 and not fits and is_stated:
            remarks.warnings.append(
                f"each value is taken to be in its row's currency ({listed(codes)}); if all are "
                "in one already, pass --value-currency with it"
            )
        for position in positions:
            position.valued_in = position.valued_in if common is None else common
            self._to_main_unit(position)

    def _to_main_unit(self, position: Position) -> None:
        code, (position.valued_in, factor) = position.valued_in, main_unit(position.valued_in)
        if factor != 1 and not abs(position.ratio - 1) < 0.1:
            if not (self._is_said or abs(position.ratio * factor - 1) < 0.1):
                raise unknown_currency(
                    f"{position.place} may be valued in {code} or in whole units"
                )
            position.value *= factor


def base_of(positions: list[Position], stated: str, options: HoldingsOptions) -> str:
    """The currency of all the values, or else the `stated` one. Each value gets its code."""
    valued = [position for position in positions if not math.isnan(position.value)]
    found, meant = {position.valued_in for position in valued} - {""}, {"": stated}
    for sign, codes in _SHARED_SIGNS.items():
        named = [code for code in codes if code in {*found, stated}] or codes[:1] * (len(found) > 1)
        meant[sign] = named[0] if named else ""
    found = {meant.get(code, code) for code in found} - {""}
    if len(found) > 1 and not (options.exposures and all(map(is_currency_code, found))):
        remedy = "" if options.exposures else ", though read_book keeps them apart"
        raise unknown_currency(f"values in {listed(sorted(found))} are never added{remedy}")
    own = {meant.get(p.valued_in, p.valued_in) for p in valued if not (p.is_cash or p.kind)}
    base = next(filter(is_currency_code, own if len(own) == 1 else [stated]), "")
    for position in positions:
        code = meant.get(position.valued_in, position.valued_in)
        position.valued_in = code if is_currency_code(code) else base
    return base


def total_of(positions: list[Position]) -> float:
    """The value of one name's rows."""
    if len(codes := sorted({position.valued_in for position in positions} - {""})) > 1:
        name = quoted(positions[0].name)
        raise unknown_currency(f"{name} is valued in {listed(codes)}, which are never added")
    return math.fsum(position.value for position in positions)


def unknown_currency(cause: str) -> InvalidInputError:
    return InvalidInputError(
        f"{cause}; add a column Value currency, or pass --value-currency with the currency of "
        f"all the values, or with {LOCAL} if each is in that of its quotes",
        field="value_currency",
    )


def _code(column: Column | None, at: int) -> str:
    return code_in(column.cells[at]) if column else ""


def _sign(column: Column | None, at: int) -> str:
    """In an amount, or in its label."""
    return currency_in(column.cells[at]) or currency_in(column.label) if column else ""


def _are_products(positions: list[Position]) -> bool | None:
    """Of quantity and price, or a hundredth of that, as a bond is but for its accrued interest."""
    logs = np.log10([position.ratio for position in positions if position.ratio > 0])
    powers = 2 * np.round(logs / 2)
    return bool(np.median(abs(logs - powers) / (1 + abs(powers))) < 0.01) if len(logs) else None


def _are_weighed_alike(groups: list[list[Position]]) -> bool:
    sums = np.array([np.abs([(p.value, p.weight) for p in some]).sum(axis=0) for some in groups])
    values, weights = sums[sums[:, 1] > 0.01 * sums[:, 1].sum()].T
    return len(values) > 1 and bool(np.ptp(values / weights) < 0.02 * max(values / weights))


def _is_total(row: Position) -> bool:
    return not row.is_priced and any(map(words.mentions_total, [row.name, *row.captions]))

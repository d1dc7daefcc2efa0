"""The currency that each row is quoted in, and the one that its value is in."""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol_readers.holdings import words
from panelvol_readers.holdings.amounts import currency_in
from panelvol_readers.holdings.options import Remarks
from panelvol_readers.holdings.tables import Column, StatementTable
from panelvol_readers.holdings.totals import ValuedRow
from panelvol_readers.holdings.words import Meaning, says


def own_currencies(table: StatementTable, column: Column | None) -> Column | None:
    """The column that gives the currency of this one alone, as `Value ccy` does for `Value`."""
    if column is None:
        return None
    stem = column.label.rpartition(words.PATH)[0] or column.label
    for other in table.columns[max(column.index - 1, 0) : column.index + 2]:
        is_one_of_many = not other.label or table.header.count(other.label) > 1
        is_own = (stem and other.label.startswith(stem)) or (
            is_one_of_many and other.index > column.index
        )
        if is_own and other.holds_currencies:
            return other
    return None


def code_in(cell: str) -> str:
    is_code = len(cell) == 3 and cell.isascii() and cell.isalpha()
    return currency_in(cell.upper()) or cell.upper() * is_code


class Currencies:
    """`valued_in` and `quoted_in` have a text for each row, empty where the file does not say."""

    def __init__(self, table: StatementTable, value: Column | None, price: Column | None) -> None:
        self._table, self._restated, self._base = table, dict[int, float](), ""
        columns = [column for column in table.columns if column.holds_currencies]
        quotes = [column for column in columns if says(words.QUOTE_CURRENCY, column.label)]
        general = next((column for column in columns if column not in quotes), None)
        quote = next(iter(quotes), None) or own_currencies(table, price) or general
        self.quoted_in = self._codes(quote)
        for at, cell in enumerate(quote.cells if quote else ()):
            self.quoted_in[at] = "GBX" if cell in ("GBX", "GBp") else self.quoted_in[at]
        own = own_currencies(table, value)
        written = value or price
        self._is_said, self.valued_in = True, self._codes(own)
        if written and not own and any(map(currency_in, written.sample)):
            self.valued_in = list(map(currency_in, written.cells))
        elif value and not own and _is_in_one(value):
            self.valued_in = [currency_in(value.label)] * len(table.rows)
        elif not own:
            self._is_said, self.valued_in = False, self._codes(general or quote)

    def _codes(self, column: Column | None) -> list[str]:
        cells = column.cells if column else [""] * len(self._table.rows)
        return list(map({cell: code_in(cell) for cell in set(cells)}.__getitem__, cells))

    def without_restated(self, entries: list[ValuedRow]) -> list[ValuedRow]:
        """A total that is given again in another currency tells the rate of the rows above."""
        waiting, again = defaultdict[str, list[int]](list), set()
        for entry, after in pairwise(entries):
            local, base = self.valued_in[entry.row], self.valued_in[after.row]
            waiting[local].append(entry.row)
            is_pair = _is_total(entry) and _is_total(after) and entry.row not in again
            if is_pair and local and base and local != base and entry.value * after.value > 0:
                self._restated |= dict.fromkeys(waiting.pop(local), after.value / entry.value)
                self._base = base
                again.add(after.row)
        return [entry for entry in entries if entry.row not in again]

    def find(self, rows: list[int], values: Floats, products: Floats, weights: Floats) -> None:
        """A column of currencies may speak of the prices alone, with all values in one."""
        if self._is_said or self._restated:
            return
        groups = defaultdict[str, list[int]](list)
        for index, at in enumerate(rows):
            groups[self.valued_in[at]].append(index)
        groups.pop("", None)
        total, per_weight, is_local = abs(weights).sum(), [], {}
        for code, some in groups.items():
            if (weight := abs(weights[some]).sum()) > 0.01 * total:
                per_weight.append(abs(values[some]).sum() / weight)
            ratios = np.log10(abs(values[some] / products[some]))
            if len(ratios := ratios[np.isfinite(ratios)]):
                # Pence, bonds and contracts differ from the product by a power of ten.
                is_local[code] = np.median(abs(ratios - ratios.round())) < 0.004
        is_weighed = len(per_weight) > 1 and np.ptp(per_weight) < 0.02 * max(per_weight)
        if is_weighed or (len(groups) > 1 and not all(is_local.values())):
            home = [code for code in is_local if is_local[code]]
            self.valued_in = [home[0] if len(home) == 1 else ""] * len(self.valued_in)
            self._is_said = True

    def convert(
        self, rows: list[int], numbers: Callable[[Column], Floats], is_alone: bool, remarks: Remarks
    ) -> Floats:
        """What turns each value into the base currency, as far as the file says."""
        codes = [self.valued_in[at] for at in rows]
        rates, origin = np.ones(len(rows)), "the totals that the file gives twice"
        if self._is_said or (is_alone and len(set(codes)) < 2):
            return rates
        if self._restated:
            rates = np.array([self._restated.get(at, 1.0) for at in rows])
            for at in self._restated:
                self.valued_in[at] = self._base
        for column in self._table.labelled(words.RATE_TO_BASE, is_numeric=True)[:1]:
            if np.isfinite(given := numbers(column)[rows]).all():
                home = next(
                    (code for code, rate in zip(codes, given, strict=True) if rate == 1), ""
                )
                rates, origin, self.valued_in = given, str(column), [home] * len(self.valued_in)
        if (rates != 1).any():
            remarks.notes.append(f"Values are turned into one currency by {origin}.")
        return rates


def _is_in_one(value: Column) -> bool:
    return value.role is Meaning.WEIGHT or says(words.BASE_CURRENCY, value.label)


def _is_total(entry: ValuedRow) -> bool:
    return not entry.is_priced and any(map(words.mentions_total, [entry.name, *entry.captions]))

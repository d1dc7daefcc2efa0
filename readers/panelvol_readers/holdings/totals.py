"""Tell totals from positions, by arithmetic as well as by word: TOTAL is also a company."""

from dataclasses import dataclass

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol_readers.findings import listed, quoted
from panelvol_readers.holdings import words
from panelvol_readers.holdings.options import TOTAL_DIFFERS, Remarks

# How many sections back a total may reach, besides to the very start.
_SECTIONS = 50
_TELLING_DIGITS = 5


@dataclass
class ValuedRow:
    """A row with a value. `is_priced` is None where no row has a quantity or a price."""

    row: int
    place: str
    name: str
    captions: list[str]  # its text, where the column of names is empty
    value: float
    is_cash: bool
    is_priced: bool | None
    starts_section: bool = False
    account: str = ""


def without_totals(entries: list[ValuedRow], remarks: Remarks) -> list[ValuedRow]:
    if not entries:
        return []
    search = _Search(entries, remarks)
    kept = [entry for at, entry in enumerate(entries) if not search.is_total(at)]
    if search.totals:
        remarks.notes.append(f"Left out as totals: {listed(search.totals)}.")
    return kept


class _Search:
    """Goes down the rows once, with running sums of the positions above."""

    def __init__(self, entries: list[ValuedRow], remarks: Remarks) -> None:
        self._entries, self._remarks = entries, remarks
        self.totals: list[str] = []
        tickers = sum(words.is_ticker(entry.name) for entry in entries)
        self._has_tickers = 3 * tickers >= 2 * len(entries)
        values = np.array([entry.value for entry in entries])
        self._unit = next(
            (u for u in (1, 0.1, 0.01) if np.allclose(values / u, np.round(values / u), 0, 1e-6)),
            1e-4,
        )
        # A total may be the count of rows, net or gross, with cash or without, or of one side.
        invested = values * [not entry.is_cash for entry in entries]
        self._terms = np.column_stack(
            [np.ones(len(values)), values, abs(values), invested, abs(invested)]
        )
        self._above, self._starts = np.zeros(5), [np.zeros(5)]
        is_worded = np.array([self._is_worded(entry) for entry in entries], bool)
        is_odd = is_worded | [self._is_unlike(entry) for entry in entries]
        self._odd = np.append(np.flatnonzero(is_odd), len(entries))
        self._running = np.cumsum(np.vstack([np.zeros(5), self._terms * ~is_odd[:, None]]), axis=0)
        # A spreadsheet's sum of a whole column takes in the totals too.
        self._with_totals = self._terms.cumsum(axis=0)
        self._all = self._terms[~is_worded].sum(axis=0)

    def is_total(self, at: int) -> bool:
        entry = self._entries[at]
        found = self._judge(at, entry)
        if found or entry.starts_section:
            self._starts.append(self._above)
        if found:
            self.totals.append(entry.name or entry.place)
        else:
            self._above = self._above + self._terms[at]
        return found

    def _is_worded(self, entry: ValuedRow) -> bool:
        texts = [entry.name, *entry.captions]
        return not entry.name or (not entry.is_priced and any(map(words.mentions_total, texts)))

    def _is_unlike(self, entry: ValuedRow) -> bool:
        if entry.is_cash or entry.is_priced:
            return False
        if words.may_name_total(entry.name):
            return True
        return entry.is_priced is False or (self._has_tickers and not words.is_ticker(entry.name))

    def _judge(self, at: int, entry: ValuedRow) -> bool:
        is_last = at == len(self._entries) - 1
        if entry.is_cash:
            return self._is_worded(entry) and self._adds_up(at, least=1)
        if any(map(words.is_surely_total, [entry.name, *entry.captions])) and not entry.is_priced:
            if not self._adds_up(at, least=1):
                self._warn_of_difference(entry)
            return True
        if self._is_worded(entry):
            is_bare = words.is_bare_total(entry.name)
            if self._adds_up(at, least=2 if is_bare and not is_last else 1):
                return True
            texts = [entry.name] if entry.name else entry.captions
            is_unpriced = entry.is_priced is False or not entry.name
            if is_unpriced and not is_bare and any(map(words.borders_on_total, texts)):
                self._warn_of_difference(entry)
                return True
            return is_bare and self._is_total_that_differs(entry)
        digits = len(f"{abs(entry.value):.2f}".replace(".", "").strip("0"))
        is_telling = digits >= _TELLING_DIGITS and not entry.is_priced and (is_last or at == 0)
        if (self._is_unlike(entry) and self._adds_up(at, least=2)) or (
            is_telling and self._adds_up(at, least=3)
        ):
            self._remarks.warnings.append(
                f"{quoted(entry.name)} on {entry.place} is the sum of other rows, so it is left "
                "out as a total; if it is a position, split it into two lots"
            )
            return True
        return False

    def _adds_up(self, at: int, least: int) -> bool:
        """Whether it is the sum of some sections above, of the section below, or of all rows."""
        above = self._above - np.array([self._starts[0], *self._starts[-_SECTIONS:]])
        end = self._odd[np.searchsorted(self._odd, at, side="right")]
        below = self._running[[end, -1]] - self._running[at + 1]
        others = self._all - self._terms[at] * (not self._is_worded(self._entries[at]))
        spans = np.vstack([above, below, others, self._with_totals[at] - self._terms[at]])
        return self._matches(abs(self._entries[at].value), spans[spans[:, 0] >= least])

    def _matches(self, size: float, spans: Floats) -> bool:
        net, gross = spans[:, 3:4], spans[:, 4:5]
        sums = np.hstack([spans[:, 1:], (gross + net) / 2, (gross - net) / 2])
        rounding = np.minimum(self._unit * (0.5 + spans[:, :1] ** 0.5), 0.002 * size) + 1e-9 * gross
        return bool((abs(abs(sums) - size) <= rounding).any())

    def _is_total_that_differs(self, entry: ValuedRow) -> bool:
        """A total that is kept is refused as an unknown name, so a doubtful row stays."""
        if self._is_unlike(entry):
            self._warn_of_difference(entry)
            return True
        self._remarks.warnings.append(
            f"{quoted(entry.name)} on {entry.place} is not the sum of other rows, so it is read "
            "as a position"
        )
        return False

    def _warn_of_difference(self, entry: ValuedRow) -> None:
        self._remarks.warnings.append(
            f"{TOTAL_DIFFERS}{quoted(entry.name or 'the total')} on {entry.place} is "
            f"{entry.value:,.2f}, but the rows above add up to {self._above[1]:,.2f}; check that "
            "none is missing"
        )

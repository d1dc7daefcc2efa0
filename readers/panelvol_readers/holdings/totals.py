"""Tell totals from positions, by arithmetic as well as by word: TOTAL is also a company."""

import numpy as np

from panelvol_readers.findings import listed, quoted
from panelvol_readers.holdings import words
from panelvol_readers.holdings.options import TOTAL_DIFFERS, Remarks
from panelvol_readers.holdings.positions import Position

# How many sections back a total may reach, besides to the very start.
_SECTIONS = 50
_TELLING_DIGITS = 5


def without_totals(entries: list[Position], remarks: Remarks) -> list[Position]:
    if not entries:
        return []
    search = _Search(entries, remarks)
    kept = [entry for at, entry in enumerate(entries) if not search.is_total(at)]
    if search.totals:
        remarks.notes.append(f"Left out as totals: {listed(search.totals)}.")
    return kept


class _Search:
    """Goes down the rows once, with running sums of the positions above."""

    def __init__(self, entries: list[Position], remarks: Remarks) -> None:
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
        self._ends = np.flatnonzero(is_odd | [entry.is_cash for entry in entries])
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

    def _is_worded(self, entry: Position) -> bool:
        texts = [entry.name, *entry.captions]
        return not entry.name or (not entry.is_priced and any(map(words.mentions_total, texts)))

    def _is_unlike(self, entry: Position) -> bool:
        if entry.is_cash or entry.is_priced:
            return False
        if words.is_just(words.PERHAPS_TOTAL, entry.name):
            return True
        return entry.is_priced is False or (self._has_tickers and not words.is_ticker(entry.name))

    def _judge(self, at: int, entry: Position) -> bool:
        is_last, is_bare = at == len(self._entries) - 1, words.is_bare_total(entry.name)
        named, warnings = (
            f"{quoted(entry.name or 'the total')} on {entry.place}",
            self._remarks.warnings,
        )
        texts, is_worded = [entry.name, *entry.captions], self._is_worded(entry)
        is_sure = not entry.is_priced and any(map(words.is_surely_total, texts))
        if is_worded and self._adds_up(at, least=2 if is_bare and not is_last else 1):
            return True
        if is_worded and not entry.is_cash:
            is_unpriced = (entry.is_priced is False or not entry.name) and not is_bare
            borders = any(map(words.borders_on_total, texts[:1] if entry.name else texts))
            if is_sure or (is_unpriced and borders) or (is_bare and self._is_unlike(entry)):
                warnings.append(
                    f"{TOTAL_DIFFERS}{named} is {entry.value:,.2f}, but the rows above add up to "
                    f"{self._above[1]:,.2f}; check that none is missing"
                )
                return True
            # A total that is kept is refused as an unknown name, so a doubtful row stays.
            warnings += [f"{named} is not the sum of other rows, so it is a position"] * is_bare
        if is_worded or entry.is_cash or entry.is_priced:
            return False
        digits = len(f"{abs(entry.value):.2f}".replace(".", "").strip("0"))
        is_telling = digits >= _TELLING_DIGITS and (is_last or at == 0)
        least = 2 if self._is_unlike(entry) else 3 * is_telling
        if (found := bool(least) and self._adds_up(at, least)) and entry.is_priced is None:
            warnings.append(
                f"{named} is the sum of other rows, so it is left out as a total; if it is a "
                "position, split it into two lots"
            )
        return found

    def _adds_up(self, at: int, least: int) -> bool:
        """Whether it is the sum of some sections above, of the section below, or of all rows."""
        above = self._above - np.array([self._starts[0], *self._starts[-_SECTIONS:]])
        # A heading's total spans the subtotals below it, up to any later one or the cash.
        ends = self._ends[np.searchsorted(self._ends, at, side="right") :][:_SECTIONS]
        below = self._running[[*ends, -1]] - self._running[at + 1]
        others = self._all - self._terms[at] * (not self._is_worded(self._entries[at]))
        spans = np.vstack([above, below, others, self._with_totals[at] - self._terms[at]])
        size, spans = abs(self._entries[at].value), spans[spans[:, 0] >= least]
        net, gross = spans[:, 3:4], spans[:, 4:5]
        sums = np.hstack([spans[:, 1:], (gross + net) / 2, (gross - net) / 2])
        rounding = np.minimum(self._unit * (0.5 + spans[:, :1] ** 0.5), 0.002 * size) + 1e-9 * gross
        return bool((abs(abs(sums) - size) <= rounding).any())

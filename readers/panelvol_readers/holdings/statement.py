"""What a file states outside its positions: the cash, and totals to check the reading against."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise
from operator import attrgetter

from panelvol_readers.findings import quoted
from panelvol_readers.holdings import words
from panelvol_readers.holdings.amounts import amounts, code_in, currency_in, is_amount, mark_of
from panelvol_readers.holdings.options import TOTAL_DIFFERS, Remarks
from panelvol_readers.holdings.positions import Position
from panelvol_readers.holdings.tables import Column, StatementTable
from panelvol_readers.holdings.words import MONEY, PATH, Meaning, is_just, says
from panelvol_readers.parsing.grid import grouped

_MOST_FIGURES, _MOST_TRIED = 2000, 50
_AMOUNTS = (*MONEY, Meaning.AMOUNT)
# As in `Cash: $2,500.00`, whose commas may have parted it into cells.
_SENTENCE = re.compile(r"([^\d,]+?):? ([-($€£]*\d[\d,. ]*\)?)(?: [A-Z]{3})?")
_CUT_NUMBER = re.compile(r"([^\d,]+),([-($€£]*\d{1,3}(?:,\d{3})+\.\d\d\)?)")
_ACCOUNT = attrgetter("account")


class Statement:
    """Each figure is a `Position` that is named by its label, and is either cash or a total."""

    def __init__(
        self,
        rows: dict[StatementTable, list[int]],
        summaries: set[StatementTable],
        decimal: str,
        date: str,
        unit: float,
    ) -> None:
        """`rows` are those that hold no position. Only the `summaries`' headers speak of them."""
        found = [
            pair
            for table, some in rows.items()
            for pair in islice(_figures(table, some, table in summaries), _MOST_FIGURES)
        ]
        cells = [cell for _, cell in found]
        numbers = amounts(cells, mark_of(cells, [], decimal)).tolist() if cells else []
        figures = [
            replace(figure, value=(unit if figure.value == 1 else figure.value) * number)
            for (figure, _), number in zip(found, numbers, strict=True)
            if math.isfinite(number)
        ]
        day = date or max((figure.date for figure in figures), default="")
        figures = [figure for figure in figures if figure.value and figure.date in ("", day)]
        self._cash = [figure for figure in figures if figure.is_cash]
        totals = [figure for figure in figures if not figure.is_cash]
        self._largest = [max(some, key=_size) for some in grouped(totals, _ACCOUNT).values()]
        self._totals = [figure.value for figure in totals] + self._grand_totals()

    def _grand_totals(self) -> list[float]:
        """The largest figure, or the sum of each account's."""
        if not self._largest:
            return []
        return [
            max(self._largest, key=_size).value,
            _sum(self._largest),
            _sum(_overall(self._largest)),
        ]

    def keep(self, accounts: set[str]) -> None:
        self._cash = [figure for figure in self._cash if figure.account in accounts]
        self._largest = [figure for figure in self._largest if figure.account in accounts]

    def cash(self, positions: list[Position], remarks: Remarks) -> list[Position]:
        """The cash that the positions lack, once, however often the file states it."""
        if not (best := _balances(self._cash)):
            return []
        amount, net = _sum(best), _sum(positions)
        if len(f"{abs(amount):.2f}".strip("0.")) > 4 and not self._closes_gap(net, amount):
            for position in positions:
                position.is_cash |= abs(position.value - amount) < 0.005
        inside = [position for position in positions if position.is_cash]
        choices = [
            best,
            [replace(best[0], value=amount - _sum(inside))],
            *([figure] for figure in self._cash[:_MOST_TRIED]),
            list({figure.value: figure for figure in self._cash}.values()),
        ]
        added = next((some for some in choices if self._closes_gap(net, _sum(some))), [])
        counted = [0, _sum(inside), *(position.value for position in inside)]
        accounts = {position.account for position in inside}
        apart = [f for f in best if f.account and not accounts & {"", f.account}]
        if added := added or (apart if inside else best):
            remarks.notes.append(f"Cash is from {_cited(added[0])}.")
        elif min(abs(amount - value) for value in counted) > 1e-4 * abs(net):
            say = remarks.notes if self.confirms(positions) else remarks.warnings
            say.append(
                f"{_cited(best[0])} is {amount:,.2f}, and is not added to the cash among the "
                f"positions, which is {_sum(inside):,.2f}"
            )
        return added

    def _closes_gap(self, net: float, cash: float) -> bool:
        return any(abs(net + cash - total) < 0.05 * abs(cash) for total in self._totals)

    def confirms(self, positions: list[Position]) -> bool:
        """Whether a stated total is that of these positions, with the stated cash or without."""
        sums = _sums(positions) + _sums(positions + _balances(self._cash))
        return any(_is_among(total, sums) for total in self._grand_totals())

    def check(self, positions: list[Position], remarks: Remarks) -> None:
        """The largest total of each account must be some sum of what was read."""
        if not self._largest:
            share = sum(abs(position.weight) for position in positions)
            if share < 0.9:
                remarks.warnings.append(
                    f"{TOTAL_DIFFERS}its weights add up to only {share:.1%}; check that no row is "
                    "missing"
                )
            return
        top, whole = max(self._largest, key=_size), _sums(positions)
        if any(_is_among(total, whole) for total in self._grand_totals()):
            remarks.notes.append(f"The reading agrees with {_cited(top)}.")
            return
        parts = (grouped(positions, attrgetter(key)).values() for key in ("account", "section"))
        sums = [found for part in chain(*parts) for found in _sums(part)]
        if not all(_is_among(figure.value, sums) for figure in self._largest[:_MOST_TRIED]):
            stated = _sum(self._largest)
            others = f", or {stated:,.2f} with the other accounts" * (len(self._largest) > 1)
            remarks.warnings.append(
                f"{TOTAL_DIFFERS}it comes to {_sum(positions):,.2f}, but {_cited(top)} is "
                f"{top.value:,.2f}{others}; check that no row is missing, or pass --section or "
                "--value-column"
            )


def stated_base(tables: list[StatementTable]) -> str:
    """The currency that the file says it reports in."""
    for table in tables:
        for column in table.labelled(words.STATED_BASE):
            return code_in(column.sample[0])
        for row in table.rows[:100]:
            for label, cell in pairwise(row.filled if len(row.filled) < 4 else ()):
                if is_just(words.STATED_BASE, label):
                    return code_in(cell)
    return ""


def _figures(
    table: StatementTable, rows: list[int], is_summary: bool
) -> Iterator[tuple[Position, str]]:
    """Each amount that its column's label, or the words in its row, call cash or a total."""
    columns = [c for c in table.columns if c.is_numeric and c.label]
    wholes = grouped(
        table.data, lambda at: (table.section(at), table.accounts[at], table.dates[at])
    )
    if not is_summary:
        # A fund may repeat its net assets on every row.
        for column in columns:
            if column.role not in (*_AMOUNTS, Meaning.PRICE) and words.is_surely_total(
                column.label
            ):
                for some in wholes.values():
                    if len(some) > 1 and len({column.cells[at] for at in some}) == 1:
                        yield Position(table, some[0], column.label, 1.0), column.cells[some[0]]
        columns = []
    # Under `Market value`, a row for each account or day is a total, and one for a sector is not.
    kinds = ("cash", "total") if 2 * len(wholes) > len(table.data) else ("cash",)
    named = [column for column in columns if _kind(column.label) in kinds]
    value = max((c for c in columns if c.role in _AMOUNTS), key=_merit, default=None)
    is_ledger = any(c.holds_dates and not says(words.AS_OF, c.label) for c in table.columns)
    for at in rows:
        row = table.rows[at]
        texts = [cell for cell in row.filled if not is_amount(cell)]
        if not columns or (len(row.filled) <= 2 < len(table.header) - 1 and row.cells[:1] == texts):
            # Among positions, a row of several amounts has lost its place under the header.
            pairs = _pairs(row.filled) if is_summary or len(row.filled) - len(texts) < 3 else ()
            found = [(label, label, cell, _kind(label)) for label, cell in pairs]
        elif value and not is_ledger and (label := next(filter(_kind, texts), None)):
            found = [(label, value.label, value.cells[at], _kind(label))]
        elif value and not is_ledger and is_just(words.CASH_TITLE, table.section(at).title):
            found = [(" ".join(texts), value.label, value.cells[at], "cash")]
        else:
            found = [(c.label, c.label, c.cells[at], _kind(c.label)) for c in named]
        code = next((text for text in texts if text in words.CURRENCY_CODES), "")
        for label, heading, cell, kind in found:
            if kind and is_amount(cell) and "%" not in cell:
                figure = Position(table, at, label, words.unit_of(heading), kind == "cash")
                if not says(words.BASE, " ".join([heading, *texts])):
                    figure.valued_in = currency_in(f"{heading} {cell}") or code
                yield figure, cell


def _pairs(cells: list[str]) -> Iterable[tuple[str, str]]:
    text = ",".join(cells[:5])
    found = _SENTENCE.fullmatch(text) or _CUT_NUMBER.fullmatch(text)
    if found and is_amount(found[2]):
        return [(found[1], found[2])]
    cells = [cell for cell in cells if cell not in words.CURRENCY_CODES]
    return (pair for pair in pairwise(cells) if is_amount(pair[1]) and not is_amount(pair[0]))


def _kind(label: str) -> str:
    *path, leaf = label.split(PATH)
    # A path may say that a balance is initial or projected, but `ByDate` is no bar.
    role = words.role_of(" ".join([*(part.replace("Date", "") for part in path), leaf]))
    if role in (Meaning.OTHER, Meaning.WEIGHT, Meaning.PRICE):
        return ""
    if words.is_cash(leaf) or (path and role in _AMOUNTS and words.is_cash(path[-1])):
        return "cash"
    return "total" * (words.is_surely_total(leaf) or is_just(words.WHOLE_VALUE, leaf))


def _merit(column: Column) -> tuple[bool, ...]:
    label = column.label
    return words.mentions_total(label), says(words.BASE_CURRENCY, label), column.role in MONEY


def _balances(stated: list[Position]) -> list[Position]:
    """Each account's cash: its sum in the base currency, or else a list of its parts."""
    found: list[Position] = []
    for figures in grouped(stated, _ACCOUNT).values():
        best = max(figures, key=lambda f: (not f.valued_in, not says(words.NOT_ALL_CASH, f.name)))
        parts: dict[tuple[str, str], Position] = {}
        for figure in [best, *(f for f in figures if f.section is best.section)]:
            is_bank_account = not _kind(figure.name)
            if is_bank_account or bool(figure.valued_in) == bool(best.valued_in):
                parts.setdefault((figure.valued_in, figure.name * is_bank_account), figure)
        found += parts.values()
    return _overall(found)


def _overall(figures: list[Position]) -> list[Position]:
    """A figure of no one account is that of them all."""
    return [figure for figure in figures if not figure.account] or figures


def _size(figure: Position) -> float:
    return abs(figure.value)


def _sum(positions: Iterable[Position]) -> float:
    return math.fsum(position.value for position in positions if not math.isnan(position.value))


def _sums(positions: list[Position]) -> list[float]:
    """A total may be net, gross or of one side, and with the cash and the futures or without."""
    invested = [position for position in positions if not position.is_cash]
    futures = _sum(p for p in invested if p.kind == "future")
    net, longs = _sum(positions), _sum(p for p in invested if p.value > 0)
    shorts = longs - _sum(invested)
    return [net, net - futures, longs - shorts, longs + shorts, longs, shorts, net + shorts]


def _is_among(total: float, sums: list[float]) -> bool:
    digits = f"{abs(total):.0f}"
    rounding = min(0.5 * 10 ** (len(digits) - len(digits.rstrip("0"))), 0.005 * abs(total))
    return any(abs(abs(total) - abs(found)) <= rounding + 1e-4 * abs(total) for found in sums)


def _cited(figure: Position) -> str:
    return f"{quoted(figure.name)} on {figure.place}"

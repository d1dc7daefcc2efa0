"""Add up positions by name, into what `portfolio` takes."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from panelvol_readers.findings import listed, quoted
from panelvol_readers.holdings import words
from panelvol_readers.holdings.amounts import is_currency_code
from panelvol_readers.holdings.currencies import base_of, total_of
from panelvol_readers.holdings.days import is_settled, parted_from_date
from panelvol_readers.holdings.derivatives import at_exposures, at_market_values
from panelvol_readers.holdings.options import TOTAL_DIFFERS, HoldingsOptions, Remarks
from panelvol_readers.holdings.positions import Position
from panelvol_readers.holdings.securities import name_securities
from panelvol_readers.holdings.selection import labels_of
from panelvol_readers.parsing.grid import grouped

CASH = "Cash"
_NAME = attrgetter("name")
_ARGUMENTS = ("holdings", "shares", "valued_in", "currencies", "options", "futures", "derivatives")
_MOST_REMARKS = 20


@dataclass(frozen=True)
class Book:
    """What a holdings file says. Each dictionary is by the position's name.

    Attributes:
        holdings: Money, negative for a short position. For one of the `futures`, its exposure.
        notes: How the file was read.
        warnings: What may be wrong.
        shares: Counts, for positions that have no value, and contracts of the `derivatives`.
        valued_in: The currency of each value, where the file gives it.
        currencies: The unit that each position is quoted in, where the file gives it.
        base: The currency of all the values, or else the one that the file reports in.
        options: The terms of each option that can be priced.
        futures: The underlying of each exposure that adds nothing to the net asset value.
        derivatives: Futures, options and swaps whose size or terms the file does not give.
        groups: Labels from the column `group_by`, or else from a column of sectors.
        identifiers: A position's other names, such as its ISIN and its description.
        date: The day of the holdings, as YYYY-MM-DD.
        title: The first line above the positions, which often names the fund or the account.
    """

    holdings: dict[str, float]
    notes: list[str]
    warnings: list[str]
    shares: dict[str, float]
    valued_in: dict[str, str]
    currencies: dict[str, str]
    base: str | None
    options: dict[str, dict[str, Any]]
    futures: dict[str, str]
    derivatives: list[str]
    groups: dict[str, str]
    identifiers: dict[str, list[str]]
    date: str | None
    title: str | None

    @property
    def names(self) -> list[str]:
        return [*(self.holdings | self.shares | self.options)]

    def arguments(self) -> dict[str, Any]:
        """Keywords for `portfolio`, `stress` and `report`. Only several currencies need a base."""
        found = {name: getattr(self, name) for name in _ARGUMENTS} | {"as_of": self.date}
        found["base"] = len(set(self.valued_in.values())) > 1 and self.base
        return {name: given for name, given in found.items() if given}


def book_of(
    positions: list[Position], date: str, base: str, options: HoldingsOptions, remarks: Remarks
) -> Book:
    """`base` is the currency that the file says it reports in, if it does."""
    positions = (at_exposures if options.exposures else at_market_values)(positions, remarks)
    base, title = base_of(positions, base, options), _title(positions[0])
    name_securities([p for p in positions if not p.is_cash], base, options, remarks)
    for position in filter(attrgetter("is_cash"), positions):
        _name_cash(position, base, options.exposures)
    if several := [name for name, rows in Counter(p.name for p in positions).items() if rows > 1]:
        remarks.notes.append(f"Added up the rows of {listed(several)}.")
    money = grouped((p for p in positions if not math.isnan(p.value)), _NAME)
    may_count = options.has_closes or all(p.is_cash for some in money.values() for p in some)
    exposed = positions if options.exposures else []
    counted = (
        p for p in exposed if not p.terms and (p.kind or (may_count and math.isnan(p.value)))
    )
    counts, terms = grouped((p for p in counted if math.isfinite(p.count)), _NAME), _terms(exposed)
    kept = {*counts, *terms}
    if unvalued := [p.name for p in positions if math.isnan(p.value) and p.name not in kept]:
        remarks.warnings.append(
            f"left out for having no value, so their risk is not counted: {listed(unvalued)}"
        )
    positions = [p for p in positions if p.name in money or p.name in kept]
    groups = _groups(positions, options.group_by, remarks)
    warnings = sorted(remarks.warnings, key=lambda said: not said.startswith(TOTAL_DIFFERS))
    return Book(
        holdings={name: total_of(some) for name, some in money.items()},
        notes=_few(remarks.notes),
        warnings=_few(warnings),
        shares={name: math.fsum(p.count for p in some) for name, some in counts.items()},
        valued_in={p.name: p.valued_in for some in money.values() for p in some if p.valued_in},
        currencies={p.name: p.quoted_in for p in positions if is_currency_code(p.quoted_in)},
        base=base or None,
        options=terms,
        futures={p.name: p.underlying for p in exposed if p.underlying},
        derivatives=[*{p.name: 0 for p in positions if (p.is_vague if exposed else p.kind)}],
        groups=groups,
        identifiers={p.name: p.aliases for p in positions if p.aliases},
        date=date if is_settled(date) else None,
        title=title,
    )


def _few(said: list[str]) -> list[str]:
    said = list(dict.fromkeys(said))
    more = len(said) - _MOST_REMARKS
    return said if more <= 1 else [*said[:_MOST_REMARKS], f"({more:,} more are not shown)"]


def _name_cash(cash: Position, base: str, keeps_apart: bool) -> None:
    code = cash.name if cash.name in words.CURRENCY_CODES else cash.quoted_in or cash.valued_in
    is_foreign = keeps_apart and is_currency_code(code) and cash.valued_in and code != base
    cash.name, cash.quoted_in = (f"{CASH} {code}", code) if is_foreign else (CASH, "")
    cash.aliases, cash.description = [], ""


def _terms(positions: list[Position]) -> dict[str, dict[str, Any]]:
    """The lots of an option add up. A row of its underlying gives that one's price."""
    spots = {p.name: {"underlying_price": p.price} for p in positions if p.price > 0}
    return {
        name: spots.get(lots[0].terms["underlying"], {})
        | lots[0].terms
        | {"units": math.fsum(lot.terms["units"] for lot in lots)}
        for name, lots in grouped((p for p in positions if p.terms), _NAME).items()
    }


def _groups(positions: list[Position], asked: str | None, remarks: Remarks) -> dict[str, str]:
    usual = (
        c for p in positions[:1] for word in words.GROUP_LABELS for c in p.table.labelled(word)
    )
    column = asked or next((column.flag_value for column in usual), None)
    sizes: defaultdict[str, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
    labels = labels_of(positions, column, "group-by") if column else []
    for position, label in zip(positions, labels, strict=False):
        if label and not position.is_cash:
            sizes[position.name][label] += abs(position.amount)
    if asked and (split := [name for name, parts in sizes.items() if len(parts) > 1]):
        remarks.warnings.append(
            f"names with several labels in {quoted(asked)} go wholly to that of their largest "
            f"part: {listed(split)}"
        )
    return {name: max(parts, key=parts.__getitem__) for name, parts in sizes.items()}


def _title(position: Position) -> str | None:
    first = next(row for row in position.table.sheet.rows if row.filled)
    is_above = position.table.header and first.is_header is None and len(first.filled) == 1
    text = first.filled[0]
    is_heading = (
        parted_from_date(text)[1] or words.mentions_total(text) or "summary" in text.lower()
    )
    return text if is_above and len(text) < 100 and not is_heading else None

"""Add up positions by name, into what `portfolio` takes."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

import numpy as np

from panelvol_readers.findings import listed, quoted
from panelvol_readers.holdings import words
from panelvol_readers.holdings.days import is_settled, parted_from_date
from panelvol_readers.holdings.derivatives import Contract
from panelvol_readers.holdings.options import TOTAL_DIFFERS, HoldingsOptions, Remarks
from panelvol_readers.holdings.positions import Position
from panelvol_readers.holdings.securities import name_securities
from panelvol_readers.holdings.selection import labels_of
from panelvol_readers.holdings.tables import grouped

CASH = "Cash"
_NAME = attrgetter("name")
_DOLLARS = {"USD", "CAD", "AUD", "NZD", "HKD", "SGD"}
_MOST_REMARKS = 20


@dataclass(frozen=True)
class Book:
    """What a holdings file says. Each dictionary is by the position's name.

    Attributes:
        holdings: Money, negative for a short position.
        notes: How the file was read.
        warnings: What may be wrong.
        shares: Counts, for positions that have no value, and contracts of the `derivatives`.
        currencies: The currency that each position is quoted in.
        base: The currency of the values.
        groups: Labels from the column `group_by`, or else from a column of sectors.
        identifiers: A position's other names, such as its ISIN and its description.
        date: The day of the holdings, as YYYY-MM-DD.
        derivatives: Futures, options and swaps whose exposure the file does not give.
        title: The first line above the positions, which often names the fund or the account.
    """

    holdings: dict[str, float]
    notes: list[str]
    warnings: list[str]
    shares: dict[str, float] = field(default_factory=dict)
    currencies: dict[str, str] = field(default_factory=dict)
    base: str | None = None
    groups: dict[str, str] = field(default_factory=dict)
    identifiers: dict[str, list[str]] = field(default_factory=dict)
    date: str | None = None
    derivatives: list[str] = field(default_factory=list)
    title: str | None = None

    def arguments(self) -> dict[str, Any]:
        """Keywords for `portfolio` and `stress`. The currencies also need a panel with rates."""
        found = {"holdings": self.holdings, "shares": self.shares, "derivatives": self.derivatives}
        return {name: given for name, given in found.items() if given} | {"as_of": self.date}


def book_of(
    positions: list[Position], date: str, base: str, options: HoldingsOptions, remarks: Remarks
) -> Book:
    """`base` is the currency that the file says it reports in, if it does."""
    base, title = _one_currency(positions, base, options, remarks), _title(positions[0])
    for position in positions:
        if position.is_cash:
            _name_cash(position, base if options.exposures else "")
    name_securities([p for p in positions if not p.is_cash], base, options, remarks)
    if several := [name for name, rows in Counter(p.name for p in positions).items() if rows > 1]:
        remarks.notes.append(f"Added up the rows of {listed(several)}.")
    unknown = dict.fromkeys(position.name for position in positions if position.contract)
    if options.exposures:
        positions, unknown = _exposures(positions, remarks)
    elif unknown:
        remarks.warnings.append(
            "derivatives stand at their market value, which is not their risk, so use read_book: "
            f"{listed(list(unknown))}"
        )
    money = grouped((p for p in positions if not math.isnan(p.value)), _NAME)
    may_count = options.has_closes or all(p.is_cash for some in money.values() for p in some)
    counted = (p for p in positions if (may_count and math.isnan(p.value)) or p.name in unknown)
    counts = grouped((p for p in counted if options.exposures and math.isfinite(p.count)), _NAME)
    if unvalued := [p.name for p in positions if math.isnan(p.value) and p.name not in counts]:
        remarks.warnings.append(
            f"left out for having no value, so their risk is not counted: {listed(unvalued)}"
        )
    positions = [p for p in positions if p.name in money or p.name in counts]
    groups = _groups(positions, options.group_by, remarks)
    warnings = sorted(remarks.warnings, key=lambda said: not said.startswith(TOTAL_DIFFERS))
    return Book(
        holdings={name: math.fsum(p.value for p in some) for name, some in money.items()},
        notes=_few(remarks.notes),
        warnings=_few(warnings),
        shares={name: math.fsum(p.count for p in some) for name, some in counts.items()},
        currencies={p.name: p.quoted_in for p in positions if _is_code(p.quoted_in)},
        base=base if _is_code(base) else None,
        groups=groups,
        identifiers={p.name: p.aliases for p in positions if p.aliases},
        date=date if is_settled(date) else None,
        derivatives=[name for name in unknown if name in money or name in counts],
        title=title,
    )


def _few(said: list[str]) -> list[str]:
    said = list(dict.fromkeys(said))
    more = len(said) - _MOST_REMARKS
    return said if more <= 1 else [*said[:_MOST_REMARKS], f"({more:,} more are not shown)"]


def _is_code(currency: str) -> bool:
    return len(currency) == 3 and currency.isalpha()


def _one_currency(
    positions: list[Position], base: str, options: HoldingsOptions, remarks: Remarks
) -> str:
    """The currency of the values. Those in another give way to their counts, where they may."""
    found = Counter(p.valued_in for p in positions if p.valued_in and not math.isnan(p.value))
    if len(_DOLLARS.intersection(found)) == 1:
        del found["$"]
    if len(found) < 2:
        return next(filter(_is_code, found), base)
    base = base if base in found else found.most_common(1)[0][0]
    foreign = [p for p in positions if p.valued_in in found and p.valued_in != base]
    may_count = options.exposures and options.has_closes and options.has_rates
    if may_count and all(math.isfinite(p.count) and not (p.is_cash or p.contract) for p in foreign):
        for position in foreign:
            position.value, position.quoted_in = math.nan, position.quoted_in or position.valued_in
        remarks.warnings.append(
            f"the file gives no rate to {base}, so these count as shares at the panel's closes, "
            f"which must be in the file's units: {listed([position.name for position in foreign])}"
        )
        return base
    remarks.warnings.insert(
        0,
        f"the file names several currencies ({listed(sorted(found))}), and values are added as "
        "they stand; unless they are in one already, convert them, or pass --value-column with a "
        "column that is",
    )
    return ""


def _name_cash(cash: Position, base: str) -> None:
    code = cash.name if cash.name in words.CURRENCY_CODES else cash.quoted_in or cash.valued_in
    is_foreign = _is_code(base) and _is_code(code) and code != base
    cash.name, cash.quoted_in = (f"{CASH} {code}", code) if is_foreign else (CASH, "")
    cash.aliases, cash.description = [], ""


def _exposures(
    positions: list[Position], remarks: Remarks
) -> tuple[list[Position], dict[str, None]]:
    """Put each derivative's exposure in its place, and the rest of its value in the cash."""
    found, known, unknown, in_shares = [], [], dict[str, None](), dict[str, None]()
    prices = {p.name: p.value / p.count for p in positions if p.count and not p.contract}
    for position in positions:
        contract = position.contract or Contract("")
        name = position.name if contract.kind == "future" else contract.underlying
        exposure = contract.exposure
        if math.isnan(exposure):
            exposure = contract.units * prices.get(name, math.nan)
        if not name or (math.isnan(exposure) and math.isnan(contract.units)):
            found.append(position)
            unknown |= {position.name: None} if position.contract else {}
            continue
        known.append(position.name)
        in_shares |= {name: None} if math.isnan(exposure) else {}
        if contract.kind == "future" and math.isclose(position.value, exposure, rel_tol=0.005):
            remarks.warnings.append(
                "futures have their notional for a market value, which then adds to the net asset "
                "value unless a row offsets it; pass --nav"
            )
        rest = float(np.nansum([position.value, -exposure]))
        if name != position.name:
            position = replace(position, name=name, aliases=[], description="")
        found.append(replace(position, value=exposure, count=contract.units))
        found.append(Position(position.table, position.row, CASH, rest, is_cash=True))
    if known:
        remarks.notes.append(f"At their notional value or delta, against cash: {listed(known)}.")
    if in_shares:
        remarks.warnings.append(
            f"options on {listed(list(in_shares))} count as shares, whose value then adds to the "
            "net asset value; pass --nav, or add a column of the underlying's price"
        )
    if unknown:
        remarks.warnings.append(
            f"the file gives no notional value or delta for {listed(list(unknown))}, so their risk "
            "is unknown; give each a series and a multiplier in --map"
        )
    return found, unknown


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

"""One name for each security: a ticker may stand for two, and the panel may know another name."""

import math

from panelvol.books.rates import main_unit
from panelvol_readers.findings import listed, quoted
from panelvol_readers.holdings import words
from panelvol_readers.holdings.options import HoldingsOptions, Remarks
from panelvol_readers.holdings.positions import Position
from panelvol_readers.parsing.grid import grouped


def name_securities(
    positions: list[Position], base: str, options: HoldingsOptions, remarks: Remarks
) -> None:
    """A shared ticker stays with the security that is quoted at home, or else with the largest."""
    quoted_in = grouped(positions, lambda position: position.quoted_in)
    home = base or max(quoted_in, key=lambda code: len(quoted_in[code]), default="")
    tables = {position.table for position in positions}
    exchanges = {t: column.texts for t in tables for column in t.labelled(words.EXCHANGE_LABEL)[:1]}
    for name, rows in grouped(positions, lambda position: position.name).items():
        places = [exchanges[p.table][p.row] if p.table in exchanges else "" for p in rows]
        apart = _told_apart(rows, places) if len(rows) > 1 else {"": rows}
        sizes = {
            label: (some[0].quoted_in == home, sum(abs(p.amount) for p in some))
            for label, some in apart.items()
        }
        first = max(sizes, key=sizes.__getitem__)
        for label, some in apart.items():
            own = name if label == first else f"{name} ({label})"
            if options.name_column is None and not (label == first and options.knows(name)):
                codes = filter(words.is_code, some[0].aliases)
                own = next(filter(options.knows, codes), own)
            for position in some:
                position.name = own
                position.aliases += [name] * (label == first and own != name)
        if others := [some[0].name for label, some in apart.items() if label != first]:
            remarks.warnings.append(
                f"{quoted(name)} stands for several securities, so it is taken for "
                f"{quoted(first)}, apart from {listed(others)}"
            )


def _told_apart(rows: list[Position], places: list[str]) -> dict[str, list[Position]]:
    """By their codes and currencies, or if their prices differ, by description and exchange."""
    codes = [next(filter(words.is_code, [p.name, *p.aliases]), "") for p in rows]
    marks = [codes, [main_unit(p.quoted_in or p.valued_in)[0] for p in rows]]
    prices = [p.value / p.count if math.isnan(p.price) and p.count else p.price for p in rows]
    is_one_price = all(math.isclose(price, prices[0], rel_tol=0.02) for price in prices)
    may_differ = math.isfinite(sum(prices)) or len({position.account for position in rows}) == 1
    if may_differ and not is_one_price and not all(codes):
        starts = [" ".join(words.plain(p.description).split()[:2]) for p in rows]
        shortest = min(starts, key=len)
        marks += [[shortest if start.startswith(shortest) else start for start in starts], places]
    # An ISIN in one table and a CUSIP in another tell nothing.
    marks[0] = codes if len(set(map(len, codes))) == 1 else [""]
    marks = [mark for mark in marks if all(mark) and len(set(mark)) > 1]
    groups = grouped(range(len(rows)), lambda at: " ".join(mark[at] for mark in marks))
    labels = [rows[some[0]].description for some in groups.values()]
    labels = labels if all(labels) and len(set(labels)) == len(labels) else list(groups)
    return {
        label: [rows[at] for at in some]
        for label, some in zip(labels, groups.values(), strict=True)
    }

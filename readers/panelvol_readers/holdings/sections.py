"""Number a file's sections, and judge by their labels which are lists of positions."""

from dataclasses import dataclass
from typing import NamedTuple

from panelvol.errors import InvalidInputError
from panelvol.tables.phrases import counted
from panelvol_readers.findings import quoted
from panelvol_readers.holdings import words
from panelvol_readers.holdings.names import best_rank
from panelvol_readers.holdings.tables import Section, StatementTable
from panelvol_readers.holdings.words import DESCRIPTION_RANK, MONEY, PATH, Meaning, is_just, says
from panelvol_readers.parsing.grid import grouped
from panelvol_readers.spelling.vocabulary import fold

_MOST_LISTED = 8


class Looks(NamedTuple):
    """The greater is more like a list of positions."""

    is_held: bool  # not trades, gains or a watch list
    is_named: bool
    detail: int  # 3 with a value and a quantity or price, 2 with those two, 1 with any amount
    has_codes: bool


@dataclass(frozen=True, eq=False)
class Part:
    """The rows of one section that hold numbers."""

    number: int
    table: StatementTable
    section: Section
    rows: list[int]
    looks: Looks

    @property
    def is_detailed(self) -> bool:
        return self.looks >= (True, True, 2)

    @property
    def titles(self) -> list[str]:
        title = self.section.title.rpartition(PATH)[2]
        return list(filter(None, (title, self.section.account, self.table.sheet.name)))

    def __str__(self) -> str:
        title = "".join(f"{quoted(title)}, " for title in self.titles[:1])
        where = self.table.place(self.rows[0])
        return f"{self.number} ({title}{counted(len(self.rows), 'row')} from {where})"


def parts_of(tables: list[StatementTable]) -> list[Part]:
    found: list[Part] = []
    for some in grouped(tables, lambda table: table.sheet).values():
        looks = {table: _looks(table) for table in some if table.data}
        sections = [(t, *pair) for t in looks for pair in grouped(t.data, t.section).items()]
        for table, section, rows in sorted(sections, key=lambda x: x[0].rows[x[2][0]].line):
            is_sleeve = looks[table].detail == 3 and is_just(words.STRATEGY, section.title)
            is_held = looks[table].is_held and (is_sleeve or not words.is_not_held(section.title))
            own = looks[table]._replace(is_held=is_held)
            found.append(Part(len(found) + 1, table, section, rows, own))
    return found


def _looks(table: StatementTable) -> Looks:
    rank = best_rank(table)
    roles = {column.role for column in table.columns if column.is_numeric}
    closes = table.labelled(words.PREVIOUS_CLOSE, is_numeric=True)
    factors = (Meaning.QUANTITY in roles) + (Meaning.PRICE in roles or bool(closes))
    has_amount = not roles <= {Meaning.OTHER, Meaning.UNKNOWN, Meaning.PRICE}
    detail = 3 if factors and not roles.isdisjoint(MONEY) else max(has_amount, factors // 2 * 2)
    is_held = not any(says(words.TRADES_LABEL, label) for label in table.header)
    if table.date_column:
        sides = ({*map(words.plain, column.sample)} for column in table.columns)
        is_held &= not any(found and found <= {"buy", "sell", "bought", "sold"} for found in sides)
    if rank > DESCRIPTION_RANK or not (has_amount or rank < DESCRIPTION_RANK):
        return Looks(is_held, False, 0, False)
    return Looks(is_held, True, detail, rank < DESCRIPTION_RANK)


def likeliest(parts: list[Part]) -> list[Part]:
    """The best first, with any that may be more of the same book."""
    if not parts:
        raise InvalidInputError(
            "no line holds a name and an amount; write one position on each, as in AAPL 100000"
        )
    ranked = sorted(parts, key=lambda p: (p.looks, len(p.rows), len(p.table.header)), reverse=True)
    best = ranked[0]
    if best.looks < (True, True) and any(
        p.looks.is_named for p in parts if p.table is not best.table
    ):
        raise doubt("no table looks like one of positions", parts)

    def is_peer(part: Part) -> bool:
        is_list = best.looks.is_named and len(part.rows) > 1
        return part.looks == best.looks and (is_list or part.table.header == best.table.header)

    return [part for part in ranked if part.is_detailed or is_peer(part)]


def asked_for(parts: list[Part], asked: str) -> list[Part]:
    numbers, found = [number.strip() for number in asked.split(",")], []
    for wanted in numbers if all(map(str.isdecimal, numbers)) else [fold(asked)]:
        some = [part for part in parts if str(part.number) == wanted]
        some = some or [part for part in parts if wanted in map(fold, part.titles)]
        some = some or [part for part in parts if wanted in fold(" ".join(part.titles))]
        if not some:
            raise doubt(f"there is no section {quoted(asked)}", parts)
        found += some
    return list(dict.fromkeys(found))


def doubt(cause: str, parts: list[Part]) -> InvalidInputError:
    return InvalidInputError(
        f"{cause}; pass --section with a title or a number, or with numbers to add, as in 1,2: "
        f"{described(parts)}",
        field="section",
    )


def described(parts: list[Part]) -> str:
    more = f" and {len(parts) - _MOST_LISTED:,} more" if len(parts) > _MOST_LISTED else ""
    return ", ".join(map(str, sorted(parts, key=lambda p: p.number)[:_MOST_LISTED])) + more

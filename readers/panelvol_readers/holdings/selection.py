"""Choose among a file's tables, dates and accounts, so that nothing counts twice."""

import math
from collections import defaultdict
from collections.abc import Sequence
from copy import copy

from panelvol.errors import InvalidInputError
from panelvol.tables.phrases import counted
from panelvol_readers.findings import listed, quoted
from panelvol_readers.holdings import words
from panelvol_readers.holdings.days import is_settled, parted_from_date, readings
from panelvol_readers.holdings.entries import Entries
from panelvol_readers.holdings.options import HoldingsOptions, Remarks
from panelvol_readers.holdings.positions import Position
from panelvol_readers.holdings.sections import (
    Part,
    asked_for,
    described,
    doubt,
    likeliest,
    parts_of,
)
from panelvol_readers.holdings.statement import Statement
from panelvol_readers.holdings.tables import Section, StatementTable
from panelvol_readers.holdings.words import is_just, says
from panelvol_readers.parsing.grid import grouped
from panelvol_readers.spelling.vocabulary import fold

# A table that is refused for one of these does hold positions.
_OF_MONEY = ("price_unit", "value_unit", "value_currency")


class Selection:
    """A file's positions, of all its `dates`."""

    def __init__(self, tables: list[StatementTable], options: HoldingsOptions) -> None:
        self._tables, self._options, self._parts = tables, options, parts_of(tables)
        self._readers: dict[StatementTable, Entries] = {}
        self._asked = asked_for(self._parts, options.section) if options.section else None
        self._likeliest = self._asked or likeliest(self._parts)
        self._found = self._read(self._likeliest)
        self.dates = sorted({position.date for position in self._found} - {""})

    def of_day(self, date: str | None, remarks: Remarks) -> tuple[str, list[Position]]:
        """The date and its positions, with any cash that the file states apart from them."""
        self.date, found = _of_one_day(self._found, self.dates[::-1], date, remarks)
        self._remarks, asked, found = remarks, self._asked, list(map(copy, found))
        self._held: dict[Section, list[Position]] = grouped(found, lambda p: p.section)
        parts = [part for part in self._likeliest if part.section in self._held]
        if not parts:
            raise doubt("that section holds no position", self._parts)
        statement = self._statement(self._readers[parts[0].table])
        kept, repeats = (parts, []) if asked else self._without_repeats(parts, statement)
        self.positions = self._in(kept)
        self.date = self.date if any(position.date for position in self.positions) else ""
        readers = [self._readers[table] for table in dict.fromkeys(part.table for part in kept)]
        remarks.notes[:0] = [note for reader in readers for note in reader.remarks.notes]
        remarks.warnings += [said for reader in readers for said in reader.remarks.warnings]
        if not asked:
            self._remark(kept, repeats, statement)
        if all(reader.is_money for reader in readers):
            accounts = {"", *(position.account for position in self.positions)}
            if asked and len(accounts) > 1:
                statement.keep(accounts)
            self.positions += statement.cash(self.positions, remarks)
            if len({position.valued_in for position in self._in(kept)} - {""}) < 2:
                statement.check(self.positions, remarks)
        return self.date, _chosen_by(self.positions, self._options.where, remarks)

    def _in(self, parts: list[Part]) -> list[Position]:
        ordered = sorted(parts, key=lambda part: part.number)
        return [position for part in ordered for position in self._held[part.section]]

    def _read(self, parts: list[Part]) -> list[Position]:
        """A lesser table may be unreadable, but never stands in for a better one that is."""
        is_alone = len({part.table for part in self._parts if part.table.header}) < 2
        found, refusals, options = [], [], self._options
        for table in dict.fromkeys(part.table for part in parts):
            try:
                reader = Entries(table, options)
                found += reader.read(is_alone=is_alone)
                self._readers[table] = reader
            except InvalidInputError as refusal:
                is_best = table is parts[0].table and not options.named_columns
                if options.section or is_best or refusal.field in _OF_MONEY:
                    raise
                refusals.append(refusal)
        if not self._readers:
            raise refusals[0]
        sections = {part.section for part in parts}
        return [position for position in found if position.section in sections]

    def _statement(self, first: Entries) -> Statement:
        barred = {part.section for part in self._parts if not part.looks.is_held}
        summaries = {part.table for part in self._parts if not part.is_detailed} - {*self._readers}
        rows: dict[StatementTable, list[int]] = {}
        for table in self._tables:
            valued = self._readers[table].valued if table in self._readers else ()
            is_open = table in summaries or table in self._readers or not table.data
            # A summary with no header may follow any table.
            rows[table] = [
                at
                for at, row in enumerate(table.rows)
                if (is_open and at not in valued and table.section(at) not in barred)
                or (len(table.header) > 3 and at not in valued and not any(row.cells[2:]))
            ]
        return Statement(rows, summaries, first.decimal, self.date, first.unit)

    def _without_repeats(
        self, parts: list[Part], statement: Statement
    ) -> tuple[list[Part], list[Part]]:
        """Tables add if they list other securities or accounts, or if a stated total says so."""
        held: defaultdict[str, defaultdict[str, float]] = defaultdict(lambda: defaultdict(float))
        kept, repeats, doubtful, best, net = list[Part](), [], [], parts[0], 0.0
        for part in parts:
            lots = grouped(self._held[part.section], lambda p: (p.name, p.account)).values()
            own = {some[0]: math.fsum(position.amount for position in some) for some in lots}
            rivals = [(amount, _amount_in(held, position)) for position, amount in own.items()]
            shared = [_agree(amount, rival) for amount, rival in rivals if rival is not None]
            total, first = sum(own.values()), next(iter(own))
            is_other_view = part.table is not best.table and len(own) > 1 and _agree(total, net)
            # A fund of funds may list its holdings again, looked through.
            is_whole = sum(position.weight for position in self._held[part.section]) > 0.9
            is_whole = is_whole and not first.account and math.isclose(total, net, rel_tol=0.02)
            # Under another header, dated rows or the same names may be trades or income.
            is_unlike = part.table.header != best.table.header and (
                bool(shared) or bool(part.table.date_column and not best.table.date_column)
            )
            is_alike = 2 * len(shared) > len(own) and len(shared) >= min(2, len(held), len(own))
            if sum(shared) == len(own) or (is_other_view and not part.is_detailed):
                repeats.append(part)
            elif (
                is_alike
                or is_other_view
                or is_whole
                or is_unlike
                or part.table.sheet is not best.table.sheet
            ):
                doubtful.append(part)
            else:
                kept.append(part)
                net += total
                for position, amount in own.items():
                    for name in _names(position):
                        held[name][position.account] += amount
        if doubtful and statement.confirms(self._in(kept + doubtful)):
            return kept + doubtful, repeats
        rivalling = kept + [part for part in doubtful if part.looks == best.looks]
        if len(sheets := dict.fromkeys(part.table.sheet.name for part in rivalling)) > 1:
            numbers = ",".join(str(part.number) for part in rivalling[:20])
            raise InvalidInputError(
                f"several sheets hold positions; pass --sheet with one of {listed(list(sheets))}, "
                f"or --section {numbers} to add them",
                field="sheet",
            )
        if len(rivalling) > len(kept):
            raise doubt("several tables could be the positions", rivalling)
        return kept, repeats

    def _remark(self, kept: list[Part], repeats: list[Part], statement: Statement) -> None:
        notes, warnings, taken = self._remarks.notes, self._remarks.warnings, {*kept, *repeats}
        # What else was read is of another day, or holds only totals.
        left = [
            part
            for part in self._parts
            if part not in taken
            and (
                part.section in self._held
                or part.table not in self._readers
                or not part.looks.is_held
            )
        ]
        if others := sum(bool(part.table.header) for part in left):
            notes.append(f"Read section {described(kept)}, and not {counted(others, 'other')}.")
        if repeats:
            notes.append(f"Left out as a repeat: section {described(repeats)}.")
        if len({part.table for part in kept}) > 1 and not statement.confirms(self.positions):
            warnings.append(
                f"sections {described(kept)} are added together; check that none repeats another, "
                "or pass --section"
            )
        names = {name for position in self.positions for name in _names(position)}
        rivals = [
            part
            for part in left
            if (
                part.is_detailed
                or (part.looks.is_held and (part.looks.has_codes or _is_valued(part)))
            )
            and any(names.isdisjoint(map(fold, part.table.rows[at].cells)) for at in part.rows)
        ]
        if rivals and not statement.confirms(self.positions):
            warnings.append(
                f"left out a table that may hold positions too: section {described(rivals)}; "
                "--section chooses one, or adds several"
            )


def _is_valued(part: Part) -> bool:
    values = (column.role is words.Meaning.MARKET_VALUE for column in part.table.columns)
    return part.looks.is_named and any(values)


def _names(position: Position) -> set[str]:
    """A derivative's other names may be those of its underlying."""
    return set(map(fold, [position.name, *([] if position.kind else position.aliases)]))


def _amount_in(held: dict[str, defaultdict[str, float]], position: Position) -> float | None:
    """What is held of the security already, in its account or in an unnamed one."""
    accounts = next((held[name] for name in sorted(_names(position)) if name in held), None)
    if accounts and position.account:
        return accounts.get(position.account, accounts.get(""))
    return math.fsum(accounts.values()) if accounts else None


def _agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-4)


def _of_one_day(
    positions: list[Position], dates: list[str], asked: str | None, remarks: Remarks
) -> tuple[str, list[Position]]:
    if asked in (None, "latest", "all") and len(dates) < 2:
        return "".join(dates), positions
    if asked == "all" or (asked in (None, "latest") and not _are_snapshots(positions)):
        if not asked and _is_as_of(positions[0]):
            remarks.warnings.append(
                f"the positions are of several dates, {listed(dates)}, but no name repeats, so "
                "all are read; --holdings-date chooses one"
            )
        return "", positions
    wanted = parted_from_date(asked or "")[1]
    found = [d for d in dates if d == wanted or (not is_settled(d) and wanted in readings(d))]
    found = dates[:1] if asked == "latest" and all(map(is_settled, dates)) else found
    if len(found) != 1:
        cause = f"it has no one date {quoted(asked)}" if asked else "it holds several dates"
        remedy = (
            f"pass --holdings-date with one of {listed(dates)}, or latest, or all if these are the "
            "dates of purchases, since days are never added"
        )
        raise InvalidInputError(
            f"{cause}; {remedy if dates else 'leave out --holdings-date'}", field="date"
        )
    remarks.notes.append(f"Read the positions of {found[0]}.")
    return found[0], [position for position in positions if position.date in ("", found[0])]


def _are_snapshots(positions: list[Position]) -> bool:
    """Lots of several dates share today's price, and quotes of several dates repeat no name."""
    lots = grouped([p for p in positions if not p.is_cash], lambda p: (p.name, p.account)).values()
    pairs = [(some[0], other) for some in lots for other in some if other.date != some[0].date]
    is_unchanged = len(pairs) > 1 and all(first.count == other.count for first, other in pairs)
    return is_unchanged or any(a.price != b.price or _is_as_of(a) for a, b in pairs)


def _is_as_of(position: Position) -> bool:
    column = position.table.date_column
    return not column or says(words.AS_OF, column.label)


def labels_of(positions: list[Position], name: str, flag: str) -> list[str]:
    """Each position's cell in the column that a flag names. Sections may stand for accounts."""
    found: dict[StatementTable, list[str]] = {}
    refusals, is_account = [], is_just(words.ACCOUNT_LABEL, name)
    for table in dict.fromkeys(position.table for position in positions):
        try:
            found[table] = table.flagged(name, flag).texts
        except InvalidInputError as refusal:
            refusals.append(refusal)
            if is_account and any(table.accounts):
                found[table] = table.accounts
    if refusals and not found:
        raise refusals[0]
    return [found[p.table][p.row] if p.table in found else "" for p in positions]


def _chosen_by(positions: list[Position], where: Sequence[str], remarks: Remarks) -> list[Position]:
    """Values given for one column are alternatives, and every column must fit."""
    for name, tests in grouped(where, lambda test: test.partition("=")[0]).items():
        cells = labels_of(positions, name, "where")
        given, wanted = list(filter(None, dict.fromkeys(cells))), set[str]()
        for value in (test.partition("=")[2] for test in tests):
            fits = [cell for cell in given if fold(cell) == fold(value)]
            fits = fits or [cell for cell in given if fold(value) in fold(cell)]
            if len(set(map(fold, fits))) != 1:
                raise InvalidInputError(
                    f"no one {quoted(name)} is {quoted(value)}; pass --where with one of "
                    f"{listed(given)}",
                    field="where",
                )
            wanted.update(fits)
        if any(p.is_cash and not cell for p, cell in zip(positions, cells, strict=True)):
            remarks.warnings.append(f"cash with no {quoted(name)} is left out by --where")
        positions = [p for p, cell in zip(positions, cells, strict=True) if cell in wanted]
    if len(accounts := [*filter(None, dict.fromkeys(p.account for p in positions))]) > 1:
        remarks.notes.append(
            f"Added the accounts {listed(accounts)}; --where account=NAME chooses."
        )
    return positions

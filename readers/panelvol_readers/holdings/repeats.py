"""Rows of one table that say again what others say: lots, copies, and books of other periods."""

from collections.abc import Callable, Sequence
from itertools import accumulate

from panelvol.errors import InvalidInputError
from panelvol.tables.phrases import counted
from panelvol_readers.holdings import words
from panelvol_readers.holdings.days import parted_from_date
from panelvol_readers.holdings.options import Remarks
from panelvol_readers.holdings.positions import Position
from panelvol_readers.holdings.tables import Column, StatementTable
from panelvol_readers.holdings.words import is_just, says
from panelvol_readers.parsing.grid import grouped


def names_lot(name: str) -> bool:
    """A lot goes by the day that it was bought, or by its number."""
    if not any(map(str.isdigit, name)) or name.isalnum():
        return False
    rest, date = parted_from_date(name)
    return is_just(words.LOT_NAME, rest) or bool(date and not rest)


def marked_lots(
    table: StatementTable, texts: list[Column], name_at: Callable[[int], str]
) -> set[int]:
    """The rows that say they are lots, of a position that has a row of its own."""
    for column in texts:
        if marks := {cell for cell in set(column.sample) if is_just(words.LOT, cell)}:
            lots = {at for at in table.data if column.cells[at] in marks}
            whole = {"", *map(name_at, set(table.data) - lots)}
            return {at for at in lots if name_at(at) in whole}
    return set()


def without_lots(entries: list[Position], remarks: Remarks) -> list[Position]:
    """Leave out the rows that add up to the position above them, under its name or none."""
    runs: list[list[Position]] = []
    for entry in entries:
        head = runs[-1][0] if runs else None
        is_below = head and (entry.name == head.name if entry.name else not entry.starts_section)
        is_below = is_below and not any(map(words.mentions_total, entry.captions))
        if head and head.name and is_below and entry.account == head.account:
            runs[-1].append(entry)
        else:
            runs.append([entry])
    found = [(run, _lots_in(run)) for run in runs if len(run) > 1]
    # Lots under the position's own name may add up to the first by chance, but not every time.
    alike = [len(lots) * bool(run[0].is_priced) for run, lots in found if run[1].name]
    is_habit = all(alike) and max(alike, default=0) > 1
    rows = {lot.row for run, lots in found if is_habit or not run[1].name for lot in lots}
    if rows:
        remarks.notes.append(f"Left out as parts of the row above: {counted(len(rows), 'row')}.")
    return [entry for entry in entries if entry.row not in rows]


def _lots_in(run: list[Position]) -> list[Position]:
    head, *rest = run
    for count, total in enumerate(accumulate(lot.value for lot in rest), 1):
        if abs(total - head.value) <= min(0.51 * (count + 1), 1e-3 * abs(total)):
            return rest[:count]
    return []


def without_copies(entries: list[Position], remarks: Remarks) -> list[Position]:
    """A table may be pasted twice under one header."""
    same = grouped(entries, lambda e: (e.section, *e.table.rows[e.row].cells)).values()
    if len(same) < 2 or min(map(len, same)) < 2 or len(set(map(len, same))) > 1:
        return entries
    remarks.warnings.append("every row stands more than once, and is counted once")
    return [copies[0] for copies in same]


def check_stacking(entries: list[Position], where: Sequence[str], remarks: Remarks) -> None:
    """Whole books may stand on each other, told apart by a column that we do not know."""
    lots = grouped(entries, lambda e: (e.name, e.account, e.date)).values()
    if len(lots) < 2 or sum(len(some) > 1 for some in lots) < 0.8 * len(lots):
        return
    chosen = {words.plain(test.partition("=")[0]) for test in where}
    for column in entries[0].table.columns:
        cells = [{column.cells[entry.row] for entry in some} for some in lots]
        keys = set.union(*cells)
        is_key = len(keys) == max(map(len, lots)) and sum(map(len, cells)) == len(entries)
        is_known = says(words.NOT_A_NAME, column.label) or any(says(words.LONG, k) for k in keys)
        if is_key and not is_known and words.plain(column.flag_value) not in chosen:
            cause = f"the names repeat for each value in {column}"
            if says(words.PERIOD, column.label):
                remedy = "choose one with --where, since dates are never added"
                raise InvalidInputError(f"{cause}; {remedy}", field="where")
            remarks.warnings.append(f"{cause}, and are added up; --where chooses one")
        if is_key:
            return

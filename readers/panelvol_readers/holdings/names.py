"""Choose the columns that name the positions, by their cells as well as their labels."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

from panelvol.errors import InvalidInputError
from panelvol_readers.holdings import words
from panelvol_readers.holdings.options import HoldingsOptions
from panelvol_readers.holdings.tables import Column, StatementTable
from panelvol_readers.holdings.words import DESCRIPTION_RANK, Meaning, says
from panelvol_readers.spelling.dates import Certainty, shape_of

_UNRANKED = 9
# As in `7203 トヨタ自動車`, `AAPL - Apple Inc` and `Apple Inc (AAPL)`.
_BESIDE_DESCRIPTION = re.compile(
    r"^(\d{3}[\dA-Z]) [^\x00-\x7f]|^([A-Z.]{1,6}) [-–] \w|\w.? \(([A-Z.:\d]{1,12})\)$"
)


def name_columns(table: StatementTable, options: HoldingsOptions) -> list[Column]:
    """The best first. The others stand in where it is empty, as it is for cash and bonds."""
    ranks, variety = _ranks(table)

    def order(column: Column) -> tuple[float, ...]:
        names = set(column.sample)
        known = 0 if says(words.NOT_A_NAME, column.label) else sum(map(options.knows, names))
        is_sparse = 2 * len(column.sample) < variety
        score = len(names) / len(column.sample) * (1 + _share(words.is_ticker, column))
        # A few chance matches with the panel prove nothing.
        return -known * (4 * known >= variety), is_sparse, ranks[column], -round(score, 1)

    found = sorted(ranks, key=order)
    if options.name_column is not None:
        first = table.flagged(options.name_column, "name-column")
    else:
        first = found[0] if found else _numeric_names(table)
    others = [c for c in found if c is not first and ranks[c] != _UNRANKED]
    # One word on every row, such as the fund's own ticker, names nothing.
    others = [c for c in others if len(set(c.sample)) > 1 or variety < 3 or len(c.sample) < variety]
    return [first, *sorted(others, key=lambda column: -ranks[column])]


def best_rank(table: StatementTable) -> float:
    """From 0 if the table has tickers, to more than `DESCRIPTION_RANK` if it names nothing."""
    return min(_ranks(table)[0].values(), default=_UNRANKED)


def _ranks(table: StatementTable) -> tuple[dict[Column, float], int]:
    """Each column that may hold names, and the most different names that any has."""
    columns = [column for column in table.columns if _may_name(column)]
    columns += filter(None, map(_tickers_within, columns[:]))
    variety = max((len(set(column.sample)) for column in columns), default=0)
    described = [c for c in columns if words.name_rank(c.label) == DESCRIPTION_RANK][:3]
    return {column: _rank(column, variety, described) for column in columns}, variety


def _may_name(column: Column) -> bool:
    if all(shape_of(cell) > Certainty.DIGITS for cell in column.sample):
        return False
    rank = words.name_rank(column.label)
    is_code = rank is not None and rank < DESCRIPTION_RANK and column.role not in words.MONEY
    return is_code or not column.is_numeric


def _rank(column: Column, variety: int, described: list[Column]) -> float:
    rank = words.name_rank(column.label)
    if says(words.NOT_A_NAME, column.label) or column.holds_currencies:
        return _UNRANKED if rank is None else rank
    if len(set(column.sample)) >= max(0.8 * variety, 2):
        is_likely = rank is not None or variety > 5 or _abbreviates(column, described)
        if is_likely and _share(words.is_short_ticker, column) >= 0.7:
            return {0: 0, DESCRIPTION_RANK: DESCRIPTION_RANK - 0.5}.get(
                1 if rank is None else rank, 1
            )
        if _share(words.is_code, column) >= 0.7:
            return 2
    if rank is not None and _share(lambda cell: " " in cell and not cell.isupper(), column) > 0.7:
        return rank if _share(words.is_ticker, column) > 0.3 else DESCRIPTION_RANK
    return _UNRANKED if rank is None else rank


def _abbreviates(column: Column, described: list[Column]) -> bool:
    """A few short words may be countries or exchanges, but tickers mostly start as names do."""
    pairs = (zip(column.cells, other.cells, strict=True) for other in described)
    alike = (sum(a[:1] == b[:1].upper() != "" for a, b in some) for some in pairs)
    return 2 * max(alike, default=math.inf) >= len(column.sample)


def _share(test: Callable[[str], object], column: Column) -> float:
    return sum(bool(test(cell)) for cell in column.sample) / len(column.sample)


def _tickers_within(column: Column) -> Column | None:
    if _share(_BESIDE_DESCRIPTION.search, column) < 0.7:
        return None
    matches = {cell: _BESIDE_DESCRIPTION.search(cell) for cell in set(column.cells)}
    tickers = {cell: "".join(found.groups("")) for cell, found in matches.items() if found}
    # A currency or a share class in brackets repeats, and a ticker does not.
    if len(set(tickers.values())) < len(tickers) or words.CURRENCY_CODES & {*tickers.values()}:
        return None
    cells = [tickers.get(cell, "") for cell in column.cells]
    label = f"{column.label}{words.PATH}ticker"
    return replace(column, label=label, cells=cells, given=list(filter(None, cells)))


def _numeric_names(table: StatementTable) -> Column:
    """Tokyo, Hong Kong and Shanghai number their shares."""
    first = next((column for column in table.columns if column.sample), None)
    is_measure = (
        first and first.role is not Meaning.UNKNOWN and words.name_rank(first.label) is None
    )
    if first and not is_measure and _share(str.isalnum, first) > 0.5:
        return first
    raise InvalidInputError(
        "no column holds the positions' names; add one, or pass --name-column", field="name_column"
    )

"""Moves that are more likely faults in the data than moves of the market."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from panelvol.numerics.arrays import Floats, Ints
from panelvol_client.reading.findings import Findings
from panelvol_client.reading.quotes import Quotes

# Sizes are log ratios, each with the room left for that day's true return.
_SLIPS, _SLIP_ROOM = np.log([100, 1000]), 0.25
_SPLITS, _SPLIT_ROOM = np.log([2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50]), 0.06
_THREE_FOR_TWO, _THREE_FOR_TWO_ROOM = math.log(1.5), 0.025
_SMALLEST = _THREE_FOR_TWO - _THREE_FOR_TWO_ROOM
_LARGE = math.log(5)
# A jump is this many times the median move of the rows around it.
_STANDS_OUT, _WINDOW = 10, 20
_CELLS_AT_ONCE = 2**14


def check_jumps(returns: Quotes, drop: bool, findings: Findings) -> None:
    found = list(_jumps(returns.numbers))
    for kind, rows, column in found:
        size = returns.numbers[rows[0], column]
        detail = f"×{math.exp(size):.3g}" if abs(size) < 700 else f"a log return of {size:.3g}"
        if len(rows) > 1:
            detail += f", undone on {returns.dates[rows[1]]}"
        name, date = returns.series[column], returns.dates[rows[0]]
        if drop:
            findings.add("dropped-jump", f"{kind.replace('-', ' ')}, {detail}", name, date)
            returns.numbers[rows, column] = np.nan
        else:
            findings.add(kind, detail, name, date)


def _jumps(returns: Floats) -> Iterator[tuple[str, list[int], int]]:
    """Each jump's kind, rows and column, in order of series and date."""
    rows, columns = _outliers(returns)
    undone = (-1, -1)
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        if (row, column) == undone:
            continue
        size = abs(returns[row, column])
        if np.abs(size - _SLIPS).min() < _SLIP_ROOM:
            yield "unit-slip", [row], column
        elif (back := _reversal(returns[row : row + _WINDOW, column])) is not None:
            undone = (row + back, column)
            yield "spike", [row, row + back], column
        elif _is_split(returns[row, column]):
            yield "split", [row], column
        elif size >= _LARGE:
            yield "large-move", [row], column


def _is_split(move: float) -> bool:
    """Whole ratios go either way, but hardly anyone merges three shares into two."""
    is_whole_ratio = np.abs(abs(move) - _SPLITS).min() < _SPLIT_ROOM
    return bool(is_whole_ratio or abs(move + _THREE_FOR_TWO) < _THREE_FOR_TWO_ROOM)


def _reversal(moves: Floats) -> int | None:
    """The offset of the series' next return, if that undoes the first."""
    later = np.flatnonzero(~np.isnan(moves[1:])) + 1
    is_undone = len(later) and abs(moves[0] + moves[later[0]]) < 0.2 * abs(moves[0])
    return int(later[0]) if is_undone else None


def _outliers(returns: Floats) -> tuple[Ints, Ints]:
    is_large = returns > _SMALLEST
    is_large |= returns < -_SMALLEST
    rows, columns = np.divmod(np.flatnonzero(is_large), returns.shape[1])
    stands_out = np.empty(len(rows), dtype=bool)
    for start in range(0, len(rows), _CELLS_AT_ONCE):
        some = slice(start, start + _CELLS_AT_ONCE)
        usual = _usual_moves(returns, rows[some], columns[some])
        stands_out[some] = np.abs(returns[rows[some], columns[some]]) > _STANDS_OUT * usual
    order = np.lexsort((rows[stands_out], columns[stands_out]))
    return rows[stands_out][order], columns[stands_out][order]


def _usual_moves(returns: Floats, rows: Ints, columns: Ints) -> Floats:
    """The lower median of the absolute returns around each cell, and 0 where there are none."""
    offsets = np.delete(np.arange(-_WINDOW, _WINDOW + 1), _WINDOW)
    around = rows[:, None] + offsets
    is_inside = (around >= 0) & (around < len(returns))
    moves = np.where(is_inside, returns[around * is_inside, columns[:, None]], np.nan)
    moves = np.sort(np.abs(moves), axis=1)
    middle = np.maximum(np.count_nonzero(~np.isnan(moves), axis=1) - 1, 0) // 2
    return np.nan_to_num(moves[np.arange(len(rows)), middle])

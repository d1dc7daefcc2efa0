"""Tell a likely split from a real crash and from a bad price.

A jump that the next days undo is a bad price. For any other, two accounts are compared. Either the
stock truly moved so far from its peers, or it split and otherwise had an ordinary day:

    odds of a split = P(split) f(move + log ratio − peers' move) / f(move − peers' move)

f is Student's t with 3 degrees of freedom. Its scale is the largest that the days before, the days
after and the peers' own day suggest: a crash shakes all of these, and a split none.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal, TypeAlias

import numpy as np

from panelvol.numerics.arrays import Dates, Floats, Ints

Cause: TypeAlias = Literal["unit-slip", "bad-price", "split", "unexplained"]

# The log return of a 3-for-2 split, less the room for that day's true return.
SMALLEST_JUMP = math.log(1.5) - 0.06
# The days before a jump that show a stock's peers.
CONTEXT_DAYS = 60

# A jump is this many times the median move of so many rows on either side.
_STANDS_OUT, _WINDOW = 10, 20
_SLIPS, _SLIP_ROOM = np.log([100, 1000]), 0.25
# So many rows are near a jump, and a move of this share of it is small.
_NEAR, _SMALL = 5, 0.2
_PEERS, _SHORTLIST = 9, 100

# New shares for each old one, and the chance of each on one day of one stock's raw closes.
_WHOLE = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50)
_CHANCES = {r: 1e-5 for n in _WHOLE for r in (n, 1 / n)} | {1.5: 5e-5, 2: 1e-4, 3: 3e-5}
_RATIOS, _PRIOR = np.array(list(_CHANCES.items())).T
# The share of splits that a vendor's own adjustment misses.
_MISSED = 0.01
# Above the first odds a split is likely, and below the second it is not worth a word.
_LIKELY, _POSSIBLE = 2.0, 0.05
_MEDIAN_SIZE, _LEAST_SCALE, _USUAL_SCALE = 0.765, 0.01, 0.02
_CELLS_AT_ONCE = 2**14


@dataclass(frozen=True)
class Jump:
    """A log return, `move`, that may be a fault in the data.

    For a bad price, `row` is the day of the wrong close and `undone` the day that put it right.
    `ratio` is the new shares for each old one, if a split is likely or could explain the move.
    """

    row: int
    column: int
    move: float
    cause: Cause
    ratio: float | None = None
    undone: int | None = None

    @property
    def size(self) -> str:
        if abs(self.move) > 700:
            return f"a log return of {self.move:.3g}"
        return f"×{math.exp(self.move):.3g}"

    def describe(self, dates: Dates) -> str:
        """What follows the series' name in a sentence."""
        back = "" if self.undone is None else f", and back on {dates[self.undone]}"
        verdict = {
            "unit-slip": "looks like a change of unit",
            "bad-price": "looks like a bad price",
            "split": "looks like a split",
            "unexplained": f"may be real or {'a split' if self.ratio else 'a bad price'}",
        }
        return f"moved {self.size} on {dates[self.row]}{back}, which {verdict[self.cause]}"


def find_jumps(
    returns: Floats, first: int = 0, *, is_adjusted: bool = False, least_unexplained: float = 0.0
) -> list[Jump]:
    """The jumps that the market does not bear out, in order of series and day.

    Args:
        returns: Log returns, `(days, series)`, of all the series that might be peers.
        first: The first row to judge. Those before it are context.
        is_adjusted: The source allows for splits, so that one is much less likely.
        least_unexplained: The smallest log return to report if no split could explain it.
    """
    jumps: dict[tuple[int, int], Jump] = {}
    ways_back: set[tuple[int, int]] = set()
    for row, column in zip(*_outliers(returns, first), strict=True):
        own = returns[:, column]
        if np.abs(abs(own[row]) - _SLIPS).min() < _SLIP_ROOM:
            jumps[column, row] = Jump(row, column, float(own[row]), "unit-slip")
        elif (column, row) in ways_back:
            continue
        elif trips := [t for t in _round_trips(own, row) if (column, t[0]) not in ways_back]:
            start, end = trips[0]
            ways_back.add((column, end))
            jumps[column, start] = Jump(start, column, float(own[start]), "bad-price", None, end)
        elif jump := _lasting(returns, row, column, is_adjusted, least_unexplained):
            jumps[column, row] = jump
    return [jumps[cell] for cell in sorted(jumps)]


def _round_trips(own: Floats, row: int) -> Iterator[tuple[int, int]]:
    """The rows of a jump and of a return that undoes it, of which `row` is one.

    Only small moves lie between them. Amid other large moves, a crash and a rebound may be real.
    """
    size = abs(own[row])
    for way in (-1, 1):
        rows = range(row + way, min(max(row + way * _WINDOW, -1), len(own)), way)
        quoted = islice((r for r in rows if not math.isnan(own[r])), _NEAR)
        other = next((r for r in quoted if abs(own[r]) > _SMALL * size), None)
        if other is not None and abs(own[row] + own[other]) < _SMALL * size:
            start, end = sorted((row, other))
            around = np.abs(
                np.r_[own[max(start - _NEAR, 0) : start], own[end + 1 : end + 1 + _NEAR]]
            )
            if np.count_nonzero((around > 0.3 * size) & (around < 0.8 * size)) < 2:
                yield start, end


def _lasting(
    returns: Floats, row: int, column: int, is_adjusted: bool, least_unexplained: float
) -> Jump | None:
    move, own = float(returns[row, column]), returns[:, column]
    before, after = own[max(row - _WINDOW, 0) : row], own[row + 1 : row + 1 + _NEAR]
    tremor = float(np.fmax.reduce(np.abs([*before[-1:], *after[:1]]), initial=0)) / 3
    scale = max(_scale(before) or _USUAL_SCALE, _scale(after), tremor, _LEAST_SCALE)
    # Peers cost the most to find, and can only make a split less likely than a perfect fit does.
    is_reported, prior = abs(move) >= least_unexplained, _PRIOR * (_MISSED if is_adjusted else 1)
    best = prior[np.abs(move + np.log(_RATIOS)) < 0.15].max(initial=0) / _density(move / scale)
    if not is_reported and best < _POSSIBLE:
        return None
    peers = _peers_moves(returns, row, column)
    common = float(np.median(peers)) if len(peers) else 0.0
    scale = max(scale, _scale(peers - common), abs(common) / 2)
    odds = prior * _density((move + np.log(_RATIOS) - common) / scale)
    odds /= _density((move - common) / scale)
    ratio = float(_RATIOS[odds.argmax()])
    if odds.max() > _LIKELY:
        return Jump(row, column, move, "split", ratio)
    if common * move > 0.2 * move**2:
        return None
    if odds.max() > _POSSIBLE:
        return Jump(row, column, move, "unexplained", ratio)
    return Jump(row, column, move, "unexplained") if is_reported else None


def _scale(moves: Floats) -> float:
    """That of Student's t, from the median size. It is 0 where there are too few to tell."""
    sizes = np.sort(np.abs(moves[np.abs(moves) > 0]))
    return float(sizes[(len(sizes) - 1) // 2]) / _MEDIAN_SIZE if len(sizes) >= 3 else 0.0


def _density(z: Floats | float) -> Floats:
    """Without its constant, which cancels."""
    return 1 / (1 + np.minimum(np.abs(z), 1e50) ** 2 / 3) ** 2


def _peers_moves(returns: Floats, row: int, column: int) -> Floats:
    """That day's returns of the series that had been most correlated with this one.

    Share classes and a family of funds split together, so one that did the same is no evidence.
    """
    today, past = returns[row], returns[max(row - CONTEXT_DAYS, 0) : row]
    others = np.flatnonzero(np.abs(today - today[column]) > 0.03)
    own = _clipped(past[:, column])
    if len(others) > _SHORTLIST:
        # Signs are much the quicker to compare across a whole market.
        centred = own - own.sum() / max(len(own), 1)
        agreement = centred.astype(np.float32) @ (past > 0).astype(np.float32)
        others = others[np.argpartition(-agreement[others], _SHORTLIST)[:_SHORTLIST]]
    theirs = _clipped(past[:, others])
    correlation = own @ theirs / (np.linalg.norm(theirs, axis=0) + 1e-12)
    return today[others[np.argsort(-correlation)[:_PEERS]]]


def _clipped(returns: Floats) -> Floats:
    return np.where(np.isnan(returns), 0, returns.clip(-0.1, 0.1))


def _outliers(returns: Floats, first: int) -> tuple[list[int], list[int]]:
    is_large = returns[first:] > SMALLEST_JUMP
    is_large |= returns[first:] < -SMALLEST_JUMP
    rows, columns = np.divmod(np.flatnonzero(is_large), max(returns.shape[1], 1))
    rows += first
    stands_out = np.empty(len(rows), dtype=bool)
    for start in range(0, len(rows), _CELLS_AT_ONCE):
        some = slice(start, start + _CELLS_AT_ONCE)
        usual = _usual_moves(returns, rows[some], columns[some])
        stands_out[some] = np.abs(returns[rows[some], columns[some]]) > _STANDS_OUT * usual
    return rows[stands_out].tolist(), columns[stands_out].tolist()


def _usual_moves(returns: Floats, rows: Ints, columns: Ints) -> Floats:
    """The lower median of the absolute returns around each cell, and 0 where there are none."""
    offsets = np.delete(np.arange(-_WINDOW, _WINDOW + 1), _WINDOW)
    around = rows[:, None] + offsets
    is_inside = (around >= 0) & (around < len(returns))
    moves = np.where(is_inside, returns[around * is_inside, columns[:, None]], np.nan)
    moves = np.sort(np.abs(moves), axis=1)
    middle = np.maximum(np.count_nonzero(~np.isnan(moves), axis=1) - 1, 0) // 2
    return np.nan_to_num(moves[np.arange(len(rows)), middle])

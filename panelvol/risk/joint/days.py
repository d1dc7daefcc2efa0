"""A book's days, and what its holdings would have gained on each.

They are the rows on which most of its gross value is quoted, and what a holding does in between
counts on the next of them. Before a holding is listed, it counts as quoted on the market's days.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints, frozen
from panelvol.numerics.jit import compiled
from panelvol.numerics.lanes import WIDTH, load, splat, store, total, where
from panelvol.numerics.special import absolute, clip, exp, smaller
from panelvol.risk.clocks import MOST, book_days, on_days
from panelvol.risk.market import MarketDay
from panelvol.risk.model import Pooled
from panelvol.risk.states import has_moved, is_quoted, rate

# A book stands still unless what moves has these shares of its usual moves and of its gross value.
# Otherwise a small position beside a penny stock would make its rare moves look like outliers.
_LEAST_MOVING, _LEAST_MOVING_VALUE = 0.25, 0.005
_RATE_32 = rate(32)
_BLOCK_ROWS = 128


@dataclass(frozen=True)
class BookDays:
    """By day. The figures are shares of the gross value."""

    rows: Ints
    gains: Floats  # the sum of share × (eʳ − 1)
    quoted: Floats
    unlisted: Floats
    is_still: NDArray[np.bool_]

    @classmethod
    def of(cls, model: Pooled, t: int, columns: Ints, shares: Floats) -> Self:
        unlisted, assumed = unlisted_shares(model, t, columns, np.abs(shares))
        padded = np.pad(shares, (0, -len(shares) % WIDTH))
        returns, carried = np.full((_BLOCK_ROWS, len(padded)), np.nan), np.zeros((2, len(padded)))
        out = np.zeros((t, 3))
        for first in range(0, t, _BLOCK_ROWS):
            block = slice(first, min(first + _BLOCK_ROWS, t))
            returns[: block.stop - first, : len(shares)] = model.read(first, block.stop, columns)
            _add_up(returns, padded, frozen(assumed[block]), carried, out[block])
        rows = np.flatnonzero(book_days(out[:, 0] + assumed))
        quoted, gains, is_still = out[rows].T
        return cls(rows, gains, quoted, unlisted[rows], book_days(quoted) & (is_still > 0))

    @property
    def is_own(self) -> NDArray[np.bool_]:
        """The days on which most of the book had prices of its own."""
        return book_days(self.quoted)

    @cached_property
    def is_move(self) -> NDArray[np.bool_]:
        return self.is_own & ~self.is_still

    @cached_property
    def moves(self) -> Floats:
        """The gains as a series has them: 0 on a still day, which counts on the next, or NaN."""
        moves = np.where(self.is_own, 0.0, np.nan)
        moves[self.is_move] = on_days(self.gains * self.is_own, self.is_move)
        return moves


def unlisted_shares(model: Pooled, t: int, columns: Ints, shares: Floats) -> tuple[Floats, Floats]:
    """By row: the share that is not listed yet, and the same on only the market's days."""
    listings = np.bincount(np.minimum(model.first_rows(columns), t), shares, t + 1)
    unlisted = listings[::-1].cumsum()[::-1][1:]
    return unlisted, unlisted * (model.market(1, t)[:, MarketDay.move] != 0)


@compiled
def _add_up(returns: Floats, shares: Floats, assumed: Floats, carried: Floats, out: Floats) -> None:
    """Each row of `out` gets the quoted share and, on a book's day, the gain and 1 if still.

    `carried` holds each holding's return since the last such day, and the usual size of its moves.
    """
    width = len(shares)
    for row in range(len(out)):
        quoted = gain = moving = moving_value = whole = splat(0.0)
        for at in range(0, width, WIDTH):
            r = load(returns, row * width + at)
            quoted += where(is_quoted(r), absolute(load(shares, at)), 0.0)
            store(carried, at, load(carried, at) + where(is_quoted(r), r, 0.0))
        out[row, 0] = total(quoted)
        if out[row, 0] + assumed[row] <= MOST:
            continue
        for at in range(0, width, WIDTH):
            r, share, usual = load(carried, at), load(shares, at), load(carried, width + at)
            gain += share * (exp(clip(r, -100.0, 100.0)) - 1.0)
            later = usual + _RATE_32 * (smaller(absolute(r), 5.0 * usual) - usual)
            usual = where(has_moved(r), where(usual > 0.0, later, absolute(r)), usual)
            weight = where(is_quoted(load(returns, row * width + at)), absolute(share) * usual, 0.0)
            moving, whole = moving + where(has_moved(r), weight, 0.0), whole + weight
            moving_value += where(has_moved(r), absolute(share), 0.0)
            store(carried, at, splat(0.0))
            store(carried, width + at, usual)
        is_small = total(moving_value) < _LEAST_MOVING_VALUE
        out[row, 1] = total(gain)
        out[row, 2] = is_small or total(moving) < _LEAST_MOVING * total(whole)

"""A book's days, and what its holdings would have gained on each.

They are the rows on which most of its gross value is quoted, and what a holding does in between
counts on the next of them. Before a holding is listed, it counts as quoted on the market's days.

A *tick* is a holding's leap that its next move undoes. It stays in the gains, but once it is undone
the book is forecast as if that holding had had no quote.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints, frozen
from panelvol.numerics.jit import compiled, inlined
from panelvol.numerics.lanes import WIDTH, Lanes, load, splat, store, total, where
from panelvol.numerics.special import absolute, clip, exp, smaller
from panelvol.risk.clocks import MOST, book_days, on_days
from panelvol.risk.market import MarketDay
from panelvol.risk.model import Pooled
from panelvol.risk.states import RATE_32, has_moved, is_quoted, least_leap, undoes

# A book stands still unless what moves has these shares of its usual moves and of its gross value.
# Otherwise a small position beside a penny stock would make its rare moves look like outliers.
_LEAST_MOVING, _LEAST_MOVING_VALUE = 0.25, 0.005
# A usual size starts from the first move, and tells a leap only after so many.
_SETTLED_MOVES = 60
_BLOCK_ROWS = 128
# What is added up for each of the panel's rows, and what each holding carries from one to the next.
_QUOTED, _STILL, _GAIN, _NET_GAIN, _LEAP_GAIN, _LEAP_LOSS, _LEAP_SHARE = range(7)
_TICK_GAIN, _TICK_SHARE, _UNDONE_AT = range(7, _SUMS := 10)
_RETURN, _USUAL, _MOVES, _LEAP, _LEAP_AT = range(_CARRIED := 5)


@dataclass(frozen=True)
class BookDays:
    """By day. The figures are shares of the gross value."""

    rows: Ints
    gains: Floats  # the sum of share × (eʳ − 1)
    quoted: Floats
    unlisted: Floats
    is_still: NDArray[np.bool_]
    net_gains: Floats  # where a move that undoes a tick counts from the price before the tick
    # Of the holdings that leapt, whether or not that was undone.
    leap_gains: Floats
    leap_losses: Floats
    leap_shares: Floats
    # Of the holdings with a tick on the day: their gain, their share, and the row that undid it.
    tick_gains: Floats
    tick_shares: Floats
    undone_at: Floats

    @classmethod
    def of(cls, model: Pooled, t: int, columns: Ints, shares: Floats) -> Self:
        unlisted, assumed = unlisted_shares(model, t, columns, np.abs(shares))
        padded = np.pad(shares, (0, -len(shares) % WIDTH))
        returns = np.full((_BLOCK_ROWS, len(padded)), np.nan)
        carried, out = np.zeros((_CARRIED, len(padded))), np.zeros((t, _SUMS))
        for first in range(0, t, _BLOCK_ROWS):
            stop = min(first + _BLOCK_ROWS, t)
            returns[: stop - first, : len(shares)] = model.read(first, stop, columns)
            _add_up(returns, first, padded, frozen(assumed), carried, out[:stop])
        rows = np.flatnonzero(book_days(out[:, _QUOTED] + assumed))
        quoted, is_still, gains, *ticks = out[rows].T
        return cls(rows, gains, quoted, unlisted[rows], book_days(quoted) & (is_still > 0), *ticks)

    @property
    def is_own(self) -> NDArray[np.bool_]:
        """The days on which most of the book had prices of its own."""
        return book_days(self.quoted)

    @cached_property
    def is_move(self) -> NDArray[np.bool_]:
        return self.is_own & ~self.is_still

    def moves(self, with_ticks: bool) -> Floats:
        """The gains as a series has them: 0 on a still day, which counts on the next, or NaN."""
        is_own = self.is_own if with_ticks else book_days(self.quoted - self.tick_shares)
        gains = self.net_gains if with_ticks else self.net_gains - self.tick_gains
        moves, is_move = np.where(is_own, 0.0, np.nan), is_own & ~self.is_still
        moves[is_move] = on_days(gains * self.is_own, is_move)
        return moves


def unlisted_shares(model: Pooled, t: int, columns: Ints, shares: Floats) -> tuple[Floats, Floats]:
    """By row: the share that is not listed yet, and the same on only the market's days."""
    listings = np.bincount(np.minimum(model.first_rows(columns), t), shares, t + 1)
    unlisted = listings[::-1].cumsum()[::-1][1:]
    return unlisted, unlisted * (model.market(1, t)[:, MarketDay.move] != 0)


@compiled
def _add_up(
    returns: Floats, first: int, shares: Floats, assumed: Floats, carried: Floats, out: Floats
) -> None:
    """Fill `out` from the row `first` on, where `returns` start. Only a book's days get gains."""
    width = len(shares)
    for row in range(first, len(out)):
        quoted = gain = net_gain = moving = moving_value = whole = splat(0.0)
        for at in range(0, width, WIDTH):
            r = load(returns, (row - first) * width + at)
            quoted += where(is_quoted(r), absolute(load(shares, at)), 0.0)
            store(carried, at, load(carried, at) + where(is_quoted(r), r, 0.0))
        out[row, _QUOTED] = total(quoted)
        if out[row, _QUOTED] + assumed[row] <= MOST:
            continue
        for at in range(0, width, WIDTH):
            share, usual = load(shares, at), load(carried, _USUAL * width + at)
            gain += share * _gain_of(load(carried, at))
            r = _net_of_tick(carried, at, row, shares, out)
            net_gain += share * _gain_of(r)
            later = usual + RATE_32 * (smaller(absolute(r), 5.0 * usual) - usual)
            usual = where(has_moved(r), where(usual > 0.0, later, absolute(r)), usual)
            has_quote = is_quoted(load(returns, (row - first) * width + at))
            weight = where(has_quote, absolute(share) * usual, 0.0)
            moving, whole = moving + where(has_moved(r), weight, 0.0), whole + weight
            moving_value += where(has_moved(r), absolute(share), 0.0)
            store(carried, at, splat(0.0))
            store(carried, _USUAL * width + at, usual)
        is_small = total(moving_value) < _LEAST_MOVING_VALUE
        out[row, _GAIN], out[row, _NET_GAIN] = total(gain), total(net_gain)
        out[row, _STILL] = is_small or total(moving) < _LEAST_MOVING * total(whole)


@inlined
def _gain_of(r: Lanes) -> Lanes:
    return exp(clip(r, -100.0, 100.0)) - 1.0


@inlined
def _net_of_tick(carried: Floats, at: int, row: int, shares: Floats, out: Floats) -> Lanes:
    """Some holdings' returns since their last good price. A tick is noted on its own row."""
    width = len(shares)
    r, leap = load(carried, at), load(carried, _LEAP * width + at)
    net = where(undoes(r, leap), r + leap, r)
    if total(where(undoes(r, leap), 1.0, 0.0)):
        # The returns have been read, so their row can say which holdings these are.
        store(carried, at, where(undoes(r, leap), 1.0, 0.0))
        for holding in range(at, at + WIDTH):
            if carried[_RETURN, holding]:
                then = int(carried[_LEAP_AT, holding])
                gain = math.expm1(min(carried[_LEAP, holding], 100.0))
                out[then, _TICK_GAIN] += shares[holding] * gain
                out[then, _TICK_SHARE] += abs(shares[holding])
                out[then, _UNDONE_AT] = row
    moves = load(carried, _MOVES * width + at) + where(has_moved(r), 1.0, 0.0)
    store(carried, _MOVES * width + at, moves)
    usual = where(moves > _SETTLED_MOVES, load(carried, _USUAL * width + at), 0.0)
    is_leap = absolute(net) > least_leap(usual)
    if total(where(is_leap, 1.0, 0.0)):
        share = where(is_leap, load(shares, at), 0.0)
        gain = share * _gain_of(net)
        out[row, _LEAP_GAIN] += total(where(gain > 0.0, gain, 0.0))
        out[row, _LEAP_LOSS] += total(where(gain < 0.0, gain, 0.0))
        out[row, _LEAP_SHARE] += total(absolute(share))
    store(carried, _LEAP * width + at, where(is_leap, net, where(has_moved(r), 0.0, leap)))
    leap_at = load(carried, _LEAP_AT * width + at)
    store(carried, _LEAP_AT * width + at, where(is_leap, 1.0 * row, leap_at))
    return net

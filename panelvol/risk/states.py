"""Each series' running averages. They depend on no parameter, so nothing is ever refitted.

A series' clock ticks on its non-zero returns r, and n counts them. An average with half-life h
follows v by  x += k (v − x),  k = 1 − 2^(−1/h). Sizes follow |r|, and the rest follow
u = r / mean(size 4, size 16, size 64). Every input is capped, so a bad price is soon forgotten.
"""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelvol.data.observations import ZERO_RETURN
from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import inlined, internal
from panelvol.numerics.lanes import WIDTH, Lanes, load, store, where
from panelvol.numerics.special import absolute, clip, larger, smaller


class Offsets(IntEnum):
    """Names for the rows of a `(rows, WIDTH)` array. A member's value is where its row starts."""

    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list[Any]) -> int:
        return count * WIDTH


class State(Offsets):
    scale_1 = auto()
    scale_4 = auto()
    scale_16 = auto()
    scale_64 = auto()
    scale_256 = auto()
    scale_1024 = auto()
    return_2 = auto()
    return_8 = auto()
    return_32 = auto()
    last = auto()  # the latest u
    before_last = auto()
    spike_rate = auto()
    mean_sign = auto()  # follows the sign of u
    skewness = auto()
    evenness = auto()  # follows min(|u|, 1), which is low where most moves are tiny
    correlation = auto()  # with the market's move
    zeros = auto()
    moves = auto()  # n
    quotes = auto()
    idle = auto()  # days since the last move
    missed = auto()  # days since the last quote
    doubt = auto()  # for how many more moves a likely bad price counts as recent


# Earnings come every 13 weeks, on the same weekday.
QUARTER_DAYS = 91
# The first moves only set the scales, and a series has a forecast from the 20th on.
STARTING_MOVES, READY_MOVES = 5, 20
STALE_DAYS = 5
_DOUBTED_MOVES = 10
_ROWS = len(State)
_BELOW_ZERO_RETURN = float(np.nextafter(ZERO_RETURN, 0))
_SCALE_HALF_LIVES = (1, 4, 16, 64, 256, 1024)


def rate(half_life: float) -> float:
    return 1 - 2 ** (-1 / half_life)


_SCALE_RATES = tuple(map(rate, _SCALE_HALF_LIVES))
_RATE_2, _RATE_8, _RATE_32, _RATE_128, _RATE_256 = map(rate, (2, 8, 32, 128, 256))


class States(NamedTuple):
    """Series stand in groups of WIDTH, and start from all zeros."""

    averages: Floats  # (groups, State, WIDTH)
    # Large moves, by the day of the 13-week cycle on which they came.
    quarterly_pattern: NDArray[np.float32]  # (groups, QUARTER_DAYS, WIDTH)


def new_states(series: int) -> States:
    groups = -(-series // WIDTH)
    return States(
        np.zeros((groups, _ROWS, WIDTH)), np.zeros((groups, QUARTER_DAYS, WIDTH), np.float32)
    )


def select(states: States, columns: Ints | int) -> States:
    """A copy for some series, or for the first so many. Those that it lacks start afresh."""
    if not isinstance(columns, int):
        chosen = new_states(len(columns))
        held = np.flatnonzero(columns < WIDTH * len(states.averages))
        put(chosen, held, states, columns[held])
        return chosen
    chosen = new_states(columns)
    pairs: Iterable[tuple[Any, Any]] = zip(states, chosen, strict=True)
    for source, copy in pairs:
        copy[: len(source)] = source[: len(copy)]
    return chosen


def put(states: States, places: Ints, others: States, columns: Ints) -> None:
    """Copy the `others`' columns to these places."""
    pairs: Iterable[tuple[Any, Any]] = zip(states, others, strict=True)
    for copy, source in pairs:
        copy[places // WIDTH, :, places % WIDTH] = source[columns // WIDTH, :, columns % WIDTH]


def joined(strips: list[States]) -> States:
    """Each strip but the last must fill its groups."""
    return States(*map(np.concatenate, zip(*strips, strict=True)))


def column(states: States, state: State, series: int) -> Floats:
    return states.averages[:, state // WIDTH].reshape(-1)[:series]


@inlined
def start_of(group: int) -> int:
    return group * _ROWS * WIDTH


@inlined
def has_moved(r: Lanes) -> Lanes:
    return absolute(r) > _BELOW_ZERO_RETURN


@inlined
def is_quoted(r: Lanes) -> Lanes:
    """False for NaN, like any comparison."""
    return absolute(r) > -1.0


@inlined
def usual_scale(averages: Floats, at: int) -> Lanes:
    quick = load(averages, at + State.scale_4) + load(averages, at + State.scale_16)
    return (quick + load(averages, at + State.scale_64)) * (1 / 3)


@inlined
def _follow(array: NDArray[Any], at: int, step: Lanes, value: Lanes) -> None:
    held = load(array, at)
    store(array, at, held + step * (value - held))


@internal
def update(
    states: States, returns: Floats, group: int, quarter_day: int, market_move: float
) -> None:
    """Take in one group's returns. `market_move` is the day's mean u, over its own usual size."""
    x, at, r = states.averages, start_of(group), load(returns, group * WIDTH)
    moved, before = has_moved(r), load(x, at + State.moves)
    ticks = moved & (before > STARTING_MOVES - 0.5)
    tick, n = where(ticks, 1.0, 0.0), before + where(moved, 1.0, 0.0)
    size, usual = where(moved, absolute(r), 0.0), usual_scale(x, at)
    u = where(ticks, r / usual, 0.0)
    clipped, large = clip(u, -4.0, 4.0), absolute(u)

    capped, share = smaller(size, 5.0 * usual), 1.0 / larger(n, 1.0)
    for index in range(len(_SCALE_RATES)):
        _follow(x, at + index * WIDTH, tick * larger(share, _SCALE_RATES[index]), capped)
    _follow(x, at + State.return_2, tick * _RATE_2, clipped)
    _follow(x, at + State.return_8, tick * _RATE_8, clipped)
    _follow(x, at + State.return_32, tick * _RATE_32, clipped)
    last = load(x, at + State.last)
    store(x, at + State.before_last, where(ticks, last, load(x, at + State.before_last)))
    store(x, at + State.last, where(ticks, u, last))

    # Each habit is centred on a typical stock's, and starts there with the weight of 50 moves.
    slow = tick * larger(1.0 / (n + 50.0), _RATE_256)
    _follow(x, at + State.spike_rate, slow, clip(large - 3.0, 0.0, 5.0) - 0.06)
    _follow(x, at + State.mean_sign, slow, where(u > 0.0, 1.0, -1.0))
    _follow(x, at + State.skewness, slow, clipped * absolute(clipped))
    _follow(x, at + State.evenness, slow, smaller(large, 1.0) - 0.68)
    _follow(x, at + State.correlation, tick * larger(share, _RATE_128), clipped * market_move)
    slot = (group * QUARTER_DAYS + quarter_day) * WIDTH
    _follow(states.quarterly_pattern, slot, tick * 0.25, clip(large - 2.0, 0.0, 4.0) - 0.13)

    # A 3-for-2 split moves a price by 0.41. A peg that breaks moves less, but far more than usual.
    suspect = size > where(ticks, smaller(clip(10.0 * usual, 0.35, 2.0), 40.0 * usual), 0.65)
    doubt = larger(load(x, at + State.doubt) - (n - before), 0.0)
    store(x, at + State.doubt, where(suspect, _DOUBTED_MOVES, doubt))
    store(x, at + State.moves, n)
    _count_days(x, at, r)
    for lane in range(WIDTH):
        if x[group, State.moves // WIDTH, lane] <= STARTING_MOVES:
            _start(x[group, :, lane], abs(returns[group * WIDTH + lane]))


@inlined
def _count_days(x: Floats, at: int, r: Lanes) -> None:
    moved, quoted = has_moved(r), is_quoted(r)
    quotes = load(x, at + State.quotes) + where(quoted, 1.0, 0.0)
    store(x, at + State.quotes, quotes)
    step = where(quoted, larger(1.0 / quotes, _RATE_32), 0.0)
    _follow(x, at + State.zeros, step, where(moved, 0.0, 1.0))
    store(x, at + State.idle, where(moved, 0.0, load(x, at + State.idle) + 1.0))
    store(x, at + State.missed, where(quoted, 0.0, load(x, at + State.missed) + 1.0))


@inlined
def _start(one: Floats, size: float) -> None:
    """The scales' rows hold the first moves, largest first, and then all become their mean.

    A bad price makes at most two of the five huge, so the median tells which to leave out.
    """
    if not size >= ZERO_RETURN:
        return
    for row in range(STARTING_MOVES):
        one[row], size = max(one[row], size), min(one[row], size)
    if one[State.moves // WIDTH] == STARTING_MOVES:
        total = count = 0.0
        for row in range(STARTING_MOVES):
            if one[row] <= 10 * one[STARTING_MOVES // 2]:
                total, count = total + one[row], count + 1
        one[: len(_SCALE_RATES)] = total / count

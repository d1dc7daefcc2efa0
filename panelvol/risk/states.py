"""What each series carries from one row to the next. `averages.py` and `clocks.py` update it."""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum, auto
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import inlined
from panelvol.numerics.lanes import WIDTH, Lanes, load, store, where
from panelvol.numerics.special import absolute, clip, smaller
from panelvol.panel.observations import ZERO_RETURN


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
    mean_sign = auto()  # follows the sign of u, with no jump at 0
    skewness = auto()
    evenness = auto()  # follows min(|u|, 1), which is low where most moves are tiny
    correlation = auto()  # with the market's move
    moves = auto()  # n
    # How its moves depend on those before them. See `autocorrelation.py`.
    echo = auto()
    trail = auto()
    carry = auto()
    carry_square = auto()
    # The mean and the mean square of its moves, at two half-lives, and the drift that they show.
    mean_512 = auto()
    square_512 = auto()
    mean_32 = auto()
    square_32 = auto()
    drift = auto()

    # When a leap is undone, the rows above go back to what they were before it.
    leap = auto()  # the latest move if it may be a bad price, and else 0
    # For how many more moves a likely bad price, or the end of a long halt, counts as recent.
    doubt = auto()
    resumed = auto()
    # The level at which its moves have stopped, and how often since one passed it.
    limit = auto()
    stops = auto()
    leverage = auto()  # follows |u| times the returns before it: negative where falls raise risk

    # The clock.
    quotes = auto()  # leaps aside
    zeros = auto()  # follows whether a quote was unchanged
    session = auto()  # 1 if a quote came on this row, or was due
    idle = auto()  # sessions since the last move
    missed = auto()  # sessions since the last quote
    skipped = auto()  # those of them on which the market was open
    gap = auto()  # calendar days since the last quote
    waited = auto()  # and since the last move
    wait = auto()  # follows the calendar days between moves
    spacing = auto()  # the usual gap
    odd_gaps = auto()  # how many in a row did not fit it
    shortest_odd_gap = auto()
    more_days = auto()  # the days of a week that are sessions, less 5, by these scores:
    monday = auto()
    tuesday = auto()
    wednesday = auto()
    thursday = auto()
    friday = auto()
    saturday = auto()
    sunday = auto()


# Earnings come every 13 weeks, on the same weekday.
QUARTER_DAYS = 91
# The first moves only set the scales, and a series has a forecast from the 20th on.
STARTING_MOVES, READY_MOVES = 5, 20
# What lasts for years fades in over so many moves or days, so that the first row hardly matters.
FADE_IN = 250
STALE_DAYS, DOUBTED_MOVES = 5, 10
# After more sessions than this with no quote, a ticker may be another company's.
LONG_HALT = 20
# A move undoes a leap if it leaves less than this share of it.
_UNDONE = 0.15
_ROWS, RESTORED_ROWS = len(State), State.leap // WIDTH
_BELOW_ZERO_RETURN = float(np.nextafter(ZERO_RETURN, 0))
SCALE_HALF_LIVES = (1, 4, 16, 64, 256, 1024)


def rate(half_life: float) -> float:
    return 1 - 2 ** (-1 / half_life)


RATE_2, RATE_8, RATE_32, RATE_128, RATE_256, RATE_512, RATE_1024 = map(
    rate, (2, 8, 32, 128, 256, 512, 1024)
)


class States(NamedTuple):
    """Series stand in groups of WIDTH, and start from all zeros."""

    averages: Floats  # (groups, State, WIDTH)
    # Large moves, by the day of the 13-week cycle on which they came.
    quarterly_pattern: NDArray[np.float32]  # (groups, QUARTER_DAYS, WIDTH)
    before_leap: Floats  # (groups, RESTORED_ROWS, WIDTH)


def new_states(series: int) -> States:
    groups = -(-series // WIDTH)
    return States(
        np.zeros((groups, _ROWS, WIDTH)),
        np.zeros((groups, QUARTER_DAYS, WIDTH), np.float32),
        np.zeros((groups, RESTORED_ROWS, WIDTH)),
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
def least_leap(usual: Lanes) -> Lanes:
    """A larger move may be a bad price or a split. `usual` is 0 while it is not known.

    A 3-for-2 split moves a price by 0.41. A peg that breaks moves less, but far more than usual.
    """
    return where(usual > 0.0, smaller(clip(10.0 * usual, 0.35, 2.0), 40.0 * usual), 0.65)


@inlined
def undoes(r: Lanes, leap: Lanes) -> Lanes:
    return absolute(r + leap) < _UNDONE * absolute(leap)


@inlined
def halt_of(averages: Floats, at: int) -> Lanes:
    """The sessions that a series has missed since its last quote, if it has had one."""
    return where(load(averages, at + State.quotes) > 0.0, load(averages, at + State.missed), 0.0)


@inlined
def is_ordinary_move(averages: Floats, at: int, r: Lanes) -> Lanes:
    """Whether other series may learn from it: no leap, nor its undoing, nor the end of a halt."""
    usual = usual_scale(averages, at) + absolute(load(averages, at + State.drift))
    most = where(undoes(r, load(averages, at + State.leap)), 0.0, least_leap(usual))
    return has_moved(r) & (absolute(r) < most) & (halt_of(averages, at) < STALE_DAYS + 0.5)


@inlined
def follow(array: NDArray[Any], at: int, step: Lanes, value: Lanes) -> None:
    held = load(array, at)
    store(array, at, held + step * (value - held))

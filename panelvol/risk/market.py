"""What all series share on a day: the calendar, the market's move, and its mean states.

The market is the series with 10 moves or more, one of them in the last 5 days.
"""

import math
from enum import IntEnum, auto

import numpy as np

from panelvol.numerics.arrays import Dates, Floats
from panelvol.numerics.jit import inlined, internal
from panelvol.numerics.lanes import WIDTH, Lanes, load, splat, total, where
from panelvol.numerics.special import clip, larger, log
from panelvol.risk.states import (
    QUARTER_DAYS,
    STALE_DAYS,
    State,
    States,
    has_moved,
    rate,
    start_of,
    update,
    usual_scale,
)


class MarketDay(IntEnum):
    """The columns of a day's row."""

    quarter_day = 0
    next_quarter_day = auto()
    # Before a weekend or the last days of the year, in a market that closes for them.
    friday = auto()
    year_end = auto()
    # In a market that never closes.
    open_friday = auto()
    open_saturday = auto()
    open_sunday = auto()

    move = auto()  # the mean of clipped u, over its own root mean square
    moving_days = auto()
    usual_move = auto()
    usual_square = auto()
    # These follow the size of the mean of clipped u, less its usual size.
    turbulence_2 = auto()
    turbulence_8 = auto()
    turbulence_32 = auto()

    members = auto()
    level = auto()  # the mean of log size 64
    scale_1 = auto()
    scale_4 = auto()
    scale_16 = auto()
    return_2 = auto()
    return_8 = auto()


_MEMBER_MOVES = 10
_TURBULENCE_RATES = (rate(2), rate(8), rate(32))
_RATE_128, _RATE_256 = rate(128), rate(256)
_WEEK = 7


def calendar(dates: Dates, start: int, stop: int) -> Floats:
    """The rows of days `start:stop`, with only what their dates tell."""
    first = max(start - _WEEK + 1, 0)
    days = dates[first:stop]
    number = days.astype(np.int64)
    weekday = (number + 3) % _WEEK
    # Two of the last seven rows fell on a weekend.
    never_closes = np.convolve(weekday >= 5, np.ones(_WEEK))[: len(days)] >= 2
    to_new_year = ((days.astype("datetime64[Y]") + np.timedelta64(1, "Y")) - days).astype(np.int64)
    rows = np.zeros((len(days), len(MarketDay)))
    rows[:, MarketDay.friday] = (weekday == 4) & ~never_closes
    rows[:, MarketDay.year_end] = (to_new_year >= 2) & (to_new_year <= 11) & ~never_closes
    for column, day in enumerate((4, 5, 6), start=MarketDay.open_friday):
        rows[:, column] = (weekday == day) & never_closes
    rows[:, MarketDay.quarter_day] = number % QUARTER_DAYS
    rows[:, MarketDay.next_quarter_day] = (
        number + 1 + 2 * rows[:, MarketDay.friday]
    ) % QUARTER_DAYS
    return rows[start - first :]


@inlined
def relative_scale(x: Floats, at: int, inverse_base: Lanes) -> Lanes:
    return log(clip(load(x, at) * inverse_base, 0.0, 10.0) * (1 / 1.5) + 1 / 3)


@inlined
def base_of(x: Floats, at: int) -> Lanes:
    """The unit of a series' forecast. It is positive even before the series has started."""
    return larger(load(x, at + State.scale_64), 1e-100)


@internal
def take_day(states: States, returns: Floats, groups: int, before: Floats, row: Floats) -> None:
    """Update the first `groups` groups, and fill in the day's `row` from the one `before`."""
    row[MarketDay.moving_days :] = before[MarketDay.moving_days :]
    _follow_move(states.averages, returns, groups, row)
    x = states.averages
    count = level = scale_1 = scale_4 = scale_16 = return_2 = return_8 = splat(0.0)
    for group in range(groups):
        update(states, returns, group, int(row[MarketDay.quarter_day]), row[MarketDay.move])
        at = start_of(group)
        is_old = load(x, at + State.moves) > _MEMBER_MOVES - 0.5
        member = where(is_old & (load(x, at + State.idle) < STALE_DAYS), 1.0, 0.0)
        inverse = 1.0 / base_of(x, at)
        count += member
        level -= member * log(inverse)
        scale_1 += member * relative_scale(x, at + State.scale_1, inverse)
        scale_4 += member * relative_scale(x, at + State.scale_4, inverse)
        scale_16 += member * relative_scale(x, at + State.scale_16, inverse)
        return_2 += member * load(x, at + State.return_2)
        return_8 += member * load(x, at + State.return_8)
    # On a day with no member, the market stays as it last was.
    members = total(count)
    if members > 0:
        row[MarketDay.members], row[MarketDay.level] = members, total(level) / members
        row[MarketDay.scale_1] = total(scale_1) / members
        row[MarketDay.scale_4] = total(scale_4) / members
        row[MarketDay.scale_16] = total(scale_16) / members
        row[MarketDay.return_2] = total(return_2) / members
        row[MarketDay.return_8] = total(return_8) / members


@inlined
def _follow_move(x: Floats, returns: Floats, groups: int, row: Floats) -> None:
    count = moves = splat(0.0)
    for group in range(groups):
        at, r = start_of(group), load(returns, group * WIDTH)
        counts = has_moved(r) & (load(x, at + State.moves) > _MEMBER_MOVES - 0.5)
        count += where(counts, 1.0, 0.0)
        moves += where(counts, clip(r / usual_scale(x, at), -4.0, 4.0), 0.0)
    # A few stray quotes on a holiday are no move of the market.
    if total(count) <= 0.05 * row[MarketDay.members]:
        return
    move = total(moves) / total(count)
    row[MarketDay.moving_days] += 1
    share = 1 / row[MarketDay.moving_days]
    row[MarketDay.usual_move] += max(share, _RATE_256) * (abs(move) - row[MarketDay.usual_move])
    row[MarketDay.usual_square] += max(share, _RATE_128) * (
        move * move - row[MarketDay.usual_square]
    )
    row[MarketDay.move] = move / math.sqrt(row[MarketDay.usual_square] + 0.02)
    for index in range(len(_TURBULENCE_RATES)):
        at = MarketDay.turbulence_2 + index
        row[at] += _TURBULENCE_RATES[index] * (abs(move) - row[MarketDay.usual_move] - row[at])

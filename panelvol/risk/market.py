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
    SEASON_DAYS,
    STALE_DAYS,
    State,
    States,
    has_moved,
    rate,
    start_of,
    update,
    usual_size,
)


class Market(IntEnum):
    """The columns of a day's row."""

    season = 0
    next_season = auto()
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
    unrest_2 = auto()
    unrest_8 = auto()
    unrest_32 = auto()

    members = auto()
    level = auto()  # the mean of log size 64
    size_1 = auto()
    size_4 = auto()
    size_16 = auto()
    drift_2 = auto()
    drift_8 = auto()


_MEMBER_MOVES = 10
_UNREST_RATES = (rate(2), rate(8), rate(32))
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
    rows = np.zeros((len(days), len(Market)))
    rows[:, Market.friday] = (weekday == 4) & ~never_closes
    rows[:, Market.year_end] = (to_new_year >= 2) & (to_new_year <= 11) & ~never_closes
    for column, day in enumerate((4, 5, 6), start=Market.open_friday):
        rows[:, column] = (weekday == day) & never_closes
    rows[:, Market.season] = number % SEASON_DAYS
    rows[:, Market.next_season] = (number + 1 + 2 * rows[:, Market.friday]) % SEASON_DAYS
    return rows[start - first :]


@inlined
def relative_size(x: Floats, at: int, inverse_base: Lanes) -> Lanes:
    return log(clip(load(x, at) * inverse_base, 0.0, 10.0) * (1 / 1.5) + 1 / 3)


@inlined
def base_of(x: Floats, at: int) -> Lanes:
    """The unit of a series' forecast. It is positive even before the series has started."""
    return larger(load(x, at + State.size_64), 1e-100)


@internal
def take_day(states: States, returns: Floats, groups: int, before: Floats, row: Floats) -> None:
    """Update the first `groups` groups, and fill in the day's `row` from the one `before`."""
    row[Market.moving_days :] = before[Market.moving_days :]
    _follow_move(states.averages, returns, groups, row)
    x = states.averages
    count = level = size_1 = size_4 = size_16 = drift_2 = drift_8 = splat(0.0)
    for group in range(groups):
        update(states, returns, group, int(row[Market.season]), row[Market.move])
        at = start_of(group)
        is_old = load(x, at + State.moves) > _MEMBER_MOVES - 0.5
        member = where(is_old & (load(x, at + State.idle) < STALE_DAYS), 1.0, 0.0)
        inverse = 1.0 / base_of(x, at)
        count += member
        level -= member * log(inverse)
        size_1 += member * relative_size(x, at + State.size_1, inverse)
        size_4 += member * relative_size(x, at + State.size_4, inverse)
        size_16 += member * relative_size(x, at + State.size_16, inverse)
        drift_2 += member * load(x, at + State.drift_2)
        drift_8 += member * load(x, at + State.drift_8)
    # On a day with no member, the market stays as it last was.
    members = total(count)
    if members > 0:
        row[Market.members], row[Market.level] = members, total(level) / members
        row[Market.size_1] = total(size_1) / members
        row[Market.size_4] = total(size_4) / members
        row[Market.size_16] = total(size_16) / members
        row[Market.drift_2] = total(drift_2) / members
        row[Market.drift_8] = total(drift_8) / members


@inlined
def _follow_move(x: Floats, returns: Floats, groups: int, row: Floats) -> None:
    count = moves = splat(0.0)
    for group in range(groups):
        at, r = start_of(group), load(returns, group * WIDTH)
        counts = has_moved(r) & (load(x, at + State.moves) > _MEMBER_MOVES - 0.5)
        count += where(counts, 1.0, 0.0)
        moves += where(counts, clip(r / usual_size(x, at), -4.0, 4.0), 0.0)
    # A few stray quotes on a holiday are no move of the market.
    if total(count) <= 0.05 * row[Market.members]:
        return
    move = total(moves) / total(count)
    row[Market.moving_days] += 1
    share = 1 / row[Market.moving_days]
    row[Market.usual_move] += max(share, _RATE_256) * (abs(move) - row[Market.usual_move])
    row[Market.usual_square] += max(share, _RATE_128) * (move * move - row[Market.usual_square])
    row[Market.move] = move / math.sqrt(row[Market.usual_square] + 0.02)
    for index in range(len(_UNREST_RATES)):
        at = Market.unrest_2 + index
        row[at] += _UNREST_RATES[index] * (abs(move) - row[Market.usual_move] - row[at])

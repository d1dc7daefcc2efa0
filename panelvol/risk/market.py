"""What all series share on a day: the calendar, the market's move, and its mean states.

The market is the series with 10 moves or more, one of them in their last 5 sessions. It is closed
on a row that quotes only a minority of its daily series, such as a weekend beside a few coins.
"""

import math
from enum import IntEnum, auto

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from panelvol.markets.trading_days import LONGEST_WEEKEND, sparse_periods, weekdays_of
from panelvol.numerics.arrays import Dates, Floats
from panelvol.numerics.jit import inlined, internal
from panelvol.numerics.lanes import WIDTH, Lanes, load, splat, sqrt, total, where
from panelvol.numerics.special import clip, larger, log
from panelvol.risk.states import (
    QUARTER_DAYS,
    RATE_2,
    RATE_128,
    RATE_256,
    STALE_DAYS,
    State,
    is_ordinary_move,
    is_quoted,
    start_of,
    usual_scale,
)


class MarketDay(IntEnum):
    """The columns of a day's row."""

    weekday = 0
    elapsed = auto()  # calendar days since the row before
    sparse_rows = auto()  # how many rows make a year, if they are weekly or sparser, and else 0
    has_weekends = auto()
    year_end = auto()
    # The day in the cycle of 13 weeks: this row's, and that of the next weekday.
    quarter_day = auto()
    next_weekday = auto()

    closed = auto()
    holiday = auto()  # closed, and some series trades. An empty row may be a halt or a lost day
    move = auto()  # the mean of clipped u, over its own root mean square
    moving_days = auto()
    usual_move = auto()
    usual_square = auto()
    turbulence = auto()  # follows the size of the mean of clipped u, less its usual size

    members = auto()
    level = auto()  # the mean of `level_of`
    scale_1 = auto()
    scale_4 = auto()
    scale_16 = auto()
    return_2 = auto()
    leverage = auto()


_MEMBER_MOVES = 10
_WEEK = 7


def calendar(dates: Dates, start: int, stop: int) -> Floats:
    """The rows of days `start:stop`, with only what their dates tell."""
    first = max(start - _WEEK, 0)
    days = dates[first:stop]
    number, weekday = days.astype(np.int64), weekdays_of(days)
    elapsed = np.diff(number, prepend=number[0])
    to_new_year = ((days.astype("datetime64[Y]") + np.timedelta64(1, "Y")) - days).astype(np.int64)
    rows = np.zeros((len(days), len(MarketDay)))
    rows[:, MarketDay.weekday], rows[:, MarketDay.elapsed] = weekday, elapsed
    # The median of the last seven gaps. A panel's first gap stands for those before it.
    gaps = np.pad(elapsed[1:] if len(days) > 1 else elapsed, (_WEEK, 0), "edge")
    typical = np.sort(sliding_window_view(gaps, _WEEK))[: len(days), _WEEK // 2]
    rows[1:, MarketDay.sparse_rows] = sparse_periods(typical[1:])
    rows[:, MarketDay.has_weekends] = np.convolve(weekday >= 5, np.ones(_WEEK))[: len(days)] >= 2
    rows[:, MarketDay.year_end] = (to_new_year >= 2) & (to_new_year <= 11)
    rows[:, MarketDay.quarter_day] = number % QUARTER_DAYS
    ahead = np.where(weekday >= 4, _WEEK - weekday, 1)
    rows[:, MarketDay.next_weekday] = (number + ahead) % QUARTER_DAYS
    return rows[start - first :]


@inlined
def relative_scale(x: Floats, at: int, inverse_base: Lanes) -> Lanes:
    return log(clip(load(x, at) * inverse_base, 0.0, 10.0) * (1 / 1.5) + 1 / 3)


@inlined
def base_of(x: Floats, at: int) -> Lanes:
    """The unit of a series' forecast. It is positive even before the series has started."""
    return larger(load(x, at + State.scale_64), 1e-100)


@inlined
def level_of(x: Floats, at: int, row: Floats) -> Lanes:
    """The log of the base. That of a sparse series among daily ones is put per weekday."""
    spacing = load(x, at + State.spacing) * (0.0 if row[MarketDay.sparse_rows] else 1.0)
    base, weekdays = base_of(x, at), where(spacing > LONGEST_WEEKEND, spacing * (5 / 7), 1.0)
    return log(base / sqrt(weekdays) if total(weekdays) > WIDTH else base)


@inlined
def _is_member(x: Floats, at: int) -> Lanes:
    is_old = load(x, at + State.moves) > _MEMBER_MOVES - 0.5
    return is_old & (load(x, at + State.idle) < STALE_DAYS)


@internal
def follow_means(x: Floats, groups: int, row: Floats) -> None:
    """Fill in the members' means, once the first `groups` groups have taken in the day."""
    count = level = scale_1 = scale_4 = scale_16 = return_2 = leverage = splat(0.0)
    for group in range(groups):
        at = start_of(group)
        member = where(_is_member(x, at), 1.0, 0.0)
        inverse = 1.0 / base_of(x, at)
        count += member
        level += member * level_of(x, at, row)
        scale_1 += member * relative_scale(x, at + State.scale_1, inverse)
        scale_4 += member * relative_scale(x, at + State.scale_4, inverse)
        scale_16 += member * relative_scale(x, at + State.scale_16, inverse)
        return_2 += member * load(x, at + State.return_2)
        leverage += member * load(x, at + State.leverage)
    # On a day with no member, the market stays as it last was.
    members = total(count)
    if members > 0:
        row[MarketDay.members], row[MarketDay.level] = members, total(level) / members
        row[MarketDay.scale_1] = total(scale_1) / members
        row[MarketDay.scale_4] = total(scale_4) / members
        row[MarketDay.scale_16] = total(scale_16) / members
        row[MarketDay.return_2] = total(return_2) / members
        # That of a few series is mostly noise.
        row[MarketDay.leverage] = total(leverage) / (members + 2)


@internal
def follow_move(x: Floats, returns: Floats, groups: int, before: Floats, row: Floats) -> None:
    """Start the day's `row` from the one `before`, and from states that have not seen the day."""
    for column in range(MarketDay.moving_days, len(row)):
        row[column] = before[column]
    count = moves = daily = quoted = splat(0.0)
    for group in range(groups):
        at, r = start_of(group), load(returns, group * WIDTH)
        counts = is_ordinary_move(x, at, r) & (load(x, at + State.moves) > _MEMBER_MOVES - 0.5)
        count += where(counts, 1.0, 0.0)
        u = (r - load(x, at + State.drift)) / usual_scale(x, at)
        moves += where(counts, clip(u, -4.0, 4.0), 0.0)
        is_live = (load(x, at + State.quotes) > 0.0) & (load(x, at + State.idle) < STALE_DAYS)
        is_daily = is_live & (load(x, at + State.spacing) < LONGEST_WEEKEND + 0.5)
        daily += where(is_daily, 1.0, 0.0)
        quoted += where(is_daily & is_quoted(r), 1.0, 0.0)
    row[MarketDay.closed] = 2 * total(quoted) < total(daily)
    row[MarketDay.holiday] = row[MarketDay.closed] * (total(quoted) > 0)
    # A few stray quotes on a holiday are no move of the market.
    if row[MarketDay.closed] or total(count) <= 0.05 * row[MarketDay.members]:
        return
    move = total(moves) / total(count)
    row[MarketDay.moving_days] += 1
    share = 2 / (1 + row[MarketDay.moving_days])
    row[MarketDay.usual_move] += max(share, RATE_256) * (abs(move) - row[MarketDay.usual_move])
    row[MarketDay.usual_square] += max(share, RATE_128) * (
        move * move - row[MarketDay.usual_square]
    )
    row[MarketDay.move] = move / math.sqrt(row[MarketDay.usual_square] + 0.02)
    excess = abs(move) - row[MarketDay.usual_move]
    row[MarketDay.turbulence] += RATE_2 * (excess - row[MarketDay.turbulence])

"""A panel's rows are the union of its series' days, so each series and each book has its own clock.

A series' *sessions* are the rows on which a quote is due. A daily series learns on which weekdays
they fall. A sparser one has one each time that its `spacing` has passed. Its *moves per year* come
from the mean calendar time between its non-zero returns.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelvol.markets.trading_days import LONGEST_WEEKEND, TRADING_DAYS
from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import inlined
from panelvol.numerics.lanes import WIDTH, Lanes, load, sqrt, store, total, where
from panelvol.numerics.special import clip, larger, smaller
from panelvol.risk.market import MarketDay
from panelvol.risk.states import (
    RATE_32,
    SCALE_HALF_LIVES,
    State,
    follow,
    has_moved,
    is_quoted,
)

# A little over half, so that a tiny position does not tip a book of two equal halves.
MOST = 0.505
# A weekday's score, from 0 to 8, rises with each quote on it and falls with each miss. Above 4 the
# day is a session. The states hold the scores less these first values.
_FIRST_SCORES, _TOP_SCORE, _OPEN_SCORE = (6.0, 6.0, 6.0, 6.0, 6.0, 4.0, 4.0), 8.0, 4.0
_SATURDAY, _WEEK = 5, 7
# In calendar days.
_DAILY_SPACING = 7 / 5
# So many gaps in a row that do not fit the spacing set a new one.
_ODD_GAPS = 5
# A series that moves on this share of its days counts as moving on all, and on this it counts its
# moves. In between, the one rule gives way to the other.
_ORDINARY_SHARE, _THIN_SHARE = 0.8, 0.6


class Clock(NamedTuple):
    """Of some series. One that is quoted less than daily has the days of its panel."""

    days_per_year: Floats
    moves_per_day: Floats
    thinness: Floats  # 0 for an ordinary series, and 1 for one whose moves are counted

    @classmethod
    def of(cls, states: Mapping[State, Floats], rows_per_year: Floats) -> Clock:
        """`rows_per_year` is the market's `sparse_rows`."""
        more_days, wait = states[State.more_days], states[State.wait]
        weekly = np.where(more_days == 2, 365, np.round(TRADING_DAYS * (1 + more_days / 5)))
        days = np.where(rows_per_year > 0, rows_per_year, np.maximum(weekly, TRADING_DAYS))
        share = 365 / days / np.maximum(wait, 1)
        thinness = np.clip((_ORDINARY_SHARE - share) / (_ORDINARY_SHARE - _THIN_SHARE), 0, 1)
        return cls(days, 1 + thinness * (share - 1), thinness)


@inlined
def is_open_on(x: Floats, at: int, weekday: int) -> Lanes:
    return load(x, at + State.monday + weekday * WIDTH) + _FIRST_SCORES[weekday] > _OPEN_SCORE


@inlined
def trades_on_saturdays(x: Floats, at: int) -> Lanes:
    return is_open_on(x, at, _SATURDAY)


@inlined
def tick(x: Floats, at: int, r: Lanes, market: Floats) -> None:
    """Move a group's clocks on by one row."""
    elapsed, weekday = market[MarketDay.elapsed], int(market[MarketDay.weekday])
    moved, quoted, before = has_moved(r), is_quoted(r), load(x, at + State.quotes)
    gap, missed = load(x, at + State.gap) + elapsed, load(x, at + State.missed)
    spacing = larger(load(x, at + State.spacing), _DAILY_SPACING)
    is_due = where(
        spacing > LONGEST_WEEKEND,
        where(gap + 0.5 * elapsed > (missed + 1.25) * spacing, 1.0, 0.0),
        where(is_open_on(x, at, weekday), 1.0, 0.0),
    )
    session = where(quoted, 1.0, is_due)
    store(x, at + State.session, session)
    store(x, at + State.missed, where(quoted, 0.0, missed + session))
    skipped = load(x, at + State.skipped) + session * (1 - market[MarketDay.holiday])
    store(x, at + State.skipped, where(quoted, 0.0, skipped))
    store(x, at + State.idle, where(moved, 0.0, load(x, at + State.idle) + session))
    store(x, at + State.gap, where(quoted, 0.0, gap))
    counted = where(moved & has_moved(load(x, at + State.leap)), 0.0, where(quoted, 1.0, 0.0))
    store(x, at + State.quotes, before + counted)
    step = counted * larger(1.0 / (before + 1.0), RATE_32)
    follow(x, at + State.zeros, step, where(moved, 0.0, 1.0))

    # The cap keeps one halt from passing for a slow clock.
    waited, moves = load(x, at + State.waited) + elapsed, load(x, at + State.moves)
    longest = 5.0 * larger(load(x, at + State.wait), spacing)
    step = where(moved & (moves > 0.5), larger(1.0 / moves, RATE_32), 0.0)
    follow(x, at + State.wait, step, smaller(waited, longest))
    store(x, at + State.waited, where(moved, 0.0, waited))

    gap = where(quoted & (before > 0.5), gap, 0.0)
    _score_weekdays(x, at, weekday, gap)
    _follow_spacing(x, at, gap, spacing)


@inlined
def _follow_spacing(x: Floats, at: int, gap: Lanes, spacing: Lanes) -> None:
    """`gap` is 0 where none has just ended. A new spacing keeps the variance per year."""
    is_odd = larger(gap - larger(1.7 * spacing, LONGEST_WEEKEND), 0.6 * spacing - gap) > 0.0
    run, shortest = load(x, at + State.odd_gaps), load(x, at + State.shortest_odd_gap)
    shortest = where(gap > 0.0, where(run > 0.5, smaller(shortest, gap), gap), shortest)
    run = where(gap > 0.0, where(is_odd, run + 1.0, 0.0), run)
    is_new = run > _ODD_GAPS - 0.5
    store(x, at + State.odd_gaps, where(is_new, 0.0, run))
    store(x, at + State.shortest_odd_gap, shortest)
    new = where(is_new, larger(shortest, _DAILY_SPACING), spacing)
    store(x, at + State.spacing, new)
    if not total(where(is_new, 1.0, 0.0)):
        return
    for day in range(_WEEK):
        to = at + State.monday + day * WIDTH
        store(x, to, where(is_new, 0.0, load(x, to)))
    store(x, at + State.more_days, where(is_new, 0.0, load(x, at + State.more_days)))
    # A series' first spacing is no change.
    ratio = where(load(x, at + State.quotes) > 3 * _ODD_GAPS, new / spacing, 1.0)
    store(x, at + State.wait, load(x, at + State.wait) * ratio)
    root = sqrt(ratio)
    for index in range(len(SCALE_HALF_LIVES)):
        store(x, at + index * WIDTH, load(x, at + index * WIDTH) * root)
    for row in (State.mean_512, State.square_512, State.mean_32, State.square_32):
        store(x, at + row, load(x, at + row) * ratio)


@inlined
def _score_weekdays(x: Floats, at: int, weekday: int, gap: Lanes) -> None:
    """A gap counts against its weekdays only once it has ended, so a halt counts once."""
    for back in range(_WEEK):
        change = where(gap > back + 0.5, -1.0 if back else 1.0, 0.0)
        if not total(change):
            return
        day = (weekday - back) % _WEEK
        to, first = at + State.monday + day * WIDTH, _FIRST_SCORES[day]
        days = load(x, at + State.more_days) - where(is_open_on(x, at, day), 1.0, 0.0)
        store(x, to, clip(load(x, to) + change, -first, _TOP_SCORE - first))
        store(x, at + State.more_days, days + where(is_open_on(x, at, day), 1.0, 0.0))


def book_days(quoted_share: Floats) -> NDArray[np.bool_]:
    """The rows on which most of a book's gross value is quoted."""
    return quoted_share > MOST


def on_days(returns: Floats, is_day: NDArray[np.bool_]) -> Floats:
    """Sum `returns: (rows, ...)` onto the next of these days. NaN where there is no quote."""
    if is_day.all():
        return returns
    ends = np.flatnonzero(is_day) + 1
    if not len(ends):
        return returns[:0]
    starts, is_quoted = np.append(0, ends[:-1]), ~np.isnan(returns[: ends[-1]])
    sums = np.add.reduceat(np.where(is_quoted, returns[: ends[-1]], 0), starts)
    return np.where(np.logical_or.reduceat(is_quoted, starts), sums, np.nan)

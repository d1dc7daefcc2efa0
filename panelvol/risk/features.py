"""The features in which a series' forecast is linear. Each is bounded, and has no unit."""

from enum import auto

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import inlined
from panelvol.numerics.lanes import WIDTH, Lanes, load, splat, store, total, where
from panelvol.numerics.special import absolute, clip, log, smaller
from panelvol.risk.clocks import trades_on_saturdays
from panelvol.risk.market import MarketDay, base_of, level_of, relative_scale
from panelvol.risk.states import (
    QUARTER_DAYS,
    RATE_2,
    RATE_8,
    RATE_32,
    Offsets,
    State,
    States,
    start_of,
)


class Feature(Offsets):
    """Each run of names up to a blank line is one factor of an explanation."""

    constant = auto()
    level = auto()
    young = auto()
    young_level = auto()

    scale_1 = auto()
    scale_4 = auto()
    scale_16 = auto()
    scale_256 = auto()
    scale_1024 = auto()
    scale_1_squared = auto()
    scale_4_squared = auto()
    last_scale = auto()
    last_scale_by_spike_rate = auto()
    jump_squared = auto()
    leap = auto()
    previous_jump = auto()

    last = auto()
    last_signed_square = auto()
    return_2 = auto()
    return_8 = auto()
    return_32 = auto()
    return_2_squared = auto()
    return_8_squared = auto()
    return_32_squared = auto()
    return_2_by_scale_4 = auto()
    return_2_by_correlation = auto()
    return_2_by_mean_sign = auto()
    return_8_by_leverage = auto()

    market_scale_1 = auto()
    market_scale_4 = auto()
    market_scale_16 = auto()
    market_return_2 = auto()
    market_turbulence = auto()
    market_scale_4_by_correlation = auto()
    market_return_2_by_correlation = auto()
    market_return_2_by_skewness = auto()
    market_turbulence_by_correlation = auto()

    quarterly = auto()
    quarterly_a_day_off = auto()
    quarterly_a_week_off = auto()

    friday = auto()
    year_end = auto()
    open_friday = auto()
    open_saturday = auto()
    open_sunday = auto()
    missed = auto()

    spike_rate = auto()
    mean_sign = auto()
    skewness = auto()
    evenness = auto()
    zeros = auto()
    correlation = auto()
    narrowness = auto()


FEATURES = len(Feature)
# The season and the calendar tell of tomorrow alone.
IS_LASTING = np.array([not Feature.quarterly <= each <= Feature.missed for each in Feature])
LEVEL_FEATURES = [Feature.level // WIDTH, Feature.young_level // WIDTH]
# Those that change their sign with the series' returns.
ODD_FEATURES = [
    feature // WIDTH
    for feature in Feature
    if feature.name in ("last", "last_signed_square", "mean_sign", "skewness", "correlation")
    or feature.name in ("return_2", "return_8", "return_32", "return_2_by_scale_4")
    or (feature.name.startswith("market") and feature.name.endswith("by_correlation"))
]
_QUARTERLY = (
    (Feature.quarterly.value, 0),
    (Feature.quarterly_a_day_off.value, 1),
    (Feature.quarterly_a_week_off.value, 7),
)


@inlined
def _log1p(x: Lanes) -> Lanes:
    """Of an x that is never negative, and is often 0 in every lane."""
    return log(1.0 + x) if total(x) else x


@inlined
def _jump(u: Lanes) -> Lanes:
    return _log1p(clip(absolute(u) - 2.5, 0.0, 4.0))


@inlined
def read_features(states: States, group: int, market: Floats, out: Floats) -> None:
    """Fill `out: (Feature, WIDTH)` for the day after the one whose row is `market`."""
    x, at = states.averages, start_of(group)
    _read_scales(x, at, market, out)
    _read_returns(x, at, out)
    _read_market(x, at, market, out)
    _read_calendar(states, group, market, out)
    store(out, Feature.spike_rate, load(x, at + State.spike_rate))
    store(out, Feature.mean_sign, load(x, at + State.mean_sign))
    store(out, Feature.skewness, load(x, at + State.skewness))
    store(out, Feature.evenness, load(x, at + State.evenness))
    store(out, Feature.zeros, load(x, at + State.zeros))
    store(out, Feature.missed, _log1p(smaller(load(x, at + State.skipped), 5.0)))


@inlined
def weighted(features: Floats, weights: Floats) -> Lanes:
    """Two short chains of multiply-adds finish sooner than one long one."""
    one = other = splat(0.0)
    for feature in range(FEATURES):
        one, other = other, one + weights[feature] * load(features, feature * WIDTH)
    return one + other


@inlined
def _read_scales(x: Floats, at: int, market: Floats, out: Floats) -> None:
    level = clip(level_of(x, at, market) - market[MarketDay.level], -1.5, 1.5)
    young = 10.0 / (10.0 + load(x, at + State.moves))
    store(out, Feature.constant, splat(1.0))
    store(out, Feature.level, level)
    store(out, Feature.young, young)
    store(out, Feature.young_level, young * level)

    inverse = 1.0 / base_of(x, at)
    scale_1 = relative_scale(x, at + State.scale_1, inverse)
    scale_4 = relative_scale(x, at + State.scale_4, inverse)
    store(out, Feature.scale_1, scale_1)
    store(out, Feature.scale_4, scale_4)
    store(out, Feature.scale_16, relative_scale(x, at + State.scale_16, inverse))
    store(out, Feature.scale_256, relative_scale(x, at + State.scale_256, inverse))
    store(out, Feature.scale_1024, relative_scale(x, at + State.scale_1024, inverse))
    # Beyond the range that markets show often, a square goes no further.
    store(out, Feature.scale_1_squared, smaller(scale_1 * scale_1, 2.0))
    store(out, Feature.scale_4_squared, smaller(scale_4 * scale_4, 1.0))

    last = load(x, at + State.last)
    size, jump = smaller(absolute(last), 4.0) - 1.0, _jump(last)
    store(out, Feature.last_scale, size)
    store(out, Feature.last_scale_by_spike_rate, 10.0 * size * load(x, at + State.spike_rate))
    store(out, Feature.jump_squared, jump * jump)
    store(out, Feature.leap, _log1p(clip(absolute(last) - 6.5, 0.0, 20.0) * (1 / 3)))
    store(out, Feature.previous_jump, _jump(load(x, at + State.before_last)))


@inlined
def _read_returns(x: Floats, at: int, out: Floats) -> None:
    last, correlation = clip(load(x, at + State.last), -4.0, 4.0), load(x, at + State.correlation)
    # A leap up may be a bad price on a day of falls, so it counts as a fall until the next move.
    turn = where(load(x, at + State.leap) > 0.0, 2.0 * last, 0.0)
    last, scale_4 = last - turn, load(out, Feature.scale_4)
    return_2 = load(x, at + State.return_2) - RATE_2 * turn
    return_8 = load(x, at + State.return_8) - RATE_8 * turn
    return_32 = load(x, at + State.return_32) - RATE_32 * turn
    store(out, Feature.last, last)
    store(out, Feature.last_signed_square, 0.25 * last * absolute(last))
    store(out, Feature.return_2, return_2)
    store(out, Feature.return_8, return_8)
    store(out, Feature.return_32, return_32)
    store(out, Feature.return_2_squared, smaller(return_2 * return_2, 4.0))
    store(out, Feature.return_8_squared, smaller(return_8 * return_8, 1.0))
    store(out, Feature.return_32_squared, smaller(return_32 * return_32, 0.25))
    store(out, Feature.return_2_by_scale_4, return_2 * clip(scale_4, -1.0, 1.0))
    store(out, Feature.return_2_by_correlation, return_2 * correlation)
    store(out, Feature.return_2_by_mean_sign, 10.0 * return_2 * load(x, at + State.mean_sign))
    store(out, Feature.return_8_by_leverage, 50.0 * return_8 * load(x, at + State.leverage))
    store(out, Feature.correlation, correlation)


@inlined
def _read_market(x: Floats, at: int, market: Floats, out: Floats) -> None:
    """A market of a few series is mostly their own noise, so it counts for less."""
    breadth = splat(market[MarketDay.members] / (market[MarketDay.members] + 2.0))
    store(out, Feature.narrowness, 1.0 - breadth)
    store(out, Feature.market_scale_1, breadth * market[MarketDay.scale_1])
    store(out, Feature.market_scale_4, breadth * market[MarketDay.scale_4])
    store(out, Feature.market_scale_16, breadth * market[MarketDay.scale_16])
    store(out, Feature.market_return_2, breadth * market[MarketDay.return_2])
    store(out, Feature.market_turbulence, breadth * market[MarketDay.turbulence])
    tie, skewness = breadth * load(x, at + State.correlation), load(x, at + State.skewness)
    store(out, Feature.market_scale_4_by_correlation, tie * market[MarketDay.scale_4])
    store(out, Feature.market_return_2_by_correlation, tie * market[MarketDay.return_2])
    store(
        out, Feature.market_return_2_by_skewness, 5.0 * skewness * tie * market[MarketDay.return_2]
    )
    store(out, Feature.market_turbulence_by_correlation, tie * market[MarketDay.turbulence])


@inlined
def _around(states: States, group: int, day: int, shift: int) -> Lanes:
    """The quarterly pattern on a day, or its sum over the two days `shift` away."""
    pattern, at = states.quarterly_pattern, group * QUARTER_DAYS
    after = load(pattern, (at + (day + shift) % QUARTER_DAYS) * WIDTH)
    return after + load(pattern, (at + (day - shift) % QUARTER_DAYS) * WIDTH) if shift else after


@inlined
def _read_calendar(states: States, group: int, market: Floats, out: Floats) -> None:
    x, at, weekday = states.averages, start_of(group), market[MarketDay.weekday]
    # 1 for a series that never closes, and `rests` for one that does.
    works = where(trades_on_saturdays(x, at), market[MarketDay.has_weekends], 0.0)
    rests = 1.0 - works
    tomorrow, after_weekend = market[MarketDay.quarter_day] + 1, market[MarketDay.next_weekday]
    for feature, shift in _QUARTERLY:
        mixed = works * _around(states, group, int(tomorrow), shift)
        store(out, feature, mixed + rests * _around(states, group, int(after_weekend), shift))
    weekend_ahead = 1.0 * (weekday == 4) + 1.0 * (weekday > 4) * (1.0 - load(x, at + State.session))
    store(out, Feature.friday, rests * weekend_ahead)
    store(out, Feature.year_end, rests * market[MarketDay.year_end])
    store(out, Feature.open_friday, works * (1.0 * (weekday == 4)))
    store(out, Feature.open_saturday, works * (1.0 * (weekday == 5)))
    store(out, Feature.open_sunday, works * (1.0 * (weekday == 6)))

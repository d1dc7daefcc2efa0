"""The signals in which a series' forecast is linear. Each is bounded, and has no unit."""

from enum import auto

from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import inlined, internal
from panelvol.numerics.lanes import WIDTH, Lanes, load, splat, store
from panelvol.numerics.special import absolute, clip, log, smaller
from panelvol.risk.market import Market, base_of, relative_size
from panelvol.risk.states import SEASON_DAYS, Offsets, State, States, start_of


class Signal(Offsets):
    """Each run of names up to a blank line is one factor of an explanation."""

    constant = auto()
    level = auto()
    young = auto()
    young_level = auto()

    size_1 = auto()
    size_4 = auto()
    size_16 = auto()
    size_256 = auto()
    size_1024 = auto()
    size_1_squared = auto()
    size_4_squared = auto()
    last_size = auto()
    jump = auto()
    jump_squared = auto()
    leap = auto()
    previous_jump = auto()

    last = auto()
    last_signed_square = auto()
    drift_2 = auto()
    drift_8 = auto()
    drift_32 = auto()
    drift_2_squared = auto()
    drift_8_squared = auto()
    drift_32_squared = auto()
    drift_2_by_size_4 = auto()
    drift_2_by_correlation = auto()
    drift_8_by_correlation = auto()

    market_size_1 = auto()
    market_size_4 = auto()
    market_size_16 = auto()
    market_drift_2 = auto()
    market_drift_8 = auto()
    market_unrest_2 = auto()
    market_unrest_8 = auto()
    market_unrest_32 = auto()
    market_size_4_by_correlation = auto()
    market_drift_2_by_correlation = auto()
    market_drift_8_by_correlation = auto()
    market_unrest_2_by_correlation = auto()

    season = auto()
    season_a_day_off = auto()
    season_a_week_off = auto()

    friday = auto()
    year_end = auto()
    open_friday = auto()
    open_saturday = auto()
    open_sunday = auto()
    missed = auto()

    spikes = auto()
    lean = auto()
    skewness = auto()
    evenness = auto()
    zeros = auto()
    correlation = auto()
    size_4_by_correlation = auto()
    narrowness = auto()


SIGNALS = len(Signal)
# Those that change their sign with the series' returns.
ODD_SIGNALS = [
    signal // WIDTH
    for signal in Signal
    if signal.name in ("last", "last_signed_square", "lean", "skewness", "correlation")
    or signal.name in ("drift_2", "drift_8", "drift_32", "drift_2_by_size_4")
    or (signal.name.endswith("by_correlation") and not signal.name.startswith("drift"))
]


@inlined
def _jump(u: Lanes) -> Lanes:
    return log(1.0 + clip(absolute(u) - 2.5, 0.0, 4.0))


@internal
def read_signals(states: States, group: int, market: Floats, out: Floats) -> None:
    """Fill `out: (Signal, WIDTH)` for the day after the one whose row is `market`."""
    x, at = states.averages, start_of(group)
    _read_sizes(x, at, market, out)
    _read_drifts(x, at, out)
    _read_market(load(x, at + State.correlation), market, out)
    _read_calendar(states, group, market, out)
    store(out, Signal.spikes, load(x, at + State.spikes))
    store(out, Signal.lean, load(x, at + State.lean))
    store(out, Signal.skewness, load(x, at + State.skewness))
    store(out, Signal.evenness, load(x, at + State.evenness))
    store(out, Signal.zeros, load(x, at + State.zeros))
    store(out, Signal.missed, log(1.0 + smaller(load(x, at + State.missed), 5.0)))


@inlined
def _read_sizes(x: Floats, at: int, market: Floats, out: Floats) -> None:
    base = base_of(x, at)
    level = clip(log(base) - market[Market.level], -1.5, 1.5)
    young = 10.0 / (10.0 + load(x, at + State.moves))
    store(out, Signal.constant, splat(1.0))
    store(out, Signal.level, level)
    store(out, Signal.young, young)
    store(out, Signal.young_level, young * level)

    inverse = 1.0 / base
    size_1 = relative_size(x, at + State.size_1, inverse)
    size_4 = relative_size(x, at + State.size_4, inverse)
    store(out, Signal.size_1, size_1)
    store(out, Signal.size_4, size_4)
    store(out, Signal.size_16, relative_size(x, at + State.size_16, inverse))
    store(out, Signal.size_256, relative_size(x, at + State.size_256, inverse))
    store(out, Signal.size_1024, relative_size(x, at + State.size_1024, inverse))
    # Beyond the range that markets show often, a square goes no further.
    store(out, Signal.size_1_squared, smaller(size_1 * size_1, 2.0))
    store(out, Signal.size_4_squared, smaller(size_4 * size_4, 1.0))

    last = load(x, at + State.last)
    jump = _jump(last)
    store(out, Signal.last_size, smaller(absolute(last), 4.0) - 1.0)
    store(out, Signal.jump, jump)
    store(out, Signal.jump_squared, jump * jump)
    store(out, Signal.leap, log(1.0 + clip(absolute(last) - 6.5, 0.0, 20.0) * (1 / 3)))
    store(out, Signal.previous_jump, _jump(load(x, at + State.before_last)))


@inlined
def _read_drifts(x: Floats, at: int, out: Floats) -> None:
    last, correlation = clip(load(x, at + State.last), -4.0, 4.0), load(x, at + State.correlation)
    drift_2, drift_8 = load(x, at + State.drift_2), load(x, at + State.drift_8)
    drift_32, size_4 = load(x, at + State.drift_32), load(out, Signal.size_4)
    store(out, Signal.last, last)
    store(out, Signal.last_signed_square, 0.25 * last * absolute(last))
    store(out, Signal.drift_2, drift_2)
    store(out, Signal.drift_8, drift_8)
    store(out, Signal.drift_32, drift_32)
    store(out, Signal.drift_2_squared, smaller(drift_2 * drift_2, 4.0))
    store(out, Signal.drift_8_squared, smaller(drift_8 * drift_8, 1.0))
    store(out, Signal.drift_32_squared, smaller(drift_32 * drift_32, 0.25))
    store(out, Signal.drift_2_by_size_4, drift_2 * clip(size_4, -1.0, 1.0))
    store(out, Signal.drift_2_by_correlation, drift_2 * correlation)
    store(out, Signal.drift_8_by_correlation, drift_8 * correlation)
    store(out, Signal.size_4_by_correlation, size_4 * correlation)
    store(out, Signal.correlation, correlation)


@inlined
def _read_market(correlation: Lanes, market: Floats, out: Floats) -> None:
    """A market of a few series is mostly their own noise, so it counts for less."""
    breadth = splat(market[Market.members] / (market[Market.members] + 2.0))
    store(out, Signal.narrowness, 1.0 - breadth)
    store(out, Signal.market_size_1, breadth * market[Market.size_1])
    store(out, Signal.market_size_4, breadth * market[Market.size_4])
    store(out, Signal.market_size_16, breadth * market[Market.size_16])
    store(out, Signal.market_drift_2, breadth * market[Market.drift_2])
    store(out, Signal.market_drift_8, breadth * market[Market.drift_8])
    store(out, Signal.market_unrest_2, breadth * market[Market.unrest_2])
    store(out, Signal.market_unrest_8, breadth * market[Market.unrest_8])
    store(out, Signal.market_unrest_32, breadth * market[Market.unrest_32])
    tie = breadth * correlation
    store(out, Signal.market_size_4_by_correlation, tie * market[Market.size_4])
    store(out, Signal.market_drift_2_by_correlation, tie * market[Market.drift_2])
    store(out, Signal.market_drift_8_by_correlation, tie * market[Market.drift_8])
    store(out, Signal.market_unrest_2_by_correlation, tie * market[Market.unrest_2])


@inlined
def _season(states: States, group: int, day: int) -> Lanes:
    return load(states.seasons, (group * SEASON_DAYS + day % SEASON_DAYS) * WIDTH)


@inlined
def _read_calendar(states: States, group: int, market: Floats, out: Floats) -> None:
    day = int(market[Market.next_season])
    store(out, Signal.season, _season(states, group, day))
    a_day_off = _season(states, group, day - 1) + _season(states, group, day + 1)
    a_week_off = _season(states, group, day - 7) + _season(states, group, day + 7)
    store(out, Signal.season_a_day_off, a_day_off)
    store(out, Signal.season_a_week_off, a_week_off)
    store(out, Signal.friday, splat(market[Market.friday]))
    store(out, Signal.year_end, splat(market[Market.year_end]))
    store(out, Signal.open_friday, splat(market[Market.open_friday]))
    store(out, Signal.open_saturday, splat(market[Market.open_saturday]))
    store(out, Signal.open_sunday, splat(market[Market.open_sunday]))

"""Each series' running averages. They depend on no parameter, so nothing is ever refitted.

They are updated on a series' moves, its non-zero returns, which n counts. An average with
half-life h follows v by  x += k (v − x),  k = 1 − 2^(−1/h). With r the return less its drift, the
scales follow |r|, and the rest follow u = r / mean(scale 4, scale 16, scale 64). Every input is
capped, so a bad price is soon forgotten. One that the next move undoes counts as no quote at all.

The drift is 0 unless the mean return is many standard errors from 0, as a bill fund's is.
"""

from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import inlined
from panelvol.numerics.lanes import WIDTH, Lanes, load, sqrt, store, total, where
from panelvol.numerics.special import absolute, clip, larger, smaller
from panelvol.panel.observations import ZERO_RETURN
from panelvol.risk.autocorrelation import follow_lags
from panelvol.risk.clocks import tick
from panelvol.risk.market import MarketDay
from panelvol.risk.price_limit import follow_limit
from panelvol.risk.states import (
    DOUBTED_MOVES,
    FADE_IN,
    LONG_HALT,
    QUARTER_DAYS,
    RATE_2,
    RATE_8,
    RATE_32,
    RATE_128,
    RATE_256,
    RATE_512,
    RATE_1024,
    READY_MOVES,
    RESTORED_ROWS,
    SCALE_HALF_LIVES,
    STALE_DAYS,
    STARTING_MOVES,
    State,
    States,
    follow,
    halt_of,
    has_moved,
    is_quoted,
    least_leap,
    rate,
    start_of,
    undoes,
    usual_scale,
)

_SCALE_RATES = tuple(map(rate, SCALE_HALF_LIVES))
# Two means may show a drift: a long one for inflation, and a short one for interest rates, which
# change. Each has a rate, the moves that it needs, and the standard errors over which it phases in.
_DRIFT_TESTS = ((RATE_512, 240.0, 4.0, 6.0), (RATE_32, float(READY_MOVES), 6.0, 9.0))
# Per calendar day. A steady rise beyond this is a run of limit-up days, and will not last.
_LARGEST_DRIFT = 0.004
# As a share of the drift, so that an accrual with no noise at all keeps a positive scale.
_LEAST_NOISE = 0.05
# A move counts for at most so many usual ones. In doubt it may count for a floating currency's.
_CAP, _FREE_MOVE = 5.0, 0.03
# Two moves running of so many usual ones are doubted, until the scale 4 is under so many bases.
_BREAK, _UNSETTLED = 7.0, 3.0


@inlined
def update(states: States, returns: Floats, group: int, market: Floats) -> None:
    """Take in one group's returns, on the day whose row is `market`."""
    x, at = states.averages, start_of(group)
    whole, halt = _screened(states, group, load(returns, group * WIDTH)), halt_of(x, at)
    skipped = load(x, at + State.skipped)
    tick(x, at, whole, market)
    if total(where(halt > STALE_DAYS, 1.0, 0.0)):
        # The return spans the halt, and counts as a week's part of it.
        whole = whole / sqrt(larger(halt * (1 / STALE_DAYS), 1.0))
    moved, before = has_moved(whole), load(x, at + State.moves)
    ticks, drift = moved & (before > STARTING_MOVES - 0.5), load(x, at + State.drift)
    step, n = where(ticks, 1.0, 0.0), before + where(moved, 1.0, 0.0)
    r, usual = where(moved, whole - drift, 0.0), usual_scale(x, at)
    u = where(ticks, r / usual, 0.0)
    clipped, large = clip(u, -4.0, 4.0), absolute(u)
    share, last = 1.0 / larger(n, 1.0), load(x, at + State.last)
    follow_lags(x, at, ticks, 2.0 * share, r, clipped * clip(last, -4.0, 4.0))

    cap = larger(_CAP * usual, where(load(x, at + State.doubt) > 0.0, _FREE_MOVE, 0.0))
    capped = smaller(larger(absolute(r), _LEAST_NOISE * absolute(drift)), cap)
    for index in range(len(_SCALE_RATES)):
        least = share if index < 4 else _newest_share(n)
        follow(x, at + index * WIDTH, step * larger(least, _SCALE_RATES[index]), capped)
    # Leaps stay out of what is not restored once they are undone.
    faded = step * smaller(n * (1 / FADE_IN), 1.0)
    trusted = where(has_moved(load(x, at + State.leap)), 0.0, faded)
    effect = load(x, at + State.return_8) * (absolute(clipped) - 1.0) + 0.015
    follow(x, at + State.leverage, trusted * larger(1.0 / (n + FADE_IN), RATE_1024), effect)
    follow(x, at + State.return_2, step * RATE_2, clipped)
    follow(x, at + State.return_8, step * RATE_8, clipped)
    follow(x, at + State.return_32, step * RATE_32, clipped)
    store(x, at + State.before_last, where(ticks, last, load(x, at + State.before_last)))
    store(x, at + State.last, where(ticks, u, last))

    # Each of these is centred on a typical stock's, and starts there.
    slow = faded * larger(1.0 / larger(n, FADE_IN), RATE_256)
    follow(x, at + State.spike_rate, slow, clip(large - 3.0, 0.0, 5.0) - 0.06)
    follow(x, at + State.mean_sign, slow, clip(100.0 * u, -1.0, 1.0))
    follow(x, at + State.skewness, slow, clipped * absolute(clipped))
    follow(x, at + State.evenness, slow, smaller(large, 1.0) - 0.68)
    # With steps of k/n, the weight of a move grows as a power of its number.
    with_market = clipped * market[MarketDay.move]
    follow(x, at + State.correlation, step * larger(3.0 * share, RATE_128), with_market)
    slot = (group * QUARTER_DAYS + int(market[MarketDay.quarter_day])) * WIDTH
    follow(states.quarterly_pattern, slot, 0.25 * trusted, clip(large - 2.0, 0.0, 4.0) - 0.13)
    # A return across a day with no quote may hold two days' moves.
    follow_limit(x, at, whole, where(skipped > 0.0, 0.0, trusted))

    store(x, at + State.moves, n)
    extreme = 40.0 * (usual + absolute(drift))
    bounded = where(ticks, larger(smaller(whole, extreme), 0.0 - extreme), 0.0)
    _follow_drift(x, at, step, larger(n - STARTING_MOVES, 1.0), bounded)
    if not total(where(moved & (n < STARTING_MOVES + 0.5), 1.0, 0.0)):
        return
    store(returns, group * WIDTH, whole)
    for lane in range(WIDTH):
        if x[group, State.moves // WIDTH, lane] <= STARTING_MOVES:
            _start(x[group, :, lane], abs(returns[group * WIDTH + lane]))


@inlined
def _newest_share(n: Lanes) -> Lanes:
    """In a mean of n moves, where a move's weight grows with its number up to FADE_IN."""
    return 1.0 / larger(0.5 * (n + 1.0), n - 0.5 * (FADE_IN - 1))


@inlined
def _screened(states: States, group: int, r: Lanes) -> Lanes:
    """The return since the last good price. It also notes what there is to doubt."""
    x, at, saved = states.averages, start_of(group), group * RESTORED_ROWS * WIDTH
    leap, moved = load(x, at + State.leap), has_moved(r)
    is_undone = undoes(r, leap)
    if total(where(is_undone, 1.0, 0.0)):
        for row in range(0, RESTORED_ROWS * WIDTH, WIDTH):
            then = load(states.before_leap, saved + row)
            store(x, at + row, where(is_undone, then, load(x, at + row)))
        r = where(is_undone, r + leap, r)
    usual = usual_scale(x, at) + absolute(load(x, at + State.drift))
    usual = where(load(x, at + State.moves) > STARTING_MOVES - 0.5, usual, 0.0)
    is_leap = absolute(r) > least_leap(usual)
    if total(where(is_leap, 1.0, 0.0)):
        for row in range(0, RESTORED_ROWS * WIDTH, WIDTH):
            kept = load(states.before_leap, saved + row)
            store(states.before_leap, saved + row, where(is_leap, load(x, at + row), kept))
    store(x, at + State.leap, where(is_leap, r, where(moved, 0.0, leap)))

    # A peg that breaks gives one capped move after another, and the base takes weeks to follow.
    is_break = (absolute(r) > _BREAK * usual) & (absolute(load(x, at + State.last)) > _BREAK)
    has_settled = load(x, at + State.scale_4) < _UNSETTLED * load(x, at + State.scale_64)
    doubt = larger(load(x, at + State.doubt) - where(moved & has_settled, 1.0, 0.0), 0.0)
    doubt = where(is_break, DOUBTED_MOVES, where(is_undone, DOUBTED_MOVES, doubt))
    store(x, at + State.doubt, where(is_leap, DOUBTED_MOVES, doubt))
    resumed = larger(load(x, at + State.resumed) - where(moved, 1.0, 0.0), 0.0)
    has_resumed = is_quoted(r) & (halt_of(x, at) > LONG_HALT)
    store(x, at + State.resumed, where(has_resumed, READY_MOVES, resumed))
    return r


@inlined
def _follow_drift(x: Floats, at: int, step: Lanes, count: Lanes, r: Lanes) -> None:
    """A rare large loss counts almost in full here, so that a carry trade shows no drift."""
    drift, most = 0.0 * step, _LARGEST_DRIFT * load(x, at + State.wait)
    # With unequal weights, the moves are worth fewer than their count.
    newest, known = _newest_share(count), larger(0.75 * count, count - 0.25 * FADE_IN)
    for index in range(len(_DRIFT_TESTS)):
        least_rate, needed, low, high = _DRIFT_TESTS[index]
        to, share = at + State.mean_512 + 2 * index * WIDTH, step * larger(newest, least_rate)
        follow(x, to, share, r)
        follow(x, to + WIDTH, share, r * r)
        mean, worth = load(x, to), smaller(known, 2 / least_rate)
        variance = larger(load(x, to + WIDTH) - mean * mean, 1e-300)
        if not total(where(mean * mean * worth > low * low * variance, 1.0, 0.0)):
            continue
        belief = clip((absolute(mean) * sqrt(worth / variance) - low) / (high - low), 0.0, 1.0)
        is_usable = (count + STARTING_MOVES > needed - 0.5) & (absolute(mean) < most)
        drift += where(is_usable, belief * (mean - drift), 0.0)
    store(x, at + State.drift, drift)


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
        summed = count = 0.0
        for row in range(STARTING_MOVES):
            if one[row] <= 10 * one[STARTING_MOVES // 2]:
                summed, count = summed + one[row], count + 1
        for row in range(len(_SCALE_RATES)):
            one[row] = summed / count

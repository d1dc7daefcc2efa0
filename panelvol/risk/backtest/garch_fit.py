"""The maximum-likelihood fit of a zero-mean GARCH(1,1) or GJR model with Student-t errors:

    σ²_{t+1} = ω + a r²_t + b σ²_t,        a is `rise` after a gain and `fall` after a loss

The likelihood is that of the `arch` package, which is too slow to refit a market every month.
Fisher scoring runs on (ω, rise, fall, q, 1/ν), where b = q (1 − (rise + fall)/2), so that the
constraints are a box. They are arch's, but that `fall` is at most 1.
"""

import math
from typing import NamedTuple

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import compiled, internal
from panelvol.numerics.student import log_peak

_LOWER = np.array([1e-8, 0, 0, 0, 1 / 500])
_UPPER = np.array([np.inf, 1, 1, 1, 1 / 2.05])
_SIZE = len(_LOWER)
# Pairs of a and a + b. The climb starts from the likeliest.
_STARTS = ((0.03, 0.99), (0.1, 0.95), (0.2, 0.6))
_MOST_STEPS, _MOST_HALVINGS, _SMALL_GAIN = 200, 20, 1e-3


class GarchFit(NamedTuple):
    omega: float
    rise: float
    fall: float
    b: float
    nu: float
    first_variance: float
    converged: bool


def fit_garch(returns: Floats, asymmetric: bool) -> GarchFit:
    unit = float(np.abs(returns).mean())
    x, backcast, converged = _maximise(returns / unit, asymmetric)
    omega, rise, fall, q, eta = x.tolist()
    a = (rise + fall) / 2
    b, shocks = q * (1 - a), (rise, fall) if asymmetric else (a, a)
    first_variance = (omega + (a + b) * backcast) * unit**2
    return GarchFit(omega * unit**2, *shocks, b, 1 / eta, first_variance, converged)


@compiled
def _maximise(returns: Floats, asymmetric: bool) -> tuple[Floats, float, bool]:
    # The squared returns that `rise` and `fall` each multiply.
    news, slopes = np.empty((len(returns), 2)), np.empty((_SIZE + 1, len(returns)))
    backcast = weights = 0.0
    for t, r in enumerate(returns):
        share = (1.0 if r < 0 else 0.0) if asymmetric else 0.5
        news[t, 0], news[t, 1] = (1 - share) * r * r, share * r * r
        if t < 75:
            backcast, weights = backcast + 0.94**t * r * r, weights + 0.94**t
    backcast /= weights
    best, highest = _LOWER.copy(), -np.inf
    for a, persistence in _STARTS:
        x = np.array([1.7 * (1 - persistence), a, a, (persistence - a) / (1 - a), 0.2])
        value, _ = _likelihood(x, news, backcast, slopes)
        if value > highest:
            best, highest = x, value
    return best, backcast, _climb(best, news, backcast, slopes)


@internal
def _climb(x: Floats, news: Floats, backcast: float, slopes: Floats) -> bool:
    """Move `x` uphill, and say whether it reached a peak."""
    value, tail_score = _likelihood(x, news, backcast, slopes)
    trial = x.copy()
    for _ in range(_MOST_STEPS):
        gradient, information = _scoring(x[4], slopes, tail_score)
        step = _step_in_box(x, gradient, information)
        promised = np.dot(gradient, step)
        if promised < _SMALL_GAIN:
            return True
        for halvings in range(_MOST_HALVINGS):
            for i in range(_SIZE):
                trial[i] = min(max(x[i] + step[i] * 0.5**halvings, _LOWER[i]), _UPPER[i])
            reached, tail_score = _likelihood(trial, news, backcast, slopes)
            if reached > value + 0.2 * promised * 0.5**halvings:
                break
        else:
            break
        value = reached
        for i in range(_SIZE):
            x[i] = trial[i]
    return False


@internal
def _likelihood(x: Floats, news: Floats, backcast: float, slopes: Floats) -> tuple[float, float]:
    """The log likelihood, and its slope in 1/ν with each day's scale held.

    By day, `slopes` gets the slopes in x of the log squared scale, then the likelihood's in that.
    """
    omega, rise, fall, q, nu = x[0], x[1], x[2], x[3], 1 / x[4]
    room, count = 1 - (rise + fall) / 2, len(news)
    b, h, up, down = q * room, backcast, backcast / 2, backcast / 2
    by_omega = by_rise = by_fall = by_q = shares = log_sizes = log_spreads = 0.0
    sizes = spreads = 1.0
    for t in range(count):
        by_omega, by_q = 1 + b * by_omega, room * h + b * by_q
        by_rise, by_fall = up - q * h / 2 + b * by_rise, down - q * h / 2 + b * by_fall
        h = omega + rise * up + fall * down + b * h
        up, down, inverse = news[t, 0], news[t, 1], 1 / h
        ratio = (up + down) * inverse / (nu - 2)
        share = ratio / (1 + ratio)
        slopes[0, t], slopes[1, t] = by_omega * inverse, by_rise * inverse
        slopes[2, t], slopes[3, t] = by_fall * inverse, by_q * inverse
        slopes[4, t], slopes[5, t] = -2 * nu / (nu - 2), ((nu + 1) * share - 1) / 2
        shares, sizes, spreads = shares + share, sizes * h, spreads * (1 + ratio)
        # Logarithms would take most of the time, so they are taken of products.
        if t % 16 == 15 or t == count - 1:
            log_sizes, log_spreads = log_sizes + math.log(sizes), log_spreads + math.log(spreads)
            sizes = spreads = 1.0
    constant = log_peak(nu) + math.log(nu / (nu - 2)) / 2
    by_nu = count * (log_peak(1.0001 * nu) - log_peak(0.9999 * nu)) / (0.0002 * nu)
    by_nu += (1 + 1 / nu) * shares / 2 - log_spreads / 2
    return count * constant - (log_sizes + (nu + 1) * log_spreads) / 2, -nu * nu * by_nu


@internal
def _scoring(eta: float, slopes: Floats, tail_score: float) -> tuple[Floats, Floats]:
    """The gradient and Fisher's information. That in 1/ν alone is within 2%."""
    products = slopes @ slopes.T
    gradient, information = np.empty(_SIZE), np.empty((_SIZE, _SIZE))
    for i in range(_SIZE):
        gradient[i] = products[i, _SIZE]
        for j in range(_SIZE):
            information[i, j] = products[i, j] / (2 + 6 * eta)
    for i in range(_SIZE):
        # Row 4 of the slopes is constant, so its products hold the other rows' totals.
        shared = products[i, 4] / slopes[4, 0] / ((1 + eta) * (1 + 3 * eta))
        information[i, 4] += shared
        information[4, i] += shared
    gradient[4] += tail_score
    information[4, 4] += slopes.shape[1] * 3.5 / ((1 + eta) * (1 + 2.7 * eta))
    return gradient, information


@internal
def _step_in_box(x: Floats, gradient: Floats, information: Floats) -> Floats:
    """Head for the quadratic's peak, and go on along each wall that is met."""
    step, pull, system = np.zeros(_SIZE), gradient.copy(), information.copy()
    for i in range(_SIZE):
        # Without asymmetry, `rise` and `fall` act only through their sum.
        system[i, i] += 1e-9 * (1 + system[i, i])
        if x[i] <= _LOWER[i] + 1e-12 if pull[i] < 0 else x[i] >= _UPPER[i] - 1e-12:
            _hold(i, system, pull)
    for _ in range(_SIZE):
        move, share, wall = np.linalg.solve(system, pull), 1.0, -1
        for i in range(_SIZE):
            left = (_UPPER[i] if move[i] > 0 else _LOWER[i]) - x[i] - step[i]
            if move[i] and left / move[i] < share:
                share, wall = left / move[i], i
        for i in range(_SIZE):
            step[i] += share * move[i]
            pull[i] *= 1 - share
        if wall < 0:
            break
        _hold(wall, system, pull)
    return step


@internal
def _hold(i: int, system: Floats, pull: Floats) -> None:
    for j in range(_SIZE):
        system[i, j] = system[j, i] = 0.0
    system[i, i], pull[i] = 1.0, 0.0

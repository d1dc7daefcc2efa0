"""log, exp and the log beta function over lanes. numba has no vector mathematics library."""

import math

from panelvol.numerics.jit import inlined
from panelvol.numerics.lanes import Lanes, nearest, power_of_two, split, where

LOG_2 = math.log(2)
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_HALF_LOG_2_PI = 0.5 * math.log(2 * math.pi)
_EXP_TERMS = tuple(1 / math.factorial(power) for power in range(14))


@inlined
def clip(x: Lanes, low: float, high: float) -> Lanes:
    """NaN becomes `low`, so that the result is always safe as an index."""
    return where(x > low, where(x < high, x, high), low)


@inlined
def absolute(x: Lanes) -> Lanes:
    return where(x < 0.0, 0.0 - x, x)


@inlined
def larger(x: Lanes, y: Lanes) -> Lanes:
    return where(x > y, x, y)


@inlined
def smaller(x: Lanes, y: Lanes) -> Lanes:
    return where(x < y, x, y)


@inlined
def log(x: Lanes) -> Lanes:
    """For positive normal x, by the series of 2 atanh((m − 1)/(m + 1)) on the mantissa."""
    mantissa, exponent = split(x)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    s4 = s2 * s2
    # Two short chains of multiply-adds finish sooner than one long one.
    even = 2.0 + s4 * (2 / 5 + s4 * (2 / 9 + s4 * (2 / 13 + s4 * (2 / 17))))
    odd = 2 / 3 + s4 * (2 / 7 + s4 * (2 / 11 + s4 * (2 / 15 + s4 * (2 / 19))))
    return exponent * LOG_2 + s * (even + s2 * odd)


@inlined
def exp(x: Lanes) -> Lanes:
    """For |x| < 700."""
    exponent = nearest(x * (1 / LOG_2))
    r = x - exponent * _LOG_2_HIGH - exponent * _LOG_2_LOW
    r2, c = r * r, _EXP_TERMS
    even = c[0] + r2 * (c[2] + r2 * (c[4] + r2 * (c[6] + r2 * (c[8] + r2 * (c[10] + r2 * c[12])))))
    odd = c[1] + r2 * (c[3] + r2 * (c[5] + r2 * (c[7] + r2 * (c[9] + r2 * (c[11] + r2 * c[13])))))
    return (even + r * odd) * power_of_two(exponent)


@inlined
def _stirling(x: Lanes) -> Lanes:
    """log Γ(x) for x ≥ 8, within 3e-13."""
    r = 1.0 / x
    r2 = r * r
    tail = r * (1 / 12 + r2 * (-1 / 360 + r2 * (1 / 1260 + r2 * (-1 / 1680 + r2 * (1 / 1188)))))
    return (x - 0.5) * log(x) - x + _HALF_LOG_2_PI + tail


@inlined
def _rising(x: Lanes) -> Lanes:
    """x (x + 1) … (x + 7), multiplied from both ends inwards."""
    outer = x * (x + 7.0)
    return (outer * (outer + 6.0)) * ((outer + 10.0) * (outer + 12.0))


@inlined
def log_beta(p: Lanes, q: Lanes) -> Lanes:
    shifted = _stirling(p + 8.0) + _stirling(q + 8.0) - _stirling(p + q + 8.0)
    return shifted + log(_rising(p + q) / (_rising(p) * _rising(q)))

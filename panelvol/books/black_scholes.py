"""European options on one unit, with no interest and no dividend.

`sign` is 1 for a call and −1 for a put. `spread` is the volatility times the root of the years.
"""

import numpy as np
from scipy.special import ndtr

from panelvol.numerics.arrays import Floats

_LEAST, _WIDEST, _HALVINGS = 1e-12, 10.0, 44


def price(sign: Floats, spot: Floats, strike: Floats, spread: Floats) -> Floats:
    d1 = _d1(spot, strike, spread)
    return sign * (spot * ndtr(sign * d1) - strike * ndtr(sign * (d1 - spread)))


def delta(sign: Floats, spot: Floats, strike: Floats, spread: Floats) -> Floats:
    return sign * ndtr(sign * _d1(spot, strike, spread))


def implied_spread(sign: Floats, spot: Floats, strike: Floats, premium: Floats) -> Floats:
    """NaN for a premium that no volatility gives."""
    low, high = np.zeros(len(spot)), np.full(len(spot), _WIDEST)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_above = price(sign, spot, strike, middle) >= premium
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
    return np.where((low > 0) & (high < _WIDEST), high, np.nan)


def _d1(spot: Floats, strike: Floats, spread: Floats) -> Floats:
    return np.log(np.maximum(spot / strike, _LEAST)) / np.maximum(spread, _LEAST) + spread / 2

"""Numbers such as -9999 that stand for a missing value."""

from __future__ import annotations

import numpy as np

from panelvol.numerics.arrays import Floats

_NEGATIVE = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)
_POSITIVE = (999.9, 9999, 9999.9, 99999, 999999)
# Single precision is enough, and is all that some files store.
_CODES = np.array(_NEGATIVE + _POSITIVE, np.float32)
# A series with fewer other values is judged by those of the whole panel.
_FEWEST_VALUES = 8
# New periods are judged beside this many of the stored ones before them.
CONTEXT_PERIODS = 50


def among_codes(values: Floats) -> np.ndarray:
    is_code = (values < -98) | (values > 998)
    is_code[is_code] = np.isin(values[is_code].clip(-1e30, 1e30).astype(np.float32), _CODES)
    return is_code


def missing_codes(values: Floats) -> np.ndarray:
    """The cells of `values: (periods, series)` that hold a code far from the series' others."""
    if not (is_code := among_codes(values)).any():
        return is_code
    others = np.where(is_code, np.nan, values)
    least, most = np.fmin.reduce(others), np.fmax.reduce(others)
    is_short = np.count_nonzero(~np.isnan(others), axis=0) < _FEWEST_VALUES
    least[is_short], most[is_short] = np.fmin.reduce(least), np.fmax.reduce(most)
    # Counts have long tails, so a high code must lie further off than a low one.
    is_low = (values < 0) & (~(least < 0) | (values < least - 2 * (most - least)))
    return is_code & (is_low | ((values > 0) & (values > 10 * np.fmax(most, most - least))))

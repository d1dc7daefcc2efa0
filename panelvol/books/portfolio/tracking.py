"""Tracking error: the yearly volatility of a book less its benchmark, and its parts.

A holding's part is its value beyond the benchmark's, times how much more a unit of it adds to the
error than a unit of the benchmark does. So a holding that moves as the benchmark has no part,
and cash has one. Prices that close at different hours have the year to catch up in.
"""

import numpy as np

from panelvol.books.valuation import Netted, ValuedBook
from panelvol.numerics.arrays import Floats
from panelvol.risk.joint.measure import book_risk

_ROUNDING = 1e-12
# The volatility does not depend on it.
_ANY_ALPHA = 0.01


def tracking_error(
    book: ValuedBook, weights: Floats, nav: float, horizon: int
) -> tuple[float, Floats]:
    """As a share of `nav`, with each instrument's part. `weights` are the benchmark's."""
    instruments, active = book.instruments, book.values - nav * weights
    active[np.abs(active) < _ROUNDING * nav * np.abs(weights)] = 0
    netted = Netted.of(instruments, active, np.flatnonzero((active != 0) | (weights != 0)))
    if not netted.values.any():
        return 0.0, np.zeros(len(active))
    # A trace of each series that is held at its benchmark weight shows what a unit of it adds.
    values = np.where(netted.values, netted.values, _ROUNDING * np.abs(netted.values).max())
    risk = book_risk(instruments.view, instruments.t, netted.columns, values, horizon, _ANY_ALPHA)
    error = risk.yearly_volatility / nav
    marginal = netted.by_instrument(error * risk.risk_shares / values)
    benchmarks = weights @ marginal
    # Exposures that do not add up to the net asset value are so much more or less of the benchmark.
    rest = active.sum() * np.abs(weights) / np.abs(weights).sum()
    return error, active * (marginal - benchmarks) + rest * benchmarks

"""Kupiec's and Christoffersen's tests for a whole panel.

When series move together, most breaches fall on a few days. A statistic of them is then far from
normal, even over years. So each is ranked among the same statistic of simulated panels whose
forecasts are right: they have these days and series, and one normal factor that correlates the
series as much as these are.
"""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.backtest.statistics import FEWEST_DAYS, clustering, excess_breaches

_BATCHES, _BATCH = 4, 500
# Correlations, and rates by their logarithm, are rounded so that models share simulations.
_CORRELATIONS, _RATE_STEP = np.arange(0, 1, 0.05), 1.5


@dataclass(frozen=True)
class PanelTests:
    # The series scored on each day.
    counts: tuple[int, ...]
    correlation: float

    @classmethod
    def of(cls, shocks: Floats) -> Self:
        """From `shocks: (days, series)`: returns over their volatility, or NaN if not scored."""
        counts = (~np.isnan(shocks)).sum(axis=1)
        # Real markets move together more in their tails than in their middle.
        correlation = max(_correlation(shocks, counts, share) for share in (0.5, 0.025))
        return cls(tuple(counts.tolist()), correlation)

    def kupiec(self, breaches: Floats, alpha: float) -> float:
        """The p-value against a rate of α, from each day's breaches."""
        if len(self.counts) < FEWEST_DAYS:
            return np.nan
        found = excess_breaches(breaches, np.array(self.counts, float), alpha)
        return _two_sided(found, _simulated(self, alpha)[0])

    def christoffersen(self, transitions: Floats, alpha: float) -> float:
        """The p-value against independence at any rate, from `transitions: (days, 2, 2)`."""
        table = transitions.sum(axis=0)
        if len(self.counts) < FEWEST_DAYS or not table.sum(axis=1).all():
            return np.nan
        rate = table[1].sum() / table.sum()
        rounded = min(alpha * _RATE_STEP ** round(np.log(rate / alpha) / np.log(_RATE_STEP)), 0.5)
        return _two_sided(clustering(transitions), _simulated(self, rounded)[1])


def _correlation(shocks: Floats, counts: Ints, share: float) -> float:
    """That at which two normal series would both fall in a tail of this share as often as these."""
    low, high = np.quantile(shocks[~np.isnan(shocks)], [share, 1 - share])
    beyond = np.array([(shocks < low).sum(axis=1), (shocks > high).sum(axis=1)])
    together = (beyond * (beyond - 1)).sum() / max(2 * (counts * (counts - 1)).sum(), 1)
    normal = share - 2 * owens_t(ndtri(share), np.sqrt((1 - _CORRELATIONS) / (1 + _CORRELATIONS)))
    return float(_CORRELATIONS[np.abs(normal - together).argmin()])


@functools.lru_cache(maxsize=64)
def _simulated(tests: PanelTests, rate: float) -> Floats:
    """`(2, panels)`: both statistics."""
    rng, counts, rho = np.random.default_rng(0), np.array(tests.counts), tests.correlation
    found = []
    for _ in range(_BATCHES):
        factor = rng.standard_normal((len(counts), _BATCH))
        chances = ndtr((ndtri(rate) - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
        transitions, last = np.empty((len(counts), 2, 2, _BATCH)), np.zeros(_BATCH, np.int64)
        for day, count in enumerate(tests.counts):
            before = np.minimum(last, count)
            pairs = np.array([count - before, before])
            breached = rng.binomial(pairs, chances[day])
            transitions[day, :, 0], transitions[day, :, 1] = pairs - breached, breached
            last = breached.sum(axis=0) if count else last
        excess = excess_breaches(transitions[:, :, 1].sum(axis=1), counts[:, None] * 1.0, rate)
        found.append([excess, clustering(transitions)])
    return np.hstack(found)


def _two_sided(found: Floats, simulated: Floats) -> float:
    # A tie counts as beyond, however it was rounded.
    beyond = min((simulated <= found + 1e-9).sum(), (simulated >= found - 1e-9).sum())
    return min(2 * (1 + int(beyond)) / (1 + len(simulated)), 1.0)

"""Averages and tests over a panel whose series move together.

A day, not a return, is the unit of evidence: errors are summed within each day, and the days'
sums get Newey–West weights (Driscoll and Kraay's estimator). A likelihood-ratio test of the pooled
counts is divided by the factor by which that inflates the variance (Rao and Scott's correction).
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, rel_entr

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.summaries.intervals import LAGS

# With fewer days, their spread says too little.
FEWEST_DAYS = 2 * LAGS


def pooled_mean(totals: Floats, counts: Floats) -> tuple[float, float]:
    """The mean over all observations, and its standard error, from each day's total and count."""
    with np.errstate(all="ignore"):
        variance = _long_run_variance(_influence(totals, counts))
        return float(totals.sum() / counts.sum()), float(np.sqrt(variance))


def kupiec(breaches: ArrayLike, counts: ArrayLike, alpha: float) -> Floats:
    """The likelihood ratio against a breach rate of α: χ² with one degree of freedom."""
    breaches, counts = np.asarray(breaches), np.asarray(counts)
    kept = rel_entr(counts - breaches, counts * (1 - alpha))
    return 2 * (rel_entr(breaches, counts * alpha) + kept)


def christoffersen(transitions: Floats) -> Floats:
    """The likelihood ratio against a breach being independent of the one before: χ² with one.

    `transitions: (..., 2, 2)` counts pairs by whether the first, and the second, was a breach.
    """
    first, second = transitions.sum(axis=-1, keepdims=True), transitions.sum(axis=-2, keepdims=True)
    expected = first * second / np.maximum(first.sum(axis=-2, keepdims=True), 1)
    return 2 * rel_entr(transitions, expected).sum(axis=(-2, -1))


def p_value(ratio: ArrayLike) -> Floats:
    return chdtrc(1, np.maximum(ratio, 0))


def pooled_kupiec(breaches: Floats, counts: Floats, alpha: float) -> float:
    """The p-value, from each day's breaches and observations."""
    rate, error = pooled_mean(breaches, counts)
    inflation = _inflation(error**2, rate * (1 - rate) / counts.sum())
    return float(p_value(kupiec(breaches.sum(), counts.sum(), alpha) / inflation))


def pooled_christoffersen(transitions: Floats) -> float:
    """The p-value, from `transitions: (days, 2, 2)`."""
    breaches, counts = transitions[..., 1].T, transitions.sum(axis=-1).T
    if not counts.sum(axis=1).all():
        return np.nan
    gap = _influence(breaches[1], counts[1]) - _influence(breaches[0], counts[0])
    rate = breaches.sum() / counts.sum()
    independent = rate * (1 - rate) * (1 / counts.sum(axis=1)).sum()
    inflation = _inflation(_long_run_variance(gap), independent)
    return float(p_value(christoffersen(transitions.sum(axis=0)) / inflation))


def _influence(totals: Floats, counts: Floats) -> Floats:
    """What each day adds to the error of the pooled mean."""
    return (totals - counts * totals.sum() / counts.sum()) / counts.sum()


def _long_run_variance(influence: Floats) -> float:
    if len(influence) < FEWEST_DAYS:
        return np.nan
    # Bartlett's weights are those of squared sums over a moving window.
    return np.square(np.convolve(influence, np.ones(LAGS + 1))).sum() / (LAGS + 1)


def _inflation(variance: float, if_independent: float) -> float:
    return np.maximum(variance / if_independent, 1) if if_independent else 1.0

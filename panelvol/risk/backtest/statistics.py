"""Averages and test statistics over a panel whose series move together.

A day, not a return, is the unit of evidence: errors are summed within each day, and the days'
sums get Newey–West weights (Driscoll and Kraay's estimator). A likelihood ratio of the pooled
counts is divided by the factor by which that inflates the variance (Rao and Scott's correction).
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, rel_entr

from panelvol.numerics.arrays import Floats

_LAGS = 10
# With fewer days, their spread says too little.
FEWEST_DAYS = 2 * _LAGS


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


def excess_breaches(breaches: Floats, counts: Floats, alpha: float) -> Floats:
    """The signed root of Kupiec's corrected ratio, from `breaches: (days, ...)`."""
    total, count = breaches.sum(axis=0), counts.sum(axis=0)
    rate = total / count
    variance = _long_run_variance(_influence(breaches, counts))
    ratio = kupiec(total, count, alpha)
    return _signed_root(rate - alpha, ratio, variance, rate * (1 - rate) / count)


def clustering(transitions: Floats) -> Floats:
    """The same for Christoffersen's, from `transitions: (days, 2, 2, ...)`. With no pair, 0."""
    breaches, counts = transitions[:, :, 1], transitions.sum(axis=2)
    table, pairs = transitions.sum(axis=0), counts.sum(axis=0)
    with np.errstate(all="ignore"):
        influence, rates = _influence(breaches, counts), table[:, 1] / pairs
        variance = _long_run_variance(influence[:, 1] - influence[:, 0])
        rate = table[:, 1].sum(axis=0) / pairs.sum(axis=0)
        independent = rate * (1 - rate) * (1 / pairs).sum(axis=0)
    ratio = christoffersen(np.moveaxis(table, (0, 1), (-2, -1)))
    return np.nan_to_num(_signed_root(rates[1] - rates[0], ratio, variance, independent))


def _influence(totals: Floats, counts: Floats) -> Floats:
    """What each day adds to the error of the pooled mean."""
    count = counts.sum(axis=0)
    return (totals - counts * totals.sum(axis=0) / count) / count


def _long_run_variance(influence: Floats) -> Floats:
    if len(influence) < FEWEST_DAYS:
        return np.full(influence.shape[1:], np.nan)
    # Bartlett's weights are those of squared sums over a moving window.
    running = np.concatenate([influence, np.zeros_like(influence[:_LAGS])]).cumsum(axis=0)
    windows = np.concatenate([running[: _LAGS + 1], running[_LAGS + 1 :] - running[: -_LAGS - 1]])
    return np.square(windows).sum(axis=0) / (_LAGS + 1)


def _signed_root(sign: Floats, ratio: Floats, variance: Floats, if_independent: Floats) -> Floats:
    with np.errstate(all="ignore"):
        inflation = np.where(if_independent > 0, np.maximum(variance / if_independent, 1), 1)
    return np.sign(sign) * np.sqrt(np.maximum(ratio, 0) / inflation)

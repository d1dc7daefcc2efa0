"""Small panels, and their posteriors by a calculation that shares nothing with the samplers."""

from dataclasses import replace

import numpy as np
from scipy import special, stats

from panelvol.engine.local import LocalPanel
from panelvol.models.windle_carvalho.simulation import PAPER_MARKET
from panelvol.panel.settings import PanelSettings

WARMUP = 3


def paper_panel(series, days, seed=0):
    return replace(PAPER_MARKET, series=series, days=days).observe(seed, "variances")


def ragged_panel(series, days, seed=0):
    """With gaps, zeros, a series that stops and one that joins late."""
    panel = paper_panel(series, days, seed)
    holes = np.random.default_rng(seed).uniform(size=(days - 1, series))
    panel.values[1:][holes < 0.1] = np.nan
    panel.values[1:][holes > 0.95] = 0.0
    panel.values[days // 2 :, 0] = np.nan
    panel.values[: days // 2, -1] = np.nan
    return panel


def fitted(days, **settings):
    return LocalPanel(PanelSettings(**settings)).add(days)


def posterior_moments(y, prior_power=1.0, warmup=WARMUP):
    """The mean and variance on the sampling scale, from beta-prime densities on a grid."""
    axes = np.linspace(-1, 3.5, 46), np.linspace(-1, 5, 46), np.linspace(-3.9, 5, 46)
    log_kappa, log_nu, logit = np.meshgrid(*axes, indexing="ij", sparse=True)
    kappa, nu, lam = np.exp(log_kappa), np.exp(log_nu), special.expit(logit)
    prior = stats.gamma.logpdf(kappa, 0.5, scale=2) + stats.gamma.logpdf(nu, 0.5, scale=2)
    density = prior_power * (prior + log_kappa + log_nu + np.log(lam * (1 - lam)))
    for column in y.T:
        seen = column[column > 0]
        decayed = seen[:warmup].mean() / (1 - lam)
        for count, value in enumerate(seen):
            if count >= warmup:
                density += stats.betaprime.logpdf(value, kappa / 2, nu / 2, scale=lam * decayed)
            decayed = lam * decayed + value
    weights = special.softmax(np.where(nu > kappa - 1, density, -np.inf))
    points = (log_kappa, log_nu, logit)
    mean = np.array([(weights * p).sum() for p in points])
    return mean, np.array(
        [(weights * (p - m) ** 2).sum() for p, m in zip(points, mean, strict=True)]
    )


def assert_mean(replicates, expected, reference_error=0.0):
    """Independent estimates, along the first axis, agree but for 1 time in 10,000."""
    error = np.hypot(stats.sem(replicates), reference_error)
    limit = stats.t.isf(0.5e-4, len(replicates) - 1)
    gaps = (np.mean(replicates, axis=0) - expected) / error
    assert np.all(np.abs(gaps) < limit), gaps


def assert_moments(chains, mean, variance):
    """Of `(independent chains, draws, 3)`."""
    assert_mean(chains.mean(axis=1), mean)
    assert_mean(((chains - mean) ** 2).mean(axis=1), variance)
    # Chains that disagree widely would pass any comparison.
    assert np.all(stats.sem(chains.mean(axis=1)) < 0.1 * np.sqrt(variance))

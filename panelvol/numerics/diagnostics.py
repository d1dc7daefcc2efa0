"""Split R-hat and effective sample size, as in Gelman et al., Bayesian Data Analysis, 3rd edition.

ArviZ computes the same, and the tests compare them; it is too slow to import or to run on every
answer. Draws are `(..., chains, draws, parameters)`.
"""

import numpy as np
from numpy.typing import ArrayLike

from panelvol.numerics.arrays import Floats

# What is reported for chains that do not move, whose R-hat is infinite.
LARGEST_R_HAT = 1e6


def _halves(draws: ArrayLike) -> Floats:
    """`(..., parameters, half chains, draws)`."""
    series = np.moveaxis(np.asarray(draws), -1, -3)
    half = series.shape[-1] // 2
    both = np.concatenate([series[..., :half], series[..., -half:]], axis=-2)
    return np.ascontiguousarray(both, dtype=np.float64)


def _variances(halves: Floats) -> tuple[Floats, Floats]:
    """Within chains, and the estimate that pools within and between."""
    length = halves.shape[-1]
    within = halves.var(axis=-1, ddof=1).mean(axis=-1)
    return within, within * (length - 1) / length + halves.mean(axis=-1).var(axis=-1, ddof=1)


def r_hat(draws: ArrayLike) -> Floats:
    within, pooled = _variances(_halves(draws))
    ratio = np.divide(pooled, within, out=np.full_like(pooled, np.inf), where=within > 0)
    return np.minimum(np.sqrt(ratio), LARGEST_R_HAT)


def effective_size(draws: ArrayLike) -> Floats:
    halves = _halves(draws)
    chains, length = halves.shape[-2:]
    within, pooled = _variances(halves)
    spectrum = np.fft.rfft(halves - halves.mean(axis=-1, keepdims=True), 2 * length)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=-2)
    covariance = np.fft.irfft(power)[..., : length - length % 2] / length
    correlation = 1 - (within[..., None] - covariance) / np.maximum(pooled, 1e-300)[..., None]
    correlation[..., 0] = 1
    # Geyer's initial monotone sequence.
    pairs = np.minimum.accumulate(correlation[..., ::2] + correlation[..., 1::2], axis=-1)
    time = 2 * np.maximum(pairs, 0).sum(axis=-1) - 1
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))

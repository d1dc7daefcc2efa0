"""The paper's second baseline, EP-RAPF: a regularised auxiliary particle filter in each block.

Each day it picks parents by how well their predicted states fit, moves θ by Liu and West's shrunk
kernel, moves the states by the model, and corrects the weights. Particles hold θ as
(log κ, log(ν − κ + 1), logit λ), so that the kernel cannot leave the prior's support.
"""

import numpy as np
from scipy.special import gammaln, softmax

from panelvol.models.windle_carvalho.baselines.inputs import scored_and_warmup
from panelvol.models.windle_carvalho.baselines.rapf_states import fit_sums, move_states
from panelvol.models.windle_carvalho.kernels.gibbs_variates import Stream, open_stream
from panelvol.models.windle_carvalho.parameters import PaperPrior, to_natural, to_sampling
from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.lanes import WIDTH
from panelvol.panel.observations import Observations
from panelvol.smcmc.merges import load_merge
from panelvol.smcmc.merges.product import Product
from panelvol.smcmc.sampling.importance import systematic

PARTICLES = 1500
# The paper gives no value for the next three. Liu and West's a, at their discount factor of 0.99:
_SHRINKAGE = (3 * 0.99 - 1) / (2 * 0.99)
_RESAMPLE_BELOW = 0.5
# The first particles are spread over this box and weighted to the block's prior. The prior itself
# would put about two of them near ν = 10.
_LOWEST, _HIGHEST = np.log([0.25, 0.5, 0.25]), np.log([16.0, 32.0, 50.0])


def ep_rapf(
    days: Observations,
    rng: np.random.Generator,
    block_size: int = 40,
    particles: int = PARTICLES,
    warmup: int = 40,
) -> Floats:
    """The blocks' last particles merged by `kde`: `(chains, draws, 3)` on the sampling scale."""
    y, warm = scored_and_warmup(days, warmup)
    blocks = [slice(first, first + block_size) for first in range(0, y.shape[1], block_size)]
    blocks = [block for block in blocks if y[:, block].any()]
    draws = np.array(
        [filter_block(y[:, b], warm[:, b], 1 / len(blocks), particles, rng) for b in blocks]
    )
    return load_merge("kde").merge(Product.of(draws[:, np.newaxis], PaperPrior()), None, rng)


def filter_block(
    y: Floats, warm: Floats, prior_power: float, particles: int, rng: np.random.Generator
) -> Floats:
    """`(particles, 3)` of equal weight, on the sampling scale, after the last day."""
    theta = rng.uniform(_LOWEST, _HIGHEST, (particles, 3))
    log_weights = _log_prior(theta, prior_power)
    y = np.pad(y[y.any(axis=1)], [(0, 0), (0, -y.shape[1] % WIDTH)])
    x, first_days = np.ones((particles, y.shape[1])), (y > 0).argmax(axis=0)
    stream = open_stream(rng.integers(2**64, dtype=np.uint64))
    for day, today in enumerate(y):
        if len(joining := np.flatnonzero((first_days == day) & (today > 0))):
            x[:, joining] = _first_states(_natural(theta), warm[:, joining], rng)
        theta, x, log_weights = _advance(theta, x, log_weights, today, rng, stream)
        weights = softmax(log_weights)
        if 1 / (weights @ weights) < _RESAMPLE_BELOW * particles:
            kept = systematic(weights, particles, rng)
            theta, x, log_weights = theta[kept], x[kept], np.zeros(particles)
    return to_sampling(_natural(theta[systematic(softmax(log_weights), particles, rng)]))


def _advance(
    theta: Floats,
    x: Floats,
    log_weights: Floats,
    y: Floats,
    rng: np.random.Generator,
    stream: Stream,
) -> tuple[Floats, Floats, Floats]:
    """Steps (i) to (iv) of the paper's appendix."""
    kappa, nu, lam = _natural(theta).T
    predicted = _log_likelihood(kappa, x, y, nu / (lam * (nu + kappa)))
    parents = systematic(softmax(log_weights + predicted), len(theta), rng)
    theta = _regularise(theta, softmax(log_weights), parents, rng)
    natural = _natural(theta)
    x = move_states(x, parents, natural, y, stream)
    return theta, x, _log_likelihood(natural[:, 0], x, y, 1.0) - predicted[parents]


def _regularise(theta: Floats, weights: Floats, parents: Ints, rng: np.random.Generator) -> Floats:
    mean = weights @ theta
    variances, axes = np.linalg.eigh((theta - mean).T * weights @ (theta - mean))
    factor = axes * np.sqrt(np.maximum(variances, 0) * (1 - _SHRINKAGE**2))
    centres = _SHRINKAGE * theta[parents] + (1 - _SHRINKAGE) * mean
    return centres + rng.standard_normal(theta.shape) @ factor.T


def _log_likelihood(kappa: Floats, x: Floats, y: Floats, growth: Floats | float) -> Floats:
    """Of one day's y, for each particle's states times its `growth`."""
    logs, total = fit_sums(x, y)
    b = kappa / 2
    each = b * np.log(b * growth) - gammaln(b)
    return np.count_nonzero(y) * each + b * (logs - growth * total)


def _first_states(natural: Floats, warm: Floats, rng: np.random.Generator) -> Floats:
    """From the filter at the end of the warm-up."""
    kappa, nu, lam = natural.T[..., np.newaxis]
    decayed = warm.mean(axis=0) / (1 - lam)
    for y in warm:
        decayed = lam * decayed + y
    return rng.gamma((nu + kappa) / 2, 2 / (kappa * decayed))


def _natural(theta: Floats) -> Floats:
    natural = to_natural(theta)
    # The floor matters only where κ < 1, which leaves room for a ν below 0.
    natural[:, 1] = np.maximum(natural[:, 1] + natural[:, 0] - 1, 1e-3)
    return natural


def _log_prior(theta: Floats, power: float) -> Floats:
    """A block's prior, defined on the sampling scale, as a density on the particles' scale."""
    kappa, nu, lam = _natural(theta).T
    prior = 0.5 * (np.log(kappa * nu) - kappa - nu) + np.log(lam * (1 - lam))
    allowed = np.exp(theta[:, 1]) + kappa > 1
    return np.where(allowed, power * prior + theta[:, 1] - np.log(nu), -np.inf)

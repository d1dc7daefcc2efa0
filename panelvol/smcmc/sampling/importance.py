"""Adaptive multiple importance sampling (Cornuet et al. 2012), on shifted Kronecker sequences.

Each round proposes from the moments found so far, and all points are weighed against the mixture
of all the rounds' proposals. The weights' mean is the density's integral.
"""

import functools
from dataclasses import dataclass

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.sampling.laplace import LogDensity, Shape

CHAINS, DRAWS = 16, 256
_MOST_ROUNDS = 12
# Moments are taken from at least this many effective points for each parameter.
_POINTS_FOR_MOMENTS = 8


@dataclass(frozen=True)
class Weighted:
    points: Floats
    weights: Floats  # they add up to 1
    log_integral: float

    @property
    def effective_size(self) -> float:
        return float(1 / np.square(self.weights).sum())

    def resample(self, rng: np.random.Generator) -> Floats:
        """`(chains, draws, parameters)`, by systematic resampling, in random order."""
        count = CHAINS * DRAWS
        picks = np.searchsorted(self.weights.cumsum(), (np.arange(count) + rng.uniform()) / count)
        picks = rng.permutation(picks.clip(max=len(self.points) - 1))
        return self.points[picks].reshape(CHAINS, DRAWS, -1)


def weigh(
    density: LogDensity, start: Shape, rng: np.random.Generator, *, batch: int, enough: int
) -> Weighted:
    """Add a `batch` of points at a time, until their effective size is `enough`."""
    shapes, size = [start], len(start.centre)
    points, values = np.empty((0, size)), np.empty(0)
    while True:
        proposed = shapes[-1].propose((_sequence(batch, size) + rng.uniform(size=size)) % 1)
        points, values = np.vstack([points, proposed]), np.append(values, density(proposed))
        if not np.isfinite(values).any():
            return Weighted(points, np.full(len(points), 1 / len(points)), -np.inf)
        mixture = np.logaddexp.reduce([shape.log_proposal(points) for shape in shapes])
        ratios = values - mixture + np.log(len(shapes))
        weights = np.exp(ratios - ratios.max())
        log_integral = float(ratios.max() + np.log(weights.mean()))
        found = Weighted(points, weights / weights.sum(), log_integral)
        if found.effective_size >= enough or len(shapes) == _MOST_ROUNDS:
            return found
        shapes.append(_adapted(shapes[-1], points, ratios - ratios.max()))


def moments(points: Floats, weights: Floats) -> Shape:
    centre = np.einsum("n,ni->i", weights, points)
    gaps = points - centre
    variances, axes = np.linalg.eigh(np.einsum("ni,nj->ij", gaps * weights[:, np.newaxis], gaps))
    return Shape(centre, axes * np.sqrt(variances.clip(1e-14 * variances.max() + 1e-30)))


def _adapted(last: Shape, points: Floats, ratios: Floats) -> Shape:
    """Weights that rest on a few points are flattened first."""
    for power in 0.5 ** np.arange(30):
        weights = np.exp(power * ratios)
        weights /= weights.sum()
        if np.square(weights).sum() * _POINTS_FOR_MOMENTS * points.shape[1] < 1:
            found = moments(last.whiten(points), weights)
            return Shape(last.place(found.centre), last.factor @ found.factor)
    return Shape(points[ratios.argmax()], last.factor / 2)


@functools.cache
def _sequence(count: int, size: int) -> Floats:
    """Steps by the powers of the generalised golden ratio, which fill a cube evenly."""
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (size + 1))
    return np.arange(float(count))[:, np.newaxis] * ratio ** -np.arange(1.0, size + 1) % 1

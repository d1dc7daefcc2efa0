"""Importance sampling from a mixture of Student's t, which adapts as in Cornuet et al. (2012).

Each round proposes from what was found so far, and all points are weighed against all the rounds'
proposals together. The weights' mean is the density's integral.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import fdtri, logsumexp, ndtri

from panelvol.numerics.arrays import Floats, Ints
from panelvol.smcmc.sampling.laplace import LogDensity, Shape, tail_for

CHAINS, DRAWS = 16, 256
_MOST_ROUNDS, _MOST_COMPONENTS, _FITTING_STEPS = 12, 8, 8
# A component is fitted to at least this many effective points for each parameter.
_POINTS_FOR_MOMENTS = 8
# A proposal whose effective size is this share of its points is left as it is.
_EFFICIENT = 0.45


@dataclass(frozen=True)
class Weighted:
    points: Floats
    log_densities: Floats
    weights: Floats  # they add up to 1
    log_integral: float

    @classmethod
    def of(cls, points: Floats, log_densities: Floats, log_proposal: Floats) -> Self:
        ratios = log_densities - log_proposal
        if not np.isfinite(largest := ratios.max()):
            return cls(points, log_densities, np.full(len(points), 1 / len(points)), -np.inf)
        weights = np.exp(ratios - largest)
        log_integral = float(largest + np.log(weights.mean()))
        return cls(points, log_densities, weights / weights.sum(), log_integral)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Of densities that do not overlap."""
        if len(parts) == 1:
            return parts[0]
        total = float(logsumexp([part.log_integral for part in parts]))
        weights = [part.weights * np.exp(part.log_integral - total) for part in parts]
        points, values = zip(*((part.points, part.log_densities) for part in parts), strict=True)
        return cls(np.vstack(points), np.concatenate(values), np.concatenate(weights), total)

    def raised(self, power: float) -> Self:
        """The same points, weighed for the density to this power."""
        is_weighed = self.weights > 0
        logs, shares = self.log_densities[is_weighed], np.log(self.weights[is_weighed])
        proposal = logs - shares - self.log_integral - np.log(is_weighed.sum())
        return self.of(self.points[is_weighed], power * logs, proposal)

    @property
    def effective_size(self) -> float:
        return float(1 / np.square(self.weights).sum())

    @property
    def pareto_k(self) -> float:
        """The shape of the weights' upper tail (Vehtari et al. 2024), by Zhang and Stephens."""
        count = int(min(len(self.weights) / 5, 3 * np.sqrt(len(self.weights))))
        cutoff, *tail = np.sort(self.weights)[-count - 1 :]
        excess, steps = np.array(tail) - cutoff, 30 + int(np.sqrt(count))
        if not (quartile := excess[int(count / 4 + 0.5) - 1]) > 0:
            return 0.0 if cutoff else 10.0
        rates = 1 / excess[-1] + (1 - np.sqrt(steps / (np.arange(steps) + 0.5))) / (3 * quartile)
        shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
        fits = count * (np.log(-rates / shapes) - shapes - 1)
        shape = np.log1p(-np.average(rates, weights=np.exp(fits - fits.max())) * excess).mean()
        return float((count * shape + 5) / (count + 10))

    def resample(self, rng: np.random.Generator, draws: int = DRAWS) -> Floats:
        """`(chains, draws, parameters)`, by systematic resampling, in random order."""
        picks = rng.permutation(systematic(self.weights, CHAINS * draws, rng))
        return self.points[picks].reshape(CHAINS, draws, -1)


class Mixture(NamedTuple):
    shapes: list[Shape]
    shares: Floats

    @classmethod
    def of(cls, shape: Shape) -> Self:
        return cls([shape], np.ones(1))

    def propose(self, count: int, rng: np.random.Generator) -> tuple[Floats, Self]:
        """About so many points, and the mixture whose shares they have exactly."""
        counts = (32 * np.ceil(count * self.shares / 32)).astype(int).tolist()
        size, parts = len(self.shapes[0].centre), []
        for shape, each in zip(self.shapes, counts, strict=True):
            turn = np.linalg.qr(rng.standard_normal((size, size)))[0]
            parts.append(Shape(shape.centre, shape.factor @ turn).place(_standard(each, size)))
        return np.vstack(parts), self._replace(shares=np.divide(counts, sum(counts)))

    def log_density(self, points: Floats) -> Floats:
        return np.asarray(functools.reduce(np.logaddexp, self._log_parts(points)))

    def _log_parts(self, points: Floats) -> Floats:
        each = np.array([shape.log_proposal(points) for shape in self.shapes])
        return np.asarray(each + np.log(self.shares)[:, np.newaxis])

    def adapted(self, found: Weighted) -> Self:
        """By steps of expectation and maximisation, with one component split if points allow."""
        size, weights = found.points.shape[1], found.weights
        # Weights that rest on a few points are flattened first.
        fewest = _POINTS_FOR_MOMENTS * size * len(self.shapes)
        for _ in range(30):
            if (effective := 1 / np.square(weights).sum()) >= fewest:
                break
            weights = weights**0.7 / (weights**0.7).sum()
        shapes, shares = list(self.shapes), list(self.shares)
        if (
            effective > 2 * fewest
            and len(shapes) < _MOST_COMPONENTS
            and size < _MOST_COMPONENTS * 2
        ):
            # Along the axis on which its points are most spread, beyond what it expects.
            centre, factor = shapes[at := int(np.argmax(shares))]
            z = shapes[at].whiten(found.points)
            own = weights * np.exp(
                self._log_parts(found.points)[at] - self.log_density(found.points)
            )
            axis = np.linalg.eigh((z.T * own * np.square(z).sum(axis=1)) @ z)[1][:, -1]
            shapes[at : at + 1] = (
                Shape(centre + side * factor @ axis, factor) for side in (-0.7, 0.7)
            )
            shares[at : at + 1] = [shares[at] / 2] * 2
        fitted = type(self)(shapes, np.array(shares))
        for _ in range(_FITTING_STEPS if len(shapes) > 1 else 1):
            parts = fitted._log_parts(found.points)
            owned = np.exp(parts - logsumexp(parts, axis=0)) * weights
            refitted = [_refitted(*each, found.points) for each in zip(shapes, owned, strict=True)]
            # No component dies out, since its points may only have been unlucky.
            shares = owned.sum(axis=1) + 0.1 / len(shapes)
            fitted = type(self)(refitted, shares / shares.sum())
        return fitted


def weigh(
    density: LogDensity,
    mixture: Mixture,
    rng: np.random.Generator,
    batch: int,
    enough: int,
    efficient: float = _EFFICIENT,
) -> tuple[Weighted, Mixture]:
    """Add a `batch` of points at a time, until their effective size is `enough`.

    Also gives the proposal for any more points.
    """
    used: list[Mixture] = []
    points, values = np.empty((0, len(mixture.shapes[0].centre))), np.empty(0)
    while True:
        proposed, exact = mixture.propose(batch, rng)
        used.append(exact._replace(shares=exact.shares * len(proposed)))
        points, values = np.vstack([points, proposed]), np.append(values, density(proposed))
        proposal = functools.reduce(np.logaddexp, [each.log_density(points) for each in used])
        found = Weighted.of(points, values, proposal - np.log(len(points)))
        is_done = found.effective_size >= enough or len(used) == _MOST_ROUNDS
        if found.log_integral == -np.inf or (is_done and len(used) == 1):
            return found, mixture
        if efficiency(mixture, found) < efficient or found.effective_size < 0.1 * batch:
            mixture = mixture.adapted(found)
        if is_done:
            return found, mixture


def efficiency(mixture: Mixture, found: Weighted) -> float:
    """The effective size that each point of a proposal would bring."""
    ratios = found.log_densities - found.log_integral - mixture.log_density(found.points)
    return float(np.exp(-logsumexp(ratios[found.weights > 0], b=found.weights[found.weights > 0])))


def systematic(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """The indices of `count` picks by systematic resampling, in order."""
    picks = np.searchsorted(weights.cumsum(), (np.arange(count) + rng.uniform()) / count)
    return picks.clip(max=len(weights) - 1)


def moments(points: Floats, weights: Floats) -> Shape:
    centre = np.einsum("n,ni->i", weights, points)
    gaps = points - centre
    variances, axes = np.linalg.eigh(np.einsum("ni,nj->ij", gaps * weights[:, np.newaxis], gaps))
    return Shape(centre, axes * np.sqrt(variances.clip(1e-14 * variances.max() + 1e-30)))


def _refitted(last: Shape, weights: Floats, points: Floats) -> Shape:
    """Few effective points move a component only part of the way."""
    if not (total := weights.sum()) > 1e-12:
        return last
    found, size = moments(last.whiten(points), weights / total), points.shape[1]
    trust = 1 / (1 + (size + 2) * np.square(weights / total).sum())
    covariance = trust * found.factor @ found.factor.T + (1 - trust) * np.eye(size)
    return Shape(last.place(trust * found.centre), last.factor @ np.linalg.cholesky(covariance))


@functools.lru_cache(maxsize=64)
def _standard(count: int, size: int) -> Floats:
    """Student's t about 0, in opposite pairs that fill space evenly. Any turn of them will do."""
    primes = [n for n in range(2, 200) if all(n % k for k in range(2, n))]
    steps = np.arange(count // 2)[:, np.newaxis] + 0.5
    directions = ndtri((steps * np.sqrt(primes[:size])) % 1)
    radii = np.sqrt(size * fdtri(size, tail_for(size), steps / len(steps)))
    half = radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return np.vstack([half, -half])

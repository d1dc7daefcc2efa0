"""Fit a centre and a covariance factor to a density, by Newton's method on finite differences."""

import functools
import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.parameters import Space

# `(points, parameters)` to `(points,)`. It is -inf where θ is impossible.
LogDensity: TypeAlias = Callable[[Floats], Floats]

# In sd. A narrow stencil would take a rough density's noise for curvature, and shrink without end.
_STEP, _ROUGH_STEP = 0.3, 1.5
_LENGTHS = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1, 2, 4])
# So an axis grows about threefold in a round at most.
_FLATTEST = 0.1
_MOST_ROUNDS, _MOST_EDGES, _STARTS = 60, 8, 64


class Shape(NamedTuple):
    """The points centre + factor · z."""

    centre: Floats
    factor: Floats

    def place(self, z: Floats) -> Floats:
        return self.centre + np.einsum("ij,...j->...i", self.factor, z)

    def whiten(self, points: Floats) -> Floats:
        return np.einsum("ij,...j->...i", np.linalg.inv(self.factor), points - self.centre)

    def propose(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Points whose z have Student's t distribution."""
        tail = tail_for(size := len(self.centre))
        widths = np.sqrt(tail / rng.chisquare(tail, (*shape, 1)))
        return self.place(widths * rng.standard_normal((*shape, size)))

    def log_proposal(self, points: Floats) -> Floats:
        """The density of `propose`."""
        tail, z = tail_for(size := len(self.centre)), self.whiten(points)
        level = math.lgamma((tail + size) / 2) - math.lgamma(tail / 2) - self.log_volume
        falls = (tail + size) / 2 * np.log1p(np.einsum("...i,...i->...", z, z) / tail)
        return np.asarray(level - size / 2 * math.log(tail * math.pi) - falls)

    @property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.factor)[1])


def tail_for(size: int) -> int:
    """A proposal's degrees of freedom. In many dimensions, few would waste most of its points."""
    return max(size, 4)


def search(density: LogDensity, space: Space) -> Shape:
    """From the best of a few points of the prior."""
    starts = space.sample[:_STARTS]
    return laplace(density, Shape(starts[density(starts).argmax()], np.diag(0.1 * space.spread)))


def laplace(
    density: LogDensity, start: Shape, last_step: float = 1, is_rough: bool = False
) -> Shape:
    """It ends with a step of at most `last_step` sd.

    Where the density's mass piles against an edge, this gives the last fit that lay inside.
    """
    fit = inside = start
    size, edges, height, step = len(start.centre), 0, -np.inf, np.zeros(0)
    width = _ROUGH_STEP if is_rough else _STEP
    for _ in range(_MOST_ROUNDS):
        values = density(fit.place(width * stencil(size)))
        # A whole step that gains much less than a parabola would is looked along.
        if len(step) and not values[-1] - height > step @ step / 8:
            gains = density(tried := inside.place(_LENGTHS[:, np.newaxis] * step)) - height
            fit, step = Shape(tried[gains.argmax()], inside.factor), step[:0]
            if gains.max() < 0.05:
                return fit
            continue
        if not np.isfinite(values).all():
            if (edges := edges + 1) == _MOST_EDGES:
                break
            fit, step = Shape(fit.centre, fit.factor / 4), step[:0]
            continue
        gradient, curvature = derivatives(values, size, width)
        strengths, axes = np.linalg.eigh(curvature)
        rescale = axes / np.sqrt(np.maximum(abs(strengths), _FLATTEST))
        step = rescale.T @ gradient
        inside = Shape(fit.centre, fit.factor @ rescale)
        height = values[-1]
        fit = Shape(inside.place(step), inside.factor)
        is_scaled = np.all(abs(np.log(abs(strengths).clip(1e-9))) < 1.5)
        if is_scaled and strengths.min() > 0 and step @ step < last_step**2:
            return fit
        if step @ step < 1 and not is_scaled:
            fit, step = inside, step[:0]
    return inside


@functools.cache
def stencil(size: int) -> Floats:
    """Unit steps along each axis and each pair of axes, then against them, and last the origin."""
    axes = np.eye(size)
    directions = np.array([*axes, *(a + b for a, b in combinations(axes, 2))])
    return np.vstack([directions, -directions, np.zeros(size)])


def derivatives(values: Floats, size: int, step: float) -> tuple[Floats, Floats]:
    """The gradient and minus the Hessian, from `values: (stencil, ...)` at `step` times it."""
    along, against = np.split(values[:-1] - values[-1], 2)
    bends = -(along + against) / step**2
    curvature = np.empty((size, size, *values.shape[1:]))
    curvature[np.diag_indices(size)] = bends[:size]
    i, j = np.triu_indices(size, 1)
    curvature[i, j] = curvature[j, i] = (bends[size:] - bends[i] - bends[j]) / 2
    return (along - against)[:size] / (2 * step), curvature

"""Fit a centre and a covariance factor to a density, by Newton's method on finite differences."""

import functools
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.parameters import Space

# `(points, parameters)` to `(points,)`. It is -inf where θ is impossible.
LogDensity: TypeAlias = Callable[[Floats], Floats]

_STEP = 0.3
_LENGTHS = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1, 2, 4])
# So an axis grows about threefold in a round at most.
_FLATTEST = 0.1
_MOST_ROUNDS, _MOST_EDGES, _STARTS = 60, 8, 64
_TAIL = 4
# Two fits are of different modes if the log density falls this far below both between them, and
# the lesser counts if it has this share of the greater's mass.
_VALLEY, _RIVAL_SHARE = 3.0, 0.01


class Shape(NamedTuple):
    """The points centre + factor · z."""

    centre: Floats
    factor: Floats

    def place(self, z: Floats) -> Floats:
        return self.centre + np.einsum("ij,...j->...i", self.factor, z)

    def whiten(self, points: Floats) -> Floats:
        return np.einsum("ij,...j->...i", np.linalg.inv(self.factor), points - self.centre)

    def propose(self, shares: Floats) -> Floats:
        """Points whose z are Student's t with 4 degrees of freedom, at these quantiles."""
        root = np.sqrt(4 * shares * (1 - shares)).clip(1e-9, 1)
        size = 2 * np.sqrt((np.cos(np.arccos(root) / 3) / root - 1).clip(0))
        return self.place(np.copysign(size, shares - 0.5))

    def log_proposal(self, points: Floats) -> Floats:
        """The density of `propose`."""
        each = np.log(3 / 8) - (_TAIL + 1) / 2 * np.log1p(self.whiten(points) ** 2 / _TAIL)
        return each.sum(axis=-1) - np.linalg.slogdet(self.factor)[1]


def search(density: LogDensity, space: Space) -> Shape:
    """From the best of a few points of the prior."""
    starts = space.sample[:_STARTS]
    return laplace(density, _around(starts[density(starts).argmax()], space))


def modes(density: LogDensity, space: Space, first: Shape | None = None) -> list[Shape]:
    """The greatest mode that is found, and then any other that matters.

    A second search starts from the far side of the prior, which is where a change of sign or a
    swap of labels leads.
    """
    first = first or search(density, space)
    opposite = 2 * np.median(space.sample, axis=0) - first.centre
    opposite = opposite.clip(*np.quantile(space.sample, [0.05, 0.95], axis=0))
    fits = [first, laplace(density, _around(opposite, space))]
    values = density(np.linspace(fits[0].centre, fits[1].centre, 9))
    masses = values[[0, -1]] + [np.linalg.slogdet(fit.factor)[1] for fit in fits]
    if masses[1] > masses[0] - np.log(_RIVAL_SHARE):
        return fits[1:]
    is_apart = values.min() < values[[0, -1]].min() - _VALLEY
    if not (is_apart and masses[1] > masses[0] + np.log(_RIVAL_SHARE)):
        return fits[:1]
    return fits if masses[0] >= masses[1] else fits[::-1]


def _around(point: Floats, space: Space) -> Shape:
    spread = np.subtract(*np.quantile(space.sample, [0.75, 0.25], axis=0)).clip(1e-6)
    return Shape(point, np.diag(0.1 * spread))


def laplace(density: LogDensity, start: Shape) -> Shape:
    """Where the density's mass piles against an edge, this gives the last fit that lay inside."""
    fit = inside = start
    size, edges = len(start.centre), 0
    for _ in range(_MOST_ROUNDS):
        values = density(fit.place(_stencil(size)))
        if not np.isfinite(values).all():
            if (edges := edges + 1) == _MOST_EDGES:
                break
            fit = Shape(fit.centre, fit.factor / 4)
            continue
        gradient, curvature = _derivatives(values, size)
        strengths, axes = np.linalg.eigh(curvature)
        rescale = axes / np.sqrt(np.maximum(abs(strengths), _FLATTEST))
        step, inside = rescale.T @ gradient, Shape(fit.centre, fit.factor @ rescale)
        is_scaled = np.all(abs(np.log(abs(strengths).clip(1e-9))) < 1)
        if is_scaled and strengths.min() > 0 and step @ step < 1:
            return Shape(inside.place(step), inside.factor)
        tried = inside.place(_LENGTHS[:, np.newaxis] * step)
        gains = density(tried) - values[-1]
        fit = Shape(tried[gains.argmax()], inside.factor)
        if is_scaled and gains.max() < 0.05:
            return fit
    return inside


@functools.cache
def _stencil(size: int) -> Floats:
    """Along each axis and each pair of axes, then against them, and last the origin."""
    axes = np.eye(size)
    directions = _STEP * np.array([*axes, *(a + b for a, b in combinations(axes, 2))])
    return np.vstack([directions, -directions, np.zeros(size)])


def _derivatives(values: Floats, size: int) -> tuple[Floats, Floats]:
    """The gradient, and minus the Hessian."""
    along, against = (values[:-1] - values[-1]).reshape(2, -1)
    bends = -(along + against) / _STEP**2
    curvature = np.diag(bends[:size])
    i, j = np.triu_indices(size, 1)
    curvature[i, j] = curvature[j, i] = (bends[size:] - bends[i] - bends[j]) / 2
    return (along - against)[:size] / (2 * _STEP), curvature

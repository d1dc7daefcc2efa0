"""Find a posterior's modes: many starts from the prior climb together, on a few thousand values.

One pass of a filter serves all the climbers. Their steps are those of Berndt, Hall, Hall and
Hausman (1974), whose curvature comes from the values' scores and so costs no more passes.
"""

from collections.abc import Callable

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.parameters import Space
from panelvol.smcmc.sampling.laplace import Shape

# In the prior's interquartile ranges on the sampling scale.
_STEP, _LONGEST_STEP = 1e-4, 1.5
_LENGTHS = np.array([1 / 32, 1 / 6, 0.5, 1, 2.5, 10])
_MOST_ROUNDS, _LEAST_GAIN, _MOST_MODES = 30, 0.05, 8
# Two summits are one mode unless the log density falls this far below both between them.
_VALLEY = 1.0


def summits(densities: Callable[[Floats], Floats], space: Space, starts: Floats) -> list[Shape]:
    """The highest first, and none if no start is possible.

    `densities` gives `(values, points)`: each value's log density.
    """

    def heights(points: Floats) -> Floats:
        flat = points.reshape(-1, points.shape[-1])
        found = space.log_prior(flat)
        if (possible := np.isfinite(found)).any():
            found[possible] += densities(flat[possible]).sum(axis=0)
        return found.reshape(points.shape[:-1])

    size, spread = starts.shape[1], space.spread
    height = heights(starts)
    points, height = starts[np.isfinite(height)], height[np.isfinite(height)]
    precisions = np.tile(np.diag(spread**-2.0), (len(points), 1, 1))
    is_climbing = np.ones(len(points), bool)
    for _ in range(_MOST_ROUNDS):
        if not len(going := np.flatnonzero(is_climbing)):
            break
        near = points[going, np.newaxis] + np.vstack([np.zeros(size), np.diag(_STEP * spread)])
        values = densities(near.reshape(-1, size)).T.reshape(*near.shape[:2], -1)
        with np.errstate(all="ignore"):
            scores = ((values[:, 1:] - values[:, :1]) / _STEP).clip(-1e100, 1e100)
            scores[~np.isfinite(scores)] = 0
            priors = space.log_prior(near.reshape(-1, size)).reshape(near.shape[:2])
            slopes = scores.sum(axis=2) + np.nan_to_num(
                (priors[:, 1:] - priors[:, :1]) / _STEP, neginf=0
            )
        scores -= scores.mean(axis=2, keepdims=True)
        strengths, axes = np.linalg.eigh(scores @ scores.mT)
        strengths = strengths.clip(1e-12 * strengths[:, -1:]) + 1
        steps = np.einsum("kij,kj->ki", axes, np.einsum("kji,kj->ki", axes, slopes) / strengths)
        lengths = np.minimum(
            _LENGTHS, _LONGEST_STEP / abs(steps).max(axis=1, keepdims=True).clip(1e-99)
        )
        lengths = np.minimum(lengths, lengths[:, -1:] * _LENGTHS / _LENGTHS[-2])
        tried = (
            points[going, np.newaxis] + lengths[..., np.newaxis] * (steps * spread)[:, np.newaxis]
        )
        found = heights(tried)
        gains = found.max(axis=1) - height[going]
        precisions[going] = (axes * strengths[:, np.newaxis]) @ axes.mT / np.outer(spread, spread)
        is_better = gains > 0
        points[going[is_better]] = tried[is_better, found[is_better].argmax(axis=1)]
        height[going[is_better]] += gains[is_better]
        is_climbing[going] = gains > _LEAST_GAIN
        # One that has come close to a higher one will go the same way.
        order = np.argsort(-height, kind="stable")
        gaps = points[order] - points[order, np.newaxis]
        is_close = (
            np.einsum("aij,abi,abj->ab", precisions[order], gaps, gaps, optimize=True) < size + 2
        )
        kept = order[~np.triu(is_close, 1).any(axis=0)]
        points, height, precisions, is_climbing = (
            a[kept] for a in (points, height, precisions, is_climbing)
        )

    fits: list[Shape] = []
    while len(points) and len(fits) < _MOST_MODES:
        strengths, axes = np.linalg.eigh(precisions[0] * np.outer(spread, spread))
        fits.append(Shape(points[0], spread[:, np.newaxis] * axes / np.sqrt(strengths.clip(1))))
        between = np.linspace(points[0], points[1:], 7, axis=1)[:, 1:-1]
        kept = 1 + np.flatnonzero(heights(between).min(axis=1) < height[1:] - _VALLEY)
        points, height, precisions = points[kept], height[kept], precisions[kept]
    return fits

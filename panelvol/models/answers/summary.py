"""Summaries of simulated values, with their Monte Carlo errors and a test of their tails."""

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints

FIELDS = ("mean", "sd", "lower", "median", "upper")
# A tail's index is 1/ν for Student's t. A mean needs it below 1, and an sd below 1/2. Short of
# that, an average of paths already settles too slowly to be worth showing.
_HEAVIEST = {"mean": 0.6, "sd": 0.4}
# One path in so many is in the tail. A rare regime looks like a heavy tail at one depth only.
_DEPTHS = 50, 200
_SPLITS = 8


def summarised(values: Floats, level: float) -> Floats:
    """`FIELDS`, and then the tail's index at each depth, along a new first axis."""
    ordered, count = np.sort(values, axis=-1), values.shape[-1]
    # Among paths that have values, one that has none has overflowed.
    if np.isnan(ordered[..., -1]).any():
        ordered = np.where(np.isnan(ordered) & ~np.isnan(ordered[..., :1]), np.inf, ordered)
    # The kth of n values has k/(n + 1) below it on average, and counts stay whole.
    ranks = np.array([1 - level, 1, 1 + level]) / 2 * (count + 1)
    lower, median, upper = np.moveaxis(
        ordered[..., ranks.round().clip(1, count).astype(int) - 1], -1, 0
    )
    with np.errstate(all="ignore"):
        moments = ordered.mean(axis=-1), ordered.std(axis=-1, ddof=1)
        return np.array([*moments, lower, median, upper, *_tail_indices(ordered, median)])


def _tail_indices(ordered: Floats, median: Floats) -> list[Floats]:
    """Hill's, from the largest distances on either side of the median."""
    sizes = [_tail_size(ordered.shape[-1], depth) for depth in _DEPTHS]
    ends = np.concatenate([ordered[..., : sizes[0] + 1], ordered[..., -sizes[0] - 1 :]], axis=-1)
    distances = np.sort(abs(ends - median[..., np.newaxis]), axis=-1)
    # From a count of 1 to one of 2 is no leap into a tail.
    distances += 2 * (ends == ends.round()).all(axis=-1, keepdims=True)
    indices = [np.log(distances[..., -size:] / distances[..., [-size - 1]]) for size in sizes]
    return [np.where(np.isinf(ends).any(axis=-1), np.inf, each.mean(axis=-1)) for each in indices]


def _tail_size(paths: int, depth: int) -> int:
    return max(paths // depth, 3)


def too_heavy(indices: Floats, paths: int, field: str) -> NDArray[np.bool_]:
    """From `(depths, ..., series)`. One series' index is rough, so a period's are pooled."""
    is_known, limit = np.isfinite(indices), _HEAVIEST[field]
    pooled = np.where(is_known, indices, 0).sum(axis=-1) / is_known.sum(axis=-1).clip(1)
    stands_out = indices[0] > limit * (1 + 6 / np.sqrt(_tail_size(paths, _DEPTHS[0])))
    return np.asarray(stands_out | (pooled.min(axis=0) > limit)[..., np.newaxis])


def squared_errors(values: Floats, picks: Ints, level: float) -> Floats:
    """`(FIELDS, series)`, over the interval's width, from halves of the paths that share no θ."""
    rng, points = np.random.default_rng(0), int(picks.max()) + 1
    halves = (rng.permutation(points)[picks] < points // 2 for _ in range(_SPLITS))
    pairs = np.array([[summarised(values[:, at], level) for at in (it, ~it)] for it in halves])
    with np.errstate(all="ignore"):
        widths = (pairs[:, :, 4] - pairs[:, :, 2]).mean(axis=(0, 1))
        gaps = (pairs[:, 0] - pairs[:, 1])[:, : len(FIELDS)] / (2 * widths)
        return np.asarray(np.square(gaps).mean(axis=0))

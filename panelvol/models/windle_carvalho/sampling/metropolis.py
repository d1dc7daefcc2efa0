"""Adaptive Metropolis on the collapsed posterior, with one chain in each lane.

Proposals are shaped by the Laplace fit, which depends on the data alone, so every step leaves the
posterior exactly invariant. One step in four is a random walk. The others propose afresh from
Student-t (2 degrees of freedom) coordinates: they decorrelate in a step or two, and their heavy
tails fetch back a chain that a new batch has left far out.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelvol.models.windle_carvalho.nodes import COUNT, fit_spline
from panelvol.models.windle_carvalho.sampling.density import (
    IMPOSSIBLE,
    Target,
    log_density,
    place,
    whiten,
)
from panelvol.models.windle_carvalho.sampling.laplace import refit, start_fit
from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import compiled, inlined, internal
from panelvol.numerics.lanes import WIDTH, Lanes, load, sqrt, store, uniform, where
from panelvol.numerics.special import log

_WALK_EVERY = 4
_WALK_REACH = 2.2
_FRESH_SCALE = 0.85
_START_REACH = 4.0
# The rows of a block's working state, after the three whitened coordinates.
_DENSITY, _ACCEPTED, _THETA, _ROWS = 3, 4, 5, 8


class Schedule(NamedTuple):
    """Settle until the rule for n_t is met, then keep every `thinning`-th step."""

    epsilon: float
    min_iterations: int
    max_iterations: int
    thinning: int


class Chains(NamedTuple):
    """What each block carries between updates."""

    theta: Floats  # (blocks, 3, chains)
    centre: Floats  # (blocks, 3)
    factor: Floats  # (blocks, 3, 3); zero until the block's first scored observation


@compiled
def run_chains(
    sums: Floats,
    prior_power: float,
    blocks: Ints,
    keys: NDArray[np.uint64],
    schedule: Schedule,
    chains: Chains,
    draws: NDArray[np.float32],
    statistics: Floats,
) -> None:
    """Move the chains of the listed `blocks` on to the posteriors of their rows of `sums`.

    Fills `draws: (listed, chains, draws, 3)` and `statistics: (listed, 3)`, which holds n_t,
    whether it hit the cap, and the acceptance rate.
    """
    count = chains.theta.shape[2]
    work = np.zeros((_ROWS, -(-count // WIDTH) * WIDTH))
    for row, block in enumerate(blocks):
        target = Target(fit_spline(sums[block]), sums[block, COUNT], prior_power)
        centre, factor, key = chains.centre[block], chains.factor[block], keys[row]
        is_new = factor[0, 0] == 0
        if is_new:
            start_fit(centre, factor)
        refit(target, centre, factor)
        _resume(target, centre, factor, chains.theta[block], is_new, key, work)

        settling, settled = _settle(target, centre, factor, key, schedule, count, work)
        step = settling
        for draw in range(draws.shape[2]):
            for _ in range(schedule.thinning):
                step += 1
                _step(target, centre, factor, key, step, work)
            for chain in range(count):
                for i in range(3):
                    draws[row, chain, draw, i] = work[_THETA + i, chain]

        accepted = 0.0
        for chain in range(count):
            accepted += work[_ACCEPTED, chain]
            for i in range(3):
                chains.theta[block, i, chain] = work[_THETA + i, chain]
        statistics[row, 0], statistics[row, 1] = settling, not settled
        statistics[row, 2] = accepted / (count * step)


@inlined
def _signed_uniform(key: np.uint64, counter: int) -> Lanes:
    return 2.0 * uniform(key, counter) - 1.0


@internal
def _resume(
    target: Target,
    centre: Floats,
    factor: Floats,
    theta: Floats,
    is_new: bool,
    key: np.uint64,
    work: Floats,
) -> None:
    """Put the chains where they stopped or, in a new block, at dispersed starts."""
    lanes = work.shape[1]
    for i in range(3):
        for chain in range(lanes):
            work[i, chain] = theta[i, chain % theta.shape[1]]
    for at in range(0, lanes, WIDTH):
        z = whiten(
            centre, factor, (load(work, at), load(work, lanes + at), load(work, 2 * lanes + at))
        )
        if is_new:
            z = (
                _START_REACH * _signed_uniform(key, at),
                _START_REACH * _signed_uniform(key, at + 1),
                _START_REACH * _signed_uniform(key, at + 2),
            )
        inside = log_density(target, place(centre, factor, z)) > IMPOSSIBLE
        z = where(inside, z[0], 0.0), where(inside, z[1], 0.0), where(inside, z[2], 0.0)
        placed = place(centre, factor, z)
        for i in range(3):
            store(work, i * lanes + at, z[i])
            store(work, (_THETA + i) * lanes + at, placed[i])
        store(work, _DENSITY * lanes + at, log_density(target, placed))
    for chain in range(lanes):
        work[_ACCEPTED, chain] = 0.0


@internal
def _settle(
    target: Target,
    centre: Floats,
    factor: Floats,
    key: np.uint64,
    schedule: Schedule,
    count: int,
    work: Floats,
) -> tuple[int, bool]:
    """The paper's rule: step until the chains no longer remember where they began."""
    start = work[_THETA:].copy()
    for step in range(1, schedule.max_iterations + 1):
        _step(target, centre, factor, key, step, work)
        if step >= schedule.min_iterations:
            remembered = largest_correlation(start, work[_THETA:], count)
            if remembered <= 1 - schedule.epsilon:
                return step, True
    return schedule.max_iterations, False


@internal
def largest_correlation(first: Floats, second: Floats, count: int) -> float:
    """Across `count` chains, the largest over the rows of two `(3, chains)` arrays."""
    largest = -1.0
    for i in range(len(first)):
        first_mean = second_mean = cross = first_square = second_square = 0.0
        for chain in range(count):
            first_mean += first[i, chain] / count
            second_mean += second[i, chain] / count
        for chain in range(count):
            x, y = first[i, chain] - first_mean, second[i, chain] - second_mean
            cross += x * y
            first_square += x * x
            second_square += y * y
        if first_square * second_square > 0:
            largest = max(largest, cross / math.sqrt(first_square * second_square))
    return largest


@inlined
def _fresh(v: Lanes) -> Lanes:
    """The scaled t quantile at (v + 1)/2."""
    return (_FRESH_SCALE * math.sqrt(2.0)) * v / sqrt((1.0 - v) * (1.0 + v))


@inlined
def _rarity(z: tuple[Lanes, Lanes, Lanes]) -> Lanes:
    """The density of a fresh proposal at z is proportional to this, to the power −3/2."""
    width = 2 * _FRESH_SCALE**2
    return (width + z[0] * z[0]) * (width + z[1] * z[1]) * (width + z[2] * z[2])


@internal
def _step(
    target: Target, centre: Floats, factor: Floats, key: np.uint64, step: int, work: Floats
) -> None:
    lanes = work.shape[1]
    for at in range(0, lanes, WIDTH):
        counter = step * lanes + at
        v = (
            _signed_uniform(key, counter),
            _signed_uniform(key, counter + 1),
            _signed_uniform(key, counter + 2),
        )
        threshold = uniform(key, counter + 3)
        z = load(work, at), load(work, lanes + at), load(work, 2 * lanes + at)
        if step % _WALK_EVERY == 0:
            new = z[0] + _WALK_REACH * v[0], z[1] + _WALK_REACH * v[1], z[2] + _WALK_REACH * v[2]
        else:
            new = _fresh(v[0]), _fresh(v[1]), _fresh(v[2])
            ratio = _rarity(z) / _rarity(new)
            threshold *= ratio * sqrt(ratio)
        hurdle = load(work, _DENSITY * lanes + at) + log(threshold)
        theta = place(centre, factor, new)
        density = log_density(target, theta)
        accept = density > hurdle

        for i in range(3):
            _keep(work, i * lanes + at, accept, new[i])
            _keep(work, (_THETA + i) * lanes + at, accept, theta[i])
        _keep(work, _DENSITY * lanes + at, accept, density)
        _keep(work, _ACCEPTED * lanes + at, accept, load(work, _ACCEPTED * lanes + at) + 1.0)


@inlined
def _keep(work: Floats, offset: int, accept: Lanes, value: Lanes) -> None:
    store(work, offset, where(accept, value, load(work, offset)))

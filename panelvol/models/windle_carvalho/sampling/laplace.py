"""Fit a centre and a covariance factor to the posterior, to shape the sampler's proposals.

Newton's method, in coordinates whitened by the fit so far. One pass through the lanes gives all
the finite differences, and another tries 16 step lengths. A logarithmic barrier keeps the centre
inside the support; where mass piles against an edge, it gives that pile's mean and spread.
"""

import math

import numpy as np

from panelvol.models.windle_carvalho.nodes import FIRST_LOGIT, LAST_LOGIT
from panelvol.models.windle_carvalho.sampling.density import (
    IMPOSSIBLE,
    LOG_BOUND,
    Points,
    Target,
    log_density,
    place,
)
from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import internal
from panelvol.numerics.lanes import WIDTH, load, store, where
from panelvol.numerics.special import clip, exp, log
from panelvol.smcmc.sampling.laplace import stencil

_STEP = 0.1
_LENGTHS = np.append(2.0 ** (3 - np.arange(WIDTH - 1.0)), 0.0)
_MAX_ROUNDS = 200
# `(3, lanes)`: six directions, the same six reversed, and then the origin.
_STENCIL = np.ascontiguousarray(np.pad(_STEP * stencil(3).T, [(0, 0), (0, WIDTH - 13)]))


@internal
def start_fit(centre: Floats, factor: Floats) -> None:
    centre[0], centre[1], centre[2] = 0.0, 2.0, 1.5
    for i in range(3):
        for j in range(3):
            factor[i, j] = 0.1 if i == j else 0.0


@internal
def refit(target: Target, centre: Floats, factor: Floats) -> None:
    """Improve `centre` and the upper triangular `factor` in place."""
    values, step, root = np.empty(WIDTH), np.empty(3), np.zeros((3, 3))
    for _ in range(_MAX_ROUNDS):
        z = load(_STENCIL, 0), load(_STENCIL, WIDTH), load(_STENCIL, 2 * WIDTH)
        _evaluate(target, place(centre, factor, z), values)
        if not _all_possible(values):
            for i in range(3):
                for j in range(3):
                    factor[i, j] *= 0.25
            continue
        _factor_curvature(values, root)
        _rewhiten(root, factor)
        remaining, rescaled = 0.0, 0.0
        for i in range(3):
            step[i] = (values[i] - values[6 + i]) / (2 * _STEP)
            for k in range(i):
                step[i] -= root[i, k] * step[k]
            step[i] /= root[i, i]
            remaining += step[i] ** 2
            rescaled = max(rescaled, abs(root[i, i] - 1))
        _search(target, centre, factor, step, values)
        if remaining < 1 and rescaled < 0.2:
            return


@internal
def _evaluate(target: Target, theta: Points, values: Floats) -> None:
    density = log_density(target, theta)
    kappa, nu = exp(clip(theta[0], -50.0, 50.0)), exp(clip(theta[1], -50.0, 50.0))
    room = (theta[2] - FIRST_LOGIT) * (LAST_LOGIT - theta[2]) * (1.0 - kappa / (nu + 1.0))
    room *= (LOG_BOUND**2 - theta[0] * theta[0]) * (LOG_BOUND**2 - theta[1] * theta[1])
    store(values, 0, where((density > IMPOSSIBLE) & (room > 0.0), density + log(room), IMPOSSIBLE))


@internal
def _all_possible(values: Floats) -> bool:
    possible = True
    for value in values:
        possible &= value > IMPOSSIBLE
    return possible


@internal
def _curvature(values: Floats, direction: int) -> float:
    return (2 * values[WIDTH - 1] - values[direction] - values[6 + direction]) / _STEP**2


@internal
def _factor_curvature(values: Floats, root: Floats) -> None:
    """The Cholesky factor of minus the Hessian, with a floor on pivots that are not concave."""
    for i in range(3):
        for j in range(i + 1):
            entry = _curvature(values, i)
            if j < i:
                entry = (_curvature(values, 2 + i + j) - entry - _curvature(values, j)) / 2
            for k in range(j):
                entry -= root[i, k] * root[j, k]
            root[i, j] = entry / root[j, j] if j < i else math.sqrt(max(abs(entry), 0.25))


@internal
def _rewhiten(root: Floats, factor: Floats) -> None:
    """factor ← factor · root⁻ᵀ."""
    for row in range(3):
        for i in range(3):
            for k in range(i):
                factor[row, i] -= root[i, k] * factor[row, k]
            factor[row, i] /= root[i, i]


@internal
def _search(target: Target, centre: Floats, factor: Floats, step: Floats, values: Floats) -> None:
    lengths = load(_LENGTHS, 0)
    theta = place(centre, factor, (lengths * step[0], lengths * step[1], lengths * step[2]))
    _evaluate(target, theta, values)
    best = WIDTH - 1
    for lane in range(WIDTH):
        if values[lane] > values[best]:
            best = lane
    for i in range(3):
        store(values, 0, theta[i])
        centre[i] = values[best]

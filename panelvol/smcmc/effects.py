"""Draw each series' own parameters, by importance sampling about its mode at each θ."""

from functools import partial

import numpy as np
from scipy.special import softmax

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.filtering import MOST_AT_ONCE
from panelvol.smcmc.sampling.importance import Mixture
from panelvol.smcmc.sampling.laplace import Shape
from panelvol.smcmc.varying import Effects

# For each θ.
ATOMS = 32


def weighted_effects(
    effects: Effects, cells: Cells, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """z as `(effects, atoms, points, series)`, and weights that add up to 1 over the atoms."""
    size, reference = len(effects.parameters.varying), np.median(effects.points, axis=0)
    standard = Shape(np.zeros(size), np.eye(size))
    step = max(MOST_AT_ONCE // (8 * len(cells.names)), 1)
    # One even set is shared out among the points, so that together they resolve the tails.
    x = Mixture.of(standard).propose(ATOMS * len(effects.points), rng)[0]
    x = x[rng.permuted(np.arange(len(x)).reshape(ATOMS, -1), axis=1)]
    found = []
    for first in range(0, len(effects.points), step):
        some = Effects(effects.parameters, effects.filter_at, effects.points[first : first + step])
        own = x[:, first : first + step]
        z = some.placed(cells, reference).effects(np.moveaxis(own, -1, 0)[..., np.newaxis])
        logs = some.log_densities(cells, z) - standard.log_proposal(own)[..., np.newaxis]
        found.append((z, softmax(logs.clip(-1e300), axis=0)))
    z, weights = map(partial(np.concatenate, axis=-2), zip(*found, strict=True))
    return z, weights


def drawn_effects(effects: Effects, cells: Cells, rng: np.random.Generator) -> Floats:
    """`(effects, points, series)`: one draw for each θ and series."""
    z, weights = weighted_effects(effects, cells, rng)
    picks = (weights.cumsum(axis=0) < rng.uniform(size=weights.shape[1:])).sum(axis=0)
    return np.take_along_axis(z, picks.clip(max=ATOMS - 1)[np.newaxis, np.newaxis], axis=1)[:, 0]

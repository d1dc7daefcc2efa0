"""The particle filter's work on states, `x: (particles, series)`. Series are padded to 16."""

import numpy as np

from panelvol.models.windle_carvalho.kernels.gibbs_variates import OVERRUN, Stream, fill_gamma
from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import compiled
from panelvol.numerics.lanes import WIDTH, load, splat, store, total, where
from panelvol.numerics.special import clip, log

# A particle that strays this far from the data has no weight, but its sums must stay finite.
_RANGE = 1e150


@compiled
def move_states(x: Floats, parents: Ints, theta: Floats, y: Floats, stream: Stream) -> Floats:
    """Each parent's states times ψ/λ, where y is observed. `theta` is on the natural scale."""
    series, used = len(y), np.flatnonzero(y)[-1] + 1
    moved, kept, lost = np.empty_like(x), np.ones(series + OVERRUN), np.ones(series + OVERRUN)
    for particle, parent in enumerate(parents):
        fill_gamma(kept, 0, used, theta[particle, 1] / 2, stream)
        fill_gamma(lost, 0, used, theta[particle, 0] / 2, stream)
        for at in range(0, series, WIDTH):
            growth = load(kept, at) / ((load(kept, at) + load(lost, at)) * theta[particle, 2])
            after = load(x, parent * series + at) * where(load(y, at) > 0.0, growth, 1.0)
            store(moved, particle * series + at, clip(after, 1 / _RANGE, _RANGE))
    return moved


@compiled
def fit_sums(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Σ log xy and Σ xy for each particle, over the series where y is observed."""
    logs, totals = np.empty(len(x)), np.empty(len(x))
    for particle in range(len(x)):
        logged = summed = splat(0.0)
        for at in range(0, len(y), WIDTH):
            product = load(x, particle * len(y) + at) * load(y, at)
            logged += where(product > 0.0, log(product), 0.0)
            summed += product
        logs[particle], totals[particle] = total(logged), total(summed)
    return logs, totals

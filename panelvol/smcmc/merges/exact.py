"""The node sums add over blocks, so their total is the whole panel's likelihood: sample that."""

import numpy as np

from panelvol.models.windle_carvalho.nodes import COUNT
from panelvol.models.windle_carvalho.parameters import draw_prior, to_sampling
from panelvol.models.windle_carvalho.sampling.metropolis import Chains, Schedule, run_chains
from panelvol.numerics.arrays import Floats, frozen
from panelvol.numerics.diagnostics import effective_size, r_hat
from panelvol.numerics.lanes import WIDTH
from panelvol.smcmc.merges.base import Evidence

CHAINS, DRAWS = WIDTH, 256
# Little data can leave the posterior far from Gaussian. The chains then run longer.
_THINNINGS = (4, 32, 256)
_ENOUGH_DRAWS, _GOOD_R_HAT = 1500, 1.005
# Chains that accept this often are drawing almost independently, and need no second look.
_GOOD_ACCEPTANCE = 0.55


def merge(evidence: Evidence, rng: np.random.Generator) -> Floats:
    if not evidence.sums[COUNT]:
        return to_sampling(draw_prior(CHAINS * DRAWS, rng)).reshape(CHAINS, DRAWS, 3)
    chains = Chains(np.zeros((1, 3, CHAINS)), np.zeros((1, 3)), np.zeros((1, 3, 3)))
    draws, statistics = np.empty((1, CHAINS, DRAWS, 3), np.float32), np.empty((1, 3))
    for thinning in _THINNINGS:
        run_chains(
            frozen(evidence.sums[np.newaxis]),
            1.0,
            frozen(np.zeros(1, np.int64)),
            frozen(rng.integers(2**64, size=1, dtype=np.uint64)),
            Schedule(0.5, 16 * thinning, 256 * thinning, thinning),
            chains,
            draws,
            statistics,
        )
        merged = draws[0].astype(np.float64)
        if statistics[0, 2] > _GOOD_ACCEPTANCE or (
            r_hat(merged).max() < _GOOD_R_HAT and effective_size(merged).min() > _ENOUGH_DRAWS
        ):
            break
    return merged

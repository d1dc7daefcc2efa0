"""The product of a Gaussian fit to each block's draws."""

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.merges.base import Evidence
from panelvol.smcmc.merges.product import Product

_CHAINS, _DRAWS = 16, 256


def merge(evidence: Evidence, rng: np.random.Generator) -> Floats:
    return Product.of(evidence.block_draws()).place(rng.standard_normal((_CHAINS, _DRAWS, 3)))

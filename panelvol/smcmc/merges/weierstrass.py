"""Wang and Dunson's (2013) refinement sampler, started from the Gaussian product.

Each step draws a point near θ from every block's sub-posterior, and a new θ near their average. The
points are taken from the blocks' draws, so no block is called back, and the sampler tends to the
same density as `kde`. Its draws are refined separately, not taken along a chain.
"""

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.numerics.lanes import WIDTH
from panelvol.smcmc.merges import mixture
from panelvol.smcmc.merges.base import Bandwidth
from panelvol.smcmc.merges.product import Product

_DRAWS, _STEPS, _TRIES = 64, 10, 4


def merge(product: Product, bandwidth: Bandwidth, rng: np.random.Generator) -> Floats:
    h = mixture.bandwidths(bandwidth, product.draws, _STEPS)
    table = mixture.pick_table(product, mixture.shrinkage(bandwidth, h), rng)
    starts = rng.standard_normal((WIDTH, _DRAWS, product.size))
    return product.place(mixture.refine(table, h, starts, _TRIES, rng))

"""Neiswanger, Wang and Xing's product of Gaussian fits, each corrected by a kernel estimate."""

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.merges import mixture
from panelvol.smcmc.merges.base import Bandwidth
from panelvol.smcmc.merges.product import Product

# A draw far from its block's mean has a large weight, and holds a chain for long.
_SETTLING, _DRAWS, _THINNING = 64, 256, 32


def merge(product: Product, bandwidth: Bandwidth, rng: np.random.Generator) -> Floats:
    h = mixture.bandwidths(bandwidth, product.draws, _SETTLING + _DRAWS)
    table = mixture.pick_table(product, 1.0, rng)
    centres = mixture.sample_components(table, h, _THINNING, rng, semiparametric=True)
    # Each component N(θ̄, h² I), times the Gaussian product N(0, I).
    weight = 1 / (1 + h[:, np.newaxis] ** 2)
    draws = weight * centres + np.sqrt(1 - weight) * rng.standard_normal(centres.shape)
    return product.place(draws[:, _SETTLING:])

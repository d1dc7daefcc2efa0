"""The paper's merge: the product of the blocks' Gaussian kernel estimates."""

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.merges import mixture
from panelvol.smcmc.merges.base import Bandwidth
from panelvol.smcmc.merges.product import Product

_SETTLING, _DRAWS, _THINNING = 64, 256, 8


def merge(product: Product, bandwidth: Bandwidth, rng: np.random.Generator) -> Floats:
    h = mixture.bandwidths(bandwidth, product.draws, _SETTLING + _DRAWS)
    table = mixture.pick_table(product, mixture.shrinkage(bandwidth, h), rng)
    centres = mixture.sample_components(table, h, _THINNING, rng, semiparametric=False)
    draws = centres + h[:, np.newaxis] * rng.standard_normal(centres.shape)
    return product.place(draws[:, _SETTLING:])

"""The product of a Gaussian fit to each block's draws."""

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.merges.base import Bandwidth
from panelvol.smcmc.merges.product import Product
from panelvol.smcmc.sampling.importance import CHAINS, DRAWS


def merge(product: Product, bandwidth: Bandwidth, rng: np.random.Generator) -> Floats:
    return product.place(rng.standard_normal((CHAINS, DRAWS, product.size)))

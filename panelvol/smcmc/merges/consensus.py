"""Consensus Monte Carlo (Scott et al. 2016): average a draw from each block, by precision."""

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.merges.base import Bandwidth
from panelvol.smcmc.merges.product import Product


def merge(product: Product, bandwidth: Bandwidth, rng: np.random.Generator) -> Floats:
    weighted = product.precisions @ product.deviations()
    # Any pairing is valid, and a random one keeps the blocks' autocorrelation out of the result.
    averaged = np.sum([block[:, rng.permutation(product.draws)] for block in weighted], axis=0)
    return product.place(averaged.T).reshape(product.chains, -1, product.size)

"""Consensus Monte Carlo (Scott et al. 2016): average the blocks' i-th draws, weighted by precision."""

import numpy as np

from panelvol.arrays import Floats
from panelvol.merges.base import Evidence
from panelvol.merges.product import Product


def merge(evidence: Evidence, rng: np.random.Generator) -> Floats:
    draws = evidence.block_draws()
    product = Product.of(draws)
    averaged = (product.precisions @ product.deviations()).sum(axis=0)
    return product.place(averaged.T).reshape(draws.shape[1:])

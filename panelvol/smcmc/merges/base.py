"""What a merge is given, and what it gives back."""

from typing import Literal, Protocol, TypeAlias

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.merges.product import Product

Bandwidth: TypeAlias = float | Literal["printed"] | None


class Merge(Protocol):
    """A module with this function."""

    def merge(self, product: Product, bandwidth: Bandwidth, rng: np.random.Generator) -> Floats:
        """`(chains, draws, parameters)` from the whole panel's posterior, on the sampling scale."""

"""What a merge is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from panelvol.numerics.arrays import Floats


@dataclass(frozen=True)
class Evidence:
    """What the blocks know at one t."""

    sums: Floats  # (row,): the node sums of the whole panel
    # Gives (blocks, chains, draws, 3) on the sampling scale, or raises where they are not kept.
    block_draws: Callable[[], Floats]
    bandwidth: float | Literal["printed"] | None = None


class Merge(Protocol):
    """A module with this function."""

    def merge(self, evidence: Evidence, rng: np.random.Generator) -> Floats:
        """`(chains, draws, 3)` from the whole panel's posterior, on the sampling scale."""

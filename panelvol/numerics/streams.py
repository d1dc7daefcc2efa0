"""Random streams, derived from what is being computed and never from where or when."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def stream_keys(seed: int, block: ArrayLike, update: int) -> NDArray[np.uint64]:
    """One key for each block. Merges, which belong to no block, use −1."""
    keys = mix(np.full(np.size(block), seed, np.uint64))
    keys = mix(keys + np.asarray(block, np.int64).view(np.uint64))
    return mix(keys + np.uint64(update))


def mix(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's output function. A SeedSequence per block would cost more than its chains."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))

"""Sums that a model compiles for itself, in place of node sums that must move."""

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray

from panelvol.numerics.arrays import Arrays, Floats, Ints
from panelvol.panel.observations import Kind

# Daily totals are integers in these units, so that they add up the same in any order.
FIXED_POINT = 2.0**32
_CACHE_LINE = 64


class FixedSums(Protocol):
    """A module that sums a model's likelihood in a way that holds for every θ.

    A row of sums has `ROW` numbers, and the last counts the scored observations.
    """

    ROW: int

    def new_filter(self, blocks: int, block_size: int) -> Arrays:
        """What is carried from day to day, by block. `sums` is `(blocks, row)`."""

    def add_days(
        self,
        state: Arrays,
        values: Floats,
        days: tuple[int, int],
        kind: Kind,
        warmup: int,
        daily: Ints,
    ) -> None:
        """Take `range(*days)` of `values: (blocks, days, series)` into `state` and `daily`."""

    def memory(self, blocks: int, block_size: int) -> int: ...


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """A vector that straddles two cache lines takes twice as long to store."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)

"""Sums that a model compiles for itself, in place of node sums that must move."""

from typing import Protocol

import numpy as np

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


def concatenate_aligned(parts: list[Floats]) -> Floats:
    """A vector that straddles two cache lines takes twice as long to store."""
    size = sum(part.nbytes for part in parts)
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    shape = (sum(map(len, parts)), *parts[0].shape[1:])
    return np.concatenate(parts, out=raw[skip : skip + size].view(parts[0].dtype).reshape(shape))

"""What a kernel is given, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from panelvol.contract.settings import PanelSettings
from panelvol.data.observations import Kind
from panelvol.numerics.arrays import Arrays, Floats, Ints


@dataclass(frozen=True)
class Batch:
    """One update, as the blocks of one shard see it."""

    values: Floats  # (blocks, new days, series); `variances_of` turns them into y
    kind: Kind
    sums: Floats  # (blocks, row): each block's node sums, these days included
    scored: Ints  # the blocks with a scored observation: only their chains run
    keys: NDArray[np.uint64]  # (scored,): each one's random stream for this update
    prior_power: float  # 1/M


@dataclass(frozen=True)
class BlockReport:
    """What the chains did in one update, with a row for each scored block."""

    draws: NDArray[np.float32]  # (scored, chains, draws, 3), on the sampling scale
    iterations: Ints  # n_t
    capped: NDArray[np.bool_]  # whether n_t hit max_iterations before the rule was met
    acceptance: Floats

    def arrays(self) -> Arrays:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def joined(cls, parts: Sequence[Self], rows: Sequence[Ints]) -> Self:
        """One report, with each part at its `rows`."""
        count = sum(map(len, rows))
        whole = {n: np.empty((count, *a.shape[1:]), a.dtype) for n, a in parts[0].arrays().items()}
        for part, at in zip(parts, rows, strict=True):
            for name, array in part.arrays().items():
                whole[name][at] = array
        return cls(**whole)


class Kernel(Protocol):
    """A module with these names.

    State is plain arrays whose first axis is the block and whose other axes depend only on the
    settings and the number of days, so that it can be stored, split and moved between actors.
    A block's results must depend on nothing but its own rows of the state and the batch.
    """

    # Whether an update costs the same at any t, so that many can share one call to an actor.
    CONSTANT_COST: bool

    def init(self, settings: PanelSettings, blocks: int, days: int) -> Arrays:
        """The state of blocks that have seen `days` days and no observation."""

    def step(
        self, state: Arrays, batch: Batch, settings: PanelSettings
    ) -> tuple[Arrays, BlockReport]:
        """Jump over the batch, then transition. May reuse the arrays of `state`."""

    def memory(self, settings: PanelSettings, blocks: int, days: int) -> int:
        """The bytes that this many blocks need at their peak after `days` days."""

    def review(self, report: BlockReport) -> list[str]:
        """Warnings about these chains that belong on every answer, whatever its merge."""

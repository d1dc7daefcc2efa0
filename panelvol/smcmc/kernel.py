"""What a kernel is given, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Arrays, Floats, Ints
from panelvol.panel.observations import Kind
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.sampling.chains import Run


@dataclass(frozen=True)
class Batch:
    """One update, as the blocks of one shard see it."""

    values: Floats  # (blocks, new days, series), as the panel holds them
    kind: Kind
    numbers: Ints  # (blocks,): each block's number in the whole panel
    sums: (
        Floats  # (blocks, row): each block's fixed sums, these days included, if the model has any
    )
    scored: Ints  # the blocks with a scored observation: only their chains run
    keys: NDArray[np.uint64]  # (scored,): each one's random stream for this update
    prior_power: float  # 1/M
    is_kept: bool  # whether anyone will see the draws. The next state must not depend on this
    # Each block's cells from the first day on, for a kernel that goes over them all.
    histories: Sequence[Cells] = ()


@dataclass(frozen=True)
class BlockReport:
    """What the chains did in one update, with a row for each scored block."""

    draws: NDArray[np.floating]  # (scored, chains, draws, parameters), on the sampling scale
    iterations: Ints  # n_t
    capped: NDArray[np.bool_]  # whether n_t hit max_iterations before the rule was met
    acceptance: Floats

    @classmethod
    def of(cls, runs: Sequence[Run], shape: tuple[int, int, int]) -> Self:
        """From each block's run, whose draws have this shape."""
        return cls(
            np.array([run.draws for run in runs]).reshape(len(runs), *shape),
            np.array([run.iterations for run in runs], np.int64),
            np.array([run.capped for run in runs], bool),
            np.array([run.acceptance for run in runs], np.float64),
        )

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
    """An object, or a module, with these names.

    State is plain arrays, so that it can be stored, split and moved between actors. An array named
    by `of_block` is one block's, and has any shape. In the others the first axis is the block, and
    the other axes depend only on the settings and the number of days.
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

    def memory(self, settings: PanelSettings, series: int, days: int) -> int:
        """The bytes that this many series need at their peak after `days` days."""

    def review(self, report: BlockReport) -> list[str]:
        """Warnings about these chains that belong on every answer, whatever its merge."""


def of_block(name: str, block: int) -> str:
    return f"{name}@{block}"


def block_in(key: str) -> tuple[str, int | None]:
    """The inverse of `of_block`. An array with a row for every block has no number."""
    name, _, block = key.partition("@")
    return name, int(block) if block else None


def by_block(state: Arrays) -> dict[int, Arrays]:
    blocks: dict[int, Arrays] = {}
    for key, array in state.items():
        name, block = block_in(key)
        if block is not None:
            blocks.setdefault(block, {})[name] = array
    return blocks

"""A shard holds some of a panel's blocks. An actor holds a shard, and so does `fit`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from panelvol.errors import PanelvolError
from panelvol.numerics.arrays import Arrays, Floats, Ints, frozen
from panelvol.numerics.streams import stream_keys
from panelvol.panel.observations import Kind
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.fixed_sums import aligned_zeros
from panelvol.smcmc.kernel import Batch, BlockReport, block_in
from panelvol.smcmc.registry import inference_for

# The prefix of the kernel's state, in what is exported.
_CHAINS = "chains."


class OutOfStepError(PanelvolError):
    """A job is not the one that its shard needs next. The shard is unchanged."""


@dataclass(frozen=True)
class Share:
    """Blocks `index`, `index + count`, … Dealing in turn keeps shards even as a panel grows."""

    index: int = 0
    count: int = 1

    def of(self, blocks: int) -> Ints:
        return np.arange(self.index, blocks, self.count)


@dataclass(frozen=True)
class Update:
    number: int  # counted from 0
    start: int  # the days before it
    stop: int  # t once it is done
    blocks: int  # in the whole panel
    scored_blocks: int  # M
    report: bool  # whether its draws will be kept


@dataclass(frozen=True)
class Job:
    """Add the updates' days to the model's fixed sums, if it has any, and move the chains."""

    updates: tuple[Update, ...]
    values: Floats  # (the shard's blocks, the updates' days, series)
    kind: Kind
    scored_at: Floats  # (the shard's blocks,): the t of each one's first scored observation
    histories: Sequence[Cells] = ()


@dataclass(frozen=True)
class Output:
    daily: Ints  # (days, row): the shard's fixed sums, in fixed point
    # By update: the scored blocks, with their chains or, where those run later, their fixed sums.
    reports: dict[int, tuple[Ints, BlockReport]] = field(default_factory=dict)
    sums: dict[int, tuple[Ints, Floats]] = field(default_factory=dict)


# The arguments of `Shard`.
ShardStart = tuple[PanelSettings, Share, int, Arrays | None]


class Shard:
    def __init__(
        self, settings: PanelSettings, share: Share, updates: int = 0, state: Arrays | None = None
    ) -> None:
        """Start empty, or from the `state` that was exported after that many `updates`."""
        self._settings, self._share, self._updates = settings, share, updates
        self._inference = inference_for(settings)
        self._fixed = self._inference.fixed_sums
        self._kernel = self._inference.kernel(settings.kernel)
        self._sums: Arrays = {}
        self._chains: Arrays = {}
        self._append(state or self._new_blocks(0, 0))

    def __reduce__(self) -> tuple[Any, ...]:
        return Shard, (self._settings, self._share, self._updates, self.export())

    def export(self) -> Arrays:
        return self._sums | {_CHAINS + key: array for key, array in self._chains.items()}

    def run(self, job: Job) -> Output:
        first = job.updates[0]
        if first.number != self._updates:
            raise OutOfStepError(f"update {first.number} came when {self._updates} was due")
        values, row = frozen(job.values), self._fixed.ROW if self._fixed else 0
        output = Output(np.zeros((values.shape[1], row), np.int64))
        # A failure midway must not pass for a shard that can go on.
        self._updates = -1
        for update in job.updates:
            blocks = self._share.of(update.blocks)
            days = (update.start - first.start, update.stop - first.start)
            if self._fixed:
                if joining := len(blocks) - len(self._sums["sums"]):
                    self._append(self._new_blocks(joining, update.start))
                warmup = self._settings.warmup
                self._fixed.add_days(self._sums, values, days, job.kind, warmup, output.daily)
            batch = self._batch(job, update, blocks, values[: len(blocks), slice(*days)])
            if self._kernel:
                self._chains, report = self._kernel.step(self._chains, batch, self._settings)
                if update.report:
                    output.reports[update.number] = (blocks[batch.scored], report)
            elif update.report:
                output.sums[update.number] = (blocks[batch.scored], batch.sums[batch.scored])
        self._updates = job.updates[-1].number + 1
        return output

    def _batch(self, job: Job, update: Update, blocks: Ints, values: Floats) -> Batch:
        scored = np.flatnonzero(job.scored_at <= update.stop)
        keys = stream_keys(self._settings.seed, blocks[scored], update.number)
        sums = self._sums["sums"] if self._fixed else np.empty((len(blocks), 0))
        power = 1 / max(update.scored_blocks, 1)
        return Batch(
            values, job.kind, blocks, sums, scored, keys, power, update.report, job.histories
        )

    def _new_blocks(self, blocks: int, days: int) -> Arrays:
        sums = self._fixed.new_filter(blocks, self._settings.block_size) if self._fixed else {}
        chains = self._kernel.init(self._settings, blocks, days) if self._kernel else {}
        return sums | {_CHAINS + name: array for name, array in chains.items()}

    def _append(self, state: Arrays) -> None:
        for name, array in state.items():
            held = self._chains if name.startswith(_CHAINS) else self._sums
            key = name.removeprefix(_CHAINS)
            parts = [held[key], array] if key in held else [array]
            shape = sum(map(len, parts)), *array.shape[1:]
            held[key] = np.concatenate(parts, out=aligned_zeros(shape, array.dtype))


def part_of(arrays: Arrays, prefix: str) -> Arrays:
    return {key.removeprefix(prefix): a for key, a in arrays.items() if key.startswith(prefix)}


def join_states(states: Sequence[Arrays]) -> Arrays:
    """The exports of all of a panel's shards as one, in block order."""
    joined = {key: array for state in states for key, array in state.items()}
    for key, array in joined.items():
        if block_in(key)[1] is None:
            blocks = sum(len(state[key]) for state in states)
            joined[key] = np.empty((blocks, *array.shape[1:]), array.dtype)
            for index, state in enumerate(states):
                joined[key][index :: len(states)] = state[key]
    return joined


def split_state(state: Arrays, share: Share) -> Arrays:
    split = {}
    for key, array in state.items():
        if (block := block_in(key)[1]) is None:
            split[key] = array[share.of(len(array))]
        elif block % share.count == share.index:
            split[key] = array
    return split

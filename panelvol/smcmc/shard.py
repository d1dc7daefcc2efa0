"""A shard holds some of a panel's blocks. An actor holds a shard, and so does `fit`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from panelvol.contract.settings import PanelSettings
from panelvol.data.observations import SMALLEST_VARIANCE, ZERO_RETURN, Kind
from panelvol.errors import PanelvolError
from panelvol.models.windle_carvalho import node_sums
from panelvol.models.windle_carvalho.nodes import COUNT, NODES, ROW
from panelvol.numerics.arrays import Arrays, Floats, Ints, frozen
from panelvol.numerics.streams import stream_keys
from panelvol.smcmc.kernels import load_kernel
from panelvol.smcmc.kernels.base import Batch, BlockReport

_CHAINS = "chains."
_CACHE_LINE = 64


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
    updates: tuple[Update, ...]
    values: Floats  # (the shard's blocks, the updates' days, series)
    kind: Kind


@dataclass(frozen=True)
class Output:
    daily: Ints  # (days, row): the shard's node sums in fixed point
    reports: dict[int, tuple[Ints, BlockReport]]  # by update: the scored blocks, and their chains


# The arguments of `Shard`.
ShardStart = tuple[PanelSettings, Share, int, Arrays | None]


class Shard:
    def __init__(
        self, settings: PanelSettings, share: Share, updates: int = 0, state: Arrays | None = None
    ) -> None:
        """Start empty, or from the `state` that was exported after that many `updates`."""
        self._settings, self._share, self._updates = settings, share, updates
        self._kernel = load_kernel(settings.kernel)
        self._filter: Arrays = {}
        self._chains: Arrays = {}
        self._append(state or self._new_blocks(0, 0))

    def __reduce__(self) -> tuple[Any, ...]:
        return Shard, (self._settings, self._share, self._updates, self.export())

    def export(self) -> Arrays:
        return self._filter | {_CHAINS + name: array for name, array in self._chains.items()}

    def run(self, job: Job) -> Output:
        first = job.updates[0]
        if first.number != self._updates:
            raise OutOfStepError(f"update {first.number} came when {self._updates} was due")
        values = frozen(job.values)
        output = Output(np.zeros((values.shape[1], ROW), np.int64), {})
        # A failure midway must not pass for a shard that can go on.
        self._updates = -1
        for update in job.updates:
            blocks = self._share.of(update.blocks)
            if joining := len(blocks) - len(self._filter["sums"]):
                self._append(self._new_blocks(joining, update.start))
            days = (update.start - first.start, update.stop - first.start)
            self._jump(values, days, job.kind, output.daily)
            batch = self._batch(update, blocks, values[: len(blocks), slice(*days)], job.kind)
            self._chains, report = self._kernel.step(self._chains, batch, self._settings)
            if update.report:
                output.reports[update.number] = (blocks[batch.scored], report)
        self._updates = job.updates[-1].number + 1
        return output

    def _jump(self, values: Floats, days: tuple[int, int], kind: Kind, daily: Ints) -> None:
        squared = kind == "returns"
        smallest = ZERO_RETURN if squared else SMALLEST_VARIANCE
        warmup = self._settings.warmup
        node_sums.advance(values, days, squared, smallest, warmup, daily=daily, **self._filter)

    def _batch(self, update: Update, blocks: Ints, values: Floats, kind: Kind) -> Batch:
        sums = self._filter["sums"]
        scored = np.flatnonzero(sums[:, COUNT])
        keys = stream_keys(self._settings.seed, blocks[scored], update.number)
        return Batch(values, kind, sums, scored, keys, 1 / max(update.scored_blocks, 1))

    def _new_blocks(self, blocks: int, days: int) -> Arrays:
        chains = self._kernel.init(self._settings, blocks, days)
        return new_filter(blocks, self._settings.block_size) | {
            _CHAINS + name: array for name, array in chains.items()
        }

    def _append(self, state: Arrays) -> None:
        for name, array in state.items():
            held = self._chains if name.startswith(_CHAINS) else self._filter
            key = name.removeprefix(_CHAINS)
            held[key] = _concatenate_aligned([held[key], array] if key in held else [array])


def new_filter(blocks: int, block_size: int) -> Arrays:
    """The arrays that `node_sums.advance` carries from day to day."""
    return {
        "decayed": _concatenate_aligned([np.zeros((blocks, block_size, NODES))]),
        "seen": np.zeros((blocks, block_size), np.int64),
        "warmup_total": np.zeros((blocks, block_size)),
        "sums": np.zeros((blocks, ROW)),
    }


def _concatenate_aligned(parts: list[Floats]) -> Floats:
    """A vector that straddles two cache lines takes twice as long to store."""
    size = sum(part.nbytes for part in parts)
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    shape = (sum(map(len, parts)), *parts[0].shape[1:])
    return np.concatenate(parts, out=raw[skip : skip + size].view(parts[0].dtype).reshape(shape))


def join_states(states: Sequence[Arrays]) -> Arrays:
    """The exports of all of a panel's shards as one, in block order."""
    blocks = sum(len(state["sums"]) for state in states)
    joined = {}
    for name, array in states[0].items():
        joined[name] = np.empty((blocks, *array.shape[1:]), array.dtype)
        for index, state in enumerate(states):
            joined[name][index :: len(states)] = state[name]
    return joined


def split_state(state: Arrays, share: Share) -> Arrays:
    return {name: array[share.of(len(array))] for name, array in state.items()}


def memory_needed(settings: PanelSettings, blocks: int, days: int) -> int:
    """The bytes that all of a panel's shards hold."""
    filters = 8 * blocks * (settings.block_size * (NODES + 2) + ROW)
    return filters + load_kernel(settings.kernel).memory(settings, blocks, days)

"""A panel's shards and workers in the caller's own process, on a thread each."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba

from panelvol.numerics.arrays import Arrays
from panelvol.panel.settings import PanelSettings
from panelvol.panel.view import Feed
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.shard import Job, Output, Shard, ShardStart
from panelvol.smcmc.worker import Task, Worker

# Each shard repeats an update's Python, which holds the GIL, so it needs this much compiled work.
_BLOCKS_PER_THREAD = 8


def cores() -> int:
    """NUMBA_NUM_THREADS, which by default counts the cores that this process may use."""
    return int(numba.config.NUMBA_NUM_THREADS)


def threads_for(feed: Feed) -> int:
    """How many shards the blocks' chains are dealt to."""
    blocks = feed.blocks_for(len(feed.history.series))
    inference = inference_for(feed.settings)
    kernel = inference.kernel(feed.settings.kernel)
    if inference.is_compiled and (not kernel or kernel.CONSTANT_COST):
        blocks //= _BLOCKS_PER_THREAD
    return max(min(cores(), blocks), 1) if inference.is_compiled else 1


class Threads:
    """Threads last for one call, so that a fit can be forked, copied or dropped at any time."""

    def __init__(self) -> None:
        self.count = 1
        self._kept: dict[int, dict[Any, Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kept": {}}

    def connect(self) -> int:
        return self.count

    def load(self, starts: Sequence[ShardStart]) -> None:
        self._shards = [Shard(*start) for start in starts]

    def run(self, jobs: Sequence[Job]) -> list[Output]:
        return _side_by_side(Shard.run, self._shards, jobs)

    def export(self) -> list[Arrays]:
        return [shard.export() for shard in self._shards]

    def size(self) -> int:
        return cores()

    def work(
        self, settings: PanelSettings, tasks: Sequence[Sequence[Task]], is_light: bool = False
    ) -> list[list[Any]]:
        inference = inference_for(settings)
        workers = [
            Worker(settings, inference, self._kept.setdefault(i, {})) for i in range(len(tasks))
        ]
        if is_light or not any(tasks[1:]):
            return list(map(Worker.do, workers, tasks))
        return _side_by_side(Worker.do, workers, tasks)


def _side_by_side(
    method: Callable[..., Any], each: Sequence[Any], given: Sequence[Any]
) -> list[Any]:
    with ThreadPoolExecutor(max(len(each) - 1, 1)) as pool:
        others = pool.map(method, each[1:], given[1:])
        return [method(each[0], given[0]), *others]

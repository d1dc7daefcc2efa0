"""A panel's shards in the caller's own process, on a thread each."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numba

from panelvol.numerics.arrays import Arrays
from panelvol.panel.view import Feed
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.shard import Job, Output, Shard, ShardStart, Sweep

# Each shard repeats an update's Python, which holds the GIL, so it needs this much compiled work.
_BLOCKS_PER_THREAD = 8


def threads_for(feed: Feed) -> int:
    """At most NUMBA_NUM_THREADS, which by default counts the cores that this process may use."""
    blocks = feed.blocks_for(len(feed.history.series))
    inference = inference_for(feed.settings)
    if not inference.is_compiled:
        # A model's own Python holds the GIL, and need not be safe on threads.
        return 1
    if not (kernel := inference.kernel(feed.settings.kernel)) or kernel.CONSTANT_COST:
        blocks //= _BLOCKS_PER_THREAD
    return max(min(numba.config.NUMBA_NUM_THREADS, blocks), 1)


class Threads:
    """Threads last for one call, so that a fit can be forked, copied or dropped at any time."""

    def __init__(self, count: int = 1) -> None:
        self.count = count

    def connect(self) -> int:
        return self.count

    def load(self, starts: Sequence[ShardStart]) -> None:
        self._shards = [Shard(*start) for start in starts]

    def run(self, jobs: Sequence[Job | Sweep]) -> list[Output]:
        if len(jobs) == 1:
            return [self._shards[0].run(jobs[0])]
        with ThreadPoolExecutor(len(jobs) - 1) as pool:
            others = pool.map(Shard.run, self._shards[1:], jobs[1:])
            return [self._shards[0].run(jobs[0]), *others]

    def export(self) -> list[Arrays]:
        return [shard.export() for shard in self._shards]

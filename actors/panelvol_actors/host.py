"""What runs inside an actor: one shard of each panel, kept in memory between batches."""

import traceback
from concurrent.futures import Future, ThreadPoolExecutor

from panelvol.contract.settings import PanelSettings
from panelvol.numerics.arrays import Arrays
from panelvol.smcmc.shard import Job, Output, Shard, Share
from panelvol_actors.link import Frames, pack, unpack

# More than there can be calls: each panel has one at most.
_THREADS = 100_000


class ShardHost:
    """Each call runs on a thread of its own, and the kernels release the GIL.

    So however long an update takes, the actor shows signs of life and serves other panels.
    """

    def __init__(self) -> None:
        self._shards: dict[int, Shard] = {}
        self._threads = ThreadPoolExecutor(_THREADS)
        self._calls: dict[int, Future[Frames]] = {}

    def handle(self, ticket: int, frames: Frames | None, wait: float) -> Frames | None:
        """Start a call or, with no `frames`, ask after it. None if it runs for over `wait` more."""
        if frames is not None:
            self._calls[ticket] = self._threads.submit(self._answer, frames)
        try:
            answer = self._calls[ticket].result(wait)
        except TimeoutError:
            return None
        del self._calls[ticket]
        return answer

    def abandon_calls(self) -> bool:
        """Returns whether all had ended. Compiled code cannot be interrupted."""
        calls, self._calls = self._calls, {}
        return all(call.done() for call in calls.values())

    def _answer(self, frames: Frames) -> Frames:
        """Answers (method, arguments) with (result, None) or (None, what went wrong)."""
        method, arguments = unpack(frames)
        try:
            return pack((getattr(self, method)(*arguments), None))
        except Exception as error:
            traceback.print_exc()
            return pack((None, f"{type(error).__name__}: {error}"))

    def warm_up(self) -> None:
        # An actor that replaces another has no time for these imports.
        from panelvol.engine.warming import warm_sampler

        warm_sampler()

    def load(
        self, panel: int, settings: PanelSettings, share: Share, updates: int, state: Arrays | None
    ) -> None:
        self.drop(panel)
        self._shards[panel] = Shard(settings, share, updates, state)

    def run(self, panel: int, job: Job) -> Output:
        return self._shards[panel].run(job)

    def export(self, panel: int) -> Arrays:
        return self._shards[panel].export()

    def drop(self, panel: int) -> None:
        self._shards.pop(panel, None)

"""What runs inside an actor: one shard of each panel, kept in memory between batches."""

import traceback
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from panelvol.errors import ModelError, PanelvolError
from panelvol.numerics.arrays import Arrays
from panelvol.smcmc.shard import Output, Shard, ShardStart
from panelvol_actors.errors import ActorsLostError
from panelvol_actors.link import Frames, pack, unpack
from panelvol_actors.model_process import Launch, ModelProcess

# More than there can be calls: each panel has one at most.
_THREADS = 100_000


class ShardHost:
    """Each call runs on a thread of its own, and the kernels release the GIL.

    So however long an update takes, the actor shows signs of life and serves other panels. The
    shard of a user's model lives in a child process, since that code may do anything.
    """

    def __init__(self) -> None:
        self._shards: dict[int, Shard | ModelProcess] = {}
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
        """Answers (method, arguments) with (result, None) or (None, an error)."""
        method, arguments = unpack(frames)
        try:
            return pack((getattr(self, method)(*arguments), None))
        except (ModelError, ActorsLostError) as error:
            return pack((None, error))
        except Exception as error:
            traceback.print_exc()
            return pack((None, PanelvolError(f"{type(error).__name__}: {error}")))

    def warm_up(self) -> None:
        # An actor that replaces another has no time for these imports.
        from panelvol.engine.warming import warm_sampler

        warm_sampler()

    def load(self, panel: int, launch: Launch | None, start: ShardStart) -> None:
        if launch is None:
            self.drop(panel)
            self._shards[panel] = Shard(*start)
            return
        process = self._shards.get(panel)
        if not (isinstance(process, ModelProcess) and process.is_running):
            self.drop(panel)
            process = self._shards[panel] = ModelProcess(launch)
        process.hold(Shard, *start)

    def run(self, panel: int, job: object) -> Output:
        return self._call(panel, "run", job)

    def export(self, panel: int) -> Arrays:
        return self._call(panel, "export")

    def drop(self, panel: int) -> None:
        if isinstance(shard := self._shards.pop(panel, None), ModelProcess):
            shard.stop()

    def _call(self, panel: int, method: str, *arguments: object) -> Any:
        if isinstance(shard := self._shards[panel], ModelProcess):
            return shard.call(method, *arguments)
        return getattr(shard, method)(*arguments)

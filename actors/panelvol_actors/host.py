"""What runs inside an actor: a shard and a worker of each panel, kept between updates."""

import traceback
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from panelvol.errors import ModelError, PanelvolError
from panelvol.numerics.arrays import Arrays
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.shard import Output, Shard, ShardStart
from panelvol.smcmc.worker import Task, Worker
from panelvol_actors.errors import ActorsLostError
from panelvol_actors.link import Frames, pack, unpack
from panelvol_actors.model_process import Launch, ModelProcess

# More than there can be calls: each panel has two at most.
_THREADS = 100_000


class ShardHost:
    """Each call runs on a thread of its own, and the kernels release the GIL.

    So however long an update takes, the actor shows signs of life and serves other panels. A
    user's model runs in a child process, since that code may do anything.
    """

    def __init__(self) -> None:
        self._shards: dict[int, Shard | ModelProcess] = {}
        self._workers: dict[int, Worker | ModelProcess] = {}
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
        _hold(self._shards, panel, launch, Shard, *start)

    def run(self, panel: int, job: object) -> Output:
        return _call(self._shards[panel], "run", job)

    def export(self, panel: int) -> Arrays:
        return _call(self._shards[panel], "export")

    def work(
        self, panel: int, launch: Launch | None, settings: PanelSettings, tasks: Sequence[Task]
    ) -> list[Any]:
        if not tasks:
            return []
        if not getattr(self._workers.get(panel), "is_running", panel in self._workers):
            _hold(self._workers, panel, launch, _worker_for, settings)
        return _call(self._workers[panel], "do", tasks)

    def drop(self, panel: int) -> None:
        for held in (self._shards, self._workers):
            _release(held, panel)


def _worker_for(settings: PanelSettings) -> Worker:
    return Worker(settings, inference_for(settings), {})


def _hold(held: dict[int, Any], panel: int, launch: Launch | None, kind: Any, *given: Any) -> None:
    if not getattr(held.get(panel), "is_running", False):
        _release(held, panel)
        held[panel] = ModelProcess(launch) if launch else kind(*given)
    if launch:
        held[panel].hold(kind, *given)


def _release(held: dict[int, Any], panel: int) -> None:
    if isinstance(process := held.pop(panel, None), ModelProcess):
        process.stop()


def _call(held: Any, method: str, *arguments: object) -> Any:
    if isinstance(held, ModelProcess):
        return held.call(method, *arguments)
    return getattr(held, method)(*arguments)

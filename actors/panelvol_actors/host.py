"""What runs inside an actor: one shard of each panel, kept in memory between batches."""

import traceback

from panelvol.contract.settings import PanelSettings
from panelvol.engine.warming import warm_sampler
from panelvol.numerics.arrays import Arrays
from panelvol.smcmc.shard import Job, Output, Shard, Share
from panelvol_actors.link import Frames, pack, unpack


class ShardHost:
    def __init__(self) -> None:
        self._shards: dict[int, Shard] = {}

    def handle(self, frames: Frames) -> Frames:
        """Answers (method, arguments) with (result, None) or (None, what went wrong)."""
        method, arguments = unpack(frames)
        try:
            return pack((getattr(self, method)(*arguments), None))
        except Exception as error:
            traceback.print_exc()
            return pack((None, f"{type(error).__name__}: {error}"))

    def warm_up(self) -> None:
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

"""Keep a panel's shards on the actors in step with its journal."""

import time
from contextlib import suppress
from typing import Any

from panelvol.errors import PanelvolError
from panelvol.jobs import job_for, next_updates
from panelvol.results import Results
from panelvol.shard import Share, join_states, split_state
from panelvol_actors.cluster import Cluster
from panelvol_service.crash_points import crash_point
from panelvol_service.storage.reader import Record
from panelvol_service.storage.snapshots import Snapshots

# Computing goes on for at least this many times as long as the last snapshot took,
# unless a snapshot is wanted after every call.
_WORK_PER_SNAPSHOT = 5


class Follower:
    """After any doubt about the shards, they are reloaded from a snapshot and the journal.

    So no update is ever sent twice to one shard, and recovery is the same code as ordinary work.
    """

    def __init__(self, cluster: Cluster, snapshots: Snapshots, snapshot_seconds: float) -> None:
        self._cluster, self._snapshots = cluster, snapshots
        self._snapshot_seconds = snapshot_seconds
        # The generation of actors that holds the shards.
        self.loaded_in: int | None = None
        self._unsaved_seconds = self._saving_seconds = 0.0
        self.shares: list[Share] = []
        self.results = Results()

    @property
    def generation(self) -> int:
        return self._cluster.generation

    def forget(self) -> None:
        """The shards hold something that the journal does not say."""
        self.loaded_in, self.results = None, Results()

    def catch_up(self, record: Record) -> None:
        try:
            if self.loaded_in != self.generation:
                self._load(record)
            while self.results.updates < len(record.ledger.ends):
                self._advance(record)
        except BaseException:
            self.loaded_in = None
            raise

    def drop(self, panel: int) -> None:
        self._snapshots.remove(panel)
        if self.shares and self._cluster.nodes:
            with suppress(PanelvolError):
                self._cluster.call(self._cluster.generation, "drop", [(panel,)] * len(self.shares))

    def _call(self, method: str, arguments: list[tuple[object, ...]]) -> list[Any]:
        assert self.loaded_in is not None
        return self._cluster.call(self.loaded_in, method, arguments)

    def _load(self, record: Record) -> None:
        crash_point("before restore")
        state, results = self._snapshots.latest(record)
        self.loaded_in, actors = self._cluster.connect()
        self.shares = [Share(index, actors) for index in range(actors)]
        settings = record.ledger.settings
        self._call(
            "load",
            [
                (record.id, settings, share, results.updates, state and split_state(state, share))
                for share in self.shares
            ],
        )
        self.results, self._unsaved_seconds = results, 0.0
        crash_point("after restore")

    def _advance(self, record: Record) -> None:
        ledger, started = record.ledger, time.monotonic()
        updates = next_updates(ledger, self.results.updates)
        crash_point("before actor call")
        outputs = self._call("run", [(record.id, job_for(ledger, updates, s)) for s in self.shares])
        crash_point("after actor call")
        self.results = self.results.extended(updates, outputs, ledger.settings.keep_updates)
        self._unsaved_seconds += time.monotonic() - started
        due = max(self._snapshot_seconds, _WORK_PER_SNAPSHOT * self._saving_seconds)
        if self._unsaved_seconds >= due or not self._snapshot_seconds:
            self._save(record)

    def _save(self, record: Record) -> None:
        started = time.monotonic()
        crash_point("before snapshot")
        state = join_states(self._call("export", [(record.id,)] * len(self.shares)))
        self._snapshots.save(record, state, self.results)
        self._unsaved_seconds, self._saving_seconds = 0.0, time.monotonic() - started

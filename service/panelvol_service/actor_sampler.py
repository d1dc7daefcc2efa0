"""Keep a panel's shards on the actors in step with its journal."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

from panelvol.errors import InvalidInputError, ModelError, PanelvolError, UnavailableError
from panelvol.panel.observations import Variables
from panelvol.panel.settings import PanelSettings
from panelvol.panel.view import Computed
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.sampler import Sampler
from panelvol_actors.cluster import Cluster
from panelvol_actors.turns import Turns
from panelvol_service.crash_points import crash_point
from panelvol_service.own_models import OwnModels
from panelvol_service.storage.reader import Record
from panelvol_service.storage.snapshots import Snapshots

# Computing goes on for at least this many times as long as the last snapshot took,
# unless a snapshot is wanted after every call.
_WORK_PER_SNAPSHOT = 5
# With no actors, the service spends this long at most on what a panel's snapshot lacks.
_STAND_IN_SECONDS = 30


class _Actors:
    """The cluster, as the workers of one panel's sampler."""

    def __init__(self, cluster: Cluster, panel: int, models: OwnModels) -> None:
        self._cluster, self._panel, self._models, self._count = cluster, panel, models, 0
        # The generation of actors that holds the shards.
        self.loaded_in: int | None = None
        # The thread that brings the panel up to date. Readers take turns with it.
        self.writer: int | None = None
        self._turns = Turns()

    def connect(self) -> int:
        self.loaded_in, self._count = self._cluster.connect()
        return self._count

    def load(self, starts: Sequence[tuple[Any, ...]]) -> None:
        launch = self._models.launch(starts[0][0].model)
        self._call("load", [(launch, start) for start in starts])

    def run(self, jobs: Sequence[object]) -> list[Any]:
        crash_point("before actor call")
        outputs = self._call("run", [(job,) for job in jobs])
        crash_point("after actor call")
        return outputs

    def export(self) -> list[Any]:
        return self._call("export", [()] * self._count)

    def size(self) -> int:
        return self._cluster.connect()[1]

    def work(
        self, settings: PanelSettings, tasks: Sequence[Sequence[object]], is_light: bool = False
    ) -> list[Any]:
        launch = self._models.launch(settings.model)
        arguments = [(self._panel, launch, settings, each) for each in tasks]
        with self._turns.take():
            if threading.get_ident() == self.writer:
                crash_point("before actor call")
            return self._cluster.call(self._cluster.connect()[0], "work", arguments)

    def drop(self) -> None:
        if self._count and self._cluster.nodes:
            with suppress(PanelvolError):
                self._cluster.call(self._cluster.generation, "drop", [(self._panel,)] * self._count)

    def _call(self, method: str, arguments: Sequence[tuple[object, ...]]) -> list[Any]:
        assert self.loaded_in is not None
        return self._cluster.call(self.loaded_in, method, [(self._panel, *a) for a in arguments])


class ActorSampler:
    """After any doubt about the shards, they are reloaded from a snapshot and the journal.

    So no update is ever sent twice to one shard, and recovery is the same code as ordinary work.
    """

    def __init__(
        self,
        panel: int,
        cluster: Cluster,
        snapshots: Snapshots,
        snapshot_seconds: float,
        models: OwnModels,
    ) -> None:
        self._panel, self._cluster, self._snapshots = panel, cluster, snapshots
        self._snapshot_seconds = snapshot_seconds
        self._actors = _Actors(cluster, panel, models)
        self._sampler = Sampler(self._actors)
        self._unsaved_seconds = self._saving_seconds = 0.0
        # After a fault: the last good update, and why the next one fails.
        self._stuck: tuple[int, ModelError] | None = None

    @property
    def generation(self) -> int:
        return self._cluster.generation

    @property
    def loaded_in(self) -> int | None:
        return self._actors.loaded_in if self._sampler.is_loaded else None

    @property
    def results(self) -> Computed:
        return self._sampler.results

    def forget_after(self, kept_days: int) -> None:
        """The shards may hold later days that the journal no longer says."""
        self._sampler.forget_after(kept_days)
        self._stuck = None

    def catch_up(self, record: Record) -> None:
        try:
            inference = inference_for(record.ledger.settings)
        except InvalidInputError as absent:
            raise ModelError(str(absent)) from None
        declared, history = Variables(inference.observed, inference.inputs), record.ledger.history
        if history.days and (declared.beside or history.beside) and declared != history.variables:
            held = ", ".join(history.observations(0, 0).columns)
            raise ModelError(
                f"the panel holds the columns {held}, and {inference.name} now declares others; "
                "serve the model as it was, or send its table to a new panel"
            )
        if self._cluster.is_overdue and not self.results.days:
            self._stand_in(record)
            return
        self._actors.writer = threading.get_ident()
        try:
            if fault := self._reach(record, len(record.ledger.ends)):
                raise self._stop_before(record, fault)
        finally:
            self._actors.writer = None

    def drop(self) -> None:
        self._actors.drop()

    def _reach(self, record: Record, updates: int) -> ModelError | None:
        """Returns the model's fault, if that keeps it from so many updates."""
        try:
            if self.loaded_in != self.generation:
                self._load(record)
            self._advance(record, updates)
        except BaseException as error:
            self._actors.loaded_in = None
            if isinstance(error, ModelError):
                return error
            raise
        return None

    def _stop_before(self, record: Record, fault: ModelError) -> ModelError:
        """Go as far as the model can, by bisection, as a crash or a loop names no period."""
        ledger, good = record.ledger, self._sampler.results.updates
        if self._stuck and self._stuck[0] == good:
            return self._stuck[1]
        bad = len(ledger.ends)
        # It is most often the first of the new updates, or after a restart the last.
        likely = [good + 1, bad - 1]
        while bad - good > 1:
            if named := cast(int, fault.details.get("t", 0)):
                bad = max(min(ledger.updates_within(named - 1) + 1, bad), good + 1)
                likely = [bad - 1]
            trial = next((each for each in likely if good < each < bad), (good + bad) // 2)
            if earlier := self._reach(record, trial):
                bad, fault = trial, earlier
            else:
                good = trial
        # The snapshot spares a restart this search.
        if good and not self._reach(record, good):
            self._save(record, good)
        self._stuck = good, fault
        return fault

    def _stand_in(self, record: Record) -> None:
        """A service that starts before its actors can still be read."""
        saved = self._snapshots.latest(record)
        if not self._sampler.stand_in(record.ledger, saved, _STAND_IN_SECONDS):
            raise UnavailableError("the service is waiting for its Ray cluster")

    def _load(self, record: Record) -> None:
        crash_point("before restore")
        self._sampler.restore(record.ledger.settings, self._snapshots.latest(record))
        self._unsaved_seconds = 0.0
        crash_point("after restore")

    def _advance(self, record: Record, updates: int) -> None:
        started = time.monotonic()
        for days in self._sampler.steps(replace(record.ledger, ends=record.ledger.ends[:updates])):
            self._unsaved_seconds += time.monotonic() - started
            due = max(self._snapshot_seconds, _WORK_PER_SNAPSHOT * self._saving_seconds)
            if self._unsaved_seconds >= due or not self._snapshot_seconds:
                self._save(record, record.ledger.updates_within(days))
            started = time.monotonic()

    def _save(self, record: Record, updates: int) -> None:
        started = time.monotonic()
        crash_point("before snapshot")
        self._snapshots.save(record, updates, self._sampler.export())
        self._unsaved_seconds, self._saving_seconds = 0.0, time.monotonic() - started

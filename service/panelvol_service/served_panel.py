"""One panel in the service: its writes, in order, and the view that readers get."""

import logging
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from panelvol.engine.capacity import check_memory
from panelvol.engine.panel import Panel
from panelvol.errors import ModelError, NotFoundError, PanelvolError, StorageError, UnavailableError
from panelvol.markets.ledger import MarketLedger
from panelvol.panel.ledger import Change
from panelvol.panel.spacing import with_absent_periods
from panelvol_actors.errors import ActorsLostError
from panelvol_service.actor_sampler import ActorSampler
from panelvol_service.crash_points import crash_point
from panelvol_service.storage.faults import DamagedError
from panelvol_service.storage.journal import Journal
from panelvol_service.storage.reader import Record, read_record, reading

log = logging.getLogger("panelvol.panels")

_ATTEMPTS = 3
# A failing update may be what kills the actors, so it is retried ever more rarely.
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 5, 1800


def _new_version() -> str:
    return secrets.token_hex(8)


class ServedPanel:
    def __init__(
        self, name: str, panel_id: int, journal: Journal, sampler: ActorSampler, wait_seconds: float
    ) -> None:
        self.name, self.id = name, panel_id
        self._journal, self._sampler, self._wait_seconds = journal, sampler, wait_seconds
        self._lock, self._settled = threading.Lock(), threading.Event()
        self._record: Record | None = None
        self._failures, self._retry_at, self._deleted = 0, 0.0, False
        # Asking again mends no model, so a write that meets its fault is not told to.
        self._refusal: type[PanelvolError] = UnavailableError
        self._failed_at = 0
        # The generation of actors in which the panel was last up to date.
        self._served_in: int | None = None
        # Replaced whole, once a write is complete, so that no reader sees half of one.
        self.view: Panel | None = None
        self.damage: str | None = None
        # Why the last attempt to load it failed, though nothing showed damage.
        self.unreadable: str | None = None

    @property
    def ledger(self) -> MarketLedger | None:
        """As it is committed, which during a write is ahead of the view."""
        return self._record.ledger if self._record else None

    @property
    def is_failing(self) -> bool:
        return bool(self.damage or (self.view and self.view.failure))

    @property
    def is_recovering(self) -> bool:
        """A panel that is damaged, or whose update keeps failing, is not waited for."""
        is_current = self._served_in == self._sampler.generation
        return not (is_current or self.damage or self._failures or self._deleted)

    @property
    def needs_recovery(self) -> bool:
        is_due = self._failures and time.monotonic() >= self._retry_at
        return not self._lock.locked() and bool(self.is_recovering or is_due)

    def start_empty(self, record: Record) -> None:
        self._record, self.view = record, Panel(self.name, record.ledger, version=_new_version())
        self._served_in = self._sampler.generation
        self._settled.set()

    def panel(self) -> Panel:
        self._settled.wait(self._wait_seconds)
        if self.damage:
            raise PanelvolError(self.damage)
        if self.view is None:
            cause = f" (it could not be read: {self.unreadable})" if self.unreadable else ""
            raise UnavailableError(f"panel {self.name!r} is recovering{cause}; try again shortly")
        return self.view

    def write(
        self, decide: Callable[[MarketLedger], Change[MarketLedger]], address: str | None
    ) -> tuple[Change[MarketLedger], Panel]:
        """Commit a change, then bring the posterior up to it."""
        self.panel()
        with self._lock:
            if self._deleted or self._record is None:
                raise NotFoundError(f"panel {self.name!r} has just been deleted; create it again")
            before = self._record.ledger
            change = decide(before)
            if change.alters(before):
                self._record = self._journal.apply(self._record, change, address)
            if change.kept_days < before.history.days:
                # A correction may be the remedy for a failing update.
                self._retry_at = 0.0
                self._sampler.forget_after(change.kept_days)
            panel = self._catch_up(self._record, change.kept_days)
        if panel.failure:
            raise self._refusal(f"the request is stored, but {panel.failure}")
        crash_point("before reply")
        return change, panel

    def recover(self, folder: Path) -> None:
        """Load the panel if it is not in memory, and its shards if they are not on the actors."""
        with self._lock:
            if self._deleted:
                return
            started = time.monotonic()
            try:
                if self._record is None:
                    with reading(folder) as connection:
                        record = read_record(connection, self.name, self.id)
                    self._record = self._upgraded(record)
                panel = self._catch_up(self._record, self._record.ledger.history.days)
            except DamagedError as error:
                self.damage = str(error)
                log.error("panel damaged", extra={"panel": self.name, "cause": self.damage})
                self._settled.set()
                return
            except (StorageError, NotFoundError, MemoryError) as error:
                # This may pass, so the supervisor goes on trying.
                cause = str(error) or "out of memory"
                if cause != self.unreadable:
                    log.error("panel unreadable", extra={"panel": self.name, "cause": cause})
                self.unreadable = cause
                return
            self.unreadable = None
            if not panel.failure:
                seconds = round(time.monotonic() - started, 3)
                log.info(
                    "panel ready", extra={"panel": self.name, "t": panel.t, "seconds": seconds}
                )

    def delete(self, unlist: Callable[["ServedPanel"], None]) -> None:
        """`unlist` removes the panel from the journal, once the write before it has ended."""
        with self._lock:
            if self._deleted:
                return
            unlist(self)
            self._deleted, self._failures = True, 0
            self._sampler.drop()

    def _upgraded(self, record: Record) -> Record:
        """Formats before 4 closed up the gaps in a panel of values."""
        change = with_absent_periods(record.ledger, partial(check_memory, record.ledger.settings))
        return self._journal.apply(record, change) if change.alters(record.ledger) else record

    def _catch_up(self, record: Record, kept_days: int) -> Panel:
        """Publish the best view there is. `kept_days` of the last view's days are still true."""
        if time.monotonic() < self._retry_at and self.view:
            failure = self.view.failure
        else:
            failure = self._follow(record)
        self._served_in = None if failure else self._sampler.loaded_in
        before = self.view or Panel(self.name, MarketLedger.empty(record.ledger.settings))
        following = before.following(record.ledger, kept_days, failure)
        after = replace(following.sampled(self._sampler.results), failed_at=self._failed_at)
        is_same = (after.ledger, after.t, failure) == (before.ledger, before.t, before.failure)
        self.view = replace(after, version=before.version if is_same else _new_version())
        self._settled.set()
        return self.view

    def _follow(self, record: Record) -> str | None:
        """Returns why the posterior could not be brought up to date, if it could not."""
        self._refusal, self._failed_at = UnavailableError, 0
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                self._sampler.catch_up(record)
            except ActorsLostError as error:
                if attempt == _ATTEMPTS:
                    return self._fail(f"{error}, {attempt} times in a row")
            except ModelError as error:
                self._refusal, self._failed_at = ModelError, cast(int, error.details.get("t", 0))
                self._fail(str(error))
                return f"the posterior waits for its model: {error}"
            except UnavailableError as error:
                return f"the posterior is not up to date, as there are no actors: {error}"
            except Exception as error:
                return self._fail(str(error) or type(error).__name__)
            else:
                break
        self._failures, self._retry_at = 0, 0.0
        return None

    def _fail(self, cause: str) -> str:
        pause = min(_FIRST_PAUSE_SECONDS * 2 ** min(self._failures, 20), _LONGEST_PAUSE_SECONDS)
        self._failures, self._retry_at = self._failures + 1, time.monotonic() + pause
        log.exception("update failed", extra={"panel": self.name, "retry_seconds": pause})
        return (
            f"the posterior is not up to date, as an update keeps failing ({cause}). It will be "
            "retried; if it goes on failing, correct it with replace=true or delete the panel"
        )

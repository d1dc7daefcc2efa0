"""All of a service's panels."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from panelvol.api.protocol import PanelList
from panelvol.engine.capacity import DEFAULT_MEMORY_LIMIT, check_memory, panel_memory
from panelvol.engine.intake import take, take_repair
from panelvol.engine.panel import Panel
from panelvol.errors import ConflictError, NotFoundError
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.repair_requests import Repair
from panelvol.markets.rules import Rules
from panelvol.markets.stored_closes import StoredCloses
from panelvol.panel.changes import ChangesQuery, ReplacedQuery
from panelvol.panel.ledger import Change
from panelvol.panel.observations import Observations
from panelvol.panel.settings import CHANGEABLE, PanelSettings
from panelvol.panel.spacing import respaced
from panelvol.smcmc.registry import inference_for, settled
from panelvol.tables.table import Table
from panelvol_actors.cluster import Cluster
from panelvol_service import admission
from panelvol_service.actor_sampler import ActorSampler
from panelvol_service.own_models import OwnModels
from panelvol_service.served_panel import ServedPanel
from panelvol_service.settings import ServiceSettings
from panelvol_service.storage.changes import read_changes, read_replaced
from panelvol_service.storage.journal import Journal
from panelvol_service.storage.reader import reading
from panelvol_service.storage.snapshots import Snapshots


class Panels:
    def __init__(
        self, settings: ServiceSettings, journal: Journal, cluster: Cluster, models: OwnModels
    ) -> None:
        self.models = models
        self.settings, self.cluster, self._journal = settings, cluster, journal
        self._snapshots = Snapshots(settings.data_dir)
        self._lock = threading.Lock()
        self._by_name = {name: self._opened(name, id) for name, id in journal.panel_ids().items()}
        self._snapshots.remove_strays([served.id for served in self.served()])

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    def served(self) -> list[ServedPanel]:
        return list(self._by_name.values())

    def panel(self, name: str) -> Panel:
        return self._find(name).panel()

    def ready(self, name: str) -> Panel | None:
        """As `panel`, but None where that would wait or fail."""
        served = self._by_name.get(name)
        return served.view if served and not served.damage else None

    def listing(self) -> PanelList:
        panels = self.served()
        return PanelList(
            panels=[served.view.info() for served in panels if served.view],
            unavailable={
                each.name: each.damage or each.unreadable or "recovering"
                for each in panels
                if each.view is None
            },
        )

    def put(self, name: str, settings: PanelSettings, address: str | None) -> tuple[Panel, bool]:
        """Returns the panel, and whether it is new. Only the given settings are compared."""
        with self._lock:
            served = self._by_name.get(name)
            if served is None:
                served = self._by_name[name] = self._create(name, settled(settings), address)
                return served.panel(), True
        stored = served.panel().ledger.settings
        if settings.model != stored.model:
            # An unknown model is refused as such, and not as a conflict.
            inference_for(settings)
        if changed := _compare(stored, settings):
            self._write(served, partial(self._with_settings, served, changed), address)
        return served.panel(), False

    def delete(self, name: str) -> None:
        self._find(name).delete(self._unlist)

    def post(
        self, name: str, days: Observations, rules: Rules, address: str | None
    ) -> tuple[Change[MarketLedger], Panel]:
        served = self._find(name)

        def decide(ledger: MarketLedger) -> Change[MarketLedger]:
            def check_size(total_days: int, series: int) -> None:
                if (total_days, series) != (ledger.history.days, len(ledger.history.series)):
                    has_closes = days.kind == "prices" or bool(ledger.closes.series)
                    self._check_size(served, ledger.settings, total_days, series, has_closes)

            return take(ledger, days, rules, check_size)

        return self._write(served, decide, address)

    def repair(
        self, name: str, repair: Repair, address: str | None
    ) -> tuple[Change[MarketLedger], Panel]:
        served = self._find(name)

        def decide(ledger: MarketLedger) -> Change[MarketLedger]:
            if isinstance(repair, StoredCloses):
                size = len(repair.dates), len(repair.series), ledger.history.kind != "values"
                self._check_size(served, ledger.settings, *size)
            return take_repair(ledger, repair)

        return self._write(served, decide, address)

    def flush(self, name: str, address: str | None) -> tuple[Change[MarketLedger], Panel]:
        return self._write(self._find(name), MarketLedger.flushed, address)

    def changes(self, name: str, query: ChangesQuery) -> Table:
        with reading(self.settings.data_dir) as connection:
            return read_changes(connection, name, self._find(name).id, query)

    def replaced(self, name: str, query: ReplacedQuery) -> Iterator[Table]:
        with reading(self.settings.data_dir) as connection:
            return read_replaced(connection, name, self._find(name).id, query)

    def _write(
        self,
        served: ServedPanel,
        decide: Callable[[MarketLedger], Change[MarketLedger]],
        address: str | None,
    ) -> tuple[Change[MarketLedger], Panel]:
        def checked(ledger: MarketLedger) -> Change[MarketLedger]:
            change = decide(ledger)
            admission.check_work(self.settings, ledger, change)
            return change

        return served.write(checked, address)

    def _with_settings(
        self, served: ServedPanel, changed: dict[str, object], ledger: MarketLedger
    ) -> Change[MarketLedger]:
        change = ledger.with_settings(changed)
        if "frequency" not in changed or ledger.history.kind != "values":
            return change
        check_size = partial(self._check_size, served, change.ledger.settings, has_closes=False)
        spaced = change.then(respaced(change.ledger, check_size))
        return replace(spaced, kind=change.kind, detail=change.detail)

    def _unlist(self, served: ServedPanel) -> None:
        # First, since on a full disk the journal needs their space.
        self._snapshots.remove(served.id)
        with self._lock:
            self._journal.delete(served.id)
            del self._by_name[served.name]

    def _find(self, name: str) -> ServedPanel:
        if served := self._by_name.get(name):
            return served
        raise NotFoundError(
            f"there is no panel {name[:200]!r}; create it with PUT or `panelvol replay`, or see "
            "/v1/panels for those that exist",
            field="panel",
        )

    def _opened(self, name: str, panel_id: int) -> ServedPanel:
        sampler = ActorSampler(
            panel_id, self.cluster, self._snapshots, self.settings.snapshot_seconds, self.models
        )
        return ServedPanel(
            name, panel_id, self._journal, sampler, self.settings.recovery_wait_seconds
        )

    def _create(self, name: str, settings: PanelSettings, address: str | None) -> ServedPanel:
        admission.check_panel_name(self.settings, name)
        admission.check_settings(self.settings, settings)
        count = len(self._by_name) + 1
        admission.enforce(self.settings, "max_panels", count, "the number of panels", "delete one")
        if self.models.launch(settings.model):
            self._check_size(None, settings, 0, 0, has_closes=False)
        record = self._journal.create(name, settings, address)
        served = self._opened(name, record.id)
        served.start_empty(record)
        return served

    def _check_size(
        self,
        served: ServedPanel | None,
        settings: PanelSettings,
        days: int,
        series: int,
        has_closes: bool,
    ) -> None:
        admission.enforce(
            self.settings, "max_series", series, "the panel's series", "use another panel"
        )
        used, actors = 0, self.cluster.most_on_a_node
        for other in [each.ledger for each in self.served() if each is not served]:
            if other:
                known = max(len(other.history.series), len(other.closes.series))
                size = other.history.days, known, bool(other.closes.series)
                used += sum(panel_memory(other.settings, *size).values())
                used += sum(self.models.memory(other.settings, actors).values())
        limit = self.settings.max_panel_bytes or DEFAULT_MEMORY_LIMIT
        processes = self.models.memory(settings, actors)
        check_memory(settings, days, series, limit, has_closes, processes, used)


def _compare(stored: PanelSettings, given: PanelSettings) -> dict[str, object]:
    """The settings that `given` changes. Those that cannot change are refused."""
    changed = {n for n in given.model_fields_set if getattr(given, n) != getattr(stored, n)}
    for name in sorted(changed - CHANGEABLE):
        raise ConflictError(
            f"the panel exists with {name}={getattr(stored, name)}, and only batch_days, "
            "periods_per_year and frequency can change; use another panel, or delete this one",
            field=name,
        )
    return given.model_dump(include=changed)

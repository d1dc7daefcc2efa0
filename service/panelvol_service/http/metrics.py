"""Prometheus metrics."""

import time
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from panelvol.panel.labels import are_numbers
from panelvol_service.panels import Panels
from panelvol_service.supervisor import Supervisor


class Metrics:
    def __init__(self, panels: Panels, supervisor: Supervisor) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.registry.register(_PanelCollector(panels, supervisor))
        self._requests = Counter(
            "panelvol_requests", "Requests.", ["method", "route", "status"], registry=self.registry
        )
        self._seconds = Histogram(
            "panelvol_request_seconds",
            "Time to answer.",
            ["method", "route"],
            registry=self.registry,
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)


class _PanelCollector(Collector):
    def __init__(self, panels: Panels, supervisor: Supervisor) -> None:
        self._panels, self._supervisor = panels, supervisor

    def collect(self) -> Iterator[Metric]:
        cluster, panels = self._panels.cluster, self._panels.served()
        is_ready = self._supervisor.health().status != "recovering"
        yield GaugeMetricFamily("panelvol_ready", "1 unless recovering.", is_ready)
        yield GaugeMetricFamily("panelvol_actors", "Live actors.", len(cluster.nodes))
        yield GaugeMetricFamily(
            "panelvol_nodes", "Ray nodes with an actor.", len(set(cluster.nodes))
        )
        yield CounterMetricFamily(
            "panelvol_actor_losses", "Times actors were lost.", cluster.generation
        )
        views = {served.name: served.view for served in panels if served.view}
        failing = {served.name: int(served.is_failing) for served in panels}
        calendars = {name: view.ledger.calendar for name, view in views.items()}
        ages = {
            name: round(time.time()) - int(dates[-1].astype("datetime64[s]").astype(int))
            for name, dates in calendars.items()
            if len(dates) and not are_numbers(dates)
        }
        for name, meaning, values in [
            ("t", "The latest day in the posterior.", {n: v.t for n, v in views.items()}),
            ("pending_days", "Stored days after t.", {n: v.pending_days for n, v in views.items()}),
            ("series", "Series.", {n: len(v.ledger.history.series) for n, v in views.items()}),
            ("last_day_age_seconds", "Since the start of the last stored day, in UTC.", ages),
            ("failing", "1 if damaged, or if its update fails.", failing),
        ]:
            gauge = GaugeMetricFamily(f"panelvol_panel_{name}", meaning, labels=["panel"])
            for panel, value in values.items():
                gauge.add_metric([panel], value)
            yield gauge

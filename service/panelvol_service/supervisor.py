"""Replace lost actors, recover panels, and know the service's health."""

import logging
import threading

from panelvol.api.protocol import Health
from panelvol.errors import PanelvolError
from panelvol_service.panels import Panels

log = logging.getLogger("panelvol.panels")
_CHECK_SECONDS = 0.5


class Supervisor:
    def __init__(self, panels: Panels) -> None:
        self._panels, self._cluster, self._stopping = panels, panels.cluster, threading.Event()
        self._cluster_fault: str | None = None
        self._thread = threading.Thread(target=self._run, name="supervisor", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def open_panels_without_actors(self) -> None:
        """In the background, and only if the actors are overdue."""
        threading.Thread(target=self._open_panels, name="open", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def health(self) -> Health:
        """Open to all, so it names no panel."""
        panels = self._panels.served()
        if not (self._cluster.nodes and self._thread.is_alive()):
            return Health(status="recovering", detail=self._cluster_fault or "starting actors")
        if recovering := sum(served.is_recovering for served in panels):
            return Health(
                status="recovering", detail=f"restoring {recovering} of {len(panels)} panels"
            )
        if failing := sum(served.is_failing for served in panels):
            return Health(
                status="degraded", detail=f"damaged or failing panels: {failing}; see /v1/panels"
            )
        return Health(status="ready")

    def _open_panels(self) -> None:
        while not self._cluster.is_overdue:
            if self._cluster.nodes or self._cluster.generation or self._stopping.wait(0.1):
                return
        for served in self._panels.served():
            if self._cluster.is_overdue and served.view is None and not self._stopping.is_set():
                served.recover(self._panels.settings.data_dir)

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._cluster.check()
            try:
                if not self._cluster.nodes:
                    self._cluster.connect()
            except (PanelvolError, OSError) as error:
                if self._cluster_fault != str(error) and not self._stopping.is_set():
                    log.error("no actors", extra={"cause": str(error)})
                self._cluster_fault = str(error)
            else:
                self._cluster_fault = None
                for served in self._panels.served():
                    if served.needs_recovery:
                        arguments = (self._panels.settings.data_dir,)
                        threading.Thread(target=served.recover, args=arguments, daemon=True).start()
            self._stopping.wait(_CHECK_SECONDS)

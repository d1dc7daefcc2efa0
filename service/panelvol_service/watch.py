"""The watch that replaces lost actors, recovers panels, and knows the service's health."""

import logging
import threading

from panelvol.api.protocol import Health
from panelvol.errors import PanelvolError
from panelvol_service.panels import Panels

log = logging.getLogger("panelvol.panels")
_WATCH_SECONDS = 0.5


class Watch:
    def __init__(self, panels: Panels) -> None:
        self._panels, self._cluster, self._stopping = panels, panels.cluster, threading.Event()
        self._cluster_fault: str | None = None
        self._watcher = threading.Thread(target=self._watch, name="watch", daemon=True)

    def start(self) -> None:
        self._watcher.start()

    def open_panels_without_actors(self) -> None:
        """In the background, and only if the actors are overdue."""
        threading.Thread(target=self._open_panels, name="open", daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def health(self) -> Health:
        """Open to all, so it names no panel."""
        keepers = self._panels.keepers()
        if not (self._cluster.nodes and self._watcher.is_alive()):
            return Health(status="recovering", detail=self._cluster_fault or "starting actors")
        if recovering := sum(keeper.is_recovering for keeper in keepers):
            return Health(
                status="recovering", detail=f"restoring {recovering} of {len(keepers)} panels"
            )
        if failing := sum(bool(k.damage or (k.view and k.view.failure)) for k in keepers):
            return Health(
                status="degraded", detail=f"damaged or failing panels: {failing}; see /v1/panels"
            )
        return Health(status="ready")

    def _open_panels(self) -> None:
        while not self._cluster.is_overdue:
            if self._cluster.nodes or self._cluster.generation or self._stopping.wait(0.1):
                return
        for keeper in self._panels.keepers():
            if self._cluster.is_overdue and keeper.view is None and not self._stopping.is_set():
                keeper.recover(self._panels.settings.data_dir)

    def _watch(self) -> None:
        while not self._stopping.is_set():
            self._panels.models.end_idle_processes()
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
                for keeper in self._panels.keepers():
                    if keeper.needs_recovery:
                        arguments = (self._panels.settings.data_dir,)
                        threading.Thread(target=keeper.recover, args=arguments, daemon=True).start()
            self._stopping.wait(_WATCH_SECONDS)

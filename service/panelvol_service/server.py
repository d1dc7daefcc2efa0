"""Start and stop a whole service."""

import errno
import gc
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import TYPE_CHECKING

from panelvol import __version__
from panelvol.errors import PanelvolError, UnavailableError
from panelvol_actors.cluster import Cluster
from panelvol_actors.errors import ActorsLostError, NoRayError
from panelvol_service.logs import configure_logs
from panelvol_service.settings import ServiceSettings
from panelvol_service.storage.folder import claimed

if TYPE_CHECKING:
    from fastapi import FastAPI

log = logging.getLogger("panelvol.service")
# How long requests in flight get to finish. Whatever they committed is safe either way.
_GRACE_SECONDS = 3


class PortInUseError(PanelvolError):
    pass


@contextmanager
def serving(settings: ServiceSettings) -> Iterator[str]:
    """Serve on background threads, and yield the URL. On leaving, no process is left behind."""
    configure_logs(settings.log_level)
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(settings.host, settings.port))
        stack.enter_context(claimed(settings.data_dir))
        stack.callback(log.info, "service stopped")
        cluster = Cluster(settings.ray_address, settings.actors, settings.actor_timeout_seconds)
        stack.callback(cluster.close)
        # Ray takes seconds to start, which is time enough for these imports and for compiling.
        from panelvol.engine.warming import warm_answers
        from panelvol_service.http.app import create_app
        from panelvol_service.own_models import OwnModels
        from panelvol_service.panels import Panels
        from panelvol_service.storage.journal import Journal
        from panelvol_service.supervisor import Supervisor

        models = OwnModels(settings.model, settings.model_timeout_seconds)
        stack.callback(models.close)
        journal = stack.enter_context(closing(Journal(settings.data_dir)))
        panels = Panels(settings, journal, cluster, models)
        supervisor = Supervisor(panels)
        # Until `supervisor.start`, /readyz says that the service is recovering.
        stack.enter_context(_http_server(create_app(panels, supervisor), listener, cluster))
        stack.callback(supervisor.stop)
        warm_answers()
        # Or a large body's objects set off collections that go through every import, and hold
        # up all requests for 0.3 s each.
        gc.freeze()
        stack.callback(gc.unfreeze)
        supervisor.open_panels_without_actors()
        _start_actors(cluster, settings, has_panels=bool(panels.served()))
        supervisor.start()
        log.info("service started", extra={"url": _url(listener), "version": __version__})
        stack.callback(log.info, "service stopping")
        yield _url(listener)


def _start_actors(cluster: Cluster, settings: ServiceSettings, has_panels: bool) -> None:
    """A cluster may get its workers later, and then the supervisor starts the actors."""
    try:
        generation, actors = cluster.connect()
        with suppress(ActorsLostError):
            cluster.call(generation, "warm_up", [()] * actors)
    except UnavailableError as error:
        # With nothing to serve, an address that does not answer is best reported as a mistake.
        if settings.ray_address is None or (isinstance(error, NoRayError) and not has_panels):
            raise


@contextmanager
def _http_server(app: "FastAPI", listener: socket.socket, cluster: Cluster) -> Iterator[None]:
    import uvicorn

    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        server_header=False,
        timeout_keep_alive=30,
        timeout_graceful_shutdown=2 * _GRACE_SECONDS,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    thread.start()
    try:
        while not server.started:
            thread.join(0.005)
            if not thread.is_alive():
                raise UnavailableError("the HTTP server did not start; see the log above")
        yield
    finally:
        server.should_exit = True
        thread.join(_GRACE_SECONDS)
        # This ends a long update, whose request then gets 503.
        cluster.close()
        thread.join(2 * _GRACE_SECONDS)


def _listen(host: str, port: int) -> socket.socket:
    """Bound first, so that a port in use is reported at once and early clients wait their turn."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise PortInUseError(
                f"port {port} is already in use; stop what holds it, or choose another --port"
            ) from None
        raise PanelvolError(
            f"cannot listen on {host}:{port} ({error.strerror}); check --host and --port"
        ) from None
    # Connections inherit this. Without it, a reply in two writes waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

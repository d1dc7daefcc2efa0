"""What happens around every request: the gate, protective headers, the log and the metrics."""

import logging
import time

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from panelvol_service.http.access import Gate
from panelvol_service.http.metrics import Metrics
from panelvol_service.http.problems import problem

log = logging.getLogger("panelvol.http")

_METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE"}
_PROTECTIVE_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        b"frame-ancestors 'none'; base-uri 'none'; form-action 'self'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"no-cache"),
]


class Envelope:
    def __init__(self, app: ASGIApp, gate: Gate, metrics: Metrics) -> None:
        self._app, self._gate, self._metrics = app, gate, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        started, status = time.perf_counter(), 0

        async def send_protected(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], *_PROTECTIVE_HEADERS]
            await send(message)

        try:
            refusal = self._gate.refusal(scope["path"], Headers(scope=scope))
            await (refusal or self._app)(scope, receive, send_protected)
        except ClientDisconnect:
            status = 499
        except Exception:
            log.exception("request failed")
            if not status:
                failed = problem(500, "the service met a fault of its own; its log has the details")
                await failed(scope, receive, send_protected)
        self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        """Only the route's pattern and the panel are kept: a path or query could hold a token."""
        method = scope["method"] if scope["method"] in _METHODS else "other"
        route = getattr(scope.get("route"), "path", "other")
        self._metrics.observe(method, route, status, seconds)
        is_routine = method == "GET" and (status < 400 or route == "/readyz")
        facts = {"method": method, "route": route, "status": status, "seconds": round(seconds, 4)}
        facts["panel"] = scope.get("path_params", {}).get("panel")
        log.log(logging.DEBUG if is_routine else logging.INFO, "request", extra=facts)

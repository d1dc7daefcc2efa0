"""What happens around every request: the gate, protective headers, the log and the metrics."""

import json
import logging
import math
import time
from http import HTTPStatus

from anyio.to_thread import current_default_thread_limiter
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from panelvol_service.http.access import Gate, is_query
from panelvol_service.http.metrics import Metrics
from panelvol_service.http.problems import PROBLEM_JSON, problem

log = logging.getLogger("panelvol.http")

_LONGEST_TEXT = 1000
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


class _Reply:
    """Passes a response on, with our headers, and notes what the log needs of it."""

    def __init__(self, scope: Scope, send: Send) -> None:
        self._scope, self._send, self._is_problem = scope, send, False
        self.status, self.reason = 0, ""

    async def __call__(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            message["headers"] = [*message["headers"], *_PROTECTIVE_HEADERS]
            headers = MutableHeaders(scope=message)
            self._is_problem = headers.get("content-type") == PROBLEM_JSON
            if self.status == HTTPStatus.TEMPORARY_REDIRECT:
                headers["location"] = _with_or_without_slash(self._scope)
        elif self._is_problem:
            self.reason = json.loads(message["body"])["detail"]
        await self._send(message)


def _with_or_without_slash(scope: Scope) -> str:
    """The router's redirect, made relative: only a proxy knows the public scheme and prefix."""
    path, query = scope["raw_path"].decode("latin-1"), scope["query_string"].decode("latin-1")
    last = path.rstrip("/").rpartition("/")[2]
    slashes = len(path) - len(path.rstrip("/"))
    return ("../" * slashes + last if slashes else f"./{last}/") + (query and f"?{query}")


class Envelope:
    def __init__(self, app: ASGIApp, gate: Gate, metrics: Metrics) -> None:
        self._app, self._gate, self._metrics = app, gate, metrics
        # `Places` bound each panel's threads. In a bounded pool, all would wait for one panel.
        current_default_thread_limiter().total_tokens = math.inf

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        started, method, reply = time.perf_counter(), scope["method"], _Reply(scope, send)
        if method == "HEAD":
            # The server keeps the original, and so leaves out the body.
            scope = {**scope, "method": "GET"}
        try:
            refusal = self._gate.refusal(method, scope["path"], Headers(scope=scope))
            await (refusal or self._app)(scope, receive, reply)
        except ClientDisconnect:
            reply.status, reply.reason = 499, "the client left before it was answered"
        except Exception:
            log.exception("request failed")
            if not reply.status:
                failed = problem(500, "the service met a fault of its own; its log has the details")
                await failed(scope, receive, reply)
        self._record(method, scope, reply, time.perf_counter() - started)

    def _record(self, method: str, scope: Scope, reply: _Reply, seconds: float) -> None:
        """The route's pattern stands for the path and the query, which could hold a token."""
        method, status = method if method in _METHODS else "other", reply.status
        route = getattr(scope.get("route"), "path", "other")
        self._metrics.observe(method, route, status, seconds)
        is_routine = is_query(method, scope["path"]) and (status < 400 or route == "/readyz")
        facts = {"method": method, "route": route, "status": status, "seconds": round(seconds, 4)}
        texts = {
            "client": (scope.get("client") or [None])[0],
            "panel": scope.get("path_params", {}).get("panel"),
            "reason": reply.reason or None,
        }
        for name, text in texts.items():
            facts[name] = text and self._gate.without_tokens(text)[:_LONGEST_TEXT]
        log.log(logging.DEBUG if is_routine else logging.INFO, "request", extra=facts)

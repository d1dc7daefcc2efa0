"""Who may ask: a bearer token or, without one, anything but a foreign web page."""

import hashlib
import hmac
import ipaddress
import re
import socket
from urllib.parse import urlsplit

from fastapi import Response
from starlette.datastructures import Headers

from panelvol.api.addresses import is_loopback
from panelvol.books.queries import POSTED_QUERIES
from panelvol.models.queries import POSTED_FORECASTS
from panelvol_service.http.problems import problem
from panelvol_service.settings import ServiceSettings

_OPEN_PATHS = {"/healthz", "/readyz"}
_STATIC_PAGES = {"/", "/docs", "/favicon.ico"}
# These only read, and are posted because their question does not fit in a URL.
_POSTED_ROUTES = "|".join([*(kind.route for kind in POSTED_QUERIES + POSTED_FORECASTS), "report"])
_POSTED_QUERY = re.compile(rf"/v1/(panels/[^/]+/({_POSTED_ROUTES})|holdings)")


class Gate:
    def __init__(self, settings: ServiceSettings) -> None:
        self._token, self._read_token = (
            None if token is None else token.get_secret_value().strip()
            for token in (settings.token, settings.read_token)
        )
        self._hosts = {name.strip().lower() for name in settings.allowed_hosts.split(",")} - {""}
        self._on_network = not is_loopback(settings.host)
        if self._on_network:
            self._hosts |= {settings.host.lower(), socket.gethostname().lower()}

    def refusal(self, method: str, path: str, headers: Headers) -> Response | None:
        if path in _OPEN_PATHS:
            return None
        is_static = path in _STATIC_PAGES or path.startswith("/static/")
        if self._token is not None:
            return None if is_static else self._check_token(is_query(method, path), headers)
        return self._check_host(headers) or (None if is_static else _check_origin(headers))

    def without_tokens(self, text: str) -> str:
        for token in sorted(filter(None, (self._token, self._read_token)), key=len, reverse=True):
            text = text.replace(token, "[token]")
        return text

    def _check_token(self, only_reads: bool, headers: Headers) -> Response | None:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        given = given.strip() if scheme.lower() == "bearer" else ""
        may_write, may_read = _matches(given, self._token), _matches(given, self._read_token)
        if may_write or (may_read and only_reads):
            return None
        if may_read:
            return problem(
                403,
                "this token may only read; a write needs the service's PANELVOL_TOKEN",
                field="Authorization",
            )
        return problem(
            401,
            "the token is missing or wrong; send `Authorization: Bearer TOKEN`, or set "
            "PANELVOL_TOKEN for the command line and the client",
            field="Authorization",
        )

    def _check_host(self, headers: Headers) -> Response | None:
        """A page whose own name has been pointed at this machine still sends that name."""
        try:
            name = urlsplit(f"//{headers.get('host', '')}").hostname or ""
        except ValueError:
            name = ""
        if is_loopback(name) or name in self._hosts or (self._on_network and _is_address(name)):
            return None
        return problem(
            403,
            "a service with no token does not answer to this Host; use localhost, or set "
            "PANELVOL_TOKEN or PANELVOL_ALLOWED_HOSTS",
            field="Host",
        )


def is_query(method: str, path: str) -> bool:
    return method in ("GET", "HEAD") or (method == "POST" and bool(_POSTED_QUERY.fullmatch(path)))


def _check_origin(headers: Headers) -> Response | None:
    host, origin = headers.get("host", ""), headers.get("origin")
    is_ours = origin in (None, f"http://{host}", f"https://{host}")
    if is_ours and headers.get("sec-fetch-site") in (None, "same-origin", "none"):
        return None
    return problem(
        403,
        "a service with no token does not answer other web pages; type its address, or use its "
        "own dashboard",
        field="Origin",
    )


def _matches(given: str, token: str | None) -> bool:
    """Digests are compared, so that the time taken does not tell even the token's length."""
    digests = [
        hashlib.sha256(each).digest() for each in (given.encode("latin-1"), (token or "").encode())
    ]
    return hmac.compare_digest(*digests) and bool(given)


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True

"""Who may ask: the bearer token or, without one, anything but a foreign web page."""

import hashlib
import hmac
import ipaddress
import socket
from urllib.parse import urlsplit

from fastapi import Response
from starlette.datastructures import Headers

from panelvol_service.http.problems import problem
from panelvol_service.settings import ServiceSettings, is_loopback

_OPEN_PATHS = {"/healthz", "/readyz"}
_STATIC_PAGES = {"/", "/docs", "/favicon.ico"}


class Gate:
    def __init__(self, settings: ServiceSettings) -> None:
        token = settings.token
        self._token = None if token is None else _digest(token.get_secret_value().strip().encode())
        self._hosts = {name.strip().lower() for name in settings.allowed_hosts.split(",")} - {""}
        self._on_network = not is_loopback(settings.host)
        if self._on_network:
            self._hosts |= {settings.host.lower(), socket.gethostname().lower()}

    def refusal(self, path: str, headers: Headers) -> Response | None:
        if path in _OPEN_PATHS:
            return None
        is_static = path in _STATIC_PAGES or path.startswith("/static/")
        if self._token is not None:
            return None if is_static else self._check_token(self._token, headers)
        return self._check_host(headers) or (None if is_static else _check_origin(headers))

    def _check_token(self, token: bytes, headers: Headers) -> Response | None:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        matches = hmac.compare_digest(_digest(given.strip().encode("latin-1")), token)
        if matches and given.strip() and scheme.lower() == "bearer":
            return None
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


def _digest(token: bytes) -> bytes:
    """Digests are compared, so that the time taken does not tell even the token's length."""
    return hashlib.sha256(token).digest()


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True

"""HTTP with safe retries, and problem documents turned back into exceptions."""

import ipaddress
import time
from contextlib import suppress
from typing import Any

import httpx

from panelvol.errors import (
    AccessError,
    ConflictError,
    InvalidInputError,
    LimitError,
    NotFoundError,
    PanelvolError,
    StorageError,
    UnavailableError,
)

_ERRORS: dict[int, type[PanelvolError]] = {
    error.status: error
    for error in (
        AccessError,
        ConflictError,
        InvalidInputError,
        LimitError,
        NotFoundError,
        StorageError,
    )
} | {403: AccessError}
_CUT_OFF = (httpx.ReadError, httpx.WriteError, httpx.RemoteProtocolError)
_WORTH_RETRYING = {429, 502, 503, 504}
# A service that has never taken a connection is more likely absent than restarting.
_FIRST_CONTACT_SECONDS = 1.5


class Transport:
    """Every route is idempotent, so any request may be sent again."""

    def __init__(self, url: str, token: str | None, timeout: float, retry_seconds: float) -> None:
        self._retry_seconds, self._has_connected = retry_seconds, False
        base = _parse(url if "://" in url else f"http://{url}")
        self.url = str(base.copy_with(userinfo=b"")).rstrip("/")
        if token and not token.strip().isprintable():
            raise InvalidInputError("the token holds a control character; check PANELVOL_TOKEN")
        self._http = httpx.Client(
            base_url=base,
            headers={b"Authorization": f"Bearer {token.strip()}".encode()} if token else {},
            timeout=httpx.Timeout(timeout, connect=10),
            # A proxy from the environment cannot reach this machine's loopback.
            trust_env=not _is_local(base.host),
            # Loading the certificates takes longer than most requests.
            verify=base.scheme == "https",
        )

    def close(self) -> None:
        self._http.close()

    def request(self, method: str, path: str, **options: Any) -> httpx.Response:
        first_failure, pause = None, 0.1
        while True:
            wait = pause
            try:
                response = self._http.request(method, path, **options)
            except httpx.TransportError as fault:
                error: PanelvolError = self._unreachable(fault)
                self._has_connected |= isinstance(fault, _CUT_OFF)
            else:
                self._has_connected = True
                # The attempt whose answer was lost may be the one that deleted it.
                is_gone = first_failure and (method, response.status_code) == ("DELETE", 404)
                if response.is_success or is_gone:
                    return response
                error = self._error_in(response)
                if response.status_code not in _WORTH_RETRYING:
                    raise error
                with suppress(ValueError):
                    wait = max(wait, float(response.headers.get("retry-after", 0)))
            first_failure = first_failure or time.monotonic()
            if time.monotonic() + wait - first_failure > self._patience():
                raise error
            time.sleep(wait)
            pause = min(2 * pause, 2)

    def _patience(self) -> float:
        return min(
            self._retry_seconds, float("inf") if self._has_connected else _FIRST_CONTACT_SECONDS
        )

    def _unreachable(self, fault: httpx.TransportError) -> UnavailableError:
        return UnavailableError(
            f"no panelvol service answers at {self.url} ({fault or type(fault).__name__}); start "
            "one with `panelvol serve`, or give its --url"
        )

    def _error_in(self, response: httpx.Response) -> PanelvolError:
        status = response.status_code
        kind = UnavailableError if status in _WORTH_RETRYING else _ERRORS.get(status, PanelvolError)
        if response.headers.get("content-type") != "application/problem+json":
            return kind(f"{self.url} answered {status}, and not as panelvol does; check the --url")
        facts = response.json()
        for standard in ("type", "title", "status"):
            facts.pop(standard, None)
        return kind(facts.pop("detail"), **facts)


def _parse(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        parsed = httpx.URL(url)
        if parsed.scheme in ("http", "https") and parsed.host:
            return parsed
    raise InvalidInputError(f"{url!r} is not a service's URL; write it like http://127.0.0.1:8000")


def _is_local(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"

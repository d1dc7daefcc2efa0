"""HTTP with safe retries, and problem documents turned back into exceptions."""

import ssl
from contextlib import suppress
from typing import Any
from urllib.request import proxy_bypass

import httpx
from tenacity import RetryCallState, Retrying, retry_if_exception_type, wait_exponential

from panelvol.api.addresses import is_loopback
from panelvol.errors import (
    AccessError,
    ConflictError,
    InvalidInputError,
    LimitError,
    ModelError,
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
        ModelError,
        NotFoundError,
        StorageError,
    )
} | {403: AccessError}
_CUT_OFF = (httpx.ReadError, httpx.WriteError, httpx.RemoteProtocolError)
_WORTH_RETRYING = {429, 502, 503, 504}
_PASSING, _PAUSE = retry_if_exception_type(UnavailableError), wait_exponential(0.1, max=2)
_PROXY_REMEDY = "check ALL_PROXY, HTTP_PROXY and HTTPS_PROXY, or add the service to NO_PROXY"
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
        self._http = _connect(
            base,
            headers={b"Authorization": f"Bearer {token.strip()}".encode()} if token else {},
            timeout=httpx.Timeout(timeout, connect=10),
            # Loading the certificates takes longer than most requests.
            verify=base.scheme == "https" and _trusted_certificates(),
        )

    def close(self) -> None:
        self._http.close()

    def request(
        self, method: str, path: str, *, deletes: bool = False, retries: bool = True, **options: Any
    ) -> httpx.Response:
        failures: list[float] = []

        def attempt() -> httpx.Response:
            try:
                response = self._http.request(method, path, **options)
            except httpx.TransportError as fault:
                self._has_connected |= isinstance(fault, _CUT_OFF)
                raise self._unreachable(fault) from None
            self._has_connected = True
            # The attempt whose answer was lost may be the one that deleted it.
            if response.is_success or (failures and deletes and response.status_code == 404):
                return response
            raise self._error_in(response)

        def gives_up(state: RetryCallState) -> bool:
            """The time counts from the first failure, as a request may take hours to meet it."""
            failures.append(state.seconds_since_start or 0)
            waited = failures[-1] - failures[0] + state.upcoming_sleep
            is_absent = not self._has_connected and waited > _FIRST_CONTACT_SECONDS
            return not retries or is_absent or waited > self._retry_seconds

        return Retrying(stop=gives_up, wait=_PAUSE, retry=_PASSING, reraise=True)(attempt)

    def _unreachable(self, fault: httpx.TransportError) -> UnavailableError:
        if "CERTIFICATE_VERIFY_FAILED" in str(fault):
            return UnavailableError(
                f"the certificate of {self.url} is not trusted ({fault}); check the --url, or set "
                "SSL_CERT_FILE to the certificate of the authority that signed it"
            )
        if isinstance(fault, httpx.ProxyError):
            return UnavailableError(
                f"the proxy does not pass requests on to {self.url} ({fault}); {_PROXY_REMEDY}"
            )
        return UnavailableError(
            f"no panelvol service answers at {self.url} ({fault or type(fault).__name__}); start "
            "one with `panelvol serve`, or give its --url"
        )

    def _error_in(self, response: httpx.Response) -> PanelvolError:
        status = response.status_code
        kind = UnavailableError if status in _WORTH_RETRYING else _ERRORS.get(status, PanelvolError)
        if response.headers.get("content-type") != "application/problem+json":
            return kind(self._foreign_cause(response), foreign=True)
        facts = response.json()
        for standard in ("type", "title", "status"):
            facts.pop(standard, None)
        return kind(facts.pop("detail"), **facts)

    def _foreign_cause(self, response: httpx.Response) -> str:
        status = response.status_code
        if status == httpx.codes.REQUEST_ENTITY_TOO_LARGE:
            return (
                f"a proxy in front of {self.url} refuses a request of this size; send fewer days "
                "at once, or raise its limit on a body (client_max_body_size in nginx)"
            )
        if status == httpx.codes.GATEWAY_TIMEOUT:
            return (
                f"a proxy in front of {self.url} gave up waiting (504); sending the request again "
                "is safe, and a long update needs a longer proxy_read_timeout in nginx"
            )
        if status in _WORTH_RETRYING:
            return (
                f"a proxy in front of {self.url} answered {status}, so the service behind it is "
                "down or busy; check that it runs, and try again"
            )
        if response.has_redirect_location:
            return f"{self.url} redirects to {response.headers['location'][:200]}; check the --url"
        return f"{self.url} answered {status}, and not as panelvol does; check the --url"


def _connect(base: httpx.URL, **options: Any) -> httpx.Client:
    # A proxy from the environment cannot reach this machine's loopback.
    try:
        return httpx.Client(base_url=base, trust_env=not is_loopback(base.host), **options)
    except (ImportError, ValueError, httpx.InvalidURL):
        # httpx sets up every proxy that is named, even for a host that is to use none.
        if proxy_bypass(base.host):
            return httpx.Client(base_url=base, trust_env=False, **options)
        raise InvalidInputError(
            "a proxy variable names a proxy that cannot be used: only http://, https://, "
            f"socks5:// and socks5h:// can; {_PROXY_REMEDY}"
        ) from None


def _trusted_certificates() -> ssl.SSLContext:
    try:
        return httpx.create_ssl_context(trust_env=True)
    except OSError as error:
        raise InvalidInputError(
            f"the certificates in SSL_CERT_FILE cannot be read ({error}); name a PEM file"
        ) from None


def _parse(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        parsed = httpx.URL(url)
        if parsed.scheme in ("http", "https") and parsed.host:
            return parsed
    raise InvalidInputError(f"{url!r} is not a service's URL; write it like http://127.0.0.1:8000")

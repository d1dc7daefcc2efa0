"""The client of a running service. It takes and returns pandas objects."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar
from urllib.parse import quote

import httpx
import numpy as np
import pyarrow as pa
from pydantic import BaseModel, ValidationError

from panelvol.contract.answers import Answers, Day
from panelvol.contract.queries import PosteriorQuery, Query
from panelvol.contract.schema import Limits, PanelInfo, PanelList, Posterior, Receipt
from panelvol.contract.settings import PanelSettings
from panelvol.contract.table import frame_from_arrow
from panelvol.contract.wire import ARROW_STREAM, from_arrow, stream_pieces, to_matrix
from panelvol.data.observations import Kind, Observations
from panelvol.errors import InvalidInputError, PanelvolError
from panelvol_client.transport import Transport

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_URL = "http://127.0.0.1:8000"
# Large enough to hide the cost of a request, small enough to show progress.
_CELLS_PER_REQUEST, _DAYS_PER_REQUEST = 4_000_000, 1000
_Model = TypeVar("_Model", bound=BaseModel)


class Client:
    """`url` and `token` default to PANELVOL_URL and PANELVOL_TOKEN.

    A request that meets a busy or restarting service is retried for up to `retry_seconds`.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        timeout: float = 3600,
        retry_seconds: float = 120,
    ) -> None:
        url = url or os.environ.get("PANELVOL_URL") or DEFAULT_URL
        token = token or os.environ.get("PANELVOL_TOKEN")
        self._transport = Transport(url, token, timeout, retry_seconds)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def panels(self) -> list[PanelInfo]:
        return _parse(PanelList, self._transport.request("GET", "/v1/panels")).panels

    def panel(self, name: str = "default") -> RemotePanel:
        """A handle on a panel, which need not exist yet."""
        return RemotePanel(Route(self, name))

    @cached_property
    def _limits(self) -> Limits:
        return _parse(Limits, self._transport.request("GET", "/v1/limits"))


class Route:
    """One panel's routes, in terms of `Observations`. `replay` and `export` work at this level."""

    def __init__(self, client: Client, name: str) -> None:
        if "/" in name or not name.strip(". ") or not name.isprintable():
            raise InvalidInputError(
                f"{name!r} cannot name a panel; use printable characters other than /",
                field="panel",
            )
        self.name, self._client = name, client

    def request(self, method: str, route: str = "", **options: Any) -> httpx.Response:
        path = f"/v1/panels/{quote(self.name, safe='')}{route}"
        return self._client._transport.request(method, path, **options)

    def table(self, route: str, parameters: dict[str, Any]) -> pa.Table:
        response = self.request("GET", route, params=parameters, headers={"Accept": ARROW_STREAM})
        return pa.ipc.open_stream(response.content).read_all()

    def send(
        self,
        days: Observations,
        replace: bool = False,
        progress: Callable[[int, int], None] | None = None,
    ) -> Receipt:
        """In as many requests as the service's limits call for, and in date order."""
        step, receipts = self._days_per_request(days), []
        parts = [days.select(slice(at, at + step)) for at in range(0, max(len(days), 1), step)]
        for sent, body in enumerate(_encoded_ahead(parts), start=1):
            response = self.request(
                "POST",
                "/observations",
                params={"replace": True} if replace else {},
                # A list, so that it can be sent again.
                content=body,
                headers={"Content-Type": ARROW_STREAM, "Content-Length": str(sum(map(len, body)))},
            )
            receipts.append(_parse(Receipt, response))
            if progress:
                progress(min(sent * step, len(days)), len(days))
        counts = ("added_days", "restated_days", "unchanged_days")
        totals: dict[str, Any] = {n: sum(getattr(each, n) for each in receipts) for n in counts}
        totals["warnings"] = next((each.warnings for each in receipts if each.warnings), [])
        return receipts[-1].model_copy(update=totals)

    def stored(self, first: Day = None, last: Day = None) -> Iterator[Observations]:
        """The stored days in pages, of which there is at least one. Later pages may be wider."""
        cells = min(self._client._limits.max_request_cells, _CELLS_PER_REQUEST)
        limit = max(cells // max(_parse(PanelInfo, self.request("GET")).series, 1), 1)
        while True:
            bounds = {
                name: str(day)[:10] for name, day in [("first", first), ("last", last)] if day
            }
            page = from_arrow(
                self.table("/observations", {**bounds, "limit": limit, "layout": "matrix"})
            )
            yield page
            if len(page) < limit:
                return
            first = str(page.dates[-1] + 1)

    def _days_per_request(self, days: Observations) -> int:
        if len(days) <= 1:
            return 1
        limits, series = self._client._limits, max(len(days.series), 1)
        names = 2 * len("".join(days.series).encode()) + 4 * series + 600
        by_bytes = (limits.max_body_bytes - names) // (8 * series + series // 8 + 8)
        by_cells = min(limits.max_request_cells, _CELLS_PER_REQUEST) // series
        return max(min(by_bytes, by_cells, limits.max_request_days, _DAYS_PER_REQUEST), 1)


class RemotePanel(Answers):
    """A panel of a running service, as `Client.panel` gives it."""

    def __init__(self, route: Route) -> None:
        self._route = route

    def create(self, **settings: Any) -> Self:
        """Create the panel from the fields of `PanelSettings`. Repeating this is harmless."""
        given = PanelSettings.parse(settings).model_dump(exclude_unset=True)
        _parse(PanelInfo, self._route.request("PUT", json=given))
        return self

    def info(self) -> PanelInfo:
        return _parse(PanelInfo, self._route.request("GET"))

    def delete(self) -> None:
        self._route.request("DELETE")

    def post(self, days: pd.DataFrame, *, kind: Kind = "returns", replace: bool = False) -> Receipt:
        """Send log returns, as fractions: a row per date, a column per series, NaN for missing.

        A large frame goes in several requests. If one fails, post the whole frame again.
        """
        receipt = self._route.send(Observations.from_frame(days, kind), replace)
        for warning in receipt.warnings:
            warnings.warn(warning, stacklevel=2)
        return receipt

    def flush(self) -> Receipt:
        """Forward the days that wait for a full batch."""
        return _parse(Receipt, self._route.request("POST", "/flush"))

    def observations(self, first: Day = None, last: Day = None) -> pd.DataFrame:
        """The stored days, pending ones included."""
        return join_pages(list(self._route.stored(first, last))).to_frame()

    def _posterior(self, query: PosteriorQuery) -> Posterior:
        return _parse(Posterior, self._route.request("GET", "/posterior", params=_given(query)))

    def _frame(self, query: Query) -> pd.DataFrame:
        return frame_from_arrow(self._route.table(f"/{query.route}", _given(query)))


def _encoded_ahead(parts: list[Observations]) -> Iterator[list[memoryview]]:
    """Each part is encoded while the service works on the one before."""

    def encode(part: Observations) -> list[memoryview]:
        return stream_pieces(to_matrix(part))

    body = encode(parts[0])
    with ThreadPoolExecutor(1) as thread:
        for part in parts[1:]:
            following = thread.submit(encode, part)
            yield body
            body = following.result()
    yield body


def join_pages(pages: list[Observations]) -> Observations:
    widest = max(pages, key=lambda page: len(page.series))
    dates = np.concatenate([page.dates for page in pages])
    values, start = np.full((len(dates), len(widest.series)), np.nan), 0
    for page in pages:
        if page.series != widest.series[: len(page.series)]:
            raise PanelvolError("the panel was corrected while it was being read; read it again")
        values[start : start + len(page), : len(page.series)] = page.values
        start += len(page)
    return Observations(dates, widest.series, values, widest.kind)


def _given(query: Query) -> dict[str, Any]:
    return query.model_dump(mode="json", exclude_defaults=True, by_alias=True)


def _parse(model: type[_Model], response: httpx.Response) -> _Model:
    try:
        return model.model_validate_json(response.content)
    except ValidationError:
        raise PanelvolError(
            f"{response.url.host} did not answer as panelvol does; check the --url"
        ) from None

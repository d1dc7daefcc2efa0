"""The client of a running service. It takes and returns pandas objects."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace as changed
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, Any, Self, TypeVar
from urllib.parse import quote

import httpx
import numpy as np
import pyarrow as pa
from pydantic import BaseModel, ValidationError

from panelvol.api.answers import Answers, Day
from panelvol.api.protocol import Limits, PanelList
from panelvol.api.repairs import Repairs
from panelvol.books.portfolio.query import PortfolioQuery
from panelvol.books.queries import POSTED_QUERIES
from panelvol.errors import InvalidInputError, PanelvolError
from panelvol.markets.prices import check_market_data
from panelvol.markets.repair_requests import RemoveDay, RemoveSeries, Rename, Repair
from panelvol.markets.returns import MAX_GAP
from panelvol.markets.rules import Rules
from panelvol.markets.stored_closes import StoredCloses
from panelvol.models.queries import POSTED_FORECASTS
from panelvol.panel.changes import ChangesQuery
from panelvol.panel.documents import PanelInfo, Receipt
from panelvol.panel.frames import Frame, observations_of
from panelvol.panel.guards import check_codes
from panelvol.panel.observations import Kind, Observations, Variables, row_name
from panelvol.panel.periods import checked_frequency
from panelvol.panel.queries import Query, Span
from panelvol.panel.settings import PanelSettings
from panelvol.panel.wire import ARROW_STREAM, from_arrow
from panelvol.risk.queries import CovarianceQuery
from panelvol.smcmc.posterior import Posterior
from panelvol.smcmc.queries import PosteriorQuery
from panelvol.tables.display import Parts, Shown, warning_lines
from panelvol.tables.table import frame_from_arrow
from panelvol_client.sending import CELLS_PER_REQUEST, Body, Progress, Sender, overlap_for
from panelvol_client.transport import Transport

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_URL = "http://127.0.0.1:8000"
_GLANCE_SECONDS = 2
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
        self._sender = Sender(lambda: self._limits)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection. Leaving a `with` block does this too."""
        self._transport.close()

    def panels(self) -> list[PanelInfo]:
        """What each of the service's panels holds."""
        return listing(self).panels

    def panel(self, name: str = "default") -> RemotePanel:
        """A handle on the panel with this `name`, which need not exist yet."""
        return RemotePanel(Route(self, name))

    @cached_property
    def _limits(self) -> Limits:
        return _parse(Limits, self._transport.request("GET", "/v1/limits"))


def listing(client: Client) -> PanelList:
    return _parse(PanelList, client._transport.request("GET", "/v1/panels"))


class Route:
    """One panel's routes, in terms of `Observations`. `replay` and `export` work at this level."""

    def __init__(self, client: Client, name: str) -> None:
        if "/" in name or not name.strip(". ") or not name.isprintable():
            raise InvalidInputError(
                f"{name!r} cannot name a panel; use printable characters other than /",
                field="panel",
            )
        self.name, self.url, self._client = name, client._transport.url, client

    def request(self, method: str, route: str = "", **options: Any) -> httpx.Response:
        path = f"/v1/panels/{quote(self.name, safe='')}{route}"
        return self._client._transport.request(method, path, **options)

    def document(self, model: type[_Model], method: str, route: str = "", **options: Any) -> _Model:
        return _parse(model, self.request(method, route, **options))

    def table(self, method: str, route: str, **options: Any) -> pa.Table:
        response = self.request(method, route, headers={"Accept": ARROW_STREAM}, **options)
        return pa.ipc.open_stream(response.content).read_all()

    def info(self) -> PanelInfo:
        return self.document(PanelInfo, "GET")

    def send(self, days: Observations, rules: Rules, progress: Progress | None = None) -> Receipt:
        """In as many requests as the limits call for, and in date order."""
        # The service would refuse only the request that holds the fault, after taking the others.
        check_market_data(days)
        if days.kind == "values" and not rules.force and self._client._sender.splits(days):
            info = self.info()
            if (setting := info.settings.frequency) != "rows":
                checked_frequency(days.dates, days.zone, setting, days.dates)
            if not info.days:
                check_codes(days)
        params = rules.model_dump(exclude_defaults=True)

        def post(body: Body) -> Receipt:
            headers = {"Content-Type": ARROW_STREAM, "Content-Length": str(sum(map(len, body)))}
            # The body is a list, so that it can be sent again.
            return self.document(
                Receipt, "POST", "/observations", params=params, content=body, headers=headers
            )

        return self._client._sender.send(days, post, overlap_for(days, rules.max_gap), progress)

    def closes(self) -> StoredCloses:
        return self.document(StoredCloses, "GET", "/closes")

    def stored(self, first: Day = None, last: Day = None) -> Iterator[Observations]:
        """The stored days in pages, of which there is at least one. Later pages may be wider."""
        info, span = self.info(), Span.parse({"first": first, "last": last})
        variables = Variables(info.observed, info.inputs)
        bounds = span.model_dump(mode="json", exclude_none=True)
        cells = min(self._client._limits.max_request_cells, CELLS_PER_REQUEST)
        limit = max(cells // max(info.series * (1 + len(variables.beside)), 1), 1)
        for offset in count(0, limit):
            asked = bounds | {"offset": offset, "limit": limit, "layout": "matrix"}
            page = from_arrow(self.table("GET", "/observations", params=asked))
            yield changed(page, variables=variables if info.days else page.variables)
            if len(page) < limit:
                return


class RemotePanel(Answers, Repairs, Shown):
    """A panel of a running service, as `Client.panel` gives it."""

    def __init__(self, route: Route) -> None:
        self._route = route

    def create(self, **settings: Any) -> Self:
        """Create the panel, with `settings` as in `PanelSettings`. Repeating this is harmless."""
        given = PanelSettings.parse(settings).model_dump(exclude_unset=True)
        self._route.document(PanelInfo, "PUT", json=given)
        return self

    def info(self) -> PanelInfo:
        """Its settings, its size and its dates."""
        return self._route.info()

    def delete(self) -> None:
        """Remove the panel and all its days, for good."""
        self._route.request("DELETE", deletes=True)

    def post(
        self,
        days: Frame,
        *,
        kind: Kind | None = None,
        series: str | None = None,
        time: str | None = None,
        replace: bool = False,
        fill: bool = False,
        force: bool = False,
        max_gap: int = MAX_GAP,
        adjusted: bool | None = None,
    ) -> Receipt:
        """Send days. A large frame goes in several requests: if one fails, post it all again.

        Args:
            days: A table as `panelvol.fit` takes it, wide or long, or one period's row.
            kind: `returns` (log returns as fractions), `variances`, closing `prices`, or `values`.
                By default, what the panel's model takes.
            series, time: The columns of a long table. An index of (series, time) needs neither.
            replace: Allow restating or inserting past days.
            fill: Fill past days' empty cells, and leave out what contradicts them.
            force: Take days that a guard refused.
            max_gap: The most rows with no price that a return from prices may span.
            adjusted: Whether prices are adjusted for the recorded splits. By default they are raw,
                unless they show otherwise.
        """
        info = self.info()
        kind, variables = kind or info.takes, Variables(info.observed, info.inputs)
        observed = observations_of(days, kind, lambda: info, variables, series, time)
        flags = {"replace": replace, "fill": fill, "force": force}
        rules = Rules.parse(flags | {"max_gap": max_gap, "adjusted": adjusted})
        receipt = self._route.send(observed, rules)
        for warning in receipt._to_raise(kind):
            warnings.warn(warning, stacklevel=2)
        return receipt

    def flush(self) -> Receipt:
        """Forward the days that wait for a full batch."""
        return self._route.document(Receipt, "POST", "/flush")

    def observations(self, first: Day = None, last: Day = None) -> pd.DataFrame:
        """The days from `first` to `last`, by default all, with those that wait for a batch."""
        return join_pages(list(self._route.stored(first, last))).to_frame()

    def replaced(self, change: int) -> pd.DataFrame:
        table = self._route.table("GET", "/changes/replaced", params={"change": change})
        return frame_from_arrow(table)

    def _parts(self) -> Parts:
        title = f"panelvol panel {self._route.name!r} at {self._route.url}"
        try:
            # A debugger may show this at any moment, so it neither waits nor fails.
            info = self._route.document(PanelInfo, "GET", timeout=_GLANCE_SECONDS, retries=False)
        except (PanelvolError, RuntimeError) as error:
            return [title, str(error)]
        if not info.days:
            return [title, "It holds no day yet"]
        return [
            title,
            f"{info.series:,} series of {info.kind} over {info.days:,} {row_name(info.takes)}s, "
            f"from {info.first_date} to {info.last_date}",
            f"The posterior is at t={info.t}, in {info.blocks:,} blocks",
            *warning_lines([trouble] if (trouble := info.failure or info.lag) else []),
        ]

    def _repair(self, repair: Repair) -> Receipt:
        fields = repair.model_dump(mode="json")
        if isinstance(repair, StoredCloses):
            return self._route.document(Receipt, "PUT", "/closes", json=fields)
        if isinstance(repair, RemoveDay):
            return self._route.document(Receipt, "DELETE", "/observations", params=fields)
        if not fields["series"]:
            raise InvalidInputError("the series' name is empty; give one", field="series")
        # A dot too, or the name ".." would lead to the panel itself.
        path = f"/series/{quote(fields.pop('series'), safe='').replace('.', '%2E')}"
        if isinstance(repair, RemoveSeries):
            return self._route.document(Receipt, "DELETE", path)
        verb = "rename" if isinstance(repair, Rename) else "split"
        return self._route.document(Receipt, "POST", f"{path}/{verb}", json=fields)

    def _changes(self, query: ChangesQuery) -> pd.DataFrame:
        return frame_from_arrow(self._route.table("GET", "/changes", params=_given(query)))

    def _posterior(self, query: PosteriorQuery) -> Posterior:
        return self._route.document(Posterior, "GET", "/posterior", params=_given(query))

    def _frame(self, query: Query) -> pd.DataFrame:
        return frame_from_arrow(self._table(query))

    def _portfolio(self, query: PortfolioQuery) -> bytes:
        return self._route.request("POST", f"/{query.route}", json=_given(query)).content

    def _covariance(self, query: CovarianceQuery) -> pa.Table:
        return self._table(query)

    def _table(self, query: Query) -> pa.Table:
        if type(query) in POSTED_QUERIES + POSTED_FORECASTS:
            return self._route.table("POST", f"/{query.route}", json=_given(query))
        return self._route.table("GET", f"/{query.route}", params=_given(query))


def join_pages(pages: list[Observations]) -> Observations:
    widest = max(pages, key=lambda page: len(page.series))
    if any(page.series != widest.series[: len(page.series)] for page in pages):
        raise PanelvolError("the panel was corrected while it was being read; read it again")
    dates = np.concatenate([page.dates for page in pages])
    columns, start = np.full((len(widest.columns), len(dates), len(widest.series)), np.nan), 0
    for page in pages:
        for whole, values in zip(columns, page.columns.values(), strict=True):
            whole[start : start + len(page), : len(page.series)] = values
        start += len(page)
    return widest.holding([*columns], dates=dates)


def _given(query: BaseModel) -> dict[str, Any]:
    return query.model_dump(mode="json", exclude_defaults=True, by_alias=True)


def _parse(model: type[_Model], response: httpx.Response) -> _Model:
    try:
        return model.model_validate_json(response.content)
    except ValidationError:
        raise PanelvolError(
            f"{response.url.host} did not answer as panelvol does; check the --url"
        ) from None

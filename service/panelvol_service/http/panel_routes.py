"""Routes that create, feed, show and remove panels."""

import shlex
from functools import partial
from typing import Annotated

import pyarrow as pa
from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import Field

from panelvol.api.protocol import Limits, PanelList
from panelvol.engine.intake import receipt_for
from panelvol.engine.panel import Panel
from panelvol.errors import InvalidInputError
from panelvol.markets.amendments import Split
from panelvol.markets.rules import Rules
from panelvol.panel.documents import PanelInfo, Receipt
from panelvol.panel.observations import Kind, Observations
from panelvol.panel.settings import PanelSettings
from panelvol.panel.wire import ARROW_STREAM
from panelvol_service.admission import check_series_names
from panelvol_service.http.arrow_body import observations_from_arrow
from panelvol_service.http.json_body import PARSING, observations_from_json, parse_object
from panelvol_service.http.posting import Day, Days, described_body
from panelvol_service.http.repair_routes import repair_routes
from panelvol_service.http.stored_routes import stored_routes
from panelvol_service.http.tables import JSON
from panelvol_service.http.uploads import Writes, address_of
from panelvol_service.panels import Panels

# What curl and simple scripts send when they are not told a type.
_JSON_TYPES = {JSON, "", "application/x-www-form-urlencoded", "text/plain"}


class PostQuery(Rules):
    kind: Kind | None = Field(None, description="What an Arrow body holds. By default, returns.")


def panel_routes(panels: Panels) -> APIRouter:
    router, limits = APIRouter(tags=["panels"]), panels.settings.limits()
    writes = Writes(limits)

    @router.get("/v1/limits")
    async def show_limits() -> Limits:
        return limits

    @router.get("/v1/panels")
    async def list_panels() -> PanelList:
        return panels.listing()

    @router.put(
        "/v1/panels/{panel}",
        openapi_extra=described_body(PanelSettings),
        responses={201: {"model": PanelInfo, "description": "Created"}},
    )
    async def create_panel(panel: str, request: Request, response: Response) -> PanelInfo:
        """Repeating this is harmless. Of an existing panel, only `batch_days` and
        `periods_per_year` can be changed."""

        def put(body: pa.Buffer) -> tuple[Panel, bool]:
            with PARSING:
                text = body.to_pybytes().strip() or b"{}"
                settings = PanelSettings.parse(parse_object(text, limits))
            return panels.put(panel, settings, address_of(request))

        view, is_new = await writes.run(request, put)
        response.status_code = 201 if is_new else 200
        return view.info()

    @router.get("/v1/panels/{panel}")
    def show_panel(panel: str) -> PanelInfo:
        return panels.panel(panel).info()

    @router.delete("/v1/panels/{panel}", status_code=204)
    async def delete_panel(panel: str, request: Request) -> None:
        await writes.run(request, lambda _: panels.delete(panel))

    @router.post(
        "/v1/panels/{panel}/observations", openapi_extra=described_body(Day, Days, arrow=True)
    )
    async def post_observations(
        panel: str, query: Annotated[PostQuery, Query()], request: Request
    ) -> Receipt:
        """Take days, all or none. Answers once they are durable and every full batch is in the
        posterior. Sending known days again with the same values changes nothing."""

        def post(body: pa.Buffer) -> Receipt:
            panels.panel(panel)
            days = _decode(body, request.headers.get("content-type", ""), query.kind, limits)
            check_series_names(limits, days.series)
            change, view = panels.post(panel, days, query, address_of(request))
            return receipt_for(change, view, days, partial(_split_command, panel))

        return await writes.run(request, post)

    @router.post("/v1/panels/{panel}/flush")
    async def flush(panel: str, request: Request) -> Receipt:
        """Forward the days that wait for a full batch."""
        address = address_of(request)
        return await writes.run(request, lambda _: receipt_for(*panels.flush(panel, address)))

    routes = APIRouter()
    routes.include_router(router)
    routes.include_router(repair_routes(panels, writes))
    routes.include_router(stored_routes(panels, writes))
    return routes


def _decode(body: pa.Buffer, content_type: str, kind: Kind | None, limits: Limits) -> Observations:
    media_type = content_type.partition(";")[0].strip().lower()
    if media_type == ARROW_STREAM:
        return observations_from_arrow(body, limits, kind)
    if media_type not in _JSON_TYPES:
        raise HTTPException(415, f"set Content-Type to {JSON} or {ARROW_STREAM}")
    with PARSING:
        days = observations_from_json(body.to_pybytes(), limits)
    if kind not in (None, days.kind):
        raise InvalidInputError(
            f"kind={kind}, but the body holds {days.kind}; drop it", field="kind"
        )
    return days


def _split_command(panel: str, split: Split) -> str:
    words = ["panelvol", "split", split.series, "--date", str(split.date)]
    words += ["--ratio", f"{split.ratio:.15g}"] + (["--panel", panel] if panel != "default" else [])
    if split.series.startswith("-"):
        words += ["--", words.pop(2)]
    return shlex.join(words)

"""Routes that create, feed, show and remove panels."""

import shlex
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
import pyarrow as pa
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from panelvol.api.protocol import Limits, PanelList
from panelvol.engine.intake import receipt_for
from panelvol.engine.panel import Panel
from panelvol.errors import InvalidInputError
from panelvol.markets.amendments import Split
from panelvol.panel.documents import PanelInfo, Receipt
from panelvol.panel.labels import TIMES, are_numbers, checked_zone, from_the_clock
from panelvol.panel.observations import Observations
from panelvol.panel.settings import PanelSettings
from panelvol.panel.wire import ARROW_STREAM
from panelvol_service.admission import check_series_names
from panelvol_service.http.answer_cache import AnswerCache
from panelvol_service.http.arrow_body import frame_from_arrow, observations_from_arrow
from panelvol_service.http.json_body import (
    observations_from_json,
    parse_fields,
    parse_object,
    parsing,
)
from panelvol_service.http.long_body import frame_from_json, observations_from_long
from panelvol_service.http.places import Places
from panelvol_service.http.posting import Day, Days, LongTable, PostQuery, described_body
from panelvol_service.http.repair_routes import repair_routes
from panelvol_service.http.stored_routes import stored_routes
from panelvol_service.http.tables import JSON
from panelvol_service.http.uploads import Writes, address_of
from panelvol_service.panels import Panels

# What curl and simple scripts send when they are not told a type.
_JSON_TYPES = {JSON, "", "application/x-www-form-urlencoded", "text/plain"}


def panel_routes(panels: Panels, cache: AnswerCache) -> APIRouter:
    router, limits = APIRouter(tags=["panels"]), panels.settings.limits()
    writes, downloads = Writes(panels), [Depends(Places(panels, "downloads"))]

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
        """Repeating this is harmless. Of an existing panel, only `batch_days`,
        `periods_per_year` and `frequency` can be changed."""

        def put(body: pa.Buffer) -> tuple[Panel, bool]:
            settings = PanelSettings.parse(parse_fields(body, limits))
            return panels.put(panel, settings, address_of(request))

        view, is_new = await writes.run(request, put)
        response.status_code = 201 if is_new else 200
        return view.info()

    @router.get("/v1/panels/{panel}")
    async def show_panel(panel: str) -> PanelInfo:
        return (await cache.panel(panel)).info()

    @router.delete("/v1/panels/{panel}", status_code=204)
    async def delete_panel(panel: str, request: Request) -> None:
        await writes.run(request, lambda _: panels.delete(panel))

    @router.post(
        "/v1/panels/{panel}/observations",
        openapi_extra=described_body(Day, Days, LongTable, arrow=True),
    )
    async def post_observations(
        panel: str, query: Annotated[PostQuery, Query()], request: Request
    ) -> Receipt:
        """Take days, all or none. Answers once they are durable and every full batch is in the
        posterior. Sending known days again with the same values changes nothing."""

        def post(body: pa.Buffer) -> Receipt:
            info, content_type = panels.panel(panel).info(), request.headers.get("content-type", "")
            days = _in_zone(_decode(body, content_type, query, info, limits), query.zone)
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
    routes.include_router(repair_routes(panels, writes, downloads))
    routes.include_router(stored_routes(panels, writes, downloads))
    return routes


def _decode(
    body: pa.Buffer, content_type: str, query: PostQuery, info: PanelInfo, limits: Limits
) -> Observations:
    media_type = content_type.partition(";")[0].strip().lower()
    if media_type == ARROW_STREAM and (query.series or query.time):
        return observations_from_long(frame_from_arrow(body, limits), query, info, limits)
    if media_type == ARROW_STREAM:
        return observations_from_arrow(body, limits, query.kind, info.takes)
    if media_type not in _JSON_TYPES:
        raise HTTPException(415, f"set Content-Type to {JSON} or {ARROW_STREAM}")
    with parsing(body):
        document = parse_object(body.to_pybytes(), limits)
        if "table" in document:
            frame = frame_from_json(LongTable.parse(document), limits)
            return observations_from_long(frame, query, info, limits)
        days = observations_from_json(document, limits)
    if query.kind not in (None, days.kind):
        raise InvalidInputError(
            f"kind={query.kind}, but the body holds {days.kind}; drop it", field="kind"
        )
    return days


def _in_zone(days: Observations, zone: str | None) -> Observations:
    """JSON has offsets, but no zones. Times with no offset are read on the zone's clock."""
    if not zone or days.kind != "values" or are_numbers(days.dates):
        return days
    zone, dates = checked_zone(zone), days.dates
    if dates.dtype != TIMES and days.zone:
        dates = from_the_clock(dates, days.zone)
    elif dates.dtype == TIMES and not days.zone:
        dates = from_the_clock(dates, zone)
        if not np.diff(dates).all():
            raise InvalidInputError(
                f"a time is one that the clocks of {zone} skip; correct it", field="dates"
            )
    return replace(days, dates=dates, zone=zone)


def _split_command(panel: str, split: Split) -> str:
    words = ["panelvol", "split", split.series, "--date", str(split.date)]
    words += ["--ratio", f"{split.ratio:.15g}"] + (["--panel", panel] if panel != "default" else [])
    if split.series.startswith("-"):
        words += ["--", words.pop(2)]
    return shlex.join(words)

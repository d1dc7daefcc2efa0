"""Routes that create, feed, show and remove panels."""

import threading
from typing import Annotated, Any

import pyarrow as pa
from fastapi import APIRouter, HTTPException, Query, Request, Response
from pydantic import BaseModel, Field

from panelvol.contract.schema import Limits, PanelInfo, PanelList, Receipt
from panelvol.contract.settings import PanelSettings, Strict
from panelvol.contract.wire import ARROW_STREAM
from panelvol.data.observations import Kind, Observations
from panelvol.data.plausibility import unit_warnings
from panelvol.engine.ledger import Change
from panelvol.engine.panel import Panel
from panelvol.errors import InvalidInputError
from panelvol_service.admission import check_series_names
from panelvol_service.http.arrow_body import observations_from_arrow
from panelvol_service.http.json_body import observations_from_json, parse_object
from panelvol_service.http.posting import Day, Days
from panelvol_service.http.tables import JSON
from panelvol_service.http.uploads import Writes
from panelvol_service.panels import Panels

# What curl and simple scripts send when they are not told a type.
_JSON_TYPES = {JSON, "", "application/x-www-form-urlencoded", "text/plain"}
# Parsed JSON takes ten times its body's memory, and parsing holds the GIL anyway.
_PARSING = threading.Lock()


class PostQuery(Strict):
    replace: bool = Field(False, description="Restate past days, or insert late ones.")
    kind: Kind | None = Field(None, description="What an Arrow body holds. By default, returns.")


def _body(*models: type[BaseModel], arrow: bool = False) -> dict[str, Any]:
    """Bodies are parsed by hand, within the limits, so OpenAPI has to be told of them."""
    schemas = [model.model_json_schema() for model in models]
    examples = [example for schema in schemas for example in schema["examples"]]
    content: dict[str, Any] = {
        JSON: {
            "schema": {"oneOf": schemas} if len(schemas) > 1 else schemas[0],
            "examples": {", ".join(each) or "defaults": {"value": each} for each in examples},
        }
    }
    if arrow:
        content[ARROW_STREAM] = {"schema": {"type": "string", "format": "binary"}}
    return {"requestBody": {"required": True, "content": content}}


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
        openapi_extra=_body(PanelSettings),
        responses={201: {"model": PanelInfo, "description": "Created"}},
    )
    async def create_panel(panel: str, request: Request, response: Response) -> PanelInfo:
        """Repeating this is harmless. Of an existing panel, only `batch_days` and
        `periods_per_year` can be changed."""

        def put(body: pa.Buffer) -> tuple[Panel, bool]:
            with _PARSING:
                text = body.to_pybytes().strip() or b"{}"
                settings = PanelSettings.parse(parse_object(text, limits))
            return panels.put(panel, settings)

        view, is_new = await writes.run(request, put)
        response.status_code = 201 if is_new else 200
        return view.info()

    @router.get("/v1/panels/{panel}")
    def show_panel(panel: str) -> PanelInfo:
        return panels.panel(panel).info()

    @router.delete("/v1/panels/{panel}", status_code=204)
    async def delete_panel(panel: str, request: Request) -> None:
        await writes.run(request, lambda _: panels.delete(panel))

    @router.post("/v1/panels/{panel}/observations", openapi_extra=_body(Day, Days, arrow=True))
    async def post_observations(
        panel: str, query: Annotated[PostQuery, Query()], request: Request
    ) -> Receipt:
        """Take days, all or none. Answers once they are durable and every full batch is in the
        posterior. Sending known days again with the same values changes nothing."""

        def post(body: pa.Buffer) -> Receipt:
            panels.panel(panel)
            days = _decode(body, request.headers.get("content-type", ""), query.kind, limits)
            check_series_names(limits, days.series)
            return _receipt(*panels.post(panel, days, query.replace), days)

        return await writes.run(request, post)

    @router.post("/v1/panels/{panel}/flush")
    async def flush(panel: str, request: Request) -> Receipt:
        """Forward the days that wait for a full batch."""
        return await writes.run(request, lambda _: _receipt(*panels.flush(panel)))

    return router


def _decode(body: pa.Buffer, content_type: str, kind: Kind | None, limits: Limits) -> Observations:
    media_type = content_type.partition(";")[0].strip().lower()
    if media_type == ARROW_STREAM:
        return observations_from_arrow(body, limits, kind)
    if media_type not in _JSON_TYPES:
        raise HTTPException(415, f"set Content-Type to {JSON} or {ARROW_STREAM}")
    with _PARSING:
        days = observations_from_json(body.to_pybytes(), limits)
    if kind not in (None, days.kind):
        raise InvalidInputError(
            f"kind={kind}, but the body holds {days.kind}; drop it", field="kind"
        )
    return days


def _receipt(change: Change, panel: Panel, days: Observations | None = None) -> Receipt:
    return Receipt(
        panel=panel.name,
        t=panel.t,
        date=panel.date_at(panel.t),
        pending_days=panel.pending_days,
        series=len(panel.ledger.history.series),
        added_days=change.added_days,
        restated_days=change.restated_days,
        unchanged_days=len(days) - change.added_days - change.restated_days if days else 0,
        warnings=unit_warnings(days.values, days.kind) if days else [],
    )

"""Routes that give back what a panel was sent, and that take its closes over from another."""

from typing import Annotated, Any, Literal

import pyarrow as pa
from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from panelvol.engine.intake import receipt_for
from panelvol.markets.closes.handover import stored_closes
from panelvol.markets.stored_closes import StoredCloses
from panelvol.panel.documents import Receipt
from panelvol.panel.queries import Span
from panelvol_service.admission import check_series_names, enforce
from panelvol_service.http.json_body import parse_fields
from panelvol_service.http.streaming import streamed_days
from panelvol_service.http.tables import JSON, TABLE_RESPONSES, accepted
from panelvol_service.http.uploads import Writes, address_of
from panelvol_service.panels import Panels

_PANEL = "/v1/panels/{panel}"
# The answer to GET puts it among OpenAPI's schemas.
_CLOSES = {"schema": {"$ref": "#/components/schemas/StoredCloses"}, "example": {}}
_CLOSES_BODY = {"requestBody": {"required": True, "content": {JSON: _CLOSES}}}


class StoredQuery(Span):
    offset: int = Field(0, ge=0, le=2**53, description="Skip this many periods.")
    limit: int | None = Field(None, ge=1, description="At most this many periods.")
    layout: Literal["wide", "matrix"] = Field("wide", description="The layout of an Arrow answer.")


def stored_routes(panels: Panels, writes: Writes, downloads: list[Any]) -> APIRouter:
    router, limits = APIRouter(tags=["panels"]), panels.settings.limits()

    @router.get(f"{_PANEL}/observations", responses=TABLE_RESPONSES, dependencies=downloads)
    def stored_observations(
        panel: str, query: Annotated[StoredQuery, Query()], request: Request
    ) -> Response:
        """The stored days, pending ones included, in the form that POST takes.

        A panel with several variables comes as a long table, with `series` and `date`."""
        media_type, history = accepted(request), panels.panel(panel).ledger.history
        start, stop = history.between(query.first, query.last)
        start = min(start + query.offset, stop)
        stop = min(stop, start + (query.limit or stop))
        cells = (stop - start) * history.series_at(stop) * (1 + len(history.beside))
        enforce(limits, "max_request_cells", cells, "the cells", "page with offset and limit")
        return streamed_days(history, start, stop, media_type, query.layout)

    @router.get(f"{_PANEL}/closes", response_model=StoredCloses, dependencies=downloads)
    def show_closes(panel: str) -> Response:
        """All that another panel needs beside these observations, to take the next closes."""
        body = stored_closes(panels.panel(panel).ledger).model_dump_json()
        return Response(body, media_type=JSON)

    @router.put(f"{_PANEL}/closes", openapi_extra=_CLOSES_BODY)
    async def restore_closes(panel: str, request: Request) -> Receipt:
        """Take what GET gave for a panel with the same days, unless this one's are as recent."""

        def put(body: pa.Buffer) -> Receipt:
            history = panels.panel(panel).ledger.history
            # A series may have a split and an adjustment factor, each with its name and a date.
            names = 4 * limits.max_series + history.days
            numbers = min(3 * history.days * len(history.series), limits.max_request_cells)
            given = StoredCloses.parse(parse_fields(body, limits, names, numbers))
            check_series_names(limits, given.series)
            return receipt_for(*panels.repair(panel, given, address_of(request)))

        return await writes.run(request, put)

    return router

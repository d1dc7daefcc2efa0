"""Routes that repair a panel, and that show its record of changes."""

import json
from collections.abc import Callable
from typing import Annotated, Any

import pyarrow as pa
from fastapi import APIRouter, Query, Request, Response

from panelvol.engine.intake import receipt_for
from panelvol.errors import InvalidInputError
from panelvol.markets.repair_requests import (
    NewName,
    NewShares,
    RecordSplit,
    RemoveDay,
    RemoveSeries,
    Rename,
    Repair,
)
from panelvol.panel.changes import ChangesQuery, ReplacedQuery
from panelvol.panel.documents import Receipt
from panelvol_service.admission import check_series_names
from panelvol_service.http.json_body import parse_fields
from panelvol_service.http.posting import described_body
from panelvol_service.http.streaming import streamed_table
from panelvol_service.http.tables import CSV, TABLE_RESPONSES, accepted, encoded, respond
from panelvol_service.http.uploads import Writes, address_of
from panelvol_service.panels import Panels

_PANEL = "/v1/panels/{panel}"
_SERIES = f"{_PANEL}/series/{{name:path}}"


def repair_routes(panels: Panels, writes: Writes, downloads: list[Any]) -> APIRouter:
    router, limits = APIRouter(tags=["repairs"]), panels.settings.limits()

    async def run(panel: str, request: Request, parse: Callable[[pa.Buffer], Repair]) -> Receipt:
        def write(body: pa.Buffer) -> Receipt:
            return receipt_for(*panels.repair(panel, parse(body), address_of(request)))

        return await writes.run(request, write)

    def fields(name: str, request: Request, body: pa.Buffer) -> dict[str, Any]:
        """From the body, or from the query of a request that has none."""
        given = {**request.query_params, **parse_fields(body, limits)}
        if "series" in given:
            raise InvalidInputError("the path names the series; drop `series`", field="series")
        return given | {"series": name}

    @router.delete(f"{_PANEL}/observations")
    async def remove_day(
        panel: str, query: Annotated[RemoveDay, Query()], request: Request
    ) -> Receipt:
        """Remove exactly that day. Where closes are known, the next return then spans it."""
        return await run(panel, request, lambda _: query)

    @router.delete(_SERIES)
    async def remove_series(panel: str, name: str, request: Request) -> Receipt:
        """Remove a series, with all its values."""
        return await run(panel, request, lambda _: RemoveSeries(series=name))

    @router.post(f"{_SERIES}/rename", openapi_extra=described_body(NewName))
    async def rename_series(panel: str, name: str, request: Request) -> Receipt:
        """Rename a series, or join it to one that carries on from it."""

        def parse(body: pa.Buffer) -> Rename:
            rename = Rename.parse(fields(name, request, body))
            check_series_names(limits, [rename.to])
            return rename

        return await run(panel, request, parse)

    @router.post(f"{_SERIES}/split", openapi_extra=described_body(NewShares))
    async def split_series(panel: str, name: str, request: Request) -> Receipt:
        """From that day on, one old share is `ratio` new ones. A ratio of 1 undoes a split."""
        return await run(
            panel, request, lambda body: RecordSplit.parse(fields(name, request, body))
        )

    @router.get(f"{_PANEL}/changes", responses=TABLE_RESPONSES, dependencies=downloads)
    def changes(panel: str, query: Annotated[ChangesQuery, Query()], request: Request) -> Response:
        """Every write that changed the panel, oldest first, with the first values it replaced."""
        table, media_type = panels.changes(panel, query), accepted(request)
        if media_type == CSV:
            table.columns["replaced"] = [json.dumps(each) for each in table.columns["replaced"]]
        return respond(encoded(table, media_type), media_type)

    @router.get(f"{_PANEL}/changes/replaced", responses=TABLE_RESPONSES, dependencies=downloads)
    def replaced_values(
        panel: str, query: Annotated[ReplacedQuery, Query()], request: Request
    ) -> Response:
        """Every value that one change replaced or removed. `total` counts them."""
        media_type = accepted(request)
        return streamed_table(panels.replaced(panel, query), media_type)

    return router

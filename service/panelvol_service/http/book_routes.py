"""Routes that only read, and are posted because their names may not fit in a URL."""

import threading
from collections.abc import Callable
from inspect import getdoc
from typing import Annotated, Any

import pyarrow as pa
from fastapi import APIRouter, Query, Request, Response
from pydantic import create_model

from panelvol.contract import queries
from panelvol.contract.settings import Strict
from panelvol.contract.table import to_json
from panelvol.errors import InvalidInputError
from panelvol_service.http.json_body import PARSING, parse_object
from panelvol_service.http.posting import described_body
from panelvol_service.http.tables import JSON, TABLE_RESPONSES, accepted, respond, table_response
from panelvol_service.http.uploads import Writes
from panelvol_service.panels import Panels

_PANEL = "/v1/panels/{panel}"
# A large book or matrix takes a few hundred MB while it is worked out.
_AT_ONCE = 2


def _options(kind: type[queries.Query], names: str) -> Any:
    """A query less its names: what may also stand in the URL."""
    fields: dict[str, Any] = {
        name: (field.annotation, field)
        for name, field in kind.model_fields.items()
        if name != names
    }
    return create_model(f"{kind.__name__}Options", __base__=Strict, **fields)


_PortfolioOptions: Any = _options(queries.PortfolioQuery, "holdings")
_CovarianceOptions: Any = _options(queries.CovarianceQuery, "series")


def book_routes(panels: Panels) -> APIRouter:
    router, limits = APIRouter(tags=["answers"]), panels.settings.limits()
    # A queue apart from that of the writes, so that neither waits for the other.
    questions, working = Writes(limits, "questions"), threading.Semaphore(_AT_ONCE)

    async def run(
        panel: str,
        request: Request,
        kind: type[queries.Query],
        options: Strict,
        encode: Callable[[Any], Response],
    ) -> Response:
        def answer(body: pa.Buffer) -> Response:
            with PARSING:
                given = parse_object(body.to_pybytes().strip() or b"{}", limits)
            if twice := sorted(given.keys() & request.query_params.keys()):
                raise InvalidInputError(
                    f"{twice[0]} is in both the URL and the body; give it once", field=twice[0]
                )
            query = kind.parse(
                {name: getattr(options, name) for name in request.query_params} | given
            )
            with working:
                return encode(panels.panel(panel).answer(query))

        return await questions.run(request, answer)

    @router.post(
        f"{_PANEL}/portfolio",
        description=getdoc(queries.PortfolioQuery),
        openapi_extra=described_body(queries.PortfolioQuery),
        responses={200: {"content": {JSON: {"schema": {"type": "object"}}}}},
    )
    async def portfolio(
        panel: str, options: Annotated[_PortfolioOptions, Query()], request: Request
    ) -> Response:
        kind = queries.PortfolioQuery
        return await run(panel, request, kind, options, lambda found: respond(to_json(found), JSON))

    @router.post(
        f"{_PANEL}/covariance",
        description=getdoc(queries.CovarianceQuery),
        openapi_extra=described_body(queries.CovarianceQuery),
        responses=TABLE_RESPONSES,
    )
    async def covariance(
        panel: str, options: Annotated[_CovarianceOptions, Query()], request: Request
    ) -> Response:
        kind, form = queries.CovarianceQuery, accepted(request)
        return await run(panel, request, kind, options, lambda found: table_response(found, form))

    return router

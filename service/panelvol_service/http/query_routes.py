"""Routes that read a panel."""

from collections.abc import Awaitable, Callable
from inspect import getdoc
from typing import Annotated, Any, cast

from fastapi import APIRouter, Request, Response
from fastapi import Query as InAddress
from pydantic import create_model

from panelvol.engine.dispatch import TABLE_QUERIES
from panelvol.engine.panel import Panel
from panelvol.models.windle_carvalho.queries import VolatilityQuery
from panelvol.panel.queries import Query
from panelvol.panel.settings import Strict
from panelvol.smcmc.posterior import Posterior
from panelvol.smcmc.queries import HistoryQuery, PosteriorQuery
from panelvol_service.admission import enforce
from panelvol_service.http.answer_cache import AnswerCache
from panelvol_service.http.places import while_connected
from panelvol_service.http.tables import JSON, TABLE_RESPONSES, accepted, encoded, respond
from panelvol_service.panels import Panels

_PANEL = "/v1/panels/{panel}"
_Answering = Callable[..., Awaitable[Response]]


# The volatility query, less the name that its path already holds.
_PathOptions: Any = create_model(
    "PathOptions",
    __base__=Strict,
    **{
        name: cast(Any, (field.annotation, field))
        for name, field in VolatilityQuery.model_fields.items()
        if name != "series"
    },
)


def query_routes(panels: Panels, cache: AnswerCache) -> APIRouter:
    router = APIRouter(tags=["answers"])

    @router.get(f"{_PANEL}/posterior", description=getdoc(PosteriorQuery), response_model=Posterior)
    async def posterior(
        panel: str, query: Annotated[PosteriorQuery, InAddress()], request: Request
    ) -> Response:
        def compute(view: Panel) -> bytes:
            return view.answer(query).model_dump_json(by_alias=True).encode()

        return respond(
            await while_connected(request, cache.body(panel, query, JSON, compute)), JSON
        )

    async def answer(panel: str, query: Query, request: Request) -> Response:
        def compute(view: Panel) -> bytes:
            return encoded(view.answer(query), media_type)

        media_type = accepted(request)
        if isinstance(query, HistoryQuery):
            enforce(panels.settings, "max_history_points", query.points, "points", "ask for fewer")
        body = await while_connected(request, cache.body(panel, query, media_type, compute))
        return respond(body, media_type)

    for kind in TABLE_QUERIES:
        router.add_api_route(
            f"{_PANEL}/{kind.route}",
            _endpoint(kind, answer),
            name=kind.route.replace("/", "_"),
            description=getdoc(kind),
            responses=TABLE_RESPONSES,
        )

    @router.get(
        f"{_PANEL}/series/{{name:path}}/volatility",
        description=getdoc(VolatilityQuery),
        responses=TABLE_RESPONSES,
    )
    async def series_volatility(
        panel: str, name: str, query: Annotated[_PathOptions, InAddress()], request: Request
    ) -> Response:
        return await answer(panel, VolatilityQuery(series=name, **dict(query)), request)

    return router


def _endpoint(kind: Any, answer: _Answering) -> _Answering:
    async def endpoint(
        panel: str, query: Annotated[kind, InAddress()], request: Request
    ) -> Response:
        return await answer(panel, query, request)

    return endpoint

"""Routes that read a panel."""

from collections.abc import Collection
from inspect import getdoc
from typing import Annotated, Any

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
from panelvol_service.http.tables import TABLE_RESPONSES, accepted, encoded, respond
from panelvol_service.panels import Panels


def query_routes(panels: Panels, cache: AnswerCache) -> APIRouter:
    router = APIRouter(prefix="/v1/panels/{panel}", tags=["answers"])

    async def answer(panel: str, query: Query, request: Request) -> Response:
        def compute(view: Panel) -> bytes:
            return encoded(view.answer(query), media_type)

        media_type = accepted(request)
        if isinstance(query, HistoryQuery):
            enforce(panels.settings, "max_history_points", query.points, "points", "ask for fewer")
        body = await while_connected(request, cache.body(panel, query, media_type, compute))
        return respond(body, media_type)

    def add(kind: Any, **described: Any) -> None:
        name = kind.route.replace("/", "_")

        @router.get(f"/{kind.route}", name=name, description=getdoc(kind), **described)
        async def endpoint(
            panel: str, query: Annotated[kind, InAddress()], request: Request
        ) -> Response:
            return await answer(panel, query, request)

    add(PosteriorQuery, response_model=Posterior)
    for kind in TABLE_QUERIES:
        add(kind, responses=TABLE_RESPONSES)
    in_url: Any = options_of(VolatilityQuery, without={"series"})

    @router.get(
        "/series/{name:path}/volatility",
        description=getdoc(VolatilityQuery),
        responses=TABLE_RESPONSES,
    )
    async def series_volatility(
        panel: str, name: str, query: Annotated[in_url, InAddress()], request: Request
    ) -> Response:
        return await answer(panel, VolatilityQuery(series=name, **dict(query)), request)

    return router


def options_of(kind: type[Query], without: Collection[str]) -> type[Strict]:
    """A query less the fields that come from the path or the body."""
    fields: dict[str, Any] = {
        name: (field.annotation, field)
        for name, field in kind.model_fields.items()
        if name not in without
    }
    return create_model(f"{kind.__name__}Options", __base__=Strict, **fields)

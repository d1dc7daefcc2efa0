"""Routes that only read, and are posted because their questions may not fit in a URL."""

import asyncio
import re
from collections.abc import Callable
from contextlib import nullcontext
from inspect import getdoc
from typing import Annotated, Any, TypeAlias, get_args, get_origin

import orjson
import pyarrow as pa
from fastapi import APIRouter, Request, Response
from fastapi import Query as InAddress
from fastapi.concurrency import run_in_threadpool
from pydantic import create_model

from panelvol.books.queries import POSTED_DOCUMENTS, POSTED_TABLES
from panelvol.books.report.morning import ReportQuery
from panelvol.engine.panel import Panel
from panelvol.errors import InvalidInputError
from panelvol.models.queries import POSTED_FORECASTS
from panelvol.panel.queries import Query
from panelvol.panel.settings import Strict
from panelvol.tables.table import to_json
from panelvol_service.http.answer_cache import AnswerCache
from panelvol_service.http.json_body import LARGE_BYTES, parse_fields
from panelvol_service.http.places import Places, while_connected
from panelvol_service.http.posting import described_body
from panelvol_service.http.report_route import REPORT_RESPONSES, report_body
from panelvol_service.http.tables import JSON, TABLE_RESPONSES, accepted, encoded, respond
from panelvol_service.http.uploads import body_of
from panelvol_service.panels import Panels

# As orjson writes them, but for tabs and line breaks.
_CONTROL = re.compile(rb"\\(u00|b|f)|\x7f")
_DOCUMENT: dict[int | str, dict[str, Any]] = {
    200: {"content": {JSON: {"schema": {"type": "object"}}}}
}
# Of a panel, a query and a media type.
Answering: TypeAlias = Callable[[Panel, Any, str], bytes]


def posted_routes(panels: Panels, cache: AnswerCache) -> APIRouter:
    posted = _PostedQueries(panels, cache)
    for kind in POSTED_FORECASTS + POSTED_TABLES:
        posted.add(kind, lambda panel, query, form: encoded(panel.answer(query), form))
    for kind in POSTED_DOCUMENTS:
        posted.add(kind, lambda panel, query, _: to_json(panel.answer(query)), _DOCUMENT)
    posted.add(ReportQuery, report_body, REPORT_RESPONSES)
    return posted.router


class _PostedQueries:
    """Their bodies have places apart from the writes', so neither waits for the other."""

    def __init__(self, panels: Panels, cache: AnswerCache) -> None:
        self.router, self._cache = APIRouter(tags=["answers"]), cache
        self._limits, self._places = panels.settings.limits(), Places(panels, "posted questions")
        # One may take over 1 GB while it is worked out. Unlike a forecast, it waits for no model.
        self._large_books = asyncio.Semaphore(2)

    def add(
        self,
        kind: type[Query],
        answer: Answering,
        responses: dict[int | str, dict[str, Any]] = TABLE_RESPONSES,
    ) -> None:
        in_url: Any = _options(kind)

        async def endpoint(
            panel: str, options: Annotated[in_url, InAddress()], request: Request
        ) -> Response:
            def parse(body: pa.Buffer) -> Query:
                query = kind.parse(given := self._given(body, request, options))
                _refuse_controls({**given, **request.query_params})
                return query

            async def ask(body: pa.Buffer) -> Response:
                is_large = len(body) > LARGE_BYTES and kind not in POSTED_FORECASTS
                async with self._large_books if is_large else nullcontext():
                    query, form = await run_in_threadpool(parse, body), accepted(request)
                    found = self._cache.body(panel, query, form, lambda p: answer(p, query, form))
                    return respond(await found, form)

            with self._places.taken(panel):
                return await while_connected(request, ask(await body_of(request, self._limits)))

        self.router.add_api_route(
            f"/v1/panels/{{panel}}/{kind.route}",
            endpoint,
            methods=["POST"],
            name=kind.route,
            description=getdoc(kind),
            openapi_extra=described_body(kind),
            responses=responses,
        )

    def _given(self, body: pa.Buffer, request: Request, options: Strict) -> dict[str, Any]:
        given = parse_fields(body, self._limits)
        if twice := sorted(given.keys() & request.query_params.keys()):
            raise InvalidInputError(
                f"{twice[0]} is in both the URL and the body; give it once", field=twice[0]
            )
        return {name: getattr(options, name) for name in request.query_params} | given


def _refuse_controls(given: dict[str, Any]) -> None:
    """Answers repeat their question's texts, in pages, workbooks and terminals."""
    for name, value in given.items():
        if _CONTROL.search(orjson.dumps(value).replace(rb"\\", b"")):
            raise InvalidInputError(f"{name} holds a control character; remove it", field=name)


def _options(kind: type[Query]) -> Any:
    """A query less its lists and maps: what may also stand in the URL."""
    fields: dict[str, Any] = {
        name: (field.annotation, field)
        for name, field in kind.model_fields.items()
        if not _is_collection(field.annotation)
    }
    return create_model(f"{kind.__name__}Options", __base__=Strict, **fields)


def _is_collection(annotation: Any) -> bool:
    return get_origin(annotation) in (dict, list) or any(map(_is_collection, get_args(annotation)))

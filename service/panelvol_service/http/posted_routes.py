"""Routes that only read, and are posted because their questions may not fit in a URL."""

import asyncio
import re
from contextlib import nullcontext
from inspect import getdoc
from typing import Annotated, Any, get_args, get_origin

import orjson
import pyarrow as pa
from fastapi import APIRouter, Request, Response
from fastapi import Query as InAddress
from fastapi.concurrency import run_in_threadpool

from panelvol.books.queries import POSTED_DOCUMENTS, POSTED_TABLES
from panelvol.books.report.morning import Report, ReportQuery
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
from panelvol_service.http.query_routes import options_of
from panelvol_service.http.tables import JSON, TABLE_RESPONSES, accepted, encoded, respond
from panelvol_service.http.uploads import body_of
from panelvol_service.panels import Panels

# As orjson writes them, but for tabs and line breaks.
_CONTROL = re.compile(rb"\\(u00|b|f)|\x7f")
_DOCUMENT: dict[int | str, dict[str, Any]] = {
    200: {"content": {JSON: {"schema": {"type": "object"}}}}
}
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_REPORT: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The report, in the form that `Accept` asks for.",
        "content": {"text/html": {}, JSON: {"schema": {"type": "object"}}, _WORKBOOK: {}},
    }
}


def posted_routes(panels: Panels, cache: AnswerCache) -> APIRouter:
    posted = _PostedQueries(panels, cache)
    for kind in POSTED_FORECASTS + POSTED_TABLES:
        posted.add(kind, TABLE_RESPONSES)
    for kind in POSTED_DOCUMENTS:
        posted.add(kind, _DOCUMENT)
    posted.add(ReportQuery, _REPORT)
    return posted.router


class _PostedQueries:
    """Their bodies have places apart from the writes', so neither waits for the other."""

    def __init__(self, panels: Panels, cache: AnswerCache) -> None:
        self.router, self._cache = APIRouter(tags=["answers"]), cache
        self._limits, self._places = panels.settings.limits(), Places(panels, "posted questions")
        # One may take over 1 GB while it is worked out. Unlike a forecast, it waits for no model.
        self._large_books = asyncio.Semaphore(2)

    def add(self, kind: type[Query], responses: dict[int | str, dict[str, Any]]) -> None:
        in_body = [name for name, it in kind.model_fields.items() if _is_collection(it.annotation)]
        in_url: Any = options_of(kind, without=in_body)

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
                    found = self._cache.body(panel, query, form, lambda p: _answer(p, query, form))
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


def _answer(panel: Panel, query: Query, form: str) -> bytes:
    if not isinstance(query, ReportQuery):
        return encoded(panel.answer(query), form)
    report = Report.of(
        query,
        lambda part: to_json(panel.answer(part)),
        lambda part: panel.answer(part).to_frame(),
    )
    if form == JSON:
        return to_json(report.to_dict())
    return report.to_xlsx() if form == _WORKBOOK else report.to_html().encode()


def _refuse_controls(given: dict[str, Any]) -> None:
    """Answers repeat their question's texts, in pages, workbooks and terminals."""
    for name, value in given.items():
        if _CONTROL.search(orjson.dumps(value).replace(rb"\\", b"")):
            raise InvalidInputError(f"{name} holds a control character; remove it", field=name)


def _is_collection(annotation: Any) -> bool:
    return get_origin(annotation) in (dict, list) or any(map(_is_collection, get_args(annotation)))

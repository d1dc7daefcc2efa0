"""Routes that only read, and are posted because their names may not fit in a URL."""

import threading
from collections.abc import Callable
from functools import partial
from inspect import getdoc
from typing import Annotated, Any, TypeAlias, get_args, get_origin

import anyio.from_thread
import pyarrow as pa
from fastapi import APIRouter, Request, Response
from fastapi import Query as InAddress
from pydantic import create_model

from panelvol.books.queries import POSTED_DOCUMENTS, POSTED_TABLES
from panelvol.books.report.morning import ReportQuery
from panelvol.engine.panel import Panel
from panelvol.errors import InvalidInputError, LimitError
from panelvol.panel.queries import Query
from panelvol.panel.settings import Strict
from panelvol.tables.table import to_json
from panelvol_service.http.answer_cache import AnswerCache
from panelvol_service.http.json_body import PARSING, parse_object
from panelvol_service.http.posting import described_body
from panelvol_service.http.report_route import REPORT_RESPONSES, report_body, report_form
from panelvol_service.http.tables import JSON, TABLE_RESPONSES, accepted, encoded, respond
from panelvol_service.http.uploads import Writes
from panelvol_service.panels import Panels

# A large book or matrix takes a few hundred MB while it is worked out.
_AT_ONCE = 2
_DOCUMENT: dict[int | str, dict[str, Any]] = {
    200: {"content": {JSON: {"schema": {"type": "object"}}}}
}
# Of a panel, a query and a media type.
Answering: TypeAlias = Callable[[Panel, Any, str], bytes]


def book_routes(panels: Panels) -> APIRouter:
    posted = PostedQueries(panels)
    for kind in POSTED_TABLES:
        posted.add(kind, lambda panel, query, form: encoded(panel.answer(query), form))
    for kind in POSTED_DOCUMENTS:
        posted.add(
            kind,
            lambda panel, query, _: to_json(panel.answer(query)),
            lambda _: JSON,
            _DOCUMENT,
        )
    posted.add(ReportQuery, partial(report_body, panels), report_form, REPORT_RESPONSES)
    return posted.router


class PostedQueries:
    """They share a cache, and a queue apart from the writes', so neither waits for the other."""

    def __init__(self, panels: Panels) -> None:
        self.router, self._cache = APIRouter(tags=["answers"]), AnswerCache(panels)
        limits = panels.settings.limits()
        self._queue, self._working = Writes(limits, "questions"), threading.Semaphore(_AT_ONCE)
        # The parser counts objects as days, and here each name may have one.
        self._limits = limits.model_copy(update={"max_request_days": limits.max_series})

    def add(
        self,
        kind: type[Query],
        answer: Answering,
        form_of: Callable[[Request], str] = accepted,
        responses: dict[int | str, dict[str, Any]] = TABLE_RESPONSES,
    ) -> None:
        in_url: Any = _options(kind)

        async def endpoint(
            panel: str, options: Annotated[in_url, InAddress()], request: Request
        ) -> Response:
            form = form_of(request)

            def ask(body: pa.Buffer) -> bytes:
                def compute(view: Panel) -> bytes:
                    with self._working:
                        return answer(view, query, form)

                query = kind.parse(self._given(body, request, options))
                return anyio.from_thread.run(self._cache.body, panel, query, form, compute)

            return respond(await self._queue.run(request, ask), form)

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
        try:
            with PARSING:
                given = parse_object(body.to_pybytes().strip() or b"{}", self._limits)
        except LimitError as error:
            if error.details["limit"] == "max_json_depth":
                raise
            raise LimitError(
                f"the question has over {2 * self._limits.max_series:,} names and labels; add up "
                "the holdings that share a series, or raise PANELVOL_MAX_SERIES",
                limit="max_series",
            ) from None
        if twice := sorted(given.keys() & request.query_params.keys()):
            raise InvalidInputError(
                f"{twice[0]} is in both the URL and the body; give it once", field=twice[0]
            )
        return {name: getattr(options, name) for name in request.query_params} | given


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

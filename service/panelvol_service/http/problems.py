"""Every error leaves as an RFC 9457 problem document."""

import json
from collections.abc import Mapping
from http import HTTPMethod, HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match, Mount

from panelvol.api.protocol import Problem
from panelvol.errors import PanelvolError
from panelvol.panel.settings import explain

PROBLEM_JSON = "application/problem+json"
_RETRY = {"Retry-After": "1"}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: _RETRY, 503: _RETRY}
_ROUTING_REMEDIES = {
    404: "there is no such route; /docs lists them",
    405: "this route does not take that method; /docs lists those that it does",
}


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, /, **facts: object
) -> Response:
    document = Problem.model_validate(
        {"title": HTTPStatus(status).phrase, "status": status, "detail": detail, **facts}
    )
    # The standard encoder escapes even text that is not valid Unicode.
    body = json.dumps(document.model_dump())
    return Response(body, status, {**_HEADERS.get(status, {}), **(headers or {})}, PROBLEM_JSON)


def problem_for(error: PanelvolError) -> Response:
    detail = str(error).encode(errors="backslashreplace").decode()
    return problem(error.status, detail, field=error.field, **error.details)


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(PanelvolError)
    async def refused(request: Request, error: PanelvolError) -> Response:
        return problem_for(error)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        fault = error.errors()[0]
        return problem_for(explain({**fault, "loc": fault["loc"][1:2]}))

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        detail = _ROUTING_REMEDIES.get(error.status_code, error.detail)
        is_wrong_method = error.status_code == HTTPStatus.METHOD_NOT_ALLOWED
        headers = {"Allow": _allowed(app, request)} if is_wrong_method else error.headers
        return problem(error.status_code, detail, headers)


def _allowed(app: FastAPI, request: Request) -> str:
    """The router names only the methods of the first route that has this path."""
    scope = {"type": "http", "path": request.scope["path"], "headers": []}
    routes = [route for route in app.routes if not isinstance(route, Mount)]
    methods = [
        method
        for method in HTTPMethod
        if any(route.matches({**scope, "method": method})[0] is Match.FULL for route in routes)
    ]
    # What no route takes is a static file.
    allowed = {*methods, "HEAD"} if "GET" in methods else methods or {"GET", "HEAD"}
    return ", ".join(sorted(allowed))

"""Put the application together."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from panelvol import __version__
from panelvol.api.protocol import Health, Problem
from panelvol_service.http.access import Gate
from panelvol_service.http.answer_cache import AnswerCache
from panelvol_service.http.holdings_routes import holdings_routes
from panelvol_service.http.metrics import Metrics
from panelvol_service.http.middleware import Envelope
from panelvol_service.http.model_routes import model_routes
from panelvol_service.http.panel_routes import panel_routes
from panelvol_service.http.posted_routes import posted_routes
from panelvol_service.http.problems import PROBLEM_JSON, handle_errors, problem
from panelvol_service.http.query_routes import query_routes
from panelvol_service.http.tables import accepted
from panelvol_service.panels import Panels
from panelvol_service.supervisor import Supervisor

_PACKAGE = Path(__file__).parents[1]
_PROBLEM = {
    "description": "A problem document, which names the cause and the remedy.",
    "content": {PROBLEM_JSON: {"schema": Problem.model_json_schema()}},
}


def create_app(panels: Panels, supervisor: Supervisor) -> FastAPI:
    app = FastAPI(
        title="panelvol",
        version=__version__,
        summary="Post each day's returns; read the whole panel's posterior and each series' risk.",
        docs_url=None,
        redoc_url=None,
        responses={"4XX": _PROBLEM, "5XX": _PROBLEM},
    )
    metrics = Metrics(panels, supervisor)
    app.add_middleware(Envelope, gate=Gate(panels.settings), metrics=metrics)
    handle_errors(app)
    cache = AnswerCache(panels)
    routers = [routes(panels, cache) for routes in (panel_routes, query_routes, posted_routes)]
    for router in [*routers, holdings_routes(panels), model_routes()]:
        app.include_router(router, dependencies=[Depends(_acceptable)])
    app.include_router(_health_routes(supervisor, metrics))
    _serve_pages(app)
    return app


async def _acceptable(request: Request) -> None:
    """Before any work, so that a write which gets 406 has stored nothing."""
    accepted(request)


def _health_routes(supervisor: Supervisor, metrics: Metrics) -> APIRouter:
    router = APIRouter(tags=["operations"])

    @router.get("/healthz")
    async def alive() -> Health:
        return Health(status="ok")

    @router.get("/readyz", response_model=Health)
    async def ready() -> Health | Response:
        """503 while the service recovers. One failing panel does not make it unready."""
        health = supervisor.health()
        return (
            problem(503, f"recovering: {health.detail}")
            if health.status == "recovering"
            else health
        )

    @router.get("/metrics", response_class=Response)
    def prometheus() -> Response:
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)

    return router


def _serve_pages(app: FastAPI) -> None:
    """Every script comes from an installed package, so the pages work offline."""
    files = {
        "/": _PACKAGE / "static" / "index.html",
        "/docs": _PACKAGE / "docs_page" / "index.html",
        "/static/plotly.min.js": _folder_of("plotly") / "package_data" / "plotly.min.js",
    }
    for route, path in files.items():
        app.router.add_route(route, _page(path), include_in_schema=False)
    app.mount("/static/swagger", StaticFiles(directory=_folder_of("fastapi_offline") / "static"))
    app.mount("/static/docs", StaticFiles(directory=_PACKAGE / "docs_page"))
    app.mount("/static", StaticFiles(directory=_PACKAGE / "static"))


def _page(path: Path) -> Callable[[Request], Response]:
    return lambda _: FileResponse(path)


def _folder_of(package: str) -> Path:
    """Found without importing it."""
    spec = find_spec(package)
    assert spec is not None
    return Path(str(spec.origin)).parent

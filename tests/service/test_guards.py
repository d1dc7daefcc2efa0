"""The token, the checks against foreign web pages, and the limits."""

import json
import re
import select
import socket
from collections import defaultdict
from contextlib import ExitStack

import pyarrow as pa
import pytest

import panelvol
from panelvol.panel.wire import to_stream
from panelvol_client import Client
from panelvol_service.settings import ServiceSettings
from tests.markets import SMALL, answers, ragged_market
from tests.processes import ROOT, Service, refusal, run, wait_until
from tests.service.own_models import Moody
from tests.service.test_routes import ARROW, as_json, assert_problem, day

TOKEN, READ_TOKEN = "a-token-for-the-tests", "one-that-only-reads"
LIMITS = {
    "BODY_BYTES": 20_000,
    "REQUEST_DAYS": 25,
    "REQUEST_CELLS": 500,
    "SERIES": 30,
    "PANELS": 3,
    # A little more than one process of a model.
    "PANEL_BYTES": 2**27 + 10_000_000,
    "REQUEST_STEPS": 1_000_000,
    "HISTORY_POINTS": 600,
}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    variables = {f"PANELVOL_MAX_{name}": limit for name, limit in LIMITS.items()}
    variables |= {"PANELVOL_TOKEN": TOKEN, "PANELVOL_LOG_LEVEL": "debug", "PANELVOL_ACTORS": 1}
    variables |= {"PANELVOL_READ_TOKEN": READ_TOKEN}
    variables |= {"PANELVOL_MODEL": "tests/service/own_models.py:Moody"}
    with Service(tmp_path_factory.mktemp("guarded") / "data", **variables) as running:
        yield running


@pytest.fixture
def admitted(guarded):
    with guarded.http(headers={"Authorization": f"Bearer {TOKEN}"}) as http:
        http.put("/v1/panels/p", json=SMALL).raise_for_status()
        yield http
        for panel in http.get("/v1/panels").json()["panels"]:
            http.delete(f"/v1/panels/{panel['panel']}")


@pytest.mark.ray
def test_the_token_guards_all_but_health_and_static_files(guarded, admitted):
    routes = admitted.get("/openapi.json").json()["paths"] | {"/openapi.json": ["get"]}
    with guarded.http() as http:
        for route, methods in routes.items():
            for method in methods:
                for header in ("", "Bearer", f"Bearer {TOKEN}x", f"Basic {TOKEN}"):
                    path = route.format(panel="p", name="A")
                    response = http.request(method, path, headers={"Authorization": header})
                    assert response.status_code == (
                        200 if route in ("/healthz", "/readyz") else 401
                    )
        assert [http.get(page).status_code for page in ("/", "/static/app.js")] == [200, 200]
        http.get(f"/v1/{TOKEN}?token={TOKEN}")
    assert admitted.get("/v1/panels/p").status_code == 200
    lines = guarded.log.read_text().splitlines()
    assert {"time", "level", "event"} <= set.intersection(*(set(json.loads(x)) for x in lines))
    assert not any(TOKEN in line for line in lines)


@pytest.mark.ray
def test_the_read_token_may_ask_every_query_and_write_nothing(guarded, admitted):
    admitted.post("/v1/panels/p/observations", json=as_json(panelvol.simulate(3, 20).round(3)))
    before = admitted.get("/v1/panels/p/observations").text
    routes = admitted.get("/openapi.json").json()["paths"]
    posted = {
        f"/v1/panels/{{panel}}/{query}" for query in ("portfolio", "covariance", "stress", "report")
    }
    posted |= {"/v1/holdings", "/v1/panels/{panel}/predict", "/v1/panels/{panel}/predict/paths"}
    with guarded.http(headers={"Authorization": f"Bearer {READ_TOKEN}"}) as http:
        for route in {*routes, *posted} - {"/healthz", "/readyz"}:
            path = route.format_map(defaultdict(lambda: "A", panel="p"))
            for method in ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"):
                status = http.request(method, path).status_code
                if method in ("GET", "HEAD") or (method == "POST" and route in posted):
                    assert status == admitted.request(method, path).status_code, (method, path)
                else:
                    assert status == 403, (method, path)
        assert_problem(http.post("/v1/panels/p/series/portfolio"), 403, "may only read")
    assert admitted.get("/v1/panels/p/observations").text == before
    with Client(guarded.url, READ_TOKEN) as client:
        assert client.panel("p").posterior().t == 20
        with pytest.raises(panelvol.AccessError, match="may only read"):
            client.panel("p").delete()


@pytest.mark.parametrize(("token", "cause"), [(None, "guards nothing"), ("same", "could write")])
def test_a_read_token_that_would_not_hold_is_refused(token, cause, monkeypatch):
    monkeypatch.delenv("PANELVOL_TOKEN", raising=False)
    with pytest.raises(panelvol.InvalidInputError, match=cause):
        ServiceSettings.load(token=token, read_token="same")


@pytest.mark.ray
def test_no_token_reaches_ray(guarded):
    assert not {TOKEN, READ_TOKEN} & set(guarded.actors()[0].parent().environ().values())


@pytest.mark.ray
def test_the_log_says_who_was_refused_and_why_but_holds_no_token(guarded, admitted):
    admitted.get(f"/v1/panels/{READ_TOKEN}")
    admitted.post("/v1/panels/p/flush", headers={"Authorization": ""})

    def refusals():
        events = [json.loads(line) for line in guarded.log.read_text().splitlines()]
        return events[-1].get("status") == 401 and events[-2:]

    missing, refused = wait_until(refusals, "the requests are logged")
    assert (missing["client"], missing["panel"]) == ("127.0.0.1", "[token]")
    assert missing["reason"].startswith("there is no panel '[token]'")
    assert (refused["client"], refused["level"]) == ("127.0.0.1", "info")
    assert refused["reason"].startswith("the token is missing or wrong")


@pytest.mark.ray
@pytest.mark.parametrize(
    "path", ["/healthz", "/", "/static/app.js", "/v1/panels/p", "/v1/panels/p/series", "/v1/none"]
)
def test_head_gets_the_headers_of_get(path, admitted):
    head, get = admitted.head(path), admitted.get(path)
    assert (head.status_code, head.content) == (get.status_code, b"")
    assert {**head.headers, "date": ""} == {**get.headers, "date": ""}


@pytest.mark.ray
def test_allow_lists_every_method_of_a_path(admitted):
    for path, allowed in [
        ("/v1/panels/p", "DELETE, GET, HEAD, PUT"),
        ("/v1/panels/p/flush", "POST"),
        ("/v1/panels/p/posterior", "GET, HEAD"),
        ("/docs", "GET, HEAD"),
        ("/static/app.js", "GET, HEAD"),
    ]:
        response = admitted.patch(path)
        assert (response.status_code, response.headers["Allow"]) == (405, allowed)


@pytest.mark.ray
def test_the_command_line_takes_the_token_from_its_variable(guarded, admitted, tmp_path):
    export = ["export", tmp_path / "p.csv", "--url", guarded.url, "--panel", "p"]
    assert "PANELVOL_TOKEN" in refusal(*export)
    assert "Wrote 0 days" in run(*export, PANELVOL_TOKEN=TOKEN).stderr


@pytest.mark.slow
def test_listening_on_the_network_needs_a_token(tmp_path):
    assert "--no-auth" in refusal("serve", "--host", "0.0.0.0", "--data-dir", tmp_path / "data")
    assert not (tmp_path / "data").exists()


@pytest.mark.ray
@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "localhost.rebound.example:8000"},
        {"Origin": "https://page.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_without_a_token_foreign_pages_are_refused(headers, service, http, panel_name):
    path = f"/v1/panels/{panel_name}"
    assert http.put(path, json={}, headers=headers).status_code == 403
    assert http.get("/v1/panels", headers=headers).status_code == 403
    assert http.put(path, json={}, headers={"Origin": service.url}).status_code == 201


@pytest.mark.ray
@pytest.mark.parametrize("name", ["..\\..\\x", "C:x", "a b?#%", "日本", "'; DROP TABLE days; --"])
def test_panel_names_never_become_paths(name, service, client):
    panel = client.panel(name).create(**SMALL)
    panel.post(ragged_market())
    assert panel.posterior().panel == name
    panel.delete()
    files = {path.name.partition("-")[0] for path in service.folder.iterdir()}
    assert files <= {"journal.sqlite3", "commits", "lock", "snapshots"}


@pytest.mark.ray
def test_each_limit_is_refused_by_name(admitted):
    def post(limit, **request):
        response = admitted.post("/v1/panels/p/observations", **request)
        assert_problem(response, 413, f"PANELVOL_MAX_{limit}")

    wide = panelvol.simulate(31, 26).round(2)
    post("BODY_BYTES", content=b" " * 20_001)
    post("BODY_BYTES", content=iter([b" " * 9000] * 3))
    post("REQUEST_DAYS", json=as_json(wide.iloc[:, :2]))
    post("REQUEST_CELLS", json=as_json(wide.iloc[:25, :25]))
    post("SERIES", json=as_json(wide[:1]))
    post("NAME_LENGTH", content=day(f'{{"{"x" * 129}": 0.01}}'))
    post("JSON_DEPTH", content=b"[" * 5000)
    nulls = {"date": wide.index[:25], **{name: pa.nulls(25) for name in wide.columns[:25]}}
    post("REQUEST_CELLS", content=to_stream(pa.table(nulls)), headers=ARROW)
    assert admitted.get("/v1/panels/p").json()["days"] == 0

    admitted.post("/v1/panels/p/observations", json=as_json(wide.iloc[:1, :20])).raise_for_status()
    post("SERIES", json=as_json(wide.iloc[1:2, 20:]))
    assert_problem(admitted.get("/v1/panels/p/posterior/history?points=601"), 413, "HISTORY_POINTS")
    assert_problem(admitted.put(f"/v1/panels/{'x' * 129}"), 413, "NAME_LENGTH")
    assert_problem(admitted.put("/v1/panels/q", json={"draws": 100_000}), 413, "BLOCK_STEPS")
    for name, settings, limit in [
        ("q", {"draws": 90_000}, "PANEL_BYTES"),
        ("r", {"min_iterations": 9000, "max_iterations": 9000}, "REQUEST_STEPS"),
    ]:
        admitted.put(f"/v1/panels/{name}", json=settings).raise_for_status()
        response = admitted.post(
            f"/v1/panels/{name}/observations", json=as_json(wide.iloc[:20, :5])
        )
        assert_problem(response, 413, limit)
    assert_problem(admitted.put("/v1/panels/s"), 413, "MAX_PANELS")


@pytest.mark.ray
def test_a_compressed_arrow_stream_is_refused_unread(admitted):
    table, sink = pa.Table.from_pandas(panelvol.simulate(2, 3)), pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    body = sink.getvalue().to_pybytes()
    response = admitted.post("/v1/panels/p/observations", content=body, headers=ARROW)
    assert_problem(response, 422, "uncompressed")


@pytest.mark.ray
def test_the_client_splits_an_upload_to_fit_the_limits(guarded, admitted):
    market = ragged_market()
    with Client(guarded.url, TOKEN) as client:
        panel = client.panel("p")
        assert panel.post(market).added_days == 60
        assert answers(panel) == answers(panelvol.fit(market, **SMALL))
        assert panel.observations().shape == (60, 22)


@pytest.mark.ray
def test_closes_and_models_processes_count_as_memory(admitted):
    def create(name, **settings):
        return admitted.put(f"/v1/panels/{name}", json=settings)

    assert_problem(create("q", model="Moody", kernel="metropolis"), 413, "256 MiB for its model")
    assert create("q", model="Moody").status_code == 201
    assert_problem(create("r", model="Moody"), 413, "other panels hold 1")

    create("r", block_size=1, draws=500).raise_for_status()
    days = as_json(panelvol.simulate(1, 20))
    admitted.post("/v1/panels/r/observations", json=days).raise_for_status()
    closes = admitted.get("/v1/panels/r/closes").json()
    closes["series"] += map(str, range(25))
    closes |= {"rows": [0], "columns": [0], "closes": [1.0]}
    assert_problem(admitted.put("/v1/panels/r/closes", json=closes), 413, "MAX_PANEL_BYTES")
    admitted.delete("/v1/panels/q")
    assert admitted.put("/v1/panels/r/closes", json=closes).status_code == 200


@pytest.mark.ray
def test_one_panels_waiting_requests_keep_out_no_other_and_end_when_their_clients_leave(
    guarded, admitted
):
    day = json.dumps({"date": "2020-03-12", "values": {"S0001": 0.5}})
    floods = [
        (32, [f"GET /v1/panels/slow/posterior?t={t}" for t in range(2, 47)], ""),
        (8, [f"POST /v1/panels/slow/predict?seed={seed}" for seed in range(16)], "{}"),
        (8, ["POST /v1/panels/slow/observations"] * 16, day),
    ]

    def logged(status):
        return guarded.log.read_text().count(f'"status": {status}')

    with Client(guarded.url, TOKEN, retry_seconds=0) as client, ExitStack() as stack:
        slow, other = client.panel("slow").create(model="Moody"), client.panel("p")
        slow.post(panelvol.simulate(3, 50, model=Moody()), kind="values")
        (model,), sockets = guarded.actors()[0].children(), []
        model.suspend()
        stack.callback(model.resume)
        for share, requests, body in floods:
            refused = logged(429) + len(requests) - share
            headers = f"Host: a\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: {len(body)}"
            for request in requests:
                sockets.append(socket.create_connection(("127.0.0.1", guarded.port)))
                text = f"{request} HTTP/1.1\r\n{headers}\r\n\r\n{body}"
                stack.enter_context(sockets[-1]).sendall(text.encode())
            wait_until(lambda n=refused: logged(429) == n, "the rest are refused")
        assert len(select.select(sockets, [], [], 0)[0]) == 13 + 8 + 8
        assert admitted.post("/v1/panels/slow/flush").headers["Retry-After"] == "1"

        assert other.post(panelvol.simulate(4, 60)).t == other.posterior().t == 60
        assert len(other.covariance()) == len(slow.series()) + 1
        assert slow.info().days == len(slow.observations()) == 50
        assert admitted.get("/metrics").status_code == 200

        for each in sockets:
            each.close()
        # Two questions of each kind have begun.
        wait_until(lambda: logged(499) == 30 + 6, "the waiting questions are dropped")
        model.resume()
        wait_until(lambda: slow.info().t == 51, "the write has ended")
        assert slow.posterior(45).t == 45


@pytest.mark.parametrize("name", ["compose.yaml", "kuberay.yaml"])
def test_a_deployment_keeps_ray_from_killing_actors(name):
    text = (ROOT / "deploy" / name).read_text()
    assert re.search(r'RAY_memory_monitor_refresh_ms(, value)?: "0"', text)

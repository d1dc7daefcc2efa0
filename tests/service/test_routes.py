import csv
import io
import threading

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import panelvol
from panelvol.panel.wire import ARROW_STREAM, to_stream
from tests.markets import SMALL, answers, ragged_market

pytestmark = pytest.mark.ray

MARKET = ragged_market()
ARROW = {"Content-Type": ARROW_STREAM}


def as_json(frame):
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return {"dates": [str(day.date()) for day in frame.index], "series": [*frame], "returns": rows}


@pytest.fixture
def panel(client, panel_name):
    return client.panel(panel_name).create(**SMALL)


@pytest.fixture
def path(panel, panel_name):
    return f"/v1/panels/{panel_name}"


@pytest.mark.parametrize("form", ["client", "json days", "json day", "arrow"])
def test_every_form_of_post_gives_the_draws_of_fit(form, panel, http, path):
    route = f"{path}/observations"
    if form == "client":
        panel.post(MARKET)
    elif form == "json days":
        http.post(route, json=as_json(MARKET[::-1])).raise_for_status()
    elif form == "json day":
        for date, row in MARKET.iterrows():
            day = {"date": str(date.date()), "returns": row.dropna().to_dict()}
            http.post(route, json=day).raise_for_status()
    else:
        table = pa.Table.from_pandas(MARKET)
        body = to_stream(pa.Table.from_batches(table.to_batches(max_chunksize=25)))
        http.post(route, content=body, headers=ARROW).raise_for_status()
    assert answers(panel) == answers(panelvol.fit(MARKET, **SMALL))
    pd.testing.assert_frame_equal(
        panel.observations(), MARKET.dropna(axis=1, how="all"), check_like=True, check_exact=True
    )


def test_days_wait_for_a_full_batch_or_a_flush(panel):
    panel.create(batch_days=25)
    receipt = panel.post(MARKET)
    assert (receipt.t, receipt.pending_days, receipt.added_days) == (50, 10, 60)
    with pytest.raises(panelvol.InvalidInputError, match="flush the 10 days"):
        panel.posterior(55)
    assert (panel.flush().t, panel.flush().pending_days, panel.info().updates) == (60, 0, 3)
    assert answers(panel) == answers(panelvol.fit(MARKET, batch_days=25, **SMALL))


def test_a_smaller_batch_size_forwards_the_waiting_days(panel):
    panel.create(batch_days=100).post(MARKET)
    assert panel.posterior().observations == 0
    assert panel.create(batch_days=7).info().t == 56


def test_a_panels_life(http, panel_name):
    path = f"/v1/panels/{panel_name}"
    assert http.put(path, json={"chains": 3}).status_code == 201
    assert http.put(path, json={}).json()["settings"]["chains"] == 3
    assert http.put(path, json={"chains": 4}).status_code == 409
    assert panel_name in [each["panel"] for each in http.get("/v1/panels").json()["panels"]]
    for route in (
        "posterior",
        "posterior/draws",
        "posterior/history",
        "blocks",
        "series",
        "observations",
    ):
        assert http.get(f"{path}/{route}").status_code == 200
    assert "at least 41 more" in http.get(f"{path}/posterior").json()["warnings"][0]
    assert http.delete(path).status_code == 204
    assert http.get(path).status_code == 404


def test_known_days_may_be_sent_again_whole_or_in_part(panel):
    panel.post(MARKET[:40])
    assert panel.post(MARKET.iloc[5:9, ::-2]).unchanged_days == 4
    receipt = panel.post(MARKET[30:])
    assert (receipt.added_days, receipt.unchanged_days) == (20, 10)
    assert answers(panel) == answers(panelvol.fit(MARKET, **SMALL))


def test_a_conflict_names_the_first_cell_and_replace_settles_it(panel):
    wrong = MARKET.copy()
    wrong.iloc[[17, 33], [7, 5]] = 0.5
    panel.post(wrong[:50])
    with pytest.raises(panelvol.ConflictError) as raised:
        panel.post(MARKET)
    cell = {"date": "2020-01-27", "series": "S0006", "stored": 0.5, "sent": MARKET.iloc[17, 5]}
    assert raised.value.details == cell
    assert panel.info().days == 50
    assert panel.post(MARKET.iloc[[17, 33], [7, 5]], replace=True).restated_days == 2
    panel.post(MARKET)
    assert answers(panel) == answers(panelvol.fit(MARKET, **SMALL))


def day(returns, date="2021-01-04"):
    return f'{{"date": "{date}", "returns": {returns}}}'.encode()


def days(dates='["2021-01-04"]', series='["A", "B"]', returns="[[0.01, 0.02]]"):
    return f'{{"dates": {dates}, "series": {series}, "returns": {returns}}}'.encode()


def arrow(*values, date=("2021-01-04",), names=("A",)):
    return to_stream(
        pa.Table.from_arrays([pa.array(date), *map(pa.array, values)], ["date", *names])
    )


BAD_POSTS = [
    (days(returns="[[0.01]]"), {}, 422, "ragged"),
    (days(returns="[[0.01, 0.02], [0.01, 0.02]]"), {}, 422, "2 rows for 1 dates"),
    (days(series='["A", "A"]'), {}, 422, "'A' is repeated"),
    (days('["2021-01-04", "2021-01-04"]', '["A"]', "[[0.01], [0.01]]"), {}, 422, "04 is repeated"),
    (day('{"A": 0.01, "A": 0.02}'), {}, 422, "'A' is repeated"),
    (day('{"A": NaN}'), {}, 422, "NaN"),
    (day('{"A": -Infinity}'), {}, 422, "infinity"),
    (day('{"A": 1e999}'), {}, 422, "infinity"),
    (day('{"A": 1e150}'), {}, 422, "within ±1e+50"),
    (day('{"A": "0.01"}'), {}, 422, "returns.A"),
    (day('{"A": true}'), {}, 422, "returns.A"),
    (day('{" ": 0.01}'), {}, 422, "empty name"),
    (day('{"A\\u0000": 0.01}'), {}, 422, "control character"),
    (day('{"A": 0.01}', "2021-02-30"), {}, 422, "date"),
    (day('{"A": 0.01}', "2020-01-04"), {}, 409, "replace=true to insert"),
    (day('{"A": 0.01}', "2020-01-03"), {}, 409, "stored with no value"),
    (b'{"date": "2021-01-04", "variances": {"A": 0.01}}', {}, 409, "holds returns"),
    (b'{"date": "2021-01-04", "variances": {"A": 1e300}}', {}, 422, "1e+100"),
    (b'{"date": "2021-01-04", "variances": {"A": 1e-300}}', {}, 422, "1e-100"),
    (b'{"date": "2021-01-04", "closes": {"A": 3}}', {}, 422, "either `returns` or"),
    (b'{"date": "2021-01-04", "prices": {"A": -0.01}}', {}, 422, "must be positive"),
    (b'{"date": "2021-01-04", "prices": {"A": 0}}', {}, 422, "must be positive"),
    (b'{"date": 1609718400, "returns": {}}', {}, 422, "YYYY-MM-DD"),
    (b"[]", {}, 422, "JSON object"),
    (b"", {}, 422, "not valid JSON"),
    (b"\xff\xfe", {}, 422, "not valid JSON"),
    (b"date,A", {"Content-Type": "text/csv"}, 415, "Content-Type"),
    (b"junk", ARROW, 422, "Arrow stream"),
    (b"", ARROW, 422, "Arrow stream"),
    (arrow([0.01])[:-20], ARROW, 422, "Arrow stream"),
    (arrow([np.nan]), ARROW, 422, "NaN"),
    (arrow([np.inf]), ARROW, 422, "finite"),
    (arrow(["0.01"]), ARROW, 422, "float64"),
    (arrow([0.01], date=[3]), ARROW, 422, "needs dates"),
    (arrow([0.01], date=[3.5]), ARROW, 422, "make it a date"),
    (arrow([0.01], date=["soon"]), ARROW, 422, "YYYY-MM-DD"),
    (arrow([0.01], [0.02], names="AA"), ARROW, 422, "'A' is repeated"),
]


def assert_problem(response, status, cause):
    assert response.headers["content-type"] == "application/problem+json"
    assert (response.status_code, response.json()["status"]) == (status, status), response.text
    assert cause in response.json()["detail"]


def test_a_bad_post_names_its_cause_and_stores_nothing(panel, http, path):
    panel.post(MARKET)
    before = panel.info()
    for body, headers, status, cause in BAD_POSTS:
        assert_problem(
            http.post(f"{path}/observations", content=body, headers=headers), status, cause
        )
    assert panel.info() == before


def test_a_bad_query_names_its_cause(panel, http, path):
    panel.post(MARKET)
    for query, cause in [
        ("t=61", "from 1 to 60"),
        ("t=0", "from 1 to 60"),
        ("t=soon", "t: "),
        ("date=2019-01-01", "no day is on or before"),
        ("t=3&date=2020-02-03", "not both"),
        ("merge=best", "use one of exact"),
        ("level=95", "level"),
        ("level=nan", "level"),
        ("day=3", "'day' is not a known name"),
    ]:
        assert_problem(http.get(f"{path}/posterior?{query}"), 422, cause)
    assert_problem(http.get("/v1/panels/absent/posterior"), 404, "no panel 'absent'")
    assert_problem(http.post("/v1/panels/absent/observations", content=day("{}")), 404, "no panel")
    assert_problem(http.get("/v2"), 404, "/docs")


def test_every_route_follows_accept(panel, http, path, panel_name):
    panel.post(MARKET)
    before = panel.info()
    for route, methods in http.get("/openapi.json").json()["paths"].items():
        for method in methods if route.startswith("/v1") else ():
            for accept in ("image/png", "*/*;q=0", "text/*;q=0, application/*;q=0.0, */*"):
                address = route.format(panel=panel_name, name="S0005")
                response = http.request(method, address, headers={"Accept": accept})
                assert_problem(response, 406, "application/json")
    assert panel.info() == before
    for route, accept, given in [
        ("series", "application/json;q=0, */*", "text/csv"),
        ("series", "*/*, text/csv", "text/csv"),
        ("series", "text/csv;q=0.5, application/*", "application/json"),
        ("series", "text/csv, application/json", "text/csv"),
        ("series", "text/*, text/csv;q=0", "application/problem+json"),
        ("posterior", "text/csv", "application/problem+json"),
        ("posterior", "text/html, */*;q=0.8", "application/json"),
    ]:
        response = http.get(f"{path}/{route}", headers={"Accept": accept})
        assert response.headers["content-type"].startswith(given), accept


def test_no_control_character_reaches_a_report(panel, http, path):
    panel.post(MARKET)
    book = {"holdings": {"S0005": 1e6}, "skip_unknown": True}
    for more in (
        {"holdings": {"S0005": 1e6, "A\0": 1}},
        {"groups": {"S0005": "\x1b[2J"}},
        {"notes": ["\\\b"]},
    ):
        assert_problem(http.post(f"{path}/report", json=book | more), 422, "control character")
    assert_problem(http.post(f"{path}/report?title=%00", json=book), 422, "title holds a control")
    assert "C:\\books" in http.post(f"{path}/report", json=book | {"notes": ["C:\\books\n"]}).text


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"blocksize": 4}, "the known ones are block_size"),
        ({"chains": 0}, "chains"),
        ({"chains": True}, "chains"),
        ({"kernel": "nuts"}, "use collapsed or gibbs"),
        ({"min_iterations": 900}, "raise max_iterations"),
    ],
)
def test_a_bad_setting_creates_no_panel(settings, cause, http, panel_name):
    assert_problem(http.put(f"/v1/panels/{panel_name}", json=settings), 422, cause)
    assert http.get(f"/v1/panels/{panel_name}").status_code == 404


def test_a_refusal_does_not_repeat_a_long_input(panel, http, path):
    panel.post(MARKET[:30])
    long = "x " * 20_000
    for response in [
        http.put("/v1/panels/never", json={"kernel": long}),
        http.get(f"{path}/posterior", params={"merge": long}),
        http.get(f"{path}/risk", params={"series": long}),
        http.post(f"{path}/covariance", json={"series": [long]}),
    ]:
        assert response.is_client_error
        assert len(response.content) < 5000
        assert "x x x" not in response.json()["detail"][-20:]


def test_percentages_draw_a_warning(panel):
    with pytest.warns(UserWarning, match="look like percentages"):
        panel.post(100 * MARKET)


def test_returns_at_the_ends_of_the_range_leave_no_nan(panel):
    extreme = MARKET.copy()
    extreme.iloc[20:50:2, 4], extreme.iloc[21:50:2, 4] = 1e-11, -1e50
    panel.post(extreme)
    assert np.isfinite(panel.posterior().to_frame()).all(axis=None)
    assert np.isfinite(panel.blocks().select_dtypes("number")).all(axis=None)


def test_tables_come_in_three_forms_and_names_stay_text(panel, http, path):
    names = ["=1+1", "BRK/B", "日本", 'a,"b"', "date"]
    panel.post(MARKET.iloc[:, [1, 4, 5, 7, 8]].fillna(0.01).set_axis(names, axis=1))
    assert [row["series"] for row in http.get(f"{path}/series").json()["series"]] == names
    assert panel.series()["series"].tolist() == [*panel.observations()] == names
    text = http.get(f"{path}/series", headers={"Accept": "text/csv, */*;q=0.1"}).text
    assert [row["series"] for row in csv.DictReader(io.StringIO(text))] == ["'=1+1", *names[1:]]
    page = http.get(f"{path}/series", params={"offset": 1, "limit": 2}).json()
    assert (page["total"], [row["series"] for row in page["series"]]) == (5, names[1:3])
    stored = http.get(f"{path}/observations")
    assert http.post(f"{path}/observations", content=stored.content).json()["unchanged_days"] == 60


def test_reads_answer_during_a_long_update_and_see_none_of_it(client, http, panel_name):
    market = panelvol.simulate(200, 100)
    panel = client.panel(panel_name).create(min_iterations=8000, max_iterations=8000)
    panel.post(market[:42])
    before = panel.posterior()
    writer = threading.Thread(target=panel.post, args=[market])
    writer.start()
    seen = []
    while writer.is_alive():
        seen.append(http.get(f"/v1/panels/{panel_name}/posterior").json()["t"])
    # A read that waited for the update would leave no more than the one or two before it began.
    assert seen.count(before.t) > 10
    assert set(seen) <= {42, 100}


def test_health_metrics_and_documentation(panel, http, panel_name):
    panel.post(MARKET)
    assert http.get("/healthz").json()["status"] == "ok"
    metrics = http.get("/metrics").text
    assert f'panelvol_panel_t{{panel="{panel_name}"}} 60.0' in metrics
    assert 'method="POST",route="/v1/panels/{panel}/observations",status="200"' in metrics
    for page in ("/docs", "/static/swagger/swagger-ui-bundle.js", "/static/docs/start.js"):
        assert http.get(page).status_code == 200
    post = http.get("/openapi.json").json()["paths"]["/v1/panels/{panel}/observations"]["post"]
    for example in post["requestBody"]["content"]["application/json"]["examples"].values():
        response = http.post(f"/v1/panels/{panel_name}/observations", json=example["value"])
        assert response.json()["added_days"] > 0

"""The nightly routes, as a script that speaks only HTTP meets them."""

import datetime
import io
import json
import math

import numpy as np
import pandas as pd
import pytest
from prometheus_client.parser import text_string_to_metric_families

import panelvol
from tests.service.test_routes import assert_problem, panel, path  # noqa: F401

pytestmark = pytest.mark.ray


@pytest.fixture
def post(http, path):  # noqa: F811
    def post_closes(day, prices, **params):
        body = {"date": day if isinstance(day, str) else f"2014-03-{day:02}", "prices": prices}
        return http.post(f"{path}/observations", json=body, params=params)

    for day, close in [(3, 100), (4, 110), (5, 99)]:
        post_closes(day, {"A": close, "B/C": 20 + day}).raise_for_status()
    return post_closes


@pytest.fixture
def ask(http, path):  # noqa: F811
    return lambda method, route, **options: http.request(method, path + route, **options)


def moves(ask, name):
    stored = ask("GET", "/observations").json()
    return [round(math.exp(row[stored["series"].index(name)]), 10) for row in stored["returns"]]


def test_closes_conflict_fill_and_replace(post, ask):
    assert moves(ask, "A") == [1.1, 0.9]
    assert post(4, {"A": 110}).json()["unchanged_days"] == 1
    conflict = post(4, {"A": 90})
    assert_problem(conflict, 409, "replace=true")
    assert (conflict.json()["stored"], conflict.json()["sent"]) == pytest.approx((110, 90))
    assert post(4, {"A": 90}, fill=True).json()["left_out"] == {"2014-03-04": 1}
    assert moves(ask, "A") == [1.1, 0.9]
    assert post(4, {"A": 90}, replace=True).json()["restated_days"] == 2
    assert moves(ask, "A") == [0.9, 1.1]
    assert_problem(post(4, {"A": 90}, replace=True, fill=True), 422, "not both")
    assert_problem(post(6, {"A": 0}), 422, "must be positive")


def test_a_guard_names_itself_and_force_passes_it(post, ask):
    refusal = post("2141-03-06", {"A": 99})
    assert_problem(refusal, 409, "force=true")
    assert refusal.json()["guard"] == "future"
    assert post("2141-03-06", {"A": 99}, force=True).json()["added_days"] == 1
    assert ask("DELETE", "/observations?date=2141-03-06").json()["date"] == "2014-03-05"


def test_repairs_take_a_body_or_a_query_and_any_name(post, ask):
    post(6, {"A": 49.5, "B/C": 5})
    ask("POST", "/series/A/split", json={"date": "2014-03-06", "ratio": 2}).raise_for_status()
    ask("POST", "/series/B%2FC/split?date=2014-03-06&ratio=5").raise_for_status()
    ask("POST", "/series/B/C/rename", json={"to": "x/rename"}).raise_for_status()
    assert (moves(ask, "A")[-1], moves(ask, "x/rename")[-1]) == (1, 1)
    assert ask("DELETE", "/series/x%2Frename").json()["series"] == 1
    assert_problem(ask("DELETE", "/series/Z"), 404, "no series 'Z'")
    assert_problem(ask("DELETE", "/observations"), 422, "date")
    assert_problem(ask("POST", "/series/A/rename", json={"to": "x" * 129}), 413, "NAME_LENGTH")
    assert_problem(ask("POST", "/series/A/split", json={"ratio": 2}), 422, "date")


def test_the_record_holds_each_write_once_and_no_refusal(post, ask):
    for _ in range(2):
        post(4, {"A": 90})
        post(4, {"A": 90}, replace=True)
        ask("POST", "/series/A/rename", json={"to": "=1+1"})
    record = ask("GET", "/changes").json()["changes"]
    assert [entry["kind"] for entry in record] == ["create", *["append"] * 3, "correct", "rename"]
    price = {"date": "2014-03-04", "series": "A", "of": "prices", "old": 110, "new": 90}
    assert record[4]["replaced"][0] == pytest.approx(price)
    assert ask("GET", "/changes/replaced?change=5").json()["replaced"] == record[4]["replaced"]
    written = datetime.datetime.fromisoformat(record[-1]["time"])
    assert abs(datetime.datetime.now(datetime.UTC) - written) < datetime.timedelta(minutes=10)
    page = ask("GET", "/changes?limit=2&before=6", headers={"Accept": "text/csv"}).text
    table = pd.read_csv(io.StringIO(page))
    assert table["change"].tolist() == [4, 5]
    assert json.loads(table["replaced"][1]) == record[4]["replaced"]


def test_a_metric_gives_the_age_of_the_last_day(post, http, panel_name):
    (age,) = [
        sample.value
        for family in text_string_to_metric_families(http.get("/metrics").text)
        for sample in family.samples
        if (sample.name, sample.labels)
        == ("panelvol_panel_last_day_age_seconds", {"panel": panel_name})
    ]
    since = pd.Timestamp.now("UTC") - pd.Timestamp("2014-03-05", tz="UTC")
    assert age == pytest.approx(since.total_seconds(), abs=600)


def test_long_answers_come_whole_in_pieces_and_in_pages(client, panel_name, ask):
    market = panelvol.simulate(2700, 400).clip(-0.1, 0.1)
    stored = client.panel(panel_name).create(batch_days=1000)
    stored.post(market)
    assert stored.observations().equals(market)
    np.testing.assert_array_equal(ask("GET", "/observations").json()["returns"], market)
    lines = ask("GET", "/observations", headers={"Accept": "text/csv"}).text.splitlines()
    assert [line[:10] for line in lines[1:]] == market.index.astype(str).tolist()

    stored.post(-market[-13:], replace=True)
    old, route = (
        market[-13:].to_numpy().ravel(),
        f"/changes/replaced?change={len(stored.changes())}",
    )
    np.testing.assert_array_equal(stored.replaced(len(stored.changes()))["old"], old)
    text = io.StringIO(ask("GET", route, headers={"Accept": "text/csv"}).text)
    np.testing.assert_allclose(pd.read_csv(text)["old"], old, rtol=1e-10)
    for offset, limit in (32_000, 1000), (35_000, 1000), (40_000, 1):
        page = ask("GET", f"{route}&offset={offset}&limit={limit}").json()
        assert page["total"] == len(old)
        assert [row["old"] for row in page["replaced"]] == old[offset : offset + limit].tolist()


@pytest.mark.parametrize(
    ("fault", "status", "cause"),
    [
        ({"dates": ["2014-03-03"]}, 409, "other days"),
        ({"rows": [0, 1, 2, 9]}, 422, "lie within"),
        ({"closes": [1, 2]}, 422, "equally long"),
        ({"closes": [1, 2, 3, -4]}, 422, "must be positive"),
        ({"amendments": {"splits": [["A", "2014-03-04", 0]]}}, 422, "splits"),
    ],
)
def test_closes_that_do_not_fit_the_panel_are_refused(fault, status, cause, post, ask):
    closes = ask("GET", "/closes").json()
    assert sorted(closes["closes"]) == [23, 25, 99, 100]
    assert "nothing to do" in ask("PUT", "/closes", json=closes).json()["change"]
    assert_problem(ask("PUT", "/closes", json=closes | fault), status, cause)

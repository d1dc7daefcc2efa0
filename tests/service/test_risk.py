"""The pooled model over HTTP."""

import io

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from panelvol import NotFoundError
from tests.risk.markets import fitted, market, untidy

pytestmark = pytest.mark.ray

DAYS = untidy(market(300, 18)).rename(columns={"S3": "=A/B ü"})
BOOK = {"=A/B ü": 5e5, "S4": -2e5, "S0": 1e5, "Cash": 1e4}
PERIOD = ("2019-03-01", "2019-04-01")
EVERYTHING = {
    "proxies": {"x": {"series": "S9", "multiplier": 0.5, "group": "=1+1"}, "S0": "S6"},
    "benchmark": "S7",
    "trades": {"s8": 1e4},
    "previous": {"S4": 1e5},
    "as_of": "2020-02-20",
}


@pytest.fixture(scope="module")
def fit():
    return fitted(DAYS)


@pytest.fixture
def panel(client, panel_name):
    """Its last 44 days wait for a full batch."""
    panel = client.panel(panel_name).create(batch_days=256)
    panel.post(DAYS)
    return panel


def assert_same_answers(panel, fit):
    for ask in (
        lambda each: each.risk(horizon=9, alpha=0.05),
        lambda each: each.risk(["S1", "=A/B ü"], t=77),
        lambda each: each.risk_history(["=A/B ü", "S0"]),
        lambda each: each.explain("=A/B ü", date="2019-09-01"),
        lambda each: each.surprises(model="pooled"),
        lambda each: each.covariance(horizon=5),
        lambda each: each.portfolio(BOOK, horizon=3).positions,
        lambda each: each.portfolio(BOOK, t=280).backtest.history,
        lambda each: each.portfolio(BOOK | {"x": 1}, **EVERYTHING).positions,
        lambda each: each.stress(BOOK, shocks={"S5": -0.1}, period=PERIOD, standard=True),
    ):
        assert_frame_equal(ask(panel), ask(fit), check_exact=True)


def test_the_service_and_fit_give_the_same_answers(panel, fit):
    assert panel.info().pending_days == 44
    assert_same_answers(panel, fit)
    with pytest.raises(NotFoundError) as refused:
        panel.portfolio({"S4.TO": 1})
    assert refused.value.details["unknown"] == {"S4.TO": ["S4"]}


def test_posted_questions_take_their_options_in_the_body_or_the_url(http, panel, panel_name, fit):
    route, book = f"/v1/panels/{panel_name}/portfolio", fit.portfolio(BOOK, t=200, horizon=5)
    for params, body in [({"t": 200, "horizon": 5}, {}), ({"horizon": 5}, {"t": 200})]:
        found = http.post(route, params=params, json={"holdings": BOOK} | body).json()
        for total in ("volatility", "value_at_risk", "expected_shortfall", "gross", "net"):
            assert found[total] == getattr(book, total)
    for params, content, field in [
        ({"t": 200}, '{"holdings": {"S4": 1}, "t": 201}', "t"),
        ({}, '{"holdings": {"S4": 1, "S4": 2}}', "S4"),
        ({}, '{"holdings": {"S4": "1"}}', "holdings.S4"),
        ({}, '{"S4": 1}', "holdings"),
        ({"horizn": 2}, '{"holdings": {"S4": 1}}', "horizn"),
    ]:
        refusal = http.post(route, params=params, content=content)
        assert (refusal.status_code, refusal.json()["field"]) == (422, field)


def test_stress_comes_as_json_and_as_csv(http, panel, panel_name, fit):
    route, body = f"/v1/panels/{panel_name}/stress", {"holdings": BOOK, "period": PERIOD}
    (row,) = http.post(route, json=body, params={"t": 200}).json()["scenarios"]
    assert row["gain"] == fit.stress(BOOK, period=PERIOD, t=200).gain[0]
    text = http.post(route, json={"holdings": BOOK}, headers={"Accept": "text/csv"}).text
    assert pd.read_csv(io.StringIO(text)).worst_1[0] == "'=A/B ü"


def test_a_question_with_too_many_names_is_told_of_its_names(http, panel, panel_name):
    body = {"holdings": {"S4": 1}, "derivatives": ["x"] * 450_000}
    refusal = http.post(f"/v1/panels/{panel_name}/portfolio", json=body)
    assert (refusal.status_code, "add up the holdings" in refusal.text) == (413, True)


def test_the_matrix_comes_as_json_and_as_csv(http, panel, panel_name, fit):
    route, matrix = f"/v1/panels/{panel_name}/covariance", fit.covariance()
    found = http.post(route).json()
    assert found["series"] == list(matrix.index)
    assert np.array_equal(found["covariance"], matrix)
    table = pd.read_csv(
        io.StringIO(http.post(route, headers={"Accept": "text/csv"}).text), index_col=0
    )
    assert table.index[3] == table.columns[3] == "'=A/B ü"
    np.testing.assert_allclose(table, matrix)


def test_the_answers_follow_a_correction(client, panel_name, fit):
    wrong = DAYS.copy()
    wrong.iloc[270, 4] = 0.25
    panel = client.panel(panel_name).create(batch_days=50)
    panel.post(wrong)
    assert not panel.risk().equals(fit.risk())
    panel.post(DAYS[270:271], replace=True)
    assert_same_answers(panel, fit)

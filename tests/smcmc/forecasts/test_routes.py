"""The risk tables over real HTTP."""

import csv
import io
from urllib.parse import quote

import pytest
from pandas.testing import assert_frame_equal

from panelvol import NotFoundError
from tests.smcmc.forecasts.panels import ODD_NAMES, oddly_named, quick_fit

pytestmark = pytest.mark.ray

PANEL = "/v1/panels/risk"


@pytest.mark.parametrize(
    "ask",
    [
        lambda panel: panel.forecast(),
        lambda panel: panel.forecast(ODD_NAMES, date="2020-06-06", horizon=5, alpha=0.05, seed=3),
        lambda panel: panel.surprises(100, limit=5, model="paper"),
        lambda panel: panel.volatility("日本", smoothed=True, level=0.5),
    ],
)
def test_the_client_and_fit_give_the_same_frames(served, ask):
    remote, local = ask(served), ask(quick_fit(oddly_named()))
    assert_frame_equal(remote, local, check_exact=True)
    assert remote.attrs == local.attrs | {"panel": "risk"}


@pytest.mark.parametrize("name", ODD_NAMES)
def test_an_odd_name_works_in_every_route(served, http, name):
    def get(route, **parameters):
        return http.get(f"{PANEL}/{route}", params=parameters).raise_for_status().json()

    (row,) = get("forecast", series=name)["forecasts"]
    assert (row["series"], row["status"]) == (name, "ok")
    assert [row["series"] for row in get("series", search=name)["series"]] == [name]
    assert name in [row["series"] for row in get("surprises")["surprises"]]
    path = get(f"series/{quote(name, safe='')}/volatility")
    assert path == get("volatility", series=name)
    assert path["series"] == name
    assert path["volatility"][-1]["breach"]


@pytest.mark.parametrize("route", ["forecast", "surprises"])
def test_a_formula_stays_text_in_csv(served, http, route):
    text = http.get(f"{PANEL}/{route}", headers={"Accept": "text/csv"}).text
    names = [row["series"] for row in csv.DictReader(io.StringIO(text))]
    assert set(ODD_NAMES) - set(names) == {"=1+1"}
    assert "'=1+1" in names


def test_a_portfolio_too_long_for_a_url(served):
    names = ODD_NAMES[::-1] * 1000
    found, few = served.forecast(names), served.forecast(names[:8])
    assert found.series.tolist() == names
    assert_frame_equal(found[:8], few, check_exact=True)
    assert found.attrs == few.attrs
    with pytest.raises(NotFoundError, match="no series 'MISSING'"):
        served.forecast([*names, "MISSING"])


@pytest.mark.parametrize(
    ("query", "status", "field"),
    [
        ("forecast?alpha=0.99", 422, "alpha"),
        ("forecast?alpha=nan", 422, "alpha"),
        ("forecast?series=nobody", 404, "series"),
        ("forecast?series=", 404, "series"),
        ("forecast?horizon=260&paths=2000000", 413, "paths"),
        ("surprises?t=151", 422, "t"),
        ("volatility", 422, "series"),
        ("volatility?series=S1&level=1", 422, "level"),
    ],
)
def test_a_bad_query_gets_a_problem_that_names_the_field(served, http, query, status, field):
    response = http.get(f"{PANEL}/{query}")
    assert (response.status_code, response.json()["field"]) == (status, field)

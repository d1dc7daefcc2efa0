"""The model view of panels whose model is not the paper's."""

import pandas as pd
import pytest
from playwright.sync_api import expect

import panelvol
from tests.dashboard.pages import excuse, wait_for_point
from tests.service.own_models import Counts
from tests.service.test_forecasts import visiting

pytestmark = pytest.mark.browser


def test_a_panel_of_values_shows_its_parameters_states_and_chains(
    page, service, client, panel_name
):
    panel = client.panel(panel_name).create(model="Counts", block_size=15)
    panel.post(panelvol.simulate(30, 60, model=Counts()), kind="values")
    page.goto(f"{service.url}/#panel={panel_name}")
    for card in ("posterior", "history", "blocks", "chains"):
        expect(page.locator(f"#{card} h3")).to_have_text(["phi", "sigma"])
    expect(page.locator("#posterior .note").first).to_contain_text("Counts, with a log evidence")
    for part in ("#views", "#forecasts", "#overview"):
        expect(page.locator(part)).to_be_hidden()

    page.fill("#states input", "S0007")
    page.press("#states input", "Enter")
    wait_for_point(page, "#states .chart", -1, panel.states("S0007")["mean"].iloc[-1])
    page.click("#states button[value=true]")
    wait_for_point(page, "#states .chart", -1, panel.states("S0007", True)["mean"][0], at=0)
    wait_for_point(page, "#fan .chart", -2, panel.predict(12, series="S0007").upper.iloc[-1])
    wait_for_point(page, "#pit .chart", 0, int((panel.residuals().pit >= 0.95).sum()))
    for block in (0, 1):
        page.select_option("#chains select", str(block))
        last = panel.draws(block=block).query("chain == 0").phi.iloc[-1]
        wait_for_point(page, "#chains .chart >> nth=0", -1, last)


@pytest.mark.parametrize(
    ("labels", "typed", "t", "axis"),
    [
        (range(1980, 2010), "1987", 8, "linear"),
        (
            pd.date_range("2024-03-30 20:00", periods=30, freq="h", tz="Europe/Berlin"),
            "2024-03-31T04:00",
            8,
            "date",
        ),
    ],
    ids=["years", "hours"],
)
def test_periods_are_shown_and_chosen_by_their_labels(
    page, faults, service, client, panel_name, labels, typed, t, axis
):
    panel = client.panel(panel_name).create(model="Counts", batch_days=30)
    panel.post(panelvol.simulate(4, 30, model=Counts()).set_axis(labels))
    page.goto(f"{service.url}/#panel={panel_name}")
    expect(page.locator("#day-number")).to_have_text("period 30 of 30")
    page.fill("#day-date", typed)
    page.dispatch_event("#day-date", "change")
    expect(page.locator("#day-number")).to_have_text(f"period {t} of 30")
    wait_for_point(page, "#states .chart", -1, panel.states("S0001", t=t)["mean"].iloc[-1])
    assert page.locator("#states .chart").evaluate("node => node.layout.xaxis.type") == axis
    expect(page.locator("#posterior .note").first).to_contain_text(typed.replace("T", " "))
    excuse(page, faults, 404)


def test_a_regression_shows_its_effects_and_forecasts_where_it_has_inputs(
    page, service, client, panel_name
):
    panel = client.panel(panel_name).create(model="visits")
    panel.post(visiting(), series="id", time="year")
    page.goto(f"{service.url}/#panel={panel_name}")
    effects = panel.effects().sort_values("mean")
    wait_for_point(page, "#effects .chart", -1, effects["mean"].iloc[-1])
    expect(page.locator("#effects")).to_contain_text(f"to {effects.series.iloc[-1]}")
    expect(page.locator("#fan .note")).to_contain_text("needs the inputs")
    expect(page.locator("#states")).to_be_hidden()
    page.click("#day-before")
    wait_for_point(page, "#fan .chart", -2, panel.predict(series="<b>0", t=7).upper[0])

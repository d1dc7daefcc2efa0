"""The model view of panels whose model is not the paper's."""

import pandas as pd
import pytest
from playwright.sync_api import expect

import panelvol
from tests.dashboard.pages import address, excuse, wait_for_point
from tests.service.own_models import Counts
from tests.service.test_forecasts import visiting

pytestmark = pytest.mark.browser


def retype(page, box, text):
    page.press(box, "ControlOrMeta+a")
    page.keyboard.type(text)
    page.keyboard.press("Enter")


def test_a_panel_of_values_shows_its_parameters_states_and_chains(
    page, service, client, panel_name
):
    panel = client.panel(panel_name).create(model="Counts", block_size=8, batch_days=48)
    panel.post(panelvol.simulate(16, 48, model=Counts()), kind="values")
    page.goto(f"{service.url}/#panel={panel_name}")
    for card in ("posterior", "history", "blocks", "chains"):
        expect(page.locator(f"#{card} h3")).to_have_text(["phi", "sigma"])
    expect(page.locator("#posterior .note").first).to_contain_text("Counts, with a log evidence")
    for part in ("#views", "#forecasts", "#overview"):
        expect(page.locator(part)).to_be_hidden()

    expect(page.locator("#states input")).to_have_value("S0001")
    retype(page, "#states input", "S0007")
    wait_for_point(page, "#states .chart", -1, panel.states("S0007")["mean"].iloc[-1])
    wait_for_point(page, "#states .chart", -2, panel.states("S0007", level=0.95).upper.iloc[-1])
    page.click("#states button[value=true]")
    wait_for_point(page, "#states .chart", -1, panel.states("S0007", True)["mean"][0], at=0)
    wait_for_point(page, "#fan .chart", -2, panel.predict(12, series="S0007").upper.iloc[-1])
    wait_for_point(page, "#pit .chart", 0, int((panel.residuals().pit >= 0.95).sum()))
    for block in (0, 1):
        page.select_option("#chains select", str(block))
        last = panel.draws(block=block).query("chain == 0").phi.iloc[-1]
        wait_for_point(page, "#chains .chart >> nth=0", -1, last)


def test_hours_are_shown_and_chosen_on_their_own_clock(page, faults, service, client, panel_name):
    hours = pd.date_range("2024-03-30 20:00", periods=10, freq="h", tz="Europe/Berlin")
    panel = client.panel(panel_name).create(model="Counts", batch_days=10)
    panel.post(panelvol.simulate(4, 10, model=Counts()).set_axis(hours))
    page.goto(address(service.url, panel=panel_name, t=7))
    expect(page.locator("#day-number")).to_have_text("period 7 of 10")
    assert "date=2024-03-31T03" in page.url
    expect(page.locator("#warnings")).not_to_contain_text("This view has no")
    page.fill("#day-date", "2024-03-31T04:00")
    expect(page.locator("#day-number")).to_have_text("period 8 of 10")
    wait_for_point(page, "#states .chart", -1, panel.states("S0001", t=8)["mean"].iloc[-1])
    assert page.locator("#states .chart").evaluate("node => node.layout.xaxis.type") == "date"
    expect(page.locator("#posterior .note").first).to_contain_text("2024-03-31 04:00")
    expect(page.locator("#warnings")).not_to_contain_text("This view has no")
    # Quick steps can leave a model with more questions than it takes, and the page asks again.
    excuse(page, faults, 404, 503)


def test_a_regression_shows_its_effects_and_forecasts_where_it_has_inputs(
    page, faults, service, client, panel_name
):
    panel = client.panel(panel_name).create(model="visits", batch_days=8)
    panel.post(visiting(), series="id", time="year")
    page.goto(f"{service.url}/#panel={panel_name}")
    effects = panel.effects().sort_values("mean")
    wait_for_point(page, "#effects .chart", -1, effects["mean"].iloc[-1])
    expect(page.locator("#effects")).to_contain_text(f"to {effects.series.iloc[-1]}")
    expect(page.locator("#fan .note")).to_contain_text("needs the inputs")
    expect(page.locator("#states")).to_be_hidden()
    retype(page, "#day-date", "2006")
    expect(page.locator("#day-number")).to_have_text("period 7 of 8")
    wait_for_point(page, "#fan .chart", -2, panel.predict(series="<b>0", t=7).upper[0])
    assert page.locator("#fan .chart").evaluate("node => node.layout.xaxis.type") == "linear"
    excuse(page, faults, 503)

"""The model view of panels whose model is not the paper's."""

import pytest
from playwright.sync_api import expect

import panelvol
from tests.dashboard.pages import wait_for_point
from tests.service.own_models import Counts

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
    for block in (0, 1):
        page.select_option("#chains select", str(block))
        last = panel.draws(block=block).query("chain == 0").phi.iloc[-1]
        wait_for_point(page, "#chains .chart >> nth=0", -1, last)

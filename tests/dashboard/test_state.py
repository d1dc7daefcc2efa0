"""Whatever changes, the page shows what its address asks for, as the panel now has it."""

import numpy as np
import pytest
from playwright.sync_api import expect

import panelvol
from panelvol.errors import ModelError
from panelvol.models.windle_carvalho.simulation import Market
from tests.dashboard.pages import GREEN, address, excuse, wait_for_point
from tests.service.own_models import RAISES, Moody
from tests.smcmc.forecasts.panels import drawn, ragged

pytestmark = pytest.mark.browser


def test_a_bookmark_outlasts_a_backfill_and_every_card_follows_a_correction(
    page, service, client, panel_name, faults
):
    returns = ragged(12, 70)
    dates = returns.index.strftime("%Y-%m-%d")
    panel = client.panel(panel_name).create(batch_days=10, block_size=6, warmup=10)
    panel.post(returns[10:])
    page.goto(address(service.url, panel=panel_name))
    expect(page.locator("#day-number")).to_have_text("day 60 of 60")
    page.locator("#day-slider").fill("30")
    page.wait_for_url(lambda url: f"date={dates[39]}" in url)
    panel.post(returns[:10], replace=True)
    expect(page.locator("#day-number")).to_have_text("day 40 of 70")
    page.click("#views [value=portfolio]")
    expect(page.locator("#holdings")).to_be_visible()
    page.go_back()
    expect(page.locator("#overview")).to_be_visible()
    page.reload()
    expect(page.locator("#day-date")).to_have_value(dates[39])

    page.click("#views [value=model]")
    page.select_option("#merge", "kde")
    draws = "#posterior .chart >> nth=1"
    has_them = "([node, last]) => node.data?.[0].x.at(-1) === last"
    last = panel.draws(40, merge="kde").nu.iloc[-1]
    page.wait_for_function(has_them, arg=[page.locator(draws).element_handle(), last])
    expect(page.locator("main")).not_to_contain_text("Block draws are kept only")

    panel.post(returns[25:26] * 5, replace=True)
    wait_for_point(page, "#history .chart >> nth=1", -1, panel.history().nu_mean.iloc[-1])
    wait_for_point(page, "#blocks .chart >> nth=1", 1, panel.blocks(40).nu_mean.iloc[-1])

    page.goto(address(service.url, panel=panel_name, date="1999-01-04"))
    expect(page.locator("#warnings")).to_contain_text(f"no day 1999-01-04, so it shows {dates[-1]}")
    excuse(page, faults, 422)


def test_no_panel_shows_under_anothers_name(page, service, client, panel_name):
    returns = drawn(Market(12, 60), seed=1)[0]
    panel, slow = (client.panel(name).create(batch_days=60) for name in (panel_name, "slow"))
    panel.post(returns)
    slow.post(returns.add_prefix("slow "))
    page.goto(address(service.url, panel=panel_name))
    risks = panel.risk()
    assert (risks.status == "ok").sum() == 12
    medians = np.median(risks.annualised_volatility), np.median(risks.value_at_risk)
    expect(page.locator("#overview .figure").nth(1)).to_have_text(f"{medians[0]:.1%}")
    expect(page.locator("#overview .figure").nth(2)).to_have_text(f"{medians[1]:.2%}")

    page.route("**/panels/slow/**", lambda route: None)
    page.select_option("#panel", "slow")
    figures = page.locator(".figure, td, .chart, #series h2").filter(visible=True)
    assert figures.count() == 0
    expect(page.locator("#waiting")).to_be_visible()
    page.click("#views [value=model]")
    assert figures.count() == 0

    page.go_back()
    page.go_back()
    expect(page.locator("#overview .figure").nth(2)).to_have_text(f"{medians[1]:.2%}")
    slow.delete()
    expect(page.locator("#panel option[value=slow]")).to_have_count(0)
    page.go_forward()
    expect(page.locator("#warnings")).to_have_text("There is no such panel as “slow”.")
    assert figures.count() == 0


def test_a_failing_model_says_where_it_stopped(page, service, client, panel_name, faults):
    values = panelvol.simulate(4, 8, model=Moody(), parameters={"phi": 0.5})
    dates = values.index.strftime("%Y-%m-%d")
    panel = client.panel(panel_name).create(model="Moody", batch_days=2)
    bad = values.copy()
    bad.iloc[6, 0] = RAISES
    with pytest.raises(ModelError):
        panel.post(bad, kind="values")
    page.goto(address(service.url, panel=panel_name))
    expect(page.locator("#day-number")).to_have_text("period 6 of 8")
    expect(page.locator("#warnings")).to_contain_text(
        f"The model fails on {dates[6]}, so this view is 2 periods behind"
    )
    expect(page.locator("#follow")).not_to_have_css("color", GREEN)
    page.fill("#day-date", dates[3])
    expect(page.locator("#day-number")).to_have_text("period 4 of 8")

    panel.post(values[6:7], kind="values", replace=True)
    expect(page.locator("#warnings")).not_to_contain_text("fails")
    page.click("#follow")
    expect(page.locator("#day-number")).to_have_text("period 8 of 8")
    expect(page.locator("#follow")).to_have_css("color", GREEN)
    excuse(page, faults, 503)

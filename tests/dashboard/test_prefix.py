"""The pages behind the shipped nginx configuration, which puts them under a prefix."""

import pytest
from playwright.sync_api import expect

from tests.markets import SMALL, ragged_market
from tests.proxies import shipped_nginx

pytestmark = pytest.mark.browser


def test_both_pages_stay_under_the_prefix(page, service, client, panel_name, tmp_path):
    client.panel(panel_name).create(**SMALL).post(ragged_market())
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    with shipped_nginx(tmp_path, service.url) as (url, _):
        page.goto(f"{url}#panel={panel_name}&view=portfolio")
        page.click("#holdings-example")
        expect(page.locator("#backtest .main-svg").first).to_be_visible()
        page.fill("#holdings-text", page.input_value("#holdings-text") + "Cash,1000")
        with page.expect_response(lambda answer: "/v1/holdings" in answer.url):
            page.get_by_role("button", name="Calculate").click()

        page.get_by_role("link", name="API", exact=True).click()
        page.get_by_text("Show Limits").click()
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response(lambda answer: answer.url.endswith("/v1/limits")) as answered:
            page.get_by_role("button", name="Execute").click()
        assert (answered.value.url, answered.value.status) == (f"{url}/v1/limits", 200)
        page.get_by_text("Post Observations").click()
        expect(page.get_by_text('"2024-03-01"').first).to_be_visible()
    assert [each for each in asked if not each.startswith((url, "blob:", "data:"))] == []

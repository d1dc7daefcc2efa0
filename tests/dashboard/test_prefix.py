"""The pages behind the shipped nginx configuration, which puts them under a prefix."""

import pytest
from playwright.sync_api import expect

from tests.markets import SMALL, ragged_market
from tests.processes import PATIENCE
from tests.proxies import shipped_nginx

pytestmark = pytest.mark.browser


@pytest.fixture
def proxied(browser, service, tmp_path):
    """A page and the service's URL. Every request that the page makes must stay under it."""
    with (
        shipped_nginx(tmp_path, service.url) as (url, _),
        # The certificate is the test's own.
        browser.new_context(ignore_https_errors=True) as context,
    ):
        page, asked = context.new_page(), []
        page.set_default_timeout(1000 * PATIENCE / 3)
        page.on("request", lambda request: asked.append(request.url))
        yield page, url
    assert [each for each in asked if not each.startswith((url, "blob:", "data:"))] == []


def test_execute_in_the_api_page_keeps_the_prefix(proxied):
    page, url = proxied
    page.goto(f"{url}/docs")
    page.get_by_text("Show Limits").click()
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response(lambda response: response.url.endswith("/v1/limits")) as answered:
        page.get_by_role("button", name="Execute").click()
    assert (answered.value.url, answered.value.status) == (f"{url}/v1/limits", 200)


def test_the_dashboard_works_under_a_prefix(proxied, client, panel_name):
    page, url = proxied
    client.panel(panel_name).create(**SMALL).post(ragged_market())
    page.goto(url)
    expect(page.locator(".js-plotly-plot:visible").first).to_be_visible()
    page.get_by_role("link", name="API", exact=True).click()
    expect(page.get_by_text("Show Limits")).to_be_visible()

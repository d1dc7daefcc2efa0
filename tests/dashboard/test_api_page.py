import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.browser


def test_the_api_page_works_offline(page, service):
    page.goto(f"{service.url}/docs")
    page.get_by_text("Post Observations").click()
    expect(page.get_by_text('"2024-03-01"').first).to_be_visible()

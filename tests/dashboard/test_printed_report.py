"""The report's page in headless Chromium."""

import re

import pytest

from tests.books.books import NAMES, crowded, fitted

pytestmark = pytest.mark.browser

# The width of A4 within the page's margins.
PRINTED = {"width": 695, "height": 1000}
CUT_SHORT = """() => [...document.querySelectorAll("td, .tile p")]
    .filter((cell) => cell.scrollWidth > cell.clientWidth).map((cell) => cell.textContent)"""


@pytest.mark.parametrize("unit", [1.5e7, 1e10], ids=["in full", "in millions"])
def test_the_most_crowded_report_prints_on_two_pages_with_every_figure_whole(page, unit):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_content(fitted().report(**crowded(unit)).to_html())
    assert not page.evaluate(CUT_SHORT)
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 2
    page.emulate_media(media="print")
    page.set_viewport_size(PRINTED)
    cut = page.evaluate(CUT_SHORT)
    assert cut
    assert not [text for text in cut if not re.search("[a-z]{3}", text)]
    assert page.locator("img").count() == 0
    assert not requests


def test_every_breached_limit_prints(page):
    holdings = dict.fromkeys(NAMES[:12], 1e5)
    limits = {f"position:{name}": "5%" for name in holdings}
    page.set_content(fitted().report(holdings, limits=limits).to_html())
    page.emulate_media(media="print")
    assert page.locator(".breach:visible").count() == 12

"""The dashboard in headless Chromium, against real services."""

import csv

import pytest
from playwright.sync_api import expect

from panelvol_client import Client
from tests.processes import Service
from tests.smcmc.forecasts.panels import ODD_NAMES, oddly_named, ragged

NAMES = "#risk tbody button"
MARKUP = "<img src=x onerror=alert(2)>"


@pytest.fixture(scope="module")
def served(service):
    with Client(service.url) as client:
        panel = client.panel(MARKUP).create(block_size=10)
        panel.post(oddly_named())
        yield panel
        panel.delete()


@pytest.fixture
def opened(page, service, served):
    page.goto(service.url)
    page.select_option("#panel", MARKUP)
    expect(page).to_have_title(f"{MARKUP} · {served.info().date} · panelvol")
    return page


def wait_for_last_point(page, chart, trace, value):
    """Until a trace of the Plotly chart ends in this value."""
    handle = page.locator(chart).element_handle()
    ends_in = "([node, trace, value]) => node.data?.at(trace).y.at(-1) === value"
    page.wait_for_function(ends_in, arg=[handle, trace, value])


def test_the_risk_table_sorts_pages_searches_and_downloads(opened, served):
    page, names = opened, opened.locator(NAMES)
    riskiest = served.forecast().sort_values("value_at_risk", ascending=False)
    expect(names).to_have_text(riskiest.series[:15].tolist())
    page.click("#page-after")
    expect(names).to_have_text(riskiest.series[15:30].tolist())
    page.click("th[data-key=value_at_risk]")
    expect(names).to_have_text(riskiest.dropna().series[::-1][:15].tolist())
    page.click("th[data-key=last_date]")
    page.click("th[data-key=last_date]")
    expect(page.locator("#risk tbody tr.stale button")).to_have_text(["S0"])

    page.fill("#search", "s2, brk/b")
    expect(names).to_have_count(2)
    expect(page.locator("#risk tr[data-series=S2]")).to_contain_text("warming up")
    page.select_option("#horizon", "10")
    page.select_option("#alpha", "0.05")
    expected = served.forecast("BRK/B", horizon=10, alpha=0.05).iloc[0]
    expect(page.locator("#risk tr[data-series='BRK/B']")).to_contain_text(
        f"{expected.value_at_risk:.2%}{expected.expected_shortfall:.2%}"
    )
    page.fill("#search", "nothing like it")
    expect(page.locator("#risk tbody")).to_have_text("No series matches.")

    with page.expect_download() as download:
        page.click("#download")
    with download.value.path().open(encoding="utf-8") as file:
        rows = {row["series"]: row for row in csv.DictReader(file)}
    assert float(rows["BRK/B"]["value_at_risk"]) == expected.value_at_risk
    assert "'=1+1" in rows


def test_odd_names_stay_text_and_open_their_series(opened, served):
    page = opened
    page.click("#more-surprises")
    surprises = page.locator("#surprises tbody button")
    expect(surprises).to_have_text(served.surprises(limit=25).series.tolist())
    for name in ODD_NAMES:
        surprises.get_by_text(name, exact=True).click()
        page.fill("#search", name)
        expect(page.locator("#risk tr[aria-current=true] button")).to_have_text(name)
        expect(page.locator("#series h2")).to_have_text(name)
        last = served.volatility(name).annualised_volatility.iloc[-1]
        wait_for_last_point(page, "#series .chart", -1, last)
    assert page.locator("img").count() == page.locator("h1 img").count()

    page.click("#smoothing [value=true]")
    page.select_option("#span", "126")
    smoothed = served.volatility(ODD_NAMES[-1], smoothed=True, limit=126)
    page.reload()
    wait_for_last_point(page, "#series .chart", -1, smoothed.annualised_volatility.iloc[-1])
    drawn = page.locator("#series .chart").evaluate("node => node.data.map((trace) => trace.y)")
    assert drawn[-1][-60] == smoothed.annualised_volatility.iloc[-60]
    assert drawn[4] == smoothed["return"][smoothed.breach].tolist()


def test_the_day_control_moves_every_view(opened, served):
    page = opened
    page.fill("#day-date", "2020-05-23")
    t = served.posterior(date="2020-05-23").t
    expect(page.locator("#day-number")).to_have_text(f"day {t} of 150")
    page.click("#day-before")
    expect(page.locator("#surprises tbody button")).to_have_text(
        served.surprises(t - 1, limit=25).series.tolist()
    )

    page.click("#views [value=model]")
    nu = page.locator("#posterior .figure").nth(1)
    expect(nu).to_have_text(f"{served.posterior(t - 1).parameters['nu'].mean:.2f}")
    wait_for_last_point(page, "#blocks .chart >> nth=1", 1, served.blocks(t - 1).nu_mean.iloc[-1])
    wait_for_last_point(page, "#history .chart >> nth=1", -1, served.history().nu_mean.iloc[-1])
    page.select_option("#merge", "consensus")
    expect(page.locator("#posterior")).to_contain_text("sd from the exact merge")
    expect(page.locator("#posterior .violin")).to_have_count(3)

    page.locator("#day-slider").fill("60")
    expect(page.locator("#posterior")).to_contain_text("so this is the exact merge")
    expect(page.locator("#blocks")).to_contain_text(f"so this is {served.info().date}")
    page.locator("#day-slider").fill("1")
    expect(page.locator("#warnings")).to_contain_text("This is the prior")
    page.locator("#history .nsewdrag").first.click(force=True)
    expect(page.locator("#warnings")).not_to_contain_text("This is the prior")
    page.click("#follow")
    expect(page.locator("#day-number")).to_have_text("day 150 of 150")

    page.set_viewport_size({"width": 360, "height": 740})
    for view in ("model", "risk"):
        page.click(f"#views [value={view}]")
        expect(page.locator(f"[data-view={view}] .main-svg").first).to_be_visible()
        page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")


def test_from_the_token_through_new_days_and_panels_to_an_outage(page, faults, tmp_path):
    returns = ragged()
    with (
        Service(tmp_path / "data", "--actors", 1, PANELVOL_TOKEN="sesame") as service,
        Client(service.url, "sesame") as client,
    ):
        page.goto(service.url)
        page.fill("#token", "wrong")
        page.press("#token", "Enter")
        expect(page.locator("#token-refused")).to_be_visible()
        page.fill("#token", "sesame")
        page.press("#token", "Enter")
        expect(page.locator("#own-command")).to_have_text(
            f"panelvol replay prices.csv --url {service.url}"
        )
        # The browser itself logs each refused request.
        assert ["401" in fault for fault in faults] == [True, True]
        faults.clear()

        panel = client.panel("Tom's book").create(batch_days=10)
        expect(page.locator("#own-command")).to_contain_text(r"--panel 'Tom'\''s book'")
        panel.post(returns[:15])
        expect(page.locator("#warnings")).to_contain_text("Not shown yet: 5 stored days")
        expect(page.locator("#series")).to_contain_text("Still warming up")
        panel.post(returns[15:100])
        expect(page.locator("#day-number")).to_have_text("day 100 of 100")

        corrected = returns[99:100].assign(S7=-0.9)
        panel.post(corrected, replace=True)
        expect(page.locator("#surprises tbody tr").first).to_contain_text("S7−90.00%")

        page.click("#follow")
        panel.post(returns[100:])
        expect(page.locator("#day-number")).to_have_text("day 100 of 150")
        page.click("#follow")
        expect(page.locator("#day-number")).to_have_text("day 150 of 150")

        variances = client.panel("variances").create()
        variances.post(returns**2, kind="variances")
        page.select_option("#panel", "variances")
        top = variances.surprises().iloc[0]
        expect(page.locator("#surprises td").nth(1)).to_have_text(f"±{top.variance**0.5:.2%}")
        last = variances.volatility(top.series).annualised_volatility.iloc[-1]
        wait_for_last_point(page, "#series .chart", -1, last)
        expect(page.locator("#warnings")).to_contain_text("This panel holds variances")

        page.click("#views [value=model]")
        expect(page.locator("#posterior .violin")).to_have_count(3)
        expect(page.locator("[aria-busy=true]")).to_have_count(0)
        assert faults == []
    expect(page.locator("#trouble")).to_contain_text("The service is not answering")
    page.close()
    faults[:] = [fault for fault in faults if "Failed to load resource" not in fault]

"""The dashboard in headless Chromium, against real services."""

import numpy as np
import pytest
from playwright.sync_api import expect

from panelvol_client import Client
from tests.dashboard.pages import GREEN, address, downloaded, excuse, leave, wait_for_point
from tests.processes import Service
from tests.smcmc.forecasts.panels import ODD_NAMES, oddly_named, ragged

pytestmark = pytest.mark.browser

NAMES = "#risk tbody button"
MARKUP = "<img src=x onerror=alert(2)>"
BAD_DAY = 100


@pytest.fixture(scope="module")
def served(service):
    """S0 is wild but stale, S2 is too young, and S3 has a price that is 100 times too low."""
    returns = oddly_named().rename(columns={"S4": "S5 Holdings"})
    returns["S0"] *= 20
    returns.iloc[:-10, 2] = np.nan
    returns.iloc[BAD_DAY : BAD_DAY + 2, 3] = np.log([0.01, 100])
    with Client(service.url) as client:
        panel = client.panel(MARKUP).create(block_size=10, batch_days=5, keep_updates=4)
        panel.post(returns)
        yield panel
        panel.delete()


@pytest.fixture
def opened(page, service, served):
    page.goto(address(service.url, panel=MARKUP))
    expect(page).to_have_title(f"{MARKUP} · {served.info().date} · panelvol")
    return page


def test_the_risk_table_ranks_current_series_and_takes_lists(opened, served, faults):
    page, names = opened, opened.locator(NAMES)
    risks = served.risk().sort_values("value_at_risk", ascending=False)
    assert "stale" in risks.status[:12].tolist()
    riskiest = risks.series[risks.status.isin(["ok", "suspect"])].tolist()
    expect(names).to_have_text(riskiest[:12])
    page.locator("#risk").get_by_label("Next page").click()
    expect(names).to_have_text(riskiest[12:24])
    page.click("th[data-key=value_at_risk]")
    expect(names).to_have_text(riskiest[::-1][:12])
    page.go_back()
    expect(names).to_have_text(riskiest[12:24])
    page.go_forward()
    expect(names).to_have_text(riskiest[::-1][:12])
    assert downloaded(page, "#download").series.tolist()[-2:] == ["S0", "S2"]
    page.click("#risk th[data-key=series]")

    listed = ["=1+1", "Acme, Inc. #2 & 50%?", "BRK/B", "S0", "S2", "S5", "S5 Holdings", "S7"]
    text = "s2 S0;brk/b\nAcme, Inc. #2 & 50%?, S5 Holdings S5\t=1+1,S7.US, <b>No such</b>"
    page.fill("#search", text)
    expect(page.locator("#unlisted b")).to_have_text(["S7.US", "<b>No such</b>"])
    page.locator("#unlisted").get_by_role("button", name="S7", exact=True).click()
    expect(names).to_have_count(len(listed))
    expect(page.locator("#risk tr[data-series=S2]")).to_contain_text("warming up")
    expect(page.locator("#risk tr[data-series=S0] .badge")).to_have_text("stale")
    page.select_option("#risk [name=horizon]", "10")
    page.select_option("#risk [name=alpha]", "0.05")
    page.wait_for_url(lambda url: "S7%2C" in url)
    page.reload()
    expect(page.locator("#search")).to_have_value(text.replace("S7.US", "S7"))
    expected = served.risk(listed, horizon=10, alpha=0.05).set_index("series")
    expect(page.locator("#risk tr[data-series='BRK/B']")).to_contain_text(
        f"{expected.value_at_risk['BRK/B']:.2%}{expected.expected_shortfall['BRK/B']:.2%}"
    )
    saved = downloaded(page, "#download").set_index("series").sort_index()
    assert saved.index.tolist() == ["'=1+1", *listed[1:]]
    np.testing.assert_array_equal(saved.value_at_risk, expected.value_at_risk)
    assert set(zip(saved.horizon, saved.alpha, strict=True)) == {(10, 0.05)}

    page.fill("#search", "holdin")
    expect(names).to_have_text(["S5 Holdings"])
    expect(page.locator("#unlisted")).to_be_hidden()
    excuse(page, faults, 404)


def test_each_series_opens_with_its_history_and_explanation(opened, served):
    page, chart = opened, "#series .chart"
    page.click("#more-surprises")
    surprises = page.locator("#surprises tbody button")
    expect(surprises).to_have_text(served.surprises(limit=25, model="pooled").series.tolist())
    for name in ODD_NAMES:
        surprises.get_by_text(name, exact=True).click()
        page.fill("#search", name)
        expect(page.locator("#risk tr[aria-current=true] button")).to_have_text(name)
        expect(page.locator("#series h2")).to_have_text(name)
        last = served.risk_history(name).annualised_volatility.iloc[-1]
        wait_for_point(page, chart, -1, last)
    assert page.locator("img").count() == page.locator("h1 img").count()
    first, *others = served.explain(name).value
    expect(page.locator("#explanation td:nth-child(3)")).to_have_text(
        [
            f"{first:.2%}",
            *(f"× {value:.2f}" for value in others),
            f"{served.risk(name).volatility[0]:.2%}",
        ]
    )

    page.fill("#search", "S3")
    page.press("#search", "Enter")
    expect(page.locator(f"{chart} .annotation")).to_have_text(["9,900%", "−99.00%"])
    low, high = page.locator(chart).evaluate("node => node.layout.yaxis.range")
    gains = -served.risk_history("S3").loss
    ordinary = gains[gains.abs() < 0.9]
    assert low < ordinary.min() < ordinary.max() < high
    assert high - low < 4 * np.ptp(ordinary)

    page.click("#views [value=model]")
    page.select_option("#span", "126")
    page.click("#smoothing [value=true]")
    smoothed = served.volatility("S3", smoothed=True, limit=126, level=0.95)
    # On the last day, smoothed and filtered are the same.
    wait_for_point(page, chart, -1, smoothed.annualised_volatility.iloc[-60], at=-60)
    drawn = page.locator(chart).evaluate("node => node.data.map((trace) => trace.y)")
    assert drawn[4] == smoothed["return"][smoothed.breach].tolist()
    assert drawn[-2][-1] == pytest.approx(smoothed.upper.iloc[-1] * 252**0.5)
    expect(page.locator("#risk tr[data-series=S3]")).to_contain_text(
        f"{served.forecast('S3').value_at_risk[0]:.2%}"
    )


def test_a_slow_answer_is_announced_and_does_not_hold_up_another_view(page, service, served):
    held = []
    page.route("**/risk?*", lambda route: held.append(route))
    page.goto(address(service.url, panel=MARKUP))
    expect(page.locator("#waiting")).to_be_visible()
    expect(page.locator("#risk .message")).to_have_text("Working it out…")
    page.click("#views [value=model]")
    expect(page.locator("#risk .note")).to_contain_text("log returns")
    page.click("#views [value=risk]")
    expect(page.locator("#risk .body")).to_be_hidden()
    page.route("**/risk?*", lambda route: route.continue_())
    for route in held:
        route.continue_()
    expect(page.locator("#risk .note")).to_contain_text("shares of a long position")
    expect(page.locator("#waiting")).to_be_hidden()


def test_the_day_control_moves_every_view(opened, served, faults):
    page = opened
    page.fill("#day-date", "2020-07-15")
    t = served.posterior(date="2020-07-15").t
    expect(page.locator("#day-number")).to_have_text(f"day {t} of 150")
    page.click("#day-before")
    expect(page.locator("#surprises tbody button")).to_have_text(
        served.surprises(t - 1, limit=5, model="pooled").series.tolist()
    )

    page.click("#views [value=model]")
    nu = page.locator("#posterior .figure").nth(1)
    expect(nu).to_have_text(f"{served.posterior(t - 1).parameters['nu'].mean:.2f}")
    agreeing = served.blocks(t - 1).query("not disagrees")
    wait_for_point(page, "#blocks .chart >> nth=1", 1, agreeing.nu_mean.iloc[-1])
    wait_for_point(page, "#history .chart >> nth=1", -1, served.history().nu_mean.iloc[-1])
    page.select_option("#merge", "consensus")
    expect(page.locator("#posterior")).to_contain_text("sd from the exact merge")
    expect(page.locator("#posterior .violin")).to_have_count(3)

    page.locator("#day-slider").fill("60")
    expect(page.locator("#posterior")).to_contain_text("so this is the exact merge")
    oldest_kept = served.posterior(135).date
    expect(page.locator("#blocks")).to_contain_text(f"so this is {oldest_kept}")
    page.locator("#day-slider").fill("1")
    expect(page.locator("#warnings")).to_contain_text("This is the prior")
    page.locator("#history .nsewdrag").first.click(force=True)
    expect(page.locator("#warnings")).not_to_contain_text("This is the prior")
    page.click("#follow")
    expect(page.locator("#day-number")).to_have_text("day 150 of 150")

    page.set_viewport_size({"width": 360, "height": 740})
    for view in ("model", "risk"):
        page.click(f"#views [value={view}]")
        expect(page.locator("#explanation")).to_be_visible(visible=view == "risk")
        expect(page.locator("#series .main-svg").first).to_be_visible()
        page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    excuse(page, faults, 404)


def test_from_the_token_through_new_days_and_panels_to_an_outage(page, faults, tmp_path):
    returns = ragged()
    tokens = {"PANELVOL_TOKEN": "sesame", "PANELVOL_READ_TOKEN": "barley"}
    with (
        Service(tmp_path / "data", "--actors", 1, **tokens) as service,
        Client(service.url, "sesame") as client,
    ):
        page.goto(service.url)
        expect(page.locator("#sign-in")).to_contain_text("PANELVOL_READ_TOKEN")
        page.fill("#token", "wrong")
        page.press("#token", "Enter")
        expect(page.locator("#token-refused")).to_be_visible()
        page.fill("#token", "barley")
        page.press("#token", "Enter")
        expect(page.locator("#own-command")).to_have_text(
            f"panelvol replay prices.csv --url {service.url}"
        )
        # Chromium itself logs each refused request.
        assert all("401" in fault for fault in faults)
        faults.clear()

        panel = client.panel("Tom's book").create(batch_days=10)
        expect(page.locator("#own-command")).to_contain_text(r"--panel 'Tom'\''s book'")
        panel.post(returns[:5])
        expect(page.locator("#day-number")).to_have_text("day 5 of 5")
        expect(page.locator("#series")).to_contain_text("Still warming up")
        panel.post(returns[5:15])
        expect(page.locator("#day-number")).to_have_text("day 15 of 15")
        page.click("#day-before")
        expect(page.locator("#day-date")).to_have_value(str(returns.index[13].date()))
        page.click("#follow")
        page.click("#views [value=model]")
        expect(page.locator("#warnings")).to_contain_text("5 days behind the panel, until a")
        page.click("#views [value=risk]")
        panel.post(returns[15:100])
        expect(page.locator("#day-number")).to_have_text("day 100 of 100")

        # The second correction changes only a sign, which the posterior does not see.
        for move, shown in [(-0.9, "S7−59.34%"), (0.9, "S7+145.96%")]:
            panel.post(returns[99:100].assign(S7=move), replace=True)
            expect(page.locator("#surprises tbody tr").first).to_contain_text(shown)

        page.click("#follow")
        panel.post(returns[100:])
        expect(page.locator("#day-number")).to_have_text("day 100 of 150")
        page.click("#follow")
        expect(page.locator("#day-number")).to_have_text("day 150 of 150")

        page.click("#views [value=portfolio]")
        page.fill("#holdings-text", "S7 1000")
        page.get_by_role("button", name="Calculate").click()
        expect(page.locator("#totals .figure").first).to_have_text(
            f"{panel.portfolio({'S7': 1000}).value_at_risk:.2f}"
        )
        page.click("#views [value=risk]")

        variances = client.panel("variances").create(batch_days=len(returns))
        variances.post(returns**2, kind="variances")
        page.select_option("#panel", "variances")
        top = variances.surprises().iloc[0]
        expect(page.locator("#surprises td").nth(1)).to_have_text(f"±{top.variance**0.5:.2%}")
        last = variances.volatility(top.series).annualised_volatility.iloc[-1]
        wait_for_point(page, "#series .chart", -1, last)
        expect(page.locator("#warnings")).to_contain_text("This panel holds variances")
        page.click("#views [value=portfolio]")
        expect(page.locator("#report > .message")).to_contain_text("needs returns")

        assert faults == []

        page.click("#sign-out")
        expect(page.locator("#sign-in")).to_be_visible()
        assert "barley" not in page.evaluate("JSON.stringify([sessionStorage, localStorage])")
        expect(page.locator("td")).to_have_count(0)
        page.fill("#token", "barley")
        page.press("#token", "Enter")
        expect(page.locator("#follow")).to_have_css("color", GREEN)
    expect(page.locator("#trouble")).to_contain_text("The service is not answering")
    expect(page.locator("#follow")).not_to_have_css("color", GREEN)
    leave(page)
    faults[:] = [fault for fault in faults if "Failed to load resource" not in fault]

"""The portfolio view in headless Chromium."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

from panelvol.books.portfolio.sections import BookSections
from panelvol.models.windle_carvalho.simulation import Market
from panelvol.tables.spreadsheet import unguard
from panelvol_client import Client
from tests.dashboard.pages import address, downloaded, excuse, wait_for_point
from tests.processes import ROOT
from tests.smcmc.forecasts.panels import quick_fit

pytestmark = pytest.mark.browser

MARKUP = "<img src=x onerror=alert(1)>"
TOTALS = "#totals .figure"
NOTHING_IS_CUT = """() => [...document.querySelectorAll("html, .card, td, .tile p")]
    .every((node) => node.scrollWidth <= node.clientWidth)"""
DROP = """([bytes, name]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture(scope="module")
def returns():
    frame = Market(40, 120, common_share=0.5).observe().to_frame()
    frame.iloc[-8:, 3] = np.nan
    return frame.rename(columns={"S0005": MARKUP, "S0006": "=1+1"})


@pytest.fixture(scope="module")
def fit(returns):
    return quick_fit(returns)


@pytest.fixture(scope="module")
def demo(service, returns):
    """Named as the demo's panel is."""
    with Client(service.url) as client:
        panel = client.panel("demo").create(batch_days=len(returns))
        panel.post(returns)
        yield panel
        panel.delete()


def view_of(url, panel):
    return address(url, panel=panel, view="portfolio")


def money(value):
    return f"{value:,.0f}".replace("-", "−")


def expect_totals(page, found):
    shown = BookSections(found.to_dict()).all(10)[0].rows
    assert shown[0].cells[1].text == money(found.value_at_risk)
    expect(page.locator(TOTALS)).to_have_text([row.cells[1].text for row in shown])


def calculate(page, text=None, **fields):
    if text is not None:
        page.fill("#holdings-text", text)
    for label, value in fields.items():
        field = page.get_by_label(label.replace("_", " "), exact=True)
        field.evaluate("node => (node.closest('details').open = true)")
        field.fill(value)
    page.get_by_role("button", name="Calculate").click()


def drop(page, name, text):
    page.evaluate(DROP, [list(text.encode()), name])


@pytest.fixture
def opened(page, service, demo):
    page.goto(view_of(service.url, "demo"))
    expect(page.locator("#holdings-remarks")).to_contain_text("example holdings")
    return page


def test_typed_holdings_show_the_figures_of_fit(page, service, demo, fit, faults):
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    page.goto(view_of(service.url, "demo"))
    expect(page.locator("#holdings-remarks")).to_contain_text("example holdings")
    example = downloaded(page, "#download-positions").set_index("series").value
    expect_totals(page, fit.portfolio(example.rename(unguard)))

    holdings = {"S0001": 7e5, "S0002": -123456, "S0004": 2e5, MARKUP: 3e5, "=1+1": 1e5, "Cash": 5e4}
    lines = [f"{name},{value:.0f}" for name, value in holdings.items()]
    calculate(page, "\n".join(["Ticker,Value", *lines, "SO001,100000", "<i>gone</i>,9000"]))
    expect(page.locator("#unknown b")).to_have_text(["SO001", "<i>gone</i>"])
    expect(page.locator("#totals")).to_be_hidden()
    page.locator("#unknown").get_by_role("button", name="S0001").click()
    expect(page.locator("#unknown b")).to_have_text(["<i>gone</i>"])
    expect(page.get_by_label("Map")).to_have_value("SO001 = S0001")
    page.click("#leave-out")
    expect(page.locator("#totals")).to_be_visible()
    page.select_option("#holdings [name=horizon]", "5")
    page.select_option("#holdings [name=alpha]", "0.05")
    page.reload()

    known = holdings | {"S0001": 8e5}
    expect_totals(page, fit.portfolio(known, nav=sum(known.values()) + 9000, horizon=5, alpha=0.05))
    found = fit.portfolio(
        holdings | {"SO001": 1e5}, proxies={"SO001": "S0001"}, horizon=5, alpha=0.05
    )
    expect(page.locator("#warnings")).to_contain_text("unknown to the panel: <i>gone</i>")
    expect(page.locator("#warnings")).to_contain_text(re.compile(r"S0004 \(.*no quote"))
    expect(page.locator("#positions tr[data-series=S0004] .badge")).to_have_text("stale")
    positions = found.positions.sort_values("contribution", ascending=False)
    held = positions[positions.status != "cash"]
    expect(page.locator("#contributions td:nth-child(6)")).to_have_text(
        [money(value) for value in held.contribution]
    )
    expect(page.locator("#contributions tbody button")).to_have_count(len(held))
    saved = downloaded(page, "#download-positions")
    assert saved.series.tolist() == positions.series.replace("=1+1", "'=1+1").tolist()
    figures = ["value", "standalone_value_at_risk", "contribution"]
    np.testing.assert_array_equal(saved[figures], positions[figures])
    expect(page.locator("#worst-days td:nth-child(2)")).to_have_text(
        [money(gain) for gain in found.worst_days.gain[:6]]
    )
    backtest, past = found.backtest, found.backtest.history
    wait_for_point(page, "#backtest .chart", 2, -past.value_at_risk.iloc[-1])
    drawn = page.locator("#backtest .chart").evaluate("node => node.data.map((trace) => trace.y)")
    assert (drawn[1], drawn[4]) == (past.gain.tolist(), past.gain[past.breach].tolist())
    expect(page.locator("#backtest .light")).to_have_text(f"Backtest: {backtest.traffic_light}")
    expect(page.locator("#backtest")).to_contain_text(
        f"{backtest.breaches} of {backtest.days} days"
    )
    assert page.locator("img, i").count() == page.locator("h1 img").count()
    assert [url for url in [page.url, *addresses] if "S000" in url or "123456" in url] == []

    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    page.click("#holdings-clear")
    expect(page.locator("#report > .message")).to_contain_text("Paste or drop your holdings")
    assert "S000" not in page.evaluate("JSON.stringify(localStorage)")
    excuse(page, faults, 404)


def test_the_view_shows_the_report_and_saves_it(page, service, demo, fit, faults):
    page.goto(view_of(service.url, "demo"))
    expect(page.locator(TOTALS)).to_have_count(5)
    text = f"Ticker,Sector,Value\nS0001,{MARKUP},600000\nS0002,Oil,200000\nBOND,Debt,200000\n"
    page.set_input_files(
        "#holdings-file", {"name": "fund.csv", "mimeType": "text/csv", "buffer": text.encode()}
    )
    expect(page.locator("#unknown .note")).to_contain_text("20.0% of the gross value")
    page.click("#stand-in")
    page.keyboard.type("S0007")
    page.get_by_label("Benchmark").fill("S0008")
    page.get_by_label("Limits").fill("value_at_risk=0.1%\nvalue_at_risk = 1m")
    page.get_by_label("Trial trades").fill("S0001 -100000")
    page.get_by_role("button", name="Calculate").click()

    report = fit.report(
        {"S0001": 6e5, "S0002": 2e5, "BOND": 2e5},
        groups={"S0001": MARKUP, "S0002": "Oil", "BOND": "Debt"},
        unknown_as="S0007",
        benchmark="S0008",
        trades={"S0001": -1e5},
    )
    found = report.portfolio
    expect(page.locator(TOTALS).nth(0)).to_have_text(money(found.value_at_risk))
    expect(page.locator(TOTALS).nth(1)).to_have_text("80%")
    expect(page.locator(TOTALS).nth(-2)).to_have_text(f"{found.tracking_error:.2%}")
    expect(page.locator("#change")).to_contain_text(money(found.change.previous))
    expect(page.locator("#limits .light")).to_have_text("1 of 2 limits breached on 80% coverage")
    expect(page.locator("#after-trades")).to_contain_text(money(found.after_trades.value_at_risk))
    expect(page.locator("#stress td:nth-child(2)").first).to_have_text(
        money(report.stress.gain.min())
    )
    by_risk = found.groups.sort_values("contribution", ascending=False)
    expect(page.locator("#groups td:first-child")).to_have_text(by_risk.group.tolist())
    with page.expect_download() as download:
        page.get_by_role("button", name="Save the report").click()
    saved = download.value.path().read_text()
    assert all(part in saved for part in (money(found.value_at_risk), "1 of 2 limits", "fund.csv"))

    page.get_by_label("Benchmark").fill("")
    page.get_by_label("Limits").fill("tracking_error=2%")
    page.get_by_role("button", name="Calculate").click()
    expect(page.locator("#report > .message")).to_contain_text("“Benchmark”")
    excuse(page, faults, 404, 422)


def test_options_futures_and_factors_outlast_an_edit_of_the_text(page, service, demo, fit, returns):
    expiry = (returns.index[-1] + pd.Timedelta(30, "D")).date()
    text = (
        "Symbol,Underlying,Asset Class,Quantity,Multiplier,Market Value,Notional,Strike,Expiry,"
        "Put/Call,Implied Vol,Underlying Price\nS0002,,Stock,,,500000,,,,,,\n"
        f"Written put,S0001,Option,-50,100,-9000,,98,{expiry},P,0.3,100\n"
        "FUTURE1,S0003,Future,-2,50,0,-200000,,,,,\n"
    )
    terms = {"underlying": "S0001", "right": "put", "strike": 98, "expiry": expiry, "units": -5000}
    contracts = {"futures": {"FUTURE1": "S0003"}}
    contracts["options"] = {"Written put": terms | {"volatility": 0.3, "underlying_price": 100}}
    holdings = {"S0002": 5e5, "Written put": -9000, "FUTURE1": -2e5}
    page.goto(view_of(service.url, "demo"))
    expect(page.locator(TOTALS)).to_have_count(5)
    page.set_input_files(
        "#holdings-file", {"name": "fund.csv", "mimeType": "text/csv", "buffer": text.encode()}
    )
    expect_totals(page, fit.portfolio(holdings, **contracts))
    page.click("#terms summary")
    page.get_by_label("Factors").fill("S0007, S0008")
    page.get_by_label("Actual gains").fill(f"{returns.index[-1].date()}\t-1,000,000")
    calculate(page, page.input_value("#holdings-text").replace("500000", "300000"))
    expect_totals(page, fit.portfolio(holdings | {"S0002": 3e5}, **contracts))
    expect(page.locator("#backtest .note")).to_have_text(re.compile("^Actual .* 1 of 1 day"))
    expect(page.locator("#options")).to_contain_text("30.0%")
    expect(page.locator("#factors td:first-child")).to_have_text(["S0007", "S0008", "specific"])


def test_a_file_is_read_again_and_a_refused_one_is_given_up(opened, fit, faults):
    page, error = opened, opened.locator("#holdings-error")
    text = "Account,Ticker,Desk,Value\nA,S0001,Oil,600000\nB,S0002,Gas,200000\nB,S0004,Oil,100000\n"
    drop(page, "fund.csv", text)
    expect_totals(page, fit.portfolio({"S0001": 6e5, "S0002": 2e5, "S0004": 1e5}))
    expect(page.locator("#holdings-remarks")).to_contain_text("“Where” account=NAME chooses")
    calculate(page, Where="Account=B")
    in_b = fit.portfolio({"S0002": 2e5, "S0004": 1e5})
    expect_totals(page, in_b)
    page.reload()
    calculate(page, Group_by="Desk")
    expect(page.locator("#groups tbody tr")).to_have_count(2)
    expect_totals(page, in_b)

    drop(page, "scan.pdf", "%PDF-1.7\n\0\1\2")
    expect(error).to_contain_text("scan.pdf")
    calculate(page)
    expect(error).to_be_hidden()
    expect(page.locator("#holdings.edited")).to_have_count(0)
    expect_totals(page, in_b)

    # The box has no column Account, and another file is not in this one's unit.
    calculate(page, page.input_value("#holdings-text").replace("200000", "300000"))
    expect_totals(page, fit.portfolio({"S0002": 3e5, "S0004": 1e5}))
    drop(page, "thousands.csv", "Ticker,Value\nS0001,500")
    expect(page.locator("#holdings-remarks")).to_contain_text("thousands.csv")
    calculate(page, Value_unit="1000")
    expect_totals(page, fit.portfolio({"S0001": 5e5}))
    drop(page, "plain.csv", "Ticker,Value\nS0002,400000")
    expect_totals(page, fit.portfolio({"S0002": 4e5}))
    excuse(page, faults, 422)


def test_no_choice_or_book_is_lost_without_a_way_back(opened, fit, faults):
    page, limits, book = opened, "value_at_risk=0.1%", "S0001,600000\nGONE,9000"
    calculate(page, book, Limits=limits)
    page.click("#leave-out")
    expect(page.locator("#totals")).to_be_visible()
    other = page.context.new_page()
    other.goto(page.url)
    expect(other.locator("#holdings-text")).to_have_value(book)
    other.fill("#holdings-text", "S0002,200000")

    calculate(page, Benchmark="S0008")
    expect(page.locator("#totals")).to_contain_text("Tracking error")
    expect(other.get_by_label("Benchmark", exact=True)).to_have_value("S0008")
    calculate(other)
    expect_totals(page, fit.portfolio({"S0002": 2e5}, benchmark="S0008"))
    other.click("#holdings-undo")
    expect(page.locator("#holdings-text")).to_have_value(book)
    other.close()

    calculate(page, "")
    expect(page.locator("#holdings-error")).to_contain_text("holdings first")
    page.reload()
    expect(page.locator("#limits .light")).to_contain_text("1 of 1 limit breached")
    page.click("#holdings-clear")
    expect(page.locator("#totals")).to_be_hidden()
    page.reload()
    page.click("#holdings-undo")
    expect(page.locator("#limits .light")).to_contain_text("1 of 1 limit breached")
    expect(page.locator("#holdings-text")).to_have_value(book)
    excuse(page, faults, 404)


def test_a_market_neutral_book_is_asked_for_its_nav(opened, fit):
    page, holdings = opened, {"S0001": 1_000_000, "S0002": -999_500}
    calculate(page, "".join(f"{name},{value}\n" for name, value in holdings.items()))
    page.get_by_role("button", name="Enter the NAV").click()
    expect(page.locator("#totals")).not_to_contain_text("of NAV")
    expect(page.locator("main")).not_to_contain_text("--")
    page.keyboard.type("1.5m\n")
    expect_totals(page, fit.portfolio(holdings, nav=1.5e6))
    expect(page.locator("#sizes")).to_contain_text("1,500,000")
    expect(page.locator("#needs-nav")).to_be_hidden()


def test_later_listings_counts_and_long_names(page, service, client, panel_name, returns, faults):
    long = "Consolidated Amalgamated International Holdings, class B (non-voting)"
    prices = 100 * np.exp(returns.iloc[:, :3].cumsum()).set_axis(["GE", "GEV", long], axis=1)
    prices.iloc[:100, 1] = np.nan
    panel = client.panel(panel_name).create(batch_days=1000)
    panel.post(prices, kind="prices")
    page.goto(address(service.url, panel=panel_name, view="portfolio", t=80))
    calculate(page, "GEV,100000\nGE,100000")
    first = panel.series().set_index("series").first_date["GEV"]
    expect(page.locator("#unknown li")).to_have_text(f"GEV is not listed until {first:%Y-%m-%d}")
    expect(page.locator("#stand-in")).to_be_visible()

    page.click("#follow")
    calculate(page, "Ticker,Shares\nGE,1000\nBOND,50")
    expect(page.locator("#unknown li")).to_contain_text("BOND needs a value")
    expect(page.locator("#stand-in")).to_be_hidden()
    page.click("#leave-out")
    expect(page.locator("#warnings")).to_contain_text("a series in “Map”")

    limits = "expected_shortfall=0.1%\nposition=1%..2%"
    calculate(page, f'Ticker,Value\nGE,123456789\n"{long}",987654321', Limits=limits)
    expect(page.locator("#limits")).to_contain_text(long)
    for view, table in [("risk", "#risk"), ("portfolio", "#positions")]:
        page.click(f"#views [value={view}]")
        expect(page.locator(table)).to_contain_text(long)
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            page.wait_for_function(NOTHING_IS_CUT)
    excuse(page, faults, 404)


def test_the_form_has_a_field_for_every_flag_that_a_books_messages_name(opened):
    folders = ROOT / "panelvol" / "books", ROOT / "readers" / "panelvol_readers" / "holdings"
    source = " ".join(path.read_text() for folder in folders for path in folder.rglob("*.py"))
    flags = sorted(set(re.findall(r"(?<=[ (])--[a-z][a-z-]+", source)))
    assert "--nav" in flags
    reword = "async (flags) => flags.map((await import('./static/wording.js')).withoutFlags)"
    # The page's report always has the standard scenarios, so it is never asked for a shock.
    assert [each for each in opened.evaluate(reword, flags) if "--" in each] == ["--shock"]


def test_a_dropped_workbook_of_weights_waits_for_its_capital(opened, fit, faults):
    page, workbook, file = opened, openpyxl.Workbook(), io.BytesIO()
    for row in [("Ticker", "Weight"), ("S0001", 0.75), ("S0002", 0.25)]:
        workbook.active.append(row)
    workbook.save(file)
    page.evaluate(DROP, [list(file.getvalue()), "book.xlsx"])
    expect(page.locator("#holdings-error")).to_contain_text("“Capital”")
    expect(page.get_by_label("Capital")).to_be_focused()
    page.keyboard.type("2,000,000\n")
    expect_totals(page, fit.portfolio({"S0001": 1.5e6, "S0002": 5e5}))

    calculate(page, "Ticker,Cost\nS0001,400000")
    expect(page.get_by_label("Value column")).to_be_focused()
    page.keyboard.type("Cost\n")
    expect_totals(page, fit.portfolio({"S0001": 4e5}))
    excuse(page, faults, 422)


def test_five_thousand_holdings_put_only_a_page_in_the_document(page, service, client, panel_name):
    days = Market(5000, 30, common_share=0.3).observe().to_frame()
    panel = client.panel(panel_name).create(batch_days=1000)
    panel.post(days)
    holdings = dict.fromkeys(days.columns, 1000)
    page.goto(view_of(service.url, panel_name))
    text = "".join(f"{name},{value}\n" for name, value in holdings.items())
    expect(page.locator("#report > .message")).to_contain_text("Paste or drop your holdings")
    page.set_input_files(
        "#holdings-file", {"name": "all.csv", "mimeType": "text/csv", "buffer": text.encode()}
    )
    expect_totals(page, panel.portfolio(holdings))
    expect(page.locator("#positions output")).to_have_text("1–10 of 5,000")
    expect(page.locator("#contributions")).to_contain_text("4,990 others")
    assert page.locator("#report tr").count() < 70

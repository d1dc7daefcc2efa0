"""The report from Python and over HTTP, as a document, a page and a workbook."""

import io
import re

import openpyxl
import pandas as pd
import pytest

from tests.books.books import FORMULA, MARKUP, NAMES, closes, crowded, fitted

WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
BOOK = {"S00": 600_000, "S01": 300_000, "S02": -100_000, "Cash": 200_000}


def words_of(page):
    return " ".join(re.sub(r"(?s)<style>.*</style>|<[^>]*>", " ", page).split())


def test_it_holds_the_answers_of_portfolio_and_stress_for_one_day():
    terms = {"date": "2024-06-01", "benchmark": "S03"}
    report = fitted().report(BOOK, horizon=5, shocks={"S04": -0.2}, **terms)
    assert report.to_dict()["portfolio"] == fitted().portfolio(BOOK, horizon=5, **terms).to_dict()
    tests = fitted().stress(BOOK, shocks={"S04": -0.2}, standard=True, **terms)
    pd.testing.assert_frame_equal(report.stress[["scenario", "gain"]], tests[["scenario", "gain"]])


def test_the_page_states_the_figures_in_money_and_of_the_net_asset_value():
    report = fitted().report(BOOK, limits={"value_at_risk": "1%", "gross": "150%"})
    risk, words = report.portfolio.value_at_risk, words_of(report.to_html())
    assert f"Value at risk, 99%, 1 day {risk:,.0f} {risk / 1e6:.2%} of NAV Expected" in words
    assert "1 of 2 limits breached" in words
    assert report.breaches == [f"Value at risk is {risk / 1e6:.2%}, and must be at most 1%"]
    before, now = closes().iloc[-2], closes().iloc[-1]
    gain = (pd.Series(BOOK) / now * (now - before)).sum()
    assert f"{'lost' if gain < 0 else 'gained'} {abs(gain):,.0f} that day" in words


@pytest.mark.parametrize("remedy", [{"skip_unknown": True}, {"unknown_as": "S05"}])
def test_a_low_coverage_stands_beside_the_headline(remedy):
    report = fitted().report(BOOK | {"BOND": 250_000}, limits={"gross": "5m"}, **remedy)
    words = words_of(report.to_html())
    assert re.search(r"Value at risk, 99%, 1 day \S+ \S+ of NAV Coverage 80%", words)
    assert "No limit breached on 80% coverage" in words


@pytest.mark.parametrize("net", [0, 300])
def test_a_hedged_book_is_measured_against_its_gross_until_it_has_a_nav(net):
    holdings = {"S00": 5e5 + net, "S01": net - 5e5}
    report = fitted().report(holdings)
    assert f"{report.portfolio.value_at_risk / 1e6:.2%} of gross" in words_of(report.to_html())
    assert (report.portfolio.beta, report.portfolio.needs_nav) == (None, True)
    assert report.stress.share.isna().all()
    assert any("give nav (--nav)" in warning for warning in report.warnings)
    assert report.to_xlsx()
    assert fitted().portfolio(holdings, nav=100).beta


def test_the_workbook_has_the_trades_and_their_shares_as_shares():
    report = fitted().report(BOOK, benchmark="S05", trades={"S00": -1e5})
    sheets = openpyxl.load_workbook(io.BytesIO(report.to_xlsx()))
    assert list(sheets["Trades"].values)[1:] == [("S00", -1e5)]
    *_, money, share = next(row for row in sheets["Figures"] if row[0].value == "Tracking error")
    assert (money.value, share.number_format) == (None, "0.00%")
    assert share.value == pytest.approx(report.portfolio.after_trades.tracking_error)


def test_no_control_character_is_shown():
    given = {"skip_unknown": True, "title": "c\0", "groups": {"S00": "\x1b[2J"}}
    report = fitted().report(BOOK | {"a\0b": 5}, **given)
    shown = report.to_html() + str([section.texts() for section in report.sections()])
    assert "a\N{REPLACEMENT CHARACTER}b" in shown
    assert not re.search(r"[\0\x1b]|\\x1b", shown)


def test_a_panel_too_short_for_a_backtest_or_a_change_still_gets_a_report():
    first = next(t for t in range(1, 60) if fitted().risk("S00", t=t).status[0] != "warming_up")
    assert "Stress tests" in fitted().report(BOOK, t=first).to_html()


def test_names_stay_text_in_the_page_and_the_workbook():
    report = fitted().report(**crowded())
    page = report.to_html()
    assert "<img" not in page
    assert page.count("&lt;img src=x onerror=alert(1)&gt;") > 10
    sheets = openpyxl.load_workbook(io.BytesIO(report.to_xlsx()))
    cells = [cell for sheet in sheets for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert {FORMULA, MARKUP} <= {cell.value for cell in cells}
    positions = pd.DataFrame(
        list(sheets["Positions"].values)[1:], columns=next(sheets["Positions"].values)
    )
    expected = report.portfolio.positions.set_index("name").contribution
    assert len(positions) == len(expected) > len(NAMES)
    for name, stored in zip(positions.name, positions.contribution, strict=True):
        assert stored == float(f"{expected[name]:.16g}")


@pytest.mark.ray
def test_the_route_gives_what_python_does(client, http, panel_name):
    panel = client.panel(panel_name).create(batch_days=1000)
    panel.post(closes(), kind="prices")
    body, url = crowded(), f"/v1/panels/{panel_name}/report"
    report = panel.report(**body)
    assert report.portfolio.value_at_risk == fitted().report(**body).portfolio.value_at_risk
    page = http.post(url, json=body)
    assert (page.headers["content-type"], page.text) == (
        "text/html; charset=utf-8",
        report.to_html(),
    )
    assert (
        http.post(url, json=body, headers={"Accept": "application/json"}).json() == report.to_dict()
    )
    workbook = http.post(url, json=body, headers={"Accept": WORKBOOK}).content
    assert "Limits" in openpyxl.load_workbook(io.BytesIO(workbook)).sheetnames
    refused = http.post(url, json={"holdings": BOOK, "limits": {"tracking_error": "3%"}})
    assert (refused.status_code, refused.json()["field"]) == (422, "limits")


def test_every_limit_on_a_figure_is_checked():
    report = fitted().report(BOOK, limits={"value_at_risk": ["1%", 5e5]})
    assert list(report.limits.breached) == [True, False]


@pytest.mark.parametrize(
    ("figure", "given", "why"),
    [
        ("position:S09", {}, None),
        ("group:Oil", {"groups": {"S00": "Tech", "S09": "Oil"}}, None),
        ("position:SO1", {}, "no such name is known; did you mean S01?"),
        ("group:Teck", {"groups": {"S00": "Tech"}}, "no such name is known; did you mean Tech?"),
        ("coverage", {"shares": {"gone": 5}}, "the size of gone is unknown"),
        ("position:gone", {"shares": {"gone": 5}}, "it is left out"),
    ],
)
def test_a_limit_that_cannot_be_checked_is_no_pass(figure, given, why):
    report = fitted().report(BOOK, limits={figure: "5%"}, skip_unknown=True, **given)
    assert [line.partition("cannot be checked: ")[2] for line in report.breaches] == [why] * bool(
        why
    )
    assert ("1 of 1 limit unchecked" in report.to_html()) == bool(why)


def test_two_spellings_of_a_series_are_one_position():
    report = fitted().report({"S00": 4, "s00": 4, "Cash": 92}, limits={"position": "5%"})
    assert report.breaches == ["Position: S00 is 8.00%, and must be at most 5%"]

"""How a book's names, counts and currencies become positions, or a short refusal."""

import copy

import numpy as np
import pandas as pd
import pytest

from panelvol import InvalidInputError, NotFoundError
from panelvol.books.spellings import spelled_like
from tests.books.prices import BOOK, PRICES, RETURNS, assert_same_risk, panel
from tests.risk.markets import fitted

SERIES = ("AAPL", "BRK-B", "BF", "T", "BPL", "MET_A", "VOD.L", "MSFT.US", "ko", "KO.N", "LENB")
SERIES += ("0700.HK", "BP.L", "SAP.DE")
LAST = PRICES.iloc[-1]


@pytest.mark.parametrize(
    ("names", "series"),
    [
        ("aapl|AAPL US Equity|AAPL UW|AAPL.O|AAPL.OQ|NASDAQ:AAPL| AAPL ", ["AAPL"]),
        ("BRK.B|BRK/B|BRKB|BRK B|brk_b|BRK/B US Equity|BRKb.N|NYSE:BRK.B", ["BRK-B"]),
        ("VOD LN Equity|LON:VOD|vod.l", ["VOD.L"]),
        ("700 HK|00700.HK|HKG:0700", ["0700.HK"]),
        ("BP/ LN|BP. LN|BP/ LN Equity", ["BP.L"]),
        ("SAP GR|SAP GY Equity", ["SAP.DE"]),
        ("MSFT", ["MSFT.US"]),
        ("LEN.B", ["LENB"]),
        ("KO", ["ko", "KO.N"]),
        ("T.TO|T CN Equity|TSX:T|VOD|AAPL.DE|AAPL.MX|BF.A|BP|700|META|BRK|BRK.A|", []),
    ],
)
def test_a_spelling_finds_its_series_and_no_other_company(names, series):
    for name in names.split("|"):
        assert spelled_like(name, SERIES) == series, name


def test_spellings_are_listed_and_their_lots_add_up():
    holdings = {"AAPL US Equity": 6e5, "aapl": -1e5, "T": -2e5, "S6": 1e5, "BRK.B": 3e5}
    book, plain = panel().portfolio(holdings), panel().portfolio(BOOK)
    assert book.value_at_risk == pytest.approx(plain.value_at_risk)
    assert book.matches == {"AAPL US Equity": "AAPL", "aapl": "AAPL", "BRK.B": "BRK-B"}
    assert list(book.positions.name) == list(holdings)
    assert list(book.positions.series) == ["AAPL", *BOOK]
    assert book.positions.contribution[:2].sum() == pytest.approx(plain.positions.contribution[0])
    alone = [panel().portfolio({"AAPL": value}).value_at_risk for value in (6e5, -1e5)]
    assert list(book.positions.standalone_value_at_risk[:2]) == pytest.approx(alone)
    assert book.coverage == 1


def test_an_old_name_finds_its_series_by_the_recorded_renamings():
    fit = copy.copy(panel())
    fit.rename("S6", "MIDDLE")
    fit.rename("MIDDLE", "LATEST")
    fit.rename("NEW", "NEWER")
    book = fit.portfolio(BOOK)
    assert_same_risk(book, panel().portfolio(BOOK))
    assert book.matches == {"S6": "LATEST"}
    assert fit.portfolio({"s6 US Equity": 1}).positions.match[0] == "renamed"
    with pytest.raises(NotFoundError, match=r"'NEW' .renamed 'NEWER', and not listed yet"):
        fit.portfolio({"NEW": 1}, t=100)


@pytest.mark.parametrize("t", [699, 400])
def test_counts_are_valued_at_that_days_closes(t):
    closes = PRICES.ffill().iloc[t]
    book = panel().portfolio({"T": 1e3}, shares={"AAPL": 100, "T": -50, "WEEKLY": 3}, t=t)
    values = {"T": 1e3 - 50 * closes["T"], "AAPL": 100 * closes.AAPL, "WEEKLY": 3 * closes.WEEKLY}
    assert list(book.positions.value) == pytest.approx(list(values.values()))
    assert_same_risk(book, panel().portfolio(values, t=t))


def test_counts_need_closes():
    with pytest.raises(InvalidInputError, match="none for AAPL; send it prices"):
        fitted(RETURNS[["AAPL", "T"]][:60]).portfolio(shares={"AAPL": 1})


def test_proxies_and_the_stand_in_give_their_series_risk_and_the_coverage_tells():
    holdings = {"US0378331005": 4e5, "Bond": 2e5, "Gone": 3e5, "Lost": -1e5, "Fund": 5e4}
    proxies = {"US0378331005": "aapl", "Bond": {"series": "T", "multiplier": 0.5}, "Fund": "Cash"}
    book = panel().portfolio(holdings, proxies=proxies, unknown_as="SPY")
    plain = panel().portfolio({"AAPL": 4e5, "T": 1e5, "SPY": 2e5})
    assert book.value_at_risk == pytest.approx(plain.value_at_risk)
    assert list(book.positions.match) == ["proxy", "proxy", "stand_in", "stand_in", "cash"]
    assert (book.nav, book.cash, book.coverage) == pytest.approx((8.5e5, 5e4, 5 / 9))
    assert "move as SPY: Gone, Lost (44.4%" in book.warnings[0]
    assert "Coverage is only 55.5%" in repr(book).splitlines()[1]


def test_what_is_left_out_counts_against_the_coverage():
    book = panel().portfolio(BOOK | {"nothing": -11e5, "Cash": 9e5}, skip_unknown=True)
    assert_same_risk(book, panel().portfolio(BOOK))
    assert (book.left_out, book.coverage) == ({"nothing": -11e5}, 0.5)
    assert "unknown to the panel: nothing" in book.warnings[0]


@pytest.mark.parametrize(("value", "nav"), [(3e5, 1e6), (-3e5, 4e5)])
def test_what_is_left_out_is_still_part_of_the_nav(value, nav):
    holdings, limits = {"AAPL": 7e5, "nothing": value}, {"position:AAPL": "90%"}
    report = panel().report(holdings, skip_unknown=True, benchmark="SPY", limits=limits)
    stated = panel().portfolio({"AAPL": 7e5}, nav=nav, benchmark="SPY")
    for name in ("nav", "beta", "tracking_error", "relative_value_at_risk"):
        assert getattr(report.portfolio, name) == pytest.approx(getattr(stated, name))
    np.testing.assert_allclose(report.stress.share, report.stress.gain / nav)
    assert report.limits.value[0] == pytest.approx(7e5 / nav)
    assert bool(report.breaches) == (value < 0)


@pytest.mark.parametrize(
    ("given", "nav", "is_doubted"),
    [
        ({"holdings": {"X": 2e5}, "futures": {"X": "nothing"}}, 7e5, False),
        ({"shares": {"X": 50}, "futures": {"X": "nothing"}}, 7e5, False),
        ({"holdings": {"X": 300}, "derivatives": ["X"]}, 7e5 + 300, False),
        ({"holdings": {"X": 1e5}, "valued_in": {"X": "EUR"}}, 7e5 + 1e5 * LAST["EURUSD=X"], False),
        ({"shares": {"X": 50}}, 7e5, True),
        ({"shares": {"X": 50}, "nav": 8e5}, 8e5, False),
    ],
)
def test_the_nav_holds_what_a_left_out_name_is_worth_or_warns(given, nav, is_doubted):
    holdings = {"AAPL": 7e5} | given.get("holdings", {})
    book = panel().portfolio(**given | {"holdings": holdings}, base="USD", skip_unknown=True)
    assert book.nav == pytest.approx(nav)
    assert any("net asset value lacks X" in warning for warning in book.warnings) == is_doubted


@pytest.mark.parametrize("others", [{"X": -1e4}, {"X": 1e6, "Y": -1e6}])
def test_a_book_that_is_hedged_by_left_out_names_needs_its_nav(others):
    assert panel().portfolio({"AAPL": 1e4} | others, skip_unknown=True).needs_nav


def test_a_count_never_goes_to_the_stand_in():
    book = panel().portfolio({"AAPL": 1e5}, shares={"nothing": 7}, unknown_as="SPY")
    assert (book.gross, book.coverage, book.left_out) == (1e5, 0.5, {"nothing": None})
    assert "counts with no price: nothing" in book.warnings[0]


def test_a_derivative_counts_at_its_exposure_and_never_at_its_market_value():
    option = "AAPL  270115C00150000"
    holdings, counts = {"T": 1e5, "ESH7": 300.0, option: 2e3}, {"ESH7": -2, option: 10}
    proxies = {"ESH7": ("SPY", 50), option: {"series": "AAPL", "multiplier": 100 * 0.4}}
    book = panel().portfolio(holdings, shares=counts, proxies=proxies, derivatives=["ESH7"])
    exposures = {"T": 1e5, "SPY": -100 * LAST.SPY, "AAPL": 400 * LAST.AAPL}
    assert_same_risk(book, panel().portfolio(exposures))
    assert book.nav == 102_300
    for given in ({}, {"proxies": {"ESH7": "SPY", option: "AAPL"}}):
        with pytest.raises(NotFoundError, match="a future or an option"):
            panel().portfolio(holdings, derivatives=["ESH7"], **given)
        rest = panel().portfolio(holdings, derivatives=["ESH7"], unknown_as="SPY", **given)
        assert set(rest.left_out) == {"ESH7", option}
        assert "futures or options" in rest.warnings[0]


@pytest.mark.parametrize(
    ("name", "currency", "base", "rate"),
    [
        ("SAP.DE", "EUR", "USD", PRICES["EURUSD=X"]),
        ("7203.T", "jpy", "USD", 1 / PRICES["USD/JPY"]),
        ("VOD.L", "GBp", "EUR", PRICES.GBPUSD / PRICES["EURUSD=X"] / 100),
    ],
)
def test_a_foreign_stock_is_its_converted_prices(name, currency, base, rate):
    prices = PRICES[name] * rate
    gains = 10 * prices.iloc[-1] * prices.dropna().pct_change()
    given = {"shares": {name: 10}, "currencies": {name: currency}, "base": base}
    book = panel().portfolio(**given)
    assert book.gross == pytest.approx(10 * prices.iloc[-1])
    np.testing.assert_allclose(book.worst_days.gain, gains.nsmallest(10))
    assert book.positions.last_gain[0] == pytest.approx(10 * prices.diff().iloc[-1])
    first, last = prices.index[[100, 200]]
    gain = panel().stress(period=(first, last), **given).gain[0]
    assert gain == pytest.approx(book.gross * (prices[last] / prices[first] - 1))


def test_foreign_cash_has_the_risk_of_its_rate():
    book = panel().portfolio({"Cash EUR": 1e6, "Cash": 5e5, "USD": 1e5}, base="USD")
    assert book.value_at_risk == pytest.approx(panel().portfolio({"EURUSD=X": 1e6}).value_at_risk)
    assert (book.gross, book.cash, book.nav) == (0, 16e5, 16e5)
    assert "give base" in panel().portfolio({"S6": 1, "Cash EUR": 1e6}).warnings[0]


def test_a_missing_a_stale_and_a_short_rate_each_say_what_to_do():
    with pytest.raises(NotFoundError, match=r"no rate from CHF to USD.*the series CHFUSD"):
        panel().portfolio(BOOK, shares={"T": 1}, currencies={"T": "CHF"}, base="USD")
    book = panel().portfolio(BOOK, currencies={"T": "CHF"}, base="USD")
    assert "the risk of holding CHF is not counted" in book.warnings[0]
    assert "give base" in panel().portfolio(BOOK, currencies={"T": "EUR"}).warnings[0]
    fit = fitted(RETURNS[["T", "AAPL"]][:200].assign(EURUSD=RETURNS.GBPUSD[60:180]))
    stale, short = fit.portfolio({"T": 1}, currencies={"T": "EUR"}, base="USD").warnings[:2]
    assert f"EURUSD is stale: it last moved on {RETURNS.index[179].date()}" in stale
    assert f"EURUSD begins on {RETURNS.index[60].date()}" in short


@pytest.mark.parametrize(("days", "words"), [(-3, None), (-90, "90 days before"), (40, "after")])
def test_holdings_of_another_time_draw_a_warning(days, words):
    warnings = panel().portfolio(BOOK, as_of=LAST.name + pd.Timedelta(days, "D")).warnings
    assert words in warnings[0] if words else not warnings


def test_a_refusal_names_the_largest_with_their_share_and_the_flags():
    unknown = {"T.TO": 4e5, "SPZ": 5e5, "NEW": -2e5}
    with pytest.raises(NotFoundError) as refused:
        panel().portfolio(BOOK | unknown, t=300)
    message, listed = str(refused.value), PRICES.index[501].date()
    assert "'SPZ' (did you mean 'SPY' or 'SAP.DE'?), 'T.TO', " in message
    assert f"'NEW' (not listed yet, until {listed}): 50.0% of the gross value" in message
    assert all(flag in message for flag in ("--map", "--unknown-as", "--skip-unknown"))
    assert list(refused.value.details["unknown"]) == ["SPZ", "T.TO", "NEW"]


def test_a_refusal_of_very_many_long_names_is_short():
    holdings = {f"{number}{'x' * 300}": 1.0 + number for number in range(5000)}
    with pytest.raises(NotFoundError, match=r"'4999x.* and 4,995 more") as refused:
        panel().portfolio(holdings)
    assert len(str(refused.value)) < 600
    assert len(repr(refused.value.details)) < 25_000


@pytest.mark.parametrize(
    ("given", "kind", "words"),
    [
        ({"holdings": {}}, InvalidInputError, "at least 1"),
        ({"holdings": {"T": np.nan}}, InvalidInputError, "finite"),
        ({"holdings": {"T": "much"}}, InvalidInputError, "as a number"),
        ({"holdings": {"T": 1e300}}, InvalidInputError, "no amount"),
        ({"holdings": ["T"]}, InvalidInputError, "map names to values"),
        ({"holdings": {"Cash": 1, "T": 0}}, InvalidInputError, "no position"),
        ({"holdings": {"NEW": 1}, "t": 505}, InvalidInputError, "needs 20 days"),
        ({"holdings": {"X": 1}, "skip_unknown": True}, NotFoundError, r"--unknown-as\)$"),
        ({"holdings": {"X": 1}, "proxies": {"X": "Y"}}, NotFoundError, "'Y' for 'X'"),
        ({"unknown_as": "SPX"}, NotFoundError, "unknown_as: .*'SPY'"),
        ({"benchmark": "SPX", "unknown_as": "T"}, NotFoundError, "benchmark: .*'SPY'"),
        ({"benchmark": {"T": 1, "SPY": -1}}, InvalidInputError, "positive sum"),
        ({"holdings": {"T": -1}, "benchmark": "SPY"}, InvalidInputError, "give nav"),
        ({"trades": {"X": 1}}, NotFoundError, "'X'.* of trades"),
        ({"previous": {"X": 1, "T": 1}}, NotFoundError, "'X'.* of previous"),
        ({"base": "dollars"}, InvalidInputError, "currency's code"),
        ({"nav": 0}, InvalidInputError, "greater than 0"),
    ],
)
def test_unusable_books_are_refused(given, kind, words):
    with pytest.raises(kind, match=words):
        panel().portfolio(**{"holdings": BOOK} | given)

"""Every amount is in one currency before any is added to another."""

import numpy as np
import pytest

from panelvol import NotFoundError
from tests.books.prices import PRICES, assert_same_risk, panel
from tests.risk.markets import fitted

LAST = PRICES.ffill().iloc[-1]
DOLLARS = {"AAPL": 1, "7203.T": 1 / LAST["USD/JPY"], "VOD.L": LAST.GBPUSD / 100}


@pytest.mark.parametrize(("base", "rate"), [(None, 1), ("USD", 1), ("GBP", LAST.GBPUSD)])
def test_a_suffix_gives_the_unit_of_a_count(base, rate):
    book = panel().portfolio(shares=dict.fromkeys(DOLLARS, 10), base=base)
    assert list(book.positions.value) == pytest.approx(
        [10 * LAST[n] * x / rate for n, x in DOLLARS.items()]
    )
    assert list(book.positions.currency) == ["USD", "JPY", "GBX"]
    assert book.base == (base or "USD")


def test_local_values_are_converted_and_carry_their_rates_risk():
    local = {"AAPL": 100, "7203.T": 9000, "Cash EUR": 50}
    book = panel().portfolio(local, valued_in={"AAPL": "USD", "7203.T": "JPY", "Cash EUR": "EUR"})
    values = {"AAPL": 100, "7203.T": 9000 * DOLLARS["7203.T"], "Cash EUR": 50 * LAST["EURUSD=X"]}
    assert (book.base, book.nav) == ("USD", pytest.approx(sum(values.values())))
    assert_same_risk(book, panel().portfolio(values, base="USD"))
    with pytest.raises(NotFoundError, match="amounts in CHF cannot be added to those in USD"):
        panel().portfolio(local, valued_in={"AAPL": "CHF"}, base="USD")


@pytest.mark.parametrize(
    ("name", "stated", "main"),
    [("A.L", "GBx", "GBP"), ("A.JO", "ZAc", "ZAR"), ("A.TA", "ILA", "ILS")],
)
def test_hundredths_need_no_rate(name, stated, main):
    fit = fitted(PRICES[["AAPL", "T"]][-60:].set_axis([name, "other"], axis=1), kind="prices")
    for given in ({}, {"currencies": {name: stated}}):
        book = fit.portfolio(shares={name: 1000}, **given)
        assert (book.base, book.gross) == (main, pytest.approx(10 * LAST.AAPL))
    whole = fit.portfolio(shares={name: 1000}, currencies={name: main})
    assert whole.gross == pytest.approx(1000 * LAST.AAPL)


def test_each_spelling_of_a_rate_is_read_the_right_way_up():
    spellings = {"EUR=": 1, "DEXUSEU": 1, "EUR Curncy": 1, "EUR=X": -1}
    spellings |= {"JPY=": -1, "DEXJPUS": -1}
    for spelling, power in spellings.items():
        name = "SAP.DE" if "EU" in spelling else "7203.T"
        closes = PRICES[[name]][-40:].assign(**{spelling: PRICES.GBPUSD**power})
        book = fitted(closes, kind="prices").portfolio(shares={name: 1}, base="USD")
        assert book.gross == pytest.approx(LAST[name] * LAST.GBPUSD), spelling


def test_a_future_moves_with_its_underlying_and_is_worth_nothing():
    for given in ({"holdings": {"ESU6": -100 * LAST.SPY}}, {"shares": {"ESU6": -100}}):
        given["holdings"] = given.get("holdings", {}) | {"T": 1e4}
        book = panel().portfolio(
            **given, futures={"ESU6": "SPY"}, proxies={"ESU6": {"multiplier": 50}}
        )
        assert_same_risk(book, panel().portfolio({"T": 1e4, "SPY": -100 * LAST.SPY}))
        assert (book.nav, book.coverage) == (1e4, 1)
    straight = panel().portfolio({"T": 3, "put": -1}, futures={"put": "SPY"}, derivatives=["put"])
    assert (straight.gross, straight.coverage) == (4, 0.75)


def test_a_count_on_a_past_day_is_in_that_days_shares_and_says_what_it_rests_on():
    raw = PRICES[["AAPL", "T"]][-90:].copy()
    raw.iloc[:60, 0] *= 10
    fit = fitted(raw[:60], kind="prices")
    fit.split("AAPL", raw.index[60], 10)
    fit.update(raw[60:], kind="prices")
    book = fit.portfolio(shares={"AAPL": 1000}, date=raw.index[50])
    np.testing.assert_allclose(book.gross, 1000 * raw.AAPL.iloc[50])
    assert "adjusted for later splits" in book.warnings[0]

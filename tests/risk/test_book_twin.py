"""A book's figures against their plain twin."""

import numpy as np
import pandas as pd
import pytest

from tests.risk import book_twin
from tests.risk.markets import fitted, market, model_of


def _days():
    """Stocks with gaps, a halt, two late listings and a near twin, and a coin beside them."""
    days = market(1900, 12, freq="D").rename(columns={"S11": "coin"})
    days["twin"] = days.S0 + 0.25 * days.S9
    days.loc[days.index.day_of_week > 4, days.columns != "coin"] = np.nan
    days.iloc[1:, 1:4] = days.iloc[1:, 1:4].mask(np.random.default_rng(0).random((1899, 3)) < 0.03)
    days.iloc[1700:1740, 2] = days.iloc[:1650, 4] = days.iloc[:400, 5] = np.nan
    return days


DAYS = _days()
BOOKS = {
    "long": {"S0": 5e5, "S1": 2e5, "S2": 1e5, "coin": 5e4, "S5": 1e5},
    "hedged, with a listing": {"S0": 4e5, "S4": -1e5, "S2": 5e4, "S6": -3.5e5},
    "short, with gaps in most": {"S1": -6e5, "S7": 1e5, "S8": -2e5},
    "a close hedge": {"S0": 1e6, "twin": -1e6},
    "mostly a listing": {"S4": 7e5, "S0": 3e5},
}


@pytest.fixture(scope="module")
def fit():
    return fitted(DAYS)


@pytest.fixture(scope="module")
def model():
    return model_of(DAYS)


@pytest.mark.parametrize(("t", "horizon"), [(1900, 1), (1720, 10)])
@pytest.mark.parametrize("book", BOOKS.values(), ids=BOOKS)
def test_the_figures_are_the_twins(fit, model, book, t, horizon):
    found = fit.portfolio(book, t=t, horizon=horizon, alpha=0.02)
    twin = book_twin.figures(model, DAYS, book, t, horizon, 0.02)
    assert found.volatility == pytest.approx(twin.volatility, rel=1e-7)
    assert found.value_at_risk == pytest.approx(twin.value_at_risk, rel=1e-7)
    # z is kept in single precision for these.
    shares = found.positions.contribution / found.value_at_risk
    np.testing.assert_allclose(shares, twin.risk_shares, atol=1e-5)
    worst = pd.Series(twin.gains).nsmallest(10)
    assert list(found.worst_days.date) == list(worst.index)
    np.testing.assert_allclose(found.worst_days.gain, worst)


@pytest.mark.parametrize("book", BOOKS.values(), ids=BOOKS)
def test_the_backtest_holds_each_gain_against_the_twins_forecast(fit, model, book):
    backtest = fit.portfolio(book).backtest
    history, gains = backtest.history, pd.Series(book_twin.figures(model, DAYS, book, 1900).gains)
    np.testing.assert_allclose(history.gain, gains[history.date], atol=1e-6)
    assert history.breach.equals(-history.gain > history.value_at_risk)
    assert (backtest.days, backtest.breaches) == (len(history), history.breach.sum())
    for _, row in history.iloc[[30, -1]].iterrows():
        t = DAYS.index.get_loc(gains.index[gains.index.get_loc(row.date) - 1]) + 1
        twin = book_twin.figures(model, DAYS, book, t)
        assert row.value_at_risk == pytest.approx(twin.value_at_risk, rel=1e-7)

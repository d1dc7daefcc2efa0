"""What must not change a figure, on seeded random panels and books."""

import numpy as np
import pandas as pd
import pytest

from panelvol.risk.learning import SOLVE_DAYS
from tests.risk.markets import fitted, market

TOTALS = ("volatility", "annualised_volatility", "value_at_risk", "expected_shortfall")
ODD = ("coin", "sunday", "weekly", "penny", "bill", "listed", "halted")


def mixed_panel(rng):
    """Thirty stocks, and one of each odd kind."""
    days = market(560, 37, int(rng.integers(1000)), "D")
    days.columns = [*days.columns[:30], *ODD]
    weekday = days.index.day_of_week
    days["bill"] = 2e-4 + 0.003 * days.bill
    days["penny"] = (5 * days.penny).where(rng.random(len(days)) < 0.15, 0)
    days.loc[weekday > 4, ~days.columns.isin(["coin", "sunday"])] = np.nan
    days.loc[weekday.isin([4, 5]), "sunday"] = days.loc[weekday != 4, "weekly"] = np.nan
    days["listed"] = days.listed[-int(rng.integers(60, 200)) :]
    days.loc[days.index[int(rng.integers(300, 500)) :][:30], "halted"] = np.nan
    return days


@pytest.fixture(scope="module", params=range(3))
def case(request):
    rng = np.random.default_rng(request.param)
    days = mixed_panel(rng)
    names = [*rng.choice(days.columns[:30], 6, replace=False), "listed", "halted"]
    book = pd.Series(rng.uniform(1e5, 3e5, 8) * rng.choice([1, 1, -1], 8), names)
    book[["listed", "halted"]] /= 3
    return days, fitted(days), book, rng


def totals(answer):
    return [getattr(answer, total) for total in TOTALS]


def assert_same(one, other, rel, factor=1):
    assert [factor * each for each in totals(one)] == pytest.approx(totals(other), rel=rel)
    past, others = one.backtest.history, other.backtest.history
    assert past.date.equals(others.date)
    np.testing.assert_allclose(factor * past.value_at_risk, others.value_at_risk, rtol=rel)


def test_a_tiny_position_changes_a_tiny_amount(case):
    _, fit, book, _ = case
    before = fit.portfolio(book, horizon=5)
    for name in ("coin", "sunday", "weekly", "penny", "bill"):
        assert_same(before, fit.portfolio({**book, name: 1.0}, horizon=5), 1e-4)


@pytest.mark.parametrize("name", ODD)
def test_an_odd_holding_with_a_tiny_stock_has_its_own_figures(case, name):
    _, fit, _, _ = case
    own = fit.risk(name, horizon=21).iloc[0]
    book = fit.portfolio({name: 1e6, "S0": 0.01}, horizon=21)
    assert totals(book) == pytest.approx(list(1e6 * own[list(TOTALS)]), rel=1e-3)


def test_unheld_series_change_little(case):
    """They are part of the market, so they do move the figures, by about their share of it."""
    days, fit, book, _ = case
    alone = fitted(days.drop(columns=["coin", "sunday", "weekly"]).dropna(how="all"))
    for date in days.index[-7:]:
        stocks = (each.risk(days.columns[:30], date=date, horizon=5) for each in (fit, alone))
        ratios = np.divide(*(each[list(TOTALS)] for each in stocks))
        assert np.abs(ratios.median() - 1).max() < 3 / 37 / 2
    assert_same(fit.portfolio(book), alone.portfolio(book), 3 / 37)


@pytest.mark.parametrize("horizon", [1, 21])
@pytest.mark.parametrize("has_coin", [False, True])
def test_rows_on_holidays_and_weekends_do_not_change_what_is_learned(has_coin, horizon):
    """On days when both have just solved for their weights. A coin is one series in 200."""
    days = market(1100, 201, 0, "D")
    is_open = (days.index.day_of_week < 5) & (np.arange(len(days)) % 14 != 1)
    days, is_open = days[is_open.argmax() :].copy(), is_open[is_open.argmax() :]
    days.iloc[~is_open, int(has_coin) :] = np.nan
    whole, alone = fitted(days), fitted(days[is_open])
    is_solved = (np.arange(1, len(days) + 1) % SOLVE_DAYS + is_open.cumsum() % SOLVE_DAYS) == 0
    dates = days.index[is_open & is_solved][-10:]
    assert len(dates) == 10
    for date in dates:
        both = (each.risk(days.columns[1:], date=date, horizon=horizon) for each in (whole, alone))
        ratios = np.divide(*(each.value_at_risk for each in both))
        assert ratios.median() == pytest.approx(1, abs=0.02)


def test_names_and_order_change_nothing(case):
    days, fit, book, rng = case
    names = {name: f"N{number}" for number, name in enumerate(rng.permutation(days.columns))}
    other = fitted(days[list(names)].rename(columns=names))
    shuffled = book.sample(frac=1, random_state=0)
    one, two = fit.portfolio(book), other.portfolio(shuffled.rename(names))
    # Sums run in another order, and some are kept in single precision.
    assert_same(one, two, 1e-6)
    parts = one.positions.set_index("series").contribution[shuffled.index]
    np.testing.assert_allclose(two.positions.contribution, parts, atol=1e-5 * one.value_at_risk)
    matrix = other.covariance([names[name] for name in days.columns])
    np.testing.assert_allclose(matrix, fit.covariance(days.columns), rtol=1e-5, atol=1e-12)


def test_the_unit_of_money_scales_every_figure(case):
    _, fit, book, rng = case
    factor = 10 ** rng.uniform(-6, 6)
    assert_same(fit.portfolio(book), fit.portfolio(factor * book), 1e-9, factor)


def test_later_days_change_nothing(case):
    days, fit, book, rng = case
    t = int(rng.integers(505, 550))
    then = fitted(days[:t])
    assert_same(fit.portfolio(book, t=t, horizon=3), then.portfolio(book, horizon=3), 1e-12)
    assert fit.portfolio(book, t=t).warnings == then.portfolio(book).warnings
    assert fit.risk(t=t, horizon=21).equals(then.risk(horizon=21))
    assert fit.covariance(t=t).equals(then.covariance())


def test_the_backtest_has_the_forecasts_that_were_made_on_the_day(case):
    """Through a listing's first days, its warm-up and after."""
    days, fit, book, _ = case
    history = fit.portfolio(book).backtest.history.set_index("date")
    weekdays = days.index[(days.index.day_of_week < 5) & days.listed.notna()]
    for age in (0, 10, 25, len(weekdays) - 2):
        on_the_day = fit.portfolio(book, date=weekdays[age]).value_at_risk
        assert history.value_at_risk[weekdays[age + 1]] == pytest.approx(on_the_day, rel=1e-9)

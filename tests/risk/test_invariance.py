"""What must not change a figure, on seeded random panels and books."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from panelvol.risk.distribution import SkewedT
from panelvol.risk.joint.measure import book_risk
from panelvol.risk.prior import shipped_prior
from tests.risk.markets import fitted, market, model_of

TOTALS = ("volatility", "annualised_volatility", "value_at_risk", "expected_shortfall")
HORIZONS, KNOTS = (1, 2, 5, 10, 20, 63), (1, 5, 21, 63)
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
    """A coin is one series in 200."""
    days = market(1100, 201, 0, "D")
    is_open = (days.index.day_of_week < 5) & (np.arange(len(days)) % 14 != 1)
    days, is_open = days[is_open.argmax() :].copy(), is_open[is_open.argmax() :]
    days.iloc[~is_open, int(has_coin) :] = np.nan
    whole, alone = fitted(days), fitted(days[is_open])
    for date in days.index[is_open][-10:]:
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


CRASH, STOCKS = 300, [f"S{number}" for number in range(20)]


@pytest.fixture(scope="module", params=range(2))
def crashed(request):
    """With a month of falls, four times as wild as usual, after a year and a quarter."""
    days = market(700, 40, request.param)
    days.iloc[CRASH : CRASH + 21] = 4 * days.iloc[CRASH : CRASH + 21] - 0.01
    days["index"] = np.log1p(np.expm1(days[STOCKS]).mean(axis=1))
    days["copy"], days["near"] = days.S0, 0.95 * days.S0 + 0.2 * days.S30
    days["thrice"] = 3 * days["index"]
    # Its drift is on the edge of being counted, and its first week is its worst.
    calm = 0.1 * days.S31.clip(-0.02, 0.02)
    days["bond"] = calm - calm.mean() + calm.std() * np.where(np.arange(700) < 5, -2, 0.25)
    return days, fitted(days), days.index[[CRASH - 1, CRASH + 5, CRASH + 15, CRASH + 60, -1]]


def at_risk(fit, book, date, horizon):
    """As `portfolio` gives it, which would also run a backtest."""
    view = fit._local.panel.view("pooled")
    t, values = view.resolve(None, date.date()), np.array(list(book.values()), float)
    return book_risk(view, t, view.find_series(list(book), t), values, horizon, 0.01).value_at_risk


def test_a_few_opening_rows_move_no_figure(crashed):
    (days, fit, dates), dropped = crashed, 5
    later, book = fitted(days[dropped:]), dict.fromkeys(STOCKS, 1)
    for date, horizon in product(dates, KNOTS):
        one, other = (each.risk(date=date, horizon=horizon)[list(TOTALS)] for each in (fit, later))
        np.testing.assert_allclose(other, one, rtol=0.03)
    for date, horizon in product(dates[1:3], KNOTS):
        both = (at_risk(each, book, date, horizon) for each in (fit, later))
        assert np.divide(*both) == pytest.approx(1, abs=0.03)


def test_a_wide_panel_learns_the_same_in_any_order():
    days = market(60, 3000)
    one, other = (model_of(each).weights(np.array([60])) for each in (days, days.iloc[:, ::-1]))
    assert np.abs(one - shipped_prior().series.means).max() > 1e-3
    np.testing.assert_allclose(one, other, atol=1e-9)


@pytest.mark.parametrize("horizon", HORIZONS)
def test_half_a_year_after_a_crash_it_no_longer_sets_the_figures(crashed, horizon):
    days, fit, _ = crashed
    after = slice(CRASH + 147, None)
    forecast = fit.risk_history("index", horizon=horizon).volatility[after].mean()
    assert 1 / 1.5 < forecast / days["index"][after].std() < 1.5


@pytest.mark.parametrize("horizon", HORIZONS)
def test_the_same_gains_have_the_same_risk(crashed, horizon):
    _, fit, dates = crashed
    for date in dates:
        alone, near = (at_risk(fit, {name: 1}, date, horizon) for name in ("S0", "near"))
        assert at_risk(fit, {"S0": 0.4, "copy": 0.6}, date, horizon) == pytest.approx(alone)
        assert at_risk(fit, {"S0": 1, "near": 1}, date, horizon) < 1.05 * (alone + near)
        members, index = dict.fromkeys(STOCKS, 1 / 20), {"index": 1}
        both = (at_risk(fit, book, date, horizon) for book in (members, index))
        assert np.divide(*both) == pytest.approx(1)


def test_with_no_drift_the_value_at_risk_grows_with_the_horizon(crashed):
    days, fit, dates = crashed
    names = days.columns.drop("bond")
    for date in dates:
        figures = [fit.risk(names, date=date, horizon=h).value_at_risk for h in HORIZONS]
        assert (np.diff(figures, axis=0) > 0).all()


def test_with_no_drift_no_loss_shrinks_with_the_horizon(crashed):
    days = crashed[0][: CRASH + 30].drop(columns="bond")
    # The heaviest tails of all come the day before earnings.
    days.iloc[CRASH % 65 :: 65, :5] = np.outer([1, -1, 1, -1, 1], [0.1, 0.12, 0.15, 0.2, 0.25])
    model, columns = model_of(days), np.arange(days.shape[1])
    found = [
        model.past_predictions(CRASH - 5, len(days), columns, horizon).distribution
        for horizon in (1, 2, 3, 5, 7, 10, 15, 21, 30, 63)
    ]
    for losses in (SkewedT.long_losses, SkewedT.short_losses):
        figures = np.array([losses(each, 0.01) for each in found])
        # The floor is on the tail's mean log return, which is not quite a position's mean loss.
        assert (figures[1:] > 0.999 * np.maximum.accumulate(figures)[:-1]).all()
        assert (figures[-1] > figures[0]).all()


@pytest.mark.parametrize("tick", [-4.6, 4.6, 0.5])
def test_a_bad_tick_raises_its_series_figures_and_is_gone_once_undone(crashed, tick):
    days, row = crashed[0], 600
    ticked, unquoted = days.copy(), days.copy()
    ticked.iloc[row : row + 2, 1] += [tick, -tick]
    unquoted.iloc[row : row + 2, 1] = [np.nan, days.iloc[row : row + 2, 1].sum()]
    fits, book = (fitted(ticked), fitted(unquoted)), dict.fromkeys(STOCKS, 1)
    for t, horizon in product((row + 1, row + 2, row + 20), KNOTS):
        own = np.divide(*(fit.risk("S1", t=t, horizon=horizon).value_at_risk[0] for fit in fits))
        if t == row + 1:
            assert own > 1
            continue
        whole = np.divide(*(at_risk(fit, book, days.index[t - 1], horizon) for fit in fits))
        assert [own, whole] == pytest.approx([1, 1], abs=0.02)
    # On its own day it was not yet known for a tick, and the backtest says what that day did.
    history = fits[0].portfolio(book).backtest.history.set_index("date")
    for t in (row + 1, row + 2):
        then = fits[0].portfolio(book, t=t).value_at_risk
        assert history.value_at_risk[days.index[t]] == pytest.approx(then, rel=1e-9)
    assert history.gain[days.index[row]] == pytest.approx(np.expm1(ticked.iloc[row, :20]).sum())


@pytest.mark.parametrize(("move", "tick"), [(0.05, -4.6), (-0.05, 0.7)])
def test_a_bad_tick_that_hides_the_days_move_lowers_no_figure(crashed, move, tick):
    clean = crashed[0][:600].copy()
    clean.iloc[-1] += move
    ticked = clean.copy()
    ticked.iloc[-1, 1] += tick
    fits, date = (fitted(ticked), fitted(clean)), clean.index[-1]
    for horizon, size in product(KNOTS, (1, -1)):
        for book in (dict.fromkeys(STOCKS, size), {"S1": size}):
            assert np.divide(*(at_risk(fit, book, date, horizon) for fit in fits)) >= 1, (
                horizon,
                book,
            )


def test_a_multiple_of_a_series_has_its_shape(crashed):
    for horizon in (21, 63):
        one, other = crashed[1].risk(["index", "thrice"], horizon=horizon)["skew"]
        assert one == pytest.approx(other, abs=0.01)


def test_a_fall_during_a_holiday_of_any_length_is_kept():
    days = market(300, 6)
    for closed in (2, 6, 30):
        gappy = days.copy()
        gappy.iloc[200 : 200 + closed + 1, :3] = np.nan
        gappy.iloc[200 + closed, :3] = np.log(0.8)
        fit, period = fitted(gappy), tuple(days.index[[199, 200 + closed]])
        assert fit.stress({"S0": 1, "S1": 1}, period=period).share[0] == pytest.approx(-0.2)
        gains = fit.portfolio({"S0": 1, "S1": 1}).backtest.history.gain
        assert gains.min() == pytest.approx(-0.4)

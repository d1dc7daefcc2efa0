"""Series that trade on other days, seldom move or only accrue, each beside its ordinary twin."""

import numpy as np
import pandas as pd
import pytest

from panelvol.risk.backtest.outcomes import Outcomes
from tests.risk.markets import fitted, framed

DAILY = 0.01
YEARLY = DAILY * 252**0.5


def normal(days, series, freq="B", seed=0):
    return framed(np.random.default_rng(seed).normal(0, DAILY, (days, series)), freq)


def typical(figures):
    return float(np.exp(np.log(figures).mean()))


@pytest.fixture(scope="module")
def mixed():
    """Kinds of 16 series each, all with the same yearly variance. One figure is within about 15%
    of the truth, so the mean of a kind is within 4%, and two kinds are within 10% of each other."""
    rng, dates = np.random.default_rng(1), pd.date_range("2019-01-01", "2022-12-30")
    weekday = dates.day_of_week

    def kind(is_quoted, moves, is_still=False):
        returns = rng.normal(0, YEARLY / moves**0.5, (len(dates), 16)) * ~np.asarray(is_still)
        return pd.DataFrame(returns, dates)[is_quoted]

    kinds = {
        "stock": kind(weekday < 5, 252),
        "other": kind(weekday < 5, 252),
        "coin": kind(weekday < 7, 365),
        "sunday": kind(~weekday.isin([4, 5]), 252),
        "weekly": kind(weekday == 4, 52),
        "penny": kind(weekday < 5, 252 * 0.2, rng.random((len(dates), 16)) > 0.2),
    }
    days = pd.concat(kinds, axis=1, sort=True)
    days.columns = [f"{name}{number}" for name, number in days.columns]
    return days, fitted(days)


def of_kind(frame, kind):
    return frame[frame.series.str.startswith(kind)]


@pytest.mark.parametrize("horizon", [1, 21, 63])
@pytest.mark.parametrize("kind", ["coin", "sunday", "weekly", "penny"])
def test_each_kind_has_its_twins_yearly_volatility(mixed, kind, horizon):
    risk = mixed[1].risk(horizon=horizon)
    odd, stocks = of_kind(risk, kind), of_kind(risk, "stock")
    assert set(odd.periods_per_year) == {365 if kind == "coin" else 252}
    assert set(stocks.periods_per_year) == {risk.attrs["periods_per_year"]} == {252}
    assert set(odd.status) == {"ok"}
    ratio = typical(odd.annualised_volatility) / typical(stocks.annualised_volatility)
    assert ratio == pytest.approx(1, abs=0.12)
    assert typical(stocks.annualised_volatility) == pytest.approx(YEARLY, rel=0.12)


@pytest.mark.parametrize("name", ["coin0", "weekly0", "penny0"])
def test_the_explanation_is_of_the_same_forecast(mixed, name):
    fit = mixed[1]
    own = fit.risk(name, horizon=21).volatility[0]
    assert fit.explain(name, horizon=21).value.prod() == pytest.approx(own, rel=1e-12)


def test_a_return_is_judged_against_a_whole_move(mixed):
    days, fit = mixed
    history = fit.risk_history([f"weekly{n}" for n in range(16)], alpha=0.05).dropna()
    assert history.breach.mean() == pytest.approx(0.05, abs=3 * (0.05 / len(history)) ** 0.5)
    found = of_kind(fit.surprises(model="pooled", limit=200), "weekly")
    assert typical(found.volatility) == pytest.approx(YEARLY / 52**0.5, rel=0.12)
    last = fit.risk_history(["stock0", "coin0"], horizon=10).dropna().groupby("series").last()
    for name in last.index:
        assert last["return"][name] == pytest.approx(days[name].dropna()[-10:].sum())


def test_the_backtests_windows_are_each_series_own_days(mixed):
    days = mixed[0][["stock0", "coin0", "sunday0"]]
    outcomes = Outcomes.of(days.index.to_numpy("datetime64[D]"), days.to_numpy(), 100, 20)
    for t in range(700, 707):
        sums = [days[name][t:].dropna()[:21].sum() for name in days]
        assert outcomes.after(t, 21) == pytest.approx(sums)


def test_a_book_and_a_matrix_have_the_days_of_most_of_their_series(mixed):
    fit = mixed[1]
    for book, periods in [({"stock0": 6, "coin0": 4}, 252), ({"stock0": 4, "coin0": 6}, 365)]:
        found = fit.portfolio(book)
        assert found.annualised_volatility == pytest.approx(found.volatility * periods**0.5)
        assert (found.backtest.history.date.dt.day_of_week > 4).any() == (periods == 365)
        assert found.backtest.days == 250
    names = ["stock0", "stock1", "coin0", "weekly0", "stock2"]
    matrix = fit.covariance(names)
    np.testing.assert_allclose(252 * np.diag(matrix), fit.risk(names).annualised_volatility ** 2)
    assert [each.split(":")[0] for each in matrix.attrs["warnings"]] == ["weekly0", "coin0"]


def test_a_penny_stock_keeps_its_risk_beside_a_small_position(mixed):
    fit = mixed[1]
    books = [fit.portfolio({f"penny{n}": 9.0, "stock0": 1.0}) for n in range(8)]
    alone = 9 * fit.risk([f"penny{n}" for n in range(8)]).volatility
    assert typical([book.volatility for book in books] / alone) == pytest.approx(1, abs=0.15)


def test_periods_that_the_user_sets_still_rule():
    fit = fitted(normal(60, 3, "D"), periods_per_year=250)
    risk, book = fit.risk(), fit.portfolio({"S0": 1, "S1": 1})
    np.testing.assert_allclose(risk.annualised_volatility, risk.volatility * 250**0.5)
    assert book.annualised_volatility == pytest.approx(book.volatility * 250**0.5)


def test_stale_counts_a_series_own_trading_days(mixed):
    days = mixed[0][["stock0", "weekly0", "coin0", "other0"]][:400].copy()
    days.loc["2019-12-21":, ["stock0", "weekly0"]] = np.nan
    fit = fitted(days)
    for name, last_ok in [("stock0", "2019-12-26"), ("weekly0", "2020-01-25")]:
        dates = pd.date_range(last_ok, periods=2)
        assert [fit.risk(name, date=date).status[0] for date in dates] == ["ok", "stale"]


@pytest.mark.parametrize("daily_days", [10, 60])
def test_a_monthly_history_that_turns_daily(daily_days):
    months = 21**0.5 * normal(110, 32, "BME").shift(-110, "BME")
    risk = fitted(pd.concat([months, normal(daily_days, 32, seed=1)])).risk()
    assert typical(risk.annualised_volatility) == pytest.approx(YEARLY, rel=0.12)
    assert not risk.attrs["warnings"]


@pytest.mark.parametrize("noise", [0, 5e-5])
def test_steady_accrual_is_no_risk_to_its_holder_and_a_sure_loss_to_its_seller(noise):
    days = normal(400, 4)
    days["bill"] = 2e-4 + noise * days.pop("S3") / DAILY
    fit = fitted(days)
    risk = fit.risk(horizon=63).set_index("series")
    assert list(risk.loc["bill", ["value_at_risk", "expected_shortfall"]]) == [0, 0]
    assert risk.drift["bill"] == pytest.approx(63 * 2e-4, rel=0.08)
    assert risk.volatility["bill"] < 1.5 * noise + 2e-4 / 4
    assert (risk.drift.drop("bill") == 0).all()
    short = fit.portfolio({"bill": -1}, horizon=63).value_at_risk
    assert 63 * 2e-4 < short < 63 * 2e-4 + 4 * 63**0.5 * risk.volatility["bill"] + 1e-3
    assert abs(fit.covariance().loc["bill", "S0"]) < 0.2 * risk.volatility.iloc[[0, -1]].prod()


def test_a_run_of_limit_up_days_and_a_carry_trade_show_no_drift():
    days = normal(400, 3)
    days["debut"] = 0.095 + 0.1 * days.S0[-30:]
    days["carry"] = 2e-4 + 0.005 * days.S1 - 0.004 * (np.arange(400) % 21 == 0)
    assert (fitted(days).risk().drift == 0).all()


def test_long_books_keep_their_level_under_high_inflation():
    """Prices treble each year. With a mean of zero, the 5% level is breached on 2.5% of days."""
    days = normal(1500, 12)
    days = 0.6 * days + normal(1500, 1, seed=1).to_numpy() + np.log(3) / 252
    fit, book = fitted(days), dict.fromkeys(days, 1.0)
    years = [fit.portfolio(book, t=t, alpha=0.05).backtest for t in range(750, 1501, 250)]
    assert sum(year.breaches for year in years) == pytest.approx(50, abs=2.5 * 47.5**0.5)
    assert fit.risk().drift.mean() == pytest.approx(np.log(3) / 252, abs=3 * DAILY / 1300**0.5)


def test_the_papers_model_keeps_the_year_of_most_series():
    days = normal(70, 3, "D")
    days.iloc[days.index.day_of_week > 4, 0] = np.nan
    assert fitted(days).forecast().attrs["periods_per_year"] == 365
    days.iloc[days.index.day_of_week > 4, 1] = np.nan
    assert fitted(days).forecast().attrs["periods_per_year"] == 252

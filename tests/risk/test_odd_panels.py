"""Odd panels give sane figures or a clear status."""

import numpy as np
import pandas as pd
import pytest

from tests.risk.markets import fitted, framed, market


def steady(days, series, deviation=0.02, freq="B"):
    returns = np.random.default_rng(0).standard_t(6, (days, series)) * deviation / 1.5**0.5
    return framed(returns, freq)


def is_near(volatility, deviation, days):
    """Within three standard errors of so many days' volatility, and in the mean of the series
    within three of that mean's, and a tenth: the prior expects spells that these returns lack."""
    # The kurtosis of these returns is 6. A forecast is worth about 50 days.
    errors, error = np.log(np.atleast_1d(volatility / deviation)), (1.25 / min(days, 50)) ** 0.5
    is_each_near = np.abs(errors).max() < 3 * error + 0.1
    return is_each_near and abs(errors.mean()) < 3 * error / len(errors) ** 0.5 + 0.1


@pytest.mark.parametrize(("days", "series"), [(400, 1), (400, 5), (25, 1), (25, 30)])
def test_narrow_and_young_panels(days, series):
    """Many panels, as one series' forecast is too rough to show a fault."""
    whole = steady(days, 30)
    fits = [fitted(whole.iloc[:, first : first + series]) for first in range(0, 30, series)[:15]]
    for horizon in (1, 21):
        risk = pd.concat([fit.risk(horizon=horizon) for fit in fits])
        assert set(risk.status) == {"ok"}
        assert is_near(risk.volatility, 0.02, days)


def test_before_twenty_moves_there_is_a_status_and_no_figure():
    fit = fitted(steady(19, 3))
    risk = fit.risk()
    assert set(risk.status) == {"warming_up"}
    assert risk.select_dtypes(float).isna().all(axis=None)
    assert "20 days" in risk.attrs["warnings"][0]
    assert fit.explain("S0").value.isna().all()


def test_a_pegged_currency():
    days = steady(500, 6, 0.006)
    days["fixed"] = 0.0
    days["ticking"] = np.random.default_rng(1).choice([0, 1e-4, -1e-4], 500, p=[0.8, 0.1, 0.1])
    risk = fitted(days).risk().set_index("series")
    assert risk.status["fixed"] == "warming_up"
    assert is_near(risk.volatility["ticking"], 1e-4 * 0.2**0.5, 100)
    assert is_near(risk.volatility[:6], 0.006, 500)
    days.loc[days.index[-1], "ticking"] = -0.2
    fit = fitted(days)
    assert fit.surprises(model="pooled").series[0] == "ticking"
    assert fit.risk("ticking").status[0] == "suspect"


@pytest.mark.parametrize(("first", "free"), [(0.17, 0.008), (0.01, 0.008), (0.003, 0.003)])
def test_a_broken_peg_is_suspect_until_its_figure_has_caught_up(first, free):
    days, rng = steady(560, 6, 0.006), np.random.default_rng(1)
    days["peg"] = np.r_[rng.normal(0, 2e-4, 500), first, free * rng.choice([-1, 1], 59)]
    history = fitted(days).risk_history("peg").query("t > 502")
    assert history.status.iloc[[0, -1]].tolist() == ["suspect", "ok"]
    assert (history.volatility[history.status == "ok"] > 0.8 * free).all()


def test_the_return_that_ends_a_halt_is_not_one_days():
    days = steady(400, 10)
    days.iloc[300:380, 0] = np.nan
    usual = fitted(days).risk("S0", t=381).volatility[0]
    days.iloc[380, 0] = -0.02 * 80**0.5
    fit = fitted(days)
    # It counts as a week's part, which is a move of 2.2 deviations.
    assert usual < fit.risk("S0", t=381).volatility[0] < 1.3 * usual


def test_a_halt_of_a_year():
    days = steady(600, 10)
    whole = fitted(days).risk("S0", t=300).volatility[0]
    days.iloc[300:560, 0] = np.nan
    fit = fitted(days)
    statuses = [fit.risk("S0", t=t).status[0] for t in (304, 305, 560, 561, 580, 581)]
    assert statuses == ["ok", "stale", "stale", "suspect", "suspect", "ok"]
    (warning,) = fit.portfolio({"S0": 1}, t=570).warnings[:1]
    assert "if the ticker has been reused" in warning
    assert fit.risk("S0", t=560).last_date[0] == days.index[299]
    # It keeps its scale and its clock. The first return may span the halt, so it gets more.
    assert whole < fit.risk("S0", t=560).volatility[0] < 2 * whole
    assert fit.risk("S0", t=561).volatility[0] == pytest.approx(whole, rel=0.15)


def test_weekly_rows():
    risk = fitted(steady(300, 10, 0.04, "W-FRI")).risk()
    assert is_near(risk.annualised_volatility, 0.04 * 52**0.5, 300)
    assert "52 rows a year" in risk.attrs["warnings"][0]


def test_two_exchanges_calendars():
    days = steady(500, 20, freq="D")
    days.iloc[days.index.day_of_week.isin([5, 6]), :10] = np.nan
    days.iloc[days.index.day_of_week.isin([4, 5]), 10:] = np.nan
    fit = fitted(days.dropna(how="all"))
    for t in range(400, 406):
        assert set(fit.risk(t=t).status) == {"ok"}
        assert is_near(fit.risk(t=t).volatility, 0.02, 300)


@pytest.mark.parametrize("day", [0, 1, 3, 4, 5, 8])
def test_a_bad_price_among_the_first_returns(day):
    clean = steady(60, 8)
    bad = clean.copy()
    bad.iloc[day : day + 2, 0] += [-4.6, 4.6]
    ratio = fitted(bad).risk(t=40).value_at_risk / fitted(clean).risk(t=40).value_at_risk
    # Two of its 40 moves may count, at the cap of 5 times the usual and then some 8 times.
    assert ratio[0] == pytest.approx(1, abs=(5 + 8) / 35)
    np.testing.assert_allclose(ratio[1:], 1, atol=0.05)


def test_a_bad_price_is_flagged_and_raises_the_figure():
    days = market(400, 20)
    clean = fitted(days)
    days.iloc[300:302, 0] += [-4.6, 4.6]
    fit = fitted(days)
    assert [fit.risk("S0", t=t).status[0] for t in (300, 301, 311, 312)] == [
        "ok",
        *["suspect"] * 2,
        "ok",
    ]
    on_the_day, without = (each.risk("S0", t=301).value_at_risk[0] for each in (fit, clean))
    assert on_the_day > 1.5 * without


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("scale", [1e-6, 100])
def test_absurd_units_still_give_finite_shares(scale):
    risk = fitted(market(200, 5).clip(-0.1, 0.1) * scale).risk(horizon=63)
    assert any("percentages" in warning for warning in risk.attrs["warnings"]) == (scale > 1)
    assert (risk.value_at_risk > 0).all()
    assert (risk.value_at_risk <= risk.expected_shortfall).all()
    assert (risk.expected_shortfall <= 1).all()


def test_no_figure_passes_a_daily_price_limit_until_a_move_does():
    days = steady(500, 12, 0.04)
    days.iloc[-8:] = -0.2
    days = days.clip(np.log(0.9), np.log(1.1))
    days["S11"] *= np.random.default_rng(0).uniform(0.7, 1.3, 500)
    fit, book = fitted(days), dict.fromkeys(days.columns[:11], 1 / 11)
    stops = ((np.expm1(days).abs() > 0.0999) & (np.arange(500) > 250)[:, None]).sum()
    assert (stops[:11] > 9).all()
    losses = fit.risk()[["value_at_risk", "expected_shortfall"]].to_numpy()
    np.testing.assert_allclose(losses[:11], 0.102)
    assert (losses[11] > 0.12).all()
    assert fit.portfolio(book).value_at_risk == pytest.approx(0.102)
    assert 0.102 < fit.portfolio(book, horizon=2).expected_shortfall <= 1 - 0.898**2 + 1e-12
    # A bad price may hide such a move.
    for move in (-0.15, -4.6):
        days.iloc[-1, 0] = move
        fit = fitted(days)
        assert min(fit.risk("S0").value_at_risk[0], fit.portfolio({"S0": 1}).value_at_risk) > 0.15


def test_where_falls_raise_risk_the_sum_of_many_days_is_skewed_to_the_left():
    rng, returns, variance = np.random.default_rng(0), np.zeros((1500, 20)), np.ones(20)
    for day in returns:
        day[:] = np.sqrt(variance) * (0.7 * rng.normal() + 0.7 * rng.normal(size=20))
        variance = 0.02 + 0.9 * variance + 0.16 * np.minimum(day, 0) ** 2
    falls, rises = (fitted(framed(size * returns)).risk(horizon=63) for size in (0.01, -0.01))
    assert (falls["skew"] < -0.1).all()
    assert (rises["skew"] > 0.1).all()

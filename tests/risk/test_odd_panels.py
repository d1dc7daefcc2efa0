"""Odd panels give sane figures or a clear status."""

import numpy as np
import pytest

from tests.risk.markets import fitted, framed, market


def steady(days, series, deviation=0.02, freq="B"):
    returns = np.random.default_rng(0).standard_t(6, (days, series)) * deviation / 1.5**0.5
    return framed(returns, freq)


def is_near(volatility, deviation, factor=1.5):
    return bool(np.all((volatility > deviation / factor) & (volatility < deviation * factor)))


@pytest.mark.parametrize(("days", "series"), [(400, 1), (400, 5), (25, 1), (25, 30)])
def test_narrow_and_young_panels(days, series):
    fit = fitted(steady(days, series))
    for horizon in (1, 63):
        risk = fit.risk(horizon=horizon)
        assert set(risk.status) == {"ok"}
        # 25 days tell a volatility to within a fifth or so.
        assert is_near(risk.volatility, 0.02, 2 if days == 25 else 1.5)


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
    assert is_near(risk.volatility["ticking"], 1e-4, 2.5)
    assert is_near(risk.volatility[:6], 0.006)
    days.loc[days.index[-1], "ticking"] = -0.2
    fit = fitted(days)
    assert fit.surprises(model="pooled").series[0] == "ticking"
    assert fit.risk("ticking").status[0] == "suspect"


def test_a_halt_of_a_year():
    days = steady(600, 10)
    days.iloc[300:560, 0] = np.nan
    fit = fitted(days)
    statuses = [fit.risk("S0", t=t).status[0] for t in (304, 305, 560, 561)]
    assert statuses == ["ok", "stale", "stale", "ok"]
    assert fit.risk("S0", t=560).last_date[0] == days.index[299]
    assert all(is_near(fit.risk("S0", t=t).volatility, 0.02, 2) for t in (560, 561, 600))


def test_weekly_rows():
    risk = fitted(steady(300, 10, 0.04, "W-FRI")).risk()
    assert is_near(risk.annualised_volatility, 0.04 * 52**0.5)
    assert "52 rows a year" in risk.attrs["warnings"][0]


def test_two_exchanges_calendars():
    days = steady(500, 20, freq="D")
    days.iloc[days.index.day_of_week.isin([5, 6]), :10] = np.nan
    days.iloc[days.index.day_of_week.isin([4, 5]), 10:] = np.nan
    fit = fitted(days.dropna(how="all"))
    for t in range(400, 406):
        assert set(fit.risk(t=t).status) == {"ok"}
        assert is_near(fit.risk(t=t).volatility, 0.02, 1.7)


@pytest.mark.parametrize("day", [0, 1, 3, 4, 5, 8])
def test_a_bad_price_among_the_first_returns(day):
    clean = steady(60, 8)
    bad = clean.copy()
    bad.iloc[day : day + 2, 0] += [-4.6, 4.6]
    ratio = fitted(bad).risk(t=40).value_at_risk / fitted(clean).risk(t=40).value_at_risk
    assert is_near(ratio, 1)


def test_a_bad_price_is_flagged_and_soon_forgotten():
    days = market(400, 20)
    clean = fitted(days)
    days.iloc[300:302, 0] += [-4.6, 4.6]
    fit = fitted(days)
    assert [fit.risk("S0", t=t).status[0] for t in (300, 301, 311, 312)] == [
        "ok",
        *["suspect"] * 2,
        "ok",
    ]
    assert is_near(fit.risk("S0", t=321).value_at_risk / clean.risk("S0", t=321).value_at_risk, 1)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("scale", [1e-6, 100])
def test_absurd_units_still_give_finite_shares(scale):
    risk = fitted(market(200, 5).clip(-0.1, 0.1) * scale).risk(horizon=63)
    assert any("percentages" in warning for warning in risk.attrs["warnings"]) == (scale > 1)
    assert (risk.value_at_risk > 0).all()
    assert (risk.value_at_risk <= risk.expected_shortfall).all()
    assert (risk.expected_shortfall <= 1).all()

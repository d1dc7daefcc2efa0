import numpy as np
import pytest
from scipy import stats

from panelvol_readers.panels.reader import read_files
from tests.shared import shared_file
from tests.smcmc.forecasts.panels import observed, quick_fit, ragged


@pytest.fixture(scope="module")
def returns():
    returns = ragged(series=80)
    returns.iloc[119, 10:12] = -4.6, 2.0
    return returns


def test_returns_are_ranked_under_the_previous_days_forecast(returns):
    fitted = quick_fit(returns)
    found = fitted.surprises(120, alpha=0.1, limit=1000, model="paper").set_index("series")
    forecast = fitted.forecast(t=119, alpha=0.1).set_index("series").query("status == 'ok'")
    day = observed(returns.iloc[119].reindex(forecast.index))
    kappa, nu, _ = forecast.attrs["parameters"].values()
    ratios = (day / forecast.volatility[day.index]) ** 2 * kappa / (nu - 2)
    ratios = ratios.sort_values(ascending=False)
    assert found.index.tolist() == ratios.index.tolist()
    assert set(found.index[:2]) == {"S10", "S11"}
    np.testing.assert_allclose(found.probability, stats.betaprime(kappa / 2, nu / 2).sf(ratios))

    breached = -day > forecast.value_at_risk[day.index]
    assert found.breach.to_dict() == breached.to_dict()
    top = fitted.surprises(120, alpha=0.1, limit=3, model="paper")
    assert top.series.tolist() == found.index[:3].tolist()
    assert top.attrs["scored"] == len(day) < len(forecast)
    assert top.attrs["breach_share"] == breached.mean() > 0


def test_a_variance_breaches_with_a_move_either_way(returns):
    found = quick_fit(returns**2, kind="variances").surprises(120)
    assert found.breach[:2].all()
    assert sorted(found.variance[:2]) == [2.0**2, 4.6**2]
    assert found.attrs["expected_breach_share"] == 0.02


@pytest.mark.parametrize("t", [1, 41])
def test_nothing_surprises_before_there_is_a_forecast(returns, t):
    found = quick_fit(returns).surprises(t, model="paper")
    assert found.empty
    assert found.attrs["breach_share"] is None
    assert "warm-up" in found.attrs["warnings"][0]


@pytest.mark.slow
def test_a_real_bad_price_is_its_days_greatest_surprise():
    days = read_files([shared_file("data/us-2013-2014.parquet")]).observations
    fitted = quick_fit(days.to_frame())
    assert fitted.surprises(date="2014-03-04", model="paper").series[0] == "SLG"

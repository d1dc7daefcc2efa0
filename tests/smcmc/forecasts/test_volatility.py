import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

from panelvol.models.windle_carvalho.simulation import Market
from tests.smcmc.forecasts.panels import drawn, observed, plain_sums, quick_fit, ragged

# The band's ends are quantiles of this many paths.
PATHS = 2048


@pytest.fixture(scope="module")
def market():
    returns, truth = drawn(Market(200, 160, nu=6.2, lam=0.85), seed=2)
    return quick_fit(returns), truth


@pytest.mark.parametrize("smoothed", [False, True])
@pytest.mark.slow
def test_bands_cover_the_true_volatility_at_their_level(market, smoothed):
    fitted, truth = market
    shares = []
    for name in truth:
        path = fitted.volatility(name, smoothed=smoothed).set_index("date").iloc[40:]
        true = truth[name][path.index]
        shares.append([(true < path[end]).mean() for end in ("lower", "volatility", "upper")])
    # Series are independent, though a series' days are not.
    shares = np.column_stack([shares, np.diff(np.array(shares)[:, ::2])])
    errors = shares.std(axis=0, ddof=1) / np.sqrt(len(shares))
    assert (abs(shares.mean(axis=0) - [0.05, 0.5, 0.95, 0.9]) < 4 * errors).all()


def test_the_band_is_the_mixture_over_the_posterior_of_theta():
    returns = drawn(Market(1, 43, nu=6.2, lam=0.85), seed=3)[0]
    fitted, y = quick_fit(returns), returns["S0"].to_numpy() ** 2
    last, draws = fitted.volatility("S0").iloc[-1], fitted.draws()

    def share_outside(kappa, nu, lam):
        precision = stats.gamma((nu + kappa) / 2, scale=2 / (kappa * plain_sums(y, lam)[-1]))
        return np.mean(precision.sf(last.lower**-2) + precision.cdf(last.upper**-2))

    theta, error = draws[["kappa", "nu", "lambda"]], np.sqrt(0.1 * 0.9 / PATHS)
    assert abs(share_outside(*theta.to_numpy().T) - 0.1) < 4 * error
    # Three scored returns leave θ uncertain enough that its mean alone gives a narrower band.
    assert share_outside(*theta.mean()) < 0.1 - 4 * error


def test_smoothing_narrows_the_band_and_ends_where_the_filter_does(market):
    filtered, smoothed = (market[0].volatility("S7", smoothed=flag) for flag in (False, True))
    assert_frame_equal(filtered.tail(1), smoothed.tail(1))
    assert (smoothed.upper / smoothed.lower).mean() < (filtered.upper / filtered.lower).mean()


@pytest.mark.parametrize("smoothed", [False, True])
def test_rows_are_the_observations_and_the_warm_up_has_no_figures(smoothed):
    returns = ragged()
    fitted, seen = quick_fit(returns), observed(returns["S1"])
    path = fitted.volatility("S1", smoothed=smoothed)
    assert path.date.tolist() == seen.index.tolist()
    assert path["return"].tolist() == seen.tolist()
    assert path.status.tolist() == ["warming_up"] * 39 + ["ok"] * (len(seen) - 39)
    assert path.volatility.isna().tolist() == path.status.eq("warming_up").tolist()
    latest = fitted.volatility("S1", smoothed=smoothed, limit=7)
    assert_frame_equal(latest, path.tail(7).reset_index(drop=True))
    assert latest.attrs["total"] == len(seen)


def test_a_days_value_at_risk_comes_from_the_days_before_it():
    returns = ragged()
    fitted, seen = quick_fit(returns), observed(returns["S4"]).to_numpy()
    kappa, nu, lam = fitted.forecast().attrs["parameters"].values()
    quantile = stats.betaprime(kappa / 2, nu / 2).isf(2 * 0.1)
    expected = np.sqrt(lam * plain_sums(seen**2, lam)[39:-1] * quantile)
    path = fitted.volatility("S4", alpha=0.1)
    np.testing.assert_allclose(path.value_at_risk, [np.nan] * 40 + [*expected])
    assert path.breach.tolist() == [False] * 40 + [*(-seen[40:] > expected)]
    assert path.breach.any()

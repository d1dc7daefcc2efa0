import warnings
from functools import partial

import numpy as np
import pytest
from arch import arch_model
from scipy import stats
from skfolio.datasets import load_sp500_dataset

from panelvol.engine.lineup import fair_schedule
from panelvol.markets.ticks import Ticks
from panelvol.risk.backtest.garch import Garch, RefitSchedule, variances_under
from panelvol.risk.backtest.garch_fit import GarchFit, fit_garch
from panelvol.risk.backtest.rivals import Normal, Student


@pytest.fixture(scope="module")
def stocks():
    returns = np.log(load_sp500_dataset().loc["2006":"2012"]).diff()
    return [column[column.abs() > 0].to_numpy() for _, column in returns.items()]


def fit_by_arch(returns, asymmetric):
    # The optimiser needs returns of about unit size.
    unit = float(np.median(np.abs(returns)))
    model = arch_model(returns / unit, mean="Zero", o=int(asymmetric), dist="t", rescale=False)
    with warnings.catch_warnings(action="ignore"):
        result = model.fit(disp="off", show_warning=False)
    omega, a, *extra, b, nu = result.params
    first_variance = (unit * result.conditional_volatility[0]) ** 2
    converged = result.convergence_flag == 0
    return GarchFit(omega * unit**2, a, a + sum(extra), b, nu, first_variance, converged)


def archs_model(returns, fit):
    """In percent, with the fit's parameters as arch orders them."""
    parameters = [1e4 * fit.omega, fit.rise, fit.fall - fit.rise, fit.b, fit.nu]
    return arch_model(100 * returns, mean="Zero", o=1, dist="t").fix(parameters)


@pytest.mark.parametrize("asymmetric", [False, True])
def test_the_compiled_fit_reaches_the_likelihood_that_arch_does(stocks, asymmetric):
    for returns in stocks[:8]:
        ours, theirs = fit_garch(returns, asymmetric), fit_by_arch(returns, asymmetric)
        assert ours.converged
        assert asymmetric or ours.rise == ours.fall
        # A parameter that is one standard error out costs 0.5.
        reached, expected = (archs_model(returns, fit).loglikelihood for fit in (ours, theirs))
        assert reached > expected - 0.02
        np.testing.assert_allclose(
            1e4 * variances_under(ours, returns),
            archs_model(returns, ours).conditional_volatility ** 2,
        )


@pytest.mark.parametrize(
    "returns",
    [
        np.tile([0.01, -0.01], 20),
        np.full(20, 1e-9),
        np.append(np.tile([1e-11, -2e-11], 100), [4.6, -4.6, 1e-11]),
        np.geomspace(1e-12, 1e50, 300),
    ],
)
def test_odd_returns_still_give_a_distribution(returns):
    fit = fit_garch(returns, asymmetric=True)
    distribution = Student(np.sqrt(variances_under(fit, returns)), fit.nu)
    assert np.isfinite(distribution.log_density(returns)).all()


def test_variances_ahead_are_archs_and_the_quantile_is_near_its_simulation(stocks):
    returns, horizon, paths = stocks[0][:1001], 21, 20_000
    fit = partial(fit_garch, asymmetric=True)
    distribution = Garch(
        Ticks.of(returns[:, None]), np.array([1000]), RefitSchedule(1, 1000), fit
    ).at(1000, horizon)
    theirs = archs_model(returns[:1000], fit(returns[:1000]))
    assert 1e4 * distribution.sd**2 == pytest.approx(
        theirs.forecast(horizon=horizon).variance.to_numpy().sum()
    )
    nu, rng = distribution.nu.item(), np.random.default_rng(0)
    simulated = theirs.forecast(
        horizon=horizon,
        method="simulation",
        simulations=paths,
        rng=lambda size: rng.standard_t(nu, size) / stats.t.std(nu),
    )
    sums = simulated.simulations.values.sum(axis=-1) / 100
    # The shape is an approximation, and this is how good the manual says that it is.
    assert 0.005 < (-sums > distribution.losses(0.01)[0]).mean() < 0.02


@pytest.mark.parametrize(
    ("distribution", "twin"),
    [
        (Normal(np.array(0.02)), stats.norm(0, 0.02)),
        (Student(np.array(0.02), 3.5), stats.t(3.5, 0, 0.02 / stats.t.std(3.5))),
    ],
)
def test_the_distributions_agree_with_scipy_and_quadrature(distribution, twin):
    value_at_risk, shortfall = distribution.losses(0.025)
    assert distribution.log_density(np.array(0.05)) == pytest.approx(twin.logpdf(0.05))
    assert value_at_risk == pytest.approx(-twin.ppf(0.025))
    assert shortfall == pytest.approx(-twin.expect(ub=-value_at_risk, conditional=True))


def test_fits_follow_each_other_and_see_a_bounded_past():
    start, known, stop = np.array(list(fair_schedule().spans(40, 4000))).T
    assert (known[0], stop[-1]) == (40, 4000)
    assert (known[1:] == stop[:-1]).all()
    assert (stop - known <= np.minimum(known / 20, 21)).all()
    assert (known - start == np.minimum(known, 1500)).all()

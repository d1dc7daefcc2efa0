"""`Regression`, against SciPy's densities and against least squares."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import panelvol
from panelvol.models import Regression
from panelvol.smcmc.cells import Fields
from panelvol.smcmc.parameters import Theta
from tests.models.cases import (
    assert_posterior,
    dynamic_panel,
    framed,
    own_intercepts,
    regression_posterior,
)

FAMILIES = {
    "normal": (["sigma"], lambda eta, sigma: stats.norm(eta, sigma)),
    "student": (["sigma", "nu"], lambda eta, sigma, nu: stats.t(nu, eta, sigma)),
    "poisson": ([], lambda eta: stats.poisson(np.exp(eta))),
    "negative-binomial": (["shape"], lambda eta, k: stats.nbinom(k, k / (k + np.exp(eta)))),
    "bernoulli": ([], lambda eta: stats.bernoulli(special.expit(eta))),
}


@pytest.mark.parametrize("columns", [1, 4000], ids=["shared", "varying"])
@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_scores_and_draws_as_scipy_does(family, columns):
    (own, distribution), rng = FAMILIES[family], np.random.default_rng(0)
    prior = {"intercept": stats.norm(), "x": stats.norm()} | dict.fromkeys(own, stats.expon())
    model = Regression("y", prior=prior, family=family, offset="o")
    theta = Theta({name: rng.uniform(0.5, 1.5, (2, columns)) for name in prior})
    inputs = Fields({"x": rng.normal(size=4000), "o": rng.normal(size=4000)})
    exact = distribution(
        theta.intercept + theta.x * inputs.x + inputs.o, *map(theta.__getitem__, own)
    )
    y = model.draw(theta, (), rng, inputs).astype(float)
    is_count = hasattr(exact.dist, "pmf")
    expected = (exact.logpmf if is_count else exact.logpdf)(y[0])
    np.testing.assert_allclose(model.step(theta, (), y[0], inputs)[1], expected, 1e-9, 1e-11)
    pit = exact.cdf(y) - (rng.uniform(size=y.shape) * exact.pmf(y) if is_count else 0)
    assert stats.kstest(pit.ravel(), "uniform").pvalue > 1e-3


def test_with_lags_and_gaps_it_is_least_squares_on_the_rows_that_have_their_lags():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 10, 20))
    for period in range(2, 10):
        y[period] += 0.5 * y[period - 1] + x[period]
    y[4, :5] = x[6, 7] = y[:3, 9] = np.nan
    table = pd.DataFrame({"y": y.T.ravel(), "x": x.T.ravel()})
    table["id"], table["year"] = np.indices((20, 10)).reshape(2, -1) + 1990
    prior = dict.fromkeys(["intercept", "lag1", "lag2", "first", "x"], stats.norm(0, 3))
    prior["sigma"] = stats.lognorm(1)
    model = Regression("y", prior=prior, lags=2)
    found = panelvol.fit(table, model=model, series="id", time="year").posterior()
    own = table.y.where(table.x.notna()).groupby(table.id)
    rows = table.assign(one=1, a=own.shift(), b=own.shift(2), c=own.transform("first")).dropna()
    design = rows[["one", "a", "b", "c", "x"]].to_numpy()
    assert_posterior(found, *regression_posterior(design, rows.y.to_numpy(), prior))


def test_a_lag_beside_own_intercepts_is_recovered_in_a_short_panel():
    y, half = dynamic_panel(2000, 6, lag=0.5), stats.halfnorm()
    prior = dict.fromkeys(["intercept", "lag1", "first"], stats.norm(0, 3)) | {"sigma": half}
    model = Regression(prior=prior, lags=1, varying={"intercept": half})
    fitted, whole = panelvol.fit(framed(y), model=model), prior | {"intercept_sd": half}
    exact = own_intercepts([1, y[:-1], y[0]], y[1:], whole, fitted.draws())
    assert_posterior(found := fitted.posterior(), *exact)
    assert abs(found.parameters["lag1"].mean - 0.5) < 3 * found.parameters["lag1"].sd


@pytest.mark.parametrize(
    ("names", "settings", "remedy"),
    [
        ([], {"family": "binomial"}, "use one of normal"),
        ([], {"family": "student"}, "lacks sigma, nu"),
        (["sigma"], {}, "lets sigma be negative"),
        (["lag1"], {"family": "poisson"}, "raise lags"),
        (
            ["lag1"],
            {"family": "poisson", "lags": 1, "varying": {"intercept": stats.expon()}},
            "first",
        ),
    ],
)
def test_a_regression_that_is_misdeclared_is_refused(names, settings, remedy):
    with pytest.raises(panelvol.InvalidInputError, match=remedy):
        Regression("y", prior=dict.fromkeys(["intercept", *names], stats.norm()), **settings)


def test_a_value_that_the_family_cannot_take_is_named():
    model = Regression(prior={"intercept": stats.norm()}, family="poisson")
    with pytest.raises(panelvol.ModelError, match=r"whole numbers from 0, and a value is 2\.5"):
        panelvol.fit(pd.DataFrame([[1, 2.5], [0, 3]], [2000, 2001]), model=model)

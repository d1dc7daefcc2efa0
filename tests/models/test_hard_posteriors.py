"""Many parameters, several modes, edges and outliers, all under the default settings."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import panelvol
from panelvol.models import Filter, LatentState
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.exact.interpolation import interpolated
from panelvol.smcmc.parameters import Parameters
from panelvol.smcmc.registry import settled
from tests.models.cases import (
    Switching,
    assert_posterior,
    framed,
    monthly_returns,
    normal_logpdf,
    on_a_grid,
    regression,
    regression_posterior,
)
from tests.models.test_filters import streamed
from tests.shared import shared_file


@pytest.mark.parametrize(("size", "series"), [(6, 100), (12, 400), (12, 8), (25, 30)])
def test_a_regression_with_many_parameters(size, series):
    rng, names = np.random.default_rng(size), [f"x{number}" for number in range(size - 2)]
    rows = pd.MultiIndex.from_product([range(series), range(2001, 2009)])
    x = rng.normal(size=(len(rows), size - 2)) + rng.normal(size=(len(rows), 1)) + 2
    x *= np.logspace(-1, 2, size - 2)
    y = x @ (rng.normal(size=size - 2) / x.std(axis=0)) + rng.standard_t(6, len(rows))
    table, model = pd.DataFrame(x, rows, names).assign(y=y), regression(names)
    exact = regression_posterior(np.column_stack([np.ones(len(y)), x]), y, model.prior)
    assert_posterior(panelvol.fit(table, model=model).posterior(), *exact)


def test_more_than_thirty_parameters_are_refused():
    with pytest.raises(panelvol.ModelError, match="has 31 parameters, and the limit is 30"):
        panelvol.fit(framed(np.ones((3, 3))), model=regression([], lags=29))


def test_countries_growth_in_any_order():
    table = pd.read_parquet(shared_file("data/panels/gdp.parquet"))
    growth = 100 * np.log(table.pivot(index="year", columns="country", values="gdp")).diff()[1:]
    y, model = growth.to_numpy(), regression([], lags=4)
    x = np.column_stack([np.ones(y[4:].size), *(y[4 - lag : -lag].ravel() for lag in (1, 2, 3, 4))])
    exact = regression_posterior(x, y[4:].ravel(), model.prior)
    assert exact[0][-1] == pytest.approx(6.715, abs=0.005)
    for columns in (growth.columns, growth.std().sort_values().index):
        assert_posterior(panelvol.fit(growth[columns], model=model).posterior(), *exact)


class OwnLevels(Filter):
    """y = μ + a + e, where each series' a has the sd τ. The state is a's mean and variance."""

    prior = {"mu": stats.norm(0, 2), "tau": stats.halfnorm(), "sigma": stats.lognorm(1)}

    def start(self, theta, y):
        return theta.mu, theta.tau**2

    def step(self, theta, state, y):
        mean, variance = state
        gain = variance / (variance + theta.sigma**2)
        after = mean + gain * (y - mean), (1 - gain) * variance
        return after, normal_logpdf(y, mean, variance + theta.sigma**2)


def test_a_variance_at_its_boundary():
    y = np.random.default_rng(0).normal(1, 1, (5, 1000))
    means, within = y.mean(axis=0), np.square(y - y.mean(axis=0)).sum()

    def exact(mu, tau, sigma):
        between, squares = sigma**2 + 5 * tau**2, 1000 * (means.var() + (means.mean() - mu) ** 2)
        twice = 4000 * np.log(sigma**2) + within / sigma**2 + 1000 * np.log(between)
        return -(twice + 5 * squares / between + y.size * np.log(2 * np.pi)) / 2

    found = panelvol.fit(framed(y), model=OwnLevels()).posterior()
    assert found.parameters["tau"].lower < 0.02
    assert_posterior(found, *on_a_grid(exact, OwnLevels.prior, found.to_frame(), 60))


def test_an_interpolated_cloud_is_the_same_in_any_requests_and_after_a_restart(monkeypatch):
    monkeypatch.setattr("panelvol.smcmc.exact.placing._INTERPOLATED_WORK", 0)
    monkeypatch.setattr("panelvol.smcmc.exact.sweeps._THINNED_WORK", 0)
    frame = framed(np.random.default_rng(0).normal(1, 1, (36, 100)))
    settings = settled(PanelSettings(), OwnLevels())
    straight = streamed(settings, frame, [36], [1], monkeypatch)
    assert any(name.endswith("anchors") and array.size for name, array in straight.items())
    np.testing.assert_equal(streamed(settings, frame, [34, 35, 36], [3, 2], monkeypatch), straight)


def test_a_cloud_is_interpolated_only_where_a_polynomial_holds():
    parameters, asked = Parameters(OwnLevels.prior), []
    points = np.random.default_rng(0).standard_t(4, (1000, 3)) * [0.01, 1, 0.01] - [0, 4, 0]

    def smooth(points):
        asked.append(len(points))
        mu, tau, sigma = parameters.to_natural(points).T
        return -(((mu / 0.03) ** 2) + ((sigma**2 + 5 * tau**2 - 1) / 0.05) ** 2) / 2

    def edged(points):
        return np.where(points[:, 0] < 0.01, smooth(points), -np.inf)

    def kinked(points):
        return smooth(points) - 1000 * abs(points[:, 0])

    for likelihood in (edged, kinked, smooth):
        exact, asked[:] = likelihood(points), []
        np.testing.assert_allclose(interpolated(likelihood, parameters, points), exact, atol=1e-6)
        assert sum(asked) < 250 if likelihood is smooth else sum(asked) == 1000


@pytest.mark.parametrize("step", [1, -1], ids=["forwards", "backwards"])
def test_a_crash_makes_the_mode_whatever_the_order_of_the_months(step):
    months = monthly_returns()["2003":"2009"]
    found = panelvol.fit(months[::step].set_axis(months.index), model=Switching()).posterior()
    # By tempered sequential Monte Carlo, in benchmarks/model_accuracy.py.
    assert found.parameters["low"].mean == pytest.approx(-30.0, abs=0.17)
    assert found.parameters["low"].sd == pytest.approx(1.7, rel=0.1)
    assert found.log_evidence == pytest.approx(-5977.5, abs=0.3)


class Squared(Filter):
    prior = {"root": stats.norm(0.3, 1)}

    def step(self, theta, state, y):
        return state, normal_logpdf(y, theta.root**2, 1)


@pytest.mark.parametrize("days", [5, 60], ids=["by a cloud", "by nodes"])
def test_both_modes_are_held_and_named(days):
    y = np.random.default_rng(0).normal(4, 1, (days, 10))
    fitted = panelvol.fit(framed(y), model=Squared(), draws=20)
    roots = np.linspace(-3, 3, 6001)
    logs = normal_logpdf(y.reshape(-1, 1), roots**2, 1).sum(axis=0) + stats.norm.logpdf(roots, 0.3)
    weights = special.softmax(logs)
    mean, evidence = weights @ roots, special.logsumexp(logs) + np.log(1e-3)
    assert_posterior(
        found := fitted.posterior(), mean, np.sqrt(weights @ roots**2 - mean**2), evidence
    )
    assert any("2 modes" in each and "only swapped" in each for each in found.warnings)
    assert fitted.blocks()["r_hat"][0] > 2


def test_a_curved_ridge():
    class Product(Filter):
        prior = {"a": stats.lognorm(0.7), "b": stats.norm(1, 1)}

        def step(self, theta, state, y):
            return state, normal_logpdf(y, theta.a * theta.b, 1)

    y = np.random.default_rng(0).normal(1, 1, (20, 20))
    a, product = np.meshgrid(np.linspace(0.05, 15, 3000), y.mean() + np.linspace(-0.3, 0.3, 61))
    logs = -y.size * (y.var() + (y.mean() - product) ** 2 + np.log(2 * np.pi)) / 2 - np.log(a)
    logs += Product.prior["a"].logpdf(a) + Product.prior["b"].logpdf(product / a)
    weights, points = special.softmax(logs).ravel(), np.array([a.ravel(), (product / a).ravel()])
    mean, cell = points @ weights, (a[0, 1] - a[0, 0]) * 0.01
    sd, evidence = np.sqrt(points**2 @ weights - mean**2), special.logsumexp(logs) + np.log(cell)
    assert_posterior(panelvol.fit(framed(y), model=Product()).posterior(), mean, sd, evidence)


class Admissions(LatentState):
    prior = {"sigma": stats.gamma(6, scale=0.05)}
    grid = np.linspace(-3, 5, 72)

    def initial(self, theta):
        return stats.norm(1, theta.sigma / 0.6)

    def next_state(self, theta, x):
        return stats.norm(1 + 0.8 * (x - 1), theta.sigma)

    def observation(self, theta, x):
        return stats.poisson(np.exp(x))


def test_a_count_beyond_the_grid_widens_it_or_is_named():
    counts = panelvol.simulate(20, 30, model=Admissions())
    counts.iloc[-2, 3] = 900
    x = np.linspace(-4, 8, 500)
    densities = stats.poisson.pmf(counts.to_numpy()[..., None], np.exp(x))

    def exact(sigmas):
        totals = np.zeros(len(sigmas))
        for at, sigma in enumerate(sigmas):
            state = stats.norm.pdf(x, 1, sigma / 0.6) * (x[1] - x[0])
            moves = stats.norm.pdf(x, 1 + 0.8 * (x[:, None] - 1), sigma) * (x[1] - x[0])
            for today in densities:
                state = state * today
                totals[at] += np.log(masses := state.sum(axis=1, keepdims=True)).sum()
                state = state / masses @ moves
        return totals

    fitted = panelvol.fit(counts[:-2], model=Admissions())
    found = fitted.update(counts[-2:]).posterior()
    assert_posterior(found, *on_a_grid(exact, Admissions.prior, found.to_frame(), 15))
    assert fitted.states(counts.columns[3])["mean"].iloc[-2] == pytest.approx(np.log(900), abs=0.1)
    counts.iloc[-2, 3] = 50_000
    with pytest.raises(
        panelvol.ModelError, match=f"cannot explain the value 50000 of '{counts.columns[3]}'"
    ):
        fitted.update(counts[-2:], replace=True)


def test_the_robust_interval_covers_when_series_have_levels_of_their_own():
    class OneMean(Filter):
        prior = {"mu": stats.norm(0, 5)}

        def step(self, theta, state, y):
            return state, normal_logpdf(y, theta.mu, 2)

    for periods in (5, 100):
        rng = np.random.default_rng(periods)
        y = rng.normal(size=(periods, 40)) + rng.normal(size=40)
        mu = panelvol.fit(framed(y), model=OneMean()).posterior().parameters["mu"]
        # The textbook interval for the mean of the series' means. Noise over periods can add to it.
        width = 2 * stats.t.ppf(0.975, 39) * stats.sem(y.mean(axis=0))
        assert 0.95 < (mu.robust_upper - mu.robust_lower) / width < 1.15

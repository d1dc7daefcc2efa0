"""What a model is given of a long table, and what it makes of gaps."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import panelvol
from panelvol.models import Filter, LatentState, OwnChains, check_model
from tests.models.cases import (
    Kalman,
    assert_posterior,
    errors_of,
    framed,
    noisy_ar,
    normal_logpdf,
    regression,
    regression_posterior,
)
from tests.shared import shared_file


def long(**columns):
    days = pd.date_range("2024-01-01", periods=len(next(iter(columns.values()))))
    return pd.DataFrame({k: pd.DataFrame(v, days).T.stack() for k, v in columns.items()})


def test_firms_employment_is_least_squares():
    table = pd.read_parquet(shared_file("data/panels/employment.parquet"))
    table = table.assign(
        y=np.log(table.emp), wage=np.log(table.wage), capital=np.log(table.capital)
    )
    model, rows = (
        regression(["wage", "capital"], 1),
        table.assign(lag=table.groupby("firm").y.shift()),
    )
    rows = rows.dropna(subset="lag").assign(one=1)
    x = rows[["one", "lag", "wage", "capital"]].to_numpy()
    found = panelvol.fit(
        table.sample(frac=1, random_state=0), model=model, series="firm", time="year"
    )
    assert_posterior(found.posterior(), *regression_posterior(x, rows.y.to_numpy(), model.prior))


def test_a_weekend_effect_when_series_start_on_different_days():
    class Weekend(Filter):
        prior, inputs, warmup = {"lift": stats.norm(), "phi": stats.uniform(-1, 2)}, (), 1

        def start(self, theta, y, inputs):
            return y[0] - theta.lift * ~np.is_busday(inputs.time[0])

        def step(self, theta, state, y, inputs):
            rest = y - theta.lift * (not np.is_busday(inputs.time))
            return rest, normal_logpdf(rest, theta.phi * state, 1)

    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=30)
    y, is_weekend = rng.normal(size=(30, 14)), (days.day_of_week > 4)[:, None]
    for day in range(1, 30):
        y[day] += 0.6 * y[day - 1]
    y = np.where(np.arange(30)[:, None] >= np.arange(14), y + 2 * is_weekend, np.nan)

    def exact(lift, phi):
        rest = y - lift[..., None, None] * is_weekend
        each = normal_logpdf(rest[..., 1:, :], phi[..., None, None] * rest[..., :-1, :], 1)
        return np.nansum(each, axis=(-1, -2))

    found = panelvol.fit(pd.DataFrame(y, days), model=Weekend()).posterior()
    assert np.all(np.less(errors_of(found, exact, Weekend.prior), [0.1, 0.1, 0.2]))


def test_a_realized_garch_on_two_observed_variables():
    class Realized(Filter):
        observed = "r", "x"
        prior = {"beta": stats.beta(5, 5), "gamma": stats.beta(4, 6), "noise": stats.lognorm(1)}

        def start(self, theta, y):
            return 0

        def step(self, theta, log_h, y):
            log_x = np.where(np.isnan(y.x), log_h, np.log(y.x))
            measured = ~np.isnan(y.x) * normal_logpdf(log_x, log_h, theta.noise**2)
            density = normal_logpdf(y.r, 0, np.exp(log_h)) + measured
            return theta.beta * log_h + theta.gamma * log_x, density

    rng, log_h = np.random.default_rng(0), np.zeros(30)
    r, x = rng.normal(size=(100, 30)), 0.5 * rng.normal(size=(100, 30))
    x[rng.uniform(size=x.shape) < 0.1] = np.nan
    for day in range(100):
        r[day], x[day] = r[day] * np.exp(log_h / 2), x[day] + log_h
        log_h = 0.55 * log_h + 0.4 * np.where(np.isnan(x[day]), log_h, x[day])
    found = panelvol.fit(long(r=r, x=np.exp(x)), model=Realized()).posterior()
    assert found.observations == r.size
    assert np.all(abs(found.to_frame()["mean"] - [0.55, 0.4, 0.5]) < 4 * found.to_frame()["sd"])


class Pushed(LatentState):
    """x = push · u + e, and y = x + slope · v + e', so that y is a regression on u and v."""

    observed, inputs = "y", ("u", "v")
    prior, grid = {"push": stats.norm(), "slope": stats.norm()}, np.linspace(-8, 8, 24)

    def initial(self, theta, inputs):
        return stats.Normal(mu=theta.push * inputs.u, sigma=1)

    def next_state(self, theta, x, inputs):
        return stats.norm(theta.push * inputs.u, 1)

    def observation(self, theta, x, inputs):
        return stats.Normal(mu=x + theta.slope * inputs.v, sigma=1)


class PushedChains(OwnChains):
    observed, inputs, prior = Pushed.observed, Pushed.inputs, Pushed.prior

    def jump(self, theta, x, y, rng, inputs):
        return np.zeros_like(y[x.shape[1] :])

    def transition(self, theta, x, y, prior, rng, inputs):
        def log_likelihood(at):
            return np.nansum(normal_logpdf(y, at.push * inputs.u + at.slope * inputs.v, 2), (1, 2))

        return prior.move(theta, log_likelihood, rng), x


@pytest.mark.parametrize(("model", "borne"), [(Pushed(), 0.1), (PushedChains(), 0.2)])
def test_inputs_reach_every_class_and_a_missing_one_is_counted(model, borne):
    u, v, noise = np.random.default_rng(0).normal(size=(3, 12, 25))
    y = 0.7 * u - v + noise * np.sqrt(2)
    u[3, 2] = v[5, 4] = y[6, 1] = np.nan

    def exact(push, slope):
        mean = push[..., None, None] * u + slope[..., None, None] * v
        return np.nansum(normal_logpdf(y, mean, 2), axis=(-1, -2))

    found = panelvol.fit(long(y=y, u=u, v=v), model=model).posterior()
    assert np.all(np.less(errors_of(found, exact, model.prior)[:2], borne))
    assert found.observations == y.size - 3
    assert "2 values had a missing input" in found.warnings[0]
    assert check_model(model).passed


class Ar(Filter):
    prior, warmup = {"phi": stats.uniform(0, 1)}, 1

    def start(self, theta, y):
        return theta.phi * y[-1], 1

    def step(self, theta, state, y):
        return (theta.phi * y, 1), normal_logpdf(y, *state)

    def skip(self, theta, state):
        return theta.phi * state[0], theta.phi**2 * state[1] + 1


def test_a_gap_after_the_warm_up_is_skipped_through():
    y = np.random.default_rng(0).normal(size=(6, 200)) * 2
    y[1:5] = np.nan

    def exact(phi):
        variance = (1 - phi[:, None] ** 10) / (1 - phi[:, None] ** 2)
        return normal_logpdf(y[5], phi[:, None] ** 5 * y[0], variance).sum(axis=1)

    found = panelvol.fit(framed(y), model=Ar()).posterior()
    assert np.all(np.less(errors_of(found, exact, Ar.prior, 201), [0.1, 0.1, 0.2]))


def test_a_state_that_stands_still_and_a_warm_up_that_is_closed_up_are_counted():
    y = np.random.default_rng(0).normal(size=(30, 3))
    y[:4, 0] = y[10:13, 0] = y[20, 1] = y[-2:, 1] = y[1:3, 2] = np.nan
    fitted = panelvol.fit(framed(y)[:11], model=regression([], lags=2)).update(framed(y)[11:])
    still, closed = fitted.posterior().warnings
    assert "stood still over 4 periods" in still
    assert "2 periods with no value lay inside series' warm-ups" in closed
    assert not panelvol.fit(noisy_ar(3, 30), model=Kalman()).posterior().warnings


@pytest.mark.parametrize(
    ("new", "old"),
    [
        (stats.Normal(mu=1, sigma=0.3), stats.norm(1, 0.3)),
        (stats.truncate(stats.Normal(), lb=0), stats.halfnorm()),
        (stats.make_distribution(stats.gamma)(a=2), stats.gamma(2)),
        (stats.vonmises(0.5), stats.vonmises_line(0.5)),
    ],
    ids=["Normal", "truncate", "make_distribution", "vonmises"],
)
def test_any_of_scipys_distributions_is_a_prior(new, old):
    class Angle(Filter):
        def step(self, theta, state, y):
            return state, 2 * np.cos(y - theta.mu)

    y = framed(np.array([[0.5, 1.5]]))
    found = panelvol.fit(y, model=Angle({"mu": new})).posterior()
    mu, step = np.linspace(-20, 20, 40_000, retstep=True)
    density = np.exp(2 * np.cos(mu - 0.5) + 2 * np.cos(mu - 1.5)) * old.pdf(mu)
    mean, square = np.average([mu, mu**2], 1, density)
    assert_posterior(found, mean, np.sqrt(square - mean**2), np.log(density.sum() * step))


def test_scipys_newer_distributions_simulate_and_score():
    class Successes(LatentState):
        prior, grid = {"mu": stats.Normal()}, np.linspace(-6, 6, 20)

        def initial(self, theta):
            return stats.Normal(mu=theta.mu, sigma=1)

        def next_state(self, theta, x):
            return stats.Normal(mu=theta.mu + (x - theta.mu) / 2, sigma=1)

        def observation(self, theta, x):
            return stats.Binomial(n=4, p=1 / (1 + np.exp(-x)))

    counts = panelvol.simulate(20, 20, model=Successes(), parameters={"mu": 1})
    mu = panelvol.fit(counts, model=Successes()).posterior().parameters["mu"]
    assert set(np.unique(counts)) == {0, 1, 2, 3, 4}
    assert abs(mu.mean - 1) < 4 * mu.sd < 0.6

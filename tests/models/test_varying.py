"""Parameters that vary by series, against closed forms and dense quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import panelvol
from panelvol.models import Filter, Gjr, LatentState, Regression
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.exact.sweeps import Likelihood
from panelvol.smcmc.filtering import Refinement
from panelvol.smcmc.registry import settled
from tests.models.cases import Levels, assert_posterior, framed, normal_logpdf, on_a_grid
from tests.models.test_filters import streamed

Z = np.linspace(-7, 7, 561)
Z_WEIGHTS = special.softmax(-(Z**2) / 2)


class Binary(Filter):
    prior, varying = {"level": stats.norm(0, 3)}, {"level": stats.halfnorm(scale=3)}

    def step(self, theta, state, y):
        return state, special.log_expit(theta.level * (2 * y - 1))


def binary(sd, series, periods):
    rng = np.random.default_rng(0)
    y = rng.uniform(size=(periods, series)) < special.expit(rng.normal(0.5, sd, series))
    return np.where((np.arange(periods)[:, None] > 0) & (np.arange(series) == 0), np.nan, y)


def binary_integrands(y, level, sd):
    """For each kind of series, at each z. Also each series' kind."""
    kinds, kind = np.unique([np.nansum(y, 0), np.nansum(1 - y, 0)], axis=1, return_inverse=True)
    own = (level[..., None] + sd[..., None] * Z)[..., None, :]
    ones, zeros = kinds[..., None]
    return special.expit(own) ** ones * special.expit(-own) ** zeros * Z_WEIGHTS, own, kind


@pytest.mark.parametrize(
    ("sd", "series", "periods"), [(4, 500, 7), (0, 100, 5), (1, 5, 8)], ids=["wide", "none", "few"]
)
def test_binary_values_and_their_effects(sd, series, periods):
    y, prior = binary(sd, series, periods), Binary.prior | {"level_sd": Binary.varying["level"]}
    fitted, grid = panelvol.fit(framed(y), model=Binary()), []

    def exact(level, sd):
        integrands, own, kind = binary_integrands(y, level, sd)
        totals = np.log(integrands.sum(axis=-1)) @ np.bincount(kind)
        weights = special.softmax(
            totals + prior["level"].logpdf(level) + prior["level_sd"].logpdf(sd)
        )
        grid.extend(
            [weights[..., None, None] * integrands / integrands.sum(-1, keepdims=True), own, kind]
        )
        return totals

    assert_posterior(found := fitted.posterior(), *on_a_grid(exact, prior, found.to_frame(), 40))
    (weights, own, kind), effects = grid, fitted.effects(level=0.8)
    mean, square = ((weights * own**power).sum(axis=(0, 1, 3))[kind] for power in (1, 2))
    sds = np.sqrt(square - mean**2)
    assert np.all(abs(effects["mean"] - mean) < 0.1 * sds)
    np.testing.assert_allclose(effects["sd"], sds, rtol=0.1)
    # The series with one value.
    assert (weights * (own < effects["upper"][0]))[:, :, kind[0]].sum() == pytest.approx(
        0.9, abs=0.02
    )


@pytest.mark.parametrize("shock", [0, 0.5], ids=["as modelled", "with a shock to each period"])
def test_the_robust_interval_is_wider_only_where_the_model_is_wrong(shock):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(6, 3000)) + rng.normal(size=3000) + shock * (np.arange(6)[:, None] - 2.5)
    prior = {"intercept": stats.norm(0, 3), "sigma": stats.halfnorm()}
    model = Regression(prior=prior, varying={"intercept": stats.halfnorm()})
    found = panelvol.fit(framed(y), model=model).posterior().to_frame()
    widening = (found.robust_upper - found.robust_lower) / (found.upper - found.lower)
    # At worst it has one degree of freedom, and so passes 2.6 once in a hundred.
    assert widening["intercept"] > 10 if shock else widening.max() < 2.6


class Lines(Filter):
    inputs = ()
    prior = {"level": stats.norm(0, 30), "slope": stats.norm(0, 0.1)}
    varying = {"level": stats.halfnorm(scale=20), "slope": stats.halfnorm(scale=0.3)}

    def step(self, theta, state, y, inputs):
        return state, normal_logpdf(y, theta.level + theta.slope * inputs.time, 1)


def test_two_varying_parameters_in_units_of_their_own():
    rng, x = np.random.default_rng(0), np.column_stack([np.ones(10), np.arange(10)])
    y = x @ rng.normal([[5], [0]], [[10], [0.2]], (2, 25)) + rng.normal(size=(10, 25))

    def exact(level, level_sd, slope, slope_sd):
        sds = np.stack([level_sd[:1, :, :1], slope_sd[:1, :, :1]], axis=-1)[..., None, :]
        covariance = (x * sds**2) @ x.T + np.eye(10)
        gaps = y.mean(axis=1) - np.stack([level, slope], axis=-1) @ x.T
        squares = np.cov(y, ddof=0) + gaps[..., None] * gaps[..., None, :]
        traces = (np.linalg.inv(covariance) * squares).sum(axis=(-1, -2))
        return -25 / 2 * (traces + np.linalg.slogdet(2 * np.pi * covariance)[1])

    found = panelvol.fit(pd.DataFrame(y).rename_axis("time"), model=Lines()).posterior()
    prior = dict(
        zip(
            found.parameters,
            [p[n] for n in Lines.prior for p in (Lines.prior, Lines.varying)],
            strict=True,
        )
    )
    assert_posterior(found, *on_a_grid(exact, prior, found.to_frame(), 13))


@pytest.mark.slow
def test_a_mean_and_an_sd_that_both_vary():
    """Far from a series' mean, the density of its effects is not concave."""
    rng, periods = np.random.default_rng(0), 10
    y = rng.normal(rng.normal(1, 2, 20), rng.lognormal(0, 0.4, 20), (periods, 20))
    prior = {"intercept": stats.norm(0, 3), "intercept_sd": stats.halfnorm(0, 2)}
    prior |= {"sigma": stats.lognorm(1), "sigma_sd": stats.halfnorm()}
    names = ["intercept", "sigma"]
    model = Regression(
        prior={name: prior[name] for name in names},
        varying={name: prior[f"{name}_sd"] for name in names},
    )

    def at_nodes(*theta):
        """Each series' sds, and their log weights. Its intercept is integrated in closed form."""
        mean, mean_sd, sigma, sigma_sd = (each[..., None, None] for each in theta)
        variances = (sigma * np.exp(sigma_sd * Z[::14])) ** 2
        logs = normal_logpdf(y.mean(axis=0)[:, None], mean, mean_sd**2 + variances / periods)
        logs -= periods * y.var(axis=0)[:, None] / variances / 2 + np.log(periods) / 2
        logs -= (periods - 1) * np.log(2 * np.pi * variances) / 2
        return np.sqrt(variances), logs + special.log_softmax(-(Z[::14] ** 2) / 2)

    def exact(*theta):
        return special.logsumexp(at_nodes(*theta)[1], -1).sum(axis=-1)

    fitted = panelvol.fit(framed(y), model=model)
    found = fitted.posterior()
    assert_posterior(found, *on_a_grid(exact, prior, found.to_frame(), 13))
    sds, logs = at_nodes(*fitted.draws()[list(prior)].to_numpy().T)
    means = (sds * special.softmax(logs, -1)).sum(axis=-1).mean(axis=0)
    own = fitted.effects().query("parameter == 'sigma'")
    assert np.all(abs(own["mean"] - means) < 0.1 * own.sd)


@pytest.mark.slow
def test_the_mode_is_found_where_short_series_make_the_quadrature_rough(monkeypatch):
    rng, points, at = np.random.default_rng(3), [], Likelihood.at
    y = rng.normal(rng.normal(1, 2, 400), rng.lognormal(0, 0.6, 400), (3, 400))
    model = Regression(
        prior={"intercept": stats.norm(0, 3), "sigma": stats.lognorm(1)},
        varying={"intercept": stats.halfnorm(0, 10), "sigma": stats.halfnorm()},
    )

    def counted(*arguments):
        points.extend(arguments[-1])
        assert len(points) < 1000, "the climb has stalled"
        return at(*arguments)

    monkeypatch.setattr(Likelihood, "at", counted)
    draws = panelvol.fit(framed(y), model=model).draws()
    for name, true in {"intercept": 1, "intercept_sd": 2, "sigma": 1, "sigma_sd": 0.6}.items():
        assert draws[name].mean() == pytest.approx(true, abs=3 * draws[name].std())


class Spreads(Filter):
    """Each value is normal about the last, with an sd that is lognormal over the series."""

    prior, varying, warmup = {"sigma": stats.lognorm(1)}, {"sigma": stats.halfnorm()}, 1

    def start(self, theta, y):
        return y[0], theta.sigma**2

    def step(self, theta, state, y):
        return (y, theta.sigma**2), normal_logpdf(y, *state)

    def skip(self, theta, state):
        return state[0], state[1] + theta.sigma**2


def walks():
    """Late in the day, one series grows wild and two join."""
    rng = np.random.default_rng(0)
    steps = rng.normal(size=(56, 30)) * rng.lognormal(0, 0.5, 30)
    steps[49:, 0] *= 2.5
    y = steps.cumsum(axis=0)
    y[:49, -2:] = np.nan
    return framed(y)


def test_series_that_stray_from_their_nodes_or_join_are_placed_again():
    frame = walks()
    fitted, steps = panelvol.fit(frame, model=Spreads()), frame.diff()
    assert fitted._local.panel.view().model.path[-1].placement.since < 50

    def exact(sigma, sd, t):
        variances = (sigma[..., None] * np.exp(sd[..., None] * Z))[..., None, :] ** 2
        counts, squares = (
            each.to_numpy()[:, None] for each in (steps[:t].count(), (steps[:t] ** 2).sum())
        )
        logs = -(squares / variances + counts * np.log(2 * np.pi * variances)) / 2
        return special.logsumexp(logs, -1, Z_WEIGHTS).sum(axis=-1)

    prior = Spreads.prior | {"sigma_sd": Spreads.varying["sigma"]}
    found = fitted.posterior()
    assert_posterior(found, *on_a_grid(lambda *at: exact(*at, 56), prior, found.to_frame(), 15))
    row = fitted.history(points=6).iloc[2]
    mean, sd, _ = on_a_grid(lambda *at: exact(*at, row.t), prior, found.to_frame(), 21)
    assert np.all(abs(row[["sigma_mean", "sigma_sd_mean"]] - mean) < 0.2 * sd)


def test_workers_restarts_and_sizes_of_request_change_nothing(monkeypatch):
    monkeypatch.setattr("panelvol.smcmc.exact.sweeps.STRIP", 29)
    settings = settled(PanelSettings(), Spreads())
    straight = streamed(settings, walks(), [56], [1], monkeypatch)
    monkeypatch.setattr("panelvol.smcmc.exact.sweeps._FEWEST_AT_ONCE", 50)
    np.testing.assert_equal(streamed(settings, walks(), [49, 56], [2, 5], monkeypatch), straight)
    daily = panelvol.fit(walks()[:49], model=Spreads())
    for _, day in walks()[49:].iterrows():
        daily.update(day)
    np.testing.assert_array_equal(daily.draws(), panelvol.fit(walks(), model=Spreads()).draws())


def test_a_latent_state_whose_moves_vary_by_series():
    class Noisy(LatentState):
        prior, varying = {"mu": stats.norm()}, {"mu": stats.gamma(8, scale=0.1)}
        grid = np.linspace(-7, 7, 16)

        def initial(self, theta):
            return stats.norm(theta.mu, 1)

        def next_state(self, theta, x):
            return stats.norm(theta.mu + 0 * x, 1)

        def observation(self, theta, x):
            return stats.norm(x, 1)

    rng = np.random.default_rng(0)
    y = rng.normal(rng.normal(0, 0.8, 12), np.sqrt(2), (4, 12))

    def exact(mu, sd):
        between = normal_logpdf(y.mean(axis=0), mu[..., None], sd[..., None] ** 2 + 0.5).sum(
            axis=-1
        )
        return between + normal_logpdf(y, y.mean(axis=0), 2).sum() - 12 * normal_logpdf(0, 0, 0.5)

    found, prior = (
        panelvol.fit(framed(y), model=Noisy()).posterior(),
        {"mu": stats.norm(), "mu_sd": Noisy.varying["mu"]},
    )
    assert_posterior(found, *on_a_grid(exact, prior, found.to_frame(), 30))


def test_compiled_gjr_varies_as_the_written_one_does():
    varying, written = (
        {"nu": stats.halfnorm()},
        type("Written", (Gjr,), {"skip": lambda s, t, x: x}),
    )
    returns, found = panelvol.simulate(4, 70, model="gjr"), []
    for model in (Gjr(varying=varying), written(varying=varying)):
        inference = model._inference()
        history = panelvol.fit(returns)._local.panel.ledger.history
        cells, points = (
            inference.cells(history, 0, 70, np.arange(4)),
            inference.parameters.sample[:3],
        )
        running = inference.running(points, 40, Refinement(), cells.select(slice(42)), points[0])
        found.append(running.advance(cells))
    np.testing.assert_allclose(*found, atol=1e-8)


@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        (Gjr(varying=dict.fromkeys(Gjr.prior, stats.halfnorm())), "keep the 3 that differ most"),
        (Gjr(varying={"mu": stats.halfnorm()}), "not in the prior; use persistence, news"),
        (Gjr(varying={"nu": stats.norm()}), "may be negative; use a prior on positive values"),
        (Gjr(varying=["nu"]), "must give each sd its prior"),
        (Levels(varying={"mu": stats.halfnorm()}), "needs a Filter or a LatentState"),
    ],
)
def test_what_cannot_vary_is_refused(model, remedy):
    with pytest.raises(panelvol.ModelError, match=remedy):
        panelvol.fit(framed(np.ones((2, 2))), model=model)


def test_a_panel_too_large_for_memory_is_refused():
    three = Gjr(varying=dict.fromkeys(["nu", "news", "downside"], stats.halfnorm()))
    with pytest.raises(panelvol.LimitError, match="fewer varying parameters"):
        panelvol.fit(framed(np.full((1, 150_000), 0.01)), model=three)

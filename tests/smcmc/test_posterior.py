import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special

import panelvol
from panelvol.engine.local import LocalPanel
from panelvol.models.windle_carvalho.exact import daily_scores
from panelvol.models.windle_carvalho.nodes import FIRST_LOGIT, LAST_LOGIT
from panelvol.models.windle_carvalho.parameters import PARAMETERS, to_natural, to_sampling
from panelvol.models.windle_carvalho.simulation import PAPER_MARKET, Market
from panelvol.numerics.diagnostics import effective_size, r_hat
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.robust import LAGS
from tests.smcmc.twins import plain_log_likelihood, plain_log_prior


def on_a_grid(y, warmup, prior_power, kappas, nus, logits):
    """The mean and sd on the sampling scale, by summing the density over midpoints."""
    axes = [
        np.convolve(np.linspace(*ends, 161), [0.5, 0.5], "valid") for ends in (kappas, nus, logits)
    ]
    grid = np.meshgrid(*axes, indexing="ij", sparse=True)
    kappa, nu, lam = np.exp(grid[0]), np.exp(grid[1]), special.expit(grid[2])
    log_density = plain_log_likelihood(y, kappa, nu, lam, warmup)
    log_density = log_density + prior_power * plain_log_prior(kappa, nu, lam)
    weights = np.exp(log_density - log_density.max()) * (nu > kappa - 1)
    weights /= weights.sum()
    mean = np.array([(weights * axis).sum() for axis in grid])
    return mean, np.sqrt([(weights * (a - m) ** 2).sum() for a, m in zip(grid, mean, strict=True)])


def assert_moments(draws, mean, sd):
    """Within four Monte Carlo standard errors."""
    squares = (draws - mean) ** 2
    for values, expected in [(draws, mean), (squares, sd**2)]:
        error = values.std(axis=(0, 1)) / np.sqrt(effective_size(values))
        assert np.all(abs(values.mean(axis=(0, 1)) - expected) < 4 * error)


ALL_LOGITS = (FIRST_LOGIT, LAST_LOGIT)


@pytest.mark.parametrize(
    ("market", "ranges"),
    [
        (Market(20, 100, 1, 8, 0.88), [(-0.3, 0.3), (1, 3.5), (0.8, 3.8)]),
        (Market(1, 16, 1, 8, 0.88), [(-4, 3), (-6, 4.5), ALL_LOGITS]),
        # The data want κ > ν + 1, so the posterior piles against the prior's edge.
        (Market(6, 50, 12, 3, 0.15), [(0.5, 3), (0, 3), ALL_LOGITS]),
    ],
    ids=["ample data", "six observations", "against the edge"],
)
def test_the_exact_merge_is_the_posterior(market, ranges):
    days = market.observe(0, "variances")
    fitted = panelvol.fit(days.to_frame(), kind="variances", warmup=10, block_size=3)
    draws = to_sampling(fitted.draws()[list(PARAMETERS)]).reshape(16, -1, 3)
    assert_moments(draws, *on_a_grid(days.values, 10, 1, *ranges))
    assert fitted.posterior().diagnostics.ess > 1000
    assert fitted.posterior().diagnostics.r_hat < 1.01


@pytest.mark.parametrize("chains", [10, 20])
def test_a_blocks_chains_sample_its_sub_posterior(chains):
    days = Market(12, 90, 1, 4, 0.77).observe(0, "variances")
    settings = PanelSettings(warmup=10, block_size=4, batch_days=30, chains=chains, draws=1000)
    draws = LocalPanel(settings).add(days).view().model.block_draws[90].report.draws.astype(float)
    expected = on_a_grid(days.values[:, 4:8], 10, 1 / 3, (-0.6, 0.6), (0, 4), (-0.5, 4.5))
    assert_moments(draws[1], *expected)


def test_the_papers_simulation_is_recovered():
    frame = PAPER_MARKET.observe(0, "variances").to_frame()
    found = panelvol.fit(frame, kind="variances", batch_days=200).posterior().to_frame()
    assert np.all(abs(found["mean"] - [3.8, 10, 0.7]) < 4 * found["sd"])


def test_n_t_follows_the_rule_between_its_floor_and_cap():
    returns = panelvol.simulate(series=400, days=120)

    def blocks(**settings):
        return panelvol.fit(returns, block_size=10, **settings).blocks()

    lax, strict = (blocks(epsilon=epsilon, min_iterations=1) for epsilon in (0.05, 0.95))
    assert lax["n_t"].mean() < strict["n_t"].mean()
    assert blocks(min_iterations=37)["n_t"].min() == 37
    capped = blocks(epsilon=0.99, min_iterations=1, max_iterations=1)
    assert (capped["n_t"] == 1).all()
    assert capped["capped"].any()
    assert not lax["capped"].any()


def test_diagnostics_agree_with_arviz():
    with warnings.catch_warnings(action="ignore"):
        import arviz
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(6, 400, 3)) + rng.normal(size=(6, 1, 3)) * [0, 0, 0.05]
    for step in range(1, 400):
        draws[:, step] += draws[:, step - 1] * [0, 0.5, 0.8]
    for i in range(3):
        assert r_hat(draws)[i] == pytest.approx(
            arviz.rhat(draws[..., i], method="split"), rel=1e-12
        )
        # ArviZ adds half of the last pair of autocorrelations.
        expected = arviz.ess(draws[..., i], method="mean")
        assert effective_size(draws)[i] == pytest.approx(expected, rel=0.05)


def test_daily_scores_are_the_gradient_of_each_days_likelihood():
    days = Market(8, 30).observe(0, "variances")
    daily = LocalPanel(PanelSettings(warmup=10)).add(days).view().model.daily(30)
    theta = np.array([0.1, 2.0, 2.2])

    def last_day(at):
        natural = np.exp(at[0]), np.exp(at[1]), special.expit(at[2])
        whole, before = (plain_log_likelihood(days.values[:t], *natural, 10) for t in (30, 29))
        return whole - before

    slopes = [(last_day(theta + h) - last_day(theta - h)) / 2e-5 for h in 1e-5 * np.eye(3)]
    np.testing.assert_allclose(daily_scores(daily, theta)[-1], slopes, atol=1e-5)


def test_the_widening_is_the_sandwich_clustered_by_day_and_by_series():
    own = [panelvol.simulate(5, 300, nu=nu, lam=1 - 1 / nu, seed=nu) for nu in (5, 10, 40)]
    returns = pd.concat(own, axis=1, ignore_index=True)
    copies = pd.concat([returns.add_suffix(f"-{copy}") for copy in range(9)], axis=1)
    fitted = panelvol.fit(copies[:-1])
    fitted.posterior()
    draws = to_sampling(fitted.update(copies[-1:]).draws()[list(PARAMETERS)]).T
    mean, bread, y = draws.mean(axis=1), np.cov(draws), returns.to_numpy() ** 2
    scores = daily_scores(fitted._local.panel.view().model.daily(300), mean)
    scores -= scores.mean(axis=0)
    by_day = scores.T @ scores
    for lag in range(1, LAGS + 1):
        product = scores[lag:].T @ scores[:-lag]
        by_day += (1 - lag / (LAGS + 1)) * (product + product.T)

    def slope(series, step):
        ends = (
            plain_log_likelihood(y[:, [series]], *to_natural(mean + h), 40) for h in (step, -step)
        )
        return np.subtract(*ends) / 2e-5

    slopes = np.array([[slope(series, h) for h in 1e-5 * np.eye(3)] for series in range(15)])
    by_series = 9 * 15 * np.cov(slopes.reshape(15, 3).T, ddof=0)
    days, series = (np.diag(bread @ meat @ bread) / np.diag(bread) for meat in (by_day, by_series))
    assert (series / days).max() > 0.5, "the series must differ enough to show"
    found = fitted.posterior().to_frame()
    ends = (to_sampling(found[end]) for end in ("robust_upper", "robust_lower", "upper", "lower"))
    # The corrections for 260 days and 135 series, and the rounding of λ, come to 3%.
    widths = (next(ends) - next(ends)) / (next(ends) - next(ends))
    np.testing.assert_allclose(widths, np.sqrt(days + series - 1), rtol=0.04)


def test_before_any_scored_observation_the_answer_is_the_prior():
    posterior = panelvol.fit(panelvol.simulate(series=5, days=30)).posterior()
    assert posterior.observations == 0
    assert "11 more are needed" in posterior.warnings[0]
    error = np.sqrt(1 / 12 / 4096)
    assert posterior.parameters["lambda"].mean == pytest.approx(0.5, abs=4 * error)


def test_a_posterior_at_the_end_of_the_nodes_is_warned_of():
    # Variances that shrink faster than the smallest λ can follow.
    frame = Market(50, 20, 1, 1, 0.002).observe(0, "variances").to_frame()
    posterior = panelvol.fit(frame, kind="variances", warmup=5).posterior()
    assert any("end of the range" in warning for warning in posterior.warnings)


@pytest.mark.parametrize("kernel", ["collapsed", "gibbs"])
@pytest.mark.parametrize("values", [[1e-100, 1e100], [1e100], [1e-100], [1.0], [0.0, 1e-100, 1.0]])
def test_extreme_variances_leave_no_nan(values, kernel):
    frame = panelvol.simulate(series=7, days=40)
    frame[:] = np.random.default_rng(0).choice(values, frame.shape)
    fitted = panelvol.fit(
        frame, kind="variances", warmup=3, block_size=4, batch_days=20, kernel=kernel
    )
    assert np.isfinite(fitted.posterior().to_frame()).all(axis=None)
    assert np.isfinite(fitted.blocks().select_dtypes("number")).all(axis=None)

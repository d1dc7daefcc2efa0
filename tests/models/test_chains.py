"""The blocks' chains of a user's model, under each kernel, and the merges in any dimension."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import panelvol
from panelvol.models import Filter
from panelvol.smcmc.queries import MERGES
from tests.models.cases import NOISE, Kalman, Levels, framed, noisy_ar, normal_logpdf, on_a_grid
from tests.smcmc.cases import assert_moments

LONG = {"chains": 16, "draws": 300}


class Spread(Filter):
    """`Levels`, with its states integrated out."""

    prior = Levels.prior

    def step(self, theta, state, y):
        return state, normal_logpdf(y, theta.mu, theta.tau**2 + NOISE**2)


def levels(series, days):
    rng = np.random.default_rng(0)
    y = rng.normal(1, 1.4, (days, series))
    y[1:][rng.uniform(size=(days - 1, series)) < 0.1] = np.nan
    y[: days // 2, -1] = np.nan
    return framed(y)


def chains_of(frame):
    return frame[frame.attrs["parameters"]].to_numpy().reshape(frame["chain"].nunique(), -1, 2)


@pytest.mark.parametrize(
    ("model", "kernel", "days"),
    [
        (Spread, "collapsed", 8),
        (Spread, "collapsed", 1600),
        (Spread, "metropolis", 8),
        (Levels, "gibbs", 8),
    ],
    ids=["on the filter", "on the nodes", "metropolis", "own chains"],
)
def test_a_blocks_chains_sample_its_sub_posterior(model, kernel, days):
    """Of three blocks, each has the cube root of the prior of (μ, log τ)."""
    frame = levels(6, days)
    settings = {"kernel": kernel, "block_size": 2, "batch_days": days // 2, **LONG}
    draws = panelvol.fit(frame, model=model(), **settings).draws(block=2)
    y = frame.to_numpy()[:, 4:].ravel()

    def density(mu, tau):
        each = normal_logpdf(y[~np.isnan(y)], mu[..., None], tau[..., None] ** 2 + NOISE**2)
        return each.sum(axis=-1) - 2 / 3 * np.log(tau)

    near = draws[["mu", "tau"]].agg(["mean", "std"]).T.rename(columns={"std": "sd"}) * [1, 2]
    mean, sd, _ = on_a_grid(density, Levels.prior, near, 120, power=1 / 3)
    assert_moments(chains_of(draws), mean, sd**2)
    assert (draws.attrs["block"], draws.attrs["merge"]) == (2, None)


def test_metropolis_agrees_with_collapsed():
    frame, settings = noisy_ar(12, 60), {"block_size": 6, "batch_days": 30, **LONG}
    both = [
        panelvol.fit(frame, model=Kalman(), kernel=k, **settings)
        for k in ("collapsed", "metropolis")
    ]
    assert both[0].posterior() == both[1].posterior()
    ours, theirs = (each.draws(block=1).groupby("chain")[list(Kalman.prior)] for each in both)
    for moment in ("mean", "std"):
        assert stats.ttest_ind(ours.agg(moment), theirs.agg(moment)).pvalue.min() > 1e-4


def test_own_chains_merge_to_the_posterior_and_say_how():
    frame = levels(12, 30)
    fitted = panelvol.fit(frame, model=Levels(), block_size=6, batch_days=15, draws=200)
    found, exact = fitted.posterior(), panelvol.fit(frame, model=Spread()).posterior().to_frame()
    assert (found.merge, found.log_evidence) == ("consensus", None)
    assert "has no exact merge" in found.warnings[0]
    # About 700 effective draws in each block leave an error of 0.04 sd.
    assert np.all(abs(found.to_frame()["mean"] - exact["mean"]) < 0.2 * exact["sd"])
    np.testing.assert_allclose(found.to_frame()["sd"], exact["sd"], rtol=0.12)
    assert fitted.history()["t"].tolist() == [15, 30]
    with pytest.raises(panelvol.NotFoundError, match=r"nearest is t=15$"):
        fitted.posterior(14)


@pytest.mark.parametrize(("model", "kernel"), [(Levels, "gibbs"), (Spread, "metropolis")])
def test_chains_go_on_the_same_after_a_restart(model, kernel):
    frame = levels(5, 12)
    settings = {"kernel": kernel, "block_size": 2, "batch_days": 4, "draws": 4, "keep_updates": 1}
    whole = panelvol.fit(frame, model=model(), **settings)
    pieces = pickle.loads(pickle.dumps(panelvol.fit(frame[:4], model=model(), **settings)))
    pd.testing.assert_frame_equal(
        pieces.update(frame[4:]).blocks(), whole.blocks(), check_exact=True
    )


def test_chains_that_fail_show_it_in_their_own_draws():
    class Stuck(Levels):
        def transition(self, theta, x, y, prior, rng):
            return theta.replace(mu=theta.mu + rng.normal(0, 1e-3, theta.mu.shape)), x

    fitted = panelvol.fit(
        levels(4, 6), model=Stuck(), block_size=2, batch_days=6, max_iterations=10
    )
    own = fitted.draws(block=0).attrs
    assert own["diagnostics"]["r_hat"] > 10
    assert "the chains of block 0 have not converged" in own["warnings"][0]
    merged = fitted.posterior(merge="gaussian")
    assert not merged.diagnostics.converged
    assert any("2 of 2 blocks have not converged" in warning for warning in merged.warnings)
    with pytest.raises(panelvol.NotFoundError, match="block 2 has no chains"):
        fitted.draws(block=2)


def test_a_block_that_differs_is_sampled_where_it_is_and_no_merge_of_draws_has_converged():
    frame = levels(24, 100)
    frame.iloc[:, :2] = 4 + frame.iloc[:, :2] / 2
    fitted = panelvol.fit(frame, model=Spread(), block_size=2, draws=20)
    for t in (37, 100):
        expected = np.nanmean(frame.iloc[:t, :2])
        assert fitted.blocks(t)["mu_mean"][0] == pytest.approx(expected, abs=0.03)
    merged = fitted.posterior(merge="consensus")
    assert not merged.diagnostics.converged
    assert any("the blocks disagree" in warning for warning in merged.warnings)
    assert fitted.posterior().diagnostics.converged


def test_own_chains_have_one_block_unless_told_otherwise():
    frame = levels(50, 4) + np.repeat([0, 5], 25)
    whole, halves = (
        panelvol.fit(frame, model=Levels(), **size) for size in ({}, {"block_size": 25})
    )
    exact = panelvol.fit(frame, model=Spread()).posterior().to_frame()
    assert (whole.posterior().blocks, whole.info().updates) == (1, 1)
    # About 300 effective draws leave an error of 0.06 sd.
    assert np.all(abs(whole.posterior().to_frame()["mean"] - exact["mean"]) < 0.25 * exact["sd"])
    assert whole.posterior().diagnostics.converged
    assert not halves.posterior().diagnostics.converged


@pytest.mark.parametrize("size", [1, 7])
def test_every_merge_in_any_dimension(size):
    """A regression on the last values, with normal priors and known noise: it is conjugate."""

    class Lags(Filter):
        prior, warmup = {f"b{lag}": stats.norm(0, 0.3) for lag in range(size)}, size

        def start(self, theta, y):
            return tuple(y[::-1])

        def step(self, theta, state, y):
            mean = sum(theta[f"b{lag}"] * value for lag, value in enumerate(state))
            return (y, *state[:-1]), normal_logpdf(y, mean, 1)

    y = np.random.default_rng(0).normal(size=(50, 20))
    x = np.stack([y[size - 1 - lag : -1 - lag].ravel() for lag in range(size)], axis=1)
    covariance = np.linalg.inv(x.T @ x + np.eye(size) / 0.09)
    mean, sd = covariance @ x.T @ y[size:].ravel(), np.sqrt(covariance.diagonal())
    fitted = panelvol.fit(framed(y), model=Lags(), block_size=10, batch_days=25, **LONG)
    for merge in MERGES:
        found = fitted.posterior(merge=merge).to_frame()
        # Blocks lie about 1 sd apart in each direction, which magnifies their error of 0.03 sd.
        assert np.all(abs(found["mean"] - mean) < 0.25 * sd), merge
        np.testing.assert_allclose(found["sd"], sd, rtol=0.12, err_msg=merge)

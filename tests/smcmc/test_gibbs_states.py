"""The pieces of a Gibbs sweep, each against SciPy or against the model itself."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from panelvol.models.windle_carvalho.kernels.gibbs_chains import _given, _log_density
from panelvol.models.windle_carvalho.kernels.gibbs_states import draw_states, lay_out
from panelvol.models.windle_carvalho.kernels.gibbs_variates import OVERRUN, fill_gamma, open_stream
from panelvol.models.windle_carvalho.parameters import to_sampling
from tests.smcmc.cases import assert_mean

WARM, Y = np.array([0.7, 1.6]), np.array([2.5, 0.0, 0.3, 1.1])


@numba.njit
def gammas(calls, size, shape, stream):
    out = np.zeros(calls * size + OVERRUN)
    for call in range(calls):
        fill_gamma(out, call * size, (call + 1) * size, shape, stream)
    return out[: calls * size]


@numba.njit
def sweep(block, theta, kept, stream, points):
    """Draw the states given θ, and give their log density at other points."""
    totals = draw_states(block, theta[0], theta[1], theta[2], kept, stream)
    densities = np.empty(len(points))
    for i, (log_kappa, log_nu, logit) in enumerate(points):
        given = _given(block, logit, theta[2] - 1 / (1 + np.exp(-logit)))
        densities[i] = _log_density(block, totals, log_kappa, log_nu, given, 0.25)
    return densities


def draw(series, theta, kept=None, points=()):
    """`(days + 1, series)` states of that many copies of one series, and the densities."""
    block = lay_out(np.tile(Y[:, None], series), np.tile(WARM[:, None], series))
    kept = np.empty((0, series)) if kept is None else kept
    points = np.reshape(np.array(points, float), (-1, 3))
    densities = sweep(block, np.array(theta), kept, open_stream(np.uint64(1)), points)
    gaps = block.gaps[: block.y.size].reshape(block.y.shape).swapaxes(0, 1).reshape(len(Y), -1)
    ratios = np.where(gaps > 0, 1 / (theta[2] + gaps), 1)
    return np.vstack([block.first.ravel(), ratios]).cumprod(axis=0)[:, :series], densities


def first_rate(kappa, lam):
    return kappa / 2 * (lam * (lam * WARM.mean() / (1 - lam) + WARM[0]) + WARM[1])


@pytest.mark.parametrize("shape", [0.05, 0.5, 1.0, 1.9, 40.0])
@pytest.mark.parametrize("size", [7, 100_000])
def test_gamma_variates(shape, size):
    drawn = gammas(1_000_000 // size, size, shape, open_stream(np.uint64(size)))
    uniforms = special.gammainc(shape, drawn)
    assert stats.chisquare(np.histogram(uniforms, 100, (0, 1))[0]).pvalue > 1e-4
    for tail in (uniforms < 1e-4, uniforms > 1 - 1e-4):
        assert stats.binomtest(int(tail.sum()), len(tail), 1e-4).pvalue > 1e-4
    for lag in (1, 16):
        assert abs(np.corrcoef(uniforms[lag:], uniforms[:-lag])[0, 1]) < 4 / np.sqrt(len(drawn))


@pytest.mark.parametrize("theta", [(3.8, 10.0, 0.7), (1.0, 6.0, 0.84)])
@pytest.mark.parametrize("kept_days", [0, 3], ids=["afresh", "after a jump"])
def test_smoothed_states_have_the_moments_of_the_model(theta, kept_days):
    """Against paths drawn forward from the model and weighted by their likelihood."""
    kappa, nu, lam = theta
    rng, groups = np.random.default_rng(0), 40
    first = rng.gamma((nu + kappa) / 2, 1 / first_rate(kappa, lam), 400_000)
    steps = np.where(Y[:, None] > 0, rng.beta(nu / 2, kappa / 2, (len(Y), len(first))) / lam, 1)
    paths = np.vstack([first, steps]).cumprod(axis=0)
    weights = stats.gamma.pdf(Y[Y > 0, None], kappa / 2, scale=2 / kappa / paths[1:][Y > 0]).prod(0)

    def moments(x, weights):
        features = np.vstack([x, x**2, np.log(x), x[1:] * x[:-1]]) * weights
        totals = features.reshape(len(features), groups, -1).sum(axis=2)
        return (totals / weights.reshape(groups, -1).sum(axis=1)).T

    expected = moments(paths, weights)
    states = draw(100_000, theta, rng.gamma(kappa / 2, size=(kept_days, 100_000)))[0]
    assert_mean(moments(states, np.ones(100_000)), expected.mean(axis=0), stats.sem(expected))


def test_the_jump_keeps_the_old_innovations():
    kept = np.random.default_rng(0).gamma(1.9, size=(1, 20))
    x = draw(20, (3.8, 10.0, 0.7), kept)[0]
    np.testing.assert_allclose(x[0] - 0.7 * x[1], kept[0] / first_rate(3.8, 0.7), rtol=1e-10)


def test_the_density_of_theta_given_the_states():
    thetas = np.array([(3.8, 10.0, 0.7), (1.2, 6.0, 0.69), (5.0, 4.5, 0.3)])
    x, densities = draw(19, thetas[0], points=to_sampling(thetas))
    before, after, y = x[:-1][Y > 0], x[1:][Y > 0], Y[Y > 0, None]
    expected = [
        stats.gamma.logpdf(x[0], (nu + kappa) / 2, scale=1 / first_rate(kappa, lam)).sum()
        + stats.beta.logpdf(after, nu / 2, kappa / 2, scale=before / lam).sum()
        + stats.gamma.logpdf(y, kappa / 2, scale=2 / (kappa * after)).sum()
        + 0.25 * stats.gamma.logpdf([kappa, nu], 0.5, scale=2).sum()
        + 0.25 * np.log(kappa * nu * lam * (1 - lam))
        for kappa, nu, lam in thetas
    ]
    np.testing.assert_allclose(np.diff(densities), np.diff(expected), rtol=1e-10)

"""Small models, and their posteriors by calculations that share nothing with panelvol's."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from panelvol.models import Filter, LatentState, OwnChains

TRUTH = {"mu": 1.0, "phi": 0.8, "sigma": 0.6}
NOISE = 0.7


def normal_logpdf(y, mean, variance):
    return -((y - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2


class NoisyAr(LatentState):
    prior = {"mu": stats.norm(0.5, 0.8), "phi": stats.beta(6, 3), "sigma": stats.gamma(12, 0, 0.05)}
    grid = np.linspace(-6, 8, 44)

    def initial(self, theta):
        return stats.norm(theta.mu, theta.sigma / np.sqrt(1 - theta.phi**2))

    def next_state(self, theta, x):
        return stats.norm(theta.mu + theta.phi * (x - theta.mu), theta.sigma)

    def observation(self, theta, x):
        return stats.norm(x, NOISE)


class Kalman(Filter):
    """The same model. Its state is the predictive mean and variance."""

    prior = NoisyAr.prior

    def start(self, theta, y):
        return theta.mu, theta.sigma**2 / (1 - theta.phi**2)

    def step(self, theta, state, y):
        mean, variance = state
        gain = variance / (variance + NOISE**2)
        filtered = mean + gain * (y - mean), (1 - gain) * variance
        return self.skip(theta, filtered), normal_logpdf(y, mean, variance + NOISE**2)

    def skip(self, theta, state):
        mean, variance = state
        return theta.mu + theta.phi * (mean - theta.mu), theta.phi**2 * variance + theta.sigma**2


class Levels(OwnChains):
    """x ~ N(μ, τ²) and y ~ N(x, NOISE²), so that y ~ N(μ, τ² + NOISE²)."""

    prior = {"mu": stats.norm(0, 2), "tau": stats.gamma(4, 0, 0.3)}

    def jump(self, theta, x, y, rng):
        new = y[x.shape[1] :]
        precision = theta.tau**-2 + ~np.isnan(new) / NOISE**2
        mean = (theta.mu / theta.tau**2 + np.nan_to_num(new) / NOISE**2) / precision
        return rng.normal(mean, precision**-0.5)

    def transition(self, theta, x, y, prior, rng):
        theta = prior.move(theta, lambda at: normal_logpdf(x, at.mu, at.tau**2).sum((1, 2)), rng)
        return theta, self.jump(theta, x[:, :0], y, rng)


def framed(values):
    names = [f"s{number}" for number in range(values.shape[1])]
    return pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=len(values)), names)


def noisy_ar(series, days, seed=0):
    """With gaps, and with every third series after the first starting late."""
    rng, (mu, phi, sigma) = np.random.default_rng(seed), TRUTH.values()
    x = rng.normal(0, sigma, (days, series))
    x[0] /= np.sqrt(1 - phi**2)
    for day in range(1, days):
        x[day] += phi * x[day - 1]
    y = mu + x + rng.normal(0, NOISE, x.shape)
    y[1:][rng.uniform(size=(days - 1, series)) < 0.1] = np.nan
    for column in range(2, series, 3):
        y[: rng.integers(days // 2), column] = np.nan
    return framed(y)


def kalman_log_likelihood(y, mu, phi, sigma):
    """The state is stationary, so every series can start on the first day."""
    mu, phi, sigma = (each[..., np.newaxis] for each in np.broadcast_arrays(mu, phi, sigma))
    mean, variance, total = mu, sigma**2 / (1 - phi**2), 0
    for today in y:
        seen, spread = ~np.isnan(today), variance + NOISE**2
        surprise = np.where(seen, today - mean, 0)
        total += (seen * normal_logpdf(surprise, 0, spread)).sum(axis=-1)
        mean = mu + phi * (mean + variance / spread * surprise - mu)
        variance = phi**2 * variance * np.where(seen, NOISE**2 / spread, 1) + sigma**2
    return total


def on_a_grid(log_likelihood, prior, near, steps=21, power=1):
    """Means, sds and the log evidence, by the midpoint rule over 6 sd about the answer `near`."""
    axes = []
    for name, each in prior.items():
        reach = near.loc[name, "mean"] + 6 * near.loc[name, "sd"] * np.array([-1, 1])
        edges = np.linspace(*np.clip(reach, *each.support()), steps + 1)
        axes.append((edges[1:] + edges[:-1]) / 2)
    grid = np.meshgrid(*axes, indexing="ij")
    log_prior = sum(each.logpdf(axis) for each, axis in zip(prior.values(), grid, strict=True))
    density = log_likelihood(*grid) + power * log_prior
    weights = special.softmax(density)
    mean = np.array([(weights * axis).sum() for axis in grid])
    sd = np.sqrt([(weights * (axis - m) ** 2).sum() for axis, m in zip(grid, mean, strict=True)])
    return mean, sd, special.logsumexp(density) + sum(np.log(a[1] - a[0]) for a in axes)


def errors_of(posterior, log_likelihood, prior, steps=21):
    """The worst mean's in sd, the worst sd's as a share, and the log evidence's."""
    found = posterior.to_frame()
    mean, sd, evidence = on_a_grid(log_likelihood, prior, found, steps)
    gap = np.nan if posterior.log_evidence is None else abs(posterior.log_evidence - evidence)
    return abs((found["mean"] - mean) / sd).max(), abs(found["sd"] / sd - 1).max(), gap


def regression(inputs, lags=0, scale=10):
    """A pooled normal regression with an intercept, of `y` on its own lags and on some inputs."""

    class Pooled(Filter):
        warmup = lags
        names = ["intercept", *(f"lag{lag + 1}" for lag in range(lags)), *inputs]
        prior = {name: stats.norm(0, scale) for name in names} | {"sigma": stats.lognorm(1.5)}

        def step(self, theta, state, y, inputs=None):
            columns = [1, *state, *(inputs[name] for name in self.inputs or ())]
            mean = sum(theta[name] * x for name, x in zip(self.names, columns, strict=True))
            return (y, *state)[:lags], normal_logpdf(y, mean, theta.sigma**2)

    Pooled.inputs, Pooled.observed = (tuple(inputs), "y") if inputs else (None, None)
    if lags:
        Pooled.start = lambda self, theta, y: tuple(y[::-1])
    return Pooled()


def regression_posterior(x, y, prior):
    """Means, sds and the log evidence: the coefficients in closed form, and σ by quadrature."""
    scale, near = prior["intercept"].std(), np.std(y - x @ np.linalg.lstsq(x, y)[0])
    sigmas = near * np.linspace(1 - min(8 / len(y) ** 0.5, 0.9), 1 + 12 / len(y) ** 0.5, 301)
    precisions = x.T @ x / sigmas[:, None, None] ** 2 + np.eye(x.shape[1]) / scale**2
    covariances, pulls = np.linalg.inv(precisions), x.T @ y / sigmas[:, None] ** 2
    means = np.einsum("sij,sj->si", covariances, pulls)
    logs = (
        (pulls * means).sum(axis=1)
        - y @ y / sigmas**2
        - np.linalg.slogdet(precisions * scale**2)[1]
    )
    logs = logs / 2 - len(y) * np.log(sigmas * np.sqrt(2 * np.pi)) + prior["sigma"].logpdf(sigmas)
    weights, means = special.softmax(logs), np.column_stack([means, sigmas])
    variances = np.pad(covariances.diagonal(axis1=1, axis2=2), [(0, 0), (0, 1)])
    sd = np.sqrt(weights @ (variances + (means - weights @ means) ** 2))
    return weights @ means, sd, special.logsumexp(logs) + np.log(sigmas[1] - sigmas[0])


def assert_posterior(found, mean, sd, evidence):
    table = found.to_frame()
    assert np.all(abs(table["mean"] - mean) < 0.1 * sd)
    assert np.all(abs(table["sd"] / sd - 1) < 0.1)
    assert found.log_evidence == pytest.approx(evidence, abs=0.3)
    assert found.diagnostics.converged


class Switching(Filter):
    """Two regimes in the mean. The state is the chance of the low one."""

    prior = {
        "low": stats.norm(0, 15),
        "gap": stats.gamma(2, scale=6),
        "sigma": stats.lognorm(1, scale=9),
        "stay_low": stats.beta(4, 2),
        "stay_high": stats.beta(4, 2),
    }

    def start(self, theta, y):
        return (1 - theta.stay_high) / (2 - theta.stay_low - theta.stay_high)

    def step(self, theta, chance, y):
        low = np.log(chance) + normal_logpdf(y, theta.low, theta.sigma**2)
        high = np.log1p(-chance) + normal_logpdf(y, theta.low + theta.gap, theta.sigma**2)
        density = np.logaddexp(low, high)
        return self.skip(theta, np.exp(low - density)), density

    def skip(self, theta, chance):
        return chance * theta.stay_low + (1 - chance) * (1 - theta.stay_high)


def monthly_returns():
    """100 times the log returns of skfolio's 20 stocks."""
    from skfolio.datasets import load_sp500_dataset

    return 100 * np.log(load_sp500_dataset().resample("ME").last()).diff()[1:]


def dynamic_panel(series, periods, lag=0.5, sd=1.0):
    """Blundell and Bond's stationary panel, with a level for each series."""
    rng = np.random.default_rng(0)
    levels = rng.normal(1, sd, series)
    y = [levels / (1 - lag) + rng.normal(size=series) / np.sqrt(1 - lag**2)]
    for _ in range(periods - 1):
        y.append(levels + lag * y[-1] + rng.normal(size=series))
    return np.array(y)


def own_intercepts(columns, y, prior, near):
    """Means, sds and the log evidence of a normal regression whose intercept varies by series.

    The likelihood is in closed form, and the points come from a wide t about the draws `near`.
    """
    table = np.stack(np.broadcast_arrays(y, *columns), axis=-1)
    (periods, series), means = y.shape, table.mean(axis=0)
    within, between = np.einsum("tsi,tsj->ij", *[table - means] * 2), periods * means.T @ means
    order = [list(prior).index(name) for name in near if name in prior]
    near = near[list(prior)].to_numpy()
    proposal = stats.multivariate_t(near.mean(axis=0), 1.5 * np.cov(near.T), 4, seed=0)
    points = proposal.rvs(400_000)
    points = points[(points[:, -2:] > 0).all(axis=1)]
    line, (sigma, sd) = np.column_stack([np.ones(len(points)), -points[:, :-2]]), points.T[-2:]
    twice = y.size * np.log(2 * np.pi)
    for squares, variance, count in (
        (within, sigma**2, periods - 1),
        (between, sigma**2 + periods * sd**2, 1),
    ):
        twice += (line @ squares * line).sum(axis=1) / variance + series * count * np.log(variance)
    logs = sum(each.logpdf(x) for each, x in zip(prior.values(), points.T, strict=True))
    logs += -twice / 2 - proposal.logpdf(points)
    mean = (weights := special.softmax(logs)) @ points
    sd = np.sqrt(weights @ (points - mean) ** 2)
    return mean[order], sd[order], special.logsumexp(logs) - np.log(400_000)

"""What a user would write: the likelihood as a JAX `scan`, with L-BFGS and a Hessian."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import numpy as jnp
from jax.scipy.special import gammaln
from scipy.optimize import minimize

from panelvol.models import StochasticVolatility
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.parameters import Parameters

jax.config.update("jax_enable_x64", True)
WARMUP = 40


def gjr(theta: dict[str, Any], y: Any, *inputs: Any) -> Any:
    """With inputs, they shift the mean and scale the variance, as in `models.GarchWithInputs`."""
    nu = theta["nu"]
    constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - jnp.log(jnp.pi) / 2

    def step(state: Any, day: Any) -> Any:
        (variance, level, count), (y, *x) = state, day
        is_seen, log_scale = y != 0, 0
        count += is_seen
        if x:
            log_scale = sum(theta[f"c{at}"] * x[at] for at in range(3))
            shocked = y - theta["mean"] - sum(theta[f"b{at}"] * x[at] for at in range(4))
            y = jnp.where(count > WARMUP, shocked * jnp.exp(-log_scale), y)
        width = (nu - 2) * variance
        density = constant - (nu + 1) / 2 * jnp.log1p(y**2 / width) - jnp.log(width) / 2 - log_scale
        level = jnp.where(is_seen, level + (y**2 - level) / count.clip(1), level)
        shock = 2 * jnp.where(y < 0, theta["downside"], 1 - theta["downside"]) * y**2
        after = level + theta["persistence"] * (
            variance + theta["news"] * (shock - variance) - level
        )
        variance = jnp.where(is_seen, jnp.where(count > WARMUP, after, level), variance)
        return (variance, level, count), jnp.where(is_seen & (count > WARMUP), density, 0).sum()

    ones = jnp.ones(y.shape[1])
    return jax.lax.scan(step, (ones, 0 * ones, 0 * ones), (y, *inputs))[1].sum()


def sv(theta: dict[str, Any], y: Any) -> Any:
    x, (mu, phi, sigma) = StochasticVolatility.grid, theta.values()
    moves = jax.nn.softmax(-(((x - mu - phi * (x[:, None] - mu)) / sigma) ** 2) / 2)
    first = jax.nn.softmax(-((x - mu) ** 2) * (1 - phi**2) / (2 * sigma**2))

    def step(state: Any, y: Any) -> Any:
        (shares, count), is_seen = state, y != 0
        count += is_seen
        densities = jnp.exp(-(x + y[:, None] ** 2 * np.exp(-x)) / 2) / np.sqrt(2 * np.pi)
        shares = shares * jnp.where(is_seen[:, None], densities, 1)
        masses = shares.sum(axis=1, keepdims=True)
        shares = jnp.where(count[:, None] > 0, shares / masses @ moves, first)
        return (shares, count), (jnp.log(masses[:, 0]) * (count > WARMUP)).sum()

    return jax.lax.scan(step, (jnp.tile(first, (y.shape[1], 1)), jnp.zeros(y.shape[1])), y)[1].sum()


class JaxFit:
    """On the sampling scale. It is compiled at its first use, for data of one shape."""

    def __init__(self, likelihood: Callable[..., Any], prior: Any) -> None:
        self.parameters = parameters = Parameters(prior)

        def at(point: Any, *data: Any) -> Any:
            theta = {
                name: each._origin
                + each._scale * (jnp.positive, jnp.exp, jax.nn.sigmoid)[each._sides](u)
                for (name, each), u in zip(parameters.each.items(), point, strict=True)
            }
            return likelihood(theta, *data)

        self._gradient, self._hessian = jax.jit(jax.value_and_grad(at)), jax.jit(jax.hessian(at))

    def fit(self, data: list[Floats], near: Any = None) -> tuple[Floats, Floats, float]:
        """The mode to about a tenth of an sd, its covariance, and Laplace's log evidence.

        Zeros are missing. From `near`, an earlier mode and covariance, the steps are whitened.
        """
        size, arrays = len(self.parameters.names), list(map(jnp.asarray, data))
        start = near[0] if near else self.parameters.quantiles(np.full(size, 0.5))
        factor = np.linalg.cholesky(near[1]) if near else np.eye(size)
        scale = 1 if near else np.count_nonzero(data[0])

        def priors(point: Floats) -> Floats:
            return self.parameters.log_marginals(point + np.array([[-1e-4], [0], [1e-4]]))

        def loss(z: Floats) -> tuple[float, Floats]:
            (value, slope), prior = (
                self._gradient(start + factor @ z, *arrays),
                priors(start + factor @ z),
            )
            slope = np.asarray(slope) + (prior[2] - prior[0]) / 2e-4
            return -(float(value) + prior[1].sum()) / scale, -slope @ factor / scale

        options = {"gtol": 0.1 if near else 0.01 / np.sqrt(scale), "ftol": 0}
        found = minimize(loss, np.zeros(size), jac=True, method="L-BFGS-B", options=options)
        mode = start + factor @ found.x
        bends = np.asarray(self._hessian(mode, *arrays)) + np.diag([1, -2, 1] @ priors(mode) / 1e-8)
        covariance = np.linalg.inv(-bends)
        return (
            mode,
            covariance,
            np.linalg.slogdet(2 * np.pi * covariance)[1] / 2 - found.fun * scale,
        )

    def gaps(self, fit: Any, mode: Floats, covariance: Floats, evidence: float) -> str:
        """Stops the benchmark if the two disagree."""
        draws: pd.DataFrame = fit.draws()[list(self.parameters.names)]
        points, sd = self.parameters.to_sampling(draws), np.sqrt(covariance.diagonal())
        mean, width = abs(points.mean(axis=0) - mode) / sd, abs(points.std(axis=0) / sd - 1)
        level = fit.posterior().log_evidence - evidence
        found = f"means {mean.max():.3f} sd, sds {width.max():.1%}, log evidence {level:+.2f}"
        assert mean.max() < 0.5, found
        return found

"""Log-normal stochastic volatility (Taylor 1986), pooled over a panel.

r_t ~ N(0, exp(x_t))        x_t ~ N(μ + φ (x_{t-1} − μ), σ²)
"""

from typing import Any

import numpy as np
from scipy import stats

from panelvol.models.latent_state import LatentState
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.parameters import Theta


class StochasticVolatility(LatentState):
    """`mu` is the mean log variance of a daily return, `phi` its persistence, `sigma` its step."""

    prior = {"mu": stats.norm(-8.5, 2), "phi": stats.beta(20, 1.5), "sigma": stats.halfnorm(0, 0.5)}
    # The warm-up of the other shipped models, so that all score the same returns.
    kind, warmup = "returns", 40
    _starts = 4
    # Daily volatilities from 0.08% to 45%.
    grid = np.linspace(-14.2, -1.6, 64)

    def initial(self, theta: Theta) -> Any:
        return stats.norm(theta.mu, theta.sigma / np.sqrt(1 - theta.phi**2))

    def next_state(self, theta: Theta, x: Floats) -> Any:
        return stats.norm(theta.mu + theta.phi * (x - theta.mu), theta.sigma)

    def observation(self, theta: Theta, x: Floats) -> Any:
        return stats.norm(0, np.exp(x / 2))


MODEL = StochasticVolatility()

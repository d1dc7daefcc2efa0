"""The mode and the curvature of any filter's posterior, as one would find them without panelvol.

The filter is the model's own, run on the whole panel and on all of a stencil's points at once.
"""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from panelvol.models import Filter
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.filtering import log_likelihoods
from panelvol.smcmc.parameters import Parameters

_STEP = 1e-3


class FilterPosterior:
    """On the sampling scale."""

    def __init__(self, model: Filter, returns: pd.DataFrame) -> None:
        self.model, self.parameters = model, Parameters(model.prior)
        self.y = returns.mask(returns.abs() < 1e-12).to_numpy(np.float64)

    def density(self, points: Floats) -> Floats:
        daily = log_likelihoods(
            self.model, self.parameters.theta(points), self.y, self.model.warmup
        )
        return daily.sum(axis=0) + self.parameters.log_prior(points)

    def newton_step(self, point: Floats) -> tuple[Floats, Floats, float]:
        """The next point, the covariance, and Laplace's log evidence, from one pass."""
        size = len(point)
        axes, pairs = _STEP * np.eye(size), list(combinations(range(size), 2))
        moves = [np.zeros(size), *axes, *-axes, *(axes[i] + axes[j] for i, j in pairs)]
        values = self.density(point + np.array(moves))
        up, down, both = np.split(values[1:] - values[0], [size, 2 * size])
        precision = np.diag(-(up + down))
        for (i, j), value in zip(pairs, both, strict=True):
            precision[i, j] = precision[j, i] = up[i] + up[j] - value
        covariance, slope = np.linalg.inv(precision / _STEP**2), (up - down) / (2 * _STEP)
        volume = np.linalg.slogdet(2 * np.pi * covariance)[1]
        step = covariance @ slope
        return point + step, covariance, values[0] + (slope @ step + volume) / 2

    def cold(self) -> tuple[Floats, Floats]:
        """SciPy's BFGS from the prior's medians, to about a tenth of an sd, then the Hessian."""
        size, count = len(self.parameters.names), np.count_nonzero(~np.isnan(self.y))

        def loss(point: Floats) -> tuple[float, Floats]:
            values = -self.density(point + np.vstack([np.zeros(size), 1e-6 * np.eye(size)])) / count
            return values[0], (values[1:] - values[0]) / 1e-6

        start = self.parameters.quantiles(np.full(size, 0.5))
        found = minimize(loss, start, jac=True, options={"gtol": 0.01 / np.sqrt(count)})
        return self.newton_step(found.x)[:2]

    def distance(self, draws: pd.DataFrame, mode: Floats, covariance: Floats) -> float:
        """The largest gap between the draws' mean and the mode, in sd."""
        points = self.parameters.to_sampling(draws[list(self.parameters.names)])
        return float((abs(points.mean(axis=0) - mode) / np.sqrt(covariance.diagonal())).max())

"""The model of Windle and Carvalho (2014), pooled over a panel. Ga is shape–rate.

    y_t | x_t ~ Ga(κ/2, κ x_t/2)        x_t = x_{t-1} ψ_t / λ,  ψ_t ~ Be(ν/2, κ/2)
    λ ~ U(0, 1)                         κ, ν ~ Ga(1/2, 1/2), restricted to ν > κ − 1

θ lies along an array's last axis, as (κ, ν, λ) or, on the sampling scale, (log κ, log ν, logit λ).
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, chdtri, log_expit

from panelvol.errors import InvalidInputError
from panelvol.models.windle_carvalho.nodes import FIRST_LOGIT, LAST_LOGIT
from panelvol.models.windle_carvalho.sampling.density import LOG_BOUND
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.distributions import quantile
from panelvol.smcmc.parameters import Parameters, Space

PARAMETERS = ("kappa", "nu", "lambda")
# The midpoints of κ's quantiles, over which the restriction's probability is averaged.
_SHARES = (np.arange(4096) + 0.5) / 4096


def to_natural(sampled: ArrayLike) -> Floats:
    theta = np.exp(np.clip(np.asarray(sampled, dtype=np.float64), -700, 700))
    theta[..., 2] /= 1 + theta[..., 2]
    return theta


def to_sampling(natural: ArrayLike) -> Floats:
    theta = np.array(natural, dtype=np.float64)
    theta[..., 2] /= 1 - theta[..., 2]
    return np.log(theta)


def draw_prior(count: int, rng: np.random.Generator) -> Floats:
    """`(count, 3)` independent draws on the natural scale."""
    kept = np.empty((0, 2))
    while len(kept) < count:
        shapes = rng.gamma(0.5, 2.0, (2 * count, 2))
        kept = np.concatenate([kept, shapes[shapes[:, 1] > shapes[:, 0] - 1]])
    return np.column_stack([kept[:count], rng.uniform(size=count)])


class PaperPrior(Space):
    """Ga(1/2, 1/2) is χ² with one degree of freedom."""

    names = PARAMETERS
    lowest = np.array([-LOG_BOUND, -LOG_BOUND, FIRST_LOGIT])
    highest = np.array([LOG_BOUND, LOG_BOUND, LAST_LOGIT])
    # The compiled kernels keep their draws in single precision.
    resolution = (1e-6, LOG_BOUND)

    def to_natural(self, points: ArrayLike) -> Floats:
        return to_natural(points)

    def to_sampling(self, natural: ArrayLike) -> Floats:
        return to_sampling(natural)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return to_sampling(draw_prior(count, rng))

    def log_prior(self, points: Floats) -> Floats:
        kept = points.clip(self.lowest, self.highest)
        (kappa, nu), logit = np.exp(kept[:, :2].T), kept[:, 2]
        density = (kept[:, 0] + kept[:, 1] - kappa - nu) / 2 + log_expit(logit) + log_expit(-logit)
        is_allowed = (nu > kappa - 1) & (kept == points).all(axis=1)
        return np.where(is_allowed, density - self._log_constant, -np.inf)

    @cached_property
    def _log_constant(self) -> float:
        return float(np.log(2 * np.pi * chdtrc(1, (chdtri(1, _SHARES) - 1).clip(0)).mean()))


class OtherPrior(Parameters):
    """Any priors, restricted as the paper's are."""

    def __init__(self, prior: Mapping[str, Any]) -> None:
        if tuple(prior) != PARAMETERS:
            raise InvalidInputError(f"prior must name {', '.join(PARAMETERS)}, in that order")
        super().__init__(prior)
        for name, highest in zip(PARAMETERS, (np.inf, np.inf, 1), strict=True):
            low, high = prior[name].support()
            if low < 0 or high > highest:
                raise InvalidInputError(
                    f"the prior of {name} reaches from {low:g} to {high:g}; keep it from 0 to "
                    f"{highest:g}",
                    field="prior",
                )
        self._allowed = 1 - prior["nu"].cdf(quantile(prior["kappa"], _SHARES) - 1).mean()
        if self._allowed < 0.01:
            raise InvalidInputError(
                "the model needs nu > kappa - 1, which these priors all but rule out", field="prior"
            )

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        points = super().draw(int((2 * count + 100) / self._allowed), rng)
        return points[self._is_allowed(points)][:count]

    def log_prior(self, points: Floats) -> Floats:
        density = super().log_prior(points) - np.log(self._allowed)
        return np.where(self._is_allowed(points), density, -np.inf)

    def _is_allowed(self, points: Floats) -> Any:
        kappa, nu, _ = self.to_natural(points).T
        return nu > kappa - 1

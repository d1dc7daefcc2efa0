"""GJR-GARCH with Student's t (Glosten, Jagannathan and Runkle 1993), pooled over a panel.

    r_t = √h_t ε_t        h_{t+1} = (1 − p) v_t + (α + γ [r_t < 0]) r_t² + β h_t

ε has variance 1, and the persistence is p = α + γ/2 + β. Each series reverts to its own v_t, the
mean of its squared returns so far, so that calm and wild series can share the parameters.
"""

from typing import Any

import numpy as np
from scipy import special, stats

from panelvol.models.filter import Filter
from panelvol.models.gjr_filter import GjrFilter
from panelvol.models.regression_families import student_draws
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.filter_inference import FilterInference
from panelvol.smcmc.filtering import Refinement, Running
from panelvol.smcmc.inference import Inference
from panelvol.smcmc.parameters import Theta


class Gjr(Filter):
    """The parameters are chosen so that any values keep the variance positive and stationary.

    `persistence` is p. `news` is the share of it that the last return has, (α + γ/2) / p.
    `downside` is the share of that which falls take, (α + γ) / (2α + γ): it is 1/2 for plain GARCH.
    `nu` is the degrees of freedom.
    """

    prior = {
        "persistence": stats.beta(20, 1.5),
        "news": stats.beta(2, 18),
        "downside": stats.beta(4, 2),
        "nu": stats.gamma(3, loc=2, scale=2),
    }
    kind, warmup = "returns", 40
    _starts = 4

    def start(self, theta: Theta, y: Floats) -> Any:
        """The state is h, v, and the count of returns in v."""
        level = np.mean(y**2, axis=0)
        return level, level, len(y)

    def step(self, theta: Theta, state: Any, y: Floats) -> tuple[Any, Any]:
        width = (theta.nu - 2) * state[0]
        density = -(theta.nu + 1) / 2 * np.log(1 + y**2 / width) - np.log(width) / 2
        return self._following(theta, state, y), density - special.betaln(theta.nu / 2, 0.5)

    def draw(self, theta: Theta, state: Any, rng: np.random.Generator) -> Any:
        return student_draws(theta.nu, rng) * np.sqrt(state[0] * (1 - 2 / theta.nu))

    def describe(self, theta: Theta, state: Any) -> dict[str, Any]:
        """The next return's sd."""
        return {"volatility": np.sqrt(state[0])}

    def simulate(self, theta: Theta, days: int, series: int, rng: np.random.Generator) -> Floats:
        y = rng.standard_t(theta.nu, (days, series)) * np.sqrt(1 - 2 / theta.nu)
        y[: self.warmup] *= 0.015
        state = self.start(theta, y[: self.warmup])
        for today in y[self.warmup :]:
            today *= np.sqrt(state[0])
            state = self._following(theta, state, today)
        return y

    def _following(self, theta: Theta, state: Any, y: Floats) -> Any:
        variance, level, count = state
        level = level + (y**2 - level) / (count + 1)
        shock = 2 * np.where(y < 0, theta.downside, 1 - theta.downside) * y**2
        recent = variance + theta.news * (shock - variance)
        return level + theta.persistence * (recent - level), level, count + 1

    def _inference(self) -> Inference:
        is_as_written = all(getattr(type(self), name) is getattr(Gjr, name) for name in _METHODS)
        return (_Compiled if is_as_written else FilterInference)(self, self._parameters())


_METHODS = ("start", "step", "skip", "_following")


class _Compiled(FilterInference):
    def filter_at(self, theta: Theta, warmup: int, refinement: Refinement) -> Running:
        return GjrFilter(self.model, theta, warmup)


MODEL = Gjr()

"""θ as it was known on a day, and the forecast of the next day that follows from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from panelvol.models.windle_carvalho.forecasts.filtering import Filtered, filtered
from panelvol.models.windle_carvalho.forecasts.predictive import Predictive
from panelvol.models.windle_carvalho.parameters import (
    PARAMETERS,
    PaperPrior,
    to_natural,
    to_sampling,
)
from panelvol.numerics.arrays import Floats, Ints
from panelvol.smcmc.inference import Exact
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import Sampled
from panelvol.smcmc.summaries.posterior import exact_at


@dataclass(frozen=True)
class Estimate:
    """The exact posterior at day t, and its mean."""

    view: Sampled
    t: int
    exact: Exact
    draws: Floats  # (chains, draws, 3), on the sampling scale of the paper's prior
    kappa: float
    nu: float
    lam: float

    @classmethod
    def at(cls, view: Sampled, t: int) -> Self:
        exact, space = exact_at(view, t), inference_for(view.feed.settings).parameters
        assert exact is not None
        is_papers = isinstance(space, PaperPrior)
        draws = exact.draws if is_papers else to_sampling(space.to_natural(exact.draws))
        return cls(view, t, exact, draws, *to_natural(draws).reshape(-1, 3).mean(axis=0).tolist())

    @property
    def observations(self) -> int:
        """The scored ones. With none, the draws are the prior's, and nothing is forecast."""
        return self.view.model.observations(self.t)

    def parameters(self) -> dict[str, float] | None:
        means = (self.kappa, self.nu, self.lam)
        return dict(zip(PARAMETERS, means, strict=True)) if self.observations else None

    def filter(self, columns: Ints | None = None) -> Filtered:
        """By default, all the series known at t."""
        history = self.view.feed.history
        wanted = np.arange(history.series_at(self.t)) if columns is None else columns
        return filtered(history, self.t, self.lam, wanted)

    def predict(self, sums: Floats) -> Predictive:
        """The next return of series whose S is `sums`."""
        scale = np.sqrt(self.lam * sums) if self.observations else np.full_like(sums, np.nan)
        return Predictive(scale, self.kappa, self.nu)

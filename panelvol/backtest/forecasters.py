"""A forecaster yields the forecast of each test day in turn, from the days before it alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.stats import norm

from panelvol.engine.panel import Panel
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.forecasts.estimate import Estimate
from panelvol.smcmc.forecasts.filtering import Filter

EWMA_DECAY = 0.94


class Forecast(Protocol):
    """The distribution of every series' next return, in the panel's order."""

    def volatility(self) -> Floats: ...

    def value_at_risk(self, alpha: float) -> Floats: ...

    def expected_shortfall(self, alpha: float) -> Floats: ...

    def log_density(self, returns: Floats) -> Floats: ...


@dataclass(frozen=True)
class Normal:
    sd: Floats

    def volatility(self) -> Floats:
        return self.sd

    def value_at_risk(self, alpha: float) -> Floats:
        return self.sd * norm.isf(alpha)

    def expected_shortfall(self, alpha: float) -> Floats:
        return self.sd * norm.pdf(norm.isf(alpha)) / alpha

    def log_density(self, returns: Floats) -> Floats:
        return norm.logpdf(returns, scale=self.sd)


def pooled(panel: Panel, train_days: int) -> Iterator[Forecast]:
    """What the service would have forecast on each day."""
    series = len(panel.ledger.history.series)
    for t in range(train_days, panel.t):
        estimate = Estimate.at(panel.view(), t)
        sums = estimate.filter().sums()
        yield estimate.predict(np.pad(sums, (0, series - len(sums)), constant_values=np.nan))


def ewma(returns: Floats, train_days: int, warmup: int) -> Iterator[Forecast]:
    """RiskMetrics: σ² ← 0.94 σ² + 0.06 r², with the model's start and its rule for zeros."""
    state = Filter(returns.shape[1], EWMA_DECAY, warmup)
    state.advance(returns[:train_days])
    for day in range(train_days, len(returns)):
        yield Normal(np.sqrt((1 - EWMA_DECAY) * state.sums()))
        state.advance(returns[day : day + 1])

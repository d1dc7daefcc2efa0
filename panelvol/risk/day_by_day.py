"""The forecasts that `risk` would have given on each of many past days."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.risk.distribution import SkewedT
from panelvol.risk.model import Risk


@dataclass(frozen=True)
class SkewedForecast:
    distribution: SkewedT

    def volatility(self) -> Floats:
        return self.distribution.deviation()

    def log_density(self, returns: Floats) -> Floats:
        return self.distribution.log_density(returns)

    def losses(self, alpha: float) -> tuple[Floats, Floats]:
        quantile = self.distribution.quantile(alpha)
        return -quantile, -self.distribution.mean_below(quantile, alpha)


@dataclass(frozen=True)
class PooledForecaster:
    view: Risk

    def next_day(self, origins: range) -> Iterator[SkewedForecast]:
        return self.ahead(origins, 1)

    def ahead(self, origins: range, horizon: int) -> Iterator[SkewedForecast]:
        model, history = self.view.model, self.view.feed.history
        columns, reached = np.arange(len(history.series)), origins.start
        states = model.states(reached, columns)
        for t in origins:
            model.replay(states, reached, history.read(reached, t, columns))
            reached = t
            yield SkewedForecast(
                model.predict_after(states, t, len(columns), horizon, judged=True).distribution
            )

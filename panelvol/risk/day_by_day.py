"""The forecasts that `risk` would have given on each of many past days."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.risk.law import Law
from panelvol.risk.model import Risk


@dataclass(frozen=True)
class LawForecast:
    law: Law

    def volatility(self) -> Floats:
        return self.law.deviation()

    def log_density(self, returns: Floats) -> Floats:
        return self.law.log_density(returns)

    def losses(self, alpha: float) -> tuple[Floats, Floats]:
        quantile = self.law.quantile(alpha)
        return -quantile, -self.law.mean_below(quantile, alpha)


@dataclass(frozen=True)
class PooledForecaster:
    view: Risk

    def next_day(self, origins: range) -> Iterator[LawForecast]:
        return self.ahead(origins, 1)

    def ahead(self, origins: range, horizon: int) -> Iterator[LawForecast]:
        model, history = self.view.model, self.view.feed.history
        columns, reached = np.arange(len(history.series)), origins.start
        states = model.states(reached, columns)
        for t in origins:
            model.replay(states, reached, history.read(reached, t, columns))
            reached = t
            yield LawForecast(model.law_after(states, t, len(columns), horizon))

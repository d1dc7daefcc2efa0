"""Each model as a forecaster of past days, which is all that a backtest knows of it."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

from panelvol.contract.seam import View
from panelvol.engine.models import PAPER, POOLED
from panelvol.engine.panel import Panel
from panelvol.models.windle_carvalho.forecasts.day_by_day import PaperForecaster
from panelvol.numerics.arrays import Floats
from panelvol.risk.day_by_day import PooledForecaster


class Losses(Protocol):
    """Every series' risk, in the panel's order. NaN stands for no forecast."""

    def losses(self, alpha: float) -> tuple[Floats, Floats]:
        """Value at risk and expected shortfall, as positive log returns."""


class Forecast(Losses, Protocol):
    """The predictive distribution of every series' next return."""

    def volatility(self) -> Floats: ...

    def log_density(self, returns: Floats) -> Floats: ...


class Forecaster(Protocol):
    """For each t of `origins` in turn, it forecasts from the first t days alone.

    A forecast's cost does not grow with t.
    """

    def next_day(self, origins: range) -> Iterator[Forecast]: ...

    def ahead(self, origins: range, horizon: int) -> Iterator[Losses]:
        """Of the sum of the next `horizon` returns."""


FORECASTERS: dict[str, Callable[[View[Any]], Forecaster]] = {
    PAPER: PaperForecaster,
    POOLED: PooledForecaster,
}


def forecaster_of(panel: Panel, model: str) -> Forecaster:
    return FORECASTERS[model](panel.view(model))

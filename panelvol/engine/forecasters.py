"""Each model as a forecaster of past days, which is all that a backtest knows of it."""

from collections.abc import Callable
from typing import Any

from panelvol.engine.dispatch import POOLED, SAMPLED
from panelvol.engine.panel import Panel
from panelvol.models.windle_carvalho.forecasts.day_by_day import PaperForecaster
from panelvol.panel.view import View
from panelvol.risk.backtest.forecaster import Forecaster
from panelvol.risk.day_by_day import PooledForecaster

FORECASTERS: dict[str, Callable[[View[Any, Any]], Forecaster]] = {
    SAMPLED: PaperForecaster,
    POOLED: PooledForecaster,
}


def forecaster_of(panel: Panel, model: str) -> Forecaster:
    return FORECASTERS[model](panel.view(model))

"""The models that follow every panel, and the function that answers each query."""

from collections.abc import Callable
from typing import Any

from panelvol.contract import queries
from panelvol.contract.seam import Model
from panelvol.engine.series import series_table
from panelvol.smcmc.forecasts.forecast import forecast_table
from panelvol.smcmc.forecasts.surprises import surprises_table
from panelvol.smcmc.forecasts.volatility import volatility_table
from panelvol.smcmc.results import Results
from panelvol.smcmc.sampler import Sampler, Workers
from panelvol.smcmc.summaries.blocks import blocks_table
from panelvol.smcmc.summaries.posterior import draws_table, history_table, posterior

__all__ = ["ANSWERS", "MODELS", "PAPER", "Sampler", "Workers"]

PAPER = "paper"

# Called with no argument, each is the model of a panel that has no day yet.
MODELS: dict[str, type[Model]] = {PAPER: Results}

# By model: the function of (view, query) for each query that it answers.
ANSWERS: dict[str, dict[type[queries.Query], Callable[[Any, Any], Any]]] = {
    PAPER: {
        queries.PosteriorQuery: posterior,
        queries.DrawsQuery: draws_table,
        queries.HistoryQuery: history_table,
        queries.BlocksQuery: blocks_table,
        queries.SeriesQuery: series_table,
        queries.ForecastQuery: forecast_table,
        queries.SurprisesQuery: surprises_table,
        queries.VolatilityQuery: volatility_table,
    },
}

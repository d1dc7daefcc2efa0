"""The models that follow every panel, and the function that answers each query."""

from collections.abc import Callable
from typing import Any

from panelvol.contract import book_queries, queries
from panelvol.contract.seam import Computed
from panelvol.engine.series import series_table
from panelvol.errors import InvalidInputError
from panelvol.models.states import states_table
from panelvol.models.windle_carvalho.forecasts.forecast import forecast_table
from panelvol.models.windle_carvalho.forecasts.surprises import surprises_table
from panelvol.models.windle_carvalho.forecasts.volatility import volatility_table
from panelvol.models.windle_carvalho.model import WindleCarvalho
from panelvol.risk.answers.covariance import covariance_matrix
from panelvol.risk.answers.explanation import explanation_table
from panelvol.risk.answers.forecast import risk_table
from panelvol.risk.answers.history import risk_history_table
from panelvol.risk.answers.surprises import pooled_surprises_table
from panelvol.risk.desk.portfolio import portfolio_report
from panelvol.risk.desk.stress import stress_table
from panelvol.risk.model import Pooled
from panelvol.smcmc.calls import CodeNeeded, without_calls
from panelvol.smcmc.registry import inference_for, known_models, register, settled, unregister
from panelvol.smcmc.results import Paper, Results
from panelvol.smcmc.sampler import Sampler, Workers
from panelvol.smcmc.summaries.blocks import blocks_table
from panelvol.smcmc.summaries.posterior import draws_table, history_table, posterior

__all__ = [
    "ANSWERS",
    "MODELS",
    "PAPER",
    "POOLED",
    "CodeNeeded",
    "Sampler",
    "Workers",
    "inference_for",
    "known_models",
    "register",
    "settled",
    "unregister",
    "without_calls",
]

PAPER, POOLED = "paper", "pooled"

# Called with no argument, each is the model of a panel that has no day yet.
MODELS: dict[str, type[Computed]] = {PAPER: Results, POOLED: Pooled}


def _of_windle_carvalho(answer: Callable[[Paper, Any], Any]) -> Callable[[Paper, Any], Any]:
    def checked(view: Paper, query: queries.Query) -> Any:
        if not isinstance(inference_for(view.feed.settings).model, WindleCarvalho):
            raise InvalidInputError(
                f"`{query.route}` comes from the model windle-carvalho, and this panel's is "
                f"{view.feed.settings.model}; for returns, ask `risk`, or `surprises` with "
                "model=pooled",
                field="model",
            )
        return answer(view, query)

    return checked


# By model: the function of (view, query) for each query that it answers.
ANSWERS: dict[str, dict[type[queries.Query], Callable[[Any, Any], Any]]] = {
    PAPER: {
        queries.PosteriorQuery: posterior,
        queries.DrawsQuery: draws_table,
        queries.HistoryQuery: history_table,
        queries.BlocksQuery: blocks_table,
        queries.SeriesQuery: series_table,
        queries.ForecastQuery: _of_windle_carvalho(forecast_table),
        queries.SurprisesQuery: _of_windle_carvalho(surprises_table),
        queries.VolatilityQuery: _of_windle_carvalho(volatility_table),
        queries.StatesQuery: states_table,
    },
    POOLED: {
        queries.RiskQuery: risk_table,
        queries.RiskHistoryQuery: risk_history_table,
        queries.ExplanationQuery: explanation_table,
        queries.SurprisesQuery: pooled_surprises_table,
        book_queries.PortfolioQuery: portfolio_report,
        book_queries.StressQuery: stress_table,
        queries.CovarianceQuery: covariance_matrix,
    },
}

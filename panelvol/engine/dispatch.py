"""The models that follow every panel, and the function that answers each query."""

from collections.abc import Callable
from typing import Any

from panelvol.books.portfolio.document import portfolio_report
from panelvol.books.portfolio.query import PortfolioQuery
from panelvol.books.queries import POSTED_QUERIES
from panelvol.books.stress.query import StressQuery
from panelvol.books.stress.scenarios import stress_table
from panelvol.errors import InvalidInputError
from panelvol.models.answers.predict import paths_table, predict_table
from panelvol.models.answers.residuals import log_likelihood_table, residuals_table
from panelvol.models.answers.states import states_table
from panelvol.models.queries import (
    POSTED_FORECASTS,
    LogLikelihoodQuery,
    PathsQuery,
    PredictQuery,
    ResidualsQuery,
    StatesQuery,
)
from panelvol.models.windle_carvalho.forecasts.forecast import forecast_table
from panelvol.models.windle_carvalho.forecasts.surprises import surprises_table
from panelvol.models.windle_carvalho.forecasts.volatility import volatility_table
from panelvol.models.windle_carvalho.model import WindleCarvalho
from panelvol.models.windle_carvalho.queries import ForecastQuery, VolatilityQuery
from panelvol.panel.queries import Query, SeriesQuery
from panelvol.panel.series import series_table
from panelvol.panel.view import Computed
from panelvol.risk.answers.covariance import covariance_matrix
from panelvol.risk.answers.explanation import explanation_table
from panelvol.risk.answers.forecast import risk_table
from panelvol.risk.answers.history import risk_history_table
from panelvol.risk.answers.surprises import pooled_surprises_table
from panelvol.risk.model import Pooled
from panelvol.risk.queries import (
    CovarianceQuery,
    ExplanationQuery,
    RiskHistoryQuery,
    RiskQuery,
    SurprisesQuery,
)
from panelvol.smcmc.queries import (
    BlocksQuery,
    DrawsQuery,
    EffectsQuery,
    HistoryQuery,
    PosteriorQuery,
)
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import Results, Sampled
from panelvol.smcmc.summaries.blocks import blocks_table
from panelvol.smcmc.summaries.effects import effects_table
from panelvol.smcmc.summaries.posterior import draws_table, history_table, posterior

SAMPLED, POOLED = "paper", "pooled"

# Called with no argument, each is the model of a panel that has no day yet.
MODELS: dict[str, type[Computed]] = {SAMPLED: Results, POOLED: Pooled}


def _of_windle_carvalho(answer: Callable[[Sampled, Any], Any]) -> Callable[[Sampled, Any], Any]:
    def checked(view: Sampled, query: Query) -> Any:
        if not isinstance(inference_for(view.feed.settings).model, WindleCarvalho):
            raise InvalidInputError(
                f"`{query.route}` comes from the model windle-carvalho, and this panel's is "
                f"{view.feed.settings.model}; ask `predict` or, for returns, `risk`",
                field="model",
            )
        return answer(view, query)

    return checked


# By model: the function of (view, query) for each query that it answers.
ANSWERS: dict[str, dict[type[Query], Callable[[Any, Any], Any]]] = {
    SAMPLED: {
        PosteriorQuery: posterior,
        DrawsQuery: draws_table,
        HistoryQuery: history_table,
        BlocksQuery: blocks_table,
        EffectsQuery: effects_table,
        SeriesQuery: series_table,
        ForecastQuery: _of_windle_carvalho(forecast_table),
        SurprisesQuery: _of_windle_carvalho(surprises_table),
        VolatilityQuery: _of_windle_carvalho(volatility_table),
        StatesQuery: states_table,
        PredictQuery: predict_table,
        PathsQuery: paths_table,
        ResidualsQuery: residuals_table,
        LogLikelihoodQuery: log_likelihood_table,
    },
    POOLED: {
        RiskQuery: risk_table,
        RiskHistoryQuery: risk_history_table,
        ExplanationQuery: explanation_table,
        SurprisesQuery: pooled_surprises_table,
        PortfolioQuery: portfolio_report,
        StressQuery: stress_table,
        CovarianceQuery: covariance_matrix,
    },
}

# These are asked for with GET, and served in JSON, CSV or Arrow.
TABLE_QUERIES = [
    query
    for query in ANSWERS[SAMPLED] | ANSWERS[POOLED]
    if query not in (PosteriorQuery, *POSTED_QUERIES, *POSTED_FORECASTS)
]

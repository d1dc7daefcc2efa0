"""The queries that are served as tables."""

from panelvol.models.queries import StatesQuery
from panelvol.models.windle_carvalho.queries import ForecastQuery, VolatilityQuery
from panelvol.panel.queries import Query, SeriesQuery
from panelvol.risk.queries import ExplanationQuery, RiskHistoryQuery, RiskQuery, SurprisesQuery
from panelvol.smcmc.queries import BlocksQuery, DrawsQuery, HistoryQuery

# Each of these is served as a table, in JSON, CSV or Arrow.
TABLE_QUERIES: list[type[Query]] = [
    DrawsQuery,
    HistoryQuery,
    BlocksQuery,
    SeriesQuery,
    ForecastQuery,
    SurprisesQuery,
    VolatilityQuery,
    StatesQuery,
    RiskQuery,
    RiskHistoryQuery,
    ExplanationQuery,
]

"""The questions about each series' risk."""

from typing import Annotated, Literal

from pydantic import AfterValidator, ConfigDict, Field

from panelvol.panel.queries import Query

_SMALLEST_ALPHA = 1e-9
LONGEST_RISK_HORIZON = 63
# The matrix then takes 50 MB and a few seconds.
MOST_COVARIANCE_SERIES = 2500


def _tail_probability(alpha: float) -> float:
    if not _SMALLEST_ALPHA <= alpha < 0.5:
        raise ValueError(
            f"give the chance of a larger loss, from {_SMALLEST_ALPHA:g} to below 0.5: 0.01 for "
            "the 99% value at risk"
        )
    return alpha


Alpha = Annotated[
    float,
    AfterValidator(_tail_probability),
    Field(
        description="The chance of a loss beyond the value at risk.",
        json_schema_extra={"minimum": _SMALLEST_ALPHA, "exclusiveMaximum": 0.5},
    ),
]


class SurprisesQuery(Query):
    """A day's least probable returns under the previous day's forecast.

    `probability` is the chance of a move at least as large, either way. `breach_share` is the
    share of all the day's scored returns that were losses beyond their value at risk. That is a
    log return under the paper's model, and a share of a long position under the pooled one.
    """

    route = "surprises"

    alpha: Alpha = 0.01
    limit: int = Field(20, ge=1, le=2_000_000, description="How many series to list.")
    model: Literal["paper", "pooled"] | None = Field(
        None, description="Whose forecast to use. By default, for returns, the pooled model's."
    )

    def asks(self) -> str:
        return self.model or "pooled"


class PooledQuery(Query):
    horizon: int = Field(1, ge=1, le=LONGEST_RISK_HORIZON, description="Days ahead.")

    def asks(self) -> str:
        return "pooled"


class RiskQuery(PooledQuery):
    """Each series' risk after a day, from the pooled model, using nothing later.

    `volatility` is the standard deviation of the log return, per day over the horizon.
    `value_at_risk` and `expected_shortfall` are shares of a long position, over the whole horizon.
    `drift`, `scale`, `tail` and `skew` give the predictive distribution, and `periods_per_year` the
    series' own days in a year. `status` is `ok`; `warming_up`, with no figures; `stale`, with no
    quote on its last five trading days; or `suspect`, after a move so large that it may be a bad
    price, a split or a broken peg, or after a halt so long that the ticker may have been reused.
    """

    route = "risk"

    series: list[str] = Field(
        [], max_length=100_000, description="Repeat it for each name. The default is all."
    )
    alpha: Alpha = 0.01


class RiskHistoryQuery(PooledQuery):
    """Each quoted day's return, beside the risk forecast as it was made the day before.

    `return` is the log return over the horizon that starts with the day, `loss` is what a long
    position lost by it, and `breach` says that this was more than the value at risk.
    """

    route = "risk/history"

    series: list[str] = Field(min_length=1, max_length=50, description="Repeat it for each name.")
    alpha: Alpha = 0.01
    limit: int = Field(20_000, ge=1, le=20_000, description="Only the latest this many days.")


class ExplanationQuery(PooledQuery):
    """The factors whose product is a series' forecast volatility, beside the day before's."""

    route = "risk/explanation"

    series: str = Field(description="The series' name.")


class CovarianceQuery(PooledQuery):
    """A positive definite covariance matrix of log returns, per day over the horizon."""

    route = "covariance"
    model_config = ConfigDict(json_schema_extra={"examples": [{"series": ["A", "B"]}]})

    series: list[str] | None = Field(
        None,
        min_length=1,
        description=f"At most {MOST_COVARIANCE_SERIES:,} names. The default is all that are "
        "neither warming up nor stale.",
    )

"""The questions that a panel answers. Routes, the client and `fit` all take these parameters."""

import datetime
from contextlib import suppress
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from panelvol.contract.settings import Strict

# Each but the first names a module of panelvol.smcmc.merges.
MERGES = ("exact", "kde", "semiparametric", "gaussian", "consensus", "weierstrass")
_SMALLEST_ALPHA = 1e-9
LONGEST_RISK_HORIZON = 63
# The matrix then takes 50 MB and a few seconds.
MOST_COVARIANCE_SERIES = 2500


def _known_merge(name: str) -> str:
    if name not in MERGES:
        raise ValueError(f"{name!r} is unknown; use one of {', '.join(MERGES)}")
    return name


def _plain_date(given: object) -> object:
    """Accept a time stamp's date, but not a number, which pydantic would read as seconds."""
    if isinstance(given, str):
        with suppress(ValueError):
            return datetime.date.fromisoformat(given)
    if isinstance(given, datetime.datetime):
        return given.date()
    if isinstance(given, datetime.date):
        return given
    raise ValueError("write a date that exists, as YYYY-MM-DD")


def _tail_probability(alpha: float) -> float:
    if not _SMALLEST_ALPHA <= alpha < 0.5:
        raise ValueError(
            f"give the chance of a larger loss, from {_SMALLEST_ALPHA:g} to below 0.5: 0.01 for "
            "the 99% value at risk"
        )
    return alpha


Date = Annotated[datetime.date, BeforeValidator(_plain_date)]
Level = Annotated[float, Field(gt=0, lt=1, description="The probability inside each interval.")]
Alpha = Annotated[
    float,
    AfterValidator(_tail_probability),
    Field(
        description="The chance of a loss beyond the value at risk.",
        json_schema_extra={"minimum": _SMALLEST_ALPHA, "exclusiveMaximum": 0.5},
    ),
]
MergeName = Annotated[
    str, AfterValidator(_known_merge), Field(json_schema_extra={"enum": [*MERGES]})
]


class Query(Strict):
    # Below /v1/panels/{panel}.
    route: ClassVar[str]

    t: int | None = Field(None, description="The day, counted from 1. The default is the latest.")
    date: Date | None = Field(None, description="In place of t: the last day on or before this.")

    def asks(self) -> str:
        """The model that answers."""
        return "paper"

    def needs_chains(self) -> bool:
        """Whether the answer rests on the blocks' chains."""
        return False


class MergeQuery(Query):
    merge: MergeName = "exact"
    bandwidth: Annotated[float, Field(ge=0.01, le=0.99)] | Literal["printed"] | None = Field(
        None,
        description="h for the merges that smooth whitened draws, or `printed` for the paper's "
        "falling schedule. The default is 0.8 at 500 draws a block.",
    )

    def needs_chains(self) -> bool:
        return self.merge != "exact"


class PosteriorQuery(MergeQuery):
    """The posterior of the model's parameters given the whole panel up to a day."""

    route = "posterior"

    level: Level = 0.95


class DrawsQuery(MergeQuery):
    """The merged draws, by chain, or the chains of one block."""

    route = "posterior/draws"

    block: int | None = Field(
        None, ge=0, le=2**31, description="This block's own chains, in place of any merge."
    )

    def needs_chains(self) -> bool:
        return self.block is not None or super().needs_chains()


class HistoryQuery(Query):
    """The exact posterior over time, from the first scored day up to t."""

    route = "posterior/history"

    level: Level = 0.95
    points: int = Field(
        500, ge=1, le=10_000, description="With more days than this, they are evenly thinned."
    )


class BlocksQuery(Query):
    """Each block's sub-posterior and the state of its chains."""

    route = "blocks"

    level: Level = 0.95

    def needs_chains(self) -> bool:
        return True


class SeriesQuery(Query):
    """The series known at a day, in block order."""

    route = "series"

    search: str = Field(
        "", max_length=1000, description="Only names that contain this, in any case."
    )
    offset: int = Field(0, ge=0, le=2**31)
    limit: int = Field(1000, ge=1, le=2_000_000)


class ForecastQuery(Query):
    """Volatility, value at risk and expected shortfall after a day, using nothing later.

    Figures are log returns as fractions. Volatility is per day; losses are positive and span the
    horizon. `status` says why a figure is null: `warming_up`, `infinite_volatility` (ν ≤ 2) or
    `infinite_shortfall` (ν ≤ 1).
    """

    route = "forecast"

    series: list[str] = Field(
        [], max_length=100_000, description="Repeat it for each name. The default is all."
    )
    horizon: int = Field(
        1, ge=1, le=260, description="Days ahead. One is in closed form; more are simulated."
    )
    alpha: Alpha = 0.01
    paths: int = Field(100_000, ge=1000, le=2_000_000, description="Paths to simulate.")
    seed: int = Field(0, ge=0, le=2**53, description="The simulation's seed.")


class SurprisesQuery(Query):
    """A day's least probable returns under the previous day's forecast.

    `probability` is the chance of a move at least as large, either way. `breach_share` is the
    share of all the day's scored returns that were losses beyond their value at risk. That is a
    log return under the paper's model, and a share of a long position under the pooled one.
    """

    route = "surprises"

    alpha: Alpha = 0.01
    limit: int = Field(20, ge=1, le=2_000_000, description="How many series to list.")
    model: Literal["paper", "pooled"] = Field("paper", description="Whose forecast to use.")

    def asks(self) -> str:
        return self.model


class VolatilityQuery(Query):
    """One series' daily volatility up to a day, with a band that includes the uncertainty in θ.

    There is a row for each observation. θ is the posterior at t in every row.
    """

    route = "volatility"

    series: str = Field(description="The series' name.")
    smoothed: bool = Field(
        False, description="Judge each day by all returns up to t, not only by those up to it."
    )
    level: float = Field(0.9, gt=0, le=0.99, description="The probability inside the band.")
    alpha: Alpha = 0.01
    limit: int = Field(10_000, ge=1, le=10_000, description="Only the latest this many rows.")


class StatesQuery(Query):
    """One series' latent state on each day, given its values up to that day.

    Only a `LatentState` model has one. θ is the posterior at t in every row, and the interval
    includes its uncertainty. Rows start at the series' first scored value.
    """

    route = "states"

    series: str = Field(description="The series' name.")
    level: Level = 0.9
    limit: int = Field(10_000, ge=1, le=100_000, description="Only the latest this many rows.")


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
    price or a split.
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

"""The questions about a model's series."""

from typing import Annotated

from pydantic import ConfigDict, Field

from panelvol.panel.queries import Level, Query

_Names = Annotated[
    list[str], Field(max_length=2_000_000, description="The series' names. The default is all.")
]
_Seed = Annotated[int, Field(ge=0, le=2**53, description="The simulation's seed.")]


class StatesQuery(Query):
    """One series' state in each period, for a model that can describe it.

    θ is the posterior at t in every row, and the interval includes its uncertainty. Rows start at
    the series' first scored value. Where the model names its states, `described` lists them, and
    each has columns such as `level_mean`.
    """

    route = "states"

    series: str = Field(description="The series' name.")
    smoothed: bool = Field(
        False, description="Judge each period by all values up to t, not only by those up to it."
    )
    level: Level = 0.9
    limit: int = Field(10_000, ge=1, le=100_000, description="Only the latest this many rows.")


class PathsQuery(Query):
    """Simulated values of the periods after t. A path has one θ, in all its series and periods."""

    route = "predict/paths"
    model_config = ConfigDict(json_schema_extra={"examples": [{"horizon": 3}]})

    series: _Names = []
    horizon: int = Field(1, ge=1, le=2**31, description="Periods ahead.")
    inputs: dict[str, list[int | float | str | None]] = Field(
        {},
        description="The periods ahead, as columns: `series`, `time` and each of the model's "
        "inputs. Without `series` beside it, the answer is for the series in it.",
    )
    paths: int | None = Field(
        None, ge=64, le=1_000_000, description="By default from 256, and more for fewer rows."
    )
    seed: _Seed = 0


class PredictQuery(PathsQuery):
    """Each series' values in the periods after t, averaged over θ, its effects and its state.

    `simulation.error` has the Monte Carlo errors, as shares of an interval's width. `mean` and `sd`
    are null where the tails are too heavy for them.
    """

    route = "predict"

    level: Level = 0.95


class ResidualsQuery(Query):
    """Each scored value against its forecast from the period before, with θ as known at t.

    `log_score` is `log_density` less what θ has learnt from that value, as in WAIC. `pit` is the
    value's randomised rank among simulated ones, which is uniform if the model is right.
    """

    route = "residuals"

    series: _Names = []
    periods: int | None = Field(None, ge=1, le=2**31, description="Only the latest this many.")
    sample: int | None = Field(
        None, ge=1, le=2**31, description="Only evenly spaced series, for about this many rows."
    )
    pit: bool = Field(True, description="Whether to simulate the PIT.")
    seed: _Seed = 0


class LogLikelihoodQuery(Query):
    """Each series' log likelihood, with a column for each draw of the exact merge, in order."""

    route = "posterior/log-likelihood"


# These are posted, as their inputs may not fit in a URL. They only read.
POSTED_FORECASTS: list[type[Query]] = [PredictQuery, PathsQuery]

"""The questions about a model's series."""

from pydantic import Field

from panelvol.panel.queries import Level, Query


class StatesQuery(Query):
    """One series' latent state on each day, given its values up to that day.

    Only a `LatentState` model has one. θ is the posterior at t in every row, and the interval
    includes its uncertainty. Rows start at the series' first scored value.
    """

    route = "states"

    series: str = Field(description="The series' name.")
    level: Level = 0.9
    limit: int = Field(10_000, ge=1, le=100_000, description="Only the latest this many rows.")

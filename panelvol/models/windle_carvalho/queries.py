"""The questions that only Windle and Carvalho's model answers."""

from pydantic import Field

from panelvol.panel.queries import Query
from panelvol.risk.queries import Alpha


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

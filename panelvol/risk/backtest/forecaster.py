"""All that a backtest knows of a model."""

from collections.abc import Iterator
from typing import Protocol

from panelvol.numerics.arrays import Floats


class Losses(Protocol):
    """Every series' risk, in the panel's order. NaN stands for no forecast."""

    def losses(self, alpha: float) -> tuple[Floats, Floats]:
        """Value at risk and expected shortfall, as positive log returns."""


class Forecast(Losses, Protocol):
    """The predictive distribution of every series' next return."""

    def volatility(self) -> Floats: ...

    def log_density(self, returns: Floats) -> Floats: ...


class Forecaster(Protocol):
    """For each t of `origins` in turn, it forecasts from the first t days alone.

    A forecast's cost does not grow with t.
    """

    def next_day(self, origins: range) -> Iterator[Forecast]: ...

    def ahead(self, origins: range, horizon: int) -> Iterator[Losses]:
        """Of the sum of the next `horizon` returns."""

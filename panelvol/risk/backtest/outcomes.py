"""What forecasts are scored against. It is the same for every model."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from panelvol.markets.ticks import Ticks
from panelvol.markets.trading_days import own_days
from panelvol.numerics.arrays import Dates, Floats
from panelvol.panel.observations import is_observed


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A series is forecast from t = `first` on, once it has `fewest` observations."""

    returns: Floats
    ticks: Ticks
    first: int
    fewest: int
    # `(days, series)`: whether a row is one of the series' own days.
    is_day: NDArray[np.bool_]

    @classmethod
    def of(cls, dates: Dates, returns: Floats, first: int, fewest: int) -> Self:
        return cls(returns, Ticks.of(returns), first, fewest, own_days(dates, returns))

    def origins(self, horizon: int) -> range:
        """The t from which forecasts are made. Each window overlaps the next by half."""
        return range(self.first, len(self.returns) - horizon + 1, -(-horizon // 2))

    def after(self, t: int, horizon: int = 1) -> Floats:
        """Each series' sum of returns over its days that follow t, or NaN if it is not scored.

        It must be quoted on most of them, and have moved. One day ahead is the next row.
        """
        rows = slice(t, t + (1 if horizon == 1 else 7 * horizon // 5 + 2))
        days = self.is_day[rows].cumsum(axis=0)
        window = np.where(days <= horizon, self.returns[rows], np.nan)
        sums, is_quoted = np.nansum(window, axis=0), (~np.isnan(window)).sum(axis=0) > horizon / 2
        is_ready = (self.ticks.seen[t] >= self.fewest) & (t >= self.first) & (days[-1] >= horizon)
        return np.where(is_ready & is_quoted & is_observed(sums, "returns"), sums, np.nan)

"""A book's figures in money, and each position's part in them."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.model import Risk
from panelvol.risk.portfolio.book import BookForecast
from panelvol.risk.portfolio.residuals import stand_in


class DayBefore(NamedTuple):
    """The same values after the book's previous day, as that day would answer."""

    t: int
    value_at_risk: float
    risk_shares: Floats


@dataclass(frozen=True)
class BookRisk:
    volatility: float
    annualised_volatility: float
    value_at_risk: float
    expected_shortfall: float
    periods_per_year: float
    # By position: its share of the risk, and its value at risk if it were held alone.
    risk_shares: Floats
    standalone: Floats
    # `(rows, positions)`: ψ for the returns of the panel's last 1,000 rows, or of all that it has.
    scales: NDArray[np.float32]
    previous: DayBefore | None

    @classmethod
    def of(cls, view: Risk, book: BookForecast, values: Floats, horizon: int, alpha: float) -> Self:
        gross, forecast = math.fsum(np.abs(values)), book.next_forecast(horizon)
        value_at_risk, shortfall = (gross * loss.item() for loss in book.losses(forecast, alpha))
        daily = gross * forecast.deviation().item() / math.sqrt(horizon)
        periods = view.periods_per_year(book.t)
        each = book.model.forecast_after(book.states, book.t, len(values), horizon)
        each, is_short, alone = stand_in(each, book.scales, horizon), values < 0, np.abs(values)
        alone[~is_short] *= -np.expm1(each[~is_short].quantile(alpha))
        alone[is_short] *= each[is_short].short_losses(alpha)[0]
        yearly = daily * math.sqrt(periods)
        before = gross * book.losses(book.forecast(horizon)[-2:-1], alpha)[0]
        previous = None
        if np.isfinite(before).any():
            previous = DayBefore(book.t - 1, before.item(), book.previous_shares)
        totals = daily, yearly, value_at_risk, shortfall, periods
        return cls(*totals, book.risk_shares, alone, book.past_scales, previous)


def book_risk(
    view: Risk, t: int, columns: Ints, values: Floats, horizon: int, alpha: float
) -> BookRisk:
    """Of these values in money after day t, with no backtest. A column may be repeated."""
    if not values.any():
        zeros, scales = np.zeros(len(values)), np.empty((0, len(values)), np.float32)
        return BookRisk(0, 0, 0, 0, view.periods_per_year(t), zeros, zeros, scales, None)
    book = BookForecast.of(view.model, t, columns, values, 1)
    return BookRisk.of(view, book, values, horizon, alpha)

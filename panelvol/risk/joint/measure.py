"""A book's figures in money, and each position's part in them."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from panelvol.markets.trading_days import yearly_periods
from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.autocorrelation import variance_ratio
from panelvol.risk.joint.book import BookForecast
from panelvol.risk.joint.residuals import stand_in
from panelvol.risk.model import Risk
from panelvol.risk.prediction import Prediction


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
    yearly_volatility: float  # as annualised, but late prices have a year to catch up in
    # By position: its share of the risk, its value at risk if it were held alone, and its status.
    risk_shares: Floats
    standalone: Floats
    statuses: NDArray[np.object_]
    # `(rows, positions)`: ψ for the returns of the panel's last 1,000 rows, or of all that it has.
    scales: NDArray[np.float32]
    previous: DayBefore | None

    @classmethod
    def of(
        cls,
        view: Risk,
        book: BookForecast,
        each: Prediction,
        values: Floats,
        horizon: int,
        alpha: float,
    ) -> Self:
        """`each` is the positions' own prediction."""
        gross, forecast = math.fsum(np.abs(values)), book.latest(horizon)
        value_at_risk, shortfall = (gross * loss.item() for loss in book.losses(forecast, alpha))
        daily = gross * forecast.deviation().item() / math.sqrt(horizon)
        clock, states = book.one_day.clock, book.one_day.states
        periods = view.feed.settings.periods_per_year or int(clock.days_per_year[-1])
        own = stand_in(each.distribution, book.scenarios.scales, each.span.moves)
        is_short, alone = values < 0, np.abs(values)
        alone[~is_short] *= own[~is_short].value_at_risk(alpha)
        alone[is_short] *= own[is_short].short_losses(alpha)[0]
        previous = None
        if len(book.base) > 1 and not np.isnan(book.base[-2]):
            before = gross * book.losses(book.latest(horizon, -2), alpha)[0].item()
            previous = DayBefore(int(book.window.origins[-2]), before, book.risk_shares(-2))
        over_year, now = (
            variance_ratio(states, n * clock.moves_per_day) for n in (periods, horizon)
        )
        yearly = daily * math.sqrt(periods * over_year[-1] / now[-1])
        totals = daily, daily * math.sqrt(periods), value_at_risk, shortfall, periods, yearly
        by_position = book.risk_shares(), alone, each.statuses(), book.scenarios.row_scales
        return cls(*totals, *by_position, previous)


def book_risk(
    view: Risk, t: int, columns: Ints, values: Floats, horizon: int, alpha: float
) -> BookRisk:
    """Of these values in money after day t, with no backtest. A column may be repeated."""
    each = view.model.prediction(t, columns, horizon)
    if not values.any():
        zeros, scales = np.zeros(len(values)), np.empty((0, len(values)), np.float32)
        return BookRisk(
            0, 0, 0, 0, yearly_periods(view.feed, t), 0, zeros, zeros, each.statuses(), scales, None
        )
    book = BookForecast.of(view.model, t, columns, values, 1)
    return BookRisk.of(view, book, each, values, horizon, alpha)

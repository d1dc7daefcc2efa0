"""What the pooled model's answers share: the day meant, the series' figures, and their units."""

from typing import Any

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.markets.plausibility import recent_unit_warnings
from panelvol.markets.trading_days import yearly_periods
from panelvol.numerics.arrays import Floats
from panelvol.panel.queries import Query
from panelvol.risk.model import Risk
from panelvol.risk.prediction import Prediction
from panelvol.risk.states import READY_MOVES

TOO_YOUNG = f"a forecast needs {READY_MOVES} days on which the price moved"


def day_of(view: Risk, query: Query) -> int:
    if (kind := view.feed.history.kind) != "returns":
        remedy = ", which have no sign; use forecast, or post returns or prices to another panel"
        raise InvalidInputError(
            f"the pooled risk model needs returns, and this panel holds {kind}"
            + (remedy if kind == "variances" else "")
        )
    return view.resolve(query.t, query.date)


def periods_of(view: Risk, prediction: Prediction) -> Floats:
    """Each series' days in a year, unless the panel's settings give them."""
    own = prediction.span.clock.days_per_year
    return np.full(own.shape, view.feed.settings.periods_per_year or own, np.float64)


def figures(view: Risk, prediction: Prediction, alpha: float) -> dict[str, Floats]:
    found, daily = prediction.distribution, prediction.volatility()
    is_blank, periods = np.isnan(found.scale), periods_of(view, prediction)
    value_at_risk, expected_shortfall = found.long_losses(alpha)
    return {
        "volatility": daily,
        "annualised_volatility": daily * np.sqrt(periods),
        "value_at_risk": value_at_risk,
        "expected_shortfall": expected_shortfall,
        "scale": found.scale,
        "tail": np.where(is_blank, np.nan, found.tail),
        "skew": np.where(is_blank, np.nan, found.skew),
        "drift": np.where(is_blank, np.nan, found.drift),
        "periods_per_year": np.where(is_blank, np.nan, periods),
    }


def span(horizon: int) -> str:
    return "1 day" if horizon == 1 else f"{horizon} days"


def commonest(periods: Floats) -> float:
    values, counts = np.unique(periods, return_counts=True)
    found = float(values[counts.argmax()])
    return int(found) if found.is_integer() else found


def facts(
    view: Risk, t: int, horizon: int, warnings: list[str], each: Floats | float
) -> dict[str, Any]:
    """`each` holds the days in a year of the series that the answer is about."""
    given = view.feed.settings.periods_per_year
    periods = given or (
        commonest(np.ravel(each)) if np.size(each) else yearly_periods(view.feed, t)
    )
    factor = f"{periods:g}" if np.all(each == periods) else "periods_per_year, the series' own"
    loss = f"share of a long position lost over {span(horizon)}"
    units = {
        "volatility": "log return per day, as a fraction",
        "annualised_volatility": f"volatility × √{factor}",
        "value_at_risk": loss,
        "expected_shortfall": loss,
    }
    warnings = recent_unit_warnings(view.feed.history, t) + warnings
    if periods < 200:
        warnings.append(
            f"this panel has {periods:g} rows a year, so a day in these figures is one of its rows"
        )
    found = {"model": "pooled", "horizon": horizon, "periods_per_year": periods}
    return view.facts(t) | found | {"units": units, "warnings": warnings}


def some_of(names: list[str], shown: int = 8) -> str:
    rest = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + rest

"""What the pooled model's answers share: the day meant, a series' figures and its status."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from panelvol.contract.queries import Query
from panelvol.data.plausibility import recent_unit_warnings
from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.distribution import SkewedT
from panelvol.risk.model import Pooled, Risk
from panelvol.risk.states import READY_MOVES, STALE_DAYS, State, States, column

OK, SUSPECT, STALE, WARMING_UP = STATUSES = ("ok", "suspect", "stale", "warming_up")
TOO_YOUNG = f"a forecast needs {READY_MOVES} days on which the price moved"


def day_of(view: Risk, query: Query) -> int:
    if view.feed.history.kind != "returns":
        raise InvalidInputError(
            "the pooled risk model needs returns, and this panel holds variances, which have no "
            "sign; use forecast, or post returns or prices to another panel"
        )
    return view.resolve(query.t, query.date)


@dataclass(frozen=True)
class Outlook:
    """Some series after day t."""

    states: States
    distribution: SkewedT

    @classmethod
    def at(cls, model: Pooled, t: int, columns: Ints | int, horizon: int) -> Self:
        states = model.states(t, columns)
        count = columns if isinstance(columns, int) else len(columns)
        return cls(states, model.forecast_after(states, t, count, horizon))

    def state(self, state: State) -> Floats:
        return column(self.states, state, len(self.distribution.scale))

    def statuses(self) -> NDArray[np.object_]:
        faults = [
            np.isnan(self.distribution.scale),
            self.state(State.missed) >= STALE_DAYS,
            self.state(State.doubt) > 0,
        ]
        codes = np.select(faults, [STATUSES.index(name) for name in (WARMING_UP, STALE, SUSPECT)])
        return np.array(STATUSES, object)[codes]


def volatility(distribution: SkewedT, horizon: int) -> Floats:
    return distribution.deviation() / math.sqrt(horizon)


def figures(distribution: SkewedT, horizon: int, alpha: float, periods: float) -> dict[str, Floats]:
    daily, is_blank = volatility(distribution, horizon), np.isnan(distribution.scale)
    value_at_risk, expected_shortfall = distribution.long_losses(alpha)
    return {
        "volatility": daily,
        "annualised_volatility": daily * math.sqrt(periods),
        "value_at_risk": value_at_risk,
        "expected_shortfall": expected_shortfall,
        "scale": distribution.scale,
        "tail": np.where(is_blank, np.nan, distribution.tail),
        "skew": np.where(is_blank, np.nan, distribution.skew),
    }


def span(horizon: int) -> str:
    return "1 day" if horizon == 1 else f"{horizon} days"


def units(horizon: int, periods: float) -> dict[str, str]:
    loss = f"share of a long position lost over {span(horizon)}"
    return {
        "volatility": "log return per day, as a fraction",
        "annualised_volatility": f"volatility × √{periods:g}",
        "value_at_risk": loss,
        "expected_shortfall": loss,
    }


def facts(view: Risk, t: int, horizon: int, warnings: list[str]) -> dict[str, Any]:
    periods = view.periods_per_year(t)
    warnings = recent_unit_warnings(view.feed.history, t) + warnings
    if periods < 200:
        warnings.append(
            f"this panel has {periods:g} rows a year, so a day in these figures is one of its rows"
        )
    found = {"model": "pooled", "horizon": horizon, "periods_per_year": periods}
    return view.facts(t) | found | {"units": units(horizon, periods), "warnings": warnings}


def some_of(names: list[str], shown: int = 8) -> str:
    rest = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + rest

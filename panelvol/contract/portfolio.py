"""The risk of a book of holdings, as `portfolio` returns it."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, Self

import orjson

from panelvol.contract.display import Parts, Shown, money, warning_lines

if TYPE_CHECKING:
    import pandas as pd

POSITION_COLUMNS = {
    "series": "str",
    "value": "float64",
    "standalone_value_at_risk": "float64",
    "contribution": "float64",
    "status": "str",
}
WORST_DAY_COLUMNS = {"date": "datetime64[ms]", "gain": "float64", "coverage": "float64"}
BACKTEST_COLUMNS = {
    "date": "datetime64[ms]",
    "gain": "float64",
    "value_at_risk": "float64",
    "breach": "bool",
}


_SHOWN_POSITIONS = 10


@dataclass(frozen=True, eq=False, repr=False)
class PortfolioBacktest(Shown):
    """How the one-day value at risk of these same holdings did, over the last 250 days."""

    days: int
    breaches: int
    expected_breaches: float
    # Basel's zones. Over 250 days at 99%: green to 4 breaches, amber to 9, and red from 10.
    traffic_light: Literal["green", "amber", "red"] | None
    # `date`, `gain`, the `value_at_risk` of the day before, and `breach`.
    history: pd.DataFrame

    def _parts(self) -> Parts:
        if not self.days:
            return ["Backtest: no past day could be scored"]
        return [
            f"Backtest: {self.traffic_light}. The one-day value at risk was breached on "
            f"{self.breaches} of {self.days} days, where {self.expected_breaches:.1f} are expected"
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(Shown):
    """What a book can lose after day `t`. Every amount is in the holdings' money.

    Attributes:
        volatility: The standard deviation of the gain, per day over the horizon.
        value_at_risk: The loss over the horizon that is passed with the chance `alpha`.
        expected_shortfall: The mean of the losses beyond the value at risk.
        gross, net: The sum of the positions' sizes, and of their values. Neither holds `cash`.
        positions: `series`, `value`, `standalone_value_at_risk`, `contribution` and `status`. The
            contributions add up to the value at risk, and a hedge's is negative.
        worst_days: `date`, the `gain` that these holdings would have made, and `coverage`, which is
            the share of the gross value that was quoted that day.
        backtest: How the method did on these holdings.
        left_out: The unknown names that `skip_unknown` dropped, with their values.
    """

    panel: str
    t: int
    date: datetime.date
    horizon: int
    alpha: float
    volatility: float
    annualised_volatility: float
    value_at_risk: float
    expected_shortfall: float
    gross: float
    net: float
    cash: float
    positions: pd.DataFrame
    worst_days: pd.DataFrame
    backtest: PortfolioBacktest
    left_out: dict[str, float]
    units: dict[str, str]
    warnings: list[str]

    @classmethod
    def from_json(cls, body: bytes) -> Self:
        found = orjson.loads(body)
        backtest = found["backtest"]
        backtest["history"] = _frame(backtest["history"], BACKTEST_COLUMNS)
        found |= {
            "date": datetime.date.fromisoformat(found["date"]),
            "positions": _frame(found["positions"], POSITION_COLUMNS),
            "worst_days": _frame(found["worst_days"], WORST_DAY_COLUMNS),
            "backtest": PortfolioBacktest(**_known(PortfolioBacktest, backtest)),
        }
        return cls(**_known(cls, found))

    def _parts(self) -> Parts:
        import pandas as pd

        days = "day" if self.horizon == 1 else f"{self.horizon} days"
        names = ["value_at_risk", "expected_shortfall", "volatility", "gross", "net"]
        totals = pd.DataFrame({name: getattr(self, name) for name in names}, index=["total"])
        largest = self.positions.contribution.abs().nlargest(_SHOWN_POSITIONS).index
        positions = self.positions.loc[largest].set_index("series").rename_axis(None)
        amounts = money(positions.drop(columns="status"), self.value_at_risk)
        return [
            f"Risk of {len(self.positions):,} positions over the {days} after {self.date}, at the "
            f"{100 * (1 - self.alpha):.10g}% level, in the holdings' one currency",
            money(totals, self.value_at_risk),
            f"The {len(positions)} largest contributions to the value at risk:",
            amounts.assign(status=positions.status),
            *self.backtest._parts(),
            *warning_lines(self.warnings),
        ]


def _known(kind: Any, found: dict[str, Any]) -> dict[str, Any]:
    """An older client must still read a newer service's answer."""
    return {field.name: found[field.name] for field in fields(kind)}


def _frame(rows: list[dict[str, Any]], columns: dict[str, str]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(rows, columns=list(columns)).astype(columns)

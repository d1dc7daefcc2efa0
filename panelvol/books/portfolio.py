"""The risk of a book of holdings, as `portfolio` returns it."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar, cast

import numpy as np
import orjson

from panelvol.books.numbers import LOW_COVERAGE
from panelvol.tables.display import Parts, Shown, money, warning_lines

if TYPE_CHECKING:
    import pandas as pd

POSITION_COLUMNS = {
    "series": "str",
    "value": "float64",
    "standalone_value_at_risk": "float64",
    "contribution": "float64",
    "status": "str",
    "name": "str",
    "match": "str",
    "beta": "float64",
    "last_return": "float64",
    "last_gain": "float64",
    # Each of these is there only when its argument was given.
    "group": "str",
    "currency": "str",
    "benchmark_value": "float64",
    "tracking_contribution": "float64",
}
GROUP_COLUMNS = {
    "group": "str",
    "value": "float64",
    "contribution": "float64",
    "standalone_value_at_risk": "float64",
}
CHANGE_COLUMNS = {
    "name": "str",
    "series": "str",
    "previous": "float64",
    "contribution": "float64",
    "change": "float64",
}
WORST_DAY_COLUMNS = {"date": "datetime64[ms]", "gain": "float64", "coverage": "float64"}
BACKTEST_COLUMNS = {
    "date": "datetime64[ms]",
    "gain": "float64",
    "value_at_risk": "float64",
    "breach": "bool",
}

_SHOWN_POSITIONS = 10
_Answer = TypeVar("_Answer")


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
class PortfolioChange(Shown):
    """`previous + from_trades + from_markets` is today's value at risk."""

    # The book's day before, and its value at risk then.
    date: datetime.date
    previous: float
    from_trades: float
    from_markets: float
    # Those that moved it most: `name`, `series`, and the `previous` and today's `contribution`,
    # with its `change`.
    positions: pd.DataFrame

    def _parts(self) -> Parts:
        import pandas as pd

        amounts = pd.Series([self.previous, self.from_trades, self.from_markets])
        previous, trades, markets = money(amounts, self.previous)
        return [
            f"The value at risk was {previous} on {self.date}. Trades added {trades}, and the "
            f"markets {markets}"
        ]


@dataclass(frozen=True)
class PortfolioAfterTrades:
    """The book's figures with `trades` made, and paid from cash."""

    volatility: float
    annualised_volatility: float
    value_at_risk: float
    expected_shortfall: float
    gross: float
    net: float
    cash: float
    nav: float
    coverage: float
    beta: float | None
    tracking_error: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(Shown):
    """What a book can lose after day `t`. Every amount is in the holdings' money.

    Attributes:
        volatility: The standard deviation of the gain, per day over the horizon.
        value_at_risk: The loss over the horizon that is passed with the chance `alpha`.
        expected_shortfall: The mean of the losses beyond the value at risk.
        gross, net: The sum of the positions' sizes, and of their values. Neither holds `cash`.
        nav: The net asset value: as given, or else net plus cash.
        coverage: The share of the gross value that was neither left out nor given the stand-in.
        beta: Per unit of net asset value, against `market`. None unless that value is positive.
        tracking_error: Against the benchmark: yearly, as a share of the net asset value.
        positions: `series`, `value`, `standalone_value_at_risk`, `contribution`, `status`, the
            `name` as given, how it found its series (`match`), its own `beta`, and its
            `last_return` and `last_gain` on day t. The contributions add up to the value at risk,
            and a hedge's is negative. With a benchmark, `tracking_contribution` adds up to the
            tracking error, and the benchmark's other members have rows too.
        groups: `group`, `value`, `contribution` and `standalone_value_at_risk`.
        change: The value at risk a day earlier, and its way to today's.
        after_trades: The figures with `trades` made.
        matches: The series of each name that was spelled otherwise, or has been renamed.
        worst_days: `date`, the `gain` that these holdings would have made, and `coverage`, which is
            the share of the gross value that was quoted that day.
        backtest: How the method did on these holdings.
        left_out: The unknown names that were dropped, with their values: None for a count.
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
    # An older service gives none of these.
    nav: float | None = None
    coverage: float | None = None
    base: str | None = None
    market: str | None = None
    beta: float | None = None
    tracking_error: float | None = None
    groups: pd.DataFrame | None = None
    change: PortfolioChange | None = None
    after_trades: PortfolioAfterTrades | None = None
    matches: dict[str, str] = field(default_factory=dict)
    _body: bytes = b"{}"

    @classmethod
    def from_json(cls, body: bytes) -> Self:
        """Read the route's answer."""
        found = orjson.loads(body)
        backtest, rows = found["backtest"], found["positions"]
        backtest["history"] = _frame(backtest["history"], BACKTEST_COLUMNS)
        found |= {
            "date": datetime.date.fromisoformat(found["date"]),
            "positions": _frame(rows, {n: k for n, k in POSITION_COLUMNS.items() if n in rows[0]}),
            "worst_days": _frame(found["worst_days"], WORST_DAY_COLUMNS),
            "backtest": _built(PortfolioBacktest, backtest),
            "_body": body,
        }
        if groups := found.get("groups"):
            found["groups"] = _frame(groups, GROUP_COLUMNS)
        if change := found.get("change"):
            change["date"] = datetime.date.fromisoformat(change["date"])
            change["positions"] = _frame(change["positions"], CHANGE_COLUMNS)
            found["change"] = _built(PortfolioChange, change)
        if after := found.get("after_trades"):
            found["after_trades"] = _built(PortfolioAfterTrades, after)
        return _built(cls, found)

    def to_dict(self) -> dict[str, Any]:
        """The answer as the route gives it, in JSON's plain types."""
        return orjson.loads(self._body)

    def _parts(self) -> Parts:
        import pandas as pd

        days = "day" if self.horizon == 1 else f"{self.horizon} days"
        currency = self.base or "the holdings' one currency"
        title = (
            f"Risk of {len(self.positions):,} positions over the {days} after {self.date}, at the "
            f"{100 * (1 - self.alpha):.10g}% level, in {currency}"
        )
        if self.coverage is not None and self.coverage < LOW_COVERAGE:
            title += f". Only {self.coverage:.0%} of the book has series of its own"
        names = ["value_at_risk", "expected_shortfall", "volatility", "gross", "net"]
        books = {"total": self, "after trades": self.after_trades}
        totals = {row: [getattr(book, n) for n in names] for row, book in books.items() if book}
        largest = self.positions.contribution.abs().nlargest(_SHOWN_POSITIONS).index
        positions = self.positions.loc[largest]
        positions.index = pd.Index(positions.get("name", positions.series)).rename(None)
        amounts = positions[["value", "standalone_value_at_risk", "contribution"]]
        parts = [
            title,
            money(pd.DataFrame(totals, names).T, self.value_at_risk),
            *([] if self.beta is None else [f"Beta {self.beta:z.2f}, against {self.market}"]),
            *([] if self.tracking_error is None else [f"Tracking error {self.tracking_error:.2%}"]),
            *(self.change._parts() if self.change else []),
            f"The {len(positions)} largest contributions to the value at risk:",
            money(amounts, self.value_at_risk).assign(status=positions.status),
        ]
        if self.groups is not None:
            groups = self.groups[:_SHOWN_POSITIONS].set_index("group").rename_axis(None)
            parts += [f"The {len(groups)} largest groups:", money(groups, self.value_at_risk)]
        if matches := [f"{name} as {series}" for name, series in self.matches.items()]:
            more = ", and more, as `matches` lists" * (len(matches) > _SHOWN_POSITIONS)
            parts.append(f"Read {', '.join(matches[:_SHOWN_POSITIONS])}{more}")
        return [*parts, *self.backtest._parts(), *warning_lines(self.warnings)]


def _built(kind: type[_Answer], found: dict[str, Any]) -> _Answer:
    """An older client must still read a newer service's answer."""
    names = [each.name for each in fields(cast(Any, kind))]
    return kind(**{name: found[name] for name in names if name in found})


def _frame(rows: list[dict[str, Any]], columns: dict[str, str]) -> pd.DataFrame:
    import pandas as pd

    def column(name: str, kind: str) -> Any:
        cells = [row[name] for row in rows]
        return cells if kind == "str" and cells else np.array(cells, kind)

    return pd.DataFrame({name: column(name, kind) for name, kind in columns.items()}, copy=False)

"""The risk of a book of holdings, as `portfolio` returns it."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import orjson

from panelvol.books.portfolio.sections import BookSections, heading, low_coverage
from panelvol.books.presentation import as_parts
from panelvol.tables.display import Parts, Shown, warning_lines

if TYPE_CHECKING:
    import pandas as pd

_TEXTS = ("series", "name", "match", "status", "group", "currency", "factor", "volatility_from")
_TYPES = {"date": "datetime64[ms]", "breach": "bool"}
# The tables that may have no row.
WORST_DAY_COLUMNS = ["date", "gain", "coverage"]
BACKTEST_COLUMNS = ["date", "gain", "value_at_risk", "breach"]
_CHANGE_COLUMNS = ["name", "series", "previous", "contribution", "change"]
_SHOWN_POSITIONS = 10


@dataclass(frozen=True, eq=False)
class PortfolioBacktest:
    """How the one-day value at risk did, over the last 250 days."""

    # The book as it was `held`, or `today`'s on every day.
    book: Literal["held", "today"]
    gains: Literal["actual", "hypothetical"]
    days: int
    breaches: int
    # By the held book's own prices, where the gains are actual. The light goes by the larger count.
    hypothetical_breaches: int | None
    expected_breaches: float
    # Basel's zones. Over 250 days at 99%: green to 4 breaches, amber to 9, and red from 10.
    traffic_light: Literal["green", "amber", "red"] | None
    # `date`, `gain`, the `value_at_risk` of the day before, and `breach`.
    history: pd.DataFrame = field(repr=False)


@dataclass(frozen=True, eq=False)
class PortfolioChange:
    """`previous + from_trades + from_markets` is today's value at risk."""

    # The book's day before, and its value at risk then.
    date: datetime.date
    previous: float
    from_trades: float
    from_markets: float
    # These two add up to `from_markets`.
    from_volatility: float
    from_correlation: float
    # Those that moved it most: `name`, `series`, and the `previous` and today's `contribution`,
    # with its `change`.
    positions: pd.DataFrame = field(repr=False)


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
    relative_value_at_risk: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio(Shown):
    """What a book can lose after day `t`. Every amount is in the holdings' money.

    Attributes:
        volatility: The standard deviation of the gain, per day over the horizon.
        value_at_risk: The loss over the horizon that is passed with the chance `alpha`.
        expected_shortfall: The mean of the losses beyond the value at risk.
        historical_value_at_risk: A cross-check: the loss on the worst share `alpha` of the last 500
            days, times the root of the horizon.
        relative_value_at_risk: The value at risk over `benchmark_value_at_risk`, which is that of
            the benchmark at the net asset value.
        gross, net: The sum of the positions' sizes, and of their values. Neither holds `cash`. An
            option's value is that of its delta.
        base: The currency, where it is known.
        nav: The net asset value: as given, or else net plus cash plus what was left out.
        needs_nav: Whether none was given, and that sum is under a twentieth of the gross.
        coverage: The share of the gross value that was neither left out nor given the stand-in.
        beta: Per unit of net asset value, against `market`. None if the book `needs_nav`.
        tracking_error: Against the benchmark: yearly, as a share of the net asset value.
        positions: `series`, `value`, `standalone_value_at_risk`, `contribution`, `status`, the
            `name` as given, how it found its series (`match`), its own `beta`, and its
            `last_return` and `last_gain` on day t. The contributions add up to the value at risk,
            and a hedge's is negative. With a benchmark, `tracking_contribution` adds up to the
            tracking error, and the benchmark's other members have rows too.
        options: `name`, `series`, `market_value`, the `value` of its `delta`, its `days` to expiry,
            and its `volatility`, with where that comes from (`volatility_from`).
        factors: Each `factor`'s `exposure` in money, its `beta`, and its `share` of the risk, with
            that `contribution` to the value at risk. The last row is the `specific` rest.
        groups: `group`, `value`, `contribution` and `standalone_value_at_risk`.
        change: The value at risk a day earlier, and its way to today's.
        after_trades: The figures with `trades` made.
        matches: The series of each name that was spelled otherwise, or has been renamed.
        worst_days: `date`, the `gain` that these holdings would have made, and `coverage`, which is
            the share of the gross value that was quoted that day.
        backtest: How the method did on these holdings.
        left_out: The unknown names that were dropped, with their values: None for a count.
        unsized: Those of them whose exposure is not known, so that the coverage is a guess.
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
    unsized: list[str]
    units: dict[str, str]
    warnings: list[str]
    nav: float
    needs_nav: bool
    coverage: float
    base: str | None
    market: str
    beta: float | None
    tracking_error: float | None
    historical_value_at_risk: float | None
    benchmark_value_at_risk: float | None
    relative_value_at_risk: float | None
    options: pd.DataFrame | None
    groups: pd.DataFrame | None
    factors: pd.DataFrame | None
    change: PortfolioChange | None
    after_trades: PortfolioAfterTrades | None
    matches: dict[str, str]
    _body: bytes

    @classmethod
    def from_json(cls, body: bytes) -> Self:
        """Read the route's answer."""
        found = orjson.loads(body)
        history = _frame(found["backtest"]["history"], BACKTEST_COLUMNS)
        found |= {
            "date": datetime.date.fromisoformat(found["date"]),
            "positions": _frame(found["positions"]),
            "worst_days": _frame(found["worst_days"], WORST_DAY_COLUMNS),
            "backtest": PortfolioBacktest(**found["backtest"] | {"history": history}),
            "_body": body,
        }
        found |= {
            name: _frame(found[name]) for name in ("options", "groups", "factors") if found[name]
        }
        if change := found["change"]:
            change["date"] = datetime.date.fromisoformat(change["date"])
            change["positions"] = _frame(change["positions"], _CHANGE_COLUMNS)
            found["change"] = PortfolioChange(**change)
        if after := found["after_trades"]:
            found["after_trades"] = PortfolioAfterTrades(**after)
        return cls(**{each.name: found[each.name] for each in fields(cls)})

    def to_dict(self) -> dict[str, Any]:
        """The answer as the route gives it, in JSON's plain types."""
        return orjson.loads(self._body)

    def _parts(self) -> Parts:
        book = self.to_dict()
        parts = as_parts(BookSections(book).all(_SHOWN_POSITIONS))
        return [heading(book), *low_coverage(book), *parts, *warning_lines(self.warnings)]


def _frame(rows: list[dict[str, Any]], columns: Sequence[str] = ()) -> pd.DataFrame:
    import pandas as pd

    def column(name: str) -> Any:
        cells = [row[name] for row in rows]
        return cells if name in _TEXTS else np.array(cells, _TYPES.get(name, "float64"))

    return pd.DataFrame({name: column(name) for name in (rows[0] if rows else columns)}, copy=False)

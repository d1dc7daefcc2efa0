"""The pooled risk model's methods, which a served panel and the result of `fit` share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from panelvol.contract.asking import NAMES_PER_QUERY, Day, Names, as_list, ask, rows_for, stacked
from panelvol.contract.portfolio import Portfolio
from panelvol.contract.queries import (
    CovarianceQuery,
    ExplanationQuery,
    PortfolioQuery,
    Query,
    RiskHistoryQuery,
    RiskQuery,
)
from panelvol.contract.square import square_frame
from panelvol.errors import InvalidInputError

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa


class RiskAnswers(ABC):
    @abstractmethod
    def _frame(self, query: Query) -> pd.DataFrame: ...

    @abstractmethod
    def _portfolio(self, query: PortfolioQuery) -> bytes: ...

    @abstractmethod
    def _covariance(self, query: CovarianceQuery) -> pa.Table: ...

    def risk(
        self,
        series: Names | None = None,
        *,
        horizon: int = 1,
        alpha: float = 0.01,
        t: int | None = None,
        date: Day = None,
    ) -> pd.DataFrame:
        """Each series' volatility, value at risk and expected shortfall, from the pooled model.

        Args:
            series: A name, or several. The default is all.
            horizon: Days ahead, from 1 to 63.
            alpha: The chance of a loss beyond the value at risk: 0.01 for the 99% level.
            t, date: The day after which to forecast, using nothing later. By default, the latest.

        Returns:
            A row for each series. `volatility` is the standard deviation of the log return, per day
            over the horizon. `value_at_risk` and `expected_shortfall` are shares of a long
            position, over the whole horizon. `scale`, `tail` and `skew` give the whole law.
            `status` is `ok`; `warming_up`, with no figures; `stale`, with no quote on the last five
            days; or `suspect`, after a move that looks like a bad price or a split.
        """
        settings = {"horizon": horizon, "alpha": alpha, "t": t, "date": date}
        return rows_for(series, lambda names: self._frame(ask(RiskQuery, series=names, **settings)))

    def risk_history(
        self,
        series: Names,
        *,
        horizon: int = 1,
        alpha: float = 0.01,
        t: int | None = None,
        date: Day = None,
        limit: int | None = None,
    ) -> pd.DataFrame:
        """Each past day's return, beside the forecast as it was made the day before.

        Args:
            series: A name, or several.
            horizon, alpha: As in `risk`.
            t, date: The last day. By default, the latest.
            limit: Only the latest this many days.

        Returns:
            A row for each series and quoted day, with the figures of `risk`. `return` is the log
            return over the horizon that starts with the day, `loss` is the share that a long
            position lost by it, and `breach` says that this was more than the value at risk.
        """
        names, settings = as_list(series), {"horizon": horizon, "alpha": alpha, "limit": limit}

        def answer(first: int, **day: Any) -> pd.DataFrame:
            some = names[first : first + NAMES_PER_QUERY]
            return self._frame(ask(RiskHistoryQuery, series=some, **settings, **day))

        return stacked(range(0, max(len(names), 1), NAMES_PER_QUERY), answer, t, date)

    def explain(
        self, series: str, *, horizon: int = 1, t: int | None = None, date: Day = None
    ) -> pd.DataFrame:
        """Why a series' forecast volatility is what it is, and why it changed.

        Args:
            series: One name.
            horizon, t, date: As in `risk`.

        Returns:
            A row for each `factor`. The first `value` is a volatility per day, the others multiply
            it, and their product is the `volatility` of `risk`. `previous` holds the day before's,
            and `change` is `value / previous − 1`.
        """
        return self._frame(ask(ExplanationQuery, series=series, horizon=horizon, t=t, date=date))

    def portfolio(
        self,
        holdings: Mapping[str, float] | pd.Series,
        *,
        horizon: int = 1,
        alpha: float = 0.01,
        t: int | None = None,
        date: Day = None,
        skip_unknown: bool = False,
    ) -> Portfolio:
        """What a book of holdings can lose, and which positions the risk comes from.

        Args:
            holdings: Each name's value in money, negative for a short position. Lots of one name
                add up, and `Cash` carries no risk. All series are taken to be in one currency.
            horizon, alpha, t, date: As in `risk`.
            skip_unknown: Leave out the names that the panel lacks, rather than refuse them.

        Returns:
            `volatility` per day, `value_at_risk` and `expected_shortfall` over the horizon, all in
            the holdings' money, with `positions`, `worst_days`, `backtest` and `warnings`.
        """
        settings = {"horizon": horizon, "alpha": alpha, "skip_unknown": skip_unknown}
        query = ask(PortfolioQuery, holdings=_added_up(holdings), t=t, date=date, **settings)
        return Portfolio.from_json(self._portfolio(query))

    def covariance(
        self,
        series: Names | None = None,
        *,
        horizon: int = 1,
        t: int | None = None,
        date: Day = None,
    ) -> pd.DataFrame:
        """A positive definite covariance matrix of log returns, for an optimiser.

        An optimised book is riskier than any matrix says, so ask `portfolio` about its weights.

        Args:
            series: At most 2,500 names. The default is all that are neither warming up nor stale.
            horizon, t, date: As in `risk`.

        Returns:
            A square frame labelled by name, per day over the horizon. Its diagonal is the square
            of the `volatility` of `risk`.
        """
        names = None if series is None else as_list(series)
        query = ask(CovarianceQuery, series=names, horizon=horizon, t=t, date=date)
        return square_frame(self._covariance(query))


def _added_up(holdings: Any) -> dict[str, float]:
    if not hasattr(holdings, "items") or getattr(holdings, "ndim", 1) != 1:
        raise InvalidInputError(
            "holdings must map names to values, as a dict or a pandas Series does; from a frame, "
            'use frame.set_index("series")["value"]',
            field="holdings",
        )
    values: dict[str, float] = {}
    for name, value in holdings.items():
        try:
            values[str(name)] = values.get(str(name), 0.0) + float(value)
        except (TypeError, ValueError):
            raise InvalidInputError(
                f"the holding of {name!r} is {value!r}; give its value as a number",
                field="holdings",
            ) from None
    return values

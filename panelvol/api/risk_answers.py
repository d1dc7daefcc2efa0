"""The pooled risk model's methods, which a served panel and the result of `fit` share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from panelvol.api.asking import Day, Names, as_list, ask, batches, rows_for, stacked
from panelvol.books.portfolio.answer import Portfolio
from panelvol.books.portfolio.query import PortfolioQuery
from panelvol.books.report.morning import Report, ReportQuery
from panelvol.books.stress.query import StressQuery
from panelvol.errors import InvalidInputError
from panelvol.panel.queries import Query
from panelvol.risk.queries import CovarianceQuery, ExplanationQuery, RiskHistoryQuery, RiskQuery
from panelvol.tables.square import square_frame

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

Amounts: TypeAlias = "Mapping[str, float] | pd.Series"
Labels: TypeAlias = "Mapping[str, str] | pd.Series"
Proxies: TypeAlias = "Mapping[str, str | Mapping[str, Any]] | pd.Series"
Options: TypeAlias = "Mapping[str, Mapping[str, Any]] | pd.DataFrame"
_AMOUNTS = ("holdings", "shares", "benchmark", "trades", "previous", "previous_shares")
_BLANKS = ("", "nan", "None", "<NA>")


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
            position, over the whole horizon. `drift`, `scale`, `tail` and `skew` give the
            predictive distribution, and `periods_per_year` is the series' own days in a year.
            `status` is `ok`; `warming_up`, with no figures; `stale`, with no quote on its last five
            days; or `suspect`, after a move that looks like a bad price or a split.
        """
        return rows_for(
            self._frame, RiskQuery, series, horizon=horizon, alpha=alpha, t=t, date=date
        )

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
        settings = {"horizon": horizon, "alpha": alpha, "limit": limit}

        def answer(some: list[str], **day: Any) -> pd.DataFrame:
            return self._frame(ask(RiskHistoryQuery, series=some, **settings, **day))

        return stacked(batches(as_list(series)) or [[]], answer, t, date)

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
        holdings: Amounts | None = None,
        *,
        horizon: int = 1,
        alpha: float = 0.01,
        t: int | None = None,
        date: Day = None,
        skip_unknown: bool = False,
        shares: Amounts | None = None,
        proxies: Proxies | None = None,
        unknown_as: str | None = None,
        options: Options | None = None,
        futures: Labels | None = None,
        derivatives: Names | None = None,
        currencies: Labels | None = None,
        valued_in: Labels | None = None,
        base: str | None = None,
        benchmark: str | Amounts | None = None,
        nav: float | None = None,
        as_of: Day = None,
        groups: Labels | None = None,
        trades: Amounts | None = None,
        previous: Amounts | None = None,
        previous_shares: Amounts | None = None,
        previous_options: Options | None = None,
        held: Mapping[Any, Mapping[str, Any]] | pd.DataFrame | None = None,
        gains: Mapping[Any, float] | pd.Series | None = None,
        factors: Names | None = None,
    ) -> Portfolio:
        """What a book of holdings can lose, and which positions the risk comes from.

        Args:
            holdings: Each name's value in money, negative for a short position. Lots of one name
                add up, and `Cash` carries no risk. A name may be spelled as a vendor does
                (`BRK.B`, `AAPL US Equity`), or be a series' name from before a renaming.
            horizon, alpha, t, date: As in `risk`.
            skip_unknown: Leave out the names that the panel lacks, rather than refuse them.
            shares: Counts, valued at the panel's closes of that day, and added to `holdings`.
            proxies: The series that stands for a name: a ticker for an ISIN, a fund for a bond. In
                place of the series, a dict may give `series`, `multiplier`, `group` and `currency`.
                The multiplier scales the name's value or count.
            unknown_as: The series that stands in for every other unknown name.
            options: By name: `underlying`, `right` (`call` or `put`), `strike`, `expiry`, and
                `units`, which is contracts times their size. `volatility`, `price` and
                `underlying_price` are optional. An option's value in `holdings` is its market
                value. A count of contracts under an exchange's symbol in `shares` needs no entry.
            futures: Each future's underlying, for when the panel lacks the future itself. Its value
                is its notional, or its count is contracts times their size. It is worth nothing.
            derivatives: The names of contracts whose exposure is not their value. Each is unknown,
                unless a proxy gives its series and a multiplier.
            currencies: The currency that a name's series is quoted in, or that cash is held in. By
                default, that of its exchange. Rates are series of the panel, such as `EURUSD`.
            valued_in: The currency of a name's value, where that is not the base.
            base: The currency of the figures. By default that of the values, or else the dollar.
            benchmark: A series, or holdings in any unit, scaled to the net asset value.
            nav: The net asset value. The default is net plus cash.
            as_of: The holdings' own date, to be warned if it is far from that of the prices.
            groups: Each name's label: a sector, a country, an account.
            trades: Changes in money to try, paid from cash.
            previous, previous_shares, previous_options: The day before's book, if it differed.
            held: The book at past closes, for the backtest. By date: values by name, as in a
                frame's rows, or its `holdings`, `shares` and `options`. Each stands until the next.
            gains: Past days' actual gains by date, for the backtest.
            factors: Series to split the risk among, such as sector and style funds.

        Returns:
            `volatility` per day, `value_at_risk` and `expected_shortfall` over the horizon, all in
            the holdings' money, with `coverage`, `beta`, `tracking_error`, `positions`, `groups`,
            `options`, `factors`, `change`, `after_trades`, `worst_days`, `backtest` and `warnings`.
        """
        return Portfolio.from_json(self._portfolio(ask(PortfolioQuery, **_plain(locals()))))

    def stress(
        self,
        holdings: Amounts | None = None,
        *,
        shocks: Amounts | Sequence[Amounts] | None = None,
        period: tuple[Day, Day] | Sequence[tuple[Day, Day]] | None = None,
        standard: bool = False,
        t: int | None = None,
        date: Day = None,
        skip_unknown: bool = False,
        shares: Amounts | None = None,
        proxies: Proxies | None = None,
        unknown_as: str | None = None,
        options: Options | None = None,
        futures: Labels | None = None,
        derivatives: Names | None = None,
        currencies: Labels | None = None,
        valued_in: Labels | None = None,
        base: str | None = None,
        benchmark: str | Amounts | None = None,
        nav: float | None = None,
        as_of: Day = None,
    ) -> pd.DataFrame:
        """What a book would gain if some series moved, or if a past period came again.

        Args:
            holdings, skip_unknown, shares, proxies, unknown_as, derivatives, currencies, base,
                options, futures, valued_in, nav, as_of: As in `portfolio`.
            shocks: Moves of some series, or of `"market"`, as in `{"SPY": -0.1}`. The other
                holdings move by their betas. `{"volatility": 0.5}` raises the options' implied
                volatilities by half. A list gives several scenarios.
            period: Two dates. Today's values are held from the first one's close to the second's,
                and a holding with no prices then moves by its beta. A list gives several.
            standard: Add the scenarios that come by default: the market's falling and rising by
                10%, and its worst day, week and month.
            t, date: The day of the holdings and the betas. By default, the latest.
            benchmark: What `"market"` means. By default, the panel's mean return.

        Returns:
            A row for each `scenario`: the `gain` in money and as a `share` of the net asset value,
            the `coverage` of the gross value by prices of its own, a period's `first` and `last`
            dates, and the three holdings that lose most, as `worst_1` and `worst_1_gain`.
        """
        return self._frame(ask(StressQuery, **_plain(locals())))

    def report(
        self,
        holdings: Amounts | None = None,
        *,
        limits: Mapping[str, str | float | Sequence[str | float]] | None = None,
        title: str | None = None,
        notes: Sequence[str] | None = None,
        warnings: Sequence[str] | None = None,
        **arguments: Any,
    ) -> Report:
        """The morning report: `portfolio`, `stress` and a check of limits, to save as one file.

        Args:
            holdings, arguments: As in `portfolio`, with the `shocks` and `period` of `stress`.
            limits: Bounds by figure, as in `{"value_at_risk": "2%", "beta": "0.8..1.2"}`. A
                list gives several. A percentage is of the net asset value. A breach is in the
                report, and is no error.
            title: The book's name.
            notes, warnings: What a reader said of the holdings, to print in the report.
        """
        given: dict[str, Any] = {"holdings": holdings, "limits": limits, "title": title}
        given |= {"notes": notes, "warnings": warnings}
        query = ask(ReportQuery, **_plain(given | arguments))
        return Report.of(query, self._portfolio, self._frame)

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


def _plain(arguments: dict[str, Any]) -> dict[str, Any]:
    """A method's arguments, with pandas' and NumPy's types as plain ones."""
    given = {name: x for name, x in arguments.items() if name != "self" and x is not None}
    for name, value in given.items():
        if name in _AMOUNTS and not (name == "benchmark" and isinstance(value, str)):
            given[name] = _added_up(value, name)
        elif name in ("proxies", "currencies", "valued_in", "futures", "groups"):
            # An empty cell of a frame is NaN, or pandas' NA.
            labels = {str(key): x for key, x in _items(value, name) if str(x) not in _BLANKS}
            given[name] = {key: str(x) for key, x in labels.items()} if name == "groups" else labels
        elif name == "shocks":
            several = value if isinstance(value, list | tuple) else [value]
            given[name] = [_added_up(each, name) for each in several]
        elif name in ("derivatives", "factors"):
            given[name] = as_list(value)
        elif name in ("options", "previous_options"):
            given[name] = _rows(value, name)
        elif name == "gains":
            given[name] = {day: x for day, x in _items(value, name) if str(x) not in _BLANKS}
        elif name == "held":
            given[name] = {day: _positions(book) for day, book in _rows(value, name).items()}
    return given


def _rows(table: Any, argument: str) -> dict[Any, Any]:
    """A frame's rows by its index, or a mapping of mappings, less the empty cells."""
    rows = table.iterrows() if hasattr(table, "iterrows") else _items(table, argument)
    return {
        key: {name: x for name, x in _items(row, argument) if str(x) not in _BLANKS}
        for key, row in rows
    }


def _positions(book: dict[str, Any]) -> dict[str, Any]:
    """Values by name, or the `holdings`, `shares` and `options` of one day."""
    is_plain = not any(hasattr(part, "items") for part in book.values())
    return _plain({"holdings": book} if is_plain else book)


def _items(mapping: Any, argument: str) -> Any:
    if not hasattr(mapping, "items") or getattr(mapping, "ndim", 1) != 1:
        raise InvalidInputError(
            f"{argument} must map names to values, as a dict or a pandas Series does; from a "
            'frame, use frame.set_index("series")["value"]',
            field=argument,
        )
    return mapping.items()


def _added_up(amounts: Any, argument: str) -> dict[str, float]:
    values: dict[str, float] = {}
    for name, value in _items(amounts, argument):
        try:
            values[str(name)] = values.get(str(name), 0.0) + float(value)
        except (TypeError, ValueError):
            raise InvalidInputError(
                f"{argument} has {value!r:.80} for {name!r:.80}; give its value as a number",
                field=argument,
            ) from None
    return values

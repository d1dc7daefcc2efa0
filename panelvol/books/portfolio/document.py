"""The document that `Portfolio` reads: a book's risk, and all that a manager asks beside it."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from panelvol.books.instruments import CASH, STAND_IN, Instruments, Texts
from panelvol.books.market import MarketIndex
from panelvol.books.portfolio.backtest import (
    BACKTEST_DAYS,
    backtest,
    historical_value_at_risk,
    past_gains,
)
from panelvol.books.portfolio.cautions import cautions
from panelvol.books.portfolio.change import change_since
from panelvol.books.portfolio.factors import factor_rows
from panelvol.books.portfolio.measure import Measure
from panelvol.books.portfolio.query import PortfolioQuery
from panelvol.books.portfolio.tracking import tracking_error
from panelvol.books.remarks import checked_book, unknown_names
from panelvol.books.valuation import ValuedBook
from panelvol.errors import InvalidInputError, LimitError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.answers.doubts import Doubts
from panelvol.risk.answers.figures import TOO_YOUNG, day_of, facts, span
from panelvol.risk.model import Risk
from panelvol.tables.table import Table

# Each is forecast as a book of its own.
MOST_GROUPS = 500
_WORST_DAYS = 10
_ONE_CURRENCY = "the holdings' own; all series are taken to be in one currency"
_NO_GROUP, _CASH_GROUP = "Other", "Cash"


def portfolio_report(view: Risk, query: PortfolioQuery) -> dict[str, Any]:
    others = [*query.trades, *(query.benchmark or ())]
    book, warnings = checked_book(Instruments.of(view, day_of(view, query), query, others))
    return _Document(book, query, warnings).whole()


class _Document:
    def __init__(self, book: ValuedBook, query: PortfolioQuery, warnings: list[str]) -> None:
        self._book, self._query, self._instruments = book, query, book.instruments
        self._view, self._t = book.instruments.view, book.instruments.t
        self._totals = book.totals()
        self._market = MarketIndex.of(book.instruments)
        self._warnings = warnings + self._market.warnings
        if query.benchmark and book.needs_nav:
            raise InvalidInputError(
                "a benchmark is scaled to the net asset value, and these holdings' net plus cash "
                f"is {self._totals['nav']:z,.2f}; give nav (--nav)",
                field="nav",
            )
        if book.needs_nav:
            self._warnings.append(
                f"the holdings' net plus cash, {book.nav:z,.2f}, is too small for their net asset "
                "value, so there is no beta, and shares are of the gross value; give nav (--nav)"
            )
        self._benchmark_risk = self._risk_of_benchmark()

    def whole(self) -> dict[str, Any]:
        book, query, rows = self._book, self._query, self._rows()
        today = Measure(book, self._t, query.horizon, query.alpha, rows, BACKTEST_DAYS)
        netted, scales = today.netted, today.linear.scales
        if np.isnan(today.each.distribution.scale[netted.values != 0]).all():
            raise InvalidInputError(
                f"no holding has a forecast on {self._view.date_at(self._t)}: {TOO_YOUNG}; add "
                "days, or ask for a later one",
                field="holdings",
            )
        found = self._figures(today)
        returns = self._view.model.read(self._t - len(scales), self._t, netted.columns)
        betas = netted.by_instrument(self._market.betas(returns, scales)[:, 0])
        before = today.linear.previous.t if today.linear.previous else self._t - 1
        moves, dates = self._instruments.returns(before, self._t), self._view.feed.history.dates
        growth = np.exp(np.nan_to_num(moves))
        days = int((dates[self._t - 1] - dates[before - 1]).astype(int))
        labels, (error, tracking) = self._labels(), self._tracking(book)
        columns = {
            "series": self._instruments.labels,
            "value": book.values,
            "standalone_value_at_risk": today.standalone,
            "contribution": today.contributions,
            "status": self._statuses(today),
            **self._names(rows),
            "beta": betas,
            "last_return": np.expm1(moves),
            "last_gain": 0 - book.gains(1 / growth, -days),
            **({} if labels is None else {"group": labels}),
            **tracking,
        }
        change, warnings = change_since(today, growth, days, query)
        factors = None
        if query.factors:
            nav = None if book.needs_nav else book.nav
            factors, doubts = factor_rows(today, self._market, returns, query.factors, nav)
            warnings += doubts
        found |= {
            "market": self._market.label,
            "beta": self._per_nav(book.values @ betas),
            "tracking_error": error,
            "benchmark_value_at_risk": self._benchmark_risk,
            "relative_value_at_risk": self._relative(today),
            "positions": Table("positions", {n: x[rows] for n, x in columns.items()}).records(),
            "options": self._options() if book.options else None,
            "groups": None if labels is None else self._groups(labels, today.contributions),
            "factors": factors,
            "change": change,
            "after_trades": self._after_trades() if query.trades else None,
        }
        found["warnings"] = self._warnings + found["warnings"] + warnings
        return found | self._totals | book.names_found()

    def _figures(self, today: Measure) -> dict[str, Any]:
        """The part on the whole book and on its past days."""
        view, netted, days, horizon = self._view, today.netted, today.forecast.days, today.horizon
        gains, periods = past_gains(today), today.linear.periods_per_year
        worst = np.argsort(gains, kind="stable")[:_WORST_DAYS]
        worst = worst[gains[worst] < 0]
        tested, warnings = backtest(today, gains, self._query)
        names, sizes = netted.labels(self._instruments).tolist(), np.abs(netted.values)
        doubts = Doubts(view.model, self._t, names, netted.columns, today.each, sizes / sizes.sum())
        warnings += cautions(doubts, today.forecast, days.rows[worst], tested)
        worst_days: dict[str, Any] = {"date": view.feed.history.dates[days.rows[worst]]}
        worst_days |= {"gain": gains[worst], "coverage": days.quoted[worst].round(12)}
        return facts(view, self._t, horizon, warnings, periods) | {
            "alpha": today.alpha,
            **today.figures,
            "historical_value_at_risk": historical_value_at_risk(today, gains),
            "units": {
                "volatility": "money per day",
                "annualised_volatility": f"volatility × √{periods:g}",
                "value_at_risk": f"money lost over {span(horizon)}",
                "expected_shortfall": f"money lost over {span(horizon)}",
                "money": self._instruments.base or _ONE_CURRENCY,
            },
            "worst_days": Table("worst_days", worst_days).records(),
            "backtest": tested,
        }

    def _measure(self, book: ValuedBook) -> Measure:
        return Measure(book, self._t, self._query.horizon, self._query.alpha)

    def _risk_of_benchmark(self) -> float | None:
        market, nav, query = self._market, self._totals["nav"], self._query
        if market.weights is None:
            return None
        if np.count_nonzero(market.weights) > 1:
            scaled = replace(self._book.only(np.arange(0)), from_values=nav * market.weights)
            return self._measure(scaled).value_at_risk
        # One holding has its series' own distribution, which is far less work than a book's.
        own = market.model.prediction(self._t, np.array([market.column]), query.horizon)
        loss = nav * own.distribution.value_at_risk(query.alpha).item()
        return loss if loss > 0 else None

    def _relative(self, measure: Measure) -> float | None:
        return measure.value_at_risk / self._benchmark_risk if self._benchmark_risk else None

    def _names(self, rows: Ints) -> dict[str, Texts]:
        instruments, base = self._instruments, self._instruments.base
        found = {"name": np.array(instruments.names, object), "match": instruments.matches.copy()}
        found["match"][rows[len(self._book.counted) :]] = "benchmark"
        if base:
            found["currency"] = np.array([one.currency or base for one in instruments.each], object)
        return found

    def _statuses(self, today: Measure) -> Texts:
        netted, statuses = today.netted, np.empty(len(self._book.values), object)
        statuses[netted.places] = today.linear.statuses[netted.series]
        statuses[self._book.is_cash] = CASH
        return statuses

    def _options(self) -> list[dict[str, Any]]:
        options = self._book.options
        columns: dict[str, Any] = {
            "name": [self._instruments.names[place] for place in options.places],
            "series": self._instruments.labels[options.places],
            "market_value": options.worth,
            "value": options.exposures(),
            "delta": options.deltas(),
            "volatility": options.volatilities,
            "volatility_from": options.sources,
            "days": options.days,
        }
        return Table("options", columns).records()

    def _rows(self) -> Ints:
        """The holdings in the order given, and then the benchmark's other members."""
        counted, weights = self._book.counted, self._market.weights
        if weights is None:
            return counted
        return np.append(counted, np.setdiff1d(np.flatnonzero(weights), counted))

    def _per_nav(self, amount: Floats) -> float | None:
        return None if self._book.needs_nav else float(amount / self._book.nav)

    def _tracking(self, book: ValuedBook) -> tuple[float | None, dict[str, Floats]]:
        if (weights := self._market.weights) is None:
            return None, {}
        nav = self._totals["nav"]
        error, parts = tracking_error(book, weights, nav, self._query.horizon)
        return error, {"benchmark_value": nav * weights, "tracking_contribution": parts}

    def _labels(self) -> Texts | None:
        query, instruments = self._query, self._instruments
        mapped = {name: proxy.group for name, proxy in query.proxies.items() if proxy.group}
        if not (groups := query.groups | mapped):
            return None
        labels = [
            groups.get(name)
            or (one.match != STAND_IN and groups.get(one.series or ""))
            or (_CASH_GROUP if one.match == CASH else _NO_GROUP)
            for name, one in zip(instruments.names, instruments.each, strict=True)
        ]
        return np.array(labels, object)

    def _groups(self, labels: Texts, contributions: Floats) -> list[dict[str, Any]]:
        members = defaultdict(list)
        for place in self._book.counted.tolist():
            members[labels[place]].append(place)
        if len(members) > MOST_GROUPS:
            raise LimitError(
                f"the holdings are in {len(members):,} groups, and the most is {MOST_GROUPS}; "
                "group them by something broader, such as sector or country",
                field="groups",
            )
        rows = [
            {
                "group": label,
                "value": float(self._book.values[places].sum()),
                "contribution": float(contributions[places].sum()),
                "standalone_value_at_risk": self._measure(
                    self._book.only(np.array(places))
                ).value_at_risk,
            }
            for label, places in members.items()
        ]
        return sorted(rows, key=lambda row: -row["contribution"])

    def _after_trades(self) -> dict[str, Any]:
        trades = ValuedBook.in_base(self._instruments, self._query.trades)
        self._warnings += unknown_names(trades, "trades")
        book = self._book.traded(trades)
        after, totals = self._measure(book), book.totals()
        del totals["needs_nav"]
        totals["cash"] -= trades.worth[trades.counted].sum()
        netted, exposure = after.netted, np.zeros(())
        if netted.values.any():
            betas = self._market.betas(*self._market.window(netted.columns))
            exposure = netted.values @ betas[:, 0]
        return (
            after.figures
            | totals
            | {
                "nav": self._totals["nav"],
                "beta": self._per_nav(exposure),
                "tracking_error": self._tracking(book)[0],
                "relative_value_at_risk": self._relative(after),
            }
        )

"""The document that `Portfolio` reads: a book's risk, and all that a manager asks beside it."""

from collections import defaultdict
from typing import Any

import numpy as np

from panelvol.books.instruments import CASH, STAND_IN, Instruments, Texts
from panelvol.books.market import MarketIndex
from panelvol.books.portfolio.backtest import BACKTEST_DAYS, backtest
from panelvol.books.portfolio.cautions import cautions
from panelvol.books.portfolio.change import change_since
from panelvol.books.portfolio.query import PortfolioQuery
from panelvol.books.portfolio.tracking import tracking_error
from panelvol.books.remarks import doubtful_inputs, unknown_names
from panelvol.books.valuation import Netted, ValuedBook
from panelvol.errors import InvalidInputError, LimitError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.answers.doubts import Doubts
from panelvol.risk.answers.figures import TOO_YOUNG, day_of, facts, span
from panelvol.risk.joint.book import BookForecast
from panelvol.risk.joint.measure import BookRisk, book_risk
from panelvol.risk.model import Risk
from panelvol.tables.table import Table

# Each is forecast as a book of its own.
MOST_GROUPS = 500
_FIGURES = ("volatility", "annualised_volatility", "value_at_risk", "expected_shortfall")
_WORST_DAYS = 10
_ONE_CURRENCY = "the holdings' own; all series are taken to be in one currency"
_NO_GROUP, _CASH_GROUP = "Other", "Cash"


def portfolio_report(view: Risk, query: PortfolioQuery) -> dict[str, Any]:
    t = day_of(view, query)
    books = query.holdings, query.shares, query.trades, query.previous, query.previous_shares
    names = (name for each in (*books, query.benchmark or ()) for name in each)
    instruments = Instruments.of(view, t, query, names)
    book = ValuedBook.of(instruments, query.holdings, query.shares)
    warnings = unknown_names(book, query, "holdings") + doubtful_inputs(book, query)
    book.check_has_risk()
    return _Report(book, query, warnings).document()


class _Report:
    def __init__(self, book: ValuedBook, query: PortfolioQuery, warnings: list[str]) -> None:
        self._book, self._query, self._instruments = book, query, book.instruments
        self._view, self._t = book.instruments.view, book.instruments.t
        self._totals = book.totals(query.nav)
        self._market = MarketIndex.of(book.instruments, query)
        self._warnings = warnings + self._market.warnings
        if query.benchmark and not book.is_positive(self._totals["nav"]):
            raise InvalidInputError(
                "a benchmark is scaled to the net asset value, and these holdings' net plus cash "
                f"is {self._totals['nav']:z,.2f}; give nav (--nav)",
                field="nav",
            )

    def document(self) -> dict[str, Any]:
        book, query, rows = self._book, self._query, self._rows()
        netted = Netted.of(self._instruments, book.values, rows)
        report, risk = self._measured(netted)
        returns = self._view.model.read(self._t - len(risk.scales), self._t, netted.columns)
        betas = netted.by_instrument(self._market.betas(returns, risk.scales)[:, 0])
        moves = self._returns_since(risk.previous.t if risk.previous else self._t - 1)
        growth = np.exp(np.nan_to_num(moves))
        contributions = netted.shared_out(risk.risk_shares * risk.value_at_risk)
        labels, (error, tracking) = self._labels(), self._tracking(book)
        columns = {
            "series": self._instruments.labels,
            "value": book.values,
            "standalone_value_at_risk": self._standalone(netted, risk),
            "contribution": contributions,
            "status": self._statuses(netted, risk),
            **self._names(rows),
            "beta": betas,
            "last_return": np.expm1(moves),
            "last_gain": book.values - book.values / growth,
            **({} if labels is None else {"group": labels}),
            **tracking,
        }
        change, warnings = change_since(book, netted, risk, growth, query)
        found = {
            "market": self._market.label,
            "beta": self._per_nav(book.values @ betas),
            "tracking_error": error,
            "positions": Table("positions", {n: x[rows] for n, x in columns.items()}).records(),
            "groups": None if labels is None else self._groups(labels, contributions),
            "change": change,
            "after_trades": self._after_trades() if query.trades else None,
        }
        report["warnings"] = self._warnings + report["warnings"] + warnings
        return report | self._totals | book.names_found() | found

    def _names(self, rows: Ints) -> dict[str, Texts]:
        instruments, base = self._instruments, self._query.base
        found = {"name": np.array(instruments.names, object), "match": instruments.matches.copy()}
        found["match"][rows[len(self._book.counted) :]] = "benchmark"
        if base:
            found["currency"] = np.array([one.currency or base for one in instruments.each], object)
        return found

    def _statuses(self, netted: Netted, risk: BookRisk) -> Texts:
        statuses = np.empty(netted.instruments, object)
        statuses[netted.places], statuses[self._book.is_cash] = risk.statuses[netted.series], CASH
        return statuses

    def _rows(self) -> Ints:
        """The holdings in the order given, and then the benchmark's other members."""
        counted, weights = self._book.counted, self._market.weights
        if weights is None:
            return counted
        return np.append(counted, np.setdiff1d(np.flatnonzero(weights), counted))

    def _returns_since(self, t: int) -> Floats:
        """Each instrument's log return after day t, or NaN with no quote."""
        returns = self._view.model.read(t, self._t, self._instruments.columns)
        return np.where(np.isnan(returns).all(axis=0), np.nan, np.nansum(returns, axis=0))

    def _measured(self, netted: Netted) -> tuple[dict[str, Any], BookRisk]:
        """The document's part on the whole book, and the figures from which the rest is written."""
        view, t, horizon, alpha = self._view, self._t, self._query.horizon, self._query.alpha
        columns, values = netted.columns, netted.values
        gross, each = np.abs(values).sum(), view.model.prediction(t, columns, horizon)
        if np.isnan(each.distribution.scale[values != 0]).all():
            raise InvalidInputError(
                f"no holding has a forecast on {view.date_at(t)}: {TOO_YOUNG}; add days, or ask "
                "for a later one",
                field="holdings",
            )
        book = BookForecast.of(view.model, t, columns, values, BACKTEST_DAYS)
        risk, days = BookRisk.of(view, book, each, values, horizon, alpha), book.days
        dates, gains = view.feed.history.dates[days.rows], gross * book.side * days.gains
        worst = np.argsort(gains, kind="stable")[:_WORST_DAYS]
        worst = worst[gains[worst] < 0]
        tested = backtest(book, dates, gains, gross, alpha)
        names = netted.labels(self._instruments).tolist()
        doubts = Doubts(view.model, t, names, columns, each, np.abs(values) / gross)
        warnings = cautions(doubts, book, days.rows[worst], tested["days"])
        worst_days: dict[str, Any] = {"date": dates[worst], "gain": gains[worst]}
        worst_days["coverage"] = days.quoted[worst].round(12)
        return facts(view, t, horizon, warnings, risk.periods_per_year) | {
            "alpha": alpha,
            **{name: getattr(risk, name) for name in _FIGURES},
            "units": {
                "volatility": "money per day",
                "annualised_volatility": f"volatility × √{risk.periods_per_year:g}",
                "value_at_risk": f"money lost over {span(horizon)}",
                "expected_shortfall": f"money lost over {span(horizon)}",
                "money": self._query.base or _ONE_CURRENCY,
            },
            "worst_days": Table("worst_days", worst_days).records(),
            "backtest": tested,
        }, risk

    def _risk(self, columns: Ints, values: Floats) -> BookRisk:
        days = self._query.horizon
        return book_risk(self._view, self._t, columns, values, days, self._query.alpha)

    def _standalone(self, netted: Netted, risk: BookRisk) -> Floats:
        found = netted.shared_out(risk.standalone)
        # A short position does not lose as a long one does.
        is_against = np.sign(netted.parts) * np.sign(netted.values[netted.series]) < 1
        if len(against := netted.places[is_against & (netted.parts != 0)]):
            sides = self._instruments.columns[against], np.sign(self._book.values[against])
            pairs, which = np.unique(np.array(sides, np.int64), axis=1, return_inverse=True)
            each = self._risk(pairs[0], pairs[1] * 1.0).standalone[which.ravel()]
            found[against] = each * np.abs(self._book.values[against])
        return found

    def _per_nav(self, amount: Floats) -> float | None:
        nav = self._totals["nav"]
        return float(amount / nav) if self._book.is_positive(nav) else None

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
        rows = []
        for label, places in members.items():
            netted = Netted.of(self._instruments, self._book.values, np.array(places))
            alone = self._risk(netted.columns, netted.values).value_at_risk
            rows.append(
                {
                    "group": label,
                    "value": float(self._book.values[places].sum()),
                    "contribution": float(contributions[places].sum()),
                    "standalone_value_at_risk": alone,
                }
            )
        return sorted(rows, key=lambda row: -row["contribution"])

    def _after_trades(self) -> dict[str, Any]:
        trades = ValuedBook.of(self._instruments, self._query.trades)
        self._warnings += unknown_names(trades, self._query, "trades")
        book = self._book.traded(trades)
        netted = Netted.of(self._instruments, book.values)
        risk, totals = self._risk(netted.columns, netted.values), book.totals(self._totals["nav"])
        totals |= {
            "nav": self._totals["nav"],
            "cash": totals["cash"] - trades.worth[trades.counted].sum(),
        }
        exposure = np.zeros(())
        if netted.values.any():
            exposure = (
                netted.values @ self._market.betas(*self._market.window(netted.columns))[:, 0]
            )
        relative = {"beta": self._per_nav(exposure), "tracking_error": self._tracking(book)[0]}
        return {name: getattr(risk, name) for name in _FIGURES} | totals | relative

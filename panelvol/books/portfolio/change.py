"""The way from the day before's value at risk to today's.

The markets take yesterday's book to what it would be today if nothing had been traded. The rest
comes from trades.
"""

from typing import Any

import numpy as np

from panelvol.books.portfolio.query import PortfolioQuery
from panelvol.books.remarks import unknown_names
from panelvol.books.valuation import Netted, ValuedBook
from panelvol.numerics.arrays import Floats
from panelvol.risk.joint.measure import BookRisk, book_risk
from panelvol.tables.table import Table

_MOVERS = 10


def change_since(
    book: ValuedBook, netted: Netted, risk: BookRisk, growth: Floats, query: PortfolioQuery
) -> tuple[dict[str, Any] | None, list[str]]:
    """With its warnings. `growth` is each instrument's price over that of the day before."""
    if risk.previous is None:
        return None, []
    instruments, (t, previous, shares) = book.instruments, risk.previous

    def measured(values: Floats, t: int) -> tuple[float, Floats]:
        other = Netted.of(instruments, values)
        found = book_risk(
            instruments.view, t, other.columns, other.values, query.horizon, query.alpha
        )
        return found.value_at_risk, other.shared_out(found.risk_shares * found.value_at_risk)

    before, untraded, warnings = book.from_values + book.from_counts / growth, book.values, []
    if query.previous or query.previous_shares:
        then = ValuedBook.of(instruments, query.previous, query.previous_shares, t)
        warnings = unknown_names(then, query, "previous")
        if np.isin(then.held[then.lacks_series[then.held]], book.held).all():
            warnings = []  # Today's warnings name them all.
        # A value that is the same on both days was not marked to the market, and is no trade.
        marked = np.where(then.from_values == book.from_values, 1, growth)
        before, untraded = then.values, then.from_values * marked + then.from_counts * growth
    parts = netted.shared_out(shares * previous)
    if (before != book.values).any():
        previous, parts = measured(before, t)
    is_traded = (np.abs(untraded - book.values) > 1e-9 * np.abs(untraded))[instruments.columns >= 0]
    held = measured(untraded, instruments.t)[0] if is_traded.any() else risk.value_at_risk
    today = netted.shared_out(risk.risk_shares * risk.value_at_risk)
    movers = np.argsort(-np.abs(today - parts), kind="stable")[:_MOVERS]
    movers = movers[today[movers] != parts[movers]]
    columns: dict[str, Any] = {
        "name": [instruments.names[place] for place in movers],
        "series": instruments.labels[movers],
        "previous": parts[movers],
        "contribution": today[movers],
        "change": today[movers] - parts[movers],
    }
    return {
        "date": instruments.view.date_at(t),
        "previous": previous,
        "from_trades": risk.value_at_risk - held,
        "from_markets": held - previous,
        "positions": Table("positions", columns).records(),
    }, warnings

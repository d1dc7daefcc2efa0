"""The way from the day before's value at risk to today's.

The markets take yesterday's book to what it would be today if nothing had been traded, and the rest
comes from trades. Volatility's part of the markets' is the change in each series' risk alone, times
how much of that risk reaches the book. What is left comes from how they move together.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from panelvol.books.portfolio.measure import Measure, gains_in_tails
from panelvol.books.portfolio.query import PortfolioQuery
from panelvol.books.remarks import unknown_names
from panelvol.books.valuation import Netted, ValuedBook
from panelvol.numerics.arrays import Floats
from panelvol.risk.distribution import SkewedT
from panelvol.tables.table import Table

_MOVERS = 10


def change_since(
    today: Measure, growth: Floats, days: int, query: PortfolioQuery
) -> tuple[dict[str, Any] | None, list[str]]:
    """With its warnings. `growth` is each instrument's price over that of so many `days` before."""
    if today.linear.previous is None:
        return None, []
    book, instruments = today.book, today.book.instruments
    t, previous, shares = today.linear.previous
    before, untraded, warnings = book.moved(1 / growth, -days), book, []
    if query.day_before.names:
        before = ValuedBook.of(instruments, query.day_before, t)
        untraded = _untraded(before, book, growth, days)
        if not np.isin(before.held[before.lacks_series[before.held]], book.held).all():
            warnings = unknown_names(before, "previous")
    if before.options or (before.values != book.values).any():
        then = Measure(before, t, query.horizon, query.alpha)
        previous, parts = then.value_at_risk, then.contributions
        netted, own = then.netted, then.each
    else:
        netted, parts = today.netted, today.netted.shared_out(shares * previous)
        own = instruments.view.model.prediction(t, netted.columns, query.horizon)
    is_traded = np.abs(untraded.values - book.values) > 1e-9 * np.abs(untraded.values)
    held = today
    if is_traded[instruments.columns >= 0].any():
        held = Measure(untraded, today.t, query.horizon, query.alpha)
    start = _by_series(before, netted, own.distribution, parts, today)
    end = _by_series(untraded, held.netted, held.each.distribution, held.contributions, today)
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = (start[0] / start[1] + end[0] / end[1]) / 2 * (end[1] - start[1])
    markets, volatility = held.value_at_risk - previous, float(steps[np.isfinite(steps)].sum())
    if np.count_nonzero(end[1]) == 1:
        volatility = markets

    changes = today.contributions - parts
    movers = np.argsort(-np.abs(changes), kind="stable")[:_MOVERS]
    movers = movers[changes[movers] != 0]
    columns: dict[str, Any] = {
        "name": [instruments.names[place] for place in movers],
        "series": instruments.labels[movers],
        "previous": parts[movers],
        "contribution": today.contributions[movers],
        "change": changes[movers],
    }
    return {
        "date": instruments.view.date_at(t),
        "previous": previous,
        "from_trades": today.value_at_risk - held.value_at_risk,
        "from_markets": markets,
        "from_volatility": volatility,
        "from_correlation": markets - volatility,
        "positions": Table("positions", columns).records(),
    }, warnings


def _untraded(before: ValuedBook, book: ValuedBook, growth: Floats, days: int) -> ValuedBook:
    """The day before's book at today's prices, and at today's implied volatilities."""
    found = before.moved(growth, days)
    # A value that is the same on both days was not marked to the market, and is no trade.
    values = before.from_values * np.where(before.from_values == book.from_values, 1, growth)
    return replace(found, from_values=values).with_options(found.options.marked_as(book.options))


def _by_series(
    book: ValuedBook, netted: Netted, own: SkewedT, contributions: Floats, today: Measure
) -> Floats:
    """`(2, the model's series)`: each one's contribution, and its value at risk alone."""
    columns, size = netted.columns[netted.series], book.instruments.columns.max() + 1
    gains = gains_in_tails(book, netted, own, today.alpha, today.days)
    parts, *tails = (np.bincount(columns, x[netted.places], size) for x in (contributions, *gains))
    return np.array([parts, np.maximum(-np.minimum(*tails), 0)])

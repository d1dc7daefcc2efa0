"""A book's past days: what it would have gained, and how its one-day value at risk did.

The book is today's on every day, unless `held` gives it as it was. The gains are those of its
prices, unless `gains` gives the actual ones.
"""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import bdtr

from panelvol.books.portfolio.measure import Measure
from panelvol.books.portfolio.query import PortfolioQuery
from panelvol.books.portfolio.repricing import Curvature
from panelvol.books.remarks import unknown_names
from panelvol.books.valuation import ValuedBook
from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.clocks import on_days
from panelvol.tables.table import Table

BACKTEST_DAYS, HISTORICAL_DAYS = 250, 500
# A day says little of a book once this share of it had to be filled in.
MOST_FILLED = 0.1
_RISKIEST = 20
# Basel's zones end where so many breaches or fewer have these chances.
_GREEN, _AMBER = 0.95, 0.9999


def past_gains(today: Measure) -> Floats:
    """Of today's book on each of its days. Options are as far from the money as they are today."""
    forecast, netted = today.forecast, today.netted
    gains = np.abs(netted.values).sum() * forecast.side * forecast.days.gains
    if not today.book.options:
        return gains
    curvature = Curvature.of(today.book, netted, today.days / today.horizon)
    returns = today.book.instruments.view.model.read(0, today.t, netted.columns[curvature.series])
    is_day = np.isin(np.arange(today.t), forecast.days.rows)
    return gains + curvature.at(np.nan_to_num(on_days(returns, is_day))).sum(axis=1)


def historical_value_at_risk(today: Measure, gains: Floats) -> float | None:
    """The loss on the worst share alpha of the last 500 days, times the root of the horizon."""
    recent = gains[today.forecast.days.is_own][-HISTORICAL_DAYS:]
    if len(recent) * today.alpha < 1:
        return None
    worst = np.sort(recent)[int(np.ceil(len(recent) * today.alpha - 1e-9)) - 1]
    return max(-float(worst), 0) * today.horizon**0.5


def backtest(
    today: Measure, gains: Floats, query: PortfolioQuery
) -> tuple[dict[str, Any], list[str]]:
    """With its warnings. `gains` are `past_gains`."""
    warnings = list[str]()
    if query.held:
        rows, gains, limits = np.array([*_as_held(today, query, warnings)]).reshape(-1, 3).T
    else:
        days, limits = _as_today(today)
        rows, gains = today.forecast.days.rows[days], gains[days]
    dates = today.book.instruments.view.feed.history.dates[rows.astype(np.int64)]
    columns: dict[str, Any] = {"date": dates, "gain": gains, "value_at_risk": limits}
    if query.gains:
        actual = np.array([query.gains.get(date, np.nan) for date in dates.tolist()])
        columns |= {"gain": actual, "hypothetical_gain": gains}
        columns = {name: column[~np.isnan(actual)] for name, column in columns.items()}
    if not (count := len(columns["date"])) and (query.held or query.gains):
        raise InvalidInputError(
            f"no day can be tested: give {'gains on' if query.gains else 'holdings before'} some "
            f"of the {BACKTEST_DAYS} trading days up to the day asked about",
            field="gains" if query.gains else "held",
        )
    columns["breach"] = -columns["gain"] > columns["value_at_risk"]
    breaches, others = int(columns["breach"].sum()), None
    if query.gains and query.held:
        others = int((-columns["hypothetical_gain"] > columns["value_at_risk"]).sum())
    return {
        "book": "held" if query.held else "today",
        "gains": "actual" if query.gains else "hypothetical",
        "days": count,
        "breaches": breaches,
        "hypothetical_breaches": others,
        "expected_breaches": today.alpha * count,
        "traffic_light": traffic_light(max(breaches, others or 0), count, today.alpha),
        "history": Table("history", columns).records(),
    }, warnings[:1]


def _as_today(today: Measure) -> tuple[Ints, Floats]:
    """The days that can be judged, among the book's, and the value at risk before each."""
    book, gross = today.forecast, np.abs(today.netted.values).sum()
    after, is_judged = book.outcomes()
    filled = book.scenarios.filled_share[after - book.recent.start]
    kept = np.flatnonzero(is_judged & (filled < MOST_FILLED))
    limits = gross * book.losses(book.forecast(1, judged=True)[kept], today.alpha)[0]
    if not (today.book.options and len(kept)):
        return after[kept], limits
    # Today's draws are scaled to each day: as the straight book's risk, or else as its series'.
    day = today if today.horizon == 1 else Measure(today.book, today.t, 1, today.alpha)
    of_series = _widths(day, book.days.rows[after[kept]])
    of_book = (limits + 1e-100) / (day.linear.value_at_risk + 1e-100)
    ratios = of_book**day.straightness * of_series ** (1 - day.straightness)
    return after[kept], day.value_at_risk * day.repricing.losses_at(ratios, today.alpha)


def _widths(today: Measure, rows: Ints) -> Floats:
    """How wide the riskiest series' forecasts were for these rows, as a multiple of today's."""
    netted, model, first = today.netted, today.book.instruments.view.model, int(rows[0])
    weights = np.bincount(netted.series, today.standalone[netted.places]) + 1e-100
    largest = np.argsort(-weights, kind="stable")[:_RISKIEST]
    past = model.past_predictions(first, today.t, netted.columns[largest], 1).distribution
    widths = past.quantile(1 - today.alpha) - past.quantile(today.alpha)
    return np.average(np.nan_to_num(widths[rows - first] / widths[-1], nan=1), 1, weights[largest])


def _as_held(
    today: Measure, query: PortfolioQuery, warnings: list[str]
) -> Iterator[tuple[int, float, float]]:
    """By day: its row, the gain of the book that was last given before it, and that book's risk."""
    instruments, rows = today.book.instruments, today.forecast.days.rows
    dates, given = instruments.view.feed.history.dates, sorted(query.held)
    closes = dates.searchsorted(np.array(given, "datetime64[D]"), "right")
    books: dict[datetime.date, ValuedBook] = {}

    def between(start: int, stop: int) -> tuple[Floats, int]:
        days = (dates[stop - 1] - dates[start - 1]).astype(int)
        return np.exp(np.nan_to_num(instruments.returns(start, stop))), int(days)

    for before, row in [*zip(rows.tolist(), rows[1:].tolist(), strict=False)][-BACKTEST_DAYS:]:
        if (at := closes.searchsorted(row, "right") - 1) < 0 or not (close := int(closes[at])):
            continue
        if (book := books.get(given[at])) is None:
            book = ValuedBook.of(instruments, query.held[given[at]], close)
            books = {given[at]: book}
            warnings += unknown_names(book, "held")
        growth, days = between(close, t := max(before + 1, close))
        book = replace(book.moved(growth, days), from_values=book.from_values * growth)
        then = Measure(book, t, 1, today.alpha)
        if not np.isnan(then.each.distribution.scale).all():
            yield row, book.gains(*between(t, row + 1)).sum(), then.value_at_risk


def traffic_light(breaches: int, days: int, alpha: float) -> str | None:
    if not days:
        return None
    chance = bdtr(breaches, days, alpha)
    return "green" if chance < _GREEN or not breaches else "amber" if chance < _AMBER else "red"

"""A book's risk over the days after t, in money, with its backtest and its warnings."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr

from panelvol.books.holdings import Holdings
from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Dates, Floats, Ints
from panelvol.risk.answers.doubts import Doubts
from panelvol.risk.answers.figures import TOO_YOUNG, facts, some_of, span
from panelvol.risk.joint.book import BookForecast
from panelvol.risk.joint.lags import late_series
from panelvol.risk.joint.measure import BookRisk
from panelvol.risk.model import Risk
from panelvol.risk.states import READY_MOVES
from panelvol.tables.table import Table

BACKTEST_DAYS, _WORST_DAYS = 250, 10
# A day says little of a book once this share of it had to be filled in.
_MOST_FILLED = 0.1
# In logs: a price that leaps, and is back to within this share of the move.
_LEAP, _UNDONE = 0.35, 0.15
# Basel's zones end where so many breaches or fewer have these chances.
_GREEN, _AMBER = 0.95, 0.9999


def book_report(
    view: Risk, t: int, held: Holdings, horizon: int, alpha: float
) -> tuple[dict[str, Any], BookRisk]:
    """The document's part on the whole book, and the figures from which the rest is written."""
    names, columns, values = held.names, held.columns, held.values
    if not (gross := math.fsum(np.abs(values))):
        raise InvalidInputError(
            "these holdings have no position in a series, and so no risk; give one a value",
            field="holdings",
        )
    each = view.model.prediction(t, columns, horizon)
    if np.isnan(each.distribution.scale[values != 0]).all():
        raise InvalidInputError(
            f"no holding has a forecast on {view.date_at(t)}: {TOO_YOUNG}; add days, or ask for a "
            "later one",
            field="holdings",
        )
    book = BookForecast.of(view.model, t, columns, values, BACKTEST_DAYS)
    risk = BookRisk.of(view, book, each, values, horizon, alpha)
    dates, gains = view.feed.history.dates[book.days.rows], gross * book.side * book.days.gains
    worst = np.argsort(gains, kind="stable")[:_WORST_DAYS]
    worst = worst[gains[worst] < 0]
    backtest = _backtest(book, dates, gains, gross, alpha)

    doubts = Doubts(view.model, t, names, columns, each, np.abs(values) / gross)
    warnings = doubts.warnings() + _gaps(doubts, book) + _lags(doubts, book)
    warnings += _bad_prices(doubts, book.days.rows[worst], values != 0)
    if backtest["days"] < 0.9 * BACKTEST_DAYS:
        warnings.append(
            f"the backtest has {backtest['days']} days, not {BACKTEST_DAYS}: it counts only those "
            f"with a forecast, on which {1 - _MOST_FILLED:.0%} of the gross value was trading"
        )
    loss_unit, coverage = f"money lost over {span(horizon)}", book.days.quoted[worst].round(12)
    worst_days: dict[str, Any] = {"date": dates[worst], "gain": gains[worst], "coverage": coverage}
    return facts(view, t, horizon, warnings, risk.periods_per_year) | {
        "alpha": alpha,
        "volatility": risk.volatility,
        "annualised_volatility": risk.annualised_volatility,
        "value_at_risk": risk.value_at_risk,
        "expected_shortfall": risk.expected_shortfall,
        "units": {
            "volatility": "money per day",
            "annualised_volatility": f"volatility × √{risk.periods_per_year:g}",
            "value_at_risk": loss_unit,
            "expected_shortfall": loss_unit,
            "money": "the holdings' own; all series are taken to be in one currency",
        },
        "worst_days": Table("worst_days", worst_days).records(),
        "backtest": backtest,
    }, risk


def _backtest(
    book: BookForecast, dates: Dates, gains: Floats, gross: float, alpha: float
) -> dict[str, Any]:
    after, is_judged = book.outcomes()
    filled = book.scenarios.filled_share[after - book.recent.start]
    kept = np.flatnonzero(is_judged & (filled < _MOST_FILLED))
    value_at_risk = gross * book.losses(book.forecast(1, judged=True)[kept], alpha)[0]
    breached = -gains[after[kept]] > value_at_risk
    columns: dict[str, Any] = {
        "date": dates[after[kept]],
        "gain": gains[after[kept]],
        "value_at_risk": value_at_risk,
        "breach": breached,
    }
    return {
        "days": len(kept),
        "breaches": int(breached.sum()),
        "expected_breaches": alpha * len(kept),
        "traffic_light": traffic_light(int(breached.sum()), len(kept), alpha),
        "history": Table("history", columns).records(),
    }


def traffic_light(breaches: int, days: int, alpha: float) -> str | None:
    if not days:
        return None
    chance = bdtr(breaches, days, alpha)
    return "green" if chance < _GREEN or not breaches else "amber" if chance < _AMBER else "red"


def _gaps(doubts: Doubts, book: BookForecast) -> list[str]:
    recent = book.scenarios.is_filled[-BACKTEST_DAYS:]
    is_gappy = recent.sum(axis=0) > _MOST_FILLED * len(recent)
    warnings = doubts.about(
        is_gappy & ~np.isnan(doubts.prediction.distribution.scale),
        f"unquoted on many of the last {len(recent)} days, which are filled in from the market's "
        "moves and the series' own volatility",
    )
    if not np.isnan(book.base[-1]):
        return warnings
    if np.count_nonzero(book.days.is_move) >= READY_MOVES:
        words = (
            "these holdings have offset each other on nearly every past day, and the figures take "
            "it that they will go on doing so"
        )
    else:
        words = (
            f"most of this book has moved on fewer than {READY_MOVES} days, so the figures rest on "
            "its holdings' own volatilities and on typical tails"
        )
    return [*warnings, words]


def _lags(doubts: Doubts, book: BookForecast) -> list[str]:
    return doubts.about_lags(
        late_series(book.scenarios.z, book.window.market_moves),
        book.window.spacing,
        "so one-day figures mismatch it with the other holdings; longer horizons allow for this "
        "where the book's own gains show it clearly",
    ) * (len(doubts.names) > 1)


def _bad_prices(doubts: Doubts, worst_rows: Ints, is_held: NDArray[np.bool_]) -> list[str]:
    """Leaps on the worst days that the day before or after undoes."""
    found: dict[str, None] = {}
    for row in worst_rows.tolist():
        # A weekend's rows may lie between two of a series' days.
        first = max(row - 3, 0)
        returns = doubts.model.read(first, min(row + 4, doubts.t), doubts.columns)
        moves, beside = returns[row - first], np.full((2, len(is_held)), np.nan)
        for side, others in enumerate([returns[: row - first], returns[: row - first : -1]]):
            for other in others:
                beside[side] = np.where(np.isnan(other), beside[side], other)
        is_undone = (np.abs(beside + moves) < _UNDONE * np.abs(moves)).any(axis=0)
        for at in np.flatnonzero(is_undone & (np.abs(moves) > _LEAP) & is_held):
            found[f"{doubts.names[at]} on {doubts.model.history.dates[row]}"] = None
    warning = (
        f"{some_of(list(found))}: a leap that the next or the previous day undoes, as a bad price "
        "does; it counts in the worst days and the backtest, so check that close"
    )
    return [warning] if found else []

"""A book's risk over the days after t, in money, as the document that `Portfolio` reads."""

import math
from typing import Any

import numpy as np
from scipy.special import bdtr

from panelvol.contract.table import Table
from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Dates, Floats, Ints
from panelvol.risk.answers.doubts import doubts
from panelvol.risk.answers.figures import (
    TOO_YOUNG,
    Outlook,
    facts,
    some_of,
    span,
)
from panelvol.risk.answers.holdings import Holdings
from panelvol.risk.model import Pooled, Risk
from panelvol.risk.portfolio.book import BookForecast
from panelvol.risk.portfolio.measure import BookRisk

BACKTEST_DAYS, _WORST_DAYS = 250, 10
# A day says little of a book once this share of it had to be filled in.
_MOST_FILLED = 0.1
# A price that halves or doubles, and is back to within this share of the move.
_LEAP, _UNDONE = 0.65, 0.15
# Basel's zones end where so many breaches or fewer have these chances.
_GREEN, _AMBER = 0.95, 0.9999


def book_report(
    view: Risk, t: int, held: Holdings, horizon: int, alpha: float
) -> tuple[dict[str, Any], BookRisk]:
    """The positions stand in the order of `held`, and then its cash."""
    if not (gross := math.fsum(np.abs(held.values))):
        raise InvalidInputError(
            "these holdings have no position in a series, and so no risk; give one a value",
            field="holdings",
        )
    book = BookForecast.of(view.model, t, held.columns, held.values, BACKTEST_DAYS)
    outlook = Outlook(
        book.states, view.model.forecast_after(book.states, t, len(held.names), horizon)
    )
    if np.isnan(outlook.distribution.scale[held.values != 0]).all():
        raise InvalidInputError(
            f"no holding has a forecast on {view.date_at(t)}: {TOO_YOUNG}; add days, or ask for a "
            "later one",
            field="holdings",
        )
    risk = BookRisk.of(view, book, held.values, horizon, alpha)
    dates, periods = view.feed.history.dates[:t], risk.periods_per_year
    warnings = held.warnings + doubts(held.names, outlook) + _gaps(held.names, book, outlook)
    worst = np.argsort(book.gains, kind="stable")[:_WORST_DAYS]
    worst = worst[book.gains[worst] < 0]
    warnings += _bad_prices(view.model, t, held, worst)
    backtest = _backtest(book, dates, gross, alpha)
    if backtest["days"] < 0.9 * BACKTEST_DAYS:
        warnings.append(
            f"the backtest has {backtest['days']} days, not {BACKTEST_DAYS}: it counts only those "
            f"with a forecast, on which {1 - _MOST_FILLED:.0%} of the gross value was trading"
        )
    loss_unit = f"money lost over {span(horizon)}"
    return facts(view, t, horizon, warnings) | {
        "alpha": alpha,
        "volatility": risk.volatility,
        "annualised_volatility": risk.annualised_volatility,
        "value_at_risk": risk.value_at_risk,
        "expected_shortfall": risk.expected_shortfall,
        "gross": gross,
        "net": math.fsum(held.values),
        "cash": math.fsum(held.cash.values()),
        "units": {
            "volatility": "money per day",
            "annualised_volatility": f"volatility × √{periods:g}",
            "value_at_risk": loss_unit,
            "expected_shortfall": loss_unit,
            "money": "the holdings' own; all series are taken to be in one currency",
        },
        "left_out": held.left_out,
        "positions": _positions(held, risk, outlook),
        "worst_days": _worst_days(book, worst, dates, gross),
        "backtest": backtest,
    }, risk


def _positions(held: Holdings, risk: BookRisk, outlook: Outlook) -> list[dict[str, Any]]:
    columns: dict[str, Any] = {
        "series": [*held.names, *held.cash],
        "value": [*held.values.tolist(), *held.cash.values()],
        "standalone_value_at_risk": np.pad(risk.standalone, (0, len(held.cash))),
        "contribution": np.pad(risk.risk_shares * risk.value_at_risk, (0, len(held.cash))),
        "status": [*outlook.statuses(), *["cash"] * len(held.cash)],
    }
    return Table("positions", columns).records()


def _bad_prices(model: Pooled, t: int, held: Holdings, worst: Ints) -> list[str]:
    """Leaps on the worst days that the day before or after undoes."""
    found: dict[str, None] = {}
    for day in worst.tolist():
        first = max(day - 1, 0)
        returns = model.read(first, min(day + 2, t), held.columns)
        moves = returns[day - first]
        is_undone = (np.abs(returns + moves) < _UNDONE * np.abs(moves)).any(axis=0)
        for at in np.flatnonzero(is_undone & (np.abs(moves) > _LEAP) & (held.values != 0)):
            found[f"{held.names[at]} on {model.history.dates[day]}"] = None
    warning = (
        f"{some_of(list(found))}: a leap that the next or the previous day undoes, as a bad price "
        "does; it counts in the worst days and the backtest until it is corrected"
    )
    return [warning] if found else []


def _worst_days(
    book: BookForecast, worst: Ints, dates: Dates, gross: float
) -> list[dict[str, Any]]:
    columns: dict[str, Any] = {
        "date": dates[worst],
        "gain": gross * book.gains[worst],
        "coverage": book.quoted[worst].round(12),
    }
    return Table("worst_days", columns).records()


def _backtest(book: BookForecast, dates: Dates, gross: float, alpha: float) -> dict[str, Any]:
    first = book.t + 1 - len(book.base)
    is_fair = (book.quoted[first:] > 0) & (book.filled[1:] < _MOST_FILLED)
    kept = np.flatnonzero(is_fair & ~np.isnan(book.base[:-1]))
    gains: Floats = gross * book.gains[first + kept]
    value_at_risk = gross * book.losses(book.forecast(1)[kept], alpha)[0]
    breached = -gains > value_at_risk
    columns: dict[str, Any] = {
        "date": dates[first + kept],
        "gain": gains,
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


def _gaps(names: list[str], book: BookForecast, outlook: Outlook) -> list[str]:
    warnings = []
    is_gappy = (book.filled_days > _MOST_FILLED * len(book.base)) & ~np.isnan(
        outlook.distribution.scale
    )
    if gappy := [names[at] for at in np.flatnonzero(is_gappy)]:
        warnings.append(
            f"{some_of(gappy)}: unquoted on many of the last {len(book.base) - 1} days, which are "
            "filled in from the market's moves and the series' own volatility"
        )
    if np.isnan(book.base[-1]):
        warnings.append(
            "these holdings have offset each other on nearly every past day, and the figures take "
            "it that they will go on doing so"
        )
    return warnings

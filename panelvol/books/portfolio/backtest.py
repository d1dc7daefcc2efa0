"""How the one-day value at risk did on past days."""

from typing import Any

import numpy as np
from scipy.special import bdtr

from panelvol.numerics.arrays import Dates, Floats
from panelvol.risk.joint.book import BookForecast
from panelvol.tables.table import Table

BACKTEST_DAYS = 250
# A day says little of a book once this share of it had to be filled in.
MOST_FILLED = 0.1
# Basel's zones end where so many breaches or fewer have these chances.
_GREEN, _AMBER = 0.95, 0.9999


def backtest(
    book: BookForecast, dates: Dates, gains: Floats, gross: float, alpha: float
) -> dict[str, Any]:
    after, is_judged = book.outcomes()
    filled = book.scenarios.filled_share[after - book.recent.start]
    kept = np.flatnonzero(is_judged & (filled < MOST_FILLED))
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

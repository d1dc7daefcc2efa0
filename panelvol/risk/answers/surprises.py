"""A day's returns, held against the risk forecast of the day before."""

from typing import Any

import numpy as np

from panelvol.contract.queries import SurprisesQuery
from panelvol.contract.table import Table
from panelvol.data.observations import ZERO_RETURN
from panelvol.risk.answers.figures import TOO_YOUNG, Outlook, day_of, facts
from panelvol.risk.model import Risk


def pooled_surprises_table(view: Risk, query: SurprisesQuery) -> Table:
    t, history = day_of(view, query), view.feed.history
    before = max(t - 1, 0)
    known = history.series_at(before)
    distribution = Outlook.at(view.model, before, known, 1).distribution
    returns = history.read(before, t, np.arange(known)).ravel()
    scored = np.flatnonzero((np.abs(returns) >= ZERO_RETURN) & ~np.isnan(distribution.scale))
    distribution, returns = distribution[scored], returns[scored]
    chances = distribution.chance_below(-np.abs(returns)) + distribution.mirrored().chance_below(
        -np.abs(returns)
    )
    quantile = distribution.quantile(query.alpha)
    breached, top = returns < quantile, np.argsort(chances, kind="stable")[: query.limit]
    columns: dict[str, Any] = {
        "series": [history.series[position] for position in scored[top]],
        "return": returns[top],
        "probability": chances[top],
        "volatility": distribution[top].deviation(),
        "value_at_risk": -np.expm1(quantile[top]),
        "breach": breached[top],
    }
    found = {
        "alpha": query.alpha,
        "scored": len(scored),
        "breaches": int(breached.sum()),
        "breach_share": breached.mean() if len(scored) else None,
        "expected_breach_share": query.alpha,
    }
    warnings = [] if len(scored) else [f"no return of this day had a forecast: {TOO_YOUNG}"]
    return Table("surprises", columns, facts(view, t, 1, warnings) | found)

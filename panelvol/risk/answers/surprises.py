"""A day's returns, held against the risk forecast of the day before."""

from dataclasses import replace
from typing import Any

import numpy as np

from panelvol.panel.observations import ZERO_RETURN
from panelvol.risk.answers.figures import TOO_YOUNG, day_of, facts, periods_of
from panelvol.risk.model import Risk
from panelvol.risk.queries import SurprisesQuery
from panelvol.tables.table import Table


def pooled_surprises_table(view: Risk, query: SurprisesQuery) -> Table:
    t, history = day_of(view, query), view.feed.history
    before = max(t - 1, 0)
    known = history.series_at(before)
    prediction = view.model.prediction(before, known, 1, judged=True)
    distribution = prediction.distribution
    returns = history.read(before, t, np.arange(known)).ravel()
    scored = np.flatnonzero((np.abs(returns) >= ZERO_RETURN) & ~np.isnan(distribution.scale))
    distribution, returns = distribution[scored], returns[scored]
    sizes, centred = np.abs(returns - distribution.drift), replace(distribution, drift=0.0)
    chances = centred.chance_below(-sizes) + centred.mirrored().chance_below(-sizes)
    value_at_risk = distribution.value_at_risk(query.alpha)
    breached, top = (
        -np.expm1(returns) > value_at_risk,
        np.argsort(chances, kind="stable")[: query.limit],
    )
    columns: dict[str, Any] = {
        "series": [history.series[position] for position in scored[top]],
        "return": returns[top],
        "probability": chances[top],
        "volatility": distribution[top].deviation(),
        "value_at_risk": value_at_risk[top],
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
    return Table(
        "surprises", columns, facts(view, t, 1, warnings, periods_of(view, prediction)) | found
    )

"""A day's returns, held against the forecast of the day before."""

from dataclasses import replace
from typing import Any

import numpy as np

from panelvol.models.windle_carvalho.forecasts.cautions import risk_warnings
from panelvol.models.windle_carvalho.forecasts.columns import (
    VALUE_COLUMN,
    VOLATILITY_UNIT,
    breaches,
    loss_unit,
)
from panelvol.models.windle_carvalho.forecasts.estimate import Estimate
from panelvol.panel.observations import variances_of
from panelvol.risk.queries import SurprisesQuery
from panelvol.smcmc.results import Sampled
from panelvol.tables.table import Table

_TOO_EARLY = "nothing was forecast the day before, as every series was still in its warm-up"


def surprises_table(view: Sampled, query: SurprisesQuery) -> Table:
    t, history = view.resolve(query.t, query.date), view.feed.history
    estimate = Estimate.at(view, max(t - 1, 0))
    forecast = estimate.predict(estimate.filter().sums)
    values = history.read(estimate.t, t, np.arange(len(forecast.scale))).ravel()
    sizes = np.sqrt(variances_of(values, history.kind))
    # The series share κ and ν, so the larger this ratio, the less probable the move.
    ratios = sizes / forecast.scale
    scored = np.flatnonzero(~np.isnan(ratios))
    top = scored[np.argsort(-ratios[scored], kind="stable")[: query.limit]]
    value_at_risk = forecast.value_at_risk(query.alpha)
    breached = breaches(values, value_at_risk, history.kind)
    shown = replace(forecast, scale=forecast.scale[top])
    columns: dict[str, Any] = {
        "series": [history.series[position] for position in top],
        VALUE_COLUMN[history.kind]: values[top],
        "probability": shown.tail_probability(sizes[top]),
        "volatility": shown.volatility(),
        "value_at_risk": value_at_risk[top],
        "breach": breached[top],
    }
    count = int(breached[scored].sum())
    facts = {
        "alpha": query.alpha,
        "scored": len(scored),
        "breaches": count,
        "breach_share": count / len(scored) if len(scored) else None,
        "expected_breach_share": query.alpha * (1 if history.kind == "returns" else 2),
        "units": {"volatility": VOLATILITY_UNIT, "value_at_risk": loss_unit(1)},
        "warnings": risk_warnings(estimate, query) if estimate.observations else [_TOO_EARLY],
    }
    return Table("surprises", columns, view.facts(t) | facts)

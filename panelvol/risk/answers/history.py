"""Some series' past returns, each beside the forecast that was made for it."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from panelvol.contract.queries import RiskHistoryQuery
from panelvol.contract.table import Table
from panelvol.numerics.arrays import Floats
from panelvol.risk.answers.figures import OK, WARMING_UP, day_of, facts, figures
from panelvol.risk.model import Risk


def risk_history_table(view: Risk, query: RiskHistoryQuery) -> Table:
    t, history = day_of(view, query), view.feed.history
    wanted, start = view.find_series(query.series, t), max(t - query.limit, 0)
    returns = history.read(start, t, wanted)
    series, days = np.nonzero(~np.isnan(returns.T))
    distribution = view.model.forecasts(start, t, wanted, query.horizon)[days, series]
    found = figures(distribution, query.horizon, query.alpha, view.periods_per_year(t))
    sums = _sums_ahead(returns, query.horizon)[days, series]
    losses = -np.expm1(sums)
    columns: dict[str, Any] = {
        "series": np.array(query.series, object)[series],
        "t": start + days + 1,
        "date": history.dates[start + days],
        "status": np.where(np.isnan(distribution.scale), WARMING_UP, OK).astype(object),
        "return": sums,
        "loss": losses,
        "breach": losses > found["value_at_risk"],
        **found,
    }
    return Table("days", columns, facts(view, t, query.horizon, []) | {"alpha": query.alpha})


def _sums_ahead(returns: Floats, horizon: int) -> Floats:
    """NaN where the horizon has not ended."""
    padded = np.pad(np.nan_to_num(returns), ((0, horizon - 1), (0, 0)), constant_values=np.nan)
    return sliding_window_view(padded, horizon, axis=0).sum(axis=-1)

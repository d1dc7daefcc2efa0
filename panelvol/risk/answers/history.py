"""Some series' past returns, each beside the forecast that was made for it."""

from typing import Any

import numpy as np

from panelvol.markets.trading_days import own_days, sums_ahead
from panelvol.risk.answers.figures import day_of, facts, figures, periods_of
from panelvol.risk.model import Risk
from panelvol.risk.queries import RiskHistoryQuery
from panelvol.tables.table import Table


def risk_history_table(view: Risk, query: RiskHistoryQuery) -> Table:
    t, history = day_of(view, query), view.feed.history
    wanted, start = view.find_series(query.series, t), max(t - query.limit, 0)
    returns = history.read(start, t, wanted)
    series, days = np.nonzero(~np.isnan(returns.T))
    prediction = view.model.past_predictions(start, t, wanted, query.horizon)
    latest, prediction = periods_of(view, prediction[-1]), prediction[days, series]
    found = figures(view, prediction, query.alpha)
    is_day = own_days(history.dates[start:t], returns)
    sums = sums_ahead(returns, is_day, query.horizon)[days, series]
    losses = -np.expm1(sums)
    columns: dict[str, Any] = {
        "series": np.array(query.series, object)[series],
        "t": start + days + 1,
        "date": history.dates[start + days],
        "status": prediction.statuses(),
        "return": sums,
        "loss": losses,
        "breach": losses > found["value_at_risk"],
        **found,
    }
    about = facts(view, t, query.horizon, [], latest)
    return Table("days", columns, about | {"alpha": query.alpha})

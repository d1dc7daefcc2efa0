"""Each series' risk over the days after t."""

from typing import Any

import numpy as np

from panelvol.contract.queries import RiskQuery
from panelvol.contract.table import Table
from panelvol.risk.answers.figures import TOO_YOUNG, Outlook, day_of, facts, figures
from panelvol.risk.model import Risk
from panelvol.risk.states import State


def risk_table(view: Risk, query: RiskQuery) -> Table:
    t, history = day_of(view, query), view.feed.history
    known = history.series_at(t)
    wanted = view.find_series(query.series, t) if query.series else known
    outlook = Outlook.at(view.model, t, wanted, query.horizon)
    last_date = history.dates[np.maximum(t - 1 - outlook.state(State.idle).astype(np.int64), 0)]
    last_date[outlook.state(State.moves) == 0] = np.datetime64("NaT", "D")
    columns: dict[str, Any] = {
        "series": query.series or history.series[:known],
        "status": outlook.statuses(),
        "last_date": last_date,
        **figures(outlook.distribution, query.horizon, query.alpha, view.periods_per_year(t)),
    }
    warnings = [f"there are no figures yet: {TOO_YOUNG}"] * bool(
        np.isnan(outlook.distribution.scale).all()
    )
    return Table("risks", columns, facts(view, t, query.horizon, warnings) | {"alpha": query.alpha})

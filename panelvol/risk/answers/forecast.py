"""Each series' risk over the days after t."""

from typing import Any

import numpy as np

from panelvol.risk.answers.figures import TOO_YOUNG, day_of, facts, figures, periods_of
from panelvol.risk.model import Risk
from panelvol.risk.queries import RiskQuery
from panelvol.risk.states import State
from panelvol.tables.table import Table


def risk_table(view: Risk, query: RiskQuery) -> Table:
    t, history = day_of(view, query), view.feed.history
    known = history.series_at(t)
    wanted = view.find_series(query.series, t) if query.series else known
    prediction = view.model.prediction(t, wanted, query.horizon)
    waited = prediction.states[State.waited].astype(np.int64).astype("timedelta64[D]")
    last_date = history.dates[t - 1 : t] - waited if t else history.dates[:0]
    last_date[prediction.states[State.moves] == 0] = np.datetime64("NaT", "D")
    columns: dict[str, Any] = {
        "series": query.series or history.series[:known],
        "status": prediction.statuses(),
        "last_date": last_date,
        **figures(view, prediction, query.alpha),
    }
    warnings = [f"there are no figures yet: {TOO_YOUNG}"] * bool(np.isnan(columns["scale"]).all())
    found = facts(view, t, query.horizon, warnings, periods_of(view, prediction))
    return Table("risks", columns, found | {"alpha": query.alpha})

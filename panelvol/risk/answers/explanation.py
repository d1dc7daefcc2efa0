"""A forecast's volatility as a product. One day's log is linear in the features, so it is exact."""

import math
from typing import Any

import numpy as np

from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.lanes import WIDTH
from panelvol.risk.answers.figures import TOO_YOUNG, day_of, facts, periods_of
from panelvol.risk.distribution import SkewedT, levelled
from panelvol.risk.features import Feature
from panelvol.risk.model import Pooled, Risk
from panelvol.risk.queries import ExplanationQuery
from panelvol.risk.states import State
from panelvol.tables.table import Table

# Each factor's features run from the one named here up to the next factor's.
_FACTORS = {
    "long_run_level": (Feature.constant, "Its usual daily volatility, over the last few years"),
    "recent_moves": (Feature.scale_1, "How large its moves have lately been, against that level"),
    "recent_falls": (Feature.last, "Whether it has lately fallen or risen"),
    "market": (Feature.market_scale_1, "The whole panel's recent moves and falls"),
    "season": (Feature.quarterly, "Its large moves at this point of past quarters, as on earnings"),
    "calendar": (Feature.friday, "The weekday, the turn of the year, and days with no quote"),
    "habits": (
        Feature.spike_rate,
        "How often it jumps or stands still, and how it follows the market",
    ),
}
_TAILS = "How heavy its tails are now"
_HORIZON = "How far it should return to its long-run level in that time, and late prices"
_STARTS = [feature // WIDTH for feature, _ in _FACTORS.values()]


def explanation_table(view: Risk, query: ExplanationQuery) -> Table:
    t = day_of(view, query)
    wanted = view.find_series([query.series], t)
    previous, value = (_factors(view.model, day, wanted, query.horizon) for day in (t - 1, t))
    descriptions = {name: words for name, (_, words) in _FACTORS.items()} | {"tails": _TAILS}
    descriptions |= {"horizon": _HORIZON} if query.horizon > 1 else {}
    previous, value = previous[: len(descriptions)], value[: len(descriptions)]
    columns: dict[str, Any] = {
        "factor": list(descriptions),
        "value": value,
        "previous": previous,
        "change": value / previous - 1,
        "description": list(descriptions.values()),
    }
    warnings = [f"there are no figures yet: {TOO_YOUNG}"] * math.isnan(value[0])
    prediction = view.model.prediction(t, wanted, 1)
    found = {
        "series": query.series,
        "status": prediction.statuses()[0],
        "volatility": value.prod(),
        "previous_volatility": previous.prod(),
        "previous_date": view.date_at(t - 1),
        "units": {"value": "the first is a log return per day, and the others multiply it"},
    }
    return Table(
        "factors",
        columns,
        facts(view, t, query.horizon, warnings, periods_of(view, prediction)) | found,
    )


def _factors(model: Pooled, t: int, wanted: Ints, horizon: int) -> Floats:
    states = model.states(t, wanted)
    traced = model.trace(states, t, np.empty((0, 1)), kept=[State.scale_1024])
    base, *features, long_run = traced[:, 0, 0]
    if math.isnan(base):
        return np.full(len(_FACTORS) + 2, np.nan)
    day, whole = (model.predict_after(states, t, 1, days) for days in (1, horizon))
    _, b, c = terms = model.weights(np.array([t]))[0] * np.array(features)
    logs = np.add.reduceat(terms[0], _STARTS)
    # What the levelling takes off a very large forecast comes off the factors that raised it.
    raised = np.append(0, np.maximum(logs[1:], 0)) + 1e-300
    factors = np.exp(logs - (logs.sum() - levelled(logs.sum())) * raised / raised.sum())
    # The standard deviation at a scale of 1: with the constants alone, and with all features.
    usual, now = SkewedT.of(
        np.ones(2), np.zeros(2), np.array([b[0], b.sum()]), np.array([c[0], c.sum()])
    ).deviation()
    factors[:2] *= long_run * usual * math.sqrt(day.span.clock.moves_per_day[0]), base / long_run
    return np.append(factors, [now / usual, (whole.volatility() / day.volatility())[0]])

"""However odd the panel or the query, the answer is a table in every form, with no warning."""

import json

import numpy as np
import pytest

from panelvol import PanelSettings
from panelvol.engine.local import LocalPanel
from panelvol.models.windle_carvalho.queries import ForecastQuery, VolatilityQuery
from panelvol.panel.observations import Observations
from panelvol.risk.queries import SurprisesQuery
from tests.smcmc.forecasts.panels import frame_of

rng = np.random.default_rng(0)
SIGNS = rng.choice([-1, 1], (60, 4))
PANELS = {
    "empty": ("returns", 40, np.empty((0, 4))),
    "one day": ("returns", 40, np.full((1, 4), 0.01)),
    "one scored": ("returns", 1, [[0.01], [-0.02]]),
    "all zero": ("returns", 5, np.zeros((60, 4))),
    "constant": ("returns", 5, SIGNS * 0.01),
    "wild returns": ("returns", 5, SIGNS * 10 ** rng.uniform(-12, 50, (60, 4))),
    "wild variances": ("variances", 5, 10 ** rng.uniform(-100, 100, (60, 4))),
    "seesaw": ("variances", 1, 10.0 ** (100 * SIGNS)),
    "exploding": ("variances", 1, np.logspace(-100, 100, 4)[:, None]),
    "collapsing": ("variances", 1, np.logspace(100, -100, 4)[:, None]),
    "tiny": ("variances", 5, 1e-100 * rng.uniform(1, 9, (60, 4))),
    "huge": ("variances", 5, 1e100 * rng.uniform(0, 1, (60, 4))),
}
ALPHAS = (1e-9, 0.01, 0.5 - 1e-16)


def queries(t):
    for alpha in ALPHAS:
        yield ForecastQuery(t=t, alpha=alpha)
        yield SurprisesQuery(t=t, alpha=alpha, model="paper")
    yield ForecastQuery(t=t, horizon=260, alpha=0.05, paths=1000)
    yield ForecastQuery(t=t, horizon=2, alpha=ALPHAS[-1], paths=1000)


@pytest.mark.parametrize("name", PANELS)
def test_every_query_is_answered(name):
    kind, warmup, values = PANELS[name]
    days = Observations.from_frame(frame_of(values), kind)
    panel = LocalPanel(PanelSettings(warmup=warmup, batch_days=100)).add(days)
    asked = [*queries(None)]
    for t in sorted({1, 2, warmup + 2, panel.t} & set(range(1, panel.t + 1))):
        asked += queries(t)
        asked.append(VolatilityQuery(t=t, series="S0", level=0.99, alpha=ALPHAS[0]))
        asked.append(VolatilityQuery(t=t, series="S0", smoothed=True, level=1e-9))
    for query in asked:
        table = panel.answer(query)
        frame = table.to_frame()
        rows = len(json.loads(table.to_json())[table.name])
        assert rows == len(frame) == table.to_csv().count(b"\n") - 1
        figures = frame.filter(regex="volatility|shortfall|probability|lower|upper")
        if "status" in frame:
            assert figures[frame.status == "warming_up"].isna().all(axis=None), query
            figures = figures[frame.status != "warming_up"]
        assert (figures >= 0).all(axis=None), query

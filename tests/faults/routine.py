"""Each kind of nightly write, for the fault sweep. Any request may be sent twice."""

import warnings

import numpy as np
import pandas as pd

import panelvol
from tests.markets import SMALL

CLOSES = (100 * np.exp(panelvol.simulate(12, 26, seed=3).cumsum())).round(4)
CLOSES.iloc[17:19, 2] = np.nan
CLOSES.iloc[21:, 3] /= 4
CLOSES.iloc[22:, 4] = np.nan
CLOSES["NEW"] = CLOSES.iloc[:, 5].where(CLOSES.index >= CLOSES.index[22]) / 3
NAMES, DATES = [*CLOSES], CLOSES.index


def routine(panel, kernel):
    def post(closes, **options):
        panel.post(closes.dropna(axis=1, how="all"), kind="prices", **options)

    panel.create(kernel=kernel, batch_days=8, max_iterations=30, **SMALL)
    with warnings.catch_warnings(action="ignore"):
        post(CLOSES[:20])
        post(CLOSES.iloc[20:21, :8])
        post(CLOSES.iloc[20:21, 8:], fill=True)
        post(CLOSES.iloc[16:17, :1] * 1.02, replace=True)
        post(CLOSES[21:25])
        panel.split(NAMES[3], DATES[21], 4)
        panel.rename(NAMES[4], "NEW")
        panel.rename(NAMES[6], "RENAMED")
        post(CLOSES.iloc[25:, :3].set_axis(pd.to_datetime(["2141-01-02"])), force=True)
        panel.remove_day("2141-01-02")
        panel.remove_series(NAMES[7])
        panel.flush()


def outcome(panel):
    """The record of changes, and the remembered closes, as one more day of them shows them.

    This writes to the panel, so take any other answers first or always in the same order.
    """
    changes = panel.changes()
    replaced = changes["change"][changes["replaced_values"] > 0]
    found = {
        "changes": changes.drop(columns=["time", "replaced"]).to_csv(),
        "replaced": [panel.replaced(number).to_csv() for number in replaced],
    }
    last = panel.info().last_close_date
    if last is not None:
        day, names = pd.Timestamp(last) + pd.Timedelta(days=1), panel.series()["series"]
        with warnings.catch_warnings(action="ignore"):
            panel.post(pd.DataFrame(100.0, [day], names), kind="prices", force=True)
        found["closes"] = panel.observations(day).to_csv()
        panel.flush()
        found["risk"] = panel.risk().to_csv()
    return found

"""`python -m tests.faults.write_release` keeps a data folder of the current format as a fixture.

Run it once for each new format. It is taken after a SIGKILL, so it holds a write-ahead log.
Formats 1, 2 and 3 were written by the commits 0f32717826ae, 57e247160191 and ea3f197636b8.
"""

import datetime
import json
import shutil
import signal
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from panelvol_client import Client
from panelvol_service.storage.format import MIGRATIONS
from tests.engine.regressions import firms
from tests.faults.routine import routine
from tests.markets import SMALL, ragged_market
from tests.processes import Service

RELEASED = Path(__file__).parent / "released"
OWN_MODEL = [
    word for name in ("Levels", "Sales") for word in ("--model", f"{RELEASED / 'models.py'}:{name}")
]
FIRMS, FIRM_COLUMNS = firms(12), {"series": "firm", "time": "year"}


def stocks():
    """Ordinary stocks with a common factor, each quoted on every weekday."""
    rng = np.random.default_rng(4)
    shocks = rng.standard_t(5, (400, 9))
    scales = 0.01 * np.exp(0.4 * np.sin(np.arange(400)[:, None] / 30) + rng.normal(0, 0.2, 8))
    dates, names = pd.bdate_range("2019-01-01", periods=400), [f"S{n:04}" for n in range(1, 9)]
    return pd.DataFrame(scales * (0.6 * shocks[:, :1] + 0.8 * shocks[:, 1:]), dates, names)


def levels():
    """Plain values on calendar days, with zeros, empty cells, a late series and absent days."""
    rng, dates = np.random.default_rng(5), pd.date_range("2024-01-01", periods=48)
    frame = pd.DataFrame(rng.normal(size=(48, 7)), dates, [*"ABCDEFG"]).ewm(alpha=0.4).sum() + 1
    frame = frame.round(1).mask(rng.random(frame.shape) < 0.1)
    frame.iloc[:15, 6], frame.iloc[4, 0] = np.nan, 0
    return frame.drop(dates[[9, 20, 21, 22, 37]])


def fill(client):
    market = ragged_market(series=12, days=44).rename(columns={"S0001": "日本", "S0005": "BRK/B"})
    returns = client.panel("returns").create(batch_days=5, seed=7, **SMALL)
    returns.post(market[:22].drop(market.index[9]))
    returns.flush()
    returns.post(market, replace=True)
    variances = client.panel("variances").create(kernel="gibbs", batch_days=22, **SMALL)
    variances.post(market.iloc[:, 3:9] ** 2, kind="variances")
    priced = client.panel("stocks").create(batch_days=200, **SMALL)
    priced.post(100 * np.exp(stocks().cumsum()), kind="prices")
    priced.split("S0002", stocks().index[-1].date() + datetime.timedelta(days=1), 1.05)
    own = client.panel("levels").create(model="Levels", batch_days=10, block_size=4, chains=4)
    own.post(levels()[:25], kind="values")
    own.post(levels()[25:], kind="values")
    own.post(levels().iloc[12:13, 1:3].fillna(0) + 2, kind="values", replace=True)
    long = client.panel("firms").create(model="Sales", batch_days=4, block_size=4, chains=4)
    long.post(FIRMS.assign(wage=FIRMS.wage.mask(FIRMS.firm == 3, 9)), **FIRM_COLUMNS)
    long.post(FIRMS[FIRMS.firm == 3], **FIRM_COLUMNS, replace=True)
    long.rename("1", "first")
    long.remove_day(1980)
    hours = pd.date_range("2024-10-26", periods=43, freq="h", tz="Europe/Berlin")
    hourly = client.panel("hours").create(model="Levels", batch_days=10, block_size=4, chains=4)
    hourly.post(levels().set_axis(hours).drop(hours[20:24]))
    client.panel("deleted").create().delete()
    # Last, because deleting a panel empties the log.
    routine(client.panel("closes"), "collapsed")


def describe(panel, info):
    posterior = panel.posterior()
    return {
        "settings": info.settings.model_dump(),
        "position": [info.t, info.pending_days, info.updates],
        "observations": posterior.observations,
        "means": posterior.to_frame()["mean"].tolist(),
        "changes": record_of(panel),
    }


def record_of(panel):
    fields = ["time", "address", "kind", "detail", "replaced_values"]
    changes = panel.changes().set_index("change")[fields]
    changes["old"] = [panel.replaced(number)["old"].tolist() for number in changes.index]
    return changes.to_dict("records")


def main():
    release = RELEASED / f"format-{len(MIGRATIONS)}"
    release.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        service = Service(
            Path(scratch, "data"), "--actors", 1, *OWN_MODEL, PANELVOL_SNAPSHOT_SECONDS=0
        )
        with service, Client(service.url) as client:
            fill(client)
            facts = {}
            for info in client.panels():
                facts[info.panel] = describe(client.panel(info.panel), info)
                client.panel(info.panel).observations().to_csv(release / f"{info.panel}.csv")
            service.stop(signal.SIGKILL)
        shutil.make_archive(release / "data", "zip", service.folder)
    (release / "panels.json").write_text(json.dumps(facts, indent=2) + "\n")


if __name__ == "__main__":
    main()

"""`python -m tests.faults.write_release [NAME]` keeps a data folder as a fixture.

Run it once for each new format, and with its commit's name for each release.
It is taken after a SIGKILL, so it holds a write-ahead log.
"""

import datetime
import json
import shutil
import signal
import sys
import tempfile
from pathlib import Path

import numpy as np

from panelvol_client import Client
from panelvol_service.storage.format import MIGRATIONS
from tests.faults.routine import routine
from tests.markets import SMALL, ragged_market
from tests.processes import Service
from tests.promises.comparison import save
from tests.promises.samples import stocks
from tests.promises.seeded import risk_answers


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


def main(*name):
    release = Path(__file__).parent / "released" / "-".join([f"format-{len(MIGRATIONS)}", *name])
    release.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        service = Service(Path(scratch, "data"), "--actors", 1, PANELVOL_SNAPSHOT_SECONDS=0)
        with service, Client(service.url) as client:
            fill(client)
            facts = {}
            for info in client.panels():
                facts[info.panel] = describe(client.panel(info.panel), info)
                client.panel(info.panel).observations().to_csv(release / f"{info.panel}.csv")
            save({"stocks": risk_answers("stocks", client.panel("stocks"))}, release / "risk.json")
            service.stop(signal.SIGKILL)
        shutil.make_archive(release / "data", "zip", service.folder)
    (release / "panels.json").write_text(json.dumps(facts, indent=2) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])

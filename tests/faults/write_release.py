"""`python -m tests.faults.write_release` keeps a data folder of the current format as a fixture.

Run it once for each new format. It is taken after a SIGKILL, so it holds a write-ahead log.
"""

import json
import shutil
import signal
import tempfile
from pathlib import Path

from panelvol_client import Client
from panelvol_service.storage.format import MIGRATIONS
from tests.faults.routine import routine
from tests.markets import SMALL, ragged_market
from tests.processes import Service


def fill(client):
    market = ragged_market(series=12, days=44).rename(columns={"S0001": "日本", "S0005": "BRK/B"})
    returns = client.panel("returns").create(batch_days=5, seed=7, **SMALL)
    returns.post(market[:22].drop(market.index[9]))
    returns.flush()
    returns.post(market, replace=True)
    variances = client.panel("variances").create(kernel="gibbs", batch_days=22, **SMALL)
    variances.post(market.iloc[:, 3:9] ** 2, kind="variances")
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
    release = Path(__file__).parent / "released" / f"format-{len(MIGRATIONS)}"
    release.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        service = Service(Path(scratch, "data"), "--actors", 1, PANELVOL_SNAPSHOT_SECONDS=0)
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

"""A data folder of every format, as the release that wrote it left it."""

import json
import shutil
from contextlib import closing
from unittest.mock import patch

import httpx
import numpy as np
import pandas as pd
import pytest

from panelvol_actors.cluster import Cluster
from panelvol_client import Client
from panelvol_service.private import running_service
from tests.faults.routine import CLOSES, NAMES
from tests.faults.write_release import (
    FIRM_COLUMNS,
    FIRMS,
    OWN_MODEL,
    RELEASED,
    levels,
    record_of,
    stocks,
)
from tests.processes import wait_until

pytestmark = pytest.mark.ray


@pytest.fixture(scope="module")
def one_ray():
    """Each folder has a service of its own, in this process, and they take turns on one actor."""
    with (
        closing(Cluster(actors=1)) as cluster,
        patch.object(cluster, "close"),
        patch("panelvol_service.server.Cluster", return_value=cluster),
    ):
        yield


@pytest.mark.parametrize("release", sorted(RELEASED.glob("format-*")), ids=lambda path: path.name)
def test_it_opens_whole(release, one_ray, tmp_path):
    shutil.unpack_archive(release / "data.zip", tmp_path / "data")
    expected = json.loads((release / "panels.json").read_text())
    service = running_service(data_dir=tmp_path / "data", model=OWN_MODEL[1::2])
    with service as url, Client(url) as client:
        wait_until(lambda: httpx.get(f"{url}/readyz", trust_env=False).is_success, "it is ready")
        assert {info.panel for info in client.panels()} == set(expected)
        if release.name == "format-3":
            assert_gets_its_absent_days(client.panel("levels"), expected["levels"])
        for name, facts in expected.items():
            assert_holds(client.panel(name), facts, release / f"{name}.csv")
        if "closes" in expected:
            assert_takes_the_next_closes(client.panel("closes"))
        if "firms" in expected:
            assert client.panel("firms").post(FIRMS[-1:], **FIRM_COLUMNS).unchanged_days == 1
        if "stocks" in expected:
            assert (client.panel("stocks").risk()["status"] == "ok").all()
            assert_remembers_its_pending_split(client.panel("stocks"))
        for name in expected:
            client.panel(name).delete()


def assert_holds(panel, facts, days):
    info, posterior = panel.info(), panel.posterior()
    assert panel.observations().to_csv() == days.read_text()
    assert facts["settings"].items() <= info.settings.model_dump().items()
    assert [info.t, info.pending_days, info.updates] == facts["position"]
    assert posterior.observations == facts["observations"]
    # A later release may draw differently, so this allows for the error of two samples.
    error = posterior.to_frame()["sd"] * np.sqrt(2 / posterior.diagnostics.ess)
    assert np.all(abs(posterior.to_frame()["mean"] - facts["means"]) < 4 * error)
    later = ["upgrade", "settings"] * (info.settings.frequency == "rows")
    record = record_of(panel)
    assert [entry["kind"] for entry in record[len(record) - len(later) :]] == later
    assert record[: len(record) - len(later)] == facts.get("changes", [])


def assert_gets_its_absent_days(panel, facts):
    """That format closed them up, as `frequency="rows"` then does again."""
    found = panel.observations()
    assert found.index.tolist() == pd.date_range("2024-01-01", periods=48).tolist()
    assert found.dropna(how="all").index.tolist() == levels().index.tolist()
    assert panel.posterior().observations == facts["observations"]
    panel.create(frequency="rows")


def assert_remembers_its_pending_split(panel):
    last = 100 * np.exp(stocks().sum()[["S0002"]])
    panel.post(
        pd.DataFrame([last * 1.03 / 1.05], [stocks().index[-1] + pd.Timedelta(days=1)]),
        kind="prices",
    )
    assert panel.observations()["S0002"].iloc[-1] == pytest.approx(np.log(1.03))


def assert_takes_the_next_closes(panel):
    """It remembers its last closes, and the name that one of its series had."""
    kept = CLOSES[24:].drop(columns=[NAMES[4], NAMES[7]])
    assert panel.post(kept[:1], kind="prices").unchanged_days == 1
    kept = kept.rename(columns={NAMES[6]: "RENAMED"})
    panel.post(kept[1:], kind="prices")
    found = panel.observations().iloc[-1][kept.columns]
    np.testing.assert_allclose(found, np.log(kept).diff().iloc[-1], rtol=0, atol=1e-10)

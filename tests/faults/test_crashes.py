import random
import signal

import pytest

import panelvol
from panelvol_client import Client
from tests.faults.launcher import write_plan
from tests.faults.sweep import KERNELS, MARKET, FaultyService, Sweep
from tests.markets import SMALL, answers
from tests.processes import alive, wait_until


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults") / "data"
    with FaultyService(folder, PANELVOL_RECOVERY_WAIT_SECONDS=0.1) as running:
        yield running


@pytest.fixture(scope="module")
def sweep(faulty):
    return Sweep(faulty)


@pytest.mark.parametrize(
    ("kernel", "victims"),
    [
        ("collapsed", ["service"]),
        ("gibbs", ["service", "service"]),
        ("gibbs", ["actor"]),
        ("collapsed", ["actor", "actor"]),
        ("collapsed", ["gcs_server"]),
        ("gibbs", ["raylet"]),
    ],
    ids=str,
)
def test_a_crash_changes_no_draw(kernel, victims, sweep):
    plans = [plan for plan in sweep.plans(kernel) if [victim for victim, _ in plan] == victims]
    sweep.check_plan(kernel, random.Random(0).choice(plans))


def test_a_client_outlasts_a_crash_during_its_very_first_request(sweep):
    assert sweep.check_plan("collapsed", [("service", 1)]) == ["service at before commit"]


@pytest.mark.parametrize(
    ("kernel", "victim"), list(zip(KERNELS, ["service", "actor"], strict=True))
)
def test_a_sigkill_during_a_replay_changes_no_draw(kernel, victim, sweep):
    sweep.check_kill_from_outside(kernel, victim, random.Random(0))


def test_an_update_that_keeps_killing_actors_harms_only_its_own_panel(faulty):
    with Client(faulty.url, retry_seconds=0) as client, faulty.http() as http:
        poisoned = client.panel("poisoned").create(**SMALL)
        poisoned.post(MARKET[:20])
        # The first call comes after two commit points, and each later one after two of restoring.
        write_plan(faulty.faults, [("actor", 3)] * 3)
        with pytest.raises(panelvol.UnavailableError, match=r"is stored, but .* keeps failing"):
            poisoned.post(MARKET[20:30])
        assert (poisoned.info().t, poisoned.info().days) == (20, 30)
        assert "keeps failing" in poisoned.posterior().warnings[0]
        assert 'panelvol_panel_failing{panel="poisoned"} 1.0' in http.get("/metrics").text

        healthy = client.panel("healthy").create(**SMALL)
        healthy.post(MARKET)
        wait_until(lambda: not poisoned.info().failure, "the update has been retried")
        poisoned.post(MARKET)
        assert answers(poisoned) == answers(healthy) == answers(panelvol.fit(MARKET, **SMALL))
        poisoned.delete()
        healthy.delete()


def test_a_killed_service_leaves_no_process_and_says_when_it_is_recovering(faulty):
    with Client(faulty.url) as client:
        client.panel("kept").create(**SMALL).post(MARKET)
    family = faulty.children()
    assert len(family) > 4
    faulty.stop(signal.SIGKILL)
    wait_until(lambda: not alive(family), "Ray has followed the service")

    (faulty.faults / "hold").touch()
    faulty.launch()
    with faulty.http() as http:
        assert http.get("/healthz").status_code == 200
        for route in ("/readyz", "/v1/panels/kept/posterior"):
            response = http.get(route)
            assert (response.status_code, response.headers["Retry-After"]) == (503, "1")
            assert "recovering" in response.json()["detail"]
        (faulty.faults / "hold").unlink()
        wait_until(faulty.is_ready, "it has recovered")
        assert http.get("/v1/panels/kept/posterior").json()["t"] == 40
        http.delete("/v1/panels/kept")

import functools
import random
import re
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import panelvol
from panelvol_client import Client
from panelvol_service.storage.reader import panel_ids, reading
from tests.faults.faulty import ACTOR_TIMEOUT, FaultyService
from tests.faults.schedule import MIX, choose_faults, kind_of, pack_runs, sites
from tests.faults.scripts import KERNELS, MARKET, SCRIPTS
from tests.faults.test_storage import execute, flip
from tests.faults.trials import Blow, Fault, Write, trial, undisturbed
from tests.faults.upgrade import UPGRADE, upgrade, upgrade_trial
from tests.markets import SMALL, answers, ragged_market
from tests.processes import ROOT, wait_until

pytestmark = pytest.mark.ray

CALL = "before actor call"


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults") / "data"
    # If Ray watched the memory, it would now find the machine full, and kill every actor.
    busy_machine = {"RAY_memory_usage_threshold": 0.001}
    with FaultyService(folder, PANELVOL_RECOVERY_WAIT_SECONDS=0.1, **busy_machine) as running:
        yield running


@pytest.fixture(scope="module")
def expected(faulty):
    return functools.cache(lambda script, kernel: undisturbed(faulty, script, kernel))


@pytest.fixture
def check(faulty, expected):
    """Run a script with these blows, by write. Returns the causes that the service logged."""

    def check(script, kernel, blows):
        faults = [Fault(script, kernel, write, tuple(each)) for write, each in blows.items()]
        writes, already = expected(script, kernel), len(faulty.events("actors lost"))
        assert trial(faulty, faults, writes) == faults
        return " | ".join(event["cause"] for event in faulty.events("actors lost")[already:])

    return check


def test_a_killed_service_changes_no_draw_even_in_a_clients_very_first_request(check):
    twice = [Blow("kill", "service", CALL), Blow("kill", "service", "snapshot written")]
    check("scenario", "gibbs", {0: [Blow("kill", "service", "before commit")], 2: twice})


def test_killed_actors_change_no_draw_and_rays_reason_is_logged(check):
    twice = [Blow("kill", "actor", CALL), Blow("kill", "actor", "after restore")]
    causes = check("replay", "collapsed", {1: twice, 2: [Blow("kill", "actor")]})
    assert "Ray says: The actor is dead because its worker process has died" in causes


def test_frozen_actors_are_replaced_whether_busy_or_idle(check):
    blows = {1: [Blow("freeze", "actor", CALL)], 4: [Blow("freeze", "actors", "before reply")]}
    causes = check("scenario", "gibbs", blows)
    assert f"an actor showed no sign of life for {ACTOR_TIMEOUT} seconds" in causes


def test_a_short_stall_changes_no_draw(check):
    check("replay", "collapsed", {1: [Blow("stall", "actor", CALL)]})


@pytest.mark.parametrize(
    ("action", "victim", "cause"),
    [
        ("freeze", "driver", "Ray showed no sign of life"),
        ("freeze", "raylet", "Ray showed no sign of life"),
        ("kill", "gcs_server", "Ray's gcs_server ended"),
    ],
)
def test_a_ray_that_dies_or_hangs_is_replaced(action, victim, cause, check):
    assert cause in check("scenario", "collapsed", {2: [Blow(action, victim, CALL)]})


def test_a_trial_notices_a_changed_answer(faulty, expected):
    fault = Fault("scenario", "collapsed", 4, (Blow("kill", "actor", "before reply"),))
    writes = list(expected("scenario", "collapsed"))
    writes[4] = writes[4]._replace(state=expected("scenario", "gibbs")[4].state)
    with pytest.raises(AssertionError, match=r"'answers'.* differ"):
        trial(faulty, [fault], writes)
    faulty.wait_until_recovered()
    with faulty.http() as http:
        http.delete("/v1/panels/swept")


def test_a_sweep_has_every_kind_and_leaves_out_no_crash_point(expected):
    writes, rng = {("scenario", k): expected("scenario", k) for k in KERNELS}, random.Random(0)
    writes[UPGRADE] = [Write(["before migration", "migration step"], 0, {})]
    runs = pack_runs(choose_faults(writes, 2000, rng), rng)
    faults = [fault for run in runs for fault in run]
    assert sum(len(fault.blows) for fault in faults) in (2000, 2001)
    assert {kind_of(fault) for fault in faults} == set(MIX)
    assert all(len({fault.write for fault in run}) == len(run) for run in runs)
    points = {site for site in sites(writes) if site[:2] != UPGRADE}
    for victim in ("service", "actor"):
        kills = [f for f in faults if kind_of(f) == ("kill", victim, "at a crash point")]
        assert {(*f[:3], *f.blows[0][2:]) for f in kills} == points


def test_a_thousand_faults_kill_the_service_around_every_commit(expected):
    writes = {(script, "collapsed"): expected(script, "collapsed") for script in SCRIPTS}
    faults = choose_faults(writes, 1000, random.Random(0))
    kills = {(*f[:3], *f.blows[0][2:]) for f in faults if f.blows[0][:2] == ("kill", "service")}
    commits = {site for site in sites(writes) if site[3].endswith("commit")}
    assert {site[0] for site in commits} == set(SCRIPTS)
    assert commits <= kills


def test_a_service_killed_in_a_migration_and_as_it_converts_the_closes_loses_nothing(faulty):
    # Neither this test nor those after it need a second actor, which would start five more times.
    faulty.arguments[1] = 1
    untouched = upgrade(faulty, folder=1)
    assert {*untouched.state} > {"returns", "variances", "closes"}
    # Its snapshots are of other code, so the panels were computed anew.
    assert CALL in untouched.points
    points = ("before migration commit", "before commit")
    fault = Fault(*UPGRADE, 1, tuple(Blow("kill", "service", point) for point in points))
    assert upgrade_trial(faulty, [fault], [None, untouched]) == [fault]


def test_a_long_update_is_not_cut_short_and_holds_up_no_other_panel(faulty):
    market = ragged_market(series=10, days=200)
    faulty.wait_until_recovered()
    losses = len(faulty.events("actors lost"))
    with Client(faulty.url, retry_seconds=0) as client, ThreadPoolExecutor(1) as thread:
        # Longer and longer, until it outlasts the timeout on this machine.
        iterations = 10_000
        while True:
            settings = SMALL | {"kernel": "gibbs", "batch_days": 200, "chains": 2}
            settings |= {"min_iterations": iterations, "max_iterations": iterations}
            slow, small = client.panel("slow").create(**settings), client.panel("small")
            small.create(**SMALL).post(MARKET[:30])
            calls, started = faulty.reached().count(CALL), time.monotonic()
            update = thread.submit(slow.post, market)
            wait_until(lambda n=calls: faulty.reached().count(CALL) > n, "the update has begun")
            for day in range(30, 33):
                small.post(MARKET[day : day + 1])
            was_overtaken = slow.info().t == 0
            update.result()
            seconds, found = time.monotonic() - started, answers(small)
            slow.delete()
            small.delete()
            if seconds > 2 * ACTOR_TIMEOUT:
                break
            iterations = int(iterations * 2.5 * ACTOR_TIMEOUT / seconds)
    assert was_overtaken
    assert len(faulty.events("actors lost")) == losses
    assert found == answers(panelvol.fit(MARKET[:33], **SMALL))


def test_an_update_that_keeps_killing_actors_harms_only_its_own_panel(faulty):
    with Client(faulty.url, retry_seconds=0) as client, faulty.http() as http:
        poisoned = client.panel("poisoned").create(**SMALL)
        poisoned.post(MARKET[:20])
        faulty.arm([Blow("kill", "actor", CALL)] * 3)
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


def probed_paths():
    """Kubernetes and Docker take the only instance away if one of these fails."""
    pod = re.findall(r"httpGet: \{ path: ([^,]+)", (ROOT / "deploy/kuberay.yaml").read_text())
    (image,) = re.findall(r"'GET', '([^']+)'", (ROOT / "Dockerfile").read_text())
    assert len(pod) == 3
    return [*pod, image]


def start_and_say_that_it_is_recovering(faulty, panel):
    (faulty.faults / "hold").touch()
    faulty.launch()
    with faulty.http() as http:
        assert {http.get(path).status_code for path in probed_paths()} == {200}
        for route in ("/readyz", f"/v1/panels/{panel}/posterior"):
            response = http.get(route)
            assert (response.status_code, response.headers["Retry-After"]) == (503, "1")
            assert "recovering" in response.json()["detail"]
    (faulty.faults / "hold").unlink()
    wait_until(faulty.is_ready, "it has recovered")


def test_after_an_orderly_stop_a_damaged_snapshot_is_rebuilt_and_a_damaged_panel_reported(faulty):
    """This comes last, as it damages the module's service."""
    with Client(faulty.url) as client:
        for name in ("p", "other"):
            client.panel(name).create(**SMALL).post(MARKET)
    assert faulty.stop() == 0
    events = faulty.events("service started", "service stopping", "service stopped")
    assert [event["event"].split()[1] for event in events[-3:]] == [
        "started",
        "stopping",
        "stopped",
    ]

    with reading(faulty.folder) as connection:
        ids = panel_ids(connection)
    (snapshot,) = (faulty.folder / "snapshots").glob(f"{ids['p']}-*")
    flip(snapshot, snapshot.stat().st_size // 2)
    execute(faulty.folder, f"DELETE FROM days WHERE panel = {ids['other']} AND t = 30")
    start_and_say_that_it_is_recovering(faulty, "p")
    with Client(faulty.url) as client, faulty.http() as http:
        assert answers(client.panel("p")) == answers(panelvol.fit(MARKET, **SMALL))
        assert faulty.events("snapshot damaged")
        for use in (client.panel("other").posterior, client.panel("other").flush):
            with pytest.raises(panelvol.PanelvolError, match=r"damaged .* from a backup"):
                use()
        assert http.get("/readyz").json()["status"] == "degraded"
        assert [*http.get("/v1/panels").json()["unavailable"]] == ["other"]
        client.panel("other").delete()
        assert http.get("/readyz").json()["status"] == "ready"
    assert faulty.stop() == 0
    with np.load(snapshot) as rebuilt:
        assert rebuilt.zip.testzip() is None

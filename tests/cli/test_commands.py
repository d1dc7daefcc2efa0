import json
import signal
import socket
from pathlib import Path

import pandas as pd
import psutil
import pytest

import panelvol
from panelvol_cli.settings import SettingsFlags
from panelvol_client import Client
from tests.markets import SMALL, answers, ragged_market
from tests.processes import Service, alive, refusal, run, wait_until

FLAGS = [part for name, value in SMALL.items() for part in (f"--{name.replace('_', '-')}", value)]


@pytest.fixture
def replay(service, panel_name):
    def replay_file(path, *options):
        return run("replay", path, "--url", service.url, "--panel", panel_name, "--json", *options)

    return replay_file


@pytest.fixture
def prices(tmp_path):
    run("simulate", tmp_path / "all.csv", "--series", 12, "--days", 80)
    return pd.read_csv(tmp_path / "all.csv", index_col="date")


def saved(frame, path):
    frame.to_csv(path)
    return path


def test_every_setting_is_a_flag():
    assert {*SettingsFlags.__dataclass_fields__} == {*panelvol.PanelSettings.model_fields}


@pytest.mark.ray
def test_replay_sends_only_what_is_new_and_equals_fit(replay, prices, tmp_path, panel_name):
    short, long = saved(prices[:51], tmp_path / "short.csv"), tmp_path / "all.csv"
    first, again = replay(short, *FLAGS), replay(short)
    assert "Sent 50 new days" in first.stderr
    assert "Sent 0 new days" in again.stderr
    assert json.loads(again.stdout).items() >= json.loads(first.stdout).items()
    longer = replay(long, "--pace", 0.001)
    assert "Sent 30 new days" in longer.stderr
    assert "warning" not in longer.stderr
    fitted = json.loads(run("fit", long, "--json", *FLAGS).stdout)
    assert json.loads(longer.stdout).items() >= (fitted | {"panel": panel_name}).items()


@pytest.mark.ray
def test_a_restated_download_appends_and_replace_corrects(
    replay, prices, tmp_path, client, panel_name
):
    replay(saved(prices[:51], tmp_path / "old.csv"), *FLAGS)
    fresh = prices.copy()
    fresh.iloc[:45, 3] *= 0.98
    recent = fresh[30:].copy()
    # The download has no price for this series on its first day, so it lacks one stored return.
    recent.iloc[0, 5] = None
    path = saved(recent, tmp_path / "recent.csv")
    appended = replay(path).stderr
    assert "Sent 30 new days" in appended
    assert "1 values on days that the panel already holds differ" in appended
    replay(path, "--replace")
    assert "0 new days and 0 corrected" in replay(path, "--replace").stderr
    expected = panelvol.simulate(12, 80)
    expected.iloc[44, 3] -= pd.Series(0.98).transform("log")[0]
    pd.testing.assert_frame_equal(
        client.panel(panel_name).observations(), expected, atol=1e-12, rtol=0
    )


@pytest.mark.ray
def test_a_gap_is_warned_of_and_can_be_filled(replay, prices, tmp_path):
    replay(saved(prices[:41], tmp_path / "early.csv"), *FLAGS)
    assert "a gap of 10 weekdays" in replay(saved(prices[50:], tmp_path / "late.csv")).stderr
    assert "--replace inserts them" in replay(tmp_path / "all.csv").stderr
    assert json.loads(replay(tmp_path / "all.csv", "--replace").stdout)["t"] == 80


@pytest.mark.ray
@pytest.mark.parametrize(("suffix", "offline"), [("csv", False), ("parquet", False), ("csv", True)])
def test_an_export_replays_to_the_same_panel(
    suffix, offline, replay, service, client, panel_name, tmp_path
):
    market = ragged_market().rename(columns={"S0001": "=1+1", "S0005": "日本", "S0006": "NA"})
    original, path = client.panel("exported").create(**SMALL), tmp_path / f"out.{suffix}"
    original.post(market)
    source = ["--data-dir", service.folder] if offline else ["--url", service.url]
    run("export", path, "--panel", "exported", *source)
    replay(path, *FLAGS, *(["--values", "log-returns"] if suffix == "csv" else []))
    assert client.panel(panel_name).observations().equals(original.observations())
    assert answers(client.panel(panel_name)) == answers(original)
    original.delete()


@pytest.mark.slow
@pytest.mark.parametrize("values", ["prices", "simple-returns", "percent-returns", "variances"])
def test_simulated_files_hold_the_same_market(values, tmp_path):
    run("simulate", tmp_path / "m.csv", "--series", 20, "--days", 100, "--values", values)
    found = json.loads(run("fit", tmp_path / "m.csv", "--values", values, "--json").stdout)
    expected = panelvol.fit(panelvol.simulate(20, 100)).posterior()
    assert found["observations"] == 1200
    assert found["parameters"]["nu"]["mean"] == pytest.approx(
        expected.parameters["nu"].mean, rel=1e-4
    )


@pytest.mark.ray
def test_mistakes_get_one_line(service, prices, tmp_path):
    file = tmp_path / "all.csv"
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}"
        assert "start one with `panelvol serve`" in refusal("replay", file, "--url", url)
    assert "already in use" in refusal(
        "serve", "--port", service.port, "--data-dir", tmp_path / "d"
    )
    assert "another panelvol" in refusal("serve", "--port", 0, "--data-dir", service.folder)
    assert "data folder" in refusal("serve", "--port", 0, "--data-dir", file)
    assert "PANELVOL_ACTORS" in refusal("serve", PANELVOL_ACTORS="many")
    assert refusal("fit", file, "--chians", 3).endswith("see `panelvol fit --help`")
    assert "chains" in refusal("fit", file, "--chains", 0)
    assert "not a service's URL" in refusal("replay", file, "--url", "ftp://x")
    assert ".csv or .parquet" in refusal("simulate", tmp_path / "m.txt")
    assert "lambda" in refusal("simulate", tmp_path / "m.csv", "--parameter", "lambda=1.5")
    assert "holds no journal" in refusal("backup", tmp_path / "b", "--data-dir", tmp_path)


@pytest.mark.ray
def test_a_restart_resumes_with_other_actors_and_leaves_nothing_behind(tmp_path):
    market, service = ragged_market(), Service(tmp_path / "data")
    for actors, days, how in [(1, 33, signal.SIGINT), (3, 60, signal.SIGTERM)]:
        service.arguments = ["--actors", actors]
        with service, Client(service.url) as client:
            panel = client.panel().create(batch_days=5, **SMALL)
            panel.post(market[:days])
            assert answers(panel) == answers(
                panelvol.fit(market[: days // 5 * 5], batch_days=5, **SMALL)
            )
            assert panel.blocks()["actor"].nunique() == len(service.actors()) == actors
            assert {actor.environ()["OMP_NUM_THREADS"] for actor in service.actors()} == {"1"}
            family = service.children()
            scratch = Path(psutil.Process(service.process.pid).children()[0].cmdline()[-1])
            assert scratch.is_dir()
            assert service.stop(how) == 0
            wait_until(lambda family=family: not alive(family), "Ray has ended")
            assert not scratch.exists()

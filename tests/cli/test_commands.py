import json
import socket

import pandas as pd
import pytest

import panelvol
from panelvol_cli.settings import SettingsFlags
from tests.markets import SMALL, answers, ragged_market
from tests.processes import refusal

FLAGS = [part for name, value in SMALL.items() for part in (f"--{name.replace('_', '-')}", value)]


@pytest.fixture
def replay(command, service, panel_name):
    def replay_file(path, *options):
        served = ["--url", service.url, "--panel", panel_name]
        return command("replay", path, *served, "--json", *options)

    return replay_file


@pytest.fixture
def prices(command, tmp_path):
    command("simulate", tmp_path / "all.csv", "--series", 12, "--days", 80)
    return pd.read_csv(tmp_path / "all.csv", index_col="date")


def saved(frame, path):
    frame.to_csv(path)
    return path


def test_every_setting_is_a_flag():
    assert {*SettingsFlags.__dataclass_fields__} == {*panelvol.PanelSettings.model_fields}


@pytest.mark.ray
def test_replay_sends_only_what_is_new_and_equals_fit(
    command, replay, prices, tmp_path, panel_name
):
    short, long = saved(prices[:51], tmp_path / "short.csv"), tmp_path / "all.csv"
    first, again = replay(short, *FLAGS), replay(short)
    assert "Sent 50 new days" in first.err
    assert "Sent 0 new days" in again.err
    assert json.loads(again.out).items() >= json.loads(first.out).items()
    longer = replay(long, "--pace", 0.001)
    assert "Sent 30 new days" in longer.err
    assert "warning" not in longer.err
    fitted = json.loads(command("fit", long, "--json", *FLAGS).out)
    assert json.loads(longer.out).items() >= (fitted | {"panel": panel_name}).items()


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
    appended = replay(path).err
    assert "Sent 30 new days" in appended
    assert "1 values that the panel already holds differ" in appended
    replay(path, "--replace")
    assert "0 new days and 0 corrected" in replay(path, "--replace").err
    expected = panelvol.simulate(12, 80)
    expected.iloc[44, 3] -= pd.Series(0.98).transform("log")[0]
    pd.testing.assert_frame_equal(
        client.panel(panel_name).observations(), expected, atol=1e-12, rtol=0
    )


@pytest.mark.ray
def test_a_gap_is_warned_of_and_can_be_filled(replay, prices, tmp_path):
    replay(saved(prices[:41], tmp_path / "early.csv"), *FLAGS)
    assert "a gap of 10 weekdays" in replay(saved(prices[50:], tmp_path / "late.csv")).err
    assert "--replace inserts them" in replay(tmp_path / "all.csv").err
    assert json.loads(replay(tmp_path / "all.csv", "--replace").out)["t"] == 80


@pytest.mark.ray
@pytest.mark.parametrize(("suffix", "offline"), [("csv", False), ("parquet", False), ("csv", True)])
def test_an_export_replays_to_the_same_panel(
    suffix, offline, command, replay, service, client, panel_name, tmp_path
):
    market = ragged_market().rename(columns={"S0001": "=1+1", "S0005": "日本", "S0006": "NA"})
    original, path = client.panel("exported").create(**SMALL), tmp_path / f"out.{suffix}"
    original.post(market)
    source = ["--data-dir", service.folder] if offline else ["--url", service.url]
    command("export", path, "--panel", "exported", *source)
    replay(path, *FLAGS, *(["--values", "log-returns"] if suffix == "csv" else []))
    assert client.panel(panel_name).observations().equals(original.observations())
    assert answers(client.panel(panel_name)) == answers(original)
    original.delete()


@pytest.mark.parametrize("values", ["prices", "simple-returns", "percent-returns", "variances"])
def test_simulated_files_hold_the_same_market(values, command, tmp_path):
    command("simulate", tmp_path / "m.csv", "--series", 20, "--days", 100, "--values", values)
    found = json.loads(command("fit", tmp_path / "m.csv", "--values", values, "--json").out)
    expected = panelvol.fit(panelvol.simulate(20, 100)).posterior()
    assert found["observations"] == 1200
    assert found["parameters"]["nu"]["mean"] == pytest.approx(
        expected.parameters["nu"].mean, rel=1e-4
    )


@pytest.mark.ray
def test_a_service_that_cannot_start_says_why_in_one_line(service, tmp_path):
    (file := tmp_path / "file").touch()
    assert "already in use" in refusal(
        "serve", "--port", service.port, "--data-dir", tmp_path / "d"
    )
    assert "another panelvol" in refusal("serve", "--port", 0, "--data-dir", service.folder)
    assert "data folder" in refusal("serve", "--port", 0, "--data-dir", file)
    assert "PANELVOL_ACTORS" in refusal("serve", PANELVOL_ACTORS="many")


@pytest.mark.slow
def test_a_service_that_is_not_there_is_said_to_be_missing(command, prices, tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{unused.getsockname()[1]}"
        done = command("replay", tmp_path / "all.csv", "--url", url, status=1)
    assert "start one with `panelvol serve`" in done.err


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("fit all.csv --chians 3", 2, "see `panelvol fit --help`"),
        ("fit all.csv --chains 0", 1, "chains"),
        ("replay all.csv --url ftp://x", 1, "not a service's URL"),
        ("simulate m.txt", 1, ".csv or .parquet"),
        ("simulate m.csv --parameter lambda=1.5", 1, "lambda"),
        ("backup b --data-dir .", 1, "holds no journal"),
    ],
)
def test_mistakes_get_one_line(line, status, words, command, prices, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    last = command(*line.split(), status=status).err.splitlines()[-1]
    assert last.startswith("panelvol: ")
    assert words in last


def test_the_help_puts_the_flags_for_parsing_files_after_a_commands_own(command):
    own, heading, rest = (
        command("backtest", "--help").out.partition("Options:")[2].partition("\n\n")
    )
    assert heading
    assert "--train-days" in own
    assert "--encoding" in rest

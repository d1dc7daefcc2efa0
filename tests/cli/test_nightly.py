"""The mishaps of a desk's nightly routine, through the commands and a real service."""

import io
import json
import re
import shlex
import sys

import numpy as np
import pandas as pd
import pytest

import panelvol
from tests.cli.test_commands import FLAGS
from tests.engine.desk import assert_same_returns
from tests.markets import SMALL

pytestmark = pytest.mark.ray

NAMES = ["FB", "BRK/B", *"CDEFGHIJKL"]
DATES = pd.bdate_range("2014-03-03", periods=30)
MOVES = np.random.default_rng(1).normal(0, 0.01, (30, 12))
CLOSES = pd.DataFrame(50 * np.exp(MOVES.cumsum(axis=0)), DATES, NAMES).round(2)


@pytest.fixture
def on_panel(command, service, panel_name):
    return lambda *words, **expected: command(
        *words, "--url", service.url, "--panel", panel_name, **expected
    )


@pytest.fixture
def replay(on_panel, tmp_path):
    """Through a vendor's file, with a row for each date and ticker."""

    def replay_frame(closes, *flags, **expected):
        rows = closes.rename_axis(index="date", columns="ticker").stack().dropna().rename("close")
        rows.to_csv(tmp_path / "closes.csv")
        return on_panel("replay", tmp_path / "closes.csv", *FLAGS, *flags, **expected)

    return replay_frame


@pytest.fixture
def panel(client, panel_name):
    return client.panel(panel_name)


def returns(closes):
    return np.log(closes.ffill()).diff().where(closes.notna())[1:]


def warnings_of(done):
    return json.loads(done.out)["warnings"]


def test_files_of_one_day(replay, panel):
    assert "Kept the first closes of 12 series" in replay(CLOSES[:1]).err
    for night in range(1, 4):
        done = replay(CLOSES[night : night + 1])
        assert "Sent 1 new day to" in done.err
    assert "Sent 0 new days" in replay(CLOSES[3:4]).err
    assert_same_returns(panel.observations(), returns(CLOSES[:4]))


def test_a_halted_stock_that_reopens_down_30_percent(replay, panel):
    closes = CLOSES.copy()
    closes.iloc[-2:, 0] = np.nan, 0.7 * closes.iloc[-3, 0]
    replay(closes[:-2])
    replay(closes[-3:-1])
    assert "left out" not in replay(closes[-2:]).err
    assert panel.observations()["FB"].iloc[-1] == pytest.approx(np.log(0.7), abs=1e-12)
    whole, lost = (
        panelvol.fit(days, **SMALL).forecast(["FB"])["value_at_risk"].item()
        for days in (returns(closes), np.log(closes).diff()[1:])
    )
    assert panel.forecast(["FB"])["value_at_risk"].item() == pytest.approx(whole, rel=1e-3)
    assert whole > 5 * lost


@pytest.mark.parametrize("rows", [slice(20, 21), slice(19, 21), slice(19, 22), slice(None)])
def test_a_corrected_price_corrects_both_of_its_returns(rows, replay, on_panel, panel):
    wrong = CLOSES.copy()
    wrong.iloc[20, 0] = 44.44
    replay(wrong)
    assert "0 new days and 2 corrected" in replay(CLOSES[rows][["FB"]], "--replace").err
    assert_same_returns(panel.observations(), returns(CLOSES))
    assert f"2014-03-31  FB: price 44.44 became {CLOSES.iloc[20, 0]}" in on_panel("changes").out


def test_a_correction_without_replace_fails_and_changes_nothing(replay, panel):
    replay(CLOSES)
    assert "--replace" in replay(CLOSES[20:21][["FB"]] + 1, status=1).err.splitlines()[-1]
    one_of_many = replay(CLOSES[-1:].assign(FB=44.44), "--json")
    assert any("differ from the stored" in each for each in warnings_of(one_of_many))
    assert_same_returns(panel.observations(), returns(CLOSES))


def test_a_list_of_corrections_erases_nothing(replay, panel):
    is_wrong = np.zeros(CLOSES.shape, bool)
    is_wrong[[4, 9, 9, 17], [0, 1, 2, 0]] = True
    replay(CLOSES + is_wrong)
    replay(CLOSES.where(is_wrong), "--replace")
    assert_same_returns(panel.observations(), returns(CLOSES))


def test_a_mistyped_year(replay, on_panel, panel):
    replay(CLOSES[:-1])
    typed = CLOSES[-1:].set_axis(pd.to_datetime(["2141-04-11"]))
    assert "2141-04-11 is in the future" in replay(typed, status=1).err
    assert panel.info().days == 28
    replay(typed, "--force")
    stuck = replay(CLOSES[-1:], "--json", status=1)
    assert "`panelvol remove --date 2141-04-11`" in warnings_of(stuck)[-1]
    assert stuck.err.endswith(f"panelvol: {warnings_of(stuck)[-1]}\n")
    replay(pd.concat([CLOSES, typed]), status=1)
    assert "removed 2141-04-11" in on_panel("remove", "--date", "2141-04-11").err
    assert "removed before" in on_panel("remove", "--date", "2141-04-11").err
    replay(CLOSES[-1:])
    assert_same_returns(panel.observations(), returns(CLOSES))


def test_a_second_exchange_on_the_same_day(replay, panel):
    replay(CLOSES[:-1])
    replay(CLOSES.iloc[-1:, :7])
    assert "Filled empty cells of 1 known day." in replay(CLOSES.iloc[-1:, 7:]).err
    assert_same_returns(panel.observations(), returns(CLOSES))


def test_prices_posted_as_returns(replay, panel):
    replay(CLOSES[:-1])
    before = panel.forecast()
    with pytest.raises(panelvol.ConflictError, match="look like prices"):
        panel.post(CLOSES[-1:])
    assert "holds prices" in replay(CLOSES[-1:], "--values", "log-returns", status=1).err
    assert panel.forecast().equals(before)


@pytest.mark.parametrize("is_late", [False, True])
def test_fb_becomes_meta(is_late, replay, on_panel, panel):
    renamed = CLOSES.rename(columns={"FB": "META"})
    replay(CLOSES[:-2])
    if is_late:
        replay(renamed[-2:-1])
    assert ("joined" if is_late else "renamed") in on_panel("rename", "FB", "META").err
    replay(renamed[-2:])
    assert_same_returns(panel.observations(), returns(renamed))


def test_a_split_is_warned_of_with_the_command_that_records_it(replay, command, panel):
    raw = CLOSES.copy()
    raw.iloc[-2:, 1] /= 4
    replay(raw[:-2])
    (warning,) = [each for each in warnings_of(replay(raw[-2:-1], "--json")) if "split" in each]
    command(*shlex.split(warning.partition("run: panelvol")[2]))
    replay(raw[-1:])
    assert_same_returns(panel.observations(), returns(CLOSES))


def test_a_padded_holiday_is_no_failure(replay, panel):
    replay(CLOSES[:-2])
    padded = CLOSES[-3:-2].set_axis(DATES[-2:-1])
    assert "left out as a holiday" in warnings_of(replay(padded, "--json"))[0]
    replay(pd.concat([CLOSES[-3:-2], padded]))
    replay(CLOSES[-1:])
    assert_same_returns(panel.observations(), returns(CLOSES.drop(DATES[-2])))


def test_json_holds_every_warning(replay):
    replay(CLOSES[:20])
    other = CLOSES[24:].add_suffix(".N")
    other.iloc[2, 3] = -1
    done = replay(other, "--json")
    printed = [x.removeprefix("warning: ") for x in done.err.splitlines() if "warning: " in x]
    assert warnings_of(done) == printed
    for sign in ("negative prices", "a gap of 5 weekdays", "only 0 of the file's 12 names"):
        assert any(sign in warning for warning in printed)


@pytest.mark.parametrize("first", [19, 22])
def test_a_panel_of_returns_says_what_it_needs_and_then_takes_single_days(first, replay, panel):
    panel.create(**SMALL).post(returns(CLOSES[:20]))
    assert "one file of prices that overlaps" in replay(CLOSES[20:21], status=1).err
    replay(CLOSES[first:-1])
    replay(CLOSES[-1:])
    assert_same_returns(panel.observations(), returns(CLOSES).drop(DATES[20 : first + 1]))


@pytest.mark.parametrize("column", ["prev_close", "split", "dividend", "adj_factor", "CFACPR"])
def test_a_file_of_one_day_has_its_own_adjustment_used(column, on_panel, panel, tmp_path):
    ratios = np.ones(30)
    ratios[[9, 28]] = 1.03 if column == "dividend" else 2
    raw = CLOSES["FB"] / ratios.cumprod()
    stated = {
        "prev_close": raw.shift() / ratios,
        "split": ratios,
        "dividend": raw * (ratios - 1),
        "adj_factor": ratios.cumprod(),
        "CFACPR": 4 / ratios.cumprod(),
    }
    rows = pd.DataFrame({"PRC" if column == "CFACPR" else "close": raw, column: stated[column]})
    for some in [slice(28), slice(28, 29), slice(28, 29), slice(29, 30)]:
        rows[some].to_csv(tmp_path / "FB.csv", index_label="date")
        assert "left out" not in on_panel("replay", tmp_path / "FB.csv").err
    if column != "dividend":
        assert "had adjusted already" in panel.split("FB", DATES[28], 2).change
    # A longer file is read as `fit` reads it, which uses no column of splits or dividends.
    days = slice(-2 if column in ("split", "dividend") else 0, None)
    assert_same_returns(panel.observations()[days], returns(CLOSES[["FB"]])[days])


@pytest.mark.parametrize(("flag", "added"), [("--raw", np.log(1.05)), ("--adjusted", 0)])
def test_a_flag_settles_whether_closes_are_adjusted(flag, added, replay, panel):
    replay(CLOSES[:-3])
    panel.split("FB", DATES[-1], 1.05)
    replay(CLOSES[-2:], flag)
    found = panel.observations()["FB"].iloc[-1]
    assert found == pytest.approx(returns(CLOSES)["FB"].iloc[-1] + added, abs=1e-12)


def test_an_export_goes_on_as_the_panel_would(replay, command, client, service, panel, tmp_path):
    raw = CLOSES.copy()
    raw.iloc[-1, 2] /= 4
    raw.iloc[-3:-1, 3] = np.nan
    replay(raw[:-1])
    panel.rename("FB", "META")
    panel.split("C", DATES[-1], 4)
    name = panel.info().panel
    copy, flags = client.panel(f"{name}-copy"), ("--url", service.url, "--panel")
    command("export", tmp_path / "p.parquet", *flags, name)
    command("export", tmp_path / "q.parquet", "--data-dir", service.folder, "--panel", name)
    assert (tmp_path / "p.parquet").read_bytes() == (tmp_path / "q.parquet").read_bytes()
    for _ in range(2):
        assert (
            "not taken" not in command("replay", tmp_path / "p.parquet", *flags, f"{name}-copy").err
        )
    assert copy.changes()["kind"].tolist() == ["create", "append", "restore"]
    for each in panel, copy:
        assert each.post(raw[5:9], kind="prices").unchanged_days == 4
        each.post(raw[-1:].rename(columns={"FB": "META"}), kind="prices")
    assert copy.observations().equals(panel.observations())
    assert copy.posterior().parameters == panel.posterior().parameters
    expected = returns(raw.assign(C=CLOSES["C"])).rename(columns={"FB": "META"})
    assert_same_returns(copy.observations(), expected)
    assert "other days" in command("replay", tmp_path / "p.parquet", *flags, name).err
    copy.delete()


def test_a_night_shows_its_surprises_and_what_to_check(replay):
    moves = np.random.default_rng(2).normal(0, 0.01, (60, 12))
    moves[-1, 2] = -0.08
    closes = pd.DataFrame(50 * np.exp(moves.cumsum(0)), pd.bdate_range(DATES[0], periods=60), NAMES)
    closes.iloc[-1, 0] = np.nan
    assert "least likely" not in replay(closes[:-1]).out
    shown = replay(closes[-1:]).out
    assert re.search(r"kappa.*least likely.*─\nC +-7.69%.*To check.*none now: FB\n", shown, re.S)
    found = json.loads(replay(closes[-1:], "--json").out)
    assert (found["surprises"][0]["series"], found["missing"]) == ("C", ["FB"])


def test_returns_are_restated_only_from_each_series_first_one(on_panel, panel, tmp_path):
    expected = returns(CLOSES)
    panel.create(**SMALL).post(expected[:20] + 0.001 * (expected[:20].index == DATES[15])[:, None])
    partial = expected[10:].copy()
    partial.iloc[:3, 0] = np.nan
    partial.to_csv(tmp_path / "r.csv", index_label="date")
    done = on_panel("replay", tmp_path / "r.csv", "--values", "log-returns", "--replace")
    assert "9 new days and 1 corrected" in done.err
    assert_same_returns(panel.observations(), expected)


def test_the_record_of_changes_keeps_what_was_removed(replay, on_panel, panel, tmp_path):
    replay(CLOSES)
    on_panel("remove", "--series", "BRK/B")
    assert "BRK/B" not in panel.observations()
    record = json.loads(on_panel("changes", "--json", "--out", tmp_path / "c.csv").out)["changes"]
    assert [entry["kind"] for entry in record] == ["create", "append", "remove_series"]
    assert {entry["address"] for entry in record} == {"127.0.0.1"}
    assert json.loads(pd.read_csv(tmp_path / "c.csv")["replaced"][2]) == record[2]["replaced"]
    assert "19 more, which --change 3 lists" in on_panel("changes", "--limit", 1).out
    assert on_panel("changes", "--change", 3).out.count("was removed") == 29
    removed = json.loads(on_panel("changes", "--change", 3, "--json").out)["replaced"]
    np.testing.assert_allclose([row["old"] for row in removed], returns(CLOSES)["BRK/B"])


def test_panels_are_listed_and_deleted(replay, command, service, panel_name):
    replay(CLOSES)
    (line,) = [
        x for x in command("panels", "--url", service.url).out.splitlines() if panel_name in x
    ]
    assert line.split()[1:] == ["returns", "12", "29", "2014-03-04", "2014-04-11", "2014-04-11"]
    command("delete", panel_name, "--url", service.url)
    listed = json.loads(command("panels", "--json", "--url", service.url).out)["panels"]
    assert panel_name not in [each["panel"] for each in listed]
    assert "no panel" in command("delete", panel_name, "--url", service.url, status=1).err


def test_on_a_terminal_delete_asks_first(panel, command, service, panel_name, monkeypatch):
    panel.create()
    monkeypatch.setattr(sys, "stdin", io.StringIO("\nyes\n"))
    for stream in (sys.stdin, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    assert (
        "nothing was deleted" in command("delete", panel_name, "--url", service.url, status=1).err
    )
    assert "Deleted" in command("delete", panel_name, "--url", service.url).err


def test_mistaken_repairs_get_one_line(replay, on_panel):
    replay(CLOSES[:3])
    for words, cause in [
        ("remove", "either --date or --series"),
        ("remove --date 2014-03-04 --series FB", "either --date or --series"),
        ("remove --date 2014-03-08", "no day 2014-03-08"),
        ("remove --series ..", "no series '..'"),
        ("remove --series ''", "name is empty"),
        ("split FB --date 2014-03-04 --ratio 4:0", "such as 4 or 1:10"),
        ("changes --change 99", "no change 99"),
    ]:
        (line,) = on_panel(*shlex.split(words), status=1).err.splitlines()
        assert cause in line
    assert "by 1.5 on" in on_panel("split", "FB", "--date", "2014-03-04", "--ratio", "3:2").err

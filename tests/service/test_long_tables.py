"""Long tables and periods of every length, through a real service."""

import json
import signal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

import panelvol
from panelvol import InvalidInputError
from panelvol.panel.wire import ARROW_STREAM, to_stream
from panelvol.smcmc.registry import unregister
from panelvol_client import Client
from tests.cli.conftest import command as command
from tests.engine.regressions import Dynamic, firms, least_squares
from tests.processes import Service
from tests.shared import SHARED

pytestmark = pytest.mark.ray

COLUMNS = {"series": "firm", "time": "year"}
HOURS = pd.date_range("2024-10-26 22:00", periods=9, freq="h", tz="Europe/Berlin")
ARROW = {"Content-Type": ARROW_STREAM}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """Its limits split every table of a hundred firms into several requests."""
    model = ("--model", "tests/engine/regressions.py:Dynamic")
    folder = tmp_path_factory.mktemp("long") / "data"
    with Service(folder, "--actors", 1, *model, PANELVOL_MAX_REQUEST_CELLS=2000) as running:
        yield running


@pytest.fixture
def panel(client, panel_name):
    """Its rows wait for a batch, so that no model runs."""
    return client.panel(panel_name).create(model="Dynamic", batch_days=1000)


def employment():
    """Arellano and Bond's firms, in logs, or where they are absent simulated ones."""
    if not (path := SHARED / "data/panels/employment.parquet").exists():
        return firms(140)
    table = pd.read_parquet(path)
    return table.assign(**np.log(table[["emp", "wage", "capital"]]))


def test_a_regression_is_least_squares_after_a_correction_and_a_restart(service):
    table = employment()
    mean, error = least_squares(table)
    fitted = panelvol.fit(table, model=Dynamic(), **COLUMNS, batch_days=9)
    found = fitted.posterior().to_frame()[:4]
    # Four Monte Carlo errors of a mean and of an sd, from 500 independent draws.
    assert np.all(abs(found["mean"] - mean) < 4 * error / np.sqrt(500))
    assert np.all(abs(found["sd"] / error - 1) < 4 / np.sqrt(1000))

    is_wrong = (table.firm % 7 == 0) & (table.year == 1980 + table.firm % 2)
    with Client(service.url) as client:
        served = client.panel("employment").create(model="Dynamic", batch_days=9)
        served.post(table.assign(wage=table.wage + 5 * is_wrong), **COLUMNS)
        assert abs(served.posterior().parameters["wage"].mean - mean[2]) > error[2]
        assert served.post(table[is_wrong], **COLUMNS, replace=True).restated_days == 2
        assert set(served.replaced(served.changes().change.iloc[-1])["of"]) == {"wage"}
        service.stop(signal.SIGKILL)
        service.start()
        assert served.posterior().date == 1984
        assert_frame_equal(served.draws(), fitted.draws(), check_exact=True)
        assert_frame_equal(served.observations(), fitted.observations())
        assert served.series(date=1977).first_date.unique().tolist() == [1976, 1977]


@pytest.mark.parametrize("periods", [range(1976, 1985), HOURS], ids=["years", "hours"])
@pytest.mark.parametrize("form", ["rows", "columns", "Arrow"])
def test_every_form_stores_the_same_and_comes_back(panel, panel_name, http, periods, form):
    table, route = firms(5, periods).assign(region="north"), f"/v1/panels/{panel_name}/observations"
    panel.post(table, **COLUMNS)
    expected, stored = panel.observations(), http.get(route).json()
    panel.delete(), panel.create(model="Dynamic", batch_days=1000)
    zone = {"zone": "Europe/Berlin"} if periods is HOURS else {}
    if form == "Arrow":
        body = {"content": to_stream(pa.table(table)), "headers": ARROW, "params": COLUMNS}
    elif form == "columns":
        columns = table.astype({"year": str}).to_dict("list")
        body = {"json": {"table": columns}, "params": COLUMNS | zone}
    else:
        body = {"json": stored, "params": zone}
    receipt = http.post(route, **body).raise_for_status().json()
    assert receipt["added_days"] == len(periods)
    assert_frame_equal(panel.observations(), expected)
    assert panel.observations(periods[4], periods[4]).index.unique("date").tolist() == [periods[4]]
    assert panel.changes().last_date.iloc[-1] == periods[-1]
    text = http.get(route, headers={"Accept": "text/csv"}).text.splitlines()
    assert (text[0], len(text)) == ("series,date,emp,wage,capital", 1 + len(table))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: pd.concat([table, table[-1:]]), "'140' has several rows for 198"),
        (lambda table: table.drop(columns="wage"), "no column 'wage'"),
        (lambda table: pd.concat([table, table[-1:].assign(year=19850)]), "19850 lies"),
    ],
)
def test_a_fault_in_the_last_request_of_several_stores_nothing(panel, spoil, message):
    with pytest.raises(InvalidInputError, match=message):
        panel.post(spoil(firms(140)), **COLUMNS)
    assert panel.info().days == 0


@pytest.mark.parametrize(
    ("query", "table", "status", "message"),
    [
        ("", {"series": ["a"], "date": [1, 2]}, 422, "differ in length"),
        ("", [{"series": "a", "date": [1]}], 422, "table"),
        ("", [], 422, "no column 'series'"),
        ("", [{"series": "a", "date": 1, "emp": 1, "wage": "low", "capital": 1}], 422, "'wage'"),
        (
            "zone=Mars",
            [{"series": "a", "date": "2024-01-01", "emp": 1, "wage": 1, "capital": 1}],
            422,
            "Mars",
        ),
        ("", [{str(row): 1} for row in range(50)], 413, "rows × columns"),
        (
            "",
            [{"series": n, "date": n, "emp": 1, "wage": 1, "capital": 1} for n in range(30)],
            413,
            "periods × series × columns",
        ),
    ],
)
def test_a_bad_body_is_named(panel, panel_name, http, query, table, status, message):
    answer = http.post(f"/v1/panels/{panel_name}/observations?{query}", json={"table": table})
    assert (answer.status_code, message in answer.json()["detail"]) == (status, True)


def test_the_frequency_can_change(panel):
    panel.post(firms(12, range(1970, 2015, 5)), **COLUMNS)
    assert (panel.info().frequency, panel.info().days) == ("5", 9)
    assert panel.create(frequency="year").info().days == 41
    assert panel.create(frequency="rows").info().days == 9


@pytest.mark.parametrize(("periods", "suffix"), [(range(1976, 1985), "csv"), (HOURS, "parquet")])
def test_a_file_is_replayed_corrected_and_moved(
    command, service, client, panel_name, tmp_path, periods, suffix
):
    def on(name, *words):
        return command(*words, "--url", service.url, "--panel", name)

    table, path, moved = firms(8, periods), tmp_path / "firms.csv", tmp_path / f"moved.{suffix}"
    table = table[table.year != periods[4]].rename(columns={"year": "time"})
    table = table.reset_index(drop=True)
    settings, copy = ("--model", "Dynamic", "--batch-days", 9), f"{panel_name}-copy"
    table.assign(wage=table.wage.mask(table.index == 3, 9)).to_csv(path, index=False)
    assert "Sent 9 new periods" in on(panel_name, "replay", path, *settings).err
    table[3:4].to_csv(path, index=False)
    on(panel_name, "replay", path, "--replace")
    assert f"{table.time[3]}"[:4] in (record := on(panel_name, "changes").out.splitlines()[-1])
    assert "wage 9 became" in record

    on(panel_name, "posterior", "--table", "draws", "--out", tmp_path / "draws.xlsx")
    assert "--model Dynamic`" in on(panel_name, "export", moved).err
    served = json.loads(on(copy, "replay", moved, *settings, "--json").out)
    assert_frame_equal(client.panel(copy).observations(), client.panel(panel_name).observations())
    client.panel(copy).delete()
    table.to_csv(path, index=False)
    model = "tests/engine/regressions.py:Dynamic"
    fitted = json.loads(command("fit", path, "--model", model, *settings[2:], "--json").out)
    unregister("Dynamic")
    assert (fitted["t"], fitted["parameters"]) == (9, served["parameters"])

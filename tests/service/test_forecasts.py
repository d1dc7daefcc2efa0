"""A served model's forecasts and checks: over HTTP, and on the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import panelvol
from tests.cli.conftest import command as command
from tests.service.own_models import visits

pytestmark = pytest.mark.ray

COLUMNS = {"series": "id", "time": "year"}


def visiting():
    rng, (who, when) = np.random.default_rng(0), np.indices((20, 8)).reshape(2, -1)
    x = rng.normal(size=len(who))
    y = rng.poisson(np.exp(1 + x / 2 + rng.normal(size=20)[who]))
    return pd.DataFrame({"id": [f"<b>{each}" for each in who], "year": 2000 + when, "x": x, "y": y})


def test_the_service_answers_as_a_fit_does(client, http, panel_name):
    table = visiting()
    past, planned = table[table.year < 2006], table[table.year >= 2006].drop(columns="y")
    panel, fitted = (
        client.panel(panel_name).create(model="visits"),
        panelvol.fit(past, model=visits, **COLUMNS),
    )
    panel.post(past, **COLUMNS)
    indexed = planned.set_index(["id", "year"])
    assert_frame_equal(panel.predict(2, indexed), fitted.predict(2, planned))
    assert_frame_equal(panel.paths(2, indexed, paths=64), fitted.paths(2, planned, paths=64))
    assert_frame_equal(panel.residuals("<b>3"), fitted.residuals("<b>3"))
    assert panelvol.compare({"here": fitted, "there": panel}).difference.tolist() == [0, 0]
    with pytest.raises(panelvol.InvalidInputError, match="whose each row is"):
        panel.predict(2, planned)

    route, inputs = (
        f"/v1/panels/{panel_name}/predict",
        {"series": ["<b>3"], "time": [2006], "x": [0]},
    )
    (row,) = http.post(route, json={"inputs": inputs}).json()["forecasts"]
    assert (row["series"], row["time"], row["step"]) == ("<b>3", 2006, 1)
    for wrong in (
        {"x": ["many"]},
        {"x": []},
        {"x": [None]},
        {"time": ["2006-01-01"]},
        {"time": [None]},
    ):
        assert http.post(route, json={"inputs": inputs | wrong}).status_code == 422


def test_a_night_of_values_on_the_command_line(service, client, panel_name, command, tmp_path):
    table, served = visiting(), ["--url", service.url, "--panel", panel_name]
    table.loc[(table.id == "<b>4") & (table.year == 2006), "y"] += 40
    for name, rows in [("past", "year < 2006"), ("night", "year == 2006"), ("plan", "year > 2006")]:
        table.query(rows).to_csv(tmp_path / f"{name}.csv", index=False)
    command("replay", tmp_path / "past.csv", "--model", "visits", *served)
    printed = command("replay", tmp_path / "night.csv", *served).out
    assert printed.partition("the least likely values")[2].splitlines()[4].startswith("<b>4 ")

    panel, ahead = client.panel(panel_name), ["predict", "--inputs", tmp_path / "plan.csv", *served]
    expected = panel.predict(inputs=table.set_index(["id", "year"]))
    assert [
        row["mean"] for row in json.loads(command(*ahead, "--json").out)["forecasts"]
    ] == expected["mean"].tolist()
    assert "the Monte Carlo error is up to" in command(*ahead).out
    rows = command("posterior", "--table", "effects", *served).out.strip().splitlines()
    assert rows[-1].split()[0] == panel.effects().sort_values("mean").series.iloc[-1]
    found = command("posterior", "--table", "residuals", "--periods", 2, "--json", *served).out
    assert len(json.loads(found)["residuals"]) == 40

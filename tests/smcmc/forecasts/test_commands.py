"""`panelvol forecast` and `posterior`, run in this process to spare their imports."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

from panelvol import InvalidInputError
from panelvol_cli.main import app
from tests.smcmc.forecasts.panels import ODD_NAMES

pytestmark = pytest.mark.ray


def run(*arguments):
    result = CliRunner().invoke(app, [str(part) for part in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


@pytest.fixture
def ask(served, service):
    return lambda *arguments: run(*arguments, "--url", service.url, "--panel", "risk").stdout


def line_of(output, start):
    (line,) = [line for line in output.splitlines() if line.strip().startswith(start)]
    return line


def test_forecast_prints_figures_units_and_names_as_they_are(ask, served):
    output = ask("forecast", *ODD_NAMES, "S2", "--t", 140, "--horizon", 5, "--alpha", 0.025)
    for row in served.forecast(ODD_NAMES, t=140, horizon=5, alpha=0.025).itertuples():
        assert line_of(output, row.series).split()[-2:] == [
            f"{row.value_at_risk:.2%}",
            f"{row.expected_shortfall:.2%}",
        ]
    assert "warming up" in line_of(output, "S2")
    assert "over the 5 days, at the 97.5% level" in output


def test_forecast_as_json_is_the_services_document(ask, http):
    assert json.loads(ask("forecast", "--json")) == http.get("/v1/panels/risk/forecast").json()


def test_forecast_writes_parquet_and_csv(ask, served, tmp_path):
    expected = served.forecast()
    ask("forecast", "--out", tmp_path / "risk.parquet")
    assert_frame_equal(pd.read_parquet(tmp_path / "risk.parquet"), expected)
    ask("forecast", "--out", tmp_path / "risk.csv")
    written = pd.read_csv(tmp_path / "risk.csv")
    assert written.series.tolist() == expected.series.replace("=1+1", "'=1+1").tolist()
    assert written.last_date[3] == str(expected.last_date[3].date())
    np.testing.assert_array_equal(written.value_at_risk, expected.value_at_risk)


def test_forecast_keeps_the_riskiest(ask, served):
    top = pd.read_csv(io.StringIO(ask("forecast", "--top", 3, "--t", 100, "--out", "-")))
    expected = served.forecast(t=100).nlargest(3, "value_at_risk")
    assert top.series.str.lstrip("'").tolist() == expected.series.tolist()


def test_posterior_prints_and_writes_the_summary(ask, served, tmp_path):
    expected = served.posterior(date="2020-06-06", level=0.9)
    flags = ("--date", "2020-06-06", "--level", 0.9)
    assert json.loads(ask("posterior", *flags, "--json")) == expected.model_dump(mode="json")
    assert f"t={expected.t} (2020-06-05)" in ask("posterior", *flags)
    ask("posterior", *flags, "--out", tmp_path / "theta.parquet")
    assert_frame_equal(
        pd.read_parquet(tmp_path / "theta.parquet"), expected.to_frame().reset_index()
    )


@pytest.mark.parametrize("table", ["history", "blocks", "draws"])
def test_posterior_gives_its_other_tables(ask, served, http, table):
    route = table if table == "blocks" else f"posterior/{table}"
    document = http.get(f"/v1/panels/risk/{route}").json()
    assert json.loads(ask("posterior", "--table", table, "--json")) == document
    last = document[table][-1]
    assert f"{last.get('nu_mean', last.get('nu')):.5g}" in ask("posterior", "--table", table)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["forecast", "--out", "risk.pdf"], ".csv or .parquet"),
        (["forecast", "--out", "no/such/risk.csv"], "create it first"),
        (["forecast", "--out", "-", "--json"], "give one of them"),
        (["posterior", "--table", "history", "--merge", "kde"], "leave it out"),
    ],
)
def test_a_mistake_is_refused_with_its_remedy(ask, arguments, remedy):
    with pytest.raises(InvalidInputError, match=remedy):
        ask(*arguments)

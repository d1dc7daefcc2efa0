"""`panelvol backtest`, run in this process to spare its imports."""

import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from skfolio.datasets import load_sp500_dataset
from typer.testing import CliRunner

from panelvol import InvalidInputError
from panelvol.engine.backtest import backtest
from panelvol.panel.observations import Observations
from panelvol.risk.backtest.design import Design
from panelvol_cli.main import app
from tests.smcmc.forecasts.panels import ragged


@pytest.fixture
def run(tmp_path):
    def run(frame, *flags):
        frame.rename_axis("date").to_parquet(tmp_path / "input.parquet")
        arguments = ["backtest", tmp_path / "input.parquet", *flags]
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result

    return run


def test_it_reads_a_file_and_reports_every_model(run, tmp_path):
    returns = ragged(series=5)
    expected = backtest(Observations.from_frame(returns), Design(train_days=80, horizon=[10]))
    flags = ["--values", "log-returns", "--train-days", 80, "--horizon", 10]
    document = json.loads(run(returns, *flags, "--json", "--out", tmp_path / "days.parquet").stdout)
    assert document == json.loads(expected.report.model_dump_json())
    assert_frame_equal(pd.read_parquet(tmp_path / "days.parquet"), expected.daily.to_frame())
    output, models = run(returns, *flags).stdout, expected.report.models
    assert len(models) == 6
    assert all(f"{m.log_score.mean:.3f} ({m.log_score.se:.3f})" in output for m in models.values())
    rival = models[expected.report.strongest_rival]
    gain = models["pooled"].log_score.mean - rival.log_score.mean
    assert f"{gain:+.4f}" in output.splitlines()[0]
    assert f"standard error {rival.log_score_minus_pooled.se:.4f}" in output.splitlines()[0]
    assert "10 days ahead" in output
    assert f"{expected.report.zero_returns} zero returns" in output
    assert "prior was fitted on five markets" in output


def test_flags_that_look_ahead_are_warned_of(run):
    prices, flags = np.exp(ragged(series=5).cumsum()), ["--no-garch", "--horizon", 1, "--json"]
    assert json.loads(run(prices, *flags).stdout)["warnings"] == []
    result = run(prices, *flags, "--min-traded", 0.5, "--drop-jumps")
    thin, jumps = json.loads(result.stdout)["warnings"]
    assert thin.startswith("--min-traded looks ahead")
    assert jumps.startswith("--drop-jumps looks ahead")
    assert thin in result.stderr


def test_variances_lead_with_the_papers_model(run):
    output = run(ragged(series=5) ** 2, "--values", "variances", "--no-garch").stdout
    assert output.startswith("Paper's model against the strongest rival")
    assert "minus pooled" not in output


def test_a_horizon_out_of_range_is_refused(run):
    with pytest.raises(InvalidInputError, match=r"horizon.*63"):
        run(ragged(), "--horizon", 64)


@pytest.mark.slow
def test_on_real_stocks_before_the_priors_years_the_pooled_model_is_ahead(run):
    prices = load_sp500_dataset().loc["1996":"2000"]
    flags = ["--train-days", 750, "--horizon", 1]
    assert run(prices, *flags).stdout.splitlines()[0].endswith(": ahead)")

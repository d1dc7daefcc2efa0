"""The market that the guard asks about, and how it runs a command."""

import json

import numpy as np
import pandas as pd
from typer.testing import CliRunner

import panelvol
from panelvol_cli.main import app

SETTINGS = {"block_size": 6, "warmup": 10, "batch_days": 30, "chains": 4, "draws": 25, "seed": 3}
BOOK = {"S0001": 400_000.0, "S0005": 250_000.0, "S0006": -200_000.0}


def market():
    """Returns with a late start, a gap, an early end, a zero and a series that is warming up."""
    returns = panelvol.simulate(12, 150, seed=1)
    returns.iloc[:25, 1] = returns.iloc[60:63, 2] = returns.iloc[140:, 3] = np.nan
    returns.iloc[:145, 11] = np.nan
    returns.iloc[70, 4] = 0
    return returns


def stocks():
    """Ordinary stocks with a common factor, each quoted on every weekday."""
    rng = np.random.default_rng(4)
    shocks = rng.standard_t(5, (400, 9))
    scales = 0.01 * np.exp(0.4 * np.sin(np.arange(400)[:, None] / 30) + rng.normal(0, 0.2, 8))
    dates, names = pd.bdate_range("2019-01-01", periods=400), [f"S{n:04}" for n in range(1, 9)]
    return pd.DataFrame(scales * (0.6 * shocks[:, :1] + 0.8 * shocks[:, 1:]), dates, names)


def write_book(folder):
    pd.Series(BOOK, name="value").rename_axis("series").to_csv(folder / "book.csv")
    return folder / "book.csv"


def write_returns(folder):
    """The arguments with which a command reads the market."""
    market().to_csv(folder / "returns.csv")
    return [folder / "returns.csv", "--values", "log-returns"]


def output_of(*arguments):
    done = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def json_of(*arguments):
    return json.loads(output_of(*arguments, "--json"))

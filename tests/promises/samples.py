"""The market that the guard asks about, and how it runs a command."""

import json

import numpy as np
from typer.testing import CliRunner

import panelvol
from panelvol_cli.main import app

SETTINGS = {"block_size": 6, "warmup": 10, "batch_days": 30, "chains": 4, "draws": 25, "seed": 3}


def market():
    """Returns with a late start, a gap, an early end, a zero and a series that is warming up."""
    returns = panelvol.simulate(12, 150, seed=1)
    returns.iloc[:25, 1] = returns.iloc[60:63, 2] = returns.iloc[140:, 3] = np.nan
    returns.iloc[:145, 11] = np.nan
    returns.iloc[70, 4] = 0
    return returns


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

"""What an analyst waits for, beside what they would write with `arch` or scikit-learn."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from skfolio.datasets import load_sp500_dataset
from sklearn.covariance import ledoit_wolf

import panelvol
from benchmarks.harness import LONG_PRICES, Row, in_turn, row, seconds
from panelvol.risk.joint.residuals import WINDOW_DAYS
from panelvol_readers.panels.reader import read_files
from tests.processes import ROOT, environment

ARCH_SCRIPT = """
import sys, numpy as np, pandas as pd
from arch import arch_model
prices = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True)
for name, closes in prices.items():
    returns = 100 * np.log(closes.dropna()).diff().dropna()
    fit = arch_model(returns, mean="Zero", o=1, dist="t").fit(disp="off", show_warning=False)
    print(name, fit.forecast().variance.iloc[-1, 0] ** 0.5)
"""


def time_command(*command: object, **options: object) -> float:
    run = partial(subprocess.run, [sys.executable, *map(str, command)], check=True)
    return seconds(partial(run, capture_output=True, **options))


def time_first_run(*command: object) -> float:
    """From a copy of the core that has its bytecode, as pip leaves it, and no compiled kernel."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["cp", "-a", ROOT / "panelvol", folder], check=True)
        subprocess.run(["find", folder, "-name", "*.nbc", "-delete"], check=True)
        variables = environment(XDG_CACHE_HOME=folder, NUMBA_CACHE_DIR=folder)
        return time_command(*command, cwd=folder, env=variables)


def commands(prices: pd.DataFrame, what: str, first_too: bool) -> list[Row]:
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        prices.to_csv(file.name)
        risk = ["-m", "panelvol_cli", "risk", "--prices", Path(file.name)]
        runs = [partial(time_command, "-c", ARCH_SCRIPT, file.name), partial(time_command, *risk)]
        runs += [partial(time_first_run, *risk)] * first_too
        theirs, later, *first = in_turn(*runs, repeats=3 if first_too else 1)
    work, rival = f"`risk --prices` for {what}", "A script that fits `arch`'s GJR-t to each"
    return [row(f"{work}, the first run", rival, "within 3×", each, theirs) for each in first] + [
        row(work, rival, "within 0.7×", later, theirs)
    ]


def matrix(returns: pd.DataFrame, names: int = 2000) -> Row:
    """Of the most quoted names, from the same 1,000 days."""
    recent = returns[-WINDOW_DAYS:]
    recent = recent[recent.count().nlargest(names).index]
    fit, days = panelvol.fit(returns), recent.fillna(0).to_numpy()
    both = partial(fit.covariance, list(recent)), partial(ledoit_wolf, days)
    times = in_turn(*(partial(seconds, each) for each in both), repeats=5)
    return row(
        f"`covariance` of {names:,} real names", "scikit-learn's Ledoit–Wolf", "within 4×", *times
    )


def measure() -> list[Row]:
    rows = commands(load_sp500_dataset()["2018":], "20 stocks over 5 years", first_too=True)
    if LONG_PRICES.exists():
        market = pd.read_parquet(LONG_PRICES.with_name("sp500-2012-2026.parquet"))
        rows += commands(market, "489 stocks over 14 years", first_too=False)
        returns = read_files([LONG_PRICES]).observations.to_frame()

        def risk(**settings: int) -> float:
            return seconds(lambda: panelvol.fit(returns, **settings).risk())

        times = in_turn(risk, partial(risk, batch_days=len(returns)), repeats=2)
        rows += [row("`fit(us-2001-2017).risk()`", "The same in one batch", "within 1.3×", *times)]
        rows += [matrix(returns)]
    return rows

"""What an analyst waits for, beside what they would write with `arch`."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
from skfolio.datasets import load_sp500_dataset

from benchmarks.harness import LONG_PRICES, Row, in_turn, row, seconds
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


def measure() -> list[Row]:
    rows = commands(load_sp500_dataset()["2018":], "20 stocks over 5 years", first_too=True)
    if LONG_PRICES.exists():
        market = pd.read_parquet(LONG_PRICES.with_name("sp500-2012-2026.parquet"))
        rows += commands(market, "489 stocks over 14 years", first_too=False)
    return rows

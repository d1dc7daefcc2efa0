"""The speed of reading price files. Run with `python -m benchmarks.reading`."""

from __future__ import annotations

import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from panelvol_readers.panels.reader import read_files

SERIES, DAYS = 5000, 1000
REPEATS = 3


def measure() -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as scratch:
        tiny, wide = (_write_wide(Path(scratch, f"{days}.csv"), days) for days in (10, DAYS))
        folder = _write_folder(Path(scratch, "folder"))
        return [
            {
                "work": f"Read a wide CSV of {SERIES:,} × {DAYS:,}",
                "baseline": "pandas.read_csv",
                "target": "within 2×",
                "ours": _seconds(read_files, wide, tiny),
                "theirs": _seconds(_read_with_pandas, wide, tiny),
                "unit": "s",
            },
            {
                "work": f"Read a folder of {SERIES:,} files",
                "baseline": "pandas.read_csv and concat",
                "target": "within 1.5×",
                "ours": _seconds(read_files, folder, tiny, repeats=1),
                "theirs": _seconds(_read_folder_with_pandas, folder, None, repeats=1),
                "unit": "s",
            },
        ]


def _prices(days: int) -> pd.DataFrame:
    moves = np.random.default_rng(0).normal(0, 0.01, (days, SERIES))
    dates = pd.bdate_range("1985-01-01", periods=days, name="date").strftime("%Y-%m-%d")
    names = [f"S{number:04}" for number in range(SERIES)]
    return pd.DataFrame((100 * np.exp(moves.cumsum(axis=0))).round(4), dates, names)


def _write_wide(path: Path, days: int) -> Path:
    prices = _prices(days).reset_index()
    options = pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")
    pyarrow.csv.write_csv(pa.Table.from_pandas(prices), path, options)
    return path


def _write_folder(folder: Path) -> Path:
    folder.mkdir()
    for name, closes in _prices(DAYS // 4).items():
        rows = (f"{day},{price},{price},{price},{price},1000\n" for day, price in closes.items())
        (folder / f"{name}.csv").write_text("Date,Open,High,Low,Close,Volume\n" + "".join(rows))
    return folder


def _read_with_pandas(path: Path) -> pd.DataFrame:
    """Only the prices: no dates parsed, no returns taken and nothing checked."""
    return pd.read_csv(path)


def _read_folder_with_pandas(folder: Path) -> pd.DataFrame:
    files = sorted(folder.iterdir())
    return pd.concat({file.stem: pd.read_csv(file, index_col=0)["Close"] for file in files}, axis=1)


def _seconds(
    read: Callable[[Path], object], path: Path, warm_up: Path | None, repeats: int = REPEATS
) -> float:
    """The least time of reading in fresh processes."""
    context = multiprocessing.get_context("forkserver")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        return min(pool.submit(_read_once, read, path, warm_up).result() for _ in range(repeats))


def _read_once(read: Callable[[Path], object], path: Path, warm_up: Path | None) -> float:
    if warm_up:
        read(warm_up)
    start = time.perf_counter()
    read(path)
    return time.perf_counter() - start


if __name__ == "__main__":
    results = pd.DataFrame(measure())
    print(results.assign(ratio=results["ours"] / results["theirs"]).round(2).to_string(index=False))

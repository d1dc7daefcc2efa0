"""The cost of forecasting a whole panel. Run with `python -m benchmarks.forecast`."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import orjson
import pandas as pd

import panelvol
from panelvol_client import Client
from panelvol_client.reading import read_files
from panelvol_service.private import running_service

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# Each real file, the simulated market that stands in for it, and the target.
PANELS = [
    ("us-2013-2014.parquet", (5000, 388), "within 3×"),
    ("us-2001-2017.parquet", (7000, 4262), ""),
]
# The last days are posted one by one, each followed by a forecast. The first few are not counted.
TIMED_DAYS, WARMING_DAYS = 40, 5


def measure() -> list[dict[str, Any]]:
    rows = []
    with running_service() as url:
        for file, size, target in PANELS:
            label, returns = _returns(DATA / file, size)
            forecast, post = _side_by_side(url, returns)
            days, series = returns.shape
            rows.append(
                {
                    "work": f"One-day forecast of {series:,} {label} series at day {days:,}",
                    "baseline": "POST of one day",
                    "target": target,
                    "ours": forecast,
                    "theirs": post,
                    "unit": "ms",
                }
            )
    return rows


def _returns(path: Path, size: tuple[int, int]) -> tuple[str, pd.DataFrame]:
    if path.exists():
        return "real", read_files([path]).observations.to_frame()
    return "simulated", panelvol.simulate(*size)


def _side_by_side(url: str, returns: pd.DataFrame) -> tuple[float, float]:
    """The median milliseconds of a forecast and of a POST, as JSON, from request to last byte."""
    last = TIMED_DAYS + WARMING_DAYS
    headers = {"Content-Type": "application/json"}
    forecasts, posts = [], []
    with Client(url) as client, httpx.Client(base_url=f"{url}/v1/panels/timed", timeout=60) as http:
        panel = client.panel("timed").create()
        panel.post(returns.iloc[:-last])
        for date, day in returns.iloc[-last:].iterrows():
            body = orjson.dumps({"date": str(date)[:10], "returns": day.dropna().to_dict()})
            posts.append(_time(partial(http.post, "observations", content=body, headers=headers)))
            forecasts.append(_time(partial(http.get, "forecast")))
        panel.delete()
    return statistics.median(forecasts[WARMING_DAYS:]), statistics.median(posts[WARMING_DAYS:])


def _time(request: Callable[[], httpx.Response]) -> float:
    started = time.perf_counter()
    request().raise_for_status()
    return 1000 * (time.perf_counter() - started)


if __name__ == "__main__":
    for row in measure():
        print(
            f"{row['work']}: {row['ours']:.1f} ms; {row['baseline']}: {row['theirs']:.1f} ms; "
            f"ratio {row['ours'] / row['theirs']:.2f} (target: {row['target']})"
        )

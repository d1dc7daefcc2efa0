"""Replaying real prices day by day with the defaults, and recovering them after a SIGKILL."""

import signal
from functools import partial
from pathlib import Path

from benchmarks.harness import LONG_PRICES, Row, in_turn, row, seconds, served
from tests.processes import FreshService, run


def replay(service: FreshService, path: Path) -> float:
    with service.http() as http:
        http.delete("/v1/panels/us")
    return seconds(partial(run, "replay", path, "--url", service.url, "--panel", "us"))


def recover(service: FreshService) -> float:
    service.stop(signal.SIGKILL)
    return seconds(service.start)


def measure() -> list[Row]:
    if not LONG_PRICES.exists():
        return []
    with served() as (service, _):
        (taken,) = in_turn(partial(replay, service, LONG_PRICES), repeats=3)
        disk = sum(file.stat().st_size for file in service.folder.rglob("*") if file.is_file())
        (restart,) = in_turn(partial(recover, service), repeats=3, warm_up=0)
    market = "7,163 US stocks over 17 years"
    return [
        row(f"{market}: `panelvol replay`, whole command", "", "", taken, None),
        row(f"{market}: data folder", "", "", disk / 1e6, None, "MB"),
        row(f"{market}: from SIGKILL until ready again", "", "", restart, None),
    ]

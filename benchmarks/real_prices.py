"""Replaying real prices day by day with the defaults, and recovering them after a SIGKILL."""

import json
import resource
import signal
from functools import partial
from pathlib import Path

from benchmarks.harness import (
    LONG_PRICES,
    SHORT_PRICES,
    Row,
    in_turn,
    row,
    seconds,
    served,
    watching_memory,
)
from tests.processes import Service, run


def replay(service: Service, path: Path) -> float:
    with service.http() as http:
        http.delete("/v1/panels/us")
    return seconds(partial(run, "replay", path, "--url", service.url, "--panel", "us"))


def recover(service: Service) -> float:
    service.stop(signal.SIGKILL)
    return seconds(service.start)


def measure() -> list[Row]:
    rows = []
    for path in filter(Path.exists, (SHORT_PRICES, LONG_PRICES)):
        with served() as (service, _):
            with watching_memory(service) as samples:
                replay(service, path)
            # The largest child so far that has ended is this replay.
            command = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3
            (taken,) = in_turn(partial(replay, service, path), repeats=3, warm_up=0)
            disk = sum(file.stat().st_size for file in service.folder.rglob("*") if file.is_file())
            (restart,) = in_turn(partial(recover, service), repeats=3, warm_up=0)
            events = map(json.loads, service.log.read_text().splitlines())
            restoring = sorted(each["seconds"] for each in events if each["event"] == "panel ready")
        facts = [
            ("`panelvol replay`, whole command", taken, "s"),
            ("peak memory of all server processes", max(samples) / 1e6, "MB"),
            ("peak memory of the command", command, "MB"),
            ("data folder", disk / 1e6, "MB"),
            ("from SIGKILL until ready again", restart, "s"),
            ("of which restoring the panel", restoring[len(restoring) // 2], "s"),
        ]
        rows += [
            row(f"{path.stem}: {what}", "", "", value, None, unit) for what, value, unit in facts
        ]
    return rows

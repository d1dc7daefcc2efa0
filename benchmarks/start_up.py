"""How long a user waits before anything happens."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import psutil

from benchmarks.harness import Row, in_turn, row, seconds
from panelvol_actors.driver import kill_descendants
from tests.processes import Service

RAY_ALONE = """
import pathlib, sys
from panelvol_actors.startup import start_ray
start_ray(pathlib.Path(sys.argv[1]))
print(flush=True)
sys.stdin.read()
"""


def time_ray_alone() -> float:
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
        started, pipes = (
            time.perf_counter(),
            {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL},
        )
        with subprocess.Popen([sys.executable, "-c", RAY_ALONE, scratch], **pipes) as process:
            if not process.stdout.readline():
                raise RuntimeError("Ray did not start")
            taken = time.perf_counter() - started
            kill_descendants(psutil.Process(process.pid))
            process.kill()
    return taken


def time_serve(service: Service) -> float:
    try:
        return seconds(service.start)
    finally:
        service.stop()


def time_command(*command: object) -> float:
    return seconds(partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL))


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        starts = in_turn(
            partial(time_serve, Service(Path(folder, "data"))), time_ray_alone, repeats=5
        )
    helps = in_turn(
        partial(time_command, Path(sys.executable).with_name("panelvol"), "--help"),
        partial(time_command, sys.executable, "-c", "import pandas"),
        repeats=11,
    )
    return [
        row("A second start of `serve`, until ready", "Starting Ray alone", "within 2×", *starts),
        row("`panelvol --help`", '`python -c "import pandas"`', "within 1×", *helps),
    ]

"""A plain `portfolio` beside that of the release before betas and the day's change were in it."""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import partial

from benchmarks.harness import Row, in_turn, row
from tests.processes import ROOT

RELEASE, SIZES = "57e2471", (10, 100, 500, 2000)
# It answers each line, a count of names, with the time for a new book of so many.
_WORKER = """
import sys, time, numpy as np, panelvol
returns, rng = panelvol.simulate(2000, 2500), np.random.default_rng(0)
fit = panelvol.fit(returns, batch_days=100_000)
for line in sys.stdin:
    names = rng.choice(returns.columns, int(line), replace=False).tolist()
    holdings = dict(zip(names, rng.normal(1e5, 1e5, len(names)).tolist()))
    started = time.perf_counter()
    fit.portfolio(holdings)
    print(time.perf_counter() - started, flush=True)
"""


def _ask(worker: subprocess.Popen, size: int) -> float:
    print(size, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def measure() -> list[Row]:
    archive = subprocess.run(["git", "archive", RELEASE, "panelvol"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print("This checkout lacks the earlier release, so `portfolio` is not timed against it")
        return []
    with tempfile.TemporaryDirectory() as released, ExitStack() as stack:
        subprocess.run(["tar", "-x", "-C", released], input=archive.stdout, check=True)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        variables = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        # Python finds the package in the folder that it starts in.
        start = partial(subprocess.Popen, [sys.executable, "-c", _WORKER], env=variables, **pipes)
        workers = [stack.enter_context(start(cwd=folder)) for folder in (ROOT, released)]
        return [
            row(
                f"A plain `portfolio` of {size:,} names at day 2,500",
                "The last release, with no clocks, beta or change",
                "within 1.3×",
                *in_turn(*(partial(_ask, worker, size) for worker in workers), repeats=21),
            )
            for size in SIZES
        ]

"""Kill and freeze a service's processes, and compare its answers with an undisturbed run's.

    python -m tests.faults.sweep --faults 1000

A fault counts only if it fired, and the panel then gave the same answers. The test suite runs a
seeded few.
"""

import argparse
import random
import shutil
import sys
import tempfile
import threading
import time
import traceback
from collections import Counter, deque
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.faults.faulty import FaultyService
from tests.faults.schedule import choose_faults, kind_of, pack_runs, sites
from tests.faults.scripts import KERNELS, SCRIPTS
from tests.faults.trials import trial, undisturbed

_TRIES = 4


class Sweep:
    def __init__(self, folder, expected, runs):
        self._folder, self._expected, self._runs = folder, expected, deque(runs)
        self._planned, self._started = _blows(f for run in runs for f in run), time.monotonic()
        self._tries, self._printing = Counter(), threading.Lock()
        self.passed, self.failed = [], []

    def work(self):
        """Take runs until none is left. After a failure, the next gets a new service."""
        while self._runs:
            with FaultyService(Path(tempfile.mkdtemp(dir=self._folder), "data")) as service:
                while (run := self._next_run()) and self._passes(service, run):
                    pass

    def abandon(self):
        self._runs.clear()

    def _next_run(self):
        try:
            return self._runs.popleft()
        except IndexError:
            return None

    def _passes(self, service, run):
        script, kernel = run[0][:2]
        try:
            fired = trial(service, run, self._expected[script, kernel], seed=repr(run))
            if missed := [fault for fault in run if fault not in fired]:
                self._tries.update(missed)
                assert all(self._tries[fault] < _TRIES for fault in missed), f"{missed} never fire"
                self._runs.extend([fault] for fault in missed)
        except Exception:
            self.failed.append(run)
            self._say(f"FAILED {run}\n{traceback.format_exc()}See {service.log}")
            return False
        self.passed += fired
        self._say(f"{script} with {kernel}: {_blows(fired)} faults")
        return True

    def _say(self, text):
        minutes = (time.monotonic() - self._started) / 60
        with self._printing:
            print(f"{_blows(self.passed):5}/{self._planned} {minutes:5.1f} min  {text}", flush=True)

    def report(self):
        tally = Counter((kind_of(f), f.kernel) for f in self.passed for _ in f.blows)
        print(f"\n{'':44}", *(f"{kernel:>9}" for kernel in KERNELS))
        for kind in sorted({kind for kind, _ in tally}):
            print(f"{' '.join(kind):44}", *(f"{tally[kind, kernel]:9}" for kernel in KERNELS))
        for victim in ("service", "actor"):
            print(self._coverage(victim))
        print(f"{_blows(self.passed)} faults fired and changed no answer")
        print(f"{len(self.failed)} runs failed")

    def _coverage(self, victim):
        def either_kernel(places):
            return len({(script, *rest) for script, _, *rest in places})

        places = set(sites(self._expected))
        hit = places & {
            (*fault[:3], *fault.blows[0][2:])
            for fault in self.passed
            if fault.blows[0][:2] == ("kill", victim)
        }
        return (
            f"{victim} killed at {either_kernel(hit)} of {either_kernel(places)} crash points, and "
            f"at {len(hit)} of {len(places)} counting each kernel"
        )


def _blows(faults):
    return sum(len(fault.blows) for fault in faults)


def _options():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=4, help="services that run side by side")
    parser.add_argument("--part", default="1/1", help="such as 2/3: a share of the same sweep")
    parser.add_argument("--script", action="append", choices=SCRIPTS, help="by default, all")
    return parser.parse_args()


def main():
    options = _options()
    part, parts = map(int, options.part.split("/"))
    folder, rng = tempfile.mkdtemp(prefix="sweep-"), random.Random(options.seed)
    # Compiling may hold an actor up, and nothing must disturb these runs.
    with FaultyService(Path(folder, "data"), PANELVOL_ACTOR_TIMEOUT_SECONDS=60) as service:
        scripts = options.script or SCRIPTS
        expected = {(s, k): undisturbed(service, s, k) for s in scripts for k in KERNELS}
    runs = pack_runs(choose_faults(expected, options.faults, rng), rng)
    sweep = Sweep(folder, expected, runs[part - 1 :: parts])
    with ThreadPoolExecutor(options.jobs) as threads:
        try:
            for job in [threads.submit(sweep.work) for _ in range(options.jobs)]:
                job.result()
        finally:
            sweep.abandon()
            sweep.report()
    if sweep.failed:
        sys.exit(1)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()

"""Kill and freeze a service's processes, and compare its answers with an undisturbed run's.

    make sweep ARGS="--faults 1000"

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
import warnings
from collections import Counter, deque
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.faults.faulty import FaultyService
from tests.faults.schedule import choose_faults, is_critical, kind_of, pack_runs, sites
from tests.faults.scripts import KERNELS, SCRIPTS
from tests.faults.trials import trial, undisturbed
from tests.faults.upgrade import FOLDERS, UPGRADE, upgrade, upgrade_trial

_TRIES = 4
# Long enough that services which start side by side seldom look frozen.
_ACTOR_TIMEOUT = 3
_ALL = [*SCRIPTS, UPGRADE[0]]


class Sweep:
    def __init__(self, folder, expected, runs):
        self._folder, self._expected, self._runs = folder, expected, deque(runs)
        self._planned, self._started = _blows(f for run in runs for f in run), time.monotonic()
        self._tries, self._printing = Counter(), threading.Lock()
        self.passed, self.failed = [], []

    def work(self):
        """Take runs until none is left. After a failure, the next gets a new service."""
        while self._runs:
            folder = Path(tempfile.mkdtemp(dir=self._folder), "data")
            with FaultyService(folder, PANELVOL_ACTOR_TIMEOUT_SECONDS=_ACTOR_TIMEOUT) as service:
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
            if (script, kernel) == UPGRADE:
                fired = upgrade_trial(service, run, self._expected[UPGRADE])
            else:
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
        self._say(f"{script}, {kernel}: {_blows(fired)} faults")
        return True

    def _say(self, text):
        minutes = (time.monotonic() - self._started) / 60
        with self._printing:
            print(f"{_blows(self.passed):5}/{self._planned} {minutes:5.1f} min  {text}", flush=True)

    def report(self):
        tally = Counter((kind_of(f), f.script) for f in self.passed for _ in f.blows)
        scripts = [*dict.fromkeys(script for script, _ in self._expected)]
        print(f"\n{'':40}", *(f"{heading:>9}" for heading in [*scripts, "all"]))
        for kind in sorted({kind for kind, _ in tally}):
            counts = [tally[kind, script] for script in scripts]
            print(f"{' '.join(kind):40}", *(f"{count:9}" for count in [*counts, sum(counts)]))
        kernels = Counter(fault.kernel for fault in self.passed for _ in fault.blows)
        print("by kernel:", ", ".join(f"{name} {count}" for name, count in sorted(kernels.items())))
        print(self._coverage("service", "points around a commit or in a migration", is_critical))
        print(self._coverage("service", "crash points"))
        print(self._coverage("actor", "crash points"))
        print(f"{_blows(self.passed)} faults fired and changed no answer")
        print(f"{len(self.failed)} runs failed")

    def _coverage(self, victim, what, counts=lambda point: True):
        """With either kernel."""
        places = {
            (script, write, point, number)
            for script, kernel, write, point, number in sites(self._expected)
            if counts(point) and (victim == "service" or (script, kernel) != UPGRADE)
        }
        hit = places & {
            (fault.script, fault.write, *fault.blows[0][2:])
            for fault in self.passed
            if fault.blows[0][:2] == ("kill", victim)
        }
        return f"{victim} killed at {len(hit)} of {len(places)} {what}"


def _blows(faults):
    return sum(len(fault.blows) for fault in faults)


def _options():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=4, help="services that run side by side")
    parser.add_argument("--part", default="1/1", help="such as 2/3: a share of the same sweep")
    parser.add_argument("--script", action="append", choices=_ALL, help="by default, all")
    return parser.parse_args()


def _undisturbed_runs(folder, scripts):
    # Compiling may hold an actor up, and nothing must disturb these runs.
    with FaultyService(Path(folder, "data"), PANELVOL_ACTOR_TIMEOUT_SECONDS=60) as service:
        played = [script for script in scripts if script in SCRIPTS]
        expected = {(s, k): undisturbed(service, s, k) for s in played for k in KERNELS}
        if UPGRADE[0] in scripts:
            expected[UPGRADE] = [upgrade(service, folder=at) for at in range(len(FOLDERS))]
        return expected


def main():
    options = _options()
    part, parts = map(int, options.part.split("/"))
    folder, rng = tempfile.mkdtemp(prefix="sweep-"), random.Random(options.seed)
    # The scripts draw warnings on purpose, and threads cannot each keep a filter of their own.
    warnings.simplefilter("ignore")
    print(f"Making the undisturbed runs. Logs are in {folder}", flush=True)
    expected = _undisturbed_runs(folder, options.script or _ALL)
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

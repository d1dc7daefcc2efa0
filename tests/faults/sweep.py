"""Kill something at a numbered crash point, and compare the outcome with an undisturbed run.

`python -m tests.faults.sweep` runs every fault, which takes about half an hour. The test suite runs
a seeded few.
"""

import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from panelvol_client import Client
from tests.faults.launcher import write_plan
from tests.markets import SMALL, answers, ragged_market
from tests.processes import PATIENCE, Service, alive, wait_until

KERNELS = ("collapsed", "gibbs")
MARKET = ragged_market(days=40)
FAULTY = MARKET.copy()
FAULTY.iloc[20, 4] = 0.3


def scenario(panel, kernel):
    panel.create(kernel=kernel, batch_days=16, max_iterations=30, **SMALL)
    panel.post(FAULTY[:18])
    panel.post(FAULTY[18:])
    panel.post(MARKET[20:21], replace=True)
    panel.flush()


def replay(panel, kernel):
    panel.create(kernel=kernel, batch_days=2, max_iterations=30, **SMALL)
    for day in range(len(MARKET)):
        panel.post(MARKET[day : day + 1])


class FaultyService(Service):
    """Takes a snapshot after every update, and is restarted when it dies, as by systemd."""

    def __init__(self, folder, **variables):
        self.faults = Path(f"{folder}.faults")
        self.faults.mkdir()
        write_plan(self.faults, [])
        launcher = [sys.executable, "-m", "tests.faults.launcher"]
        variables = {"FAULTS": self.faults, "PANELVOL_SNAPSHOT_SECONDS": 0, **variables}
        super().__init__(folder, "--actors", 2, command=launcher, **variables)

    def lines(self, name):
        path = self.faults / name
        return path.read_text().splitlines() if path.exists() else []

    def outcome(self, script, kernel, plan=(), meanwhile=None):
        """The answers after `script`, and the crash points that it reached."""
        with Client(self.url, retry_seconds=PATIENCE) as client, ThreadPoolExecutor(1) as thread:
            panel, already = client.panel("swept"), len(self.lines("reached"))
            write_plan(self.faults, plan)
            work, family = thread.submit(script, panel, kernel), self.children()
            if meanwhile:
                meanwhile(already)
            while not (work.done() and (work.exception() or self._is_calm())):
                if self.process.poll() is not None:
                    wait_until(lambda f=family: not alive(f), "Ray has followed the service")
                    self.launch()
                    family = []
                time.sleep(0.02)
            work.result()
            reached, found = self.lines("reached")[already:], answers(panel)
            found["stored"] = panel.observations().to_csv()
            panel.delete()
        return found, reached

    def _is_calm(self):
        """Every planned fault has fired, and has been recovered from."""
        is_spent = (self.faults / "plan").read_text() == "[]"
        return is_spent and self.is_ready() and len(alive(self.actors())) == 2 and self.is_ready()


class Sweep:
    def __init__(self, service):
        self.service, self.faults = service, Counter()
        self.expected = {(s, k): service.outcome(s, k) for s in (scenario, replay) for k in KERNELS}

    def plans(self, kernel):
        points = self.expected[scenario, kernel][1]
        numbers = range(1, len(points) + 1)
        plans = [[(victim, n)] for victim in ("service", "actor") for n in numbers]
        calls = [n for n in numbers if points[n - 1] == "before actor call"]
        plans += [
            [(victim, n)] for victim in ("raylet", "gcs_server", "driver") for n in calls[1:3]
        ]
        # A second fault strikes while the second update, committed but not computed, is recovered.
        plans += [[("service", calls[1]), ("service", n)] for n in (1, 2, 4, 6)]
        return plans + [[("actor", calls[1]), ("actor", n)] for n in range(1, 8)]

    def check_plan(self, kernel, plan):
        before = len(self.service.lines("fired"))
        assert self.service.outcome(scenario, kernel, plan)[0] == self.expected[scenario, kernel][0]
        fired = self.service.lines("fired")[before:]
        assert len(fired) == len(plan)
        self.faults.update(f"{kernel}: {victim}" for victim, _ in plan)
        return fired

    def check_kill_from_outside(self, kernel, victim, rng):
        """A SIGKILL at no chosen point, in the middle of a day-by-day replay."""
        expected, points = self.expected[replay, kernel]

        def strike(already):
            after = already + rng.randrange(5, len(points) // 2)
            wait_until(
                lambda: len(self.service.lines("reached")) > after, "the replay is under way"
            )
            time.sleep(rng.uniform(0, 0.01))
            (
                self.service.process if victim == "service" else rng.choice(self.service.actors())
            ).kill()

        assert self.service.outcome(replay, kernel, meanwhile=strike)[0] == expected
        self.faults[f"{kernel}: {victim}, from outside"] += 1


def main():
    rng = random.Random(0)
    with tempfile.TemporaryDirectory() as folder, FaultyService(Path(folder, "data")) as service:
        sweep = Sweep(service)
        for kernel in KERNELS:
            for plan in sweep.plans(kernel):
                print(kernel, plan, sweep.check_plan(kernel, plan), flush=True)
            for victim in ["service"] * 3 + ["actor"] * 5:
                sweep.check_kill_from_outside(kernel, victim, rng)
    print(*(f"{count:4} {kind}" for kind, count in sorted(sweep.faults.items())), sep="\n")
    print(f"{sweep.faults.total()} faults, each ending with the draws of an undisturbed run")


if __name__ == "__main__":
    main()

"""A service whose processes can be killed and frozen, and that is restarted as by systemd."""

import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import psutil

from tests.faults.launcher import SIGNALS, choose, is_frozen, running, write_plan
from tests.faults.write_release import OWN_MODEL
from tests.processes import Service, alive, wait_until

ACTOR_TIMEOUT = 2


class FaultyService(Service):
    """Takes a snapshot after every update."""

    module = "tests.faults.launcher"

    def __init__(self, folder, **variables):
        self.faults = Path(f"{folder}.faults")
        self.faults.mkdir()
        self.arm([])
        usual = {"PANELVOL_SNAPSHOT_SECONDS": 0, "PANELVOL_ACTOR_TIMEOUT_SECONDS": ACTOR_TIMEOUT}
        variables = {"FAULTS": self.faults, **usual, **variables}
        super().__init__(folder, "--actors", 2, *OWN_MODEL, **variables)
        self._family, self._events, self._read_to = [], [], 0

    def arm(self, plan):
        write_plan(self.faults, plan)

    def reached(self):
        path = self.faults / "reached"
        return path.read_text().splitlines() if path.exists() else []

    def events(self, *names):
        with self.log.open("rb") as log:
            log.seek(self._read_to)
            lines = log.read().rpartition(b"\n")[0]
        self._read_to += len(lines)
        self._events += [json.loads(line) for line in lines.splitlines() if line.startswith(b"{")]
        return [event for event in self._events if event["event"] in names]

    def struck_since(self, faults):
        return [tuple(event["fault"]) for event in self.events("fault")[faults:]]

    def strike(self, action, victim, rng):
        """From outside, at no chosen point."""
        chosen = choose(wait_until(lambda: running(self.process.pid, victim), victim), victim, rng)
        facts = {"fault": [action, victim, None], "pids": [process.pid for process in chosen]}
        with self.log.open("a") as log:
            log.write(json.dumps({"event": "fault", **facts}) + "\n")
        for process in chosen:
            process.send_signal(SIGNALS[action])

    def wait_until_recovered(self):
        """Every victim has been replaced or, if it was only paused, has been thawed."""
        wait_until(lambda: self._has_new_actors() and self.is_ready(), "the service has recovered")
        victims = {pid for e in self.events("fault")[-2:] if not _is_pause(e) for pid in e["pids"]}
        wait_until(lambda: not victims & self._family_now(), "the victims are gone")
        wait_until(lambda: not any(map(is_frozen, self._family)), "nothing is stalled")

    def _has_new_actors(self):
        events = [e for e in self.events("fault", "actors ready") if not _is_pause(e)]
        return events[-1]["event"] == "actors ready"

    def _family_now(self):
        self._family = alive({*self._family, *self.children()})
        return {process.pid for process in self._family}

    def supervising(self, work):
        """The result of `work()`, during which the service is kept running."""
        with ThreadPoolExecutor(1) as thread:
            future = thread.submit(work)
            while not wait([future], 0.05).done:
                if self.process.poll() is not None:
                    self._restart()
                elif is_frozen(psutil.Process(self.process.pid)):
                    # For long enough that all of its deadlines pass.
                    time.sleep(self.variables["PANELVOL_ACTOR_TIMEOUT_SECONDS"] + 1)
                    self.process.send_signal(signal.SIGCONT)
            return future.result()

    def _restart(self):
        assert self.process.poll() == -signal.SIGKILL, "the service ended by itself"
        wait_until(lambda: not alive(self._family), "Ray has followed the service")
        self.launch()

    def stop(self, how=signal.SIGTERM):
        if self.process:
            self.process.send_signal(signal.SIGCONT)
        return super().stop(how)


def _is_pause(event):
    action, victim, _ = event.get("fault", [None] * 3)
    return action == "stall" or (action, victim) == ("freeze", "service")

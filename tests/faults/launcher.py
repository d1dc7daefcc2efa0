"""`panelvol serve`, with a hook on its crash points.

FAULTS names a folder. `plan` in it lists [action, victim, point, n]: at the n-th crash point of
that name from now, the victim is killed, frozen, or stalled for a second, and the next entry
begins. Every point is appended to `reached`, and every fault to the service's log. While `hold`
exists, restoring waits.
"""

import json
import logging
import os
import random
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

from panelvol_cli.main import main
from panelvol_service import crash_points
from tests.processes import alive, descendants

FOLDER = Path(os.environ.get("FAULTS", ""))
SIGNALS = {"kill": signal.SIGKILL, "freeze": signal.SIGSTOP, "stall": signal.SIGSTOP}
_STALL_SECONDS = 1
_one_at_a_time = threading.Lock()
_struck = set()


def running(service, victim):
    """The processes of a service that go by this name, and are neither dead nor frozen."""
    if victim == "service":
        found = [psutil.Process(service)]
    elif victim == "driver":
        found = psutil.Process(service).children()
    else:
        found = descendants(service, "ray::BlockActor" if victim.startswith("actor") else victim)
    return [process for process in alive(found) if not is_frozen(process)]


def is_frozen(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_STOPPED
    return False


def choose(processes, victim, rng):
    """`actors` means them all, and `actor` one."""
    return processes if victim == "actors" else rng.sample(processes, min(len(processes), 1))


def strike(action, victim, point):
    spared = [process for process in running(os.getpid(), victim) if process not in _struck]
    if not (chosen := choose(spared, victim, random.Random(point))):
        return
    facts = {"fault": [action, victim, point], "pids": [process.pid for process in chosen]}
    logging.getLogger("panelvol.faults").warning("fault", extra=facts)
    for process in chosen:
        if action == "stall":
            threading.Timer(_STALL_SECONDS, _send, (process, signal.SIGCONT)).start()
        elif victim != "service":
            _struck.add(process)
        _send(process, SIGNALS[action])


def _send(process, number):
    with suppress(psutil.NoSuchProcess):
        process.send_signal(number)


def reach(point):
    with (FOLDER / "reached").open("a") as reached:
        print(point, file=reached)
    while point == "before restore" and (FOLDER / "hold").exists():
        time.sleep(0.02)
    with _one_at_a_time:
        plan = json.loads((FOLDER / "plan").read_text())
        if not plan or plan[0][2] != point:
            return
        (action, victim, _, count), *rest = plan
        write_plan(FOLDER, [[action, victim, point, count - 1], *rest] if count > 1 else rest)
        if count == 1:
            strike(action, victim, point)


def write_plan(folder, plan):
    following = folder / f"next-{os.getpid()}"
    following.write_text(json.dumps(plan))
    following.replace(folder / "plan")


if __name__ == "__main__":
    crash_points.hook = reach
    main()

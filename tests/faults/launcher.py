"""`panelvol serve`, with a hook on its crash points.

FAULTS names a folder. `plan` in it lists [victim, n] pairs: at the n-th crash point from now, the
victim is killed and the next pair begins. Every point is appended to `reached`, and every kill to
`fired`. While `hold` exists, restoring waits.
"""

import json
import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import psutil

from panelvol_cli.main import main
from panelvol_service import crash_points
from tests.processes import descendants

FOLDER = Path(os.environ.get("FAULTS", ""))


def kill(victim):
    if victim == "service":
        os.kill(os.getpid(), signal.SIGKILL)
    named = descendants(os.getpid(), "ray::BlockActor" if victim == "actor" else victim)
    for process in (psutil.Process().children() if victim == "driver" else named)[:1]:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def reach(point):
    with (FOLDER / "reached").open("a") as reached:
        print(point, file=reached)
    while point == "before restore" and (FOLDER / "hold").exists():
        time.sleep(0.02)
    if not (plan := json.loads((FOLDER / "plan").read_text())):
        return
    (victim, countdown), *rest = plan
    write_plan(FOLDER, [[victim, countdown - 1], *rest] if countdown > 1 else rest)
    if countdown == 1:
        with (FOLDER / "fired").open("a") as fired:
            print(victim, "at", point, file=fired)
        kill(victim)


def write_plan(folder, plan):
    (folder / "next").write_text(json.dumps(plan))
    (folder / "next").replace(folder / "plan")


if __name__ == "__main__":
    crash_points.hook = reach
    main()

"""The process that talks to Ray on the service's behalf.

Ray ends its driver when the cluster dies, replaces its signal handlers and needs another HOME. In
a process of its own, none of that touches the service, which starts a new one when this one ends.
"""

import os
import shutil
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import psutil

from panelvol.errors import PanelvolError, UnavailableError
from panelvol_actors.link import ALIVE, Link
from panelvol_actors.reasons import last_complaint, reason_in
from panelvol_actors.startup import start_ray

_VITAL_PROCESSES = {"gcs_server", "raylet"}


def main() -> None:
    link, scratch = Link(socket.socket(fileno=int(sys.argv[1]))), Path(sys.argv[2])
    link.socket.set_inheritable(False)
    threading.Thread(target=_end_with_service, args=(scratch,), daemon=True).start()
    try:
        _serve(link, scratch)
    except Exception as error:
        print(f"{type(error).__name__}: {reason_in(error)}", flush=True)
    finally:
        _end(scratch)


def _serve(link: Link, scratch: Path) -> None:
    """Answers (method, arguments) with (result, None) or (None, error)."""
    address, size, timeout = link.receive()
    try:
        start_ray(scratch, address, cpus=size)
        from panelvol_actors.pool import ActorPool

        pool = ActorPool(size, address is None, timeout, lambda: link.send(ALIVE))
    except Exception as error:
        failed = f"cannot join the Ray cluster at {address}" if address else "cannot start Ray"
        link.send((None, UnavailableError(f"{failed}: {reason_in(error)}")))
        while True:
            link.receive()
    link.send((None, None))
    threading.Thread(target=_end_with_ray, args=(scratch,), daemon=True).start()
    while True:
        method, arguments = link.receive()
        try:
            link.send((getattr(pool, method)(*arguments), None))
        except PanelvolError as error:
            link.send((None, error))


def _end_with_service(scratch: Path) -> None:
    """Standard input is a pipe that closes when the service ends, even by SIGKILL."""
    os.read(0, 1)
    _end(scratch)


def _end_with_ray(scratch: Path) -> None:
    """An embedded Ray cannot outlive these, but would take a minute to notice."""
    children = {child.name(): child for child in psutil.Process().children()}
    vital = {name: children[name] for name in _VITAL_PROCESSES & set(children)}
    while not (ended := [name for name, child in vital.items() if _has_ended(child)]):
        time.sleep(0.1)
    try:
        # The service reports this line, as Ray's logs go with the scratch folder.
        logs = scratch / "session_latest" / "logs"
        complaint = last_complaint(logs.glob(f"{ended[0]}.*"))
        print(f"Ray's {ended[0]} ended" + (f": {complaint}" if complaint else ""), flush=True)
    finally:
        _end(scratch)


def _has_ended(process: psutil.Process) -> bool:
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.Error:
        return True


def _end(scratch: Path) -> NoReturn:
    """Ray holds nothing worth saving, so it is killed, not asked."""
    try:
        kill_descendants(psutil.Process())
        shutil.rmtree(scratch, ignore_errors=True)
    finally:
        os._exit(0)


def kill_descendants(parent: psutil.Process) -> None:
    """Freeze before killing, so that none can start another unseen."""
    frozen: set[psutil.Process] = set()
    with suppress(psutil.Error):
        while found := set(parent.children(recursive=True)) - frozen:
            frozen |= found
            for process in found:
                with suppress(psutil.Error):
                    process.suspend()
    for process in frozen:
        with suppress(psutil.Error):
            process.kill()


if __name__ == "__main__":
    main()

"""The service's handle on its actors. It survives the death of any of them, and of Ray itself."""

import logging
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import psutil

from panelvol.errors import PanelvolError, UnavailableError
from panelvol_actors.driver import kill_descendants
from panelvol_actors.link import pack, receive, send, unpack
from panelvol_actors.startup import LONGEST_SCRATCH_PATH

log = logging.getLogger("panelvol.actors")
_JOIN_SECONDS, _REPAIR_SECONDS = 45, 180
# Each actor is one thread's worth of work, and the actors together fill the cores.
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
# glibc then reuses the driver's large buffers. Faulting in new ones costs more than filling them.
_KEEP_BUFFERS = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**27)}


class ActorsLostError(UnavailableError):
    """Actors died, and their shards with them. A later call starts new, empty ones."""


class _Driver:
    """One run of the driver process."""

    def __init__(self, address: str | None, size: int | None) -> None:
        short_enough = (
            len(tempfile.gettempdir().encode()) + len("/pv-12345678") <= LONGEST_SCRATCH_PATH
        )
        self._scratch = tempfile.mkdtemp(prefix="pv-", dir=None if short_enough else "/tmp")
        self._link, theirs = socket.socketpair()
        inherited = {name: value for name, value in os.environ.items() if name != "PANELVOL_TOKEN"}
        with theirs, open(f"{self._scratch}/driver.log", "wb") as output:
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-Pm",
                    "panelvol_actors.driver",
                    str(theirs.fileno()),
                    self._scratch,
                ],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                pass_fds=[theirs.fileno()],
                # Ray puts this folder on the actors' import path.
                cwd=self._scratch,
                env=inherited | _ONE_THREAD | _KEEP_BUFFERS,
                # Ctrl-C is for the service, which first finishes what it is doing.
                start_new_session=True,
            )
        send(self._link, (address, size))
        # Starting the actors needs nothing more from the service, which has its own start-up to do.
        send(self._link, ("repair", ()))

    def ask(self, method: str, *arguments: object, timeout: float | None = None) -> Any:
        send(self._link, (method, arguments))
        return self.answer(timeout)

    def answer(self, timeout: float | None) -> Any:
        self._link.settimeout(timeout)
        result, error = receive(self._link)
        if error is not None:
            raise error
        return result

    def stop(self) -> None:
        with suppress(psutil.Error):
            kill_descendants(psutil.Process(self._process.pid))
        # A driver that was killed has orphans, which are still in its group.
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        with suppress(OSError):
            self._link.shutdown(socket.SHUT_RDWR)
        self._link.close()
        if self._process.stdin:
            self._process.stdin.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


class Cluster:
    """Calls go one at a time, so that each actor has at most one in flight."""

    def __init__(self, address: str | None = None, actors: int | None = None) -> None:
        """Starts Ray in the background; `connect` waits for it."""
        self._address, self._wanted = address, actors
        self._lock, self._driver_lock = threading.Lock(), threading.Lock()
        self._driver: _Driver | None = _Driver(address, actors)
        self._joined = self._closed = False
        # Each actor's node. Empty while there is no full set of actors.
        self.nodes: list[str] = []
        # Counts the losses. Shards that were loaded in an earlier generation are gone.
        self.generation = 0

    def connect(self) -> tuple[int, int]:
        """Wait for a full set of actors. Returns the generation and the number of actors."""
        with self._lock:
            if not self.nodes:
                self._repair()
            return self.generation, len(self.nodes)

    def call(self, generation: int, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Call a method of `ShardHost` on every actor, each with its own arguments."""
        messages = [pack((method, each)) for each in arguments]
        with self._lock:
            if generation != self.generation:
                raise ActorsLostError("the actors were restarted")
            answers = [unpack(frames) for frames in self._ask("call", messages)]
        for _, fault in answers:
            if fault:
                raise PanelvolError(fault)
        return [result for result, _ in answers]

    def check(self) -> None:
        """Notice the death of idle actors. A call in flight notices for itself."""
        if self._lock.acquire(blocking=False):
            try:
                with suppress(ActorsLostError):
                    if self.nodes:
                        self._ask("ping", timeout=_REPAIR_SECONDS)
            finally:
                self._lock.release()

    def close(self) -> None:
        """End every process that this started. A call in flight fails."""
        self._closed = True
        self._stop_driver()

    def _ask(self, method: str, *arguments: object, timeout: float | None = None) -> Any:
        try:
            return self._running_driver().ask(method, *arguments, timeout=timeout)
        except (PanelvolError, EOFError, OSError) as error:
            self.nodes, self.generation = [], self.generation + 1
            cause = str(error) if isinstance(error, PanelvolError) else "the link to Ray was lost"
            if not isinstance(error, PanelvolError):
                self._stop_driver()
            if not self._closed:
                log.warning("actors lost", extra={"cause": cause})
            raise ActorsLostError(cause) from error

    def _repair(self) -> None:
        driver = self._running_driver()
        try:
            if self._joined:
                nodes = driver.ask("repair", timeout=_REPAIR_SECONDS)
            else:
                nodes = driver.answer(_JOIN_SECONDS if self._address else _REPAIR_SECONDS)
        except PanelvolError:
            # An embedded Ray that cannot start an actor is simply replaced.
            if not (self._joined and self._address):
                self._stop_driver()
            raise
        except (EOFError, OSError) as error:
            self._stop_driver()
            raise UnavailableError(self._no_answer()) from error
        self._joined, self._wanted, self.nodes = True, len(nodes), nodes
        log.info("actors ready", extra={"actors": len(nodes), "nodes": sorted(set(nodes))})

    def _no_answer(self) -> str:
        if self._address is None:
            return "the embedded Ray stopped; check the free memory and the temporary folder"
        return f"no Ray cluster answers at {self._address}; check --ray-address and the head node"

    def _running_driver(self) -> _Driver:
        with self._driver_lock:
            if self._closed:
                raise UnavailableError("the service is stopping; try again once it is back")
            self._driver = self._driver or _Driver(self._address, self._wanted)
            return self._driver

    def _stop_driver(self) -> None:
        with self._driver_lock:
            if self._driver:
                self._driver.stop()
            self._driver, self._joined = None, False

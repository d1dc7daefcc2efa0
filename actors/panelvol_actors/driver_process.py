"""One run of the driver, as the service sees it."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from panelvol_actors.driver import kill_descendants
from panelvol_actors.environment import child_environment
from panelvol_actors.link import ALIVE, BROKEN, Link
from panelvol_actors.reasons import last_line
from panelvol_actors.startup import LONGEST_SCRATCH_PATH

# glibc then reuses the driver's large buffers. Faulting in new ones costs more than filling them.
_KEEP_BUFFERS = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(2**27)}
_NO_LAST_WORDS = "Ray's driver ended without a word, as when the system kills it for lack of memory"


class DriverLostError(Exception):
    """The driver has ended or hangs."""


class DriverProcess:
    def __init__(self, address: str | None, size: int | None, timeout: float) -> None:
        short_enough = (
            len(tempfile.gettempdir().encode()) + len("/pv-12345678") <= LONGEST_SCRATCH_PATH
        )
        self._scratch = tempfile.mkdtemp(prefix="pv-", dir=None if short_enough else "/tmp")
        ours, theirs = socket.socketpair()
        self._link = Link(ours)
        # It has no name, and so outlasts the scratch folder, which a dying driver removes.
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        with theirs:
            self._process = subprocess.Popen(
                [
                    sys.executable,
                    "-Pm",
                    "panelvol_actors.driver",
                    str(theirs.fileno()),
                    self._scratch,
                ],
                stdin=subprocess.PIPE,
                stdout=self._output,
                stderr=self._output,
                pass_fds=[theirs.fileno()],
                # Ray puts this folder on the actors' import path.
                cwd=self._scratch,
                env=child_environment() | _KEEP_BUFFERS,
                # Ctrl-C is for the service, which first finishes what it is doing.
                start_new_session=True,
            )
        self._link.send((address, size, timeout))
        # Starting the actors needs nothing more from the service, which has its own start-up to do.
        self._link.send(("repair", ()))

    def ask(self, method: str, *arguments: object, timeout: float) -> Any:
        with self._within(timeout):
            self._link.send((method, arguments))
        return self.answer(timeout)

    def answer(self, timeout: float) -> Any:
        """`timeout` is the longest silence, and not the longest wait."""
        with self._within(timeout):
            while (message := self._link.receive()) == ALIVE:
                pass
        result, error = message
        if error is not None:
            raise error
        return result

    @contextmanager
    def _within(self, timeout: float) -> Iterator[None]:
        try:
            self._link.socket.settimeout(timeout)
            yield
        except TimeoutError:
            raise DriverLostError(f"Ray showed no sign of life for {timeout:.0f} seconds") from None
        except BROKEN:
            raise DriverLostError(self._last_words() or _NO_LAST_WORDS) from None

    def _last_words(self) -> str:
        with suppress(OSError, ValueError):
            return last_line(self._output)
        return ""

    def stop(self) -> None:
        with suppress(psutil.Error):
            kill_descendants(psutil.Process(self._process.pid))
        # A driver that was killed has orphans, which are still in its group.
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._link.close()
        if self._process.stdin:
            self._process.stdin.close()
        self._output.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

"""Run a user's model in a process of its own, which can be ended without harm to any other panel.

Python cannot stop a thread, and compiled code that holds the GIL stops them all. So the process
arms `faulthandler`, which needs no GIL, to write its stack and exit. A thread puts that off for as
long as the model's methods keep returning.
"""

import faulthandler
import functools
import gc
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from types import FrameType
from typing import Any

from panelvol.errors import ModelError, PanelvolError
from panelvol.models.loading import ModelCode
from panelvol_actors.environment import child_environment
from panelvol_actors.errors import ActorsLostError
from panelvol_actors.link import BROKEN, Link

_TICK_SECONDS = 0.1
_FRAME = re.compile(r'^  File "(.*)", line (\d+) in (.*)$', re.MULTILINE)


@dataclass(frozen=True)
class Launch:
    code: ModelCode
    # How long one call of one of the model's methods may take.
    seconds: float


class ModelProcess:
    """It holds one object, and takes one call at a time. After `stop`, a new one is needed."""

    def __init__(self, launch: Launch) -> None:
        self._code, self._seconds = launch.code, launch.seconds
        ours, theirs = socket.socketpair()
        self._link = Link(ours)
        self._stack = tempfile.TemporaryFile()  # noqa: SIM115
        descriptors = theirs.fileno(), self._stack.fileno()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-Pm", __name__, *map(str, descriptors)],
                stdin=subprocess.DEVNULL,
                # What the model prints belongs in the log.
                stdout=2,
                pass_fds=descriptors,
                env=child_environment(),
                start_new_session=True,
            )
        self._has_code = False

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def hold(self, kind: Any, *arguments: object) -> None:
        """Make `kind(*arguments)` there."""
        self.call(None, kind, *arguments)

    def call(self, method: str | None, *arguments: object) -> Any:
        try:
            if not self._has_code:
                self._link.send((self._code, self._seconds))
                self._has_code = True
            self._link.send((method, arguments))
            result, error = self._link.receive()
        except BROKEN:
            raise self._cause_of_death() from None
        if error is not None:
            raise error
        return result

    def stop(self) -> None:
        """A call that is under way fails."""
        if self._process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._link.close()
        self._stack.close()

    def _cause_of_death(self) -> PanelvolError:
        status, dump = self._process.wait(), ""
        with suppress(OSError, ValueError):
            dump = os.pread(self._stack.fileno(), 2**20, 0).decode(errors="replace")
        self.stop()
        if status == -signal.SIGKILL:
            # No fault of the model's, as far as is known, and so worth another try.
            return ActorsLostError(
                f"the process that ran {self._code.name} was killed, as for a lack of memory"
            )
        # Innermost first.
        own = [frame for frame in _FRAME.findall(dump) if frame[0] in self._code.paths]
        culprit = f"{self._code.name}.{own[-1][2]}" if own else self._code.name
        place = f" at {own[0][0]}, line {own[0][1]}" if own else ""
        if dump.startswith("Timeout"):
            return ModelError(
                f"{culprit} did not return within {self._seconds:g} seconds, and was stopped"
                f"{place}; end its loop or, if it is only slow, raise "
                "PANELVOL_MODEL_TIMEOUT_SECONDS"
            )
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return ModelError(
            f"the process that ran {culprit} ended{place} ({how}); look for a crash in compiled "
            "code, or a call to exit"
        )


def _serve(link: Link, stack: int) -> None:
    """Answers (method, arguments) with (result, None) or (None, error)."""
    gc.set_threshold(50_000)
    parent = os.getppid()
    code, seconds = link.receive()
    faulthandler.enable(stack)

    @functools.cache
    def start() -> None:
        """Imports and compiling on import may take any time."""
        code.register()
        arguments = (code.paths, seconds, stack, parent)
        threading.Thread(target=_watch, args=arguments, daemon=True).start()

    held = None
    while True:
        method, arguments = link.receive()
        try:
            if method is None:
                held = None
                start()
                held, result = arguments[0](*arguments[1:]), None
            else:
                result = getattr(held, method)(*arguments)
        except PanelvolError as error:
            link.send((None, error))
        except (Exception, SystemExit) as error:
            link.send((None, PanelvolError(f"{type(error).__name__}: {error}")))
        else:
            link.send((result, None))


def _watch(paths: Collection[str], seconds: float, stack: int, parent: int) -> None:
    main, before = threading.main_thread().ident or 0, None
    while os.getppid() == parent:
        call = _outermost(main, paths)
        if call is None or call is not before:
            faulthandler.dump_traceback_later(seconds, file=stack, exit=True)
        before = call
        time.sleep(_TICK_SECONDS)
    os._exit(0)


def _outermost(thread: int, paths: Collection[str]) -> FrameType | None:
    # In Python 3.11, reading a frame can start a collection, in which its thread may free it.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        found = None
        frame: FrameType | None = sys._current_frames()[thread]
        while frame:
            found, frame = frame if frame.f_code.co_filename in paths else found, frame.f_back
        return found
    finally:
        if was_collecting:
            gc.enable()


if __name__ == "__main__":
    with suppress(*BROKEN):
        _serve(Link(socket.socket(fileno=int(sys.argv[1]))), int(sys.argv[2]))

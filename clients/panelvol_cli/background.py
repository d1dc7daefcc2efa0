"""Run a service inside this process."""

import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any


@contextmanager
def running_service(**settings: Any) -> Iterator[str]:
    """Yields the URL of a private service: quiet, on a free port, with a folder that is removed."""
    from panelvol_service.server import serving
    from panelvol_service.settings import ServiceSettings

    with ExitStack() as stack:
        if settings.get("data_dir") is None:
            settings["data_dir"] = stack.enter_context(
                tempfile.TemporaryDirectory(prefix="panelvol-")
            )
        private = {"host": "127.0.0.1", "port": 0, "log_level": "warning"}
        yield stack.enter_context(serving(ServiceSettings.load(**(private | settings))))


@contextmanager
def until_stopped() -> Iterator[Callable[[], None]]:
    """Ctrl-C, SIGTERM or a closed terminal ends the block in good order, and only once.

    Yields a function that waits for that.
    """
    signals, stopped = [signal.SIGINT, signal.SIGTERM], False
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signals.append(signal.SIGHUP)

    def stop(*_: object) -> None:
        nonlocal stopped
        if not stopped:
            stopped = True
            raise KeyboardInterrupt

    def wait() -> None:
        # The exception is lost if it strikes inside a callback, as it can while compiling.
        while not stopped:
            time.sleep(1)

    for number in signals:
        signal.signal(number, stop)
    with suppress(KeyboardInterrupt):
        yield wait

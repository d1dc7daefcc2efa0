"""Keep a command running until it is told to stop."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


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

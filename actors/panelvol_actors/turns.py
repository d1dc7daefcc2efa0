"""A lock that serves in order of arrival."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager


class Turns:
    """With a plain lock, a thread that releases it and asks again at once can starve the others."""

    def __init__(self) -> None:
        self._queue: deque[object] = deque()
        self._moved = threading.Condition()

    def __len__(self) -> int:
        """The threads that have their turn or wait for it."""
        return len(self._queue)

    @contextmanager
    def take(self) -> Iterator[None]:
        place = object()
        self._queue.append(place)
        try:
            with self._moved:
                self._moved.wait_for(lambda: self._queue[0] is place)
            yield
        finally:
            with self._moved:
                self._queue.remove(place)
                self._moved.notify_all()

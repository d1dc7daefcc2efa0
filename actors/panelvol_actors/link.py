"""Messages between a process and its own child, over a private socket pair."""

import pickle
import socket
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# A pickle and its arrays' buffers, which travel beside it and so are not copied into it.
Frames: TypeAlias = list[NDArray[np.uint8]]

# What the driver sends in place of an answer, to show that it is still at work.
ALIVE = "alive"
# A closed stream raises ValueError.
BROKEN = (EOFError, OSError, ValueError, pickle.UnpicklingError)


def pack(message: object) -> Frames:
    buffers: list[pickle.PickleBuffer] = []
    head = pickle.dumps(message, protocol=5, buffer_callback=buffers.append)
    parts = [memoryview(head), *(buffer.raw() for buffer in buffers)]
    return [np.frombuffer(part, np.uint8) for part in parts]


def unpack(frames: Frames) -> Any:
    return pickle.loads(frames[0].data, buffers=[frame.data for frame in frames[1:]])


class Link:
    """A pickle says where it ends, so the stream needs no other framing."""

    def __init__(self, end: socket.socket) -> None:
        self.socket, self._stream = end, end.makefile("rwb")

    def send(self, message: object) -> None:
        pickle.dump(message, self._stream, protocol=5)
        self._stream.flush()

    def receive(self) -> Any:
        """Raises one of `BROKEN` once the other side has gone."""
        return pickle.load(self._stream)

    def close(self) -> None:
        """A call that waits on it in another thread fails."""
        with suppress(*BROKEN), self.socket, self._stream:
            self.socket.shutdown(socket.SHUT_RDWR)

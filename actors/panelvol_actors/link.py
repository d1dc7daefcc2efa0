"""Messages between the service and its own child, the Ray driver, over a private socket pair."""

import pickle
import socket
import struct
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# A pickle and its arrays' buffers, which travel beside it and so are not copied into it.
Frames: TypeAlias = list[NDArray[np.uint8]]

# What the driver sends in place of an answer, to show that it is still at work.
ALIVE = "alive"


def pack(message: object) -> Frames:
    buffers: list[pickle.PickleBuffer] = []
    head = pickle.dumps(message, protocol=5, buffer_callback=buffers.append)
    parts = [memoryview(head), *(buffer.raw() for buffer in buffers)]
    return [np.frombuffer(part, np.uint8) for part in parts]


def unpack(frames: Frames) -> Any:
    return pickle.loads(frames[0].data, buffers=[frame.data for frame in frames[1:]])


def send(link: socket.socket, message: object) -> None:
    frames = pack(message)
    link.sendall(struct.pack(f"<{len(frames) + 1}Q", len(frames), *map(len, frames)))
    for frame in frames:
        link.sendall(frame.data)


def receive(link: socket.socket) -> Any:
    """Raises EOFError once the other side has gone."""
    count = int(_read(link, 8).view("<u8")[0])
    return unpack([_read(link, size) for size in _read(link, 8 * count).view("<u8").tolist()])


def _read(link: socket.socket, size: int) -> NDArray[np.uint8]:
    buffer, filled = np.empty(size, np.uint8), 0
    while filled < size:
        received = link.recv_into(buffer.data[filled:], 0, socket.MSG_WAITALL)
        if not received:
            raise EOFError
        filled += received
    return buffer

"""What some tests need of the machine.

`python -m tests.privileges COMMAND...` runs a command with no network but loopback.
"""

import ctypes
import fcntl
import os
import socket
import struct
import subprocess
import sys

import pytest

LOOPBACK_ONLY = [sys.executable, "-m", "tests.privileges"]
_NEW_NETWORK, _SET_INTERFACE_FLAGS, _UP = 0x40000000, 0x8914, 1


def need(present, what):
    """Skip where something is absent, except in CI."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def need_a_private_network():
    works = subprocess.run([*LOOPBACK_ONLY, "true"], capture_output=True).returncode == 0
    need(works, "Linux and root, for a network namespace")


def assert_loopback_only():
    assert [name for _, name in socket.if_nameindex() if _is_up(name)] == ["lo"]


def _is_up(name):
    with socket.socket() as handle:
        answer = fcntl.ioctl(handle, _SET_INTERFACE_FLAGS - 1, struct.pack("16s24x", name.encode()))
    return struct.unpack_from("H", answer, 16)[0] & _UP


if __name__ == "__main__":
    if ctypes.CDLL(None).unshare(_NEW_NETWORK) != 0:
        sys.exit("cannot make a network namespace")
    with socket.socket() as handle:
        fcntl.ioctl(handle, _SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", _UP))
    os.execvp(sys.argv[1], sys.argv[1:])

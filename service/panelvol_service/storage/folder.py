"""Claim a data folder for one service."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from panelvol.errors import StorageError


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """The operating system releases the claim when the process ends, however it ends."""
    lock = FileLock(folder / "lock", blocking=False, thread_local=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise StorageError(
            f"another panelvol is serving {folder}; stop it, or choose another --data-dir"
        ) from None
    except OSError as error:
        raise StorageError(
            f"cannot use {folder} as the data folder ({error.strerror}); choose another --data-dir"
        ) from None
    try:
        yield
    finally:
        lock.release()

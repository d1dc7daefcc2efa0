"""Copy a data folder while it is being served."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from panelvol.errors import ConflictError, StorageError
from panelvol_service.storage.faults import is_failed_write
from panelvol_service.storage.reader import (
    JOURNAL_FILE,
    check_structure,
    panel_ids,
    read_record,
    reading,
)


def back_up(folder: Path, target: Path) -> dict[str, int]:
    """Make `target` a data folder with a checked copy of the journal. Returns each panel's days.

    Snapshots are left out: a service rebuilds them.
    """
    if target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise ConflictError(f"{target} already exists; name a new or empty folder")
    with reading(folder) as source, _blaming(target):
        target.mkdir(mode=0o700, parents=True, exist_ok=True)
        # The journal appears under its own name only once it is whole.
        with tempfile.TemporaryDirectory(dir=target) as scratch:
            path = Path(scratch, JOURNAL_FILE)
            with closing(sqlite3.connect(path)) as copy:
                source.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
                check_structure(copy, folder / JOURNAL_FILE)
                days = {
                    name: read_record(copy, name, panel).ledger.history.days
                    for name, panel in panel_ids(copy).items()
                }
            path.rename(target / JOURNAL_FILE)
    descriptor = os.open(target, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
    return days


@contextmanager
def _blaming(target: Path) -> Iterator[None]:
    """The journal is only read, so a failed write is the target's."""
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        if isinstance(error, sqlite3.Error) and not is_failed_write(error):
            raise
        raise StorageError(
            f"cannot write the backup to {target} ({getattr(error, 'strerror', error)}); free some "
            "space on its disk, or name another folder. The journal is unharmed"
        ) from error

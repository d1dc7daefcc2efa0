"""Hand a deleted panel's space back, even on a full disk. SQLite needs space to free any."""

import sqlite3
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

# Enough to fold the usual log into the journal, and for a step of `reclaim`.
RESERVE_BYTES = 8 * 2**20
# Each table of a panel's rows, with the rest of its key.
_KEYS = {"days": "t", "updates": "t", "series": "position", "closes": "part", "changes": "number"}
_ORPHANS = "panel NOT IN (SELECT id FROM panels)"
_FREE_PAGES = (
    "SELECT 1 FROM pragma_freelist_count, pragma_auto_vacuum WHERE freelist_count AND auto_vacuum"
)
_FOLD = "PRAGMA wal_checkpoint(TRUNCATE)"
# Rows or pages in one commit. Other panels' writes go on between two.
_LONGEST_STEP = 4096


class Reserve:
    """Space that only a deletion may use. Its file has no name, and so ends with the process."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file: IO[bytes] | None = None
        self._take()

    @contextmanager
    def lent(self) -> Iterator[None]:
        self.close()
        try:
            yield
        finally:
            self._take()

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _take(self) -> None:
        """As much as there is."""
        with suppress(OSError):
            self._file = tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
            self._file.write(bytes(RESERVE_BYTES))


def reclaim(connection: sqlite3.Connection, lock: threading.Lock) -> None:
    """Remove the rows that belong to no panel, and shrink the file. What fails is left."""

    def succeeds(statement: str) -> bool:
        with lock, suppress(sqlite3.Error):
            connection.executescript(statement)
            return True
        return False

    def finds(query: str) -> bool:
        with lock, suppress(sqlite3.Error):
            return bool(connection.execute(f"{query} LIMIT 1").fetchall())
        return False

    def repeat(change: str, while_any: str) -> None:
        step = _LONGEST_STEP
        while step and finds(while_any):
            if not succeeds(change.format(step)):
                succeeds(_FOLD)
                step = step if succeeds(change.format(step)) else step // 8

    for table, key in _KEYS.items():
        rows = f"SELECT panel, {key} FROM {table} WHERE {_ORPHANS}"
        repeat(f"DELETE FROM {table} WHERE (panel, {key}) IN ({rows} LIMIT {{}})", rows)
    repeat("PRAGMA incremental_vacuum({})", _FREE_PAGES)
    # As late as may be, since the log may hold more of the panel than there is room to fold.
    succeeds(_FOLD)

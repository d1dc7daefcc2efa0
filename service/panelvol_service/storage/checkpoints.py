"""Fold the write-ahead log into the journal, in the background."""

import sqlite3
import threading
from contextlib import suppress
from pathlib import Path

_LOG_BYTES = 4 * 2**20
_IDLE_SECONDS = 0.5


class Checkpoints:
    """SQLite would do this inside a commit. Here it overlaps the actors' work instead."""

    def __init__(self, connection: sqlite3.Connection, lock: threading.Lock, journal: Path) -> None:
        self._connection, self._lock, self._log = connection, lock, Path(f"{journal}-wal")
        self._committed, self._stopped = threading.Event(), False
        self._unfolded = 0
        # Held by a deletion, whose room on a full disk a checkpoint would take.
        self.pause = threading.Lock()
        self._thread = threading.Thread(target=self._run, name="checkpoints", daemon=True)
        self._thread.start()

    def note(self, size: int) -> None:
        """Called after each commit, with the lock held and about the bytes that it wrote."""
        self._unfolded += size
        self._committed.set()

    def stop(self) -> None:
        self._stopped = True
        self._committed.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._stopped:
            is_busy = self._committed.wait(_IDLE_SECONDS)
            self._committed.clear()
            # A checkpoint that fails loses nothing, and a later one does its work.
            with suppress(sqlite3.Error, OSError):
                if self._unfolded > _LOG_BYTES:
                    self._fold("PASSIVE")
                elif not is_busy and self._log.stat().st_size > 2 * _LOG_BYTES:
                    # Only when idle: writing over an old log is faster than growing a new one.
                    self._fold("TRUNCATE")

    def _fold(self, mode: str) -> None:
        with self.pause, self._lock:
            self._unfolded = 0
            self._connection.execute(f"PRAGMA wal_checkpoint({mode})").fetchall()

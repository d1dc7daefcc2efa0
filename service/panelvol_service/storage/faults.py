"""Say what an error of SQLite means. Only what shows wrong bytes in the journal is damage."""

import sqlite3
from pathlib import Path

from panelvol.errors import StorageError


class DamagedError(StorageError):
    status = 500

    def __init__(self, what: str, sign: object) -> None:
        super().__init__(f"{what} is damaged ({sign}); restore the data folder from a backup")


def is_damage(error: sqlite3.Error) -> bool:
    if _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return True
    # The statements are fixed, so these mean that the schema or a text is not as it was written.
    signs = ("no such table", "no such column", "unsupported file format", "Could not decode")
    return str(error).startswith(signs)


def is_passing(code: int) -> bool:
    return code & 0xFF in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_NOMEM)


def is_failed_write(error: sqlite3.Error) -> bool:
    failures = ("FULL", "CANTOPEN", "IOERR_WRITE", "IOERR_FSYNC", "IOERR_TRUNCATE")
    return getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_") in failures


def explain(error: sqlite3.Error, path: Path) -> StorageError:
    if is_damage(error):
        return DamagedError(f"the journal {path}", error)
    if _code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return StorageError(
            f"the disk that holds the journal is full or failing ({error}), so nothing was "
            "stored; free some space, as by deleting a panel or the data folder's snapshots, and "
            "try again"
        )
    if _code(error) in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_BUSY):
        return StorageError(f"cannot use {path} ({error}); check its permissions and its users")
    return StorageError(
        f"SQLite {sqlite3.sqlite_version} could not use {path} ({error}), so nothing was stored. "
        "Nothing shows that the journal is harmed; try again"
    )


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF

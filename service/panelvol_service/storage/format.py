"""The journal's format: its tables, its version and the way from older versions."""

import sqlite3
from collections.abc import Callable
from pathlib import Path

from panelvol.errors import StorageError
from panelvol_service.crash_points import crash_point

APPLICATION_ID = 0x70766F6C  # "pvol"

_TABLES = (
    "CREATE TABLE commits (count INTEGER NOT NULL)",
    "INSERT INTO commits VALUES (0)",
    # `seal` is a checksum of the whole panel, through the chain of its days' digests.
    """CREATE TABLE panels (
        id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE,
        settings TEXT NOT NULL, kind TEXT NOT NULL, seal BLOB NOT NULL)""",
    """CREATE TABLE series (
        panel INTEGER NOT NULL, position INTEGER NOT NULL, name TEXT NOT NULL,
        PRIMARY KEY (panel, position)) WITHOUT ROWID""",
    # `cells` covers the first `width` series; `rows.py` has its layout.
    """CREATE TABLE days (
        panel INTEGER NOT NULL, t INTEGER NOT NULL, date TEXT NOT NULL, width INTEGER NOT NULL,
        cells BLOB NOT NULL, PRIMARY KEY (panel, t))""",
    # The t at which each update ends.
    """CREATE TABLE updates (
        panel INTEGER NOT NULL, t INTEGER NOT NULL, PRIMARY KEY (panel, t)) WITHOUT ROWID""",
)


def _create(connection: sqlite3.Connection) -> None:
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    for statement in _TABLES:
        connection.execute(statement)


# Format 2. No row of format 1 changes, and a panel with no closes keeps its seal.
_NIGHTLY_TABLES = (
    # `closes.py` has the parts.
    """CREATE TABLE closes (
        panel INTEGER NOT NULL, part TEXT NOT NULL, content BLOB NOT NULL,
        PRIMARY KEY (panel, part))""",
    # `entry` is JSON, and `replaced` an Arrow stream or empty.
    """CREATE TABLE changes (
        panel INTEGER NOT NULL, number INTEGER NOT NULL, entry TEXT NOT NULL,
        entry_checksum BLOB NOT NULL, replaced_checksum BLOB NOT NULL, replaced BLOB NOT NULL,
        PRIMARY KEY (panel, number))""",
)


def _add_closes_and_changes(connection: sqlite3.Connection) -> None:
    for statement in _NIGHTLY_TABLES:
        connection.execute(statement)
        crash_point("migration step")


def _keep_every_close(connection: sqlite3.Connection) -> None:
    """Format 3 changes no row: `closes.py` converts a panel's parts with its next write.

    That write comes after the panel's checksum has been checked, so it cannot hide damage.
    """


def _add_layouts(connection: sqlite3.Connection) -> None:
    """Format 4 has labels of any kind, and several variables in a day's cells.

    `layout` is the JSON of a panel's variables and zone. It is empty, and then no part of the
    seal, where there are neither. A panel of values gets its absent periods once it is loaded.
    """
    connection.execute("ALTER TABLE panels ADD COLUMN layout TEXT NOT NULL DEFAULT ''")


# Step n takes a journal from version n to n + 1. Add steps; never change a released one.
MIGRATIONS: list[Callable[[sqlite3.Connection], None]] = [
    _create,
    _add_closes_and_changes,
    _keep_every_close,
    _add_layouts,
]


def check_version(connection: sqlite3.Connection, path: Path) -> int:
    """Changes nothing, so a journal that is refused stays as it was."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (tables,) = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
    if tables and (application != APPLICATION_ID or version < 1):
        raise StorageError(f"{path} is damaged, or no panelvol journal; use another data folder")
    if version > len(MIGRATIONS):
        raise StorageError(
            f"{path} has format {version}, and this panelvol reads up to {len(MIGRATIONS)}; "
            "upgrade panelvol"
        )
    return version


def migrate(connection: sqlite3.Connection, version: int) -> None:
    """Each step is one transaction, so an interrupted upgrade resumes."""
    for number, step in enumerate(MIGRATIONS[version:], start=version + 1):
        crash_point("before migration")
        connection.execute("BEGIN IMMEDIATE")
        with connection:
            step(connection)
            connection.execute(f"PRAGMA user_version = {number}")
            crash_point("before migration commit")
        crash_point("after migration commit")

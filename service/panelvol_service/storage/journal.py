"""The one writer of the journal. Once a method returns, what it wrote survives any crash."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import cast

from panelvol.markets.ledger import MarketLedger
from panelvol.panel.changes import Entry
from panelvol.panel.ledger import Change
from panelvol.panel.settings import PanelSettings
from panelvol_service.crash_points import crash_point
from panelvol_service.storage.changes import write_entry
from panelvol_service.storage.checkpoints import Checkpoints
from panelvol_service.storage.closes import write_parts
from panelvol_service.storage.faults import DamagedError, explain
from panelvol_service.storage.format import check_version, migrate
from panelvol_service.storage.reader import (
    JOURNAL_FILE,
    Record,
    check_structure,
    panel_ids,
)
from panelvol_service.storage.rows import day_digest, encode_days, layout_of
from panelvol_service.storage.space import Reserve, reclaim

# SQLite takes a damaged or missing write-ahead log for an unfinished commit, and drops it in
# silence. This file holds the count of commits, outside SQLite, so that the loss shows.
COMMIT_COUNT_FILE = "commits"
_PRAGMAS = (
    "page_size = 16384",
    "auto_vacuum = INCREMENTAL",
    "journal_mode = WAL",
    "synchronous = FULL",
    "fullfsync = ON",
    "secure_delete = OFF",
    "wal_autocheckpoint = 0",
    # A checkpoint holds up writes while it waits for a reader, such as a backup.
    "busy_timeout = 100",
)
# About what any commit adds to the log, in pages of its tables and indexes.
_COMMIT_BYTES = 2**17


class Journal:
    def __init__(self, folder: Path) -> None:
        self._path, self._lock = folder / JOURNAL_FILE, threading.Lock()
        with ExitStack() as stack:
            self._count_file = os.open(folder / COMMIT_COUNT_FILE, os.O_RDWR | os.O_CREAT, 0o600)
            stack.callback(os.close, self._count_file)
            try:
                self._connection = sqlite3.connect(
                    self._path, isolation_level=None, check_same_thread=False
                )
                stack.callback(self._connection.close)
                self._open()
            except sqlite3.Error as error:
                raise explain(error, self._path) from error
            self._reserve = stack.enter_context(closing(Reserve(folder)))
            self._files = stack.pop_all()
        self._checkpoints = Checkpoints(self._connection, self._lock, self._path)

    def close(self) -> None:
        self._checkpoints.stop()
        with self._lock:
            self._files.close()

    def panel_ids(self) -> dict[str, int]:
        with self._lock:
            return panel_ids(self._connection)

    def create(self, name: str, settings: PanelSettings, address: str | None = None) -> Record:
        with self._transaction() as connection:
            inserted = connection.execute(
                "INSERT INTO panels VALUES (NULL, ?, '', '', x'', '')", [name]
            )
            panel = cast(int, inserted.lastrowid)
            given = settings.model_dump(exclude_defaults=True)
            detail = ", ".join(f"{setting} {value}" for setting, value in given.items())
            write_entry(connection, panel, Entry.now("create", detail, address))
            return self._sealed(Record(panel, name, MarketLedger.empty(settings)))

    def apply(
        self, record: Record, change: Change[MarketLedger], address: str | None = None
    ) -> Record:
        panel, ledger, kept = record.id, change.ledger, change.kept_days
        history, digests = ledger.history, list(record.digests[: kept + 1])
        known = history.series_at(kept)
        # A flush or a smaller batch size can end updates on days that are kept.
        ends = ledger.ends[record.ledger.updates_within(kept) :]
        days = max(history.days - kept, ledger.closes.days - record.ledger.closes.days)
        size = (
            8 * days * (len(history.series) * (1 + len(history.beside)) + len(ledger.closes.series))
        )
        with self._transaction(size) as connection:
            self._delete_after(panel, kept, known)
            renamed = _renamed(record.ledger.history.series, history.series, known)
            connection.executemany(
                "UPDATE series SET name = ? WHERE panel = ? AND position = ?",
                [(history.series[position], panel, position) for position in renamed],
            )
            joining = [(panel, *each) for each in enumerate(history.series[known:], start=known)]
            connection.executemany("INSERT INTO series VALUES (?, ?, ?)", joining)
            for day in encode_days(history, kept):
                connection.execute("INSERT INTO days VALUES (?, ?, ?, ?, ?)", [panel, *day])
                digests.append(day_digest(digests[-1], *day[1:]))
            connection.executemany("INSERT INTO updates VALUES (?, ?)", [(panel, t) for t in ends])
            parts = write_parts(connection, panel, record.ledger, ledger, record.parts)
            write_entry(connection, panel, Entry.of(change, address), change.replaced)
            return self._sealed(replace(record, ledger=ledger, digests=tuple(digests), parts=parts))

    def delete(self, panel: int) -> None:
        """One small commit removes the panel. Its other rows follow, as the disk has room."""
        with self._checkpoints.pause, self._reserve.lent():
            with self._transaction() as connection:
                connection.execute("DELETE FROM panels WHERE id = ?", [panel])
            reclaim(self._connection, self._lock)

    def _open(self) -> None:
        version = check_version(self._connection, self._path)
        check_structure(self._connection, self._path)
        commits = (
            self._connection.execute("SELECT count FROM commits").fetchone()[0] if version else 0
        )
        noted = os.pread(self._count_file, 20, 0).strip()
        if noted.isdigit() and int(noted) > commits:
            raise DamagedError(
                f"the journal {self._path}",
                f"it holds {commits} of {int(noted)} acknowledged writes; to go on without the "
                f"rest, delete the file {COMMIT_COUNT_FILE!r} beside it",
            )
        for pragma in _PRAGMAS:
            self._connection.execute(f"PRAGMA {pragma}")
        migrate(self._connection, version)
        self._note_count(commits)
        # What a crash or a full disk left of a deleted panel.
        reclaim(self._connection, self._lock)

    @contextmanager
    def _transaction(self, size: int = 0) -> Iterator[sqlite3.Connection]:
        with self._lock:
            try:
                self._connection.execute("BEGIN IMMEDIATE")
                with self._connection as connection:
                    yield connection
                    connection.execute("UPDATE commits SET count = count + 1")
                    [(commits,)] = connection.execute("SELECT count FROM commits").fetchall()
                    crash_point("before commit")
            except sqlite3.Error as error:
                raise explain(error, self._path) from error
            crash_point("after commit")
            self._note_count(commits)
            self._checkpoints.note(size + _COMMIT_BYTES)

    def _note_count(self, commits: int) -> None:
        # A count that lags behind is harmless, so it needs neither fsync nor success.
        with suppress(OSError):
            os.pwrite(self._count_file, b"%19d\n" % commits, 0)

    def _delete_after(self, panel: int, days: int, series: int) -> None:
        self._connection.execute("DELETE FROM days WHERE panel = ? AND t > ?", [panel, days])
        self._connection.execute("DELETE FROM updates WHERE panel = ? AND t > ?", [panel, days])
        self._connection.execute(
            "DELETE FROM series WHERE panel = ? AND position >= ?", [panel, series]
        )

    def _sealed(self, record: Record) -> Record:
        settings, history = record.ledger.settings.model_dump_json(), record.ledger.history
        self._connection.execute(
            "UPDATE panels SET settings = ?, kind = ?, layout = ?, seal = ? WHERE id = ?",
            [settings, history.kind, layout_of(history), record.seal(settings), record.id],
        )
        return record


def _renamed(before: tuple[str, ...], after: tuple[str, ...], kept: int) -> list[int]:
    if before is after or before[:kept] == after[:kept]:
        return []
    return [position for position in range(kept) if before[position] != after[position]]

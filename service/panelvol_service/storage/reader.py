"""Read a journal, and check that it is whole."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from panelvol.contract.settings import PanelSettings
from panelvol.data.history import History
from panelvol.data.observations import Observations
from panelvol.engine.ledger import Ledger
from panelvol.errors import NotFoundError, PanelvolError, StorageError
from panelvol_service.storage.format import check_version
from panelvol_service.storage.rows import day_digest, decode_days, seal

JOURNAL_FILE = "journal.sqlite3"
_DAYS_PER_READ = 128


class DamagedError(StorageError):
    status = 500

    def __init__(self, what: str, sign: object) -> None:
        super().__init__(f"{what} is damaged ({sign}); restore the data folder from a backup")


@dataclass(frozen=True)
class Record:
    """A panel as the journal holds it."""

    id: int
    name: str
    ledger: Ledger
    # digests[t] stands for the first t days.
    digests: tuple[int, ...] = (0,)

    def seal(self, settings: str) -> bytes:
        ledger = self.ledger
        return seal(
            [self.name, settings], ledger, len(ledger.ends), ledger.history.days, self.digests[-1]
        )


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view of the journal, even while a service writes to it."""
    path = folder / JOURNAL_FILE
    if not path.is_file():
        raise NotFoundError(f"{folder} holds no journal; name the service's folder with --data-dir")
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as connection:
            connection.execute("BEGIN")
            check_version(connection, path)
            yield connection
    except sqlite3.Error as error:
        raise explain(error, path) from error


def explain(error: sqlite3.Error, path: Path) -> StorageError:
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return StorageError(
            f"the disk that holds the journal is full or failing ({error}), so nothing was "
            "stored; free some space and try again"
        )
    if code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_BUSY):
        return StorageError(f"cannot use {path} ({error}); check its permissions and its users")
    return DamagedError(f"the journal {path}", error)


def check_structure(connection: sqlite3.Connection, path: Path) -> None:
    (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    if verdict != "ok":
        raise DamagedError(f"the journal {path}", " ".join(verdict.split()))


def panel_ids(connection: sqlite3.Connection) -> dict[str, int]:
    return dict(connection.execute("SELECT name, id FROM panels ORDER BY id"))


def read_record(connection: sqlite3.Connection, name: str, panel: int) -> Record:
    try:
        return _read_record(connection, name, panel)
    except (sqlite3.Error, PanelvolError, ValueError, TypeError, IndexError) as error:
        sign = str(error).splitlines()[0]
        raise DamagedError(f"the journal of panel {name!r}", sign) from error


def _read_record(connection: sqlite3.Connection, name: str, panel: int) -> Record:
    def select(query: str) -> sqlite3.Cursor:
        return connection.execute(query, [panel])

    stored, kind, sealed = select("SELECT settings, kind, seal FROM panels WHERE id = ?").fetchone()
    series = tuple(
        row[0] for row in select("SELECT name FROM series WHERE panel = ? ORDER BY position")
    )
    ends = tuple(row[0] for row in select("SELECT t FROM updates WHERE panel = ? ORDER BY t"))
    settings = PanelSettings.model_validate_json(stored)
    history, digests = History(settings.warmup), [0]
    days = select("SELECT date, width, cells FROM days WHERE panel = ? ORDER BY t")
    while rows := days.fetchmany(_DAYS_PER_READ):
        for row in rows:
            digests.append(day_digest(digests[-1], *row))
        known = series[: rows[-1][1]]
        dates = np.array([row[0] for row in rows], "datetime64[D]")
        history = history.extended(Observations(dates, known, decode_days(rows, len(known)), kind))
    record = Record(panel, name, Ledger(settings, history, ends), tuple(digests))
    if record.seal(stored) != sealed:
        raise ValueError("its checksum does not match")
    return record

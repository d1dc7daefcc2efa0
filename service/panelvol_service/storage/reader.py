"""Read a journal, and check that it is whole."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from panelvol.errors import NotFoundError, PanelvolError, StorageError
from panelvol.markets.ledger import MarketLedger
from panelvol.panel.settings import PanelSettings
from panelvol_service.storage.closes import Checksums, read_parts
from panelvol_service.storage.faults import DamagedError, explain, is_damage, is_passing
from panelvol_service.storage.format import check_version
from panelvol_service.storage.rows import day_digest, seal, with_days

JOURNAL_FILE = "journal.sqlite3"


@dataclass(frozen=True)
class Record:
    """A panel as the journal holds it."""

    id: int
    name: str
    ledger: MarketLedger
    # digests[t] stands for the first t days.
    digests: tuple[int, ...] = (0,)
    parts: Checksums = field(default_factory=dict)

    def seal(self, settings: str) -> bytes:
        ledger, labels = self.ledger, [self.name, settings]
        if self.parts:
            labels.append(str(sum(self.parts.values())))
        return seal(labels, ledger, len(ledger.ends), ledger.history.days, self.digests[-1])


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


def check_structure(connection: sqlite3.Connection, path: Path) -> None:
    (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    # SQLite reports a page that it failed to read as a finding, and not as an error.
    if (code := re.search(r"error code=(\d+)", verdict)) and is_passing(int(code[1])):
        raise StorageError(f"cannot read {path} ({code[0]}); check its disk, and try again")
    if verdict != "ok":
        raise DamagedError(f"the journal {path}", " ".join(verdict.split()))


def panel_ids(connection: sqlite3.Connection) -> dict[str, int]:
    return dict(connection.execute("SELECT name, id FROM panels ORDER BY id"))


def read_record(connection: sqlite3.Connection, name: str, panel: int) -> Record:
    try:
        return _read_record(connection, name, panel)
    except (sqlite3.Error, PanelvolError, ValueError, TypeError, IndexError) as error:
        if isinstance(error, sqlite3.Error) and not is_damage(error):
            raise
        sign = str(error).splitlines()[0]
        raise DamagedError(f"the journal of panel {name!r}", sign) from error


def _read_record(connection: sqlite3.Connection, name: str, panel: int) -> Record:
    def select(query: str) -> sqlite3.Cursor:
        return connection.execute(query, [panel])

    stored, kind, sealed = select("SELECT settings, kind, seal FROM panels WHERE id = ?").fetchone()
    # A journal that no service of this release has opened may still be in an earlier format.
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    layout = select("SELECT layout FROM panels WHERE id = ?").fetchone()[0] if version > 3 else ""
    series = tuple(
        row[0] for row in select("SELECT name FROM series WHERE panel = ? ORDER BY position")
    )
    ends = tuple(row[0] for row in select("SELECT t FROM updates WHERE panel = ? ORDER BY t"))
    settings = PanelSettings.model_validate_json(stored)
    empty, digests = MarketLedger.empty(settings), [0]

    def days() -> Iterator[tuple[str, int, bytes]]:
        for row in select("SELECT date, width, cells FROM days WHERE panel = ? ORDER BY t"):
            digests.append(day_digest(digests[-1], *row))
            yield row

    ledger = MarketLedger(settings, with_days(empty.history, days(), series, kind, layout), ends)
    record = Record(panel, name, ledger, tuple(digests))
    if version > 1:
        ledger, parts = read_parts(connection, panel, ledger)
        record = replace(record, ledger=ledger, parts=parts)
    if record.seal(stored) != sealed:
        raise ValueError("its checksum does not match")
    return record

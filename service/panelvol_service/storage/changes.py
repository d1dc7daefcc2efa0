"""The record of changes in the journal. An entry is written in its change's own transaction."""

import sqlite3
from collections.abc import Sequence

import pyarrow as pa
import xxhash

from panelvol.contract.repairs import ChangesQuery
from panelvol.contract.table import Table
from panelvol.engine.changes import Entry, changes_table, no_such_change, replaced_table
from panelvol.engine.replaced import REPLACED
from panelvol_service.storage.faults import DamagedError


def write_entry(
    connection: sqlite3.Connection, panel: int, entry: Entry, replaced: Sequence[pa.Table] = ()
) -> None:
    text, values = entry.model_dump_json(), _packed(replaced) if replaced else b""
    connection.execute(
        "INSERT INTO changes VALUES (?, ?, ?, ?, ?, ?)",
        [panel, _count(connection, panel) + 1, text, _checksum(text), _checksum(values), values],
    )


def read_changes(
    connection: sqlite3.Connection, name: str, panel: int, query: ChangesQuery
) -> Table:
    total = _count(connection, panel)
    numbers = query.among(total)
    rows = connection.execute(
        "SELECT entry, entry_checksum FROM changes WHERE panel = ? AND number >= ? AND number < ? "
        "ORDER BY number",
        [panel, numbers.start, numbers.stop],
    ).fetchall()
    if len(rows) != len(numbers) or any(_checksum(text) != checksum for text, checksum in rows):
        raise _damaged(name)
    entries = [Entry.model_validate_json(text) for text, _ in rows]
    return changes_table(name, dict(zip(numbers, entries, strict=True)), total)


def read_replaced(connection: sqlite3.Connection, name: str, panel: int, number: int) -> Table:
    query = "SELECT replaced, replaced_checksum FROM changes WHERE panel = ? AND number = ?"
    if not (row := connection.execute(query, [panel, number]).fetchone()):
        raise no_such_change(number)
    if _checksum(row[0]) != row[1]:
        raise _damaged(name)
    return replaced_table(name, number, [pa.ipc.open_stream(row[0]).read_all()] if row[0] else [])


def _count(connection: sqlite3.Connection, panel: int) -> int:
    latest = connection.execute("SELECT max(number) FROM changes WHERE panel = ?", [panel])
    return latest.fetchone()[0] or 0


def _packed(tables: Sequence[pa.Table]) -> bytes:
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(sink, REPLACED, options=options) as writer:
        for table in tables:
            writer.write_table(table)
    return sink.getvalue().to_pybytes()


def _checksum(content: str | bytes) -> bytes:
    return xxhash.xxh3_64_digest(content.encode() if isinstance(content, str) else content)


def _damaged(name: str) -> DamagedError:
    return DamagedError(f"the record of changes of panel {name!r}", "its checksum does not match")

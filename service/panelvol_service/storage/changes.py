"""The record of changes in the journal. An entry is written in its change's own transaction."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from tempfile import SpooledTemporaryFile
from typing import IO

import pyarrow as pa
import xxhash

from panelvol.panel.changes import (
    ChangesQuery,
    Entry,
    ReplacedQuery,
    changes_table,
    no_such_change,
    replaced_table,
)
from panelvol.tables.table import Table
from panelvol_service.storage.faults import DamagedError

_ROWS_AT_ONCE, _BYTES_AT_ONCE = 2**15, 2**22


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


def read_replaced(
    connection: sqlite3.Connection, name: str, panel: int, query: ReplacedQuery
) -> Iterator[Table]:
    """In pieces, of which there is at least one. They are checked now, and need no connection."""
    found = connection.execute(
        "SELECT rowid, entry, entry_checksum, replaced_checksum FROM changes "
        "WHERE panel = ? AND number = ?",
        [panel, query.change],
    ).fetchone()
    if not found:
        raise no_such_change(query.change)
    with (
        ExitStack() as stack,
        connection.blobopen("changes", "replaced", found[0], readonly=True) as blob,
    ):
        # A slow reader must not keep the journal from its checkpoints, so it gets a copy.
        copy, checksum = stack.enter_context(SpooledTemporaryFile(_BYTES_AT_ONCE)), xxhash.xxh3_64()
        while part := blob.read(_BYTES_AT_ONCE):
            checksum.update(part)
            copy.write(part)
        if (_checksum(found[1]), checksum.digest()) != found[2:]:
            raise _damaged(name)
        total = Entry.model_validate_json(found[1]).replaced_values
        stack.pop_all()
    return _pieces(copy, name, query, total)


def _pieces(copy: IO[bytes], name: str, query: ReplacedQuery, total: int) -> Iterator[Table]:
    def piece(*tables: pa.Table) -> Table:
        table = replaced_table(name, query.change, tables)
        return replace(table, facts=table.facts | {"total": total})

    stop, done = min(query.offset + (query.limit or total), total), 0
    with copy:
        if query.offset >= stop:
            yield piece()
            return
        copy.seek(0)
        for batch in pa.ipc.open_stream(copy):
            rows = range(max(query.offset - done, 0), min(stop - done, len(batch)))
            for first in rows[::_ROWS_AT_ONCE]:
                some = batch[first : min(first + _ROWS_AT_ONCE, rows.stop)]
                yield piece(pa.Table.from_batches([some]))
            if (done := done + len(batch)) >= stop:
                return


def _count(connection: sqlite3.Connection, panel: int) -> int:
    latest = connection.execute("SELECT max(number) FROM changes WHERE panel = ?", [panel])
    return latest.fetchone()[0] or 0


def _packed(tables: Sequence[pa.Table]) -> bytes:
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(sink, tables[0].schema, options=options) as writer:
        for table in tables:
            writer.write_table(table, _ROWS_AT_ONCE)
    return sink.getvalue().to_pybytes()


def _checksum(content: str | bytes) -> bytes:
    return xxhash.xxh3_64_digest(content.encode() if isinstance(content, str) else content)


def _damaged(name: str) -> DamagedError:
    return DamagedError(f"the record of changes of panel {name!r}", "its checksum does not match")

"""What a panel remembers of closes and repairs, as named parts of which a write stores the changed.

`series` and `facts` are JSON, `amendments` is that of `Amendments`, and `latest` and each
`marks DAY` are arrays of `closes.QUOTE`. A panel with neither closes nor repairs has no part.
"""

import sqlite3
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import orjson
import xxhash

from panelvol.data.amendments import Amendments
from panelvol.data.closes import QUOTE, Closes
from panelvol.engine.ledger import Ledger

Checksums: TypeAlias = dict[str, int]


def write_parts(
    connection: sqlite3.Connection, panel: int, before: Ledger, after: Ledger, checksums: Checksums
) -> Checksums:
    checksums = dict(checksums)
    for name, content in _changed_parts(before, after):
        if content is None:
            connection.execute("DELETE FROM closes WHERE panel = ? AND part = ?", [panel, name])
            del checksums[name]
        else:
            connection.execute("REPLACE INTO closes VALUES (?, ?, ?)", [panel, name, content])
            checksums[name] = _checksum(name, content)
    return checksums


def read_parts(connection: sqlite3.Connection, panel: int) -> tuple[Closes, Amendments, Checksums]:
    parts = dict(connection.execute("SELECT part, content FROM closes WHERE panel = ?", [panel]))
    series = tuple(orjson.loads(parts.get("series", b"[]")))
    closes = Closes(
        series,
        {name: position for position, name in enumerate(series)},
        np.frombuffer(parts.get("latest", b""), QUOTE),
        {
            int(name.removeprefix("marks ")): np.frombuffer(content, QUOTE)
            for name, content in parts.items()
            if name.startswith("marks ")
        },
        **orjson.loads(parts.get("facts", b"{}")),
    )
    amendments = Amendments.model_validate_json(parts.get("amendments", b"{}"))
    return closes, amendments, {name: _checksum(name, content) for name, content in parts.items()}


def _changed_parts(before: Ledger, after: Ledger) -> Iterator[tuple[str, bytes | None]]:
    """What has not changed is the same object."""
    old, new = before.closes, after.closes
    if after.amendments is not before.amendments:
        yield "amendments", after.amendments.model_dump_json().encode()
    if (new.base, new.max_gap) != (old.base, old.max_gap):
        yield "facts", orjson.dumps({"base": new.base, "max_gap": new.max_gap})
    if new.series is not old.series:
        yield "series", orjson.dumps(new.series)
    if new.latest is not old.latest:
        yield "latest", new.latest.tobytes()
    if new.marks is not old.marks:
        for day in old.marks.keys() - new.marks.keys():
            yield f"marks {day}", None
        for day, quotes in new.marks.items():
            if quotes is not old.marks.get(day):
                yield f"marks {day}", quotes.tobytes()


def _checksum(name: str, content: bytes) -> int:
    return xxhash.xxh3_64_intdigest(content, xxhash.xxh3_64_intdigest(name.encode()))

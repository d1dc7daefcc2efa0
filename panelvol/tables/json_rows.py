"""A long table's rows as JSON, by columns. A dict for each row takes longer than most answers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from panelvol.numerics.arrays import Ints

_FEWEST_ROWS = 500
# Indenting gives each value a line, as a newline within a string is escaped.
_A_LINE_EACH = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_INDENT_2
_NESTED = b"\n    "


def json_rows(columns: Mapping[str, Any]) -> bytes | None:
    """None for a short table, and for one with nested values."""
    if (count := len(next(iter(columns.values()), ()))) < _FEWEST_ROWS:
        return None
    from pyarrow.compute import binary_join_element_wise

    cells: list[pa.Array] = []
    for name, column in columns.items():
        if isinstance(column, np.ndarray):
            column = np.ascontiguousarray(column) if column.dtype == np.float64 else column.tolist()
        if _NESTED in (lines := orjson.dumps(column, option=_A_LINE_EACH)):
            return None
        cells.append(_keyed(lines, (b"," if cells else b"},{") + orjson.dumps(name) + b":"))
    rows = binary_join_element_wise(*cells, _texts(b"", np.zeros(count + 1, np.int64)))
    _, offsets, text = rows.buffers()
    return b"".join([b"[", memoryview(text)[2 : np.frombuffer(offsets, np.int64)[count]], b"}]"])


def _keyed(lines: bytes, key: bytes) -> pa.Array:
    """Each value of an indented list, behind `key`."""
    text, separator = b"," + lines[1:-2], b",\n  "
    starts = np.append(np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")) - 1, len(text))
    starts += np.arange(len(starts)) * (len(key) - len(separator))
    return _texts(text.replace(separator, key), starts)


def _texts(text: bytes, offsets: Ints) -> pa.Array:
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)

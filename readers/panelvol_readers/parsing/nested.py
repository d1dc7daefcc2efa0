"""From JSON to a grid: the largest table in it, however that is nested."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any, TypeAlias

import orjson

from panelvol.errors import InvalidInputError
from panelvol_readers.findings import NoTableError, quoted
from panelvol_readers.parsing.grid import Grid, check_filled
from panelvol_readers.parsing.workbook import cell_text
from panelvol_readers.spelling.dates import shape_of
from panelvol_readers.spelling.vocabulary import key

# Rows by column name. Those of a table with no header are keyed by position.
_Records: TypeAlias = list[dict[Any, Any]]
_DEEPEST = 8


def json_grid(data: bytes) -> Grid:
    records = _records(json_document(data), _DEEPEST)
    if len(records) < 2 and not any(shape_of(str(v)) for row in records for v in row.values()):
        start = quoted(" ".join(data[:200].decode(errors="replace").split()))
        raise NoTableError(f"this is JSON ({start}) with no dated table; download it again")
    names = list(dict.fromkeys(chain.from_iterable(records)))
    check_filled(len(records) * len(names), _size(records), "its objects share few keys")
    rows = [[cell_text(record.get(name)) for name in names] for record in records]
    return Grid.from_rows(rows if names[0] == 0 else [list(map(str, names)), *rows])


def json_document(data: bytes) -> Any:
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError as error:
        # Python writes NaN, which JSON lacks.
        data = re.sub(rb"(?<=[:,\[]) *+NaN\b", b"null", data)
        with suppress(orjson.JSONDecodeError):
            return orjson.loads(data)
        try:
            return [orjson.loads(line) for line in data.splitlines() if line.strip()]
        except orjson.JSONDecodeError:
            raise InvalidInputError(
                f"the JSON is truncated or damaged on line {error.lineno}; download it again"
            ) from error


def _records(node: Any, depth: int) -> _Records:
    if not depth or not node or not isinstance(node, dict | list):
        return []
    if isinstance(node, dict) and all(map(shape_of, node)):
        rows = [(day, row if isinstance(row, dict) else {1: row}) for day, row in node.items()]
        return [{"date": day, **_flat(row)} for day, row in rows]
    if isinstance(node, dict) and list(node) == list(map(str, range(len(node)))):
        return _records(list(node.values()), depth)
    if isinstance(node, list) and all(isinstance(row, str) and "," in row for row in node):
        node = [row.split(",") for row in node]
    if isinstance(node, list) and all(map(is_plain_list, node)):
        return [dict(enumerate(row)) for row in node if row]
    children = node.items() if isinstance(node, dict) else enumerate(node)
    tables = {name: found for name, child in children if (found := _records(child, depth - 1))}
    if isinstance(node, dict):
        return _with_symbol(node, max(_tables_of(node, tables), key=_size, default=[]))
    if 2 * len(tables) > len(node):
        return list(chain.from_iterable(tables.values()))
    return list(filter(None, (_flat(row) for row in node if isinstance(row, dict))))


def _tables_of(node: dict[str, Any], tables: dict[Any, _Records]) -> Iterator[_Records]:
    """Every table that an object may stand for."""
    lists = dict(_plain_lists(node, 4))
    length = max(map(len, lists.values()), default=0)
    columns = {name: cells for name, cells in lists.items() if len(cells) == length}
    # Yahoo's times are in UTC, where a session east of it opens the day before.
    if isinstance(offset := _flat(node).get("gmtoffset"), int) and "timestamp" in columns:
        columns["timestamp"] = [
            t + offset if isinstance(t, int) else t for t in columns["timestamp"]
        ]
    if len(columns) > 1:
        yield [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if len(tables) > 1 and len({tuple(table[0]) for table in tables.values()}) == 1:
        yield _joined(tables)
    for table in tables.values():
        names = node.get("columns") or node.get("column_names") or node.get("fields") or []
        if 0 in table[0] and is_plain_list(names) and len(names) == len(table[0]):
            table = [dict(zip(names, row.values(), strict=False)) for row in table]
            if len(lists.get("index", ())) == len(table):
                table = [{"date": day} | row for day, row in zip(node["index"], table, strict=True)]
        yield table


def _joined(tables: dict[str, _Records]) -> _Records:
    """Like tables are the columns of one if each holds a single value a day, or else series."""
    if any(len(row) != 2 or 1 not in row for table in tables.values() for row in table):
        return [row | {"ticker": name} for name, table in tables.items() for row in table]
    days: dict[Any, dict[str, Any]] = {}
    for name, table in tables.items():
        for day, value in map(dict.values, table):
            days.setdefault(day, {"date": day})[name] = value
    return list(days.values())


def _with_symbol(node: dict[str, Any], table: _Records) -> _Records:
    symbols = [v for name, v in _flat(node).items() if key(name) in ("symbol", "ticker")]
    if not table or not symbols or {"symbol", "ticker", 0} & set(table[0]):
        return table
    return [row | {"symbol": symbols[0]} for row in table]


def _size(table: _Records) -> int:
    return sum(map(len, table))


def _flat(row: dict[Any, Any]) -> dict[Any, Any]:
    """An object's plain values, and those of the objects in it."""
    row = {name: _unwrapped(value) for name, value in row.items()}
    inner = (value.items() for value in row.values() if isinstance(value, dict))
    pairs = chain(*inner, row.items())
    return {name: value for name, value in pairs if not isinstance(value, dict | list)}


def _unwrapped(value: Any) -> Any:
    """A value given as {"raw": 1.5, "fmt": "1.50"} or as {"$date": "2024-01-31"}."""
    inner = value if isinstance(value, dict) else ()
    names = [name for name in inner if name == "raw" or name[:1] == "$"]
    return value[names[0]] if names else value


def _plain_lists(node: Any, depth: int) -> Iterator[tuple[str, list[Any]]]:
    for name, value in node.items() if isinstance(node, dict) and depth else ():
        if is_plain_list(cells := unnumbered(value)):
            yield name, cells
        else:
            is_wrapped = isinstance(value, list) and len(value) == 1
            yield from _plain_lists(value[0] if is_wrapped else value, depth - 1)


def unnumbered(value: Any) -> Any:
    """pandas writes a column as an object whose keys are the rows' numbers."""
    is_numbered = isinstance(value, dict) and "0" in value and all(map(str.isdecimal, value))
    return list(value.values()) if is_numbered else value


def is_plain_list(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(cell, dict | list) for cell in node)

"""Read `--map`: for a holding's name, its series, and perhaps a multiplier, group and currency."""

import difflib
import math
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from panelvol.errors import InvalidInputError
from panelvol_readers.findings import quoted
from panelvol_readers.holdings.amounts import amounts, is_amount
from panelvol_readers.holdings.options import HoldingsOptions
from panelvol_readers.holdings.reader import file_at
from panelvol_readers.holdings.rows import Row, plain_rows
from panelvol_readers.holdings.words import any_of, is_just, says
from panelvol_readers.spelling.vocabulary import fold

_LABELS = {
    "series": any_of("series proxy underlying stand_in"),
    "multiplier": any_of("multiplier factor contract_size"),
    "group": any_of("group sector industry country region account strategy"),
    "currency": any_of("currency ccy"),
}
_MOST_TITLE_LINES = 20
# What a spreadsheet's look-up leaves.
_NO_MATCH = "#N/A"
_FORM = "head the columns name and series, and if need be multiplier, group and currency"


def read_map(
    path: Path, aliases: Mapping[str, Sequence[str]], series: Sequence[str]
) -> tuple[dict[str, dict[str, Any]], str]:
    """The `proxies` of the names in `aliases`, and a note of how the file was read.

    A line may name a holding by any of its aliases, such as its ISIN. `series` are the panel's.
    """
    held = {fold(alias) for name, others in aliases.items() for alias in (name, *others)}
    with file_at(path, HoldingsOptions()) as data:
        rows = plain_rows(data)
        headers = (at for at, row in enumerate(rows[:_MOST_TITLE_LINES]) if _is_header(row, held))
        start = next(headers, -1)
        header, rows = rows[start] if start >= 0 else Row(0, []), rows[start + 1 :]
        names, columns = _columns(header, rows, held, {*map(fold, series)})
        lines = _lines([row for row in rows if fold(row.cell(names)) in held], names, columns)
    proxies = {}
    for name, others in aliases.items():
        if found := [lines[key] for key in map(fold, (name, *others)) if key in lines]:
            proxies[name] = found[0]
    roles = (f"{role} from column {at + 1}" for role, at in columns.items())
    return proxies, f"{path.name} maps {len(proxies):,} of the names, with {', '.join(roles)}."


def _is_header(row: Row, held: set[str]) -> bool:
    """A company's name may end in "Group", so one label must be the bare word."""
    has_label = any(is_just(words, cell) for words in _LABELS.values() for cell in row.cells)
    return has_label and not any(fold(cell) in held or is_amount(cell) for cell in row.cells)


def _columns(
    header: Row, rows: list[Row], held: set[str], known: set[str]
) -> tuple[int, dict[str, int]]:
    """The column of names, and each role's. One without a label is judged by its cells."""
    width = max(len(row.cells) for row in [header, *rows])
    cells = {at: {fold(row.cell(at)) for row in rows} - {""} for at in range(width)}
    columns, plain = dict[str, int](), []
    for at in range(width):
        if role := next((r for r, words in _LABELS.items() if says(words, header.cell(at))), None):
            columns.setdefault(role, at)
        elif cells[at]:
            plain.append(at)
    if not plain and len(columns) > 1 and "series" in columns:
        # As in `series,group`, where the holdings are named as the panel names them.
        plain = [columns.pop("series")]
    names = next((at for at in plain if cells[at] & held), plain[0] if plain else None)
    for at in (at for at in plain if at != names):
        label = header.cell(at)
        if "series" not in columns and cells[at] & (known | {"cash"}):
            columns["series"] = at
        elif not label and "series" in columns and any(map(is_amount, cells[at])):
            columns.setdefault("multiplier", at)
        elif near := difflib.get_close_matches(fold(label), _LABELS, 1, 0.8):
            raise InvalidInputError(f"did you mean {near[0]} for the label {quoted(label)}?")
        elif not header.cells and ("series" in columns or any(map(is_amount, cells[at]))):
            raise InvalidInputError(f"column {at + 1} has no label that says what it is; {_FORM}")
    if names is None or not columns:
        raise InvalidInputError(f"no column holds series of the panel beside the names; {_FORM}")
    return names, columns


def _lines(rows: list[Row], names: int, columns: dict[str, int]) -> dict[str, dict[str, Any]]:
    lines: dict[str, dict[str, Any]] = {}
    for row in rows:
        cells = {role: unicodedata.normalize("NFC", row.cell(at)) for role, at in columns.items()}
        # NA is a region, and a multiplier that was not found must not pass for 1.
        line = {
            role: _multiplier(cell, row.line) if role == "multiplier" else cell
            for role, cell in cells.items()
            if cell.strip("-–") and (cell != _NO_MATCH or role == "multiplier")
        }
        if line and lines.setdefault(fold(row.cell(names)), line) != line:
            raise InvalidInputError(
                f"line {row.line} maps {quoted(row.cell(names))} otherwise than an earlier one; "
                "keep one"
            )
    return lines


def _multiplier(cell: str, line: int) -> float:
    point, comma = (float(amounts([cell], mark)[0]) for mark in ".,")
    readings = set(filter(math.isfinite, (point, comma)))
    if len(readings) != 1:
        cause = "could have a decimal mark or a thousands separator" if readings else "is no number"
        raise InvalidInputError(
            f"line {line}: the multiplier {quoted(cell)} {cause}; write it as 1000 or as 1.0000"
        )
    return readings.pop() / (100 if cell.endswith("%") else 1)

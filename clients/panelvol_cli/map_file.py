"""Read `--map`: for a holding's name, its series, and perhaps a multiplier, group and currency."""

import difflib
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from panelvol.errors import InvalidInputError
from panelvol_readers.findings import Findings, blaming, quoted
from panelvol_readers.holdings.amounts import amounts, is_amount, mark_of
from panelvol_readers.opening.sources import Sources
from panelvol_readers.options import ReadOptions
from panelvol_readers.parsing.cells import grids_in

_LABELS = {
    "series": "series|proxy|underlying|stand.?in",
    "multiplier": "multiplier|factor|contract.?size",
    "group": "group|sector|industry|country|region|account|strategy",
    "currency": "currency|ccy",
}
_MOST_TITLE_LINES = 20
# What a spreadsheet's look-up leaves.
_NO_MATCH = "#N/A"
_FORM = "head the columns name and series, and if need be multiplier, group and currency"


class _Row(NamedTuple):
    place: str
    cells: list[str]

    def __call__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_map(
    path: Path, aliases: Mapping[str, Sequence[str]], series: Sequence[str]
) -> tuple[dict[str, dict[str, Any]], str]:
    """The `proxies` of the names in `aliases`, and a note of how the file was read.

    A line may name a holding by any of its aliases, such as its ISIN. `series` are the panel's.
    """
    held = {_key(alias) for name, others in aliases.items() for alias in (name, *others)}
    with blaming(str(path)):
        rows = _rows(path)
        start = next((at for at, row in enumerate(rows) if _is_header(row, held, at)), -1)
        header, rows = rows[start] if start >= 0 else _Row("", []), rows[start + 1 :]
        names, columns = _columns(header, rows, held, {*map(_key, series)})
        lines = _lines([row for row in rows if _key(row(names)) in held], names, columns)
    proxies = {}
    for name, others in aliases.items():
        if found := [lines[key] for key in map(_key, (name, *others)) if key in lines]:
            proxies[name] = found[0]
    roles = (f"{role} from {_title(header, at)}" for role, at in columns.items())
    return proxies, f"{path.name} maps {len(proxies):,} of the names, with {', '.join(roles)}."


def _key(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _title(header: _Row, column: int) -> str:
    return quoted(header(column)) if header(column) else f"column {column + 1}"


def _rows(path: Path) -> list[_Row]:
    _, data = next(iter(Sources([str(path)], ReadOptions(), Findings())))
    for grid in grids_in(data, ReadOptions(), Findings()).values():
        rows = [_Row(grid.place(at), grid.row(at)) for at in range(len(grid))]
        if rows := [row for row in rows if sum(map(bool, row.cells)) > 1]:
            return rows
    raise InvalidInputError(f"no line holds a name and a series; {_FORM}")


def _role(label: str) -> str | None:
    fitting = (r for r, words in _LABELS.items() if re.search(rf"\b({words})\b", _words(label)))
    return next(fitting, None)


def _words(label: str) -> str:
    return _key(label.replace("_", " "))


def _is_header(row: _Row, held: set[str], at: int) -> bool:
    """A company's name may end in "Group", so one label must be the bare word."""
    has_label = any(re.fullmatch("|".join(_LABELS.values()), _words(cell)) for cell in row.cells)
    is_data = any(_key(cell) in held or is_amount(cell) for cell in row.cells)
    return at < _MOST_TITLE_LINES and has_label and not is_data


def _columns(
    header: _Row, rows: list[_Row], held: set[str], known: set[str]
) -> tuple[int, dict[str, int]]:
    """The column of names, and each role's. One without a label is judged by its cells."""
    width = max(len(row.cells) for row in [header, *rows])
    cells = {at: {_key(row(at)) for row in rows} - {""} for at in range(width)}
    columns: dict[str, int] = {}
    for at in range(width):
        if role := _role(header(at)):
            columns.setdefault(role, at)
    plain = [at for at in cells if cells[at] and not _role(header(at))]
    if not plain and len(columns) > 1 and "series" in columns:
        # As in `series,group`, where the holdings are named as the panel names them.
        plain = [columns.pop("series")]
    names = next((at for at in plain if cells[at] & held), plain[0] if plain else None)
    for at in (at for at in plain if at != names):
        if "series" not in columns and cells[at] & (known | {"cash"}):
            columns["series"] = at
        elif not header(at) and any(map(is_amount, cells[at])):
            columns.setdefault("multiplier", at)
        elif near := difflib.get_close_matches(_key(header(at)), _LABELS, 1, 0.8):
            raise InvalidInputError(f"did you mean {near[0]} for the label {_title(header, at)}?")
        elif not header.cells and "series" in columns:
            raise InvalidInputError(f"column {at + 1} has no label that says what it is; {_FORM}")
    if names is None or not columns:
        raise InvalidInputError(f"no column holds series of the panel beside the names; {_FORM}")
    if not header.cells and "series" not in columns:
        raise InvalidInputError(f"it has numbers, but no series of the panel; {_FORM}")
    return names, columns


def _lines(rows: list[_Row], names: int, columns: dict[str, int]) -> dict[str, dict[str, Any]]:
    lines: dict[str, dict[str, Any]] = {}
    for row in rows:
        cells = {role: unicodedata.normalize("NFC", row(at)) for role, at in columns.items()}
        # NA is a region, and a multiplier that was not found must not pass for 1.
        line: dict[str, Any] = {role: cell for role, cell in cells.items() if cell.strip("-–")}
        line = {
            role: cell for role, cell in line.items() if cell != _NO_MATCH or role == "multiplier"
        }
        if "multiplier" in line:
            line["multiplier"] = _multiplier(line["multiplier"], row.place)
        if line and lines.setdefault(_key(row(names)), line) != line:
            raise InvalidInputError(
                f"{row.place} maps {quoted(row(names))} otherwise than an earlier one; keep one"
            )
    return lines


def _multiplier(cell: str, place: str) -> float:
    try:
        number = amounts([cell], mark_of([cell], [], None))[0] if is_amount(cell) else math.nan
    except InvalidInputError:
        raise InvalidInputError(
            f"{place}: the multiplier {quoted(cell)} could have a decimal mark or a thousands "
            "separator; write it as 1000 or as 1.0000"
        ) from None
    if not math.isfinite(number):
        raise InvalidInputError(f"{place}: the multiplier {quoted(cell)} is no number; mend it")
    return float(number) / (100 if cell.endswith("%") else 1)

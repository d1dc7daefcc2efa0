"""Tell a file's container from its first bytes, and read the tables in it."""

from __future__ import annotations

import re
from dataclasses import replace

from panelvol.errors import InvalidInputError
from panelvol_readers.findings import Findings, NoTableError, listed, quoted
from panelvol_readers.options import ReadOptions
from panelvol_readers.parsing.cells import grids_in
from panelvol_readers.parsing.columnar import COLUMNAR, read_columnar
from panelvol_readers.parsing.grid import Grid
from panelvol_readers.parsing.redating import dated_tables
from panelvol_readers.parsing.table import DatedTable
from panelvol_readers.spelling.vocabulary import is_unmistakable

_TICKER_LIKE = re.compile(r"[A-Z0-9^][A-Z0-9.=_-]{0,11}")


def tables_in(data: bytes, path: str, options: ReadOptions, findings: Findings) -> list[DatedTable]:
    if COLUMNAR.match(data):
        table = read_columnar(data, options, findings)
        return dated_tables(table, path, options, findings) if isinstance(table, Grid) else [table]
    sheets = grids_in(data, options, findings)
    if len(sheets) == 1:
        return dated_tables(next(iter(sheets.values())), path, options, findings)
    # The one sheet that holds a table, or a sheet for each ticker.
    found = {}
    for name, grid in sheets.items():
        try:
            found[name] = dated_tables(grid, name, options, findings)
        except NoTableError:
            continue
        except InvalidInputError as error:
            error.args = (f"in sheet {quoted(name)}, {error}, or pass --sheet to read another",)
            raise
    if not found:
        raise NoTableError("no sheet holds dated rows; give each row a date as YYYY-MM-DD")
    if len(found) == 1:
        return next(iter(found.values()))
    if all(_is_one_ticker(name, tables) for name, tables in found.items()):
        return [replace(tables[0], title=name) for name, tables in found.items()]
    raise InvalidInputError(
        f"several sheets hold tables; pass --sheet with one of {listed(list(found))}", field="sheet"
    )


def _is_one_ticker(name: str, tables: list[DatedTable]) -> bool:
    labels = [label for row in tables[0].header for label in row]
    is_named = _TICKER_LIKE.fullmatch(name) is not None
    return is_named and len(tables) == 1 and any(map(is_unmistakable, labels))

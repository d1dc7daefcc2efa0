"""From an Excel or OpenDocument workbook to a grid for each sheet."""

from __future__ import annotations

import io
import re
import zipfile
from contextlib import suppress
from functools import reduce
from typing import IO
from xml.etree.ElementTree import Element

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from panelvol.errors import InvalidInputError
from panelvol_readers.findings import listed, quoted
from panelvol_readers.opening.sources import DAMAGE
from panelvol_readers.options import ReadOptions
from panelvol_readers.parsing.grid import Grid, check_filled
from panelvol_readers.parsing.markup import parse_xml

_BYTES_PER_CELL = 32
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,4})(\d{1,10})"[^<>]{0,200}+(?<!/)>')


def read_sheets(data: bytes, options: ReadOptions) -> dict[str, Grid]:
    """The sheet that was asked for, or else every visible one."""
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            shown = SheetVisibleEnum.Visible
            sheets = {sheet.name: sheet.visible == shown for sheet in book.sheets_metadata}
            names = _chosen(sheets, options.sheet)
            _check_extents(data, names, options)
            return {name: _grid(book, name, options) for name in names}
    except CalamineError as error:
        raise InvalidInputError(
            f"the workbook is damaged or needs a password ({error}); save it again without one"
        ) from error


def read_xml_sheets(root: Element, options: ReadOptions) -> dict[str, Grid]:
    """Excel 2003's SpreadsheetML, which is often named .xls."""
    sheets = {sheet.get("Name", ""): sheet for sheet in root.iter("Worksheet")}
    shown = {name: sheet.find("*/Visible") is None for name, sheet in sheets.items()}
    return {name: _xml_grid(sheets[name], name) for name in _chosen(shown, options.sheet)}


def _xml_grid(sheet: Element, name: str) -> Grid:
    rows: list[dict[int, str]] = []
    for row in sheet.iterfind("Table/Row"):
        rows.append({})
        column = 0
        for cell in row.iterfind("Cell"):
            column = _count(cell.get("Index")) or column + 1
            for data in cell.iterfind("Data"):
                text = "".join(data.itertext())
                with suppress(ValueError):
                    text = cell_text(float(text)) if data.get("Type") == "Number" else text
                rows[-1][column] = text.removesuffix("T00:00:00.000")
            column += _count(cell.get("MergeAcross"))
    width = max((max(row, default=0) for row in rows), default=0)
    cause = f"sheet {quoted(name)} has a cell in column {width:,}"
    check_filled(len(rows) * width, sum(map(len, rows)), cause)
    return Grid.from_rows([[row.get(at + 1, "") for at in range(width)] for row in rows])


def _count(text: str | None) -> int:
    return int(text[:9]) if text and text.isdecimal() else 0


def _check_extents(data: bytes, names: list[str], options: ReadOptions) -> None:
    """The parser lays out every cell up to the farthest, and aborts if they do not fit."""
    with suppress(KeyError, *DAMAGE), zipfile.ZipFile(io.BytesIO(data)) as archive:
        options.check_size(sum(entry.file_size for entry in archive.infolist()))
        links = parse_xml(archive.read("xl/_rels/workbook.xml.rels"))
        parts = {link.get("Id"): link.get("Target", "").rpartition("xl/")[2] for link in links}
        for sheet in parse_xml(archive.read("xl/workbook.xml")).iter("sheet"):
            if (name := sheet.get("name", "")) in names:
                with archive.open(f"xl/{parts[sheet.get('id')]}") as part:
                    _check_extent(part, name, options)


def _check_extent(part: IO[bytes], name: str, options: ReadOptions) -> None:
    count, column, row, rest = 0, b"A", 0, b""
    while chunk := part.read(2**22):
        if cells := _FILLED_CELL.findall(rest + chunk):
            columns, rows = map(set, zip(*cells, strict=True))
            column = max(column, *columns, key=lambda letters: (len(letters), letters))
            count, row = count + len(cells), max(row, *map(int, rows))
        rest = chunk[-300:]
    size = row * reduce(lambda number, letter: 26 * number + letter - ord("@"), column, 0)
    cause = f"sheet {quoted(name)} has cells as far off as column {column.decode()} and row {row:,}"
    check_filled(size, count, cause)
    options.check_size(size * _BYTES_PER_CELL)


def _chosen(sheets: dict[str, bool], wanted: str | None) -> list[str]:
    """`sheets` says whether each is visible."""
    if wanted is None:
        return [name for name, is_visible in sheets.items() if is_visible]
    for name in sheets:
        if name.strip().casefold() == wanted.strip().casefold():
            return [name]
    raise InvalidInputError(
        f"there is no sheet {quoted(wanted)}; pass --sheet with one of {listed(list(sheets))}",
        field="sheet",
    )


def _grid(book: CalamineWorkbook, name: str, options: ReadOptions) -> Grid:
    sheet = book.get_sheet_by_name(name)
    if sheet.start is None:
        return Grid.from_rows([])
    options.check_size(sheet.height * sheet.width * _BYTES_PER_CELL)
    above: list[list[str]] = [[]] * sheet.start[0]
    return Grid.from_rows(above + [list(map(cell_text, row)) for row in sheet.to_python()])


def cell_text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, bool):
        return str(cell).upper()
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer():
        return str(int(cell))
    # With an exponent, a stored number reads the same whatever decimal mark the text cells use.
    return repr(cell) if "e" in repr(cell) else f"{cell!r}e0"

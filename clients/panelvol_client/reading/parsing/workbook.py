"""From an Excel or OpenDocument workbook to a grid for each sheet."""

from __future__ import annotations

import io

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from panelvol.errors import InvalidInputError
from panelvol_client.reading.findings import listed, quoted
from panelvol_client.reading.options import ReadOptions
from panelvol_client.reading.parsing.grid import Grid

_BYTES_PER_CELL = 32


def read_sheets(data: bytes, options: ReadOptions) -> dict[str, Grid]:
    """The sheet that was asked for, or else every visible one."""
    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            return {name: _grid(book, name, options) for name in _names(book, options.sheet)}
    except CalamineError as error:
        raise InvalidInputError(
            f"the workbook is damaged or needs a password ({error}); save it again without one"
        ) from error


def _names(book: CalamineWorkbook, wanted: str | None) -> list[str]:
    if wanted is None:
        return [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    for name in book.sheet_names:
        if name.strip().casefold() == wanted.strip().casefold():
            return [name]
    raise InvalidInputError(
        f"there is no sheet {quoted(wanted)}; pass --sheet with one of {listed(book.sheet_names)}",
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

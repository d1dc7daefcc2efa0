"""Keep users' text from running as a formula when a CSV file is opened in a spreadsheet."""

import re
from collections.abc import Iterable

import numpy as np

# A spreadsheet that splits on semicolons or tabs does not see the quotes in a line with commas, so
# a cell may start inside a name too.
_CELL_START, _FORMULA = r"(^|[;\t\r\n])", r"""(?=['" ]*[=+\-@\t\r])"""
_EXPOSED, _GUARDED = re.compile(_CELL_START + _FORMULA), re.compile(f"{_CELL_START}'{_FORMULA}")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def guard(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate."""
    return _EXPOSED.sub(r"\1'", text)


def unguard(text: str) -> str:
    """The inverse of `guard`."""
    return _GUARDED.sub(r"\1", text)


def csv_line(cells: Iterable[object]) -> bytes:
    """Text is guarded, and None and NaN are left empty."""
    return (",".join(map(_field, cells)) or '""').encode() + b"\r\n"


def _field(cell: object) -> str:
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, float | int | np.number):
        return str(cell)
    text = guard(str(cell))
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text

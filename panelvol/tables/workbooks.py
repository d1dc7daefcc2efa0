"""Write tables as an Excel workbook: numbers as numbers, dates as dates, and all else as text."""

import datetime
import io
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xlsxwriter

from panelvol.errors import InvalidInputError

SHARE, MONEY = "0.00%", "#,##0.00"
_MOST_ROWS, _MOST_COLUMNS = 2**20, 2**14
_FIRST_YEAR = 1900
_NARROWEST, _WIDEST = 12, 90


def workbook_bytes(sheets: Mapping[str, pd.DataFrame], formats: Mapping[str, str]) -> bytes:
    """`formats` holds Excel's number formats, by column. Each number keeps 16 digits."""
    for frame in sheets.values():
        if len(frame) >= _MOST_ROWS or frame.shape[1] > _MOST_COLUMNS:
            raise InvalidInputError(
                f"{len(frame):,} rows of {frame.shape[1]:,} columns do not fit in an Excel sheet; "
                "write a .csv or .parquet file"
            )
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"constant_memory": True, "remove_timezone": True}) as book:
        for name, frame in sheets.items():
            _Sheet(book, name).fill(frame, formats)
    return data.getvalue()


def facts_table(facts: Mapping[Any, Any]) -> pd.DataFrame:
    """What is true of a whole table, a row for each fact."""
    rows: list[tuple[str, object]] = []
    for name, fact in facts.items():
        if isinstance(fact, dict):
            rows += [(f"{name}: {key}", part) for key, part in fact.items()]
        elif isinstance(fact, list):
            rows += [(name.removesuffix("s"), part) for part in fact]
        elif name.endswith("date") and isinstance(fact, str):
            rows.append((name, datetime.datetime.fromisoformat(fact)))
        else:
            rows.append((name, fact))
    return pd.DataFrame(rows, columns=["fact", "value"], dtype=object)


class _Sheet:
    def __init__(self, book: Any, name: str) -> None:
        self._book, self._sheet = book, book.add_worksheet(name)
        self._text, self._date, self._time = (
            book.add_format({"num_format": form})
            for form in ("@", "yyyy-mm-dd", "yyyy-mm-dd hh:mm:ss")
        )

    def fill(self, frame: pd.DataFrame, formats: Mapping[str, str]) -> None:
        bold = self._book.add_format({"bold": True, "bottom": 1, "num_format": "@"})
        styles = []
        for at, (label, column) in enumerate(frame.items()):
            texts = [label, *column[:200]] if column.dtype.kind == "O" else [label]
            width = max(_NARROWEST, *(len(str(text)) + 2 for text in texts))
            self._sheet.set_column(at, at, min(width, _WIDEST))
            self._write_text(0, at, str(label), bold)
            form = formats.get(str(label))
            styles.append(form and self._book.add_format({"num_format": form}))
        self._sheet.freeze_panes(1, 1)
        for row, cells in enumerate(frame.itertuples(index=False, name=None), 1):
            for at, cell in enumerate(cells):
                self._write(row, at, cell, styles[at])

    def _write(self, row: int, at: int, cell: object, style: Any) -> None:
        if isinstance(cell, bool):
            self._sheet.write_boolean(row, at, cell)
        elif isinstance(cell, int | float) and math.isfinite(cell):
            self._sheet.write_number(row, at, cell, style)
        elif cell is None or cell is pd.NA or cell != cell:
            return
        elif isinstance(cell, datetime.date) and cell.year > _FIRST_YEAR:
            has_time = isinstance(cell, datetime.datetime) and cell.time() != datetime.time()
            self._sheet.write_datetime(row, at, cell, self._time if has_time else self._date)
        else:
            text = cell.isoformat()[:10] if isinstance(cell, datetime.date) else str(cell)
            self._write_text(row, at, text, self._text)

    def _write_text(self, row: int, at: int, text: str, style: Any) -> None:
        if text.startswith("<r>") and text.endswith("</r>"):
            # xlsxwriter takes such a string for its own markup, and would not escape it.
            self._sheet.write_rich_string(row, at, text[0], text[1], text[2:], style)
        else:
            self._sheet.write_string(row, at, text, style)

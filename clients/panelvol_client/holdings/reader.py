"""Read one file of holdings into a value for each name."""

from __future__ import annotations

import math
import os
import warnings
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from panelvol.errors import InvalidInputError
from panelvol_client.holdings.options import HoldingsOptions, Remarks
from panelvol_client.holdings.positions import Positions
from panelvol_client.holdings.rows import sheets_in
from panelvol_client.holdings.tables import Table, tables_in
from panelvol_client.reading.findings import Findings, blaming, counted, listed, quoted
from panelvol_client.reading.opening.sources import Sources

if TYPE_CHECKING:
    import pandas as pd


class HoldingsWarning(UserWarning):
    """Something in a holdings file that deserves a look."""


@dataclass(frozen=True)
class Book:
    """Each name's value, with notes on how the file was read and warnings of what may be wrong."""

    holdings: dict[str, float]
    notes: list[str]
    warnings: list[str]
    shares: dict[str, float] = field(default_factory=dict)
    currencies: dict[str, str] = field(default_factory=dict)
    base: str | None = None
    groups: dict[str, str] = field(default_factory=dict)
    identifiers: dict[str, list[str]] = field(default_factory=dict)
    date: str | None = None
    derivatives: list[str] = field(default_factory=list)


def read_holdings(
    path: str | os.PathLike[str],
    *,
    capital: float | None = None,
    name_column: str | None = None,
    value_column: str | None = None,
    quantity_column: str | None = None,
    price_column: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Read a broker's export or a plain list of holdings, ready for `portfolio`.

    Lots add up, totals are left out, and all cash becomes the one name `Cash`. A doubtful file
    raises `InvalidInputError`, and a lesser doubt is a `HoldingsWarning`.

    Args:
        path: A CSV, text, Excel, JSON or Parquet file, or "-" for standard input.
        capital: The amount that weights are shares of.
        name_column, value_column: A column's label, or its number from 1.
        quantity_column, price_column: Columns to multiply, in place of a column of values.
        sheet, decimal, encoding: As in `read_returns`.

    Returns:
        Each name's value in money, negative for a short position. `attrs["notes"]` says how the
        file was read.
    """
    import pandas as pd

    columns = (name_column, value_column, quantity_column, price_column)
    book = book_at(path, HoldingsOptions(capital, *columns, sheet, decimal, encoding))
    for message in book.warnings:
        warnings.warn(message, HoldingsWarning, stacklevel=2)
    values = pd.Series(book.holdings, name="value", dtype="float64").rename_axis("series")
    values.attrs = {"notes": book.notes, "warnings": book.warnings}
    return values


def read_book(path: str | os.PathLike[str], **options: Any) -> Book:
    """Read all that a holdings file says. It takes the keywords of `read_holdings`."""
    book = book_at(path, HoldingsOptions(**options, exposures=True))
    for message in book.warnings:
        warnings.warn(message, HoldingsWarning, stacklevel=2)
    return book


def book_at(path: str | os.PathLike[str], options: HoldingsOptions) -> Book:
    name = os.fspath(path)
    if Path(name).is_dir():
        raise InvalidInputError(f"{name} is a folder; give the file that holds the positions")
    files = iter(Sources([name], options.for_cells(), Findings()))
    source, data = next(files)
    with blaming(source.name):
        if source.is_member and next(files, None):
            raise InvalidInputError("its archive holds other files too; unpack it, and give one")
        return book_in(data, options)


def book_in(data: bytes, options: HoldingsOptions) -> Book:
    remarks = Remarks()
    tables = [t for sheet in sheets_in(data, options, remarks) for t in tables_in(sheet, options)]
    lots: defaultdict[str, list[float]] = defaultdict(list)
    chosen = _holdings_among(tables, options)
    for positions in chosen:
        for name, value in positions.read():
            lots[name].append(value)
        remarks.notes += positions.remarks.notes
        remarks.warnings += positions.remarks.warnings
    _remark_on_tables(tables, [positions.table for positions in chosen], remarks)
    if several := [name for name, values in lots.items() if len(values) > 1]:
        remarks.notes.append(f"Added up the rows of {listed(several)}.")
    holdings = {name: math.fsum(values) for name, values in lots.items()}
    return Book(holdings, list(dict.fromkeys(remarks.notes)), list(dict.fromkeys(remarks.warnings)))


def _holdings_among(tables: list[Table], options: HoldingsOptions) -> list[Positions]:
    """The tables that are most like holdings. If none can be read, the largest says why."""
    readable, refusals = [], []
    for table in sorted(tables, key=lambda table: -len(table.data)):
        try:
            readable.append(Positions(table, options))
        except InvalidInputError as refusal:
            refusals.append(refusal)
    best = max((positions.merit for positions in readable), default=None)
    # A summary of accounts must not stand in for positions that could not be read.
    if best is None or (refusals and not all(best[:2])):
        raise next(iter(refusals), None) or InvalidInputError(
            "no line holds a name and an amount; write one position on each, as in AAPL 100000"
        )
    chosen = [positions for positions in readable if positions.merit == best]
    sheets = list(dict.fromkeys(positions.table.sheet.name for positions in chosen))
    if len(sheets) > 1:
        raise InvalidInputError(
            f"several sheets hold positions; pass --sheet with one of {listed(sheets)}",
            field="sheet",
        )
    return chosen


def _remark_on_tables(tables: list[Table], read: list[Table], remarks: Remarks) -> None:
    sheet = read[0].sheet
    if sheet.name and any(table.sheet is not sheet for table in tables):
        remarks.notes.append(f"Read sheet {quoted(sheet.name)}; --sheet chooses another.")
    if len(read) > 1:
        places = ", ".join(table.place(table.data[0]) for table in read)
        remarks.warnings.append(
            f"the tables from {places} are added together; check that none repeats another"
        )
    for table in [table for table in tables if table not in read][:10]:
        where = f" of sheet {quoted(table.sheet.name)}" * (table.sheet is not sheet)
        remarks.warnings.append(
            f"left out a table of {counted(len(table.data), 'row')} from "
            f"{table.place(table.data[0])}{where}, which does not look like the positions"
        )

"""Read one file of holdings."""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol_readers.findings import Findings, blaming
from panelvol_readers.holdings.book import Book, book_of
from panelvol_readers.holdings.days import is_settled, parted_from_date
from panelvol_readers.holdings.options import HoldingsOptions, HoldingsWarning, Remarks
from panelvol_readers.holdings.rows import sheets_in
from panelvol_readers.holdings.selection import Selection
from panelvol_readers.holdings.statement import stated_base
from panelvol_readers.holdings.tables import tables_in
from panelvol_readers.opening.sources import Sources

if TYPE_CHECKING:
    import pandas as pd


def read_holdings(path: str | os.PathLike[str], **options: Any) -> "pd.Series":
    """Read the market values in a broker's export or a plain list, ready for `portfolio`.

    Lots and accounts add up, totals are left out, and all cash becomes the one name `Cash`. A
    doubtful file raises `InvalidInputError`, and a lesser doubt is a `HoldingsWarning`.

    Args:
        path: A CSV, text, Excel, JSON, XML or Parquet file, or "-" for standard input.

    Keyword Args:
        capital: The amount that weights are shares of.
        name_column, value_column: A column's label, or its number from 1.
        quantity_column, price_column: Columns to multiply, in place of a column of values.
        value_currency: The currency of all the values, or "local" for that of each one's quotes.
        value_unit: What a value of 1 stands for, such as 1000.
        price_unit: 0.01 or 1, for prices that may be pence or percentages of a face value.
        sheet, decimal, encoding: As in `read_returns`.
        section: The title or number of the table to read, or numbers to add, as in "1,3".
        where: Tests such as "Account=IRA", which the rows to keep must pass.
        date: The day to read from a file of several, "latest", or "all" for dated lots.
        series: The panel's names, which help to tell the column of names.

    Returns:
        Each name's value in money, negative for a short position. `attrs["notes"]` says how the
        file was read.
    """
    import pandas as pd

    book = _warned(path, HoldingsOptions(**options))
    values = pd.Series(book.holdings, name="value", dtype="float64").rename_axis("series")
    values.attrs = {"notes": book.notes, "warnings": book.warnings}
    return values


def read_book(path: str | os.PathLike[str], *, group_by: str | None = None, **options: Any) -> Book:
    """Read all that a holdings file says: values, counts, currencies, labels and its date.

    Futures come with their exposure and options with their terms, where the file gives them.

    Args:
        path: As in `read_holdings`.
        group_by: The column whose cells become `groups`, by its label or its number.
        **options: The keywords of `read_holdings`.
    """
    return _warned(path, HoldingsOptions(**options, group_by=group_by, exposures=True))


def _warned(path: str | os.PathLike[str], options: HoldingsOptions) -> Book:
    book = book_at(path, options)
    for message in book.warnings:
        warnings.warn(message, HoldingsWarning, stacklevel=3)
    return book


def book_at(path: str | os.PathLike[str], options: HoldingsOptions) -> Book:
    with file_at(path, options) as data:
        return book_in(data, options)


@contextmanager
def file_at(path: str | os.PathLike[str], options: HoldingsOptions) -> Iterator[bytes]:
    """Its bytes, unpacked. A refusal within names the file."""
    name = os.fspath(path)
    if Path(name).is_dir():
        raise InvalidInputError(f"{name} is a folder; give the file that holds the positions")
    files = iter(Sources([name], options.for_cells(), Findings()))
    source, data = next(files)
    with blaming(source.name):
        if source.is_member and next(files, None):
            raise InvalidInputError("its archive holds other files too; unpack it, and give one")
        yield data


def book_in(data: bytes, options: HoldingsOptions) -> Book:
    return _books_in(data, options, lambda _: [options.date])[0]


def dated_books(paths: Sequence[str | os.PathLike[str]], options: HoldingsOptions) -> list[Book]:
    """A book for each day of these files or folders. A file that states none is dated by name."""
    found, are_lots = dict[str, Book](), ["all"] if options.date == "all" else []
    for source, data in Sources([os.fspath(p) for p in paths], options.for_cells(), Findings()):
        with blaming(source.name):
            for book in _books_in(data, options, lambda dates: are_lots or dates or [None]):
                date = book.date or parted_from_date(source.stem)[1]
                if date in found or not is_settled(date):
                    cause = f"another file is of {date}" if date in found else "its day is unclear"
                    raise InvalidInputError(
                        f"{cause}; give each day once, as YYYY-MM-DD in a column Date or in the "
                        "file's name"
                    )
                found[date] = replace(book, date=date)
    return [found[date] for date in sorted(found)]


# A missing or stray cell is NaN or infinite, and goes through the arithmetic as that.
@np.errstate(all="ignore")
def _books_in(
    data: bytes, options: HoldingsOptions, choose: Callable[[list[str]], Sequence[str | None]]
) -> list[Book]:
    opening, books = Remarks(), []
    tables = [t for sheet in sheets_in(data, options, opening) for t in tables_in(sheet, options)]
    selection, base = Selection(tables, options), stated_base(tables)
    for wanted in choose(selection.dates):
        date, positions = selection.of_day(wanted, remarks := deepcopy(opening))
        books.append(book_of(positions, date, base, options, remarks))
    return books

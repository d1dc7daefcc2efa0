"""Read holdings as brokers export them and as people type them.

A file passes through `rows` (cells), `tables` (a header and its columns), `names` and `columns`
(which is the name, and which the value), `entries` (which rows are positions, cash or totals),
`units`, `currencies` and `derivatives` (what each is worth), `selection` (which tables, date and
accounts), `statement` (the cash and totals stated elsewhere) and `book` (one amount for each name).
"""

from panelvol_readers.holdings.book import Book
from panelvol_readers.holdings.options import HoldingsOptions, HoldingsWarning
from panelvol_readers.holdings.reader import book_in, read_book, read_holdings

__all__ = ["Book", "HoldingsOptions", "HoldingsWarning", "book_in", "read_book", "read_holdings"]

"""The HTTP client and the file readers. The names in `__all__` are the public ones."""

from panelvol_client.client import Client, RemotePanel
from panelvol_readers.findings import PriceFileWarning
from panelvol_readers.holdings import HoldingsWarning, read_book, read_holdings
from panelvol_readers.panels.reader import read_returns

__all__ = [
    "Client",
    "HoldingsWarning",
    "PriceFileWarning",
    "RemotePanel",
    "read_book",
    "read_holdings",
    "read_returns",
]

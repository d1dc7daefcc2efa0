"""The HTTP client and the price-file readers. The names in `__all__` are the public ones."""

from panelvol_client.client import Client, RemotePanel
from panelvol_client.reading import PriceFileWarning, read_returns

__all__ = ["Client", "PriceFileWarning", "RemotePanel", "read_returns"]

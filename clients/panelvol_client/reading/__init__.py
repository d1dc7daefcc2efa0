"""Read price files as vendors write them."""

from panelvol_client.reading.options import ReadOptions
from panelvol_client.reading.reader import Reading, read_files, read_returns

__all__ = ["ReadOptions", "Reading", "read_files", "read_returns"]

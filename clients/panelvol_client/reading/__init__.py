"""Read price files as vendors write them.

A file passes through four stages: `opening` (bytes), `parsing` (tables), `layout` (quotes by date
and series) and `cleaning` (observations).
"""

from panelvol_client.reading.findings import Finding, PriceFileWarning
from panelvol_client.reading.options import ReadOptions
from panelvol_client.reading.reader import Closes, Reading, read_closes, read_files, read_returns

__all__ = [
    "Closes",
    "Finding",
    "PriceFileWarning",
    "ReadOptions",
    "Reading",
    "read_closes",
    "read_files",
    "read_returns",
]

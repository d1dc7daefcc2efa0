"""The real markets, each with a risk model whose prior was fitted without it."""

import functools
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pandas as pd

from panelvol.numerics.fingerprint import fingerprint
from panelvol.panel.history import History
from panelvol.panel.observations import Observations
from panelvol.risk.model import Pooled, pooled_over
from panelvol.risk.prior import Prior
from panelvol.risk.training import MAX_GAP, fit_prior
from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.reader import read_files
from tests.shared import SHARED

RESULTS = Path(__file__).parent / "results"
MARKETS = {
    name: SHARED / "data" / f"{stem}.parquet"
    for name, stem in {
        "US": "us-2001-2017",
        "S&P 500": "sp500-2012-2026",
        "China": "china-2008-2021",
        "ETFs": "etf-2006-2026",
        "Crypto": "crypto-2016-2022",
    }.items()
}
# The US file shares its stocks and years with the S&P 500's, and holds ETFs too.
_LEFT_OUT = {"US": ("US", "S&P 500"), "S&P 500": ("US", "S&P 500"), "ETFs": ("ETFs", "US")}
# No prior is fitted to these. The last two's files have no dates, so they get weekdays from these.
_UNDATED = {
    "NYSE, 1962–1984": ("nyse_o", "1962-07-03"),
    "Toronto, 1994–1998": ("tse", "1994-01-04"),
}
OTHERS = ("US, 1990–2000", *_UNDATED)


def other_returns(market: str) -> Observations:
    from skfolio.datasets import load_sp500_dataset

    if market in _UNDATED:
        stem, start = _UNDATED[market]
        path = distribution("universal-portfolios").locate_file(f"universal/data/{stem}.csv")
        prices = pd.read_csv(path, header=None, skiprows=1).add_prefix("S")
        prices.index = pd.bdate_range(start, periods=len(prices))
    else:
        prices = load_sp500_dataset().loc[:"2000"]
    return Observations.from_frame(np.log(prices).diff()[1:])


@functools.cache
def returns_of(market: str) -> Observations:
    return read_files(MARKETS[market], ReadOptions(max_gap=MAX_GAP)).observations


def left_out_prior(market: str) -> Prior:
    """Kept on disk until the code that fits it changes."""
    left_out = _LEFT_OUT.get(market, (market,))
    folder = (
        RESULTS / f"prior-without-{MARKETS[left_out[0]].stem}-{fingerprint(fit_prior.__module__)}"
    )
    if not folder.exists():
        fit_prior([returns_of(other) for other in MARKETS if other not in left_out]).write(folder)
    return Prior.read(folder)


def left_out_model(market: str) -> Pooled:
    return pooled_over(History(1).extended(returns_of(market)), left_out_prior(market))

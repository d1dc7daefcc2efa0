"""The five real markets, each with a risk model whose prior was fitted without it."""

import functools
from pathlib import Path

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

"""Simulated prices, written in vendors' layouts, and the returns that they must give."""

import numpy as np
import pandas as pd
import pytest

from panelvol.errors import InvalidInputError
from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.reader import read_files


def simulate(names=("AAA", "BBB", "CCC"), days=30, seed=0, level=1000.0):
    """Prices in cents, around a level at which some need a thousands separator."""
    moves = np.random.default_rng(seed).normal(0, 0.02, (days, len(names)))
    prices = level * (1 + np.arange(len(names))) * np.exp(np.cumsum(moves, axis=0))
    dates = pd.bdate_range("2024-01-02", periods=days, name="Date")
    return pd.DataFrame(prices.round(2), index=dates, columns=list(names))


def bars(closes):
    """One series' fields. Only the adjusted close gives the returns of `closes`."""
    rng = np.random.default_rng(1)
    close = closes * np.linspace(1.3, 1.1, len(closes))
    opening = close.shift().bfill() * np.exp(rng.normal(0, 0.003, len(closes)))
    fields = {
        "Open": opening,
        "High": np.maximum(opening, close) * 1.004,
        "Low": np.minimum(opening, close) * 0.996,
        "Close": close,
        "Adj Close": closes,
        "Volume": rng.integers(10**5, 10**7, len(closes)),
    }
    return pd.DataFrame(fields).round(2)


def unadjusted_bars(closes):
    """Bars whose plain close is `closes`."""
    opening = closes.shift().bfill()
    high, low = np.maximum(opening, closes) * 1.004, np.minimum(opening, closes) * 0.996
    fields = {"Open": opening, "High": high, "Low": low, "Close": closes}
    return pd.DataFrame(fields | {"Volume": bars(closes)["Volume"]}).round(2)


def by_ticker(prices):
    """Columns of (ticker, field)."""
    return pd.concat({name: bars(prices[name]) for name in prices}, axis=1)


def long(prices, ticker="Ticker"):
    stacked = pd.concat({name: bars(prices[name]) for name in prices}, names=[ticker])
    return stacked.reset_index().sort_values("Date", kind="stable")


def log_returns(prices):
    return np.log(prices / prices.ffill().shift()).iloc[1:]


def read(paths, **options):
    return read_files(paths, ReadOptions(**options))


def write(path, content, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return path


def assert_returns(reading, expected):
    days = reading.observations
    assert days.series == tuple(expected.columns)
    np.testing.assert_array_equal(days.dates, expected.index.to_numpy().astype("datetime64[D]"))
    np.testing.assert_allclose(days.values, expected.to_numpy(), rtol=0, atol=1e-14)
    assert days.values.flags.c_contiguous
    assert days.values.dtype == np.float64


def assert_prices(reading, prices):
    assert_returns(reading, log_returns(prices))


def found(reading, kind):
    return [(f.series, f.date) for f in reading.findings if f.kind == kind]


def kinds(reading):
    return {finding.kind for finding in reading.findings}


def refusal(path, error=InvalidInputError, **options):
    """The message, which must be one line that starts with the file's name."""
    with pytest.raises(error) as caught:
        read(path, **options)
    message = str(caught.value)
    assert message.isprintable()
    assert message.startswith(str(path))
    return message.removeprefix(str(path))

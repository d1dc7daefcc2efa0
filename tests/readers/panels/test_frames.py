"""Tables in memory: any layout for the reader, and any library's wide table for a panel."""

import datetime
from types import SimpleNamespace

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

from panelvol.errors import InvalidInputError
from panelvol.panel.frames import observations_of
from panelvol_client import read_returns
from tests.readers.panels.market import (
    assert_prices,
    bars,
    by_ticker,
    log_returns,
    long,
    read,
)


def downloaded(prices):
    """Fields above tickers, and stamps in the exchange's zone."""
    frame = by_ticker(prices).swaplevel(axis=1).rename_axis(columns=["Price", "Ticker"])
    return frame.tz_localize("Asia/Tokyo")


def in_polars(frame):
    return pl.from_pandas(frame).with_columns(pl.col("Date").cast(pl.Date))


WIDE = {
    "pandas": lambda frame: frame,
    "a column of dates": lambda frame: frame.reset_index(),
    "polars": lambda frame: in_polars(frame.reset_index()),
    "dates as text": lambda frame: pl.from_pandas(frame.reset_index().astype({"Date": str})),
    "Arrow": lambda frame: pa.table(in_polars(frame.reset_index())),
    "an Arrow stream": lambda frame: pa.Table.from_pandas(frame).to_reader(),
    "Arrow's types": lambda frame: frame.reset_index().convert_dtypes(dtype_backend="pyarrow"),
    "stacked": lambda frame: frame.stack(),
    "Arrow from pandas": pa.Table.from_pandas,
}
NEED_THE_READER = {
    "two levels": downloaded,
    "tickers above fields": by_ticker,
    "long": long,
    "long, by index": lambda prices: long(prices).set_index(["Date", "Ticker"]),
    "long polars": lambda prices: in_polars(long(prices)),
    "long Arrow": lambda prices: pa.table(long(prices).astype({"Ticker": "category"})),
}
ODD = {
    "periods": lambda prices: prices.to_period("D"),
    "mixed cells": lambda prices: prices.assign(BBB=["-", *prices["BBB"][1:]]),
}


@pytest.mark.parametrize("form", WIDE | NEED_THE_READER | ODD)
def test_a_frame_is_read_as_its_file_is(prices, form):
    prices.iloc[0, 1] = np.nan if form == "mixed cells" else prices.iloc[0, 1]
    assert_prices(read((WIDE | NEED_THE_READER | ODD)[form](prices)), prices)


def test_one_series(one):
    assert_prices(read(one["AAA"]), one)
    assert_prices(read(downloaded(one)), one)
    for unnamed in bars(one["AAA"]), one["AAA"].rename(None):
        assert_prices(read(unnamed), one.set_axis(["frame"], axis=1))


def test_simple_returns_and_the_refusal_that_names_them(prices):
    simple = prices.pct_change()
    returns = read_returns(simple, values="simple-returns")
    np.testing.assert_allclose(returns, log_returns(prices), rtol=0, atol=1e-14)
    with pytest.raises(InvalidInputError, match=r"^frame: .*--values simple-returns"):
        read_returns(simple)
    with pytest.raises(InvalidInputError, match="one DataFrame"):
        read_returns([prices, prices])


def held(series=0, first=None, last=None):
    return lambda: SimpleNamespace(series=series, first_date=first, last_date=last)


@pytest.mark.parametrize("form", WIDE)
def test_a_panel_takes_any_wide_table(prices, form):
    returns = log_returns(prices).mask(lambda moves: moves > 0.03)
    days = observations_of(WIDE[form](returns), "returns", held())
    assert days.series == tuple(returns)
    np.testing.assert_array_equal(days.dates, returns.index.to_numpy().astype("datetime64[D]"))
    np.testing.assert_array_equal(days.values, returns)


@pytest.mark.parametrize("make", [*NEED_THE_READER.values(), str])
def test_a_table_that_needs_the_reader_is_sent_to_it(prices, make):
    with pytest.raises(InvalidInputError, match="read_returns"):
        observations_of(make(prices), "prices", held())


def test_an_array_gets_numbers_and_weekdays_that_go_on():
    array = np.random.default_rng(0).normal(0, 0.01, (5, 2))
    with pytest.warns(UserWarning, match="made-up weekdays"):
        days = observations_of(array, "returns", held())
    assert (days.series, np.is_busday(days.dates).all()) == (("0", "1"), True)
    np.testing.assert_array_equal(days.values, array)
    day = observations_of(array[0], "returns", held(2, *days.dates[[0, -1]].tolist()))
    assert (day.series, day.dates[0]) == (days.series, np.datetime64("1900-01-08"))
    real = datetime.date(2024, 1, 2)
    with pytest.raises(InvalidInputError, match="real dates"):
        observations_of(array, "returns", held(2, real, real))

import numpy as np
import pandas as pd
import pytest

from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.reader import read_closes
from tests.readers.panels.market import assert_prices, found, long, simulate


def frame(closes):
    return closes.observations.to_frame()


def test_the_closes_give_the_returns(saved):
    prices = simulate([f"S{n}" for n in range(12)]).drop(pd.Timestamp("2024-01-15"))
    prices.iloc[3:5, 1] = np.nan
    closes = read_closes(saved(prices.fillna(0).asfreq("B").ffill().to_csv()))
    np.testing.assert_array_equal(closes.observations.values, prices)
    assert_prices(closes.reading, frame(closes))
    assert (found(closes, "padded-row"), closes.not_plain) == ([(None, "2024-01-15")], None)


@pytest.mark.parametrize("layout", ["wide", "long"])
def test_a_single_day(saved, prices, layout):
    day = prices[:1]
    closes = read_closes(saved(day.to_csv() if layout == "wide" else long(day).to_csv(index=False)))
    assert (closes.observations.series, closes.reading, closes.not_plain) == (
        tuple(prices),
        None,
        None,
    )
    np.testing.assert_array_equal(closes.observations.values, day)


def test_a_series_listed_on_the_last_day_keeps_its_close(saved, prices):
    prices.iloc[:-1, 2] = np.nan
    prices.iloc[2:, 0] = prices.iloc[1, 0]
    closes = read_closes(saved(prices.to_csv()), ReadOptions(min_traded=0.5))
    assert (closes.observations.series, closes.reading.observations.series) == (
        ("BBB", "CCC"),
        ("BBB",),
    )
    np.testing.assert_array_equal(closes.observations.values, prices[["BBB", "CCC"]])


def test_returns_that_plain_closes_do_not_give_are_said_to_be_so(saved, prices):
    closes = read_closes(saved(prices.pct_change().to_csv()), ReadOptions(values="simple-returns"))
    assert "simple-returns" in closes.not_plain
    assert_prices(closes.reading, prices)
    prices.iloc[9:, 0] /= 2
    path = saved(prices.to_csv())
    assert "--drop-jumps" in read_closes(path, ReadOptions(drop_jumps=True)).not_plain
    raw = pd.DataFrame({"PRC": prices["AAA"], "CFACPR": [2] * 9 + [1] * 21})
    assert "adjusted" in read_closes(saved(raw.to_csv())).not_plain

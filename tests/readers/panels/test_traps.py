import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from panelvol.errors import InvalidInputError
from panelvol_readers.findings import PriceFileWarning
from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.reader import read_returns
from tests.readers.panels.market import (
    assert_prices,
    assert_returns,
    bars,
    found,
    kinds,
    log_returns,
    long,
    read,
    refusal,
    simulate,
)


def test_a_repeated_row_is_read_once(saved, prices):
    reading = read(saved(pd.concat([prices, prices[3:4]]).to_csv()))
    assert_prices(reading, prices)
    assert found(reading, "repeated-row") == [(None, "2024-01-05")]
    rows = long(prices)
    reading = read(saved(pd.concat([rows, rows[10:11]]).to_csv(index=False)))
    assert_prices(reading, prices)
    assert found(reading, "repeated-row") == [("BBB", "2024-01-05")]


def test_two_prices_for_one_date_are_refused(saved, prices):
    other = prices[3:4].assign(BBB=5.0)
    message = refusal(saved(pd.concat([prices, other]).to_csv()))
    assert "'BBB' has two different values for 2024-01-05" in message
    assert "on line 5 and 5 on line 32" in message
    rows = pd.concat([long(prices), long(other)[1:2]])
    assert "'BBB' has two different values" in refusal(saved(rows.to_csv(index=False)))
    assert "another column" in refusal(saved(prices.to_csv(header=["AAA", "BBB", "AAA"])))


def test_a_live_quote_beside_the_close_of_its_day_is_a_conflict(saved, one):
    live = one[-1:].set_axis(one.index[-1:] + pd.Timedelta(hours=15)) + 1
    assert "two different values" in refusal(saved(pd.concat([one, live]).to_csv()))


def test_equal_prices_on_different_dates_are_zero_returns(saved, prices):
    prices.iloc[6] = prices.iloc[5]
    reading = read(saved(prices.to_csv()))
    assert_prices(reading, prices)
    assert (reading.observations.values[5] == 0).all()
    assert "repeated-row" not in kinds(reading)


@pytest.mark.parametrize(
    ("kind", "rows", "factor", "reported", "dropped"),
    [
        ("unit-slip", slice(10, 15), 0.01, [10, 15], [10, 15]),
        ("unit-slip", slice(10, 11), 100, [10, 11], [10, 11]),
        ("spike", slice(10, 11), 0.1, [10], [10, 11]),
        ("spike", slice(10, 11), 1.7, [10], [10, 11]),
        ("split", slice(10, None), 1 / 2, [10], [10]),
        ("split", slice(10, None), 1 / 7, [10], [10]),
        ("split", slice(29, None), 10, [29], [29]),
        ("large-move", slice(10, None), 1 / 300, [10], [10]),
    ],
)
def test_jumps(saved, prices, kind, rows, factor, reported, dropped):
    prices.iloc[rows, 1] *= factor
    path = saved(prices.to_csv())
    reading = read(path)
    assert_prices(reading, prices)
    assert kinds(reading) == {kind}
    assert found(reading, kind) == [("BBB", str(prices.index[row].date())) for row in reported]
    expected = log_returns(prices)
    expected.loc[prices.index[dropped], "BBB"] = np.nan
    assert_returns(read(path, drop_jumps=True), expected)


def test_a_crash_and_a_wild_stock_are_not_jumps(saved, prices):
    prices.iloc[10:, 0] *= 0.6
    prices["BBB"] = 100 * np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.5, len(prices))))
    reading = read(saved(prices.to_csv()), drop_jumps=True)
    assert_prices(reading, prices)
    assert not reading.findings


@pytest.mark.parametrize("count", [2, 12])
def test_padded_weekends_and_holidays_are_left_out(saved, count):
    prices = simulate([f"S{n}" for n in range(count)]).drop(pd.Timestamp("2024-01-15"))
    reading = read(saved(prices.asfreq("D").ffill().to_csv()))
    assert_prices(reading, prices)
    assert (None, "2024-01-15") in found(reading, "padded-row")


def test_a_padded_holiday_of_a_whole_market_is_left_out(saved):
    prices = simulate([f"S{n}" for n in range(12)]).drop(pd.Timestamp("2024-01-15"))
    assert_prices(read(saved(prices.asfreq("B").ffill().to_csv())), prices)


@pytest.mark.parametrize("pad", [lambda days: days.ffill(), lambda days: days.fillna(0)])
def test_padded_returns(saved, one, pad):
    returns = log_returns(one)
    assert_returns(read(saved(pad(returns.asfreq("D")).to_csv()), values="log-returns"), returns)


def test_a_market_that_trades_at_weekends_keeps_them(saved, prices):
    prices.index = pd.date_range("2024-01-02", periods=len(prices))
    prices["BBB"] = prices["BBB"].where(prices.index.day_of_week < 5).ffill()
    reading = read(saved(prices.to_csv()))
    assert_prices(reading, prices)
    assert found(reading, "padded-series") == [("BBB", "2024-01-06")]


def test_stale_runs_are_reported_and_give_only_zeros(saved, prices):
    prices.iloc[4:16, 0] = prices.iloc[3, 0]
    prices.iloc[4:9, 1] = prices.iloc[3, 1]
    prices.iloc[19:, 2] = prices.iloc[18, 2]
    reading = read(saved(prices.to_csv()))
    assert_prices(reading, prices)
    assert found(reading, "stale") == [("AAA", "2024-01-08"), ("CCC", "2024-01-29")]


KINDS = {
    "prices": lambda prices: prices,
    "log-returns": log_returns,
    "simple-returns": lambda prices: prices.pct_change(),
    "percent-returns": lambda prices: 100 * prices.pct_change(),
}


@pytest.mark.parametrize("values", KINDS)
def test_each_kind_of_value(saved, prices, values):
    reading = read(saved(KINDS[values](prices).to_csv()), values=values)
    assert_prices(reading, prices)
    assert not reading.findings


@pytest.mark.parametrize(
    ("held", "said"),
    [
        *((held, said) for held in list(KINDS)[1:] for said in ("prices", "variances")),
        *(("prices", said) for said in list(KINDS)[1:]),
        ("percent-returns", "simple-returns"),
        ("percent-returns", "log-returns"),
    ],
)
@pytest.mark.parametrize("days", [6, 30])
def test_values_of_another_kind_are_refused_with_the_right_flag(saved, prices, held, said, days):
    assert f"--values {held}" in refusal(saved(KINDS[held](prices[:days]).to_csv()), values=said)


def test_trusted_values_are_read_with_a_warning(saved, prices):
    wild = 50 * log_returns(prices)
    reading = read(saved(wild.to_csv()), values="log-returns", trust_values=True)
    assert_returns(reading, wild)
    assert "doubtful-values" in kinds(reading)


@pytest.mark.parametrize(
    ("held", "said"),
    [
        (lambda prices: prices.pct_change(), "percent-returns"),
        (lambda prices: 1 + prices.pct_change(), "prices"),
        (lambda prices: prices.pct_change() ** 2, "prices"),
        (lambda prices: prices.pct_change() ** 2, "log-returns"),
        (lambda prices: prices / 1000, "percent-returns"),
        (lambda prices: prices.pct_change().assign(CCC=prices["CCC"]), "simple-returns"),
    ],
)
def test_values_that_may_be_of_another_kind_are_warned_of(saved, prices, held, said):
    assert "doubtful-values" in kinds(read(saved(held(prices).to_csv()), values=said))


def test_a_column_of_returns_among_prices_is_left_out(saved):
    prices = simulate(list("ABCDEFG"))
    other = simulate(["R"], seed=1)["R"]
    reading = read(saved(prices.assign(R=other.pct_change()).to_csv()))
    assert_prices(reading, prices)
    assert found(reading, "doubtful-values") == [("R", None)]


def test_a_column_named_as_another_kind_is_refused(saved, one):
    assert "--values prices" in refusal(saved(bars(one["AAA"]).to_csv()), values="log-returns")
    returns = one.pct_change().set_axis(["Return"], axis=1)
    assert "--values simple-returns" in refusal(saved(returns.to_csv()))


@pytest.mark.parametrize(("step", "word"), [("W-FRI", "weekly"), ("BME", "monthly")])
def test_rows_that_are_not_daily(saved, prices, step, word):
    prices.index = pd.date_range("2020-01-01", periods=len(prices), freq=step)
    assert word in read(saved(prices.to_csv())).warnings[0]


def test_a_weekly_series_among_daily_ones(saved, prices):
    prices["BBB"] = prices["BBB"].where(prices.index.day_of_week == 4)
    assert found(read(saved(prices.to_csv())), "sparse") == [("BBB", "2024-01-12")]


def test_a_break_in_the_dates(saved, prices):
    reading = read(saved(prices.drop(prices.index[5:22]).to_csv()))
    assert found(reading, "calendar-gap") == [(None, "2024-02-01")]


@pytest.mark.parametrize("layout", ["wide", "long", "time apart", "parquet"])
def test_intraday_prices_give_each_days_last(saved, prices, layout):
    hours = {9: prices + 7, 16: prices, 13: prices - 3}
    ticks = pd.concat([rows.shift(hour, freq="h") for hour, rows in hours.items()])
    content = {
        "wide": lambda: ticks.to_csv(date_format="%m/%d/%Y %I:%M %p"),
        "long": lambda: long(ticks).to_csv(index=False),
        "time apart": lambda: ticks.assign(Time=ticks.index.time).to_csv(date_format="%Y%m%d"),
        "parquet": ticks.to_parquet,
    }[layout]()
    reading = read(saved(content))
    assert_prices(reading, prices)
    assert kinds(reading) == {"intraday"}


def test_intraday_returns_are_refused(saved, prices):
    returns = log_returns(prices.set_axis(pd.date_range("2024-01-02", periods=30, freq="4h")))
    assert "intraday" in refusal(saved(returns.to_csv()), values="log-returns")


@pytest.mark.parametrize("code", [-99.99, -999, -66, -77, -88, -99])
@pytest.mark.parametrize("values", ["log-returns", "simple-returns", "percent-returns"])
def test_codes_for_missing_returns(saved, prices, code, values):
    table, expected = KINDS[values](prices), log_returns(prices)
    table.loc["2024-01-10", "BBB"], expected.loc["2024-01-10", "BBB"] = code, np.nan
    reading = read(saved(table.to_csv()), values=values)
    assert_returns(reading, expected)
    assert found(reading, "missing-code") == [("BBB", "2024-01-10")]


@pytest.mark.parametrize(
    ("price", "kind"), [(-99.99, "missing-code"), (0, "not-positive"), (-2000, "not-positive")]
)
def test_prices_that_are_none(saved, prices, price, kind):
    prices.loc["2024-01-10", "BBB"] = np.nan
    reading = read(saved(prices.fillna(price).to_csv()))
    assert_prices(reading, prices)
    assert found(reading, kind) == [("BBB", "2024-01-10")]


def test_one_negative_price_in_a_short_file_is_only_missing(saved):
    text = "Date,A\n2024-01-02,1.5\n2024-01-03,-1\n2024-01-04,1.6\n2024-01-05,1.7\n"
    assert found(read(saved(text)), "not-positive") == [("A", "2024-01-03")]


def test_losses_of_everything_and_more(saved, prices):
    returns = prices.pct_change()
    returns.iloc[5, 0] = -1
    reading = read(saved(returns.to_csv()), values="simple-returns")
    assert found(reading, "total-loss") == [("AAA", "2024-01-09")]
    assert np.isnan(reading.observations.values[4, 0])
    ended = returns.copy()
    ended.iloc[6:, 0] = np.nan
    reading = read(saved(ended.to_csv()), values="simple-returns", drop_jumps=True)
    assert (kinds(reading), reading.observations.values[4, 0]) == ({"wiped-out"}, np.log(1e-6))
    returns.iloc[5, 0] = -1.5
    assert "2024-01-09" in refusal(saved(returns.to_csv()), values="simple-returns")


def test_a_seven_day_series_costs_a_weekly_fund_no_return(saved):
    prices = simulate(["COIN", "FUND"]).set_axis(pd.date_range("2024-01-05", periods=30))
    prices["FUND"] = prices["FUND"][::7]
    assert_prices(read(saved(prices.to_csv())), prices)


@pytest.mark.parametrize("max_gap", [0, 2, 5])
def test_a_return_spans_at_most_max_gap_rows(saved, prices, max_gap):
    prices.iloc[3 : 3 + max_gap, 0] = np.nan
    prices.iloc[3 : 4 + max_gap, 1] = np.nan
    expected = log_returns(prices)
    expected.loc[prices.index[4 + max_gap], "BBB"] = np.nan
    reading = read(saved(prices.to_csv()), max_gap=max_gap)
    assert_returns(reading, expected)
    assert found(reading, "long-gap") == [("BBB", str(prices.index[4 + max_gap].date()))]


def test_a_return_across_a_halt_is_kept_and_named(saved):
    prices = simulate(days=60)
    prices.iloc[5:45, 1] = prices.iloc[5:15, 2] = np.nan
    reading = read(saved(prices.to_csv()), max_gap=100)
    assert_prices(reading, prices)
    assert found(reading, "spanned-gap") == [("BBB", str(prices.index[45].date()))]


def test_rows_with_no_quote_are_not_a_gap(saved, prices):
    prices.iloc[3:11] = np.nan
    assert_prices(read(saved(prices.to_csv())), prices.dropna())


def test_from_and_to_select_price_rows(saved, prices):
    path = saved(prices.to_csv())
    assert_prices(read(path, start="2024-01-10", end="2024-01"), prices["2024-01-10":"2024-01-31"])
    assert_prices(read(path, start=pd.Timestamp("2024-02-01")), prices["2024-02-01":])
    assert "--from" in refusal(path, start="2025")
    assert "--from" in refusal(saved(long(prices).to_csv()), end="2023")


def test_series_that_seldom_or_never_move_are_left_out(saved, prices):
    prices.iloc[10:, 0] = prices.iloc[9, 0]
    prices.iloc[1:, 2] = np.nan
    path = saved(prices.to_csv())
    reading = read(path, min_traded=9 / 29)
    assert_prices(reading, prices[["AAA", "BBB"]])
    assert found(reading, "no-returns") == [("CCC", None)]
    assert_prices(read(path, min_traded=10 / 29), prices[["BBB"]])


def test_warnings_are_grouped_and_counted(saved):
    prices = simulate([f"S{n}" for n in range(300)])
    prices.iloc[12:] /= 100
    reading = read(saved(prices.to_csv()))
    (warning,) = reading.warnings
    assert "300 cases in 300 series" in warning
    assert len(warning) < 300
    assert len(reading.findings) == 300


def test_read_returns_gives_a_frame_and_warns(saved, prices):
    prices.iloc[12:, 0] /= 2
    with pytest.warns(PriceFileWarning, match="AAA on 2024-01-18") as caught:
        frame = read_returns(saved(prices.to_csv()), end="2024-01-31")
    np.testing.assert_allclose(frame, log_returns(prices[:"2024-01-31"]))
    assert (list(frame), caught[0].filename) == (list(prices), __file__)


@pytest.mark.parametrize(
    "options",
    [
        {"values": "yields"},
        {"max_gap": -1},
        {"min_traded": 40},
        {"min_traded": float("nan")},
        {"decimal": ";"},
        {"encoding": "klingon"},
        {"encoding": "zip"},
        {"missing": "NA"},
        {"start": "01/02/2024"},
        {"start": "2024-02-01", "end": "2024-01-01"},
    ],
)
def test_bad_options(options):
    with pytest.raises(InvalidInputError, match=r"^--"):
        ReadOptions(**options)


def test_reading_loads_neither_numba_nor_ray():
    code = "import sys, panelvol_readers; sys.exit(bool({'numba', 'ray'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

"""Which columns may overrule a close, and what named splits and dividends say of it."""

import numpy as np
import pandas as pd
import pytest

from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.reader import read_closes
from tests.readers.panels.market import assert_prices, found, kinds, read, simulate
from tests.readers.panels.vendors import assert_field, laid_out, market

SPLIT_DAY, DIVIDEND_DAY = "2024-01-30", "2024-02-27"
LATE = np.arange(120) >= 70


@pytest.fixture
def table(saved):
    def save(rows, header, name="AAA.csv"):
        return saved(laid_out(rows, header).to_csv(index=False), name)

    return save


def crashing(seed):
    close = simulate(["Close"], days=120, seed=seed, level=40)["Close"]
    return (close * np.where(LATE, 0.8, 1)).round(2)


RATIOS = {
    "mostly negative": lambda close: np.where(np.abs(np.arange(120) - 70) < 9, 9, -30) / close,
    "mostly empty": lambda close: (30 / close).where(np.abs(np.arange(120) - 70) < 9),
    "rounded": lambda close: (30 / close).round(1),
    "earnings fall too": lambda close: (close / np.where(LATE, 2.19, 2.69)).round(2),
    "earnings alone": lambda close: np.where(LATE, 2.19, 2.69),
}


@pytest.mark.parametrize("label", ["PE_RATIO", "tunnusluku"])
@pytest.mark.parametrize("ratio", RATIOS)
def test_a_valuation_ratio_erases_no_fall(saved, ratio, label):
    for close in map(crashing, range(4)):
        reading = read(saved(close.to_frame().assign(**{label: RATIOS[ratio](close)}).to_csv()))
        assert_prices(reading, close.to_frame("AAA"))
        if label == "tunnusluku" and ratio.startswith("earnings"):
            assert found(reading, "unproven") == [(None, "2024-04-09")]


@pytest.mark.parametrize("times", [0, 2])
@pytest.mark.parametrize("split", [1.25, 4, 0.1])
def test_an_adjusted_close_that_takes_a_split_never_or_twice(table, split, times):
    rows = market(split=split, dividend=0)
    rows["wrong"] = rows["close"] / rows["split_divisor"] ** times
    rows["split"] = rows["split"].replace(1, 0)
    header = "Date=date,Ticker=ticker,Close=close,Stock Splits=split,Adj Close="
    reading = read(table(rows, header + "wrong"))
    assert_field(reading, rows)
    assert found(reading, "adjusted") == [("AAA", SPLIT_DAY)]
    assert kinds(read(table(rows, header + "adjusted"))) == set()


@pytest.mark.parametrize(("times", "expected"), [(0, 1), (1, 0), (2, 1)])
def test_an_adjusted_close_that_takes_a_dividend_never_or_twice(table, times, expected):
    rows = market(["AAA"], split=1, dividend=0.08)
    rows["theirs"] = (rows["close"] * rows["back_factor"] ** times).round(4)
    reading = read(table(rows, "Date=date,Close=close,Adj Close=theirs,Dividends=dividend"))
    assert_field(reading, rows, "theirs")
    assert found(reading, "contradicted") == [(None, DIVIDEND_DAY)] * expected


def test_the_close_stands_in_where_the_adjusted_close_is_negative(table, tmp_path):
    rows = market(split=1)
    is_negative = (rows["ticker"] == "BBB") & (rows["date"] < "2024-02-01")
    rows["adjusted"] *= np.where(is_negative, -0.03, 1)
    for name, own in rows.groupby("ticker"):
        table(own, "Date=date,Close=close,Adj Close=adjusted", f"{name}.csv")
    reading = read(tmp_path)
    assert_field(reading, rows)
    assert found(reading, "negative") == [(None, "2024-01-02")]


@pytest.mark.parametrize("column", [None, "XX_CLOSING_PRICE"])
@pytest.mark.parametrize("label", ["_id", "code", "Name"])
def test_record_ids_and_a_prefix_name_no_series(table, label, column):
    rows = market(["ACME"], split=1, dividend=0)
    sent = pd.concat([rows, rows[5:7]]).assign(key=[f"f{n:x}a" for n in range(62)])
    fields = "XX_SYMBOL=ticker,XX_CLOSING_PRICE=close,XX_LAST_TRADED_PRICE=last,XX_HIGH=high"
    reading = read(table(sent, f"{label}=key,{fields},stamp=date"), column=column)
    assert_field(reading, rows, "close")
    assert reading.observations.series == ("ACME",)


def test_a_symbol_on_a_few_rows_names_them_all(table):
    rows = market(["ACME"], split=1)
    sparse = rows.assign(ticker=rows["ticker"].where(rows.index > 57))
    reading = read(table(sparse, "date=date,close=close,symbol=ticker"))
    assert_field(reading, rows, "close")
    assert reading.observations.series == ("ACME",)


def test_a_crash_is_kept_where_the_file_lists_no_split(table):
    rows = market(["AAA"], split=2, dividend=0).assign(none=0)
    assert kinds(read(table(rows, "date=date,close=close"))) == {"split"}
    reading = read(table(rows, "date=date,close=close,splits=none"), drop_jumps=True)
    assert_field(reading, rows, "close")
    assert kinds(reading) == {"maybe-real"}


@pytest.mark.parametrize("date", [SPLIT_DAY, DIVIDEND_DAY])
@pytest.mark.parametrize(
    "fields", ["pre_close=previous,pct_chg=percent", "splitFactor=split,divCash=dividend"]
)
def test_one_day_says_what_joins_it_to_the_day_before(table, fields, date):
    rows = market()
    day = rows[rows["date"] == date]
    path = table(day, f"code=ticker,date=date,close=close,{fields}")
    closes = read_closes(path)
    beside = closes.observations.beside
    (previous,) = beside.get("previous", day[["yesterday"]].T.to_numpy())
    factors = np.nan_to_num(beside.get("factors", [1])[0], nan=1)
    # A dividend added to the close, or taken from the last, differs by its yield times the move.
    np.testing.assert_allclose(
        closes.observations.values[0] * factors / previous - 1, day["ret"], atol=1e-3
    )
    assert (closes.warnings, closes.not_plain) == ((), None)
    plain = read_closes(path, ReadOptions(column="close"))
    assert not plain.observations.beside


def test_previous_closes_give_the_returns_that_overrule_the_closes(table):
    closes = read_closes(table(market(), "code=ticker,date=date,close=close,pre_close=previous"))
    prices, stated = closes.observations.values, closes.observations.beside["previous"]
    previous = np.where(np.isnan(stated[1:]), prices[:-1], stated[1:])
    returns = np.log(prices[1:] / previous)
    np.testing.assert_allclose(returns, closes.reading.observations.values, rtol=0, atol=1e-14)
    assert np.isfinite(stated[0]).all()


@pytest.mark.parametrize(
    "fields", ["close=close,adj_factor=factor", "PRC=close,CFACPR=split_divisor"]
)
def test_the_last_closes_are_raw_and_their_factors_join_the_next_day(table, fields):
    rows = market(dividend=0)
    parts = rows[rows["date"] < SPLIT_DAY], rows[rows["date"] == SPLIT_DAY]
    past, day = (read_closes(table(part, f"code=ticker,date=date,{fields}")) for part in parts)
    np.testing.assert_allclose(past.observations.values[-1], parts[1]["yesterday"], rtol=1e-14)
    before, after = (
        (each.values * each.beside["cumulative"])[-1]
        for each in (past.observations, day.observations)
    )
    gains = after / before
    np.testing.assert_allclose(gains - 1, parts[1]["ret"], atol=1e-4)
    assert day.warnings == ()

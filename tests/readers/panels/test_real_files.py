import json

import numpy as np
import pytest

from panelvol.errors import InvalidInputError
from tests.readers.panels.market import found, kinds, read, refusal
from tests.shared import shared_file


@pytest.mark.parametrize(
    ("name", "column", "series", "first", "last", "count", "squares"),
    [
        ("fred", "DCOILWTICO", 1, "2014-01-03", "2014-03-25", 56, 0.0062671088),
        ("investing_com", "Price", 1, "2020-11-05", "2021-01-29", 58, 0.0042943772),
        ("nasdaq_com", "Close/Last", 1, "2020-04-28", "2020-05-22", 19, 0.0047149977),
        ("stooq_bulk", "<CLOSE>", 1, "1984-09-10", "1984-11-29", 58, 0.042373575),
        ("yahoo_classic_null", "Adj Close", 1, "2002-11-19", "2003-02-06", 53, 0.035738545),
        ("yfinance_100x", "Adj Close", 1, "2022-05-04", "2022-06-06", 22, 42.415185),
        ("yfinance_multi", "Adj Close", 3, "2015-01-05", "2015-03-30", 177, 0.060598495),
        ("yfinance_single_tz", "Adj Close", 1, "2022-01-04", "2022-03-28", 58, 0.018345206),
    ],
)
def test_vendor_exports(name, column, series, first, last, count, squares):
    reading = read(shared_file(f"price-files/{name}.csv"))
    days = reading.observations
    assert reading.columns == (column,)
    assert (len(days.series), str(days.dates[0]), str(days.dates[-1])) == (series, first, last)
    assert np.isfinite(days.values).sum() == count
    assert float(f"{np.nansum(days.values**2):.8g}") == squares
    assert kinds(reading) == ({"unit-slip"} if name == "yfinance_100x" else set())


def test_a_ticker_column_names_the_series():
    assert read(shared_file("price-files/stooq_bulk.csv")).observations.series == ("AAPL.US",)


def test_both_unit_slips_are_dated():
    slips = found(read(shared_file("price-files/yfinance_100x.csv")), "unit-slip")
    assert [date for _, date in slips] == ["2022-05-09", "2022-05-20"]


def test_monthly_percent_returns():
    path = shared_file("price-files/ken_french.csv")
    reading = read(path, values="percent-returns")
    days = reading.observations
    assert (str(days.dates[0]), str(days.dates[-1])) == ("1926-07-31", "1930-06-30")
    assert (len(days.series), np.isfinite(days.values).sum()) == (42, 1968)
    assert float(f"{np.nansum(days.values**2):.8g}") == 16.213564
    assert "monthly" in reading.warnings[0]
    assert "--values percent-returns" in refusal(path)


def test_a_long_file_with_one_price_for_each_ticker():
    assert "no ticker has two prices" in refusal(shared_file("price-files/kaggle_long.csv"))


def scored(values):
    return np.maximum((np.abs(values) >= 1e-12).sum(axis=0) - 40, 0).sum()


@pytest.mark.slow
def test_the_panel_of_2013_and_2014():
    path = shared_file("data/us-2013-2014.parquet")
    reading = read(path, max_gap=5)
    values = reading.observations.values
    assert values.shape == (388, 5011)
    assert [scored(values[:t]) for t in (100, 200, 388)] == [239_389, 667_880, 1_515_104]
    assert ("SLG", "2014-03-04") in found(reading, "unit-slip")
    assert ("GVA", "2013-08-07") in found(reading, "spike")
    traded = read(path, min_traded=0.4, max_gap=5).observations.values
    assert (traded.shape[1], scored(traded)) == (4679, 1_501_897)


@pytest.mark.slow
def test_the_panel_of_2001_to_2017():
    values = read(shared_file("data/us-2001-2017.parquet"), max_gap=5).observations.values
    assert (len(values), scored(values)) == (4262, 12_841_612)


def options_of(flags):
    options = {}
    for flag, value in zip(flags[::2], flags[1::2], strict=True):
        name = flag.removeprefix("--").replace("-", "_")
        is_list = name in ("where", "ticker_column")
        options[name] = [*options.get(name, []), value] if is_list else value
    return options


@pytest.mark.parametrize("folder", ["hard", "more"])
def test_hard_cases(subtests, folder):
    for case in json.loads(shared_file(f"price-files/{folder}/expected.json").read_text()):
        with subtests.test(case["file"]):
            check_hard_case(shared_file(f"price-files/{folder}/{case['file']}"), case)


def check_hard_case(path, case):
    flags, remedy = case.get("flags", []), case.get("settled_by", [])
    if "refusal_says" in case:
        assert case["refusal_says"] in refusal(path, **options_of(flags))
        return
    readings = [read(path, **options_of(flags + remedy))]
    if case.get("warning_will_do") and kinds(readings[0]) == {"contradicted"}:
        return
    try:
        readings.append(read(path, **options_of(flags)))
    except InvalidInputError:
        assert remedy[0] in refusal(path, **options_of(flags))
    for days in (reading.observations for reading in readings):
        facts = {
            "series": len(days.series),
            "first": str(days.dates[0]),
            "last": str(days.dates[-1]),
            "returns": np.isfinite(days.values).sum(),
            "sum_of_squares": pytest.approx(np.nansum(days.values**2), rel=1e-8, abs=5e-10),
            "names": list(days.series),
        }
        assert {name: facts[name] for name in case["expect"]} == case["expect"]

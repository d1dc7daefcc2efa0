"""JSON and Stata files, and text that is not quite a table."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from tests.readers.panels.market import assert_prices, kinds, long, read, refusal, unadjusted_bars


def records(closes):
    table = unadjusted_bars(closes).rename(columns=str.lower).rename(index=lambda d: str(d.date()))
    return table.rename_axis("date").reset_index().to_dict("records")


def seconds(closes):
    return [int(day.timestamp()) for day in closes.index]


def chart(closes):
    """Yahoo's, for a market that opens before midnight in UTC."""
    result = {
        "meta": {"symbol": "AAA", "gmtoffset": 13 * 3600},
        "timestamp": [time - 3 * 3600 for time in seconds(closes)],
        "indicators": {
            "quote": [{"close": list(closes * 2 + 5)}],
            "adjclose": [{"adjclose": list(closes)}],
        },
    }
    return {"chart": {"result": [result], "error": None}}


ONE_SERIES = {
    "records": records,
    "records with NaN": lambda c: [row | {"volume": float("nan")} for row in records(c)],
    "wrapped values": lambda c: [
        row | {"close": {"raw": row["close"], "fmt": "-"}} for row in records(c)
    ],
    "keyed by date": lambda c: {
        "Meta": {"2. Symbol": "AAA"},
        "Daily": {row.pop("date"): row for row in records(c)},
    },
    "columns": lambda c: {"s": "ok", "t": seconds(c), "c": list(c)},
    "names and rows": lambda c: {
        "dataset": {
            "column_names": list(records(c)[0]),
            "data": [list(row.values()) for row in records(c)],
        }
    },
    "lines of text": lambda c: {"klines": [f"{row['date']},{row['close']}" for row in records(c)]},
    "chart": chart,
}
MANY_SERIES = {
    "by ticker": lambda p: json.dumps({"bars": {name: records(p[name]) for name in p}}),
    "by ticker and date": lambda p: p.to_json(date_format="iso"),
    "by date and ticker": lambda p: p.to_json(date_format="iso", orient="index"),
    "split": lambda p: p.to_json(date_format="iso", orient="split"),
    "by row number": lambda p: long(p).reset_index(drop=True).to_json(date_format="iso"),
    "lines": lambda p: long(p).to_json(date_format="iso", orient="records", lines=True),
}


@pytest.mark.parametrize("form", ONE_SERIES)
def test_json_of_one_series(saved, one, form):
    assert_prices(read(saved(json.dumps(ONE_SERIES[form](one["AAA"])), "AAA.json")), one)


@pytest.mark.parametrize("form", MANY_SERIES)
def test_json_of_many_series(saved, prices, form):
    text = MANY_SERIES[form](prices)
    assert_prices(read(saved(text, "all.json")), prices)
    assert "truncated" in refusal(saved(text[:-9], "all.json"))


@pytest.mark.parametrize("version", [114, 118])
def test_stata(saved, tmp_path, prices, version):
    table = long(prices).rename(columns={"Adj Close": "adjclose"})
    path = tmp_path / "all.dta"
    table.to_stata(path, convert_dates={"Date": "td"}, write_index=False, version=version)
    assert_prices(read(path), prices)
    assert "truncated" in refusal(saved(path.read_bytes()[:-500], "cut.dta"))


@pytest.mark.parametrize("form", ["sas7bdat", "xpt"])
def test_sas(saved, prices, form):
    """ReadStat wrote `prices` to these as long tables, and a zero for one in the second."""
    path = Path(__file__).with_name(f"simulated.{form}.gz")
    prices.iloc[16, 2] = np.nan if form == "xpt" else prices.iloc[16, 2]
    assert "--date-format stata" in refusal(path)
    assert_prices(read(path, date_format="stata"), prices)
    assert "truncated" in refusal(saved(gzip.decompress(path.read_bytes())[:600], "cut"))


def test_a_row_may_lack_its_volume_but_no_other_cell(saved, one):
    lines = unadjusted_bars(one["AAA"]).to_csv().splitlines()

    def without(row, column):
        cells = lines[row].split(",")
        del cells[column]
        changed = lines.copy()
        changed[row] = ",".join(cells)
        return saved("\n".join(changed))

    reading = read(without(9, -1))
    assert_prices(reading, one)
    assert kinds(reading) == {"short-row"}
    assert "line 10 has 5 cells" in refusal(without(9, 2))
    assert "truncated" in refusal(without(-1, -1))


def test_a_row_parted_by_spaces_among_tabs(saved, prices):
    lines = prices.to_csv(sep="\t").splitlines(keepends=True)
    lines[7] = lines[7].replace("\t", "   ")
    assert_prices(read(saved("".join(lines))), prices)


def test_refusals_name_the_true_cause(saved, prices):
    assert "no column holds dates" in refusal(saved(prices.to_csv(sep=" ", index=False)))
    fixed = (
        f"01{day:%Y%m%d}02{'AAA':<30}{price * 100:013.0f}\n" for day, price in prices["AAA"].items()
    )
    assert "fixed-width" in refusal(saved("".join(fixed)))

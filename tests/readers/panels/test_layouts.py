import numpy as np
import pandas as pd
import pytest

from tests.readers.panels.market import (
    assert_prices,
    assert_returns,
    bars,
    by_ticker,
    found,
    kinds,
    log_returns,
    long,
    read,
    refusal,
    simulate,
    unadjusted_bars,
)

AWKWARD = ["OPEN", "LOW", "HIGH", "VOL", "DATE", "NAME", "TRUE", "NA", "NULL", "0005", "TIME"]
AWKWARD += ["NAV", "NAV_D", "PX", "ID", "BRK/B", "^GSPC", "EURUSD=X", "日本", "<img src=x>", "C"]


def test_wide(saved, prices):
    reading = read(saved(prices.to_csv()))
    assert_prices(reading, prices)
    assert (reading.columns, reading.findings) == ((), ())


@pytest.mark.parametrize("layout", ["wide", "long", "ticker-first", "field-first"])
def test_tickers_stay_as_typed(saved, layout):
    prices = simulate(AWKWARD)
    text = {
        "wide": prices.to_csv,
        "long": lambda: long(prices).to_csv(index=False),
        "ticker-first": by_ticker(prices).to_csv,
        "field-first": by_ticker(prices).swaplevel(axis=1).to_csv,
    }[layout]()
    assert_prices(read(saved(text)), prices)


@pytest.mark.parametrize(
    "names",
    [
        ["LOW"],
        ["C"],
        ["OPEN", "LOW"],
        ["NAV", "LOW"],
        ["OPEN", "LOW", "HIGH", "VOL"],
        ["NAME", "AAA"],
        ["aapl", "low", "msft"],
        ["7203", "6758", "0005"],
        ["600519", "200512", "201801"],
        ["High Yield", "Small Value", "Low Vol"],
        ["Index", "Fund"],
        ["Gold Price", "SPX", "NDX"],
    ],
)
def test_small_wide_files_with_names_like_fields(saved, names):
    prices = simulate(names)
    assert_prices(read(saved(prices.to_csv())), prices)


def test_one_series_is_named_by_its_file_and_read_from_its_adjusted_close(saved, one):
    reading = read(saved(bars(one["AAA"]).to_csv()))
    assert_prices(reading, one)
    assert (reading.columns, reading.findings) == (("Adj Close",), ())


@pytest.mark.parametrize(
    "header",
    [
        "Open,High,Low,Close,Volume",
        "OPEN,HIGH,LOW,CLOSE,VOL",
        "<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>",
        "1. open,2. high,3. low,4. close,5. volume",
        "Open,High,Low,Close*,Volume",
        "Open (USD),High (USD),Low (USD),Close (USD),Volume",
        "PX_OPEN,PX_HIGH,PX_LOW,PX_LAST,PX_VOLUME",
        "Open,High,Low,Last,Volume",
        "Open,High,Low,Last,Shares Traded",
        "o,h,l,c,v",
        "Eröffnung,Hoch,Tief,Schlusskurs,Stücke",
        "开盘,最高,最低,收盘,成交量",
        "AAA.Open,AAA.High,AAA.Low,AAA.Close,AAA.Volume",
    ],
)
def test_names_of_the_close(saved, one, header):
    text = unadjusted_bars(one["AAA"]).to_csv(header=header.split(","))
    assert_prices(read(saved(text)), one)


@pytest.mark.parametrize(
    "header", ["Open,High,Low,Fin,Volume", "OPEN,HIGH,LOW,FIN,VOL", "Avaus,Ylin,Alin,Fin,Vaihto"]
)
def test_bars_with_an_unknown_close_are_never_taken_for_series(saved, one, header):
    path = saved(unadjusted_bars(one["AAA"]).to_csv(header=header.split(",")))
    assert "--column" in refusal(path)
    np.testing.assert_allclose(read(path, column="fin").observations.values, log_returns(one))


@pytest.mark.parametrize("fields", [["Open", "High", "Low", "Volume"], ["Volume"], ["Open"]])
def test_a_file_with_no_close_is_refused(saved, one, fields):
    assert "--column" in refusal(saved(bars(one["AAA"])[fields].to_csv()))


def test_the_column_flag(saved, prices):
    path = saved(long(prices).to_csv(index=False))
    opens = by_ticker(prices).xs("Open", axis=1, level=1)
    assert_prices(read(path, column=" open"), opens)
    assert_prices(read(saved(by_ticker(prices).to_csv(), "b.csv"), column="Open"), opens)
    assert_prices(read(saved(prices.to_csv(), "c.csv"), column="bbb"), prices[["BBB"]])
    assert "'Adj Close'" in refusal(path, column="Shut")


def test_every_column_can_be_forced_to_be_a_series(saved):
    prices = simulate(["Open", "Close", "Volume"])
    assert_prices(read(saved(prices.to_csv()), column="*"), prices)


def test_an_empty_adjusted_close_gives_way_to_the_close(saved, one):
    reading = read(saved(unadjusted_bars(one["AAA"]).assign(AdjClose=np.nan).to_csv()))
    assert_prices(reading, one)
    assert reading.columns == ("Close",)


def test_two_closes_with_no_tickers_are_refused(saved, prices):
    assert "both" in refusal(saved(prices.to_csv(header=["Close"] * 3)))
    assert "both" in refusal(saved(prices.to_csv(header=["Close", "Close.1", "Close.2"])))


@pytest.mark.parametrize(
    "label", ["Volume", "AAA Volume", "AAA_Open", "Shares Traded", "VOL", "Change"]
)
def test_a_volume_among_series_is_left_out(saved, prices, label):
    reading = read(saved(prices.assign(**{label: bars(prices["AAA"])["Volume"]}).to_csv()))
    assert_prices(reading, prices)
    assert label in reading.warnings[0]


@pytest.mark.parametrize("label", ["", "Unnamed: 0", "#", "index", "Lfd", "ID"])
@pytest.mark.parametrize("position", [0, 2])
def test_row_numbers_are_not_a_series(saved, prices, label, position):
    table = prices.reset_index()
    table.insert(position, label, np.arange(len(table)) + 1)
    assert_prices(read(saved(table.to_csv(index=False))), prices)


def test_a_text_column_is_left_out_with_a_warning(saved, prices):
    reading = read(saved(prices.assign(Weekday=prices.index.day_name()).to_csv()))
    assert_prices(reading, prices)
    assert "'Weekday' holds text" in reading.warnings[0]


def test_numbers_with_no_name_are_refused(saved, prices):
    assert "column 3" in refusal(saved(prices.to_csv(header=["AAA", "", "CCC"])))


@pytest.mark.parametrize("ticker", ["Ticker", "symbol", "Name", "Yhtiö"])
@pytest.mark.parametrize("order", ["by date", "by ticker", "columns reversed"])
def test_long(saved, prices, ticker, order):
    table = long(prices, ticker).assign(Currency="USD")
    table = table.sort_values([ticker, "Date"]) if order == "by ticker" else table
    table = table.iloc[:, ::-1] if order == "columns reversed" else table
    assert_prices(read(saved(table.to_csv(index=False))), prices)


@pytest.mark.parametrize("header", [["date", "variable", "value"], ["d", "who", "quote"]])
def test_long_with_one_column_of_numbers(saved, prices, header):
    table = prices.reset_index().melt("Date")
    assert_prices(read(saved(table.to_csv(index=False, header=header))), prices)


def test_long_with_numeric_tickers(saved):
    prices = simulate(["7203", "6758"])
    text = prices.reset_index().melt("Date").to_csv(index=False, header=["Date", "Key", "Close"])
    assert_prices(read(saved(text)), prices)
    assert_prices(read(saved(text), ticker_column="key"), prices)
    assert_prices(read(saved(text.replace("Key", "Code"))), prices)


def test_long_with_a_column_of_fields(saved, prices):
    table = long(prices).melt(["Date", "Ticker"], var_name="field")
    assert_prices(read(saved(table.to_csv(index=False))), prices)


def test_a_long_row_with_no_ticker_is_refused(saved):
    text = "date,ticker,close\n2024-01-02,A,1.5\n2024-01-03,,1.6\n2024-01-03,A,1.7\n"
    assert "line 3" in refusal(saved(text))


def test_a_ticker_typed_in_another_case_continues_its_series(saved, prices):
    table = long(prices).reset_index(drop=True)
    table.loc[9, "Ticker"] = "aaa "
    reading = read(saved(table.to_csv(index=False)))
    assert_prices(reading, prices)
    assert found(reading, "letter-case") == [("AAA", None)]
    twins = simulate(["BCPA", "BCpA"])
    assert_prices(read(saved(long(twins).to_csv(index=False))), twins)


@pytest.mark.parametrize("field_first", [False, True])
@pytest.mark.parametrize("named_levels", [False, True])
@pytest.mark.parametrize(
    "names", [["AAA"], ["7203"], ["7203", "6758"], ["LOW"], ["OPEN", "LOW"], ["AAA", "BBB", "CCC"]]
)
def test_headers_of_several_rows(saved, field_first, named_levels, names):
    prices = simulate(names)
    table = by_ticker(prices)
    table.columns.names = ["Ticker", "Price"] if named_levels else [None, None]
    if field_first:
        table = table.swaplevel(axis=1).sort_index(axis=1, level=0, sort_remaining=False)
    reading = read(saved(table.to_csv(), "download.csv"))
    assert_prices(reading, prices)
    assert reading.columns == ("Adj Close",)


def test_a_header_with_merged_cells(saved, prices):
    table = by_ticker(prices)
    top = ["", *(ticker if field == "Open" else "" for ticker, field in table.columns)]
    text = ",".join(top) + "\n" + table.droplevel(0, axis=1).to_csv()
    assert_prices(read(saved(text)), prices)


@pytest.mark.parametrize(
    "header",
    [
        ",AAA,BBB,CCC\n,Last Price,Last Price,Last Price\nDates,PX_LAST,PX_LAST,PX_LAST",
        "Date,AAA,BBB,CCC\n,USD,USD,EUR",
        "Name,Alpha,Beta,Gamma\nCode,AAA,BBB,CCC\nCURRENCY,U$,U$,E",
        ",Tech,,Energy\nDate,AAA,BBB,CCC",
        ",Close,,\nDate,AAA,BBB,CCC",
        "Date,AAA Close,BBB Close,CCC Close",
        "Date,Close_AAA,Close_BBB,Close_CCC",
        "Date,\"('Close', 'AAA')\",\"('Close', 'BBB')\",\"('Close', 'CCC')\"",
        'Date,"AAA\n",BBB,CCC',
        '"AAA","BBB","CCC"',
        ",AAA,BBB,CCC",
    ],
)
def test_other_headers(saved, prices, header):
    assert_prices(read(saved(f"{header}\n{prices.to_csv(header=False)}")), prices)


def test_a_row_of_groups_or_details_does_not_name_the_series(saved, one):
    text = bars(one["AAA"]).to_csv()
    for above in (",Prices,,,,,Activity\n", "Currency,USD,,,,,\n", "Source,Vendor\n"):
        assert_prices(read(saved(above + text)), one)
    assert_prices(read(saved("Symbol:,AAA\n" + text, "export.csv")), one)


def test_tables_side_by_side_keep_their_own_dates(saved, prices):
    prices = prices[["AAA", "BBB"]].copy()
    prices.iloc[[3, 4], 1] = np.nan
    pairs = [prices[name].dropna().rename("PX_LAST").reset_index() for name in prices]
    text = "AAA,,BBB,\n" + pd.concat(pairs, axis=1).to_csv(index=False)
    assert_prices(read(saved(text)), prices)


def test_no_header(saved, one):
    assert_prices(read(saved(one.to_csv(header=False))), one)
    path = saved(bars(one["AAA"]).to_csv(header=False))
    assert "--column" in refusal(path)
    assert_prices(read(path, column="6"), one)


def test_the_trading_date_is_preferred_to_other_dates(saved, one):
    table = one.set_axis(["Close"], axis=1).reset_index()
    table.insert(0, "Listed", "1999-12-31")
    table["Settles"] = table["Date"] + pd.offsets.BDay(2)
    path = saved(table.to_csv(index=False))
    assert_prices(read(path), one)
    assert_prices(read(path, date_column="settles"), one.set_axis(table["Settles"]))


def test_dates_along_a_row_are_refused(saved, prices):
    assert "transpose" in refusal(saved(prices.T.to_csv()))


def test_crsp(saved, prices):
    table = prices.set_axis(["10001", "10002", "10003"], axis=1)
    rows = table.reset_index().melt("Date", var_name="PERMNO", value_name="PRC")
    rows["RET"] = rows.groupby("PERMNO")["PRC"].pct_change().astype(object).fillna("C")
    rows["CFACPR"] = np.where(rows["Date"] < "2024-01-20", 2, 1)
    rows["PRC"] *= rows["CFACPR"] * np.where(rows.index == 3, -1, 1)
    path = saved(rows.assign(TICKER="SAME").to_csv(index=False, date_format="%Y%m%d"))
    reading = read(path)
    assert_prices(reading, table)
    assert found(reading, "midpoint") == [("10001", "2024-01-05")]
    assert reading.columns == ("PRC / CFACPR",)
    assert_returns(read(path, values="simple-returns"), log_returns(table))
    assert "split" in kinds(read(path, column="PRC"))


def test_two_forms_of_one_accented_name_are_one_series(saved):
    prices = simulate(["Nestl\xe9", "BBB"])
    text = long(prices).to_csv(index=False).replace("Nestl\xe9", "Nestle\u0301", 1)
    assert_prices(read(saved(text)), prices)


def test_a_ticker_with_no_adjusted_close_is_named(saved, prices):
    reading = read(saved(by_ticker(prices).drop(columns=("BBB", "Adj Close")).to_csv()))
    assert reading.columns == ("Adj Close", "Close")
    assert found(reading, "other-column") == [("BBB", None)]


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y%m%d"])
def test_series_beside_other_dates_are_never_aligned_with_the_first(saved, prices, form):
    table = prices.copy()
    table.insert(1, "Date of BBB", prices.index + pd.offsets.BDay(1))
    path = saved(table.to_csv(date_format=form))
    assert "columns 1 and 3 hold different dates" in refusal(path)
    assert_prices(read(path, date_column="Date"), prices)


def test_a_market_with_tickers_like_fields_in_lower_case(saved):
    prices = simulate(["ret", "low", "open", "nav", "c", "v", *(f"s{n}" for n in range(40))])
    assert_prices(read(saved(prices.to_csv())), prices)


def test_series_beside_a_column_called_price_are_not_lost_in_silence(saved):
    reading = read(saved(simulate(["Price", "LOW", "AAA"]).to_csv()))
    assert "'AAA'; --column '*'" in reading.warnings[0]


def test_a_futures_curve_is_not_one_series_bars(saved, one):
    curve = pd.DataFrame({f"CL{n}": one["AAA"] + n for n in range(1, 6)})
    assert_prices(read(saved(curve.to_csv())), curve)


@pytest.mark.parametrize("labels", [["Volume_24h"], ["Qty"], ["Vaihto"]])
def test_a_long_file_with_no_sure_price_is_refused(saved, prices, labels):
    table = long(prices)[["Date", "Ticker", "Volume", "Open"][: 2 + len(labels)]]
    text = table.to_csv(index=False, header=["Date", "Ticker", *labels])
    assert "--column" in refusal(saved(text))


def test_an_adjusted_column_with_an_unknown_name_is_pointed_out(saved, one):
    text = bars(one["AAA"]).to_csv().replace("Adj Close", "Bereinigter Kurs")
    (warning,) = read(saved(text)).warnings
    assert "'Bereinigter Kurs', so the prices may be unadjusted" in warning

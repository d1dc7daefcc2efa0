"""Each column's role, where its name says little or nothing."""

import numpy as np
import pandas as pd
import pytest

from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.reader import read_closes
from tests.readers.panels.market import assert_prices, found, kinds, read, refusal, simulate
from tests.readers.panels.vendors import assert_field, laid_out, market

CODES = ("600001", "000002", "300003")
# For each vendor: the field that has the right returns, and the header.
VENDORS = {
    "CRSP": ("ret", "PERMNO=ticker,date=date,SHRCD=11,PRC=close,VOL=volume,RETX=retx,RET=ret"),
    "CRSP, newer": (
        "ret",
        "PERMNO=ticker,DlyCalDt=date,DlyPrc=close,DlyPrevPrc=yesterday,DlyRetx=retx,DlyRet=ret",
    ),
    "Compustat": (
        "ret",
        "gvkey=ticker,datadate=date,ajexdi=split_divisor,prccd=close,trfd=payout_factor",
    ),
    "CSMAR": (
        "ret",
        "Stkcd=ticker,Trddt=date,Opnprc=open,Hiprc=high,Loprc=low,"
        "Clsprc=close,Dsmvosd=cap,Dretwd=ret,Markettype=4",
    ),
    "CSMAR, comparable price": ("ret", "Stkcd=ticker,Trddt=date,Clsprc=close,Adjprcwd=index"),
    "Tushare": ("ret", "ts_code=ticker,trade_date=date,close=close,pre_close=previous,vol=volume"),
    "Wind": (
        "ret",
        "WINDCODE=ticker,TRADE_DT=date,S_DQ_OPEN=open,S_DQ_CLOSE=close,S_DQ_ADJFACTOR=factor",
    ),
    "JoinQuant": ("ret", "time=date,code=ticker,close=close,factor=factor,avg=average,paused=0"),
    "TWSE": ("ret", "代號=ticker,日期=date,成交股數=volume,收盤價=close,漲跌價差=change"),
    "KRX": (
        "ret",
        "일자=date,종목=ticker,종가=close,등락률=percent,시가총액=cap,상장주식수=shares",
    ),
    "Jakarta": (
        "ret",
        "Tanggal=date,Kode=ticker,Sebelumnya=previous,Tertinggi=high,Terendah=low,Penutupan=close",
    ),
    "Vietnam": ("ret", "Mã=ticker,Ngày=date,Giá điều chỉnh=adjusted,Giá đóng cửa=close"),
    "JPX": ("retx", "Date=date,SecuritiesCode=ticker,Close=close,AdjustmentFactor=eve"),
    "a split's ratio": ("retx", "symbol=ticker,date=date,close=close,splitFactor=split"),
    "a market value": ("retx", "Stkcd=ticker,Trddt=date,Clsprc=close,Dsmvosd=cap"),
    "Yahoo, adjusted already": (
        "adjusted",
        "Ticker=ticker,Date=date,Close=adjusted,Dividends=dividend,Stock Splits=split",
    ),
    "Sharadar": ("adjusted", "ticker=ticker,date=date,close=adjusted,closeunadj=close"),
    "NSE": (
        "close",
        "TradDt=date,TckrSymb=ticker,SctySrs=EQ,OpnPric=open,HghPric=high,"
        "LwPric=low,ClsPric=close,LastPric=last,PrvsClsgPric=yesterday",
    ),
    "B3": (
        "close",
        "TIPREG=01,DATPRE=date,CODNEG=ticker,PREABE=open,PREMAX=high,"
        "PREMIN=low,PREMED=average,PREULT=close,QUATOT=volume,VOLTOT=amount",
    ),
    "a rate that is no price": ("close", "Date=date,Code=ticker,Slutt=close,Rate=turnover"),
    "tomorrow's return": ("close", "date=date,tic=ticker,close=close,target=tomorrow"),
}


@pytest.fixture(scope="module")
def rows():
    rows = market(CODES)
    later = rows.groupby("ticker")[["split", "ret"]].shift(-1)
    return rows.assign(eve=1 / later["split"].fillna(1), tomorrow=later["ret"])


@pytest.fixture(scope="module")
def first(rows):
    return rows[rows["ticker"] == CODES[0]]


@pytest.fixture(scope="module")
def calm():
    """With no split or dividend."""
    return market(split=1, dividend=0)


@pytest.fixture
def table(saved):
    def save(rows, header, has_header=True):
        return saved(laid_out(rows, header).to_csv(index=False, header=has_header))

    return save


def roles(reading):
    return {role.column: role.role for role in reading.roles}


@pytest.mark.parametrize("vendor", VENDORS)
def test_vendors(table, rows, vendor):
    field, header = VENDORS[vendor]
    path = table(rows, header)
    reading = read(path)
    assert_field(reading, rows, field)
    assert reading.observations.series == CODES
    closes = read_closes(path)
    plain = np.diff(np.log(closes.observations.values), axis=0)
    assert closes.not_plain or np.allclose(plain, reading.observations.values, rtol=0, atol=1e-14)
    assert field not in ("close", "adjusted") or closes.not_plain is None


def test_an_adjustment_is_named_and_the_column_flag_turns_it_off(table, first):
    path = table(first, "date=date,close=close,eilinen=previous")
    reading = read(path)
    assert found(reading, "adjusted") == [("AAA", "2024-01-30")]
    assert "'eilinen' gives" in reading.warnings[0]
    assert_field(read(path, column="close"), first, "close")


def test_a_real_crash_stands(table, first):
    crashed = first.assign(ret=first["close"].pct_change().round(6), shares=10**8)
    reading = read(table(crashed, "date=date,close=close,a=yesterday,b=ret,c=shares"))
    assert_field(reading, first, "close")
    assert "adjusted" not in kinds(reading)


def test_a_share_issue_and_a_missing_row_are_no_adjustments(table, calm):
    own = calm[calm["ticker"] == "AAA"]
    own = own.assign(cap=own["cap"] * np.where(own.index > 30, 1.3, 1))
    gapped = own.drop(own["ret"][2:-2].idxmin())
    assert_field(read(table(gapped, "date=date,close=close,x=cap,y=ret")), gapped, "close")


@pytest.mark.parametrize("seed", range(4))
def test_an_analysts_columns_adjust_nothing(saved, seed):
    close = simulate(["Close"], days=80, seed=seed)["Close"]
    close = (close * np.where(np.arange(80) < 50, 1, 0.8)).round(2)
    ret = close.pct_change()
    held = ret.where(ret > -0.1, 0)
    columns = {
        "year_low": close.cummin(),
        "peak": close.cummax() / close.iloc[0],
        "winsorised": ret.clip(-0.04, 0.04),
        "size": ret.abs(),
        "strategy": held,
        "equity": (1 + held).cumprod(),
        "average": close.rolling(3).mean(),
        "month": close.index.month,
    }
    assert_prices(read(saved(close.to_frame().assign(**columns).to_csv())), close.to_frame("AAA"))


def test_a_factor_that_nothing_bears_out_is_pointed_out(table):
    small = market(["AAA"], split=1, dividend=0.002)
    reading = read(table(small, "date=date,close=close,kerroin=factor"))
    assert_field(reading, small, "close")
    assert "'kerroin', so the prices may be unadjusted" in reading.warnings[0]


@pytest.mark.parametrize("label", ["DLRET", "poisto"])
@pytest.mark.parametrize("values", ["prices", "simple-returns"])
def test_a_delisting_return_is_compounded_with_the_last(table, calm, label, values):
    ended = calm.assign(loss=np.where(calm.index == 59, -0.3, np.nan))
    path = table(ended, f"PERMNO=ticker,date=date,PRC=close,RET=ret,{label}=loss")
    reading = read(path, values=values)
    assert reading.observations.values[-1] == pytest.approx(
        np.log1p(calm["ret"][[59, 119, 179]].to_numpy()) + np.log([0.7, 1, 1]), abs=1e-6
    )
    assert found(reading, "adjusted") == [("AAA", "2024-03-25")]
    assert read_closes(path).not_plain


@pytest.mark.parametrize("has_header", [True, False])
def test_bars_show_themselves_in_any_order(table, first, has_header):
    header = "pvm=date,ylin=high,vaihto=volume,päätös=close,tunnus=ticker,avaus=open,alin=low"
    reading = read(table(first, header, has_header))
    assert_field(reading, first, "close")
    expected = ["date", "high", "volume", "prices", "code", "open", "low"]
    assert list(roles(reading).values()) == expected


@pytest.mark.parametrize(
    "header",
    [
        "Dato=date,Åpning=open,Høy=high,Lav=low,Omsatt=volume",
        "Trddt=date,Stkcd=ticker,Dnshrtrd=volume,Dnvaltrd=amount",
        "Trddt=date,Stkcd=ticker,Dretwd=ret,Dsmvosd=cap",
    ],
)
def test_a_table_with_no_close_is_refused(table, rows, first, header):
    assert "--column" in refusal(table(rows if "ticker" in header else first, header))


def side_by_side(rows, fields):
    """Columns of (ticker, label)."""
    stocks = rows.set_index("date").groupby("ticker", sort=False)
    return pd.concat(
        {name: own[list(fields)].rename(columns=fields) for name, own in stocks}, axis=1
    )


BARS = {"open": "avaus", "high": "ylin", "low": "alin", "close": "päätös", "volume": "vaihto"}


@pytest.mark.parametrize(
    ("form", "fields"),
    [
        ("{}{}", {"close": "", "ret": "_tuotto"}),
        ("{}{}", {"close": "收盘", "cap": "规模"}),
        ("{} {}", {"close": "kurssi", "volume": "vaihto"}),
        ("{1}_{0}", BARS),
        ("{}({})", {"close": "P", "cap": "MV", "volume": "VO"}),
        ("{} PLC - {}", {"close": "PRICE", "cap": "MARKET VALUE"}),
    ],
)
def test_fields_among_series_are_left_out(saved, calm, form, fields):
    wide = side_by_side(calm, fields)
    wide.columns = [form.format(*pair) for pair in wide.columns]
    assert_field(read(saved(wide.to_csv())), calm, "close")


@pytest.mark.parametrize("levels", [[0, 1], [1, 0]])
def test_two_header_rows_with_unknown_fields(saved, rows, levels):
    wide = side_by_side(rows, BARS | {"previous": "eilinen"}).reorder_levels(levels, axis=1)
    reading = read(saved(wide.to_csv()))
    assert_field(reading, rows)
    assert reading.observations.series == CODES


def test_the_column_flag_names_a_field_of_every_ticker(saved, calm):
    path = saved(side_by_side(calm, {"high": "ylin", "average": "keski"}).to_csv())
    assert "--column" in refusal(path)
    assert_field(read(path, column="keski"), calm, "average")


def test_series_that_only_resemble_fields_are_kept(saved):
    prices = simulate(["EUR", "FUND", "WILD"], days=60)
    prices["XOF"] = (prices["EUR"] * 655.957).round(2)
    prices["FUND_A"] = (prices["FUND"] * 1.02).round(2)
    prices["WILD"] = np.random.default_rng(0).lognormal(0, 0.4, 60).round(3)
    for names in (prices.columns, ["EUR", "XOF"], ["FUND", "FUND_A"], ["EUR", "WILD"]):
        assert_prices(read(saved(prices[names].to_csv())), prices[names])


@pytest.mark.parametrize(
    "header",
    [
        "Date=date,Series=board,Tunnus=ticker,Close=close",
        "Date=date,Name=name,Tunnus=ticker,Close=close",
        "Date=date,ISIN=isin,TckrSymb=ticker,Close=close",
        "id=row,Date=date,Tunnus=ticker,Close=close",
        "Pvm=date,Ala=sector,Tunnus=ticker,Kurssi=close",
    ],
)
def test_the_lasting_code_names_the_series(table, calm, header):
    is_late = (calm["date"] > "2024-03-01") & (calm["ticker"] == "AAA")
    rows = calm.assign(
        board=np.where(is_late, "BE", "EQ"),
        name=np.where(is_late, "Renamed plc", calm["ticker"] + " plc"),
        isin=np.where(is_late, "XS0000000009", "XS0000000" + calm["ticker"]),
        row=calm.index,
        sector=np.where(calm["ticker"] == "CCC", "Oil", "Banks"),
    )
    reading = read(table(rows, header))
    assert_field(reading, calm, "close")
    assert reading.observations.series == ("AAA", "BBB", "CCC")


@pytest.mark.parametrize(
    ("label", "field"), [("series", "board"), ("Name", "name"), ("_id", "row")]
)
def test_one_series_is_not_split_by_a_board_a_name_or_a_row_id(table, calm, label, field):
    own = calm[calm["ticker"] == "AAA"]
    is_late = own.index > 40
    own = own.assign(
        board=np.where(is_late, "BE", "EQ"),
        name=np.where(is_late, "New plc", "Old plc"),
        row=[f"r{n:x}" for n in own.index],
    )
    reading = read(table(own, f"{label}={field},Date=date,Close=close"))
    assert_field(reading, own, "close")
    assert reading.observations.series == ("AAA",)


def test_a_key_of_two_columns(table, calm):
    rows = calm.assign(firm=np.where(calm["ticker"] == "CCC", "002", "001"))
    rows["issue"] = np.where(calm["ticker"] == "BBB", "02W", "01W")
    path = table(rows, "gvkey=firm,iid=issue,datadate=date,prccd=close")
    assert "--ticker-column gvkey --ticker-column iid" in refusal(path)
    reading = read(path, ticker_column=["gvkey", "iid"])
    assert_field(reading, calm, "close")
    assert reading.observations.series == ("001.01W", "001.02W", "002.01W")


def test_where_keeps_one_board(table, calm):
    blocks = calm[5:8].assign(board="BL", close=1.5)
    path = table(
        pd.concat([calm.assign(board="EQ"), blocks]),
        "SYMBOL=ticker,SERIES=board,DATE=date,CLOSE=close",
    )
    assert "pass --where SERIES=EQ" in refusal(path)
    assert_field(read(path, where=["series=eq"]), calm, "close")
    some = read(path, where=["SERIES=EQ", "SYMBOL=AAA", "SYMBOL=CCC"])
    assert_field(some, calm[calm["ticker"] != "BBB"], "close")
    assert "holds 'EQ', 'BL'" in refusal(path, where=["SERIES=XX"])
    assert "no column 'BOARD'" in refusal(path, where=["BOARD=EQ"])


@pytest.mark.parametrize("is_one_file", [True, False])
def test_repeated_picks_one_of_two_values(saved, tmp_path, prices, is_one_file):
    live = prices[-1:] + 1
    texts = [pd.concat([prices, live])] if is_one_file else [prices, live]
    for number, text in enumerate(texts):
        saved(text.to_csv(), f"{number}.csv")
    assert "--repeated" in refusal(tmp_path)
    assert_prices(read(tmp_path, repeated="first"), prices)
    reading = read(tmp_path, repeated="last")
    assert_prices(reading, pd.concat([prices[:-1], live]))
    assert found(reading, "chosen-row") == [(name, "2024-02-12") for name in prices]


@pytest.mark.parametrize("share", [0.05, 0.5, 0.9])
def test_prices_less_dividends_that_cross_zero(saved, share):
    prices = simulate(days=120, level=20)
    prices["AAA"] = (prices["AAA"] - prices["AAA"].quantile(share)).round(2)
    message = refusal(saved(prices[["AAA"]].to_csv()))
    assert "adjusted by subtracting dividends" in message
    assert "--values" not in message
    reading = read(saved(prices.to_csv()))
    assert_prices(reading, prices[["BBB", "CCC"]])
    assert [series for series, _ in found(reading, "subtracted")] == ["AAA"]


def test_rounding_noise_is_zero_where_the_raw_close_shows_it(saved, one):
    raw = one["AAA"].where(np.arange(30) % 3 == 0).ffill()
    noisy = (0.83 * raw * (1 + 3e-7 * (-1) ** np.arange(30))).round(6)
    path = saved(pd.DataFrame({"Close": raw, "Adj Close": noisy}).to_csv())
    reading = read(path)
    is_unchanged = (raw.diff() == 0).to_numpy()[1:]
    expected = np.where(is_unchanged, 0, np.log(noisy).diff()[1:])
    np.testing.assert_array_equal(reading.observations.values[:, 0] == 0, is_unchanged)
    np.testing.assert_allclose(reading.observations.values[:, 0], expected, rtol=0, atol=1e-14)
    assert kinds(reading) == {"rounded-to-zero"}
    assert read_closes(path).not_plain
    assert kinds(read(saved(noisy.to_csv()))) == {"rounding-noise"}


@pytest.mark.parametrize(
    "pair",
    ["eilinen=previous", "RET=ret", "tuotto=percent", "AdjustmentFactor=split"],
)
def test_one_day_says_that_it_cannot_show_an_adjustment(table, rows, pair):
    day = rows[rows["date"] == "2024-01-30"]
    plain = "code=ticker,date=date,open=open,close=close,kpl=volume"
    assert read_closes(table(day, plain)).warnings == ()
    path = table(day, f"{plain},{pair}")
    (warning,) = read_closes(path).warnings
    assert "too few days" in warning
    assert repr(pair.partition("=")[0]) in warning
    assert read_closes(path, ReadOptions(column="close")).warnings == ()


@pytest.mark.parametrize("is_interleaved", [False, True])
@pytest.mark.parametrize("close", ["Kurssi", "Close"])
@pytest.mark.parametrize("names", [("7203", "6758", "9984"), ("AAA", "BBB", "CCC")])
def test_a_code_parts_stocks_with_no_day_in_common(table, names, close, is_interleaved):
    prices = simulate(names, days=60, level=20)
    owner = np.arange(60) % 3 if is_interleaved else np.arange(60) // 20
    prices = prices.where(owner[:, None] == np.arange(3))
    rows = prices.rename_axis("date").melt(var_name="ticker", ignore_index=False).dropna()
    reading = read(table(rows.reset_index(), f"Pvm=date,Koodi=ticker,{close}=value"))
    assert_prices(reading, prices)


@pytest.mark.parametrize("growth", [1.4, 2])
def test_shares_that_step_at_a_split_or_a_rights_issue_are_no_code(table, first, growth):
    shares = first.assign(shares=np.where(first["split"].cumprod() > 1, int(5000 * growth), 5000))
    reading = read(table(shares, "Pvm=date,Osakkeet=shares,Close=close"))
    assert reading.observations.series == ("AAA",)


@pytest.mark.parametrize("later_dividends", [30, 80])
def test_an_adjusted_close_made_by_subtraction_gives_way(table, later_dividends):
    rows = market(["AAA"], split=1)
    to_come = later_dividends + rows["dividend"].sum() - rows["dividend"].cumsum()
    rows["less"] = (rows["close"] - to_come).round(2)
    reading = read(table(rows, "Date=date,Close=close,Adj Close=less"))
    assert_field(reading, rows)
    assert (reading.columns, kinds(reading)) == (("Close",), {"adjusted"})


def test_subtraction_across_a_split_is_warned_of(table, first):
    less = first.assign(less=(first["close"] / first["split_divisor"] - 30).round(2))
    assert kinds(read(table(less, "Date=date,Close=close,Adj Close=less"))) == {"inflated"}
    assert kinds(read(table(first, "Date=date,Close=close,Adj Close=adjusted"))) == set()

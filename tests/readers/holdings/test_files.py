"""Made-up books, in the layouts that brokers, custodians and people use."""

# The statements' lines are as long as real ones.
# ruff: noqa: E501

import io
import warnings

import openpyxl
import pandas as pd
import pytest

from panelvol import InvalidInputError
from panelvol_client import HoldingsWarning, read_holdings
from panelvol_readers.holdings import HoldingsOptions, book_in

BOOK = {"AAPL": 100_000, "MSFT": -50_500}
WITH_CASH = BOOK | {"Cash": 2500}


def read(text, **options):
    return book_in(text.encode() if isinstance(text, str) else text, HoldingsOptions(**options))


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "AAPL 100000\nMSFT -50500",
        "AAPL 100,000\nMSFT (50,500)\n",
        "AAPL: $100k\nMSFT, -50.5k",
        "AAPL 100 000\nMSFT −50 500",
        "long AAPL 100000\nMSFT short 50500",
        "Ticker Value\nAAPL 100,000\nMSFT -50,500",
        "AAPL\t$100,000.00\nMSFT\t($50,500.00)",
        "AAPL,100000\nMSFT,-50500\n",
        "AAPL 100,000, MSFT -50,500",
        "- AAPL: 100000\n- MSFT: -50500",
        "| Ticker | Value |\n|---|---|\n| AAPL | 100,000 |\n| MSFT | -50,500 |\n",
        ",,Cost,Market\nSymbol,Quantity,Value,Value\nAAPL,5,900,100000\nMSFT,2,800,-50500",
        "Symbol,Market,Cost\n,Value,Value\nAAPL,100000,3\nMSFT,-50500,4",
        "Share,Share value,Shares\nAAPL,200,500\nMSFT,500,-101",
        "Ticker,Qty,Price,Value\nAAPL,500,200,100000\nMSFT,-101,500,-50500\nTotal,399,700,49500",
        "Ticker,Pos,Value\nAAPL,L,100000\nMSFT,S,50500",
        "Ticker,Qty,Price,Value\nAAPL,500,200,100000\nAAPL Total,500,200,100000\nMSFT,-101,500,-50500",
        "AAPL,100,000\nMSFT,-50,500\n",
        "name,value\nAAPL,100,000\nMSFT,-50,500\n",
        ",0\nAAPL,100000.0\nMSFT,-50500.0\n",
        ",ticker,value\n0,AAPL,100000\n1,MSFT,-50500\n",
        "AAPL,MSFT\n100000,-50500\n",
        '{"AAPL": 100000, "MSFT": -50500.0}',
        '[{"symbol": "AAPL", "marketValue": 1e5}, {"symbol": "MSFT", "marketValue": -50500}]',
        "symbol,amount\nAAPL,60000\nMSFT,-50500\nAAPL,40000\n",
        "Account,12345\nAAPL,100000\nMSFT,-50500\nTotal,49500\nGenerated on May 3, 2024\n",
        "Symbol,Side,Value\nAAPL,Long,100000\nMSFT,Short,50500\nGross,,150500\n",
        "Symbol,L/S,Value\nAAPL,L,100000\nMSFT,S,-50500\n",
        "Symbol,Term,Value\nAAPL,Short,100000\nMSFT,Long,-50500\n",
        "Symbol,Qty,Value\nAAPL,500,100000\nMSFT,-101,50500\n",
        "Symbol,Long MV,Short MV\nAAPL,100000,\nMSFT,,50500\n",
        "Long positions\nSymbol,Value\nAAPL,100000\n\nShort positions\nSymbol,Value\nMSFT,50500\n",
        "Symbol,Shares,Price,Cost basis\nAAPL,500,200,7\nMSFT,-101,500,8\n",
        "Symbol,Position,Last\nAAPL,500,200\nMSFT,-101,500\n",
        "AAPL,500,200,100000\nMSFT,-101,500,-50500\n",
        "AAPL 500 200.00 100,000\nMSFT -101 500.00 -50,500\n",
        "Symbol   Name        Market Value\nAAPL     Apple Inc   100,000\nMSFT     Micro Co    -50,500",
        "Papír;Darab;Árfolyam;Érték\nAAPL;500;200,00;100 000\nMSFT;-101;500,00;-50 500\n",
        "Kürzel;Stück;Einstandswert;Kurswert\nAAPL;5;1,00;100.000,00 €\nMSFT;-1;2,00;50.500,00-\n",
        "代码,持仓数量,成本价,市值\nAAPL,5,1,100000\nMSFT,-1,2,-50500\n合计,,,49500\n",
        "Ticker,Value ($000)\nAAPL,100\nMSFT,-50.5\n",
        "Ticker,Ccy,Market Value,Market Value (USD)\nAAPL,USD,100000,100000\nMSFT,EUR,-4,-50500\n",
        "Symbol,Currency,FXRateToBase,PositionValue\nAAPL,USD,1,100000\nMSFT,EUR,2,-25250\n",
        "Symbol/ISIN,Amount,Closing,Local value,,Value in EUR\n"
        "AAPL,500,220,USD,110000,100000\nMSFT,-101,550,USD,-55550,-50500\n",
    ],
)
def test_one_book_in_many_forms(text):
    found = read(text)
    assert found.holdings == BOOK
    assert all("left out as a total" in warning for warning in found.warnings)


STATEMENTS = {
    "cash and total rows": """\
"Positions for account Individual ...123 as of 04:00 PM ET, 2024/05/03"

"Symbol","Description","Qty (Quantity)","Price","Price Chng %","Mkt Val (Market Value)","Cost Basis","Gain $","% of Acct"
"AAPL","APPLE INC","500","$200.00","1.2%","$100,000.00","$80,000.00","$20,000.00","60%"
"MSFT","MICROSOFT","-101","$500.00","0.2%","-$50,500.00","-$50,000.00","-$500.00","30%"
"Cash & Cash Investments","--","--","--","--","$2,500.00","--","--","10%"
"Account Total","--","--","--","--","$52,000.00","$30,000.00","$19,500.00","--"
""",
    "a money fund and disclaimers": """\
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Total Gain/Loss Dollar,Percent Of Account,Type
X1,Joint,SPAXX**,HELD IN MONEY MARKET,,,$2000.00,,4%,Cash,
X1,Joint,AAPL,APPLE INC,500,$200.00,$100000.00,+$5.00,60%,Cash,
X1,Joint,MSFT,MICROSOFT,-101,$500.00,-$50500.00,-$5.00,30%,Short,
X1,Joint,Pending Activity,,,,$500.00,,,

"The data here is for your information only, and is no offer to buy or sell."
Prices are delayed, may be wrong, and carry no warranty, of any kind, at all, in any place, ever.
"Date downloaded May-03-2024 4:00 p.m ET"
""",
    "a fund's list": """\
Example Fund
Fund Holdings as of,"May 03, 2024"
Shares Outstanding,"1,000,000.00"
Stock,"-"

Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Shares,Price,Currency,FX Rate
"AAPL","APPLE INC","Tech","Equity","100,000.00","60.1","100,000.00","500.00","200.00","USD","1.00"
"MSFT","MICROSOFT","Tech","Equity","-50,500.00","-30.2","-50,500.00","-101.00","500.00","USD","1.00"
"USD","USD CASH","Cash and/or Derivatives","Cash","2,500.00","0.1","2,500.00","2,500.00","100.00","USD","1.00"
""",
    "sections with subtotals": """\
Security;Ticker;Quantity;Price;Book cost;Market value
Technology;;;;;
Apple;AAPL;300;200,00;1,00;60.000,00
Apple;AAPL;200;200,00;1,00;40.000,00
Total Technology;;;;;100.000,00
Software;;;;;
Microsoft;MSFT;-101;500,00;1,00;(50.500,00)
;;;;;(50.500,00)
Liquidität;;;;;2.500,00
Gesamt;;;;;52.000,00
""",
    "lots under summaries, then trades": """\
Statement,Header,Field Name,Field Value
Statement,Data,Period,2024
Open Positions,Header,DataDiscriminator,Currency,Symbol,Quantity,Cost Price,Cost Basis,Close Price,Value,Unrealized P/L
Open Positions,Data,Summary,USD,AAPL,500,1,500,200,100000,99500
Open Positions,Data,Lot,USD,AAPL,500,1,500,200,100000,99500
Open Positions,Data,Summary,USD,MSFT,-101,1,-101,500,-50500,-50399
Open Positions,Data,Summary,USD,Cash,,,,,2500,
Open Positions,Total,,USD,,,,399,,52000,49101
Trades,Header,Symbol,Quantity,T. Price,Proceeds,Value
Trades,Data,XOM,5,100,-500,500
""",
}


@pytest.mark.parametrize("name", STATEMENTS)
def test_statements(name):
    found = read(STATEMENTS[name])
    assert found.holdings == WITH_CASH
    assert all("left out a table" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("text", "holdings"),
    [
        ("A 100\nB 100\nC 200", {"A": 100, "B": 100, "C": 200}),
        ("BP 100\nTOTAL 70\nENI 50", {"BP": 100, "TOTAL": 70, "ENI": 50}),
        ("BP 100\nTOTAL 70\nENI 50\nTOTAL 220", {"BP": 100, "TOTAL": 70, "ENI": 50}),
        ("BP 100\nENI 50\nTOTAL 70", {"BP": 100, "ENI": 50, "TOTAL": 70}),
        ("BP 100\nENI -90\nTOTAL 70", {"BP": 100, "ENI": -90, "TOTAL": 70}),
        ("BP 100\nENI 50\nTotal 170", {"BP": 100, "ENI": 50}),
        ("BP 100\nENI 50\nTotal 150\nTotal 300", {"BP": 100, "ENI": 50}),
        ("Total 150\nBP 100\nENI 50", {"BP": 100, "ENI": 50}),
        ("BP 100\nENI 50\nYhteenveto 150", {"BP": 100, "ENI": 50}),
        (
            "name,qty,value\nAll debt,,37\nListed,,33\nState,,19\nA,1,10\nB,1,9\nFirms,,14\nC,1,6\nD,1,8\nOther,,4\nE,1,1\nF,1,3\nCash,,5",
            {"A": 10, "B": 9, "C": 6, "D": 8, "E": 1, "F": 3, "Cash": 5},
        ),
        ("Tech 30\nA 10\nB 20\nEnergy 70\nC 30\nD 40", {"A": 10, "B": 20, "C": 30, "D": 40}),
        (
            "name,qty,price,value\nBP,1,5,5\nENI,1,5,5\nTOTAL,2,5,10",
            {"BP": 5, "ENI": 5, "TOTAL": 10},
        ),
        (
            "Total SA,10\nCash America,25\nUS$ cash,7",
            {"Total SA": 10, "Cash America": 25, "Cash": 7},
        ),
        ("symbol,qty,price,value\nCASH,2,50,100\nCASH,,,30", {"CASH": 100, "Cash": 30}),
        ("CASH 100\n$cash 30\nUSD 5\nNOK 9", {"CASH": 100, "Cash": 35, "NOK": 9}),
        ("Apple,10\nPage Industries,25\nPortfolio,35", {"Apple": 10, "Page Industries": 25}),
        ("A,10\nCash - First Bank,25\nMargin loan,-5", {"A": 10, "Cash": 20}),
        ("0700 1000\n7203 2500", {"0700": 1000, "7203": 2500}),
        ('code,value\n="0700",1000\nNA,5\n3M,7', {"0700": 1000, "NA": 5, "3M": 7}),
        ("BRK B 1000\nNIKKEI 225 2500", {"BRK B": 1000, "NIKKEI 225": 2500}),
        ("EPIC,Units held,Price (p)\nBP,100,450\nVOD,10,70", {"BP": 450, "VOD": 7}),
    ],
)
def test_names_that_look_like_totals_cash_or_numbers(text, holdings):
    assert read(text).holdings == holdings


@pytest.mark.parametrize(
    "text",
    [
        "A 60%\nB 40%",
        "A 0.6\nB 0.4",
        "A 60\nB 40",
        "ticker,weight\nA,0.6\nB,0.4\nTotal,1",
        "Titel;Gewicht in %\nA;60,000\nB;40,000",
        "ticker,target weight\nA,60\nB,40",
        "ticker,weight (bps)\nA,6000\nB,4000",
        "ticker,shares,market value,% of book\nA,1,6,60\nB,1,4,40",
        workbook(Book=[["Ticker", "Weight (%)"], ["A", 0.6], ["B", 0.4]]),
    ],
    ids=lambda text: text[:30] if isinstance(text, str) else "workbook",
)
def test_weights_are_shares_of_the_capital(text):
    found = read(text, capital=1000)
    assert found.holdings == pytest.approx({"A": 600, "B": 400})
    assert found.warnings == []


@pytest.mark.parametrize(
    ("text", "option", "holdings"),
    [
        ("A 60%\nB 40%", {"capital": 10}, {"A": 6, "B": 4}),
        ("A 0.5\nB -0.5", {"capital": 10}, {"A": 5, "B": -5}),
        ("ticker,shares\nA,10\nB,20", {"value_column": "shares"}, {"A": 10, "B": 20}),
        ("ticker,position\nA,10\nB,20", {"value_column": "position"}, {"A": 10, "B": 20}),
        ("ticker,darab\nA,10\nB,20", {"value_column": "darab"}, {"A": 10, "B": 20}),
        ("ticker,cost,P&L\nA,10,1\nB,20,2", {"value_column": "cost"}, {"A": 10, "B": 20}),
        ("ticker,amount,price\nA,10,3\nB,20,2", {"value_column": "amount"}, {"A": 10, "B": 20}),
        ("Shares held\nA 10\nB 20", {"value_column": "Shares held"}, {"A": 10, "B": 20}),
        ("A 100 250\nB 200 410", {"value_column": "3"}, {"A": 250, "B": 410}),
        ("A,10,7\nB,20,9", {"value_column": "3"}, {"A": 7, "B": 9}),
        ("name;value\nA;1.500\nB;2.250", {"decimal": ","}, {"A": 1500, "B": 2250}),
        (workbook(x=[["A", 10]], y=[["B", 20]]), {"sheet": "y"}, {"B": 20}),
    ],
    ids=lambda given: given[:30] if isinstance(given, str) else "",
)
def test_a_doubt_is_refused_with_a_flag_that_works(text, option, holdings):
    [field] = option
    with pytest.raises(InvalidInputError, match=f"--{field.replace('_', '-')}") as refusal:
        read(text)
    assert refusal.value.field == field
    assert "\n" not in str(refusal.value)
    assert read(text, **option).holdings == holdings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("AAPL\nMSFT", "no line holds a name and an amount"),
        ("AAPL 100 shares\nMSFT 5000", "line 1 is 'AAPL 100 shares'"),
        ("name,value\nA,1O0\nB,200\nC,300", "line 2 has '1O0'"),
        ("name,value\nA,100\n,70\nC,300", "line 3 has a value but no name"),
        ("name,qty,value\nA,5,1,000\nB,6,200", "line 2 has more cells"),
        ('name,value\nA,100\n"B,200\nC,300\n', "line 3 opens a quote"),
        ("A - 100\nB - 200", "may be no minus"),
        ("A 1e200", "is no amount"),
        ("name,value\nAccount,5", "no position"),
    ],
)
def test_a_damaged_file_is_refused(text, cause):
    with pytest.raises(InvalidInputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("name,value\nA,100\nB,n/a\nC,300", "no value.*'B'"),
        ("A 100\nB\nC 300", "no value.*'B'"),
        ("A 100\nB 300\nGrand total 900", "none is missing"),
    ],
)
def test_a_lesser_doubt_warns(text, warning, tmp_path):
    (tmp_path / "book.csv").write_text(text)
    with pytest.warns(HoldingsWarning, match=warning):
        read_holdings(tmp_path / "book.csv")


def test_workbooks_encodings_and_parquet(tmp_path):
    rows = [["My book"], [], [None, "Ticker", "Value"], [None, "AAPL", 1e5], [None, "MSFT", -50500]]
    summary = [["Sector", "Value"], ["Tech", 49_500]]
    (tmp_path / "a.xlsx").write_bytes(workbook(Summary=summary, Positions=rows))
    (tmp_path / "b.txt").write_text("AAPL\t100000\r\nMSFT\t-50500\r\n", "utf-16")
    (tmp_path / "c.csv").write_text("Libellé;Valorisation\nAAPL;100000 €\nMSFT;-50500 €", "cp1252")
    pd.Series(BOOK, name="value").to_frame().to_parquet(tmp_path / "d.parquet")
    for path in tmp_path.iterdir():
        with warnings.catch_warnings(action="ignore", category=HoldingsWarning):
            found = read_holdings(path)
        assert found.to_dict() == BOOK, path
        assert found.attrs["notes"][0].startswith("Names are from")

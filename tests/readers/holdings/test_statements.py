"""One made-up book, in files that also hold other tables, other days, lots or repeats."""

# ruff: noqa: E501

import json

import pytest

from panelvol import InvalidInputError
from tests.readers.holdings.test_files import read, workbook

BOOK = {"KO": 6120.5, "PEP": 30_310.25, "XOM": 11_004}
WITH_CASH = BOOK | {"Cash": 2507.75}
HEADER = "Symbol,Description,Quantity,Price,Market Value\n"
ROWS = (
    "KO,Coca-Cola,100,61.205,6120.50\nPEP,PepsiCo,250,121.241,30310.25\nXOM,Exxon,120,91.7,11004\n"
)
TABLE = HEADER + ROWS
OLD_ROWS = "KO,Coca-Cola,100,60,6000\nPEP,PepsiCo,250,120,30000\nXOM,Exxon,120,90,10800\n"
RECORDS = [
    {"security": {"ticker": name}, "units": 10, "marketValue": {"amount": value, "currency": "USD"}, "cost": {"amount": 5, "currency": "USD"}}
    for name, value in BOOK.items()
]  # fmt: skip


def cells(text):
    return [line.split(",") for line in text.splitlines()]


def xml(template):
    return "".join(template.format(*pair) for pair in BOOK.items())


NO_CASH = {
    "then transactions": TABLE + "\nTrade Date,Transaction Type,Symbol,Shares,Price,Net Amount\n2025-03-03,Buy,KO,5,60,-300\n2025-03-04,Deposit,CASH,0,0,900\n",
    "then buys and sells": TABLE + "\nDate,Side,Symbol,Qty,Price,Value\n2025-03-03,Buy,IBM,4,60,240\n2025-03-04,Sell,GE,4,60,240\n2025-03-04,Buy,F,4,60,240\n2025-03-05,Buy,KO,4,60,240\n",
    "a name that was sold": TABLE + "GE,General Electric,0,5,unavailable\n",
    "then a ledger of cash": TABLE + "\nCash Balance\nDate,Description,Amount,Balance\n2025-03-03,Wire,500,500\n2025-03-04,Fee,-5,495\n",
    "after gains": "Realized gains\nSymbol,Quantity,Price,Value\nKO,5,60,300\nIBM,9,10,90\nGE,1,5,5\nF,2,3,6\n\nHoldings\n" + TABLE,
    "after a watch list of the same columns": "Watchlist\n" + HEADER + "IBM,IBM,1,200,200\n\nPositions\n" + TABLE,
    "then closed positions": "Open positions\n" + TABLE + "\nClosed positions\n" + HEADER + "IBM,IBM,4,200,800\n",
    "then its largest again": TABLE + "\nTop holdings\nName,Market Value\nPepsiCo,30310.25\nExxon,11004\n",
    "then sectors": TABLE + "\nSector,Market Value,Weight\nStaples,36430.75,76.8%\nEnergy,11004,23.2%\n",
    "then a table of lots": TABLE + "\nTax lots\nSymbol,Acquired,Quantity,Cost,Market Value\nKO,2020-01-02,40,1,2448.2\nKO,2021-01-04,60,1,3672.3\nPEP,2020-01-02,250,1,30310.25\nXOM,2020-01-02,120,1,11004\n",
    "then a table in unknown words": TABLE + "\nOsztalék,Darab,Kamat,Adó,Összeg\nKO,1,2,3,46\nPEP,1,2,3,99\n",
    "twice": TABLE + TABLE,
    "twice, with one header": TABLE + ROWS,
    "twice, in another order": TABLE + "\nBy size\n" + HEADER + "".join(reversed(ROWS.splitlines(True))),
    "over two pages": HEADER + ROWS.replace("XOM,", "Page 1 of 2\n" + HEADER + "XOM,"),
    "stocks and funds": "Stocks\n" + TABLE.rpartition("XOM")[0] + "\nFunds\nTicker,Units,NAV,Value\nXOM,120,91.7,11004\n\nTotal account value,47434.75\n",
    "dated lots": "Symbol,Qty,Price,Value\nKO,100,61.205,6120.5\n 3 Jan 2020,40,61.205,2448.2\n 4 May 2021,60,61.205,3672.3\nPEP,250,121.241,30310.25\n Lot 1,250,121.241,30310.25\nXOM,120,91.7,11004\n",
    "nameless lots": "Symbol,Opened,Qty,Value\nKO,,100,6120.5\n,2020-01-02,40,2448.2\n,2021-01-04,60,3672.3\nPEP,,250,30310.25\n,2020-01-02,250,30310.25\nXOM,,120,11004\n",
    "lots under the same name": "Symbol,Acquired,Qty,Value\nKO,Various,100,6120.5\nKO,2020-01-02,40,2448.2\nKO,2021-01-04,60,3672.3\nPEP,Various,250,30310.25\nPEP,2020-01-02,250,30310.25\nXOM,2020-01-02,120,11004\n",
    "marked lots": "Level,Symbol,Qty,Value\nSUMMARY,KO,100,6120.5\nSUMMARY,PEP,250,30310.25\nSUMMARY,XOM,120,11004\nLOT,KO,100,6120.5\nLOT,PEP,250,30310.25\nLOT,XOM,120,11004\n",
    "lots alone": "Level,Symbol,Date,Qty,Price,Value\nLot,KO,2020-01-02,50,61.205,3060.25\nLot,KO,2021-01-04,50,61.205,3060.25\nLot,PEP,2020-01-02,250,121.241,30310.25\nLot,XOM,2020-01-02,120,91.7,11004\n",
    "quotes of several days": "Symbol,Date,Value\nKO,2025-03-31,6120.5\nPEP,2025-03-28,30310.25\nXOM,2025-03-31,11004\n",
    "tickers under an unknown label": "Company,Papír,Ccy,Value\nKoka Drinks,KO,USD,6120.5\nPepsiCo,PEP,USD,30310.25\nExxon,XOM,USD,11004\n",
    "few names among totals": "Class,Symbol,Qty,Value\n" + "".join(f"Stock,{n},1,{v}\nTotal,,,{v}\nTotal,,,{v}\n" for n, v in BOOK.items()),
    "accounts and their sum": "Account,Symbol,Value\nA,KO,6000\nB,KO,120.5\nB,PEP,30310.25\nB,XOM,11004\n" + "".join(f"All,{n},{v}\n" for n, v in BOOK.items()),
    "orders under the same header": TABLE + "\nPending orders\nIBM,IBM,4,200,800\n",
    "a sleeve of dividends": HEADER + "Dividends\n" + ROWS,
    "shares on loan": TABLE + "\nSecurities on loan\n" + HEADER + "KO,Coca-Cola,10,61.205,612.05\n",
    "labels the wrong way round": "Symbol,Name,Value\nCoca Cola Co,KO,6120.5\nPepsiCo Inc,PEP,30310.25\nExxon Mobil,XOM,11004\n",
    "tickers in brackets": "Holding,Value\nCoca-Cola (KO),6120.5\nPepsiCo (PEP),30310.25\nExxon (XOM),11004\n",
    "the fund's own ticker first": "Fund Ticker,Security Identifier,Holding Ticker,Shares/Par Value,MarketValue,Name\nZZZ,191216100,KO ,100,6120.5,Coca-Cola\nZZZ,713448108,PEP ,250,30310.25,PepsiCo\nZZZ,30231G102,XOM ,120,11004,Exxon\n",
    "a value that is a price": "Symbol,Shares,Value,Total\nKO,100,61.205,6120.5\nPEP,250,121.241,30310.25\nXOM,120,91.7,11004\n",
    "a price paid before the mark": "Symbol,Qty,Trade Price,Mark\nKO,100,50,61.205\nPEP,250,50,121.241\nXOM,120,50,91.7\n",
    "a column of zeros": "Symbol,Market Value,Value\nKO,0,6120.5\nPEP,0.00,30310.25\nXOM,0,11004\n",
    "a currency after each amount": "Symbol,Value,Ccy,Value,Ccy\nKO,6120.5,USD,6120.5,USD\nPEP,28000,EUR,30310.25,USD\nXOM,11004,USD,11004,USD\n",
    "currencies of the quotes only": "Ticker,Market Value,Weight (%),Market Currency\nKO,6120.5,12.90,USD\nPEP,30310.25,63.90,JPY\nXOM,11004,23.20,GBP\n",
    "totals in two currencies": "P,Header,Currency,Symbol,Quantity,Price,Value\nP,Data,EUR,KO,100,30.6025,3060.25\nP,Total,EUR,,,,3060.25\nP,Total,USD,,,,6120.5\nP,Data,USD,PEP,250,121.241,30310.25\nP,Data,USD,XOM,120,91.7,11004\nP,Total,USD,,,,41314.25\n",
    "JSON by name": json.dumps({name: {"quantity": 3, "equity": str(value)} for name, value in BOOK.items()}),
    "JSON by column": json.dumps({"ticker": dict(enumerate(BOOK)), "value": dict(enumerate(BOOK.values()))}),
    "JSON with a header": json.dumps({"data": {"columns": ["ticker", "value"], "data": list(BOOK.items())}}),
    "JSON from a chat": f"```json\n{json.dumps(RECORDS, indent=1)}\n```\n",
    "JSON lines": "\n".join(map(json.dumps, RECORDS)),
    "JSON with longer orders": json.dumps({"positions": RECORDS, "orders": [{"symbol": "F", "qty": 1, "price": 2, "value": 2}] * 9}),
    "XML of elements": "<a xmlns:x='u'><x:fund><netAssets>47434.75</netAssets></x:fund><secs>" + xml("<sec><name>A & B</name><ids><ticker value='{}'/></ids><balance>9</balance><valUSD>{}</valUSD><pctVal>3</pctVal></sec>") + "</secs></a>",
    "XML with one of a kind": "<R><L>" + xml("<STOCK><POS><ID><UNIQUEID>{}</UNIQUEID></ID><UNITS>1</UNITS><MKTVAL>{}</MKTVAL></POS></STOCK>").replace("STOCK", "MF", 2) + "</L><BAL><TOTAL>47434.75</TOTAL></BAL></R>",
    "SpreadsheetML with gaps": '<?xml version="1.0"?><Workbook xmlns:ss="u"><Worksheet ss:Name="A"><Table><Row><Cell ss:MergeAcross="1"><Data>Ticker</Data></Cell><Cell><Data>Value</Data></Cell></Row>' + xml('<Row><Cell><Data>{}</Data></Cell><Cell ss:Index="3"><Data ss:Type="Number">{}</Data></Cell></Row>') + "</Table></Worksheet></Workbook>",
    "sheets that repeat": workbook(Stocks=cells(TABLE)[:3], All=cells(TABLE), Empty=cells(HEADER)),
}  # fmt: skip

CASH = {
    "above": "Account value,49942.50\nCash balance,2507.75\nBuying power,5015.50\n\n" + TABLE,
    "below": TABLE + "\nCash,2507.75\nTotal,49942.50\n",
    "in a line of text": TABLE + '\n"Total Cash $2,507.75"\n',
    "in a row of the summary": "Opening cash,Cash,Securities,Total value\n100,2507.75,47434.75,49942.5\n\n" + TABLE,
    "by class of asset": "Asset class,Last month,Market value,% of account\nEquities,1,47434.75,95%\nCash & equivalents,2,2507.75,5%\nTotal,3,49942.5,100%\n\n" + TABLE,
    "in the summary and the table": "Cash,2507.75\n\n" + TABLE + "CASH,,,,2507.75\n",
    "in the summary, and in the table by a code": "Cash,2507.75\n\n" + TABLE + "QZ123,Insured program,,,2507.75\n",
    "beside a money fund": "Cash balance,507.75\nNet liquidation value,49942.50\n\n" + TABLE + "ABCXX,Prime fund,2000,1,2000\n",
    "in the summary, with a money fund in it": "Cash and equivalents,2507.75\nAccount value,49942.50\n\n" + TABLE + "ABCXX,Prime fund,2000,1,2000\n",
    "in bank accounts": TABLE + "\nCash accounts\nName,Currency,Balance\nCurrent,USD,2000\nSavings,USD,507.75\n",
    "by currency": "Cash\nCurrency,Balance\nUSD,2507.75\n\nStocks\n" + TABLE,
    "under a heading": TABLE + "Liquidity\n,Current account CHF,,,2000\n,Savings book,,,507.75\nTotal,,,,49942.5\n",
    "in a treasury fund": TABLE + "TSY1,Acme Treasury Obligations Inst,2507.75,1,2507.75\n",
    "as collateral": "Ticker,Name,Asset Class,Price,Value\nKO,Coke,Equity,5,6120.5\nPEP,Pepsi,Equity,6,30310.25\nXOM,Exxon,Equity,7,11004\nMLFT,CASH COLLATERAL EUR MLFT,Cash Collateral and Margins,108.2,507.75\nICSA,LIQ AGENCY DIS,Money Market,100.04,2000\n",
    "with a cell too few": TABLE + "CASH,2507.75,1,2507.75\n",
    "on another sheet": workbook(Summary=[["Cash", 2507.75], ["Net asset value", 49_942.5]], Positions=cells(TABLE)),
    "for two days": "Report Date,Cash,Stock,Total\n2025-03-28,9,8,17\n2025-03-31,2507.75,47434.75,49942.5\n\n" + TABLE,
    "in each account": "Account,Cash,Total value\nA1,2000,8120.5\nB2,507.75,41822\n\nAccount,Symbol,Qty,Value\nA1,KO,1,6120.5\nB2,PEP,2,30310.25\nB2,XOM,3,11004\n",
    "after a ledger and gains": "Cash Balance\nDATE,TYPE,DESCRIPTION,AMOUNT,BALANCE\n3/28/25,BAL,Cash balance,,9.00\n\nEquities\nSymbol,Description,Qty,Trade Price,Mark,Mark Value\n" + "".join(f"{n},{n} Inc,+1,5,{v},${v}\n" for n, v in BOOK.items()) + ",OVERALL TOTALS,,,,$47434.75\n\nProfits and Losses\nSymbol,Description,P/L Open,Mark Value\nKO,KO Inc,$1,$6120.5\nF,Ford,$2,$0\n\nAccount Summary\nCash & Sweep Vehicle,$2507.75\nNet Liquidating Value,$49942.50\nStock Buying Power,$7\n",
    "in JSON": json.dumps({"account": {"initialBalances": {"cash": 1}, "balances": {"cash": {"amount": 2507.75}}, "holdings": RECORDS}}),
    "in one element of XML": "<S><SummaryByDate cash='2507.75' total='49942.5'/>" + xml("<P symbol='{}' value='{}'/>") + "</S>",
    "beside JSON pairs": json.dumps({"holdings": BOOK, "cash": 2507.75}),
    "in Shift-JIS": ("預り金,2507.75\n\n銘柄コード,ポートフォリオ,数量,評価額\n" + "".join(f"{n},メイン,1,{v}\n" for n, v in BOOK.items())).encode("cp932"),
}  # fmt: skip


def doubts(book):
    return [
        warning for warning in book.warnings if not warning.startswith(("not UTF-8", "every row"))
    ]


@pytest.mark.parametrize("name", NO_CASH)
def test_the_positions_are_found_and_count_once(name):
    found = read(NO_CASH[name])
    assert found.holdings == pytest.approx(BOOK)
    assert doubts(found) == []


@pytest.mark.parametrize("name", CASH)
def test_cash_counts_once_wherever_it_stands(name):
    found = read(CASH[name])
    assert found.holdings == pytest.approx(WITH_CASH)
    assert doubts(found) == []


def dated(label, form="{}"):
    old, new = (form.format(day) for day in (28, 31))
    lines = [
        f"{day},{row}" for day, rows in ((old, OLD_ROWS), (new, ROWS)) for row in rows.splitlines()
    ]
    return "\n".join([f"{label},{HEADER}", *lines])


DAYS = {
    "a column": dated("Date", "03/{}/2025"),
    "a column in unknown words": dated("Nap", "{}.03.2025"),
    "a column of digits": dated("ReportDate", "202503{}"),
    "a column of trade dates": dated("Trade Date", "2025-03-{}"),
    "a column of serial numbers": dated("Date").replace("\n28,", "\n45744,").replace("\n31,", "\n45747,"),
    "titles": f'Holdings as of 28 Mar 2025\n{HEADER}{OLD_ROWS}\n"Holdings as of Mar 31, 2025"\n{TABLE}',
    "lines under one header": f"{HEADER}2025-03-28\n{OLD_ROWS}2025-03-31\n{ROWS}",
    "sheets": workbook(**{"2025-03-28": cells(HEADER + OLD_ROWS), "2025-03-31": cells(TABLE)}),
    "JSON": json.dumps([{"date": f"2025-03-{day}", "positions": RECORDS[:count]} for day, count in ((28, 2), (31, 3))]),
    "JSON keys": json.dumps({"2025-03-28": RECORDS[:2], "2025-03-31": RECORDS}),
}  # fmt: skip


@pytest.mark.parametrize("name", DAYS)
def test_days_are_never_added(name):
    with pytest.raises(
        InvalidInputError, match=r"--holdings-date.*2025-03-31.*2025-03-28"
    ) as refusal:
        read(DAYS[name])
    assert refusal.value.field == "date"
    for date in ("2025-03-31", "latest"):
        found = read(DAYS[name], date=date)
        assert (found.holdings, found.date) == (pytest.approx(BOOK), "2025-03-31")


ACCOUNTS = {
    "a column": "Account,Symbol,Value\n" + "".join(f"{a},{n},{v}\n" for a in ("Joint 1", "Roth 2") for n, v in BOOK.items()),
    "titles": f"Joint ...111\n{TABLE}Account Total,,,,47434.75\n\nRoth ...222\n{TABLE}Account Total,,,,47434.75\n",
    "titles with no number": f"Joint\n{TABLE}\nRoth IRA\n{TABLE}",
    "captions": f"Account,Joint\n{TABLE}\nAccount,Roth\n{TABLE}",
    "XML": "<S>" + "".join(f"<T accountId='{a}'>" + xml("<P symbol='{}' value='{}'/>") + "</T>" for a in ("Joint", "Roth")) + "</S>",
}  # fmt: skip


@pytest.mark.parametrize("name", ACCOUNTS)
def test_accounts_add_and_where_chooses(name):
    found = read(ACCOUNTS[name])
    assert found.holdings == pytest.approx({name: 2 * value for name, value in BOOK.items()})
    assert found.warnings == []
    assert any("--where" in note for note in found.notes)
    assert read(ACCOUNTS[name], where=["account=roth"]).holdings == pytest.approx(BOOK)
    with pytest.raises(InvalidInputError, match=r"--where.*Roth"):
        read(ACCOUNTS[name], where=["account=other"])


def test_books_stacked_by_an_unknown_column_are_warned_of():
    assert "column 'Run'" in read(dated("Run", "run {}")).warnings[0]
    assert read(dated("Run", "run {}"), where=["Run=run 31"]).holdings == BOOK


def test_the_summary_of_an_empty_table_is_no_position():
    with pytest.raises(InvalidInputError, match="no line holds"):
        read("Account,Net account value\nA1,23717.38\n\n" + HEADER)


def test_a_fund_that_is_also_looked_through_is_not_added_to_itself():
    header = "Ticker,Market Value,Weight (%),Shares\n"
    text = f"{header}IVV,600,60,1\nAGG,400,40,4\n\n{header}KO,700,70,2\nPEP,299,29.9,4\n"
    with pytest.raises(InvalidInputError, match="--section"):
        read(text)
    assert read(text, section="1").holdings == {"IVV": 600, "AGG": 400}


def test_dated_rows_under_another_header_are_not_added():
    found = read(
        TABLE + "\nKäufe\nDatum,ISIN,Stück,Kurs,Betrag\n03.03.2025,DE0007236101,4,60,240\n"
    )
    assert (found.holdings, found.date) == (BOOK, None)
    assert "--section" in found.warnings[0]


def test_years_are_dates_too():
    with pytest.raises(InvalidInputError, match=r"'Year'.*--where"):
        read(dated("Year", "20{}"))


def test_a_few_exchanges_are_not_tickers():
    found = read("Name,Mkt,Value\nApple Inc,NYSE,1\nSiemens AG,XETRA,20\nToyota,TSE,300\n")
    assert list(found.holdings) == ["Apple Inc", "Siemens AG", "Toyota"]


def test_where_chooses_the_cash_too():
    found = read(CASH["in each account"], where=["Account=A1"])
    assert found.holdings == {"KO": 6120.5, "Cash": 2000}


def test_a_section_takes_only_its_own_accounts_cash():
    text = f"Account,A1\nCash,70\n{TABLE}\nAccount,B2\nCash,900\n{HEADER}{OLD_ROWS}"
    assert read(text).holdings["Cash"] == 970
    assert read(text, section="2").holdings == BOOK | {"Cash": 70}


def test_rival_tables_are_listed_and_section_chooses():
    text = f"Model\n{HEADER}{OLD_ROWS}\nActual\n{TABLE}"
    with pytest.raises(InvalidInputError, match=r"--section.*1 \('Model'.*2 \('Actual'") as refusal:
        read(text)
    assert refusal.value.field == "section"
    assert read(text, section="actual").holdings == read(text, section="2").holdings == BOOK
    assert read(text, section="1,2").holdings["KO"] == 12_120.5
    with pytest.raises(InvalidInputError, match="no section 'Other'"):
        read(text, section="Other")


def test_gains_alone_are_no_positions():
    text = "Statement,Header,Field Name,Field Value\nStatement,Data,Year,2025\nRealized Performance Summary,Header,Symbol,Total\nRealized Performance Summary,Data,KO,5\n"
    with pytest.raises(InvalidInputError, match="--section"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "Net asset value,60000\n\n" + TABLE,
        "Total market value: $47,534.75\n" + TABLE,
        "Account,Net account value\nA1,23717.38\n\n" + TABLE,
        TABLE + "Total Staples,,,,50000\n",
        json.dumps({"totalValue": 5e4, "positions": RECORDS}),
        "Symbol,Value,NetAssets\nKO,6120.5,90000\nPEP,30310.25,90000\nXOM,11004,90000\n",
        "Symbol,Value,Weight\nKO,6120.5,6.1%\nPEP,30310.25,30.3%\nXOM,11004,11.0%\n",
    ],
)
def test_a_total_that_differs_is_the_first_warning(text):
    found = read(text)
    assert found.holdings == BOOK
    assert found.warnings[0].startswith("the reading does not match the file's own total")


@pytest.mark.parametrize(
    ("header", "first", "second", "count"),
    [
        ("Name", "Merck & Co", "Merck KGaA", 2),
        ("Name", "Merck & Co Inc", "MERCK & CO., INC.", 1),
        ("Name", "Merck", "Merck & Co", 1),
        ("ISIN", "US58933Y1055", "DE0006599905", 2),
        ("Exchange", "NYSE", "Xetra", 2),
        ("Market Currency", "USD", "EUR", 2),
        ("Broker", "First", "Second", 1),
    ],
)
def test_one_ticker_for_two_companies(header, first, second, count):
    found = read(f'Ticker,{header},Value (USD)\nMRK,"{first}",700\nKO,,5\nMRK,"{second}",200\n')
    assert sorted(found.holdings.values()) == ([5, 200, 700] if count == 2 else [5, 900])
    assert found.holdings["MRK"] >= 700


@pytest.mark.parametrize(
    "doctype",
    [
        '<!DOCTYPE a [<!ENTITY e "KO">]>',
        '<!DOCTYPE a [<!ENTITY e SYSTEM "{}">]>',
        '<!DOCTYPE a SYSTEM "{}">',
    ],
)
def test_xml_expands_no_entity(doctype, tmp_path):
    (tmp_path / "name").write_text("KO")
    text = (
        doctype.format((tmp_path / "name").as_uri())
        + "<a><p><symbol>&e;</symbol><value>5</value></p></a>"
    )
    with pytest.raises(InvalidInputError, match="DOCTYPE"):
        read(text)

"""What a file says beyond its values: counts, currencies, labels, its date and its derivatives."""

# ruff: noqa: E501

import pytest

from panelvol import InvalidInputError
from panelvol_client import HoldingsWarning, read_book, read_holdings
from tests.readers.holdings.test_files import read

FUND = """\
Example World Fund
Holdings as of,"May 03, 2024"
Inception date,"Jan 04, 2010"

Ticker,Name,ISIN,Sector,Asset Class,Market Value,Notional Value,Shares,Price,Currency,Market Currency
KO,COCA-COLA,US1912161007,Staples,Equity,6000,6000,100,60,USD,USD
SAP,SAP SE,DE0007164600,Software,Equity,4000,4000,20,200,USD,EUR
EUR,EUR CASH,-,Cash,Cash,108,108,100,108,USD,EUR
USD,USD CASH,-,Cash,Cash,900,900,900,100,USD,USD
ESM4,S&P500 EMINI JUN 24,-,Cash,Futures,0,250000,1,5000,USD,USD
"""


def book(text, **options):
    return read(text, exposures=True, **options)


def test_a_funds_file_gives_all_that_it_says(tmp_path):
    (tmp_path / "fund.csv").write_text(FUND)
    found = read_book(tmp_path / "fund.csv")
    assert found.holdings == {
        "KO": 6000,
        "SAP": 4000,
        "Cash EUR": 108,
        "Cash": 900 - 250_000,
        "ESM4": 250_000,
    }
    assert found.currencies == {"KO": "USD", "SAP": "EUR", "Cash EUR": "EUR", "ESM4": "USD"}
    assert (found.base, found.date, found.title) == ("USD", "2024-05-03", "Example World Fund")
    assert found.groups["SAP"] == "Software"
    assert set(found.identifiers["SAP"]) == {"SAP SE", "DE0007164600"}
    assert read_book(tmp_path / "fund.csv", group_by="market currency").groups["SAP"] == "EUR"
    with pytest.warns(HoldingsWarning, match="market value.*'ESM4'"):
        assert read_holdings(tmp_path / "fund.csv").to_dict() == {
            "KO": 6000,
            "SAP": 4000,
            "Cash": 1008,
            "ESM4": 0,
        }


@pytest.mark.parametrize(
    ("text", "holdings", "shares"),
    [
        ("ticker,shares\nKO,10\nPEP,-20\nKO,5\nTotal,-5", {}, {"KO": 15, "PEP": -20}),
        (
            "ticker,qty,side,avg cost\nKO,10,Long,3\nPEP,20,Short,4\nCash,500,,",
            {"Cash": 500},
            {"KO": 10, "PEP": -20},
        ),
        ("ticker,weight,shares held\nKO,60,10\nPEP,40,20", {}, {"KO": 10, "PEP": 20}),
        ("ticker,long qty,short qty\nKO,10,0\nPEP,0,20", {}, {"KO": 10, "PEP": -20}),
        ("series,value,shares\nKO,600,\nPEP,,20", {"KO": 600}, {"PEP": 20}),
        ("series,value,shares\nKO,,10\nPEP,,20", {}, {"KO": 10, "PEP": 20}),
        (
            "symbol,ccy,qty,price,value\nKO,USD,10,60,600\nPEP,USD,1,9,9\n7203,JPY,100,3000,300000",
            {"KO": 600, "PEP": 9},
            {"7203": 100},
        ),
    ],
)
def test_counts_stand_where_there_is_no_value(text, holdings, shares):
    found = book(text)
    assert (found.holdings, found.shares) == (holdings, shares)


def test_counts_need_a_panel_that_can_value_them():
    found = book("series,value,shares\nKO,600,\nPEP,,20", has_closes=False)
    assert (found.shares, "no value" in found.warnings[0]) == ({}, True)
    found = book("symbol,ccy,qty,value\nKO,USD,10,600\n7203,JPY,1,3000", has_rates=False)
    assert (found.shares, "several currencies" in found.warnings[0]) == ({}, True)


@pytest.mark.parametrize(
    ("text", "exposures"),
    [
        (
            "Symbol,Type,Qty,Mult,Price,Value\nKO,STK,10,1,60,600\nES,FUT,-2,50,5000,75",
            {"KO": 600, "ES future": -500_000},
        ),
        (
            "Symbol,Qty,Price,Value,Delta\nKO,10,60,600,1\nKO 240621P00055000,3,2,600,-0.25",
            {"KO": 600 - 3 * 100 * 0.25 * 60},
        ),
        (
            "Symbol,Qty,Price,Value,Delta\nKO,10,60,600,\nKO 21JUN24 55 P,-3,2,-600,0.25",
            {"KO": 600 + 3 * 100 * 0.25 * 60},
        ),
        (
            "Symbol,Underlying,Put/Call,Qty,Multiplier,Value,Delta,Underlying Price\nX1,PEP,C,2,10,70,0.5,170",
            {"PEP": 2 * 10 * 0.5 * 170},
        ),
        ("Symbol,Type,Value,Delta Dollars\nKO,Stock,600,600\nKO,Call,70,2500", {"KO": 3100}),
    ],
)
def test_derivatives_count_at_their_exposure_and_keep_the_net_value(text, exposures):
    found = book(text)
    assert {name: value for name, value in found.holdings.items() if name != "Cash"} == exposures
    assert sum(found.holdings.values()) == sum(read(text).holdings.values())
    assert (found.derivatives, found.warnings) == ([], [])


def test_an_exposure_in_other_units_than_the_book_is_unknown():
    text = "Symbol,Type,Qty,Mult,Price,Quote ccy,Value (USD),Weight\nKO,STK,1,1,6,USD,6,100\nNKM4,FUT,2,500,38000,JPY,0,0"
    assert book(text).derivatives == ["NKM4"]
    assert book(text.replace("JPY", "USD")).holdings["NKM4"] == 2 * 500 * 38_000
    assert book(text.replace("JPY", "USD"), capital=50).derivatives == ["NKM4"]


def test_an_option_with_no_price_for_its_underlying_counts_in_shares():
    found = book("Symbol,Qty,Price,Value,Delta\nKO 240621C00055000,3,2,600,0.5")
    assert (found.shares, found.holdings) == ({"KO": 150}, {"Cash": 600})


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Symbol,Qty,Value\nKO,1,600\n-KO240621C55,2,70", "-KO240621C55"),
        ("Symbol,Qty,Value\nKO,1,600\nKO 06/21/2024 55.00 C,2,70", "KO 06/21/2024 55.00 C"),
        ("Symbol,Qty,Value\nKO,1,600\n/ESM4,2,70", "/ESM4"),
        ("Symbol,putCall,Qty,Value\nKO,,1,600\nKO,Put,2,70", "KO put"),
        ("Symbol,Qty,Value,Delta\nKO,1,600,1\nKO 240621C00055000,2,70,45", "KO 240621C00055000"),
        (
            "Stocks\nSymbol,Qty,Value\nKO,1,600\n\nOptions\nSymbol,Strike,Qty,Value\nKO,55,2,70",
            "KO option",
        ),
        ("Symbol,Asset class,Qty,Value\nKO,Equity,1,600\nTRS1,Total Return Swap,2,70", "TRS1"),
    ],
)
def test_other_derivatives_are_marked(text, name):
    found = book(text)
    assert (found.holdings, found.derivatives, found.shares) == (
        {"KO": 600, name: 70},
        [name],
        {name: 2},
    )
    assert any(name in warning for warning in found.warnings)
    assert any(name in warning for warning in read(text).warnings)


def test_shares_and_funds_that_sound_like_derivatives_are_not():
    text = "Symbol,Name,Category,Value\nFUTR,Future plc,Media,5\nXYLD,S&P 500 Covered Call ETF,Options Trading,6\nOPCH,Option Care Health,Managed Futures,7\nC,Citigroup,C,8"
    assert book(text).derivatives == []


def test_the_panels_names_choose_the_column_and_the_identifier():
    text = "Ticker,Name,ISIN,Value\nKO,Coke,US1912161007,6\nSAP,Sap,DE0007164600,4\nXOM,Exxon,US30231G1022,3"
    assert list(read(text, series=["COKE", "Exxon", "other"]).holdings) == ["Coke", "Sap", "Exxon"]
    assert list(read(text, series=["KO", "XOM", "DE0007164600"]).holdings) == [
        "KO",
        "DE0007164600",
        "XOM",
    ]
    assert list(read(text, series=["other"]).holdings) == ["KO", "SAP", "XOM"]


def test_a_date_that_reads_two_ways_is_not_guessed():
    assert book("As of 03/04/2024\nSymbol,Value\nKO,5").date is None
    assert book("Stand: 03.04.2024\nSymbol;Wert\nKO;5").date == "2024-04-03"


def test_an_unknown_column_of_groups_is_refused():
    with pytest.raises(InvalidInputError, match=r"--group-by with one of.*Sector"):
        book(FUND, group_by="Region")

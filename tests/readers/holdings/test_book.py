"""What a file says beyond its values: counts, labels, its date and its other days."""

# ruff: noqa: E501

import json

import pytest

from panelvol import InvalidInputError
from panelvol_client import HoldingsWarning, read_book, read_holdings
from panelvol_readers.holdings import HoldingsOptions
from panelvol_readers.holdings.reader import dated_books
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
        "Cash": 900,
        "ESM4": 250_000,
    }
    assert found.currencies == {"KO": "USD", "SAP": "EUR", "Cash EUR": "EUR", "ESM4": "USD"}
    assert (found.futures, set(found.valued_in.values())) == ({"ESM4": "ESM4"}, {"USD"})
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
    ],
)
def test_counts_stand_where_there_is_no_value(text, holdings, shares):
    found = book(text)
    assert (found.holdings, found.shares) == (holdings, shares)


def test_counts_need_a_panel_that_can_value_them():
    found = book("series,value,shares\nKO,600,\nPEP,,20", has_closes=False)
    assert (found.shares, "no value" in found.warnings[0]) == ({}, True)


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


@pytest.mark.parametrize(
    "accounts",
    [
        [{"name": "Mine", "cash": 60}, {"name": "Ours", "cash": 60}],
        [{"id": 1, "balances": {"cash": 50}}, {"id": 2, "balances": {"cash": 70}}],
        [{"asOf": "2025-03-31", "cash": 50}, {"asOf": "2025-03-31", "cash": 70}],
        [{"cash": 50}, {"cash": 30}, {"cash": 40, "positions": []}],
    ],
)
def test_every_account_in_a_json_list_keeps_its_cash(accounts):
    held = {"positions": [{"symbol": "KO", "quantity": 1, "marketValue": 900}]}
    document = [held | account for account in accounts]
    for text in map(json.dumps, (document, {"accounts": document})):
        assert read(text).holdings == {"KO": 1800, "Cash": 120}


def test_dated_holdings_come_from_columns_titles_and_the_names_of_files(tmp_path):
    (tmp_path / "a.csv").write_text(
        "Date,Symbol,Shares\n2025-03-04,KO,7\n2025-03-03,KO,5\n2025-03-03,PEP,9\n"
    )
    (tmp_path / "b.csv").write_text("As of 5 Mar 2025\nCash,30\n\nSymbol,Qty,Value\nKO,8,480\n")
    (tmp_path / "book-20250306.csv").write_text("PEP 70\n")
    days = dated_books([tmp_path], HoldingsOptions(exposures=True))
    assert [(day.date, day.holdings, day.shares) for day in days] == [
        ("2025-03-03", {}, {"KO": 5, "PEP": 9}),
        ("2025-03-04", {}, {"KO": 7}),
        ("2025-03-05", {"KO": 480, "Cash": 30}, {}),
        ("2025-03-06", {"PEP": 70}, {}),
    ]
    for name, cause in (("z.csv", "day is unclear"), ("z 2025-03-04.csv", "is of 2025-03-04")):
        (tmp_path / name).write_text("KO 5\n")
        with pytest.raises(InvalidInputError, match=f"{name}: .*{cause}"):
            dated_books([tmp_path / "a.csv", tmp_path / name], HoldingsOptions(exposures=True))


def test_a_change_is_a_value_only_among_trades():
    text = "Symbol,Change\nKO,-500\nPEP,300"
    assert read(text, are_trades=True).holdings == {"KO": -500, "PEP": 300}
    with pytest.raises(InvalidInputError, match="--value-column"):
        read(text)


def test_each_days_weights_are_a_whole():
    days = [f"2025-03-{day},KO,0.6\n2025-03-{day},PEP,0.4" for day in range(10, 20)]
    found = read("\n".join(["Date,Symbol,Weight", *days]), date="latest", capital=1000)
    assert (found.holdings, found.warnings) == ({"KO": 600, "PEP": 400}, [])

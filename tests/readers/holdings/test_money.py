"""A position is valued only when its unit, its size and its currency are known."""

# ruff: noqa: E501

import pytest

from panelvol import InvalidInputError
from tests.readers.holdings.test_book import book
from tests.readers.holdings.test_files import read


def form_13f(*rows):
    entry = "<infoTable><nameOfIssuer>{}</nameOfIssuer><value>{}</value><shrsOrPrnAmt><sshPrnamt>{}</sshPrnamt><sshPrnamtType>{}</sshPrnamtType></shrsOrPrnAmt><putCall>{}</putCall></infoTable>"
    return "<table>" + "".join(entry.format(*(*row, "SH", "")[:5]) for row in rows) + "</table>"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("Symbol,Qty,Price,Ccy\nA.L,10,450,GBp\nB.L,10,4.5,GBP\nC.L,10,450,GBx", [45, 45, 45]),
        ("Symbol,Qty,Price,Ccy\nA.JO,10,450,ZAc\nB.JO,10,4.5,ZAR", [45, 45]),
        ("Symbol,Qty,Price,Ccy\nA.TA,10,450,ILA\nB.TA,10,4.5,ILS", [45, 45]),
        ("Symbol,Qty,Price\nA.L,10,450p\nB.L,10,£4.50", [45, 45]),
        ("Symbol,Qty,Price,Value\nA.L,10,450,45\nB.L,20,300,60", [45, 60]),
        ("Symbol,Qty,Price,Value,Ccy\nA,10,450,45,GBX\nB,10,450,4500,GBX", [45, 45]),
        ("Symbol,Qty,Price\nA,10,4\nB,20,3\nTotal,30,7", [40, 60]),
        ("Symbol,Value (GBp)\nA,4500\nB,6000", [45, 60]),
        ("Name,Qty,Price,Type\nACME,3,50,Stock\nSTATE 2.25 2033,4000,91.5,Bond", [150, 3660]),
        ("Name,Qty,Price\nACME,3,50\nBonds\nSTATE 2.25 2033,4000,91.5", [150, 3660]),
        ("Name,Par,Price\nState loan,4000,91.5\nCity loan,2000,102", [3660, 2040]),
        ("Name;Nominal;Kurs\nAcme;3;50,00\nBund;4000;91,50 %", [150, 3660]),
        ("Symbol,Qty,Price,Asset class\nAGG,400,98.5,Bond\nKO,3,50,Equity", [39_400, 150]),
        ("Symbol,Qty,Price,Multiplier\nKO,3,50,\nNQ=F,-2,100,20", [150, -4000]),
        ("Symbol,Qty,Price\nKO,3,50\nKO250620C00055000,2,1.5", [150, 300]),
        ("Name,Value (Rs. in Lakhs)\nAcme,2.5\nBolt,30", [250_000, 3_000_000]),
        ("Name,Value (Rs Crore)\nAcme,2.5\nBolt,30", [25e6, 3e8]),
        ("Amounts in thousands\nCash,4\n\nName,Qty,Value\nAcme,7,25\nBolt,9,30", [25e3, 3e4, 4e3]),
        ("Assets in millions\nName,Qty,Price,Value\nAcme,5,5,25\nBolt,6,5,30", [25, 30]),
        (form_13f(("ACME", 410, 10_000), ("BOLT", 95, 100_000, "PRN", "")), [410e3, 95e3]),
        (form_13f(("ACME", 410_000, 10_000), ("BOLT", 95_000, 100_000, "PRN", "")), [410e3, 95e3]),
    ],
)
def test_a_unit_is_stated_or_confirmed(text, values):
    assert list(read(text).holdings.values()) == pytest.approx(values)
    assert list(book(text).holdings.values()) == pytest.approx(values)


@pytest.mark.parametrize(
    ("text", "option", "values"),
    [
        ("Symbol,Qty,Price\nA.L,10,450\nB.L,20,300", {"price_unit": 0.01}, [45, 60]),
        (
            "Name,Qty,Price\nACME,3,50\nSTATE 2.25% 2033,4000,91.5",
            {"price_unit": 0.01},
            [150, 3660],
        ),
        ("Name,Qty,Price,Class\nAcme Income Fund,400,72,Bond", {"price_unit": 1}, [28_800]),
        ("Name,Qty,Price,Value\nA,1000,50,50\nB,3000,20,60", {"value_unit": 1000}, [5e4, 6e4]),
        (form_13f(("ACME", 410, 10_000), ("BOLT", 9000, 3000)), {"value_unit": 1}, [410, 9000]),
        ("Symbol,Ccy,Value\nA,USD,100\nB,JPY,300", {"value_currency": "usd"}, [100, 300]),
        ("Symbol,Ccy,Value\nA,Euro,100\nB,Japanese Yen,300", {"value_currency": "EUR"}, [100, 300]),
        (
            "Symbol,Ccy,Qty,Price,Value\nA,USD,2,50,100\nB,JPY,1,300,300\nTotal,,,,400",
            {"value_currency": "EUR"},
            [100, 300],
        ),
        (
            "Symbol,Ccy,Value\nA,USD,100\nB,JPY,300\nTotal,,400",
            {"value_currency": "USD"},
            [100, 300],
        ),
        (
            "Symbol,Ccy,Qty,Price,Value\nA,USD,2,5,10\nB,JPY,1,3,3\nC,EUR,1,4,5",
            {"value_currency": "USD"},
            [10, 3, 5],
        ),
        (
            "Symbol,Qty,Price,Value\nKO,3,50,150\n\nName,Qty,Price\nSTATE 2.25 2033,4000,91.5",
            {"price_unit": 0.01},
            [150, 3660],
        ),
        ("A $100\nB €300", {"value_currency": "EUR"}, [100, 300]),
        ("Symbol,Ccy,Value\nA,USD,$100\nB,CAD,$300", {"value_currency": "CAD"}, [100, 300]),
        ("Symbol,Local ccy,Value\nA,USD,100\nB,JPY,300", {"value_currency": "USD"}, [100, 300]),
        ("Symbol,Ccy,Value\nA,GBX,100\nB,GBX,300", {"value_currency": "local"}, [1, 3]),
        ("Symbol,Qty,Price\nA,3,50\n7203.T,2,900", {"value_currency": "USD"}, [150, 1800]),
    ],
)
def test_an_open_unit_or_currency_is_refused_with_a_flag_that_settles_it(text, option, values):
    [field] = option
    with pytest.raises(InvalidInputError, match=f"--{field.replace('_', '-')}") as refusal:
        read(text)
    assert refusal.value.field == field
    assert list(read(text, **option).holdings.values()) == pytest.approx(values)


def test_the_panels_close_values_what_the_file_leaves_open():
    text = "Symbol,Qty,Price\nKO,3,50\n7203.T,2,900\nA.L,10,450"
    assert (book(text).holdings, book(text).shares) == ({}, {"KO": 3, "7203.T": 2, "A.L": 10})
    with pytest.raises(InvalidInputError, match="--value-currency"):
        book(text, has_closes=False)


def test_counts_in_pounds_of_shares_that_are_quoted_in_pence():
    both = book("Symbol,Quantity,Currency\nA.L,10,GBp\nB.L,20,GBP").arguments()
    assert both == {"shares": {"A.L": 10, "B.L": 20}, "currencies": {"A.L": "GBX", "B.L": "GBP"}}
    text = "Symbol,Quantity,Currency\nA.L,10,GBP"
    with pytest.raises(InvalidInputError, match="--price-unit"):
        book(text)
    assert [book(text, price_unit=u).currencies["A.L"] for u in (1, 0.01)] == ["GBP", "GBX"]


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("Symbol,Ccy,Value\nA,USD,100\nB,JPY,3000", ["USD", "JPY"]),
        ("Symbol,Ccy,Qty,Price,Value\nA,USD,2,50,100\nB,JPY,5,600,3000", ["USD", "JPY"]),
        ("Symbol,Ccy,Qty,Price,Value\nA,USD,2,50,100\nB,JPY,5,600,21", ["USD", "USD"]),
        ("Symbol,Ccy,Qty,Price,Value\nA,USD,2,50,88\nB,USD,5,60,264", [None, None]),
        ("Symbol,Ccy,Value,Weight\nA,USD,100,25%\nB,JPY,300,75%", [None, None]),
        ("Symbol,Local ccy,Value\nA,USD,100\nB,JPY,300\nTotal,,400", [None, None]),
        ("Symbol,Ccy,Value\nA,usd,100\nB,\uff2a\uff30\uff39,300", ["USD", "JPY"]),
        ("Symbol,Value,Quote currency\nA,100,USD\nB,300,JPY", [None, None]),
        (
            "Symbol,Value,Quote currency,Value currency\nA,100,USD,EUR\nB,300,JPY,JPY",
            ["EUR", "JPY"],
        ),
        ("Symbol,Ccy,Value\nA,USD,$100\nB,JPY,$300", [None, None]),
        ("Symbol,Local ccy,Value (local)\nA,USD,100\nB,JPY,3000", ["USD", "JPY"]),
        ("Symbol,Ccy,Value (local),FX to base\nA,USD,100,1\nB,JPY,3000,0.007", ["USD", "USD"]),
        ("Symbol,Currency hedged,Value\nA,Yes,100\nB,No,300", [None, None]),
        ("Symbol,Qty,Price\nKO,2,900\nPEP US Equity,1,400", ["USD", "USD"]),
        ("Symbol,Ccy,Qty,Price,Value\nA,USD,2,50,100\nB,SEK,5,600,301", ["USD", "USD"]),
        ("Symbol,Ccy,Qty,Price,Value\nA,USD,2,50,100\nB,EUR,1000,98,1020", ["USD", "EUR"]),
        ("A $100\nB ¥3000", ["USD", "JPY"]),
        ("Symbol,Qty,Price\n7203.T,2,900\n6501.T,1,400", ["JPY", "JPY"]),
        ("Name,Qty,Price\nSAP SE,2,900\nBASF SE,1,400", [None, None]),
    ],
)
def test_each_value_keeps_its_currency(text, codes):
    found = book(text)
    assert [found.valued_in.get(name) for name in found.holdings] == codes
    assert "base" not in found.arguments()


def test_nothing_adds_across_currencies():
    text = "Base currency,EUR\n\nSymbol,Ccy,Value\nT,USD,100\nT,CAD,30\nCash,USD,7\nCash,EUR,9\nCash,,2"
    found = book(text).arguments()
    assert found["holdings"] == {"T": 100, "T (CAD)": 30, "Cash USD": 7, "Cash": 11}
    assert (list(found["valued_in"].values()), found["base"]) == (
        ["USD", "CAD", "USD", "EUR"],
        "EUR",
    )
    with pytest.raises(InvalidInputError, match="'T' is valued in 'CAD', 'USD'"):
        book("Symbol,Value,Value ccy,Quote ccy\nT,100,USD,USD\nT,30,CAD,USD")


@pytest.mark.parametrize(
    ("text", "holdings", "shares", "futures"),
    [
        ("Symbol,Type,Qty,Mult,Price,Value\nNQ,FUT,-2,20,900,75", {"NQ future": -36_000, "Cash": 75}, {}, {"NQ future": "NQ future"}),
        ("Symbol,Underlying,Type,Position,Mult,Price,Value\nNQZ6,NDX,FUT,-2,20,900,-36000", {"NQZ6": -36_000}, {}, {"NQZ6": "NDX"}),
        ("Symbol,Qty,Price,Value\nNQ=F,-2,900,-36000", {"NQ=F": -36_000}, {}, {"NQ=F": "NQ=F"}),
        ("Symbol,Qty,Price,Value\nNQ=F,2,900,36000\nCash,,,-36000", {"NQ=F": 36_000, "Cash": 0}, {}, {"NQ=F": "NQ=F"}),
        ("Symbol,Underlying,Qty,Mult,Price\nCLZ6,CL,1,1000,70", {"CLZ6": 70_000}, {}, {"CLZ6": "CL=F"}),
        ("Symbol,Qty,Multiplier\nNQ=F,-2,20", {}, {"NQ=F": -40}, {"NQ=F": "NQ=F"}),
        ("Symbol,Value\nNQ=F,-36000", {"NQ=F": -36_000}, {}, {}),
    ],
)  # fmt: skip
def test_a_future_of_known_size_has_its_exposure_and_adds_only_its_gain(
    text, holdings, shares, futures
):
    found = book(text)
    assert (found.holdings, found.shares, found.futures) == (holdings, shares, futures)
    assert (found.derivatives, found.warnings) == ([], [])


def test_a_future_is_in_its_own_currency():
    text = "Symbol,Type,Qty,Mult,Price,Quote ccy,Value (USD),Weight\nKO,STK,1,1,6,USD,6,100\nNKM4,FUT,2,500,38000,JPY,0,0"
    assert (book(text).holdings["NKM4"], book(text).valued_in["NKM4"]) == (38e6, "JPY")
    assert book(text, capital=50).derivatives == ["NKM4"]


@pytest.mark.parametrize("name", ["NQ=F", "/NQZ6", "NQZ6", "NQZ6 Index"])
def test_a_future_of_unknown_size_has_no_value(name):
    text = f"Symbol,Qty,Price\nKO,3,50\n{name},-2,900"
    found = book(text)
    assert (found.holdings, found.shares, found.derivatives) == ({"KO": 150}, {name: -2}, [name])
    with pytest.raises(InvalidInputError, match=r"contract size.*Multiplier"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"Symbol,Qty,Price,Value\n{symbol},-1,2,-200\n{symbol},-2,2,-400"
            for symbol in ("KO    260605P00052500", "-KO260605P52.5", "KO 05JUN26 52.5 P", "KO 06/05/2026 52.50 P", "KO US 06/05/26 P52.5 Equity", "KO Jun 05 '26 $52.50 Put")
        ),
        "Symbol,Put/Call,Strike,Expiry,Qty,Multiplier,Price\nKO,P,52.5,20260605,-3,100,2",
        "Symbol;Underlying;Type;Strike;Expiration;Qty;Price;Value\nX17;KO;Put;52,5;05.06.2026;-3;2,00;-600",
    ],
)  # fmt: skip
def test_an_options_terms_come_from_its_symbol_or_its_columns(text):
    found = book(text)
    terms = {"underlying": "KO", "right": "put", "strike": 52.5, "expiry": "2026-06-05"}
    assert list(found.options.values()) == [terms | {"units": -300, "price": 2}]
    assert found.holdings == dict.fromkeys(found.options, -600)
    assert (found.shares, found.derivatives, found.warnings) == ({}, [], [])


def test_a_rounded_premium_still_shows_the_size():
    found = book("Symbol,Qty,Price,Value\nKO 05JUN26 52.5 P,-3,0.05,-16.5")
    assert found.options["KO 05JUN26 52.5 P"]["units"] == -300


@pytest.mark.parametrize("volatilities", [("0.2", "0.25"), ("20", "25"), ("20%", "25%")])
def test_options_under_one_symbol_stay_apart(volatilities):
    rows = "KO,Call,55,2026-06-19,1,100,2,{}\nKO,Call,60,2026-06-19,-1,100,1,{}\nKO,Stock,,,9,,57,"
    found = book("Symbol,Type,Strike,Expiry,Qty,Mult,Price,IV\n" + rows.format(*volatilities))
    said = [(o["strike"], o["volatility"], o["underlying_price"]) for o in found.options.values()]
    assert (said, found.holdings["KO"]) == ([(55, 0.2, 57), (60, 0.25, 57)], 513)


@pytest.mark.parametrize(
    ("text", "holdings", "shares"),
    [
        ("Symbol,Put/Call,Qty,Multiplier,Value,Delta,Underlying Price\nKO,P,2,10,70,0.5,170", {"KO put": -1700}, {}),
        ("Symbol,Type,Value,Delta Dollars\nKO,Put,70,-2500", {"KO put": -2500}, {}),
        ("Symbol,Put/Call,Qty,Multiplier,Value,Delta\nKO,P,2,10,70,-0.5", {}, {"KO put": -10}),
    ],
)  # fmt: skip
def test_an_option_with_only_a_delta_has_that_exposure_and_is_not_priced(text, holdings, shares):
    found = book(text)
    assert (found.holdings, found.shares) == (holdings | {"Cash": 70}, shares)
    assert (found.futures, found.derivatives) == ({"KO put": "KO"}, ["KO put"])


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Symbol,Qty,Value\nKO,1,600\nKO 06/21/2024 55.00 C,2,70", "KO 06/21/2024 55.00 C"),
        ("Symbol,Qty,Value\nKO,1,600\nKO1 240621C00055000,2,70", "KO1 240621C00055000"),
        ("Symbol,Qty,Value\nKO,1,600\n/ESM4,2,70", "/ESM4"),
        ("Symbol,putCall,Qty,Value\nKO,,1,600\nKO,Put,2,70", "KO put"),
        ("Stocks\nSymbol,Qty,Value\nKO,1,600\n\nOptions\nSymbol,Strike,Qty,Value\nKO,55,2,70", "KO option"),
        ("Symbol,Asset class,Qty,Value\nKO,Equity,1,600\nTRS1,Total Return Swap,2,70", "TRS1"),
    ],
)  # fmt: skip
def test_other_derivatives_are_marked(text, name):
    found = book(text)
    assert found.holdings == {"KO": 600, name: 70}
    assert (found.derivatives, found.shares) == ([name], {name: 2})
    assert any(name in warning for warning in found.warnings)
    assert any(name in warning for warning in read(text).warnings)


def test_a_13f_gives_no_premium():
    found = book(form_13f(("ACME", 410_000, 10_000), ("ACME", 820_000, 20_000, "SH", "Put")))
    assert (found.holdings, found.derivatives) == ({"ACME": 410_000}, ["ACME put"])


@pytest.mark.parametrize(
    "name", ["912810C58", "456789P12", "KO241345C55", "ACME 5% 06/15/30 CALL 100"]
)
def test_a_code_a_bond_or_a_date_that_is_none_makes_no_option(name):
    assert book(f"Symbol,Qty,Value\n{name},1000,990").arguments() == {"holdings": {name: 990}}

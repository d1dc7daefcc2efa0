"""`portfolio`, `stress` and `report`, with the files that go beside the holdings."""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from panelvol import InvalidInputError
from panelvol_cli.main import main
from panelvol_cli.map_file import read_map
from tests.books.books import closes, fitted

BOOK = {"S00": 600_000, "S01": 300_000, "Cash": 100_000}


class Done(NamedTuple):
    # A refusal's message, or else the exit status.
    status: str | int
    out: str
    err: str


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """The real entry point in this process, in a folder with `prices.parquet` and `book.csv`."""
    monkeypatch.chdir(tmp_path)
    closes().to_parquet("prices.parquet")
    Path("book.csv").write_text("".join(f"{name},{value}\n" for name, value in BOOK.items()))

    def call(line, *, source="--prices prices.parquet", **files):
        for name, text in files.items():
            Path(f"{name}.csv").write_text(text)
        monkeypatch.setattr(sys, "argv", ["panelvol", *f"{line} {source}".split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Done(stopped.value.code or 0, *capsys.readouterr())

    return call


def test_every_file_reaches_its_argument(command):
    done = command(
        "portfolio book.csv --json --map map.csv --trades trades.csv --previous before.csv "
        "--benchmark index.csv --nav 2m --group-by Desk --unknown-as S09",
        book="Symbol,ISIN,Desk,Value\nS00,,A,500000\nXX,US0378331005,B,200000\nYY,,B,10000\n",
        before="Symbol,ISIN,Desk,Value\nS00,,A,400000\nXX,US0378331005,B,200000\n",
        map="ISIN;Proxy;Multiplier\nUS0378331005;S01;0,5\nUS5949181045;S02;1\n",
        trades="side,ticker,amount\nSell,S00,100000\nBuy,S03,50000\n",
        index="ticker,weight\nS00,60%\nS04,40%\n",
    )
    expected = fitted().portfolio(
        {"S00": 5e5, "XX": 2e5, "YY": 1e4},
        proxies={"XX": {"series": "S01", "multiplier": 0.5}},
        trades={"S00": -1e5, "S03": 5e4},
        previous={"S00": 4e5, "XX": 2e5},
        benchmark={"S00": 0.6, "S04": 0.4},
        groups={"S00": "A", "XX": "B", "YY": "B"},
        nav=2e6,
        unknown_as="S09",
    )
    found = json.loads(done.out)
    assert found["value_at_risk"] == pytest.approx(expected.value_at_risk)
    assert found["tracking_error"] == pytest.approx(expected.tracking_error)
    assert found["change"]["from_trades"] == pytest.approx(expected.change.from_trades)
    assert found["after_trades"] == pytest.approx(vars(expected.after_trades))
    assert [row["value"] for row in found["groups"]] == expected.groups.value.tolist()


def test_counts_are_valued_at_the_price_files_closes(command):
    done = command("portfolio book.csv --json --date 2024-06-03", book="ticker,shares\nS00,700\n")
    assert json.loads(done.out)["gross"] == pytest.approx(700 * closes().S00["2024-06-03"])


def test_a_row_with_no_value_is_still_left_out_where_there_are_no_closes(command):
    closes().pct_change().to_parquet("returns.parquet")
    source, book = "--prices returns.parquet --values simple-returns", "S00,7,700\nS01,9,\n"
    done = command("portfolio book.csv --json", source=source, book=f"ticker,shares,value\n{book}")
    assert json.loads(done.out)["gross"] == 700
    counts = command("portfolio book.csv", source=source, book="ticker,shares\nS00,7\n")
    assert "give the holdings' values" in counts.status


def test_where_is_about_the_holdings_when_the_prices_lack_its_column(command):
    book = "Account,Symbol,Value\nA1,S00,1000\nB2,S01,3000\n"
    for flag in ("--where", "--holdings-where"):
        done = command(f"portfolio book.csv --json {flag} Account=B2", book=book)
        assert json.loads(done.out)["gross"] == 3000


def test_values_in_other_currencies_are_converted_at_the_panels_rates(command):
    closes().assign(USDJPY=closes().S05 / closes().S05.iloc[-1] * 150).to_parquet("prices.parquet")
    book = "ticker,currency,value\nS00,USD,1000\nS01,JPY,300000\n"
    for flags, nav in (
        ("--base USD", 3000),
        ("--base JPY", 450_000),
        ("--value-currency USD", 301_000),
    ):
        done = command(f"portfolio book.csv --json {flags}", book=book)
        assert json.loads(done.out)["nav"] == pytest.approx(nav)
    assert (
        "no rate from EUR to USD"
        in command("portfolio book.csv --base USD", book=book.replace("JPY", "EUR")).status
    )


def test_a_contracts_size_counts_once_whoever_gives_it(command):
    close, line = closes().S01.iloc[-1], "portfolio book.csv --json --map map.csv"
    unsized = f"Symbol,Type,Qty,Price\nS00,STK,10,100\nXXZ6,FUT,-2,{close}\n"
    sized = f"Symbol,Type,Qty,Price,Multiplier\nS00,STK,10,100,1\nXXZ6,FUT,-2,{close},50\n"
    for book in (unsized, sized):
        found = json.loads(command(line, book=book, map="XXZ6,S01,50\n").out)
        assert (found["net"], found["nav"]) == pytest.approx((1000 - 100 * close, 1000))
    assert "size" in command("portfolio book.csv", book=unsized).status


def test_dated_holdings_and_actual_gains_reach_the_backtest(command):
    days = [str(day.date()) for day in closes().index[-40:]]
    held = {day: {"holdings": {"S00": 1000.0 * (at + 1)}} for at, day in enumerate(days)}
    rows = "".join(f"{day},S00,{book['holdings']['S00']}\n" for day, book in held.items())
    gains = {day: -999.0 if at % 9 else -90_000.5 for at, day in enumerate(days)}
    lines = "".join(f'{day},1000000,"({-gain:,.2f})"\n' for day, gain in gains.items())
    files = {"held": f"Date,Symbol,Value\n{rows}", "gains": f"Date,NAV,Daily P&L\n{lines}"}
    found = []
    for flags, given in (
        ("--held held.csv", {"held": held}),
        ("--gains gains.csv", {"gains": gains}),
    ):
        found.append(
            json.loads(command(f"portfolio book.csv --json {flags}", **files).out)["backtest"]
        )
        expected = fitted().portfolio(BOOK, **given).backtest
        assert (found[-1]["days"], found[-1]["breaches"]) == (expected.days, expected.breaches)
    assert (found[0]["days"], found[1]["breaches"]) == (39, 5)
    refused = command("portfolio book.csv --gains gains.csv", gains=f"Date,NAV,YTD P&L\n{lines}")
    assert "no one column is the day's gain" in refused.status


@pytest.mark.parametrize("name", ["portfolio", "stress", "report"])
def test_a_low_coverage_stands_under_the_title(command, name):
    book = "S00,700000\nBOND,300000\n"
    refusal = command(f"{name} book.csv", book=book).status
    assert all(flag in refusal for flag in ("--map", "--unknown-as", "--skip-unknown"))
    assert "Coverage is only 70%" in command(f"{name} book.csv --skip-unknown").out.splitlines()[1]


def test_each_shock_and_period_is_a_scenario(command):
    flags = "--shock S00=-10%,S01=2,5% --shock market=-0.2 --period 2024-03-01:2024-04-01"
    gains = [
        row["gain"]
        for row in json.loads(command(f"stress book.csv --json {flags}").out)["scenarios"]
    ]
    moves = closes().loc["2024-04-01"] / closes().loc["2024-03-01"] - 1
    market = fitted().stress(BOOK, shocks={"market": -0.2}).gain[0]
    assert gains == pytest.approx([-60_000 + 7500, market, 6e5 * moves.S00 + 3e5 * moves.S01])
    assert "SPY=-10%" in command("stress book.csv --shock S00=-10").status


def test_a_config_serves_cron_from_any_folder(command, monkeypatch):
    Path("book.toml").write_text(
        'holdings = "book.csv"\nprices = "prices.parquet"\nout = "risk-{date}.html"\nhorizon = 5\n'
        'date = 2024-06-03\nskip_unknown = true\n[limit]\ngross = "95%"\nafter_trades.gross = 1e6\n'
    )
    Path("elsewhere").mkdir()
    Path("trades.csv").write_text("S00,50000\n")
    monkeypatch.chdir("elsewhere")
    line = "report --config ../book.toml --trades ../trades.csv"
    done = command(f"{line} --json", source="")
    assert (done.status, len(json.loads(done.out)["limits"])) == (0, 2)
    assert "No limit breached" in Path("../risk-2024-06-03.html").read_text()

    done = command(f"{line} --limit cash=5% --limit gross=95% --horizon 2 --json", source="")
    assert (done.status, json.loads(done.out)["portfolio"]["horizon"]) == (3, 2)
    assert "Cash is 10.00%, and must be at most 5%" in done.err
    assert "1 of 3 limits breached" in Path("../risk-2024-06-03.html").read_text()
    assert "over the 5 days" in command("portfolio --config ../book.toml", source="").out


@pytest.mark.parametrize(
    ("config", "flags", "words"),
    [
        ("bechmark = 'S00'", "", "did you mean benchmark"),
        ("limit = value_at_risk=2%", "", "is not TOML"),
        ("nav = [1, 2]", "", "a single value"),
        ("", "--limit var<2%", "value_at_risk=2%"),
        ("", "--out report.pdf", ".html"),
        ("", "--benchmark index.csv", "no file index.csv"),
        ("", "--trades counts.csv", "two columns"),
    ],
)
def test_a_mistake_is_one_line_and_writes_no_report(command, config, flags, words):
    Path("book.toml").write_text(f"# The book\n{config}")
    done = command(f"report book.csv --config book.toml {flags}", counts="ticker,shares\nS00,5\n")
    assert words in done.status
    assert "\n" not in done.status
    assert not list(Path().glob("report.*"))


ALIASES = {"BOND": ["US912828YK04"], "S01": []}


@pytest.mark.parametrize(
    ("text", "proxies"),
    [
        ("bond,S00\n", {"BOND": {"series": "S00"}}),
        ("BOND\tS00\t0.5\n", {"BOND": {"series": "S00", "multiplier": 0.5}}),
        ("Master\n\nticker,isin\nS00,US912828YK04\n", {"BOND": {"series": "S00"}}),
        ("ticker,name,sector\nS01,Acme Group,Tech\n", {"S01": {"group": "Tech"}}),
        ("series,group,currency\nS01,NA,\n", {"S01": {"group": "NA"}}),
        (
            "name,series\nS01,S00\nBOND,TYPO\n",
            {"S01": {"series": "S00"}, "BOND": {"series": "TYPO"}},
        ),
        ("BOND,S00\nBOND,S01\n", "line 2 maps 'BOND' otherwise"),
        ("name,series,multiplier\nBOND,S00,#N/A\n", "line 2: the multiplier '#N/A'"),
        ("name,series,group\nBOND,#N/A,Re\u0301al\n", {"BOND": {"group": "R\u00e9al"}}),
        ('name,series,multiplier\nBOND,S00,"1,000"\n', "decimal mark or a thousands"),
        ("name,series,multiplyer\nBOND,S00,5\n", "'multiplyer'"),
        ("BOND,S00,Bonds\n", "column 3 has no label"),
        ("BOND,Treasuries\n", "no column holds series"),
    ],
)
def test_a_map_is_read_by_its_labels_and_cells_or_refused(tmp_path, text, proxies):
    (path := tmp_path / "map.csv").write_text(text)
    if isinstance(proxies, dict):
        assert read_map(path, ALIASES, ["S00", "S01"])[0] == proxies
    else:
        with pytest.raises(InvalidInputError, match=proxies):
            read_map(path, ALIASES, ["S00", "S01"])

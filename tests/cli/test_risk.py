"""`risk`, `surprises`, `portfolio` and `covariance`, from files and from a service."""

import datetime
import io
import json
import sys
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest

from panelvol_cli.main import main
from panelvol_client import Client, read_returns
from tests.markets import SMALL
from tests.processes import refusal, run

ODD_NAMES = ["=1+1", "0700", "<r>&</r>"]
NAMES = [*ODD_NAMES, "HALTED", "YOUNG", "SLIPPED", *(f"S{number:02}" for number in range(34))]
BOOK = {"S00": 250_000, "0700": -80_000, "SLIPPED": 10_000, "Cash": 5000}
DAY = "2024-06-14"


@pytest.fixture(scope="module")
def prices(tmp_path_factory):
    rng, dates = np.random.default_rng(0), pd.bdate_range(end=DAY, periods=120, name="date")
    returns = 0.01 * (rng.standard_normal((120, 1)) + rng.standard_t(5, (120, len(NAMES))))
    frame = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, NAMES)
    # It would head any list, were it not stale.
    frame["HALTED"] = (100 * (frame["HALTED"] / 100) ** 8).where(dates < dates[-10])
    frame.loc[: dates[-5], "YOUNG"] = np.nan
    frame.loc[DAY, "SLIPPED"] /= 100
    path = tmp_path_factory.mktemp("risk") / "prices.parquet"
    frame.to_parquet(path)
    return path


@pytest.fixture(scope="module")
def served(service, prices):
    with Client(service.url) as client:
        panel = client.panel("commands").create(**SMALL)
        with pytest.warns(UserWarning, match="SLIPPED|YOUNG|HALTED"):
            panel.post(read_returns(prices), force=True)
        yield panel
        panel.delete()


@pytest.fixture
def command(monkeypatch, capsysbinary, prices):
    """The real entry point in this process, which saves a second of imports for each call."""

    def call(*arguments, terminal=False, source=("--prices", prices)):
        monkeypatch.setattr(sys, "argv", ["panelvol", *map(str, (*arguments, *source))])
        monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
        with pytest.raises(SystemExit) as stopped:
            main()
        printed = capsysbinary.readouterr().out.decode()
        return stopped.value.code or printed

    return call


@pytest.fixture
def book(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text(
        "Ticker,Shares,Market value\n" + "".join(f"{n},7,{v}\n" for n, v in BOOK.items())
    )
    return path


@pytest.mark.ray
@pytest.mark.parametrize(
    ("arguments", "route", "parameters"),
    [
        (["risk", "--horizon", 10, "--alpha", 0.05], "risk", {"horizon": 10, "alpha": 0.05}),
        (["risk", "S01", "--history", "--t", 90], "risk/history", {"series": "S01", "t": 90}),
        (["risk", "S01", "--explain"], "risk/explanation", {"series": "S01"}),
        (["surprises", "--top", 3], "surprises", {"model": "pooled", "limit": 3}),
        (["covariance", "S01", "0700"], "covariance", {"series": ["S01", "0700"]}),
        (["portfolio", "--date", "2024-06-02"], "portfolio", {"holdings": BOOK, "t": 109}),
    ],
)
def test_json_is_the_routes_answer_with_a_service_or_without(
    command, served, service, http, book, arguments, route, parameters
):
    url = f"/v1/panels/commands/{route}"
    is_posted = route in ("covariance", "portfolio")
    answer = http.post(url, json=parameters) if is_posted else http.get(url, params=parameters)
    arguments = [*arguments, "--json", *[book] * (route == "portfolio")]
    remote = json.loads(command(*arguments, source=("--url", service.url, "--panel", "commands")))
    local = json.loads(command(*arguments))
    assert remote == answer.json() | ({"notes": remote["notes"]} if route == "portfolio" else {})
    assert local | {"panel": "commands", "warnings": remote["warnings"]} == remote


@pytest.mark.ray
def test_the_papers_surprises_are_those_of_the_route(command, served, service, http):
    source = ("--url", service.url, "--panel", "commands")
    found = json.loads(command("surprises", "--model", "paper", "--json", source=source))
    assert (
        found["surprises"]
        == http.get("/v1/panels/commands/surprises?model=paper").json()["surprises"]
    )
    assert "by the paper's model" in command("surprises", "--model", "paper", source=source)


@pytest.mark.slow
def test_a_process_prints_the_risk_of_a_file_and_runs_no_sampler(prices, command, monkeypatch):
    done = run("risk", "--prices", prices)
    assert f"Risk over the day after {DAY}" in done.stdout
    assert "SLIPPED on 2024-06-14" in done.stderr
    assert "did you mean" in refusal("risk", "s01", "--prices", prices)
    monkeypatch.delattr("panelvol.engine.local.LocalPanel._sampled")
    assert command("risk") == done.stdout


def test_top_lists_hold_no_stale_or_young_series_and_mark_a_suspect(command):
    rows = json.loads(command("risk", "--json"))["risks"]
    current = [row for row in rows if row["series"] not in ("HALTED", "YOUNG")]
    ranked = [row["series"] for row in sorted(current, key=lambda row: -row["value_at_risk"])]
    top = json.loads(command("risk", "--top", 99, "--json"))["risks"]
    assert [row["series"] for row in top] == ranked

    def listed(text):
        lines = (line.split() for line in text.splitlines() if line)
        return {words[0]: words[-1] for words in lines if words[0] in NAMES}

    brief = command("risk", terminal=True)
    assert list(listed(brief)) == ranked[:30]
    assert listed(brief)["SLIPPED"] == "suspect"
    assert "Not ranked: 1 stale, 1 warming up.\n--all lists" in brief
    assert list(listed(command("risk", "--all", terminal=True))) == [*ranked, "HALTED", "YOUNG"]
    assert listed(command("surprises"))["SLIPPED"] == "suspect"


def test_the_readers_warnings_reach_the_json_and_are_about_the_series_asked_for(command):
    def warnings(*series):
        return " ".join(json.loads(command("risk", *series, "--json"))["warnings"])

    assert "SLIPPED on" in warnings()
    assert "SLIPPED on" in warnings("SLIPPED")
    assert "SLIPPED" not in warnings("S01")
    assert "other series" in warnings("S01")


def test_the_printed_figures_are_those_of_the_json(command, book):
    found, text = json.loads(command("portfolio", book, "--json")), command("portfolio", book)
    for name in ("value_at_risk", "expected_shortfall", "volatility", "gross", "net", "cash"):
        assert f" {found[name]:,.0f} " in text
    assert "one currency" in text
    volatility = json.loads(command("risk", "S01", "--json"))["risks"][0]["volatility"]
    assert f"{volatility:.2%}" in command("risk", "S01", "--explain")
    assert f"{volatility**2:.3e}" in command("covariance", "S01", "S02")
    days = json.loads(command("risk", "SLIPPED", "--history", "--json"))["days"]
    breaches = sum(day["breach"] for day in days)
    assert f"breached on {breaches} of" in command("risk", "SLIPPED", "--history", terminal=True)
    assert "warming up" in command("risk", "YOUNG", "--explain")


read_excel = partial(pd.read_excel, engine="openpyxl")
READERS = {"csv": pd.read_csv, "parquet": pd.read_parquet, "xlsx": read_excel}


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize(
    ("arguments", "rows", "figure", "day"),
    [
        (["risk"], "risks", "value_at_risk", "date"),
        (["risk", "S01", "--history"], "days", "value_at_risk", "as_of"),
        (["risk", "S01", "--explain"], "factors", "value", "date"),
        (["surprises"], "surprises", "probability", "date"),
        (["portfolio"], "positions", "contribution", "date"),
    ],
)
def test_a_file_is_a_plain_table_that_states_its_terms(
    command, book, tmp_path, suffix, arguments, rows, figure, day
):
    path, horizon = tmp_path / f"out.{suffix}", 1 if rows == "surprises" else 5
    arguments = [*arguments, *[book] * (rows == "positions"), *["--horizon", 5] * (horizon > 1)]
    found = json.loads(command(*arguments, "--alpha", 0.025, "--json", "--out", path))
    sheet = {"sheet_name": "Positions"} if (rows, suffix) == ("positions", "xlsx") else {}
    table = READERS[suffix](path, **sheet)
    expected = np.array([row[figure] for row in found[rows]], float)
    np.testing.assert_allclose(table[figure], expected, rtol=1e-12)
    assert set(pd.to_datetime(table[day])) == {pd.Timestamp(DAY)}
    assert set(table["horizon"]) == {horizon}
    assert rows == "factors" or set(table["alpha"]) == {0.025}


@pytest.mark.parametrize("suffix", READERS)
def test_a_covariance_file_is_the_square_matrix(command, tmp_path, suffix):
    path, names = tmp_path / f"out.{suffix}", ["S02", "S01", "SLIPPED"]
    found = json.loads(command("covariance", *names, "--horizon", 5, "--json", "--out", path))
    table = READERS[suffix](path, **({} if suffix == "parquet" else {"index_col": 0}))
    assert list(table.index) == list(table.columns) == names
    np.testing.assert_allclose(table, found["covariance"], rtol=1e-12)
    assert table.index.name == f"series (date {DAY}; horizon 5)"


@pytest.mark.ray
@pytest.mark.parametrize("name", ["risk", "forecast"])
def test_a_workbook_has_names_as_text_and_figures_as_numbers(
    command, served, service, tmp_path, name
):
    source = ("--url", service.url, "--panel", "commands")
    command(name, *ODD_NAMES, "YOUNG", "--out", tmp_path / "out.xlsx", source=source)
    table, about = openpyxl.load_workbook(tmp_path / "out.xlsx")
    columns = {column[0].value: column[1:] for column in table.columns}
    assert [(c.value, c.data_type) for c in columns["series"][:3]] == [(n, "s") for n in ODD_NAMES]
    assert [type(cell.value) for cell in columns["value_at_risk"]] == [float] * 3 + [type(None)]
    assert columns["last_date"][0].value == datetime.datetime(2024, 6, 14)
    assert (
        dict(about.values).items()
        >= {"date": datetime.datetime(2024, 6, 14), "alpha": 0.01}.items()
    )


@pytest.mark.ray
@pytest.mark.parametrize(
    "arguments", [["posterior"], ["posterior", "--table", "blocks"], ["changes"]]
)
def test_other_tables_go_to_a_workbook_as_to_csv(command, served, service, tmp_path, arguments):
    for name in ("out.csv", "out.xlsx"):
        source = ("--url", service.url, "--panel", "commands")
        command(*arguments, "--out", tmp_path / name, source=source)
    text, sheet = pd.read_csv(tmp_path / "out.csv"), read_excel(tmp_path / "out.xlsx")
    assert list(sheet) == list(text)
    numbers = text.select_dtypes("number")
    np.testing.assert_allclose(sheet[list(numbers)].astype(float), numbers, rtol=1e-12)


def test_a_portfolios_workbook_has_a_sheet_for_each_table(command, book, tmp_path):
    found = json.loads(command("portfolio", book, "--json", "--out", tmp_path / "out.xlsx"))
    sheets = read_excel(tmp_path / "out.xlsx", sheet_name=None)
    assert list(sheets) == ["Summary", "Positions", "Worst days", "Backtest"]
    summary = sheets["Summary"].set_index("fact")["value"]
    assert summary["value_at_risk"] == pytest.approx(found["value_at_risk"], rel=1e-12)
    assert len(sheets["Backtest"]) == found["backtest"]["days"]
    flat = pd.read_csv(io.StringIO(command("portfolio", book, "--out", "-")))
    assert flat["portfolio_value_at_risk"][0] == pytest.approx(flat["contribution"].sum())


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("S00 60%\nS01 40%", ["--capital", 1000]),
        ("S00 600\nS01 400\nNOPE 5", ["--skip-unknown"]),
        ("ticker,cost\nS00,600\nS01,400", ["--value-column", "cost"]),
        ("ticker;value\nS00;600,000\nS01;400,000", ["--holdings-decimal", ","]),
    ],
)
def test_a_refused_book_names_a_flag_that_works(command, book, text, remedy):
    book.write_text(text)
    assert remedy[0] in command("portfolio", book)
    assert json.loads(command("portfolio", book, *remedy, "--json"))["gross"] == 1000


def test_mistakes_are_refused_before_any_work(command, book, prices):
    assert "one series" in command("risk", "--explain")
    assert "needs a name" in command("risk", "--history")
    assert "put --prices before" in command("risk", prices, source=())
    assert "--from is for price files" in command("risk", "--from", "2024", source=())
    assert "overwrite the input" in command("portfolio", book, "--out", book)
    assert "overwrite the input" in command("risk", "--out", prices)

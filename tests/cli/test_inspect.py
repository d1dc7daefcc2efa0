import dataclasses
import io
import json
import subprocess
import sys

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from panelvol_cli.commands.inspect import inspect as command
from panelvol_cli.flags import expand_groups
from panelvol_cli.reading import ReadingFlags, read
from panelvol_readers.options import ReadOptions
from tests.readers.panels.market import bars, log_returns, simulate, write


def inspect(*arguments, stdin=None):
    app = typer.Typer()
    app.command()(expand_groups(command))
    result = CliRunner().invoke(app, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def test_json_is_one_document_that_lists_every_warning(tmp_path):
    prices = simulate([f"S{n}" for n in range(20)])
    prices.iloc[12:] /= 100
    prices.iloc[5, 0] = prices.iloc[4, 0]
    result = inspect(write(tmp_path / "all.csv", prices.to_csv()), "--json")
    facts = json.loads(result.stdout)
    assert (facts["series"], facts["returns"]) == (20, 20 * 29)
    assert (facts["first_date"], facts["last_date"]) == ("2024-01-03", "2024-02-12")
    assert facts["sum_of_squares"] == pytest.approx((log_returns(prices) ** 2).sum().sum())
    assert len(facts["warnings"]) == 20
    assert "S19 on 2024-01-18" in facts["warnings"][-1]
    assert facts["findings"][-1]["series"] == "S19"
    assert result.stderr.count("\n") == 1


def test_the_summary_names_the_column():
    text = bars(simulate()["AAA"]).to_csv()
    assert "prices from the column 'Adj Close'" in inspect("-", stdin=text).stdout


def test_names_that_the_terminal_cannot_show_are_escaped(tmp_path, command, monkeypatch):
    path = write(tmp_path / "all.csv", simulate(["Nestlé"]).to_csv())
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(shown := io.BytesIO(), "ascii"))
    command("inspect", path)
    assert b"Nestl\\xe9" in shown.getvalue()


def test_flags_reach_the_reader():
    text = "d;A\n01/02/2024;1.000\n02/02/2024;halt\n05/02/2024;990\n06/02/2024;5\n"
    flags = ["--day-first", "--decimal", ",", "--missing", "halt", "--to", "2024-02-05"]
    facts = json.loads(inspect("-", "--json", *flags, stdin=text).stdout)
    assert (facts["first_date"], facts["returns"]) == ("2024-02-05", 1)
    assert facts["sum_of_squares"] == pytest.approx(np.log(0.99) ** 2)


def test_months_are_shown_as_months():
    text = ",A\n192607,1.5\n192608,-2.5\n"
    facts = json.loads(inspect("-", "--json", "--values", "percent-returns", stdin=text).stdout)
    assert (facts["first_date"], facts["last_date"]) == ("1926-07", "1926-08")


def test_every_option_is_a_flag_with_the_same_default():
    flags = dataclasses.asdict(ReadingFlags(missing=(), where=(), ticker_column=()))
    assert flags | {"observed": (), "inputs": ()} == dataclasses.asdict(ReadOptions())


def test_commands_say_what_they_read_and_show_progress(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("panelvol_cli.reading._FILES_PER_LOG_LINE", 2)
    for name, closes in simulate().items():
        write(tmp_path / f"{name}.csv", bars(closes).to_csv())
    assert read([tmp_path], ReadingFlags()).series == ("AAA", "BBB", "CCC")
    assert capsys.readouterr() == (
        "",
        "Reading files: 2 of 3\nRead the prices of 3 series from the column 'Adj Close'.\n",
    )


def test_the_command_loads_no_heavy_library_until_it_runs():
    heavy = "{'numpy', 'pandas', 'pyarrow'} & set(sys.modules)"
    code = f"import sys, panelvol_cli.commands.inspect; sys.exit(bool({heavy}))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_each_columns_role_is_shown_with_its_reason():
    text = bars(simulate()["AAA"])[["Adj Close", "Volume"]].to_csv(header=["Kurssi", "Vaihto"])
    assert "volume        'Vaihto': it leaps and falls back" in inspect("-", stdin=text).stdout
    roles = json.loads(inspect("-", "--json", stdin=text).stdout)["roles"]
    assert [(role["column"], role["role"]) for role in roles] == [
        ("Date", "date"),
        ("Kurssi", "prices"),
        ("Vaihto", "volume"),
    ]


def test_flags_that_pick_rows_and_keys_reach_the_reader():
    rows = ["240102,EQ,1,a,10", "240103,EQ,1,a,99", "240103,EQ,1,a,11", "240103,BL,1,a,50"]
    flags = "--date-format %y%m%d --where board=EQ --repeated last"
    flags += " --ticker-column firm --ticker-column issue"
    text = "\n".join(["date,board,firm,issue,close", *rows, ""])
    facts = json.loads(inspect("-", "--json", *flags.split(), stdin=text).stdout)
    assert (facts["names"], facts["first_date"]) == (["1.a"], "2024-01-03")
    assert facts["sum_of_squares"] == pytest.approx(np.log(1.1) ** 2)

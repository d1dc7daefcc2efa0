import csv
import io
import itertools
import json

import numpy as np
import pytest

from panelvol.tables import json_rows
from panelvol.tables.spreadsheet import unguard
from panelvol.tables.square import Square
from panelvol.tables.table import Table, to_json

COLUMNS = {
    'na"me': ['a,\n  "b"', "},{", "ü\n    "],
    "number": np.array([[0.1, 0], [np.nan, 0], [np.inf, 0]])[:, 0],
    "date": np.array(["2020-01-01", "NaT", "2020-01-03"], "datetime64[D]"),
    "flag": np.array([True, False, True]),
    "count": (1, None, 3),
    "nested": [[], [{"a": 1}], [2, 3]],
}


@pytest.mark.parametrize("rows", [0, 1, 3])
@pytest.mark.parametrize("width", [1, 5, 6])
def test_json_written_by_columns_is_that_of_the_rows(rows, width, monkeypatch):
    monkeypatch.setattr(json_rows, "_FEWEST_ROWS", 1)
    table = Table("rows", {name: COLUMNS[name][:rows] for name in list(COLUMNS)[:width]}, {"t": 1})
    assert table.to_json() == to_json({"t": 1, "rows": table.records()})
    assert len(json.loads(table.to_json())["rows"]) == rows


NAMES = ["".join(each) + "1" for each in itertools.product("a;=-'\" \t\n,", repeat=4)]


@pytest.mark.parametrize("separator", ",;\t")
def test_no_name_is_a_formula_wherever_a_spreadsheet_splits(separator):
    table = Table("rows", {"first": NAMES, "number": np.ones(len(NAMES)), "later": NAMES})
    square = Square("rows", ["a;=1+1", "b\t@c"], np.eye(2), {})
    for line in (table.to_csv() + square.to_csv()).decode().split("\r\n"):
        cells = itertools.chain(*csv.reader(io.StringIO(line), delimiter=separator))
        assert not any(cell.lstrip().startswith(("=", "-", "@")) for cell in cells), line


def test_guarded_names_are_read_back_as_they_were():
    text = Table("rows", {"name": NAMES, "loss": np.full(len(NAMES), -0.1)}).to_csv().decode()
    rows = list(csv.reader(io.StringIO(text)))[1:]
    assert [(unguard(name), loss) for name, loss in rows] == [(name, "-0.1") for name in NAMES]

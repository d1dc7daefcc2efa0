import json

import numpy as np
import pytest

from panelvol.contract import json_rows
from panelvol.contract.table import Table, to_json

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

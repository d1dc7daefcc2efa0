"""Tables with a row for each series and period, and a column for each variable."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import panelvol
from panelvol.panel.frames import observations_of
from panelvol.panel.history import History
from panelvol.panel.observations import Variables

VARIABLES = Variables(("y", "z"), ("x",))
TABLE = pd.DataFrame(
    [
        ("b", 1987, 1.0, 2.0, 3, "north"),
        ("a", 1987, np.nan, np.nan, 4, "south"),
        ("a", 1988, np.nan, 5.0, 6, "south"),
        ("b", 1989, 7.0, 8.0, None, "north"),
    ],
    columns=["id", "year", "y", "z", "x", "region"],
)


class OnlyStream:
    def __init__(self, frame):
        self._table = pa.table(frame)

    def __arrow_c_stream__(self, requested_schema=None):
        return self._table.__arrow_c_stream__(requested_schema)


def read(table, variables=VARIABLES, series="id", time="year"):
    return observations_of(table, "values", None, variables, series, time)


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table[::-1],
        lambda table: table.set_index(["id", "year"]),
        lambda table: table.set_index(["year", "id"]),
        lambda table: table.set_index("year"),
        lambda table: table.set_index("id"),
        lambda table: table.astype({"id": "category", "year": float}),
        lambda table: table.astype({"year": str}),
        lambda table: table.convert_dtypes(dtype_backend="pyarrow"),
        pl.from_pandas,
        OnlyStream,
    ],
)
def test_every_form_gives_what_a_pivot_does(form):
    days = read(form(TABLE))
    assert (days.dates.tolist(), days.series) == ([1987, 1988, 1989], ("a", "b"))
    for name, values in days.columns.items():
        np.testing.assert_array_equal(values, TABLE.pivot(index="year", columns="id")[name])


def test_an_observation_has_some_value_and_every_input():
    history = History(0).extended(read(TABLE))
    assert (history.joined_at.tolist(), history.scored_at.tolist()) == ([1, 1], [2, 1])
    assert history.is_observed(0, 3, np.arange(2)).tolist() == [[0, 1], [1, 0], [0, 0]]
    np.testing.assert_array_equal(history.read(0, 3, np.array([0]), "x"), [[4], [6], [np.nan]])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.concat([TABLE, TABLE[2:3]]), "'a' has several rows for 1988"),
        (TABLE.rename(columns={"x": "X"}), r"no column 'x' \(did you mean 'X'"),
        (TABLE.drop(columns="year"), "no column 'year'"),
        (TABLE.assign(x=TABLE.region), "'x' must hold numbers.*get_dummies"),
        (TABLE.assign(year=["1987", "1987", "19B8", "1989"]), "'19B8' is no date"),
        (TABLE.assign(id=["b", None, "a", "b"]), "row 2 of the table has no id"),
        (TABLE.assign(x=np.inf), "'a' has inf on 1987 in x"),
    ],
)
def test_a_fault_is_named(table, message):
    with pytest.raises(panelvol.InvalidInputError, match=message):
        read(table)


def test_an_arrow_backed_index_holds_dates():
    frame = panelvol.simulate(2, 3)
    backed = frame.set_axis(pd.Index(frame.index.date, dtype=pd.ArrowDtype(pa.date32())))
    assert observations_of(backed, "returns", None).dates.tolist() == frame.index.date.tolist()

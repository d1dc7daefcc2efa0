"""Files of plain values, such as counts, which are read just as they stand."""

import numpy as np
import pandas as pd
import pytest

from panelvol_client.writing import write_wide
from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.reader import read_closes
from tests.readers.panels.market import assert_returns, read, refusal


@pytest.fixture
def counts():
    """All that the reader would clean out of prices or returns."""
    rng = np.random.default_rng(0)
    columns = {
        "Volume": rng.integers(10**5, 10**7, 40),
        "Close": rng.poisson(0.3, 40),
        "steady": 5,
        "rising": np.arange(40),
        "codes": rng.choice([-999, -99.99, 2.5, np.nan], 40),
    }
    frame = pd.DataFrame(columns, pd.date_range("2024-01-02", periods=40, name="date"), dtype=float)
    frame[frame.index.day_of_week > 4] = 0
    frame.iloc[7] = frame.iloc[6]
    return frame


def melted(frame):
    return frame.melt(var_name="site", value_name="visits", ignore_index=False).reset_index()


@pytest.mark.parametrize("has_row_numbers", [False, True])
@pytest.mark.parametrize("lay_out", [pd.DataFrame.reset_index, melted])
def test_nothing_is_cleaned(saved, counts, lay_out, has_row_numbers):
    reading = read(saved(lay_out(counts).to_csv(index=has_row_numbers)), values="values")
    assert_returns(reading, counts)
    assert (reading.observations.kind, reading.findings) == ("values", ())


def test_a_file_for_each_series(saved, tmp_path, counts):
    for name in sorted(counts):
        saved(counts[name].rename("visits").to_csv(), f"{name}.csv")
    assert_returns(read(tmp_path, values="values"), counts[sorted(counts)])


def test_a_long_table_of_two_measures_needs_the_column(saved, counts):
    path = saved(melted(counts).assign(sales=3.5).to_csv(index=False))
    assert "--column with one of 'visits', 'sales'" in refusal(path, values="values")
    assert_returns(read(path, values="values", column="visits"), counts)


def test_one_day_and_an_export(saved, tmp_path, counts):
    day = read_closes(saved(counts[:1].fillna(1).to_csv()), ReadOptions(values="values"))
    assert_returns(day.reading, counts[:1].fillna(1))
    write_wide(day.reading.observations, tmp_path / "panel.parquet", "values")
    assert_returns(read(tmp_path / "panel.parquet"), counts[:1].fillna(1))

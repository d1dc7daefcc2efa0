"""Money and limits, as the command line gets them from files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.books.books import closes
from tests.cli.test_books import command  # noqa: F401


@pytest.mark.parametrize("beside", ["Adj Close", "Split"])
def test_a_count_on_a_past_day_has_that_days_own_close(command, beside):  # noqa: F811
    adjusted = closes().S00
    table = pd.DataFrame({"Symbol": "NVDA", "Close": adjusted, "Adj Close": adjusted, "Split": 1})
    table.iloc[:120, 1] *= 10
    table.iloc[120, 3] = 10
    table[["Symbol", "Close", beside]].to_csv("prices.csv")
    for row in (110, 140):
        line = f"portfolio counts.csv --json --date {table.index[row].date()}"
        done = command(line, source="--prices prices.csv", counts="ticker,quantity\nNVDA,1000\n")
        book = json.loads(done.out)
        assert book["nav"] == pytest.approx(1000 * table.Close.iloc[row])
        worst = np.min(adjusted.pct_change()[: row + 1]) * book["nav"]
        assert book["worst_days"][0]["gain"] == pytest.approx(worst)


def test_a_later_limit_erases_no_earlier_one(command):  # noqa: F811
    Path("book.toml").write_text('limit = ["value_at_risk=0.1%", "value_at_risk=900000"]\n')
    done = command("report book.csv --json --config book.toml --limit value_at_risk=500000")
    assert done.status == 3
    assert [row["breached"] for row in json.loads(done.out)["limits"]] == [True, False, False]

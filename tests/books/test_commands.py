"""Money and limits, as the command line gets them from files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.books.books import closes
from tests.cli.test_books import command  # noqa: F401


def split_file(columns):
    """A split of 10 after 120 days, and a dividend of 1% after 130. Returns the own closes."""
    adjusted, day = closes().S00, np.arange(len(closes()))
    restated = adjusted * np.where(day < 130, 1.01, 1)
    own = restated * np.where(day < 120, 10, 1)
    table = {"Close": own, "Adj Close": adjusted, "Split": np.where(day == 120, 10, 0)}
    table |= {"close": restated, "Symbol": "NVDA"}
    pd.DataFrame(table)[["Symbol", *columns]].to_csv("prices.csv")
    return own, (adjusted if "Adj Close" in columns else restated).pct_change()


def check_counts(command, source, own, returns, rows):  # noqa: F811
    for row in rows:
        line = f"portfolio counts.csv --json --date {own.index[row].date()}"
        book = json.loads(command(line, source=source, counts="ticker,quantity\nNVDA,1000\n").out)
        assert book["nav"] == pytest.approx(1000 * own.iloc[row])
        gains = [day["gain"] for day in book["backtest"]["history"][-50:]]
        np.testing.assert_allclose(gains, book["nav"] * returns[row - 49 : row + 1])


# Yahoo's Close, here in lower case, has allowed for splits and not for dividends.
@pytest.mark.parametrize(
    "columns",
    [
        ["Close", "Adj Close"],
        ["Close", "Split"],
        ["close", "Split"],
        ["close", "Adj Close", "Split"],
    ],
)
def test_a_count_on_a_past_day_has_that_days_own_close(command, columns):  # noqa: F811
    check_counts(command, "--prices prices.csv", *split_file(columns), (110, 140))


@pytest.mark.ray
@pytest.mark.parametrize("was_adjusted", [False, True])
def test_replay_sends_each_days_own_close(command, service, panel_name, was_adjusted):  # noqa: F811
    own, returns = split_file(["Close", "Adj Close"])
    source, days = f"--url {service.url} --panel {panel_name}", own.index.date
    # A history, the day of the split alone, and all again. An older panel has adjusted closes.
    lines = [f"--to {days[119]}", f"--from {days[120]} --to {days[120]}", ""]
    for line in [f"--to {days[100]} --adjusted", ""] if was_adjusted else lines:
        done = command(f"replay prices.csv --batch-days 1000 {line}", source=source)
        assert (done.status, "differ" in done.err) == (0, False)
    check_counts(command, source, own, returns, (110, 140))


def test_a_later_limit_erases_no_earlier_one(command):  # noqa: F811
    Path("book.toml").write_text('limit = ["value_at_risk=0.1%", "value_at_risk=900000"]\n')
    done = command("report book.csv --json --config book.toml --limit value_at_risk=500000")
    assert done.status == 3
    assert [row["breached"] for row in json.loads(done.out)["limits"]] == [True, False, False]

"""News that a figure lacks, or may have got wrong, is named with its share of the book."""

import numpy as np
import pytest

from tests.risk.markets import fitted, market


def _days():
    days = market(300, 12)
    days["new ticker"] = days.S1[-2:]
    days.iloc[-1, 0] = days.iloc[-3:, 1] = days.iloc[-2:, 2] = days.iloc[-9:, 3] = np.nan
    days.iloc[-3, 2], days.iloc[-4, 4] = np.log(1e-6), np.log(0.48)
    days.iloc[100:102, 5] += np.log([1.51, 1 / 1.51])
    days.iloc[-25:, 6] = 0
    return days


DAYS = _days()


def date(row):
    return DAYS.index[row].date()


@pytest.fixture(scope="module")
def fit():
    return fitted(DAYS)


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("S0", "ok", f"last quoted on {date(-2)}): no close by {date(-1)}"),
        ("S1", "ok", f"last quoted on {date(-4)}; rename it if it is now new ticker): no close"),
        ("S2", "suspect", f"a total loss on {date(-3)})"),
        ("S3", "stale", f"last quoted on {date(-10)}): no quote on the last 5"),
        ("S4", "suspect", f"-52.0% on {date(-4)}): a very large recent move"),
    ],
)
def test_a_holding_is_named_with_its_share(fit, name, status, words):
    book = fit.portfolio({name: -3e5, "S8": 7e5})
    assert book.positions.status[0] == status
    assert any(each.startswith(f"{name} (30.0% of the book; {words}") for each in book.warnings)
    assert not any("drop" in each or "remove" in each for each in book.warnings)


def test_the_largest_come_first_and_empty_positions_not_at_all(fit):
    (warning,) = fit.portfolio({"S0": 1, "S1": 3, "S3": 0, "S8": 6}).warnings
    assert warning.startswith("S1 (30.0%")
    assert "40.0% in all" in warning
    assert not fit.portfolio({"S0": 1, "S1": 3}, t=290).warnings


def test_a_mistyped_close_and_a_frozen_price_are_named(fit):
    frozen, mistyped = fit.portfolio({"S5": 1, "S6": 1, "S8": 1}).warnings
    assert mistyped.startswith(f"S5 on {date(101)}: a leap")
    assert frozen.startswith("S6 (33.3% of the book): unchanged for 20 days")


def test_the_history_has_the_status_that_each_forecast_had(fit):
    history = fit.risk_history("S5").set_index("t").status
    days = [20, 21, 101, 102, 112, 113]
    assert list(history[days]) == [fit.risk("S5", t=t - 1).status[0] for t in days]
    assert list(history[days]) == ["warming_up", "ok", "ok", "suspect", "suspect", "ok"]

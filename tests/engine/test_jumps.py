"""A likely split, a real crash and a bad price, each told from the others."""

import numpy as np
import pandas as pd
import pytest
from skfolio.datasets import load_sp500_dataset

from panelvol.markets.jumps import CONTEXT_DAYS, find_jumps
from tests.shared import shared_file

DAY = 70
HALF = np.log(0.5)


@pytest.fixture
def returns():
    """Ten sectors of twelve stocks."""
    rng = np.random.default_rng(0)
    return rng.normal(0, 0.01, (100, 10)).repeat(12, axis=1) + rng.normal(0, 0.007, (100, 120))


def calls(returns, *args, **options):
    return [(j.row, j.column, j.cause, j.ratio) for j in find_jumps(returns, *args, **options)]


@pytest.mark.parametrize("ratio", [2, 3, 10, 1 / 10])
@pytest.mark.parametrize("days", [DAY + 1, 100])
def test_a_split(returns, ratio, days):
    returns[DAY, 0] -= np.log(ratio)
    assert calls(returns[:days]) == [(DAY, 0, "split", ratio)]
    assert calls(returns[:days], DAY + 1) == []


def test_a_split_on_the_first_day_has_no_past_to_go_by(returns):
    returns[0, 0] -= np.log(10)
    assert calls(returns) == [(0, 0, "split", 10)]


def test_a_halving_that_the_sector_shares_is_real(returns):
    returns[DAY, :12] = [HALF, *np.linspace(-0.5, -0.2, 11)]
    assert calls(returns[: DAY + 1]) == []
    assert calls(returns[: DAY + 1, [0, *range(12, 120)]]) == [(DAY, 0, "split", 2)]


def test_a_split_on_a_day_when_the_market_falls(returns):
    returns[DAY] -= 0.08
    returns[DAY, 0] -= np.log(4)
    assert calls(returns) == [(DAY, 0, "split", 4)]


def test_funds_that_split_together_are_no_crash(returns):
    returns[DAY, :12] += HALF
    assert calls(returns) == [(DAY, column, "split", 2) for column in range(12)]


def test_a_halving_that_shakes_the_next_days_or_is_adjusted_may_be_real(returns):
    returns[DAY, 0] += HALF
    assert calls(returns, is_adjusted=True) == [(DAY, 0, "unexplained", 2)]
    returns[DAY + 1 : DAY + 5, 0] = [-0.04, 0.05, -0.04, 0.06]
    assert calls(returns) == [(DAY, 0, "unexplained", 2)]


@pytest.mark.parametrize("factor", [1.51, 2, 0.5])
@pytest.mark.parametrize("lasts", [1, 3])
def test_a_jump_that_is_undone_is_a_bad_price(returns, factor, lasts):
    returns[[DAY, DAY + lasts], 0] += np.log([factor, 1 / factor])
    for first in (0, DAY + lasts):
        (jump,) = find_jumps(returns[: DAY + lasts + 1], first)
        assert (jump.row, jump.cause, jump.undone) == (DAY, "bad-price", DAY + lasts)


def test_a_mistyped_close_is_doubted_on_its_own_day(returns):
    returns[DAY, 0] = np.log(1.51)
    (jump,) = find_jumps(returns[: DAY + 1])
    dates = np.datetime64("2024-01-01") + np.arange(100)
    assert jump.describe(dates) == "moved ×1.51 on 2024-03-11, which may be real or a bad price"


def test_two_bad_prices_in_a_week(returns):
    returns[[DAY, DAY + 1, DAY + 3, DAY + 4], 0] += [0.7, -0.7, 0.7, -0.7]
    assert [(j.row, j.undone) for j in find_jumps(returns)] == [(DAY, DAY + 1), (DAY + 3, DAY + 4)]


def causes_on(prices, date, names):
    """With the days after it, and on the night itself."""
    returns = np.log(prices.astype(float)).diff()
    row = returns.index.get_loc(pd.Timestamp(date))
    return {
        jump.cause
        for later in (20, 0)
        for jump in find_jumps(returns.to_numpy()[row - CONTEXT_DAYS : row + later + 1])
        if jump.row == CONTEXT_DAYS and returns.columns[jump.column] in names
    }


def test_apples_profit_warning_is_not_called_a_split():
    assert causes_on(load_sp500_dataset(), "2000-09-29", ["AAPL"]) == {"unexplained"}


@pytest.mark.slow
def test_the_oil_crash_is_real():
    prices = pd.read_parquet(shared_file("data/sp500-2012-2026.parquet"))
    assert causes_on(prices, "2020-03-09", ["OXY", "EOG", "APA"]) == set()
    assert causes_on(prices, "2018-11-15", ["PCG"]) <= {"unexplained"}
    for names in ["OXY", "EOG"], ["OXY"], ["EOG"]:
        assert causes_on(prices[names], "2020-03-09", names) <= {"unexplained"}

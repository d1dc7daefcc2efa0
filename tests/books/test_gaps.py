"""No move between two closes is lost, however long the holiday or the halt between them."""

import numpy as np
import pandas as pd
import pytest

from tests.risk.markets import fitted, market


def halted(first, days):
    """S0 has no close on so many days from `first`, and reopens 60% down."""
    closes = 50 * np.exp(market(200, 4).cumsum())
    closes.iloc[first + days :, 0] *= 0.4
    closes.iloc[first : first + days, 0] = np.nan
    return closes


@pytest.mark.parametrize("days", [6, 8, 40])
def test_the_fall_on_reopening_is_in_stress_the_worst_days_and_the_backtest(days):
    closes = halted(120, days)
    before, after = closes.index[[119, 120 + days]]
    fall = closes.S0[after] / closes.S0[before] - 1
    returns = np.log(closes.ffill()).diff().where(closes.notna())[1:]
    for fit in fitted(closes, kind="prices"), fitted(returns):
        (row,) = fit.stress({"S0": 1}, period=(before, after)).itertuples()
        assert (row.gain, row.coverage) == (pytest.approx(fall), 1)
        book = fit.portfolio({"S0": 1})
        assert (book.worst_days.date[0], book.worst_days.gain[0]) == (after, pytest.approx(fall))
        assert book.backtest.history.set_index("date").breach[after]


def test_closes_give_the_move_that_a_limit_on_gaps_left_out():
    closes = halted(120, 30)
    fit = fitted(closes[:100], kind="prices")
    fit.update(closes[100:], kind="prices", max_gap=5)
    before, after = closes.index[[110, 160]]
    gain = fit.stress({"S0": 1}, period=(before, after)).gain[0]
    assert gain == pytest.approx(closes.S0[after] / closes.S0[before] - 1)


def test_a_night_a_split_and_a_correction_reach_across_a_long_halt():
    closes = halted(120, 40)
    fit = fitted(closes[:140], kind="prices")
    fit.split("S0", closes.index[130], 2)
    for day in range(140, 165):
        fit.update(closes[day : day + 1].dropna(axis=1), kind="prices")
    fit.update(
        pd.DataFrame({"S0": [closes.S0.iloc[119] * 1.1]}, closes.index[[119]]),
        kind="prices",
        replace=True,
    )
    before, after = closes.index[[119, 160]]
    gain = fit.stress({"S0": 1}, period=(before, after)).gain[0]
    assert gain == pytest.approx(2 * closes.S0[after] / (1.1 * closes.S0[before]) - 1)

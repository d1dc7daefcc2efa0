"""Shocks and past periods, against arithmetic on the prices."""

import copy

import numpy as np
import pandas as pd
import pytest

from panelvol import InvalidInputError, NotFoundError
from tests.books.prices import BOOK, PRICES, RETURNS, panel
from tests.risk.markets import fitted, market


def test_a_period_holds_todays_values_from_one_close_to_the_other():
    holdings = pd.Series(BOOK | {"SAP.DE": 2e5, "WEEKLY": 1e5})
    first, last = "2019-03-09", "2019-07-17"
    closes = PRICES[holdings.index].ffill().asof(pd.to_datetime([first, last]))
    gains = holdings * (closes.iloc[1] / closes.iloc[0] - 1)
    table = panel().stress(holdings, period=(first, last), currencies={"SAP.DE": "USD"})
    (row,) = table.itertuples()
    assert (row.gain, row.share) == pytest.approx((gains.sum(), gains.sum() / 1e6))
    assert (row.coverage, str(row.first.date()), str(row.last.date())) == (1, "2019-03-08", last)
    assert (row.worst_1, row.worst_1_gain) == (gains.idxmin(), pytest.approx(gains.min()))


@pytest.mark.parametrize("name", ["NEW", "HALTED"])
def test_a_holding_with_no_prices_then_moves_by_its_beta(name):
    holdings, (first, last) = {"AAPL": 3e5, name: 1e5}, PRICES.index[[302, 325]]
    moves = PRICES.loc[last] / PRICES.loc[first] - 1
    beta = panel().portfolio(holdings, benchmark="SPY").positions.beta[1]
    (row,) = panel().stress(holdings, period=(first, last), benchmark="SPY").itertuples()
    assert row.gain == pytest.approx(3e5 * moves.AAPL + 1e5 * beta * moves.SPY)
    assert row.coverage == 0.75


@pytest.mark.parametrize(
    ("name", "benchmark"), [("market", None), ("market", "SPY"), ("spy", "SPY")]
)
def test_one_shock_moves_the_book_by_its_beta(name, benchmark):
    book = panel().portfolio(BOOK, benchmark=benchmark)
    table = panel().stress(BOOK, shocks={name: -0.1}, benchmark=benchmark)
    assert table.gain[0] == pytest.approx(-0.1 * book.beta * book.nav)
    label = name if benchmark else "the panel's mean"
    assert (table.scenario[0], table.attrs["market"]) == (f"{label} -10%", book.market)


def test_the_closes_give_the_jump_that_ends_a_halt_within_the_period():
    (first, last), fit = PRICES.index[[290, 340]], copy.copy(panel())
    growth = PRICES.HALTED[last] / PRICES.HALTED[first]
    (row,) = fit.stress({"HALTED": 1}, period=(first, last)).itertuples()
    assert (row.gain, row.coverage) == (pytest.approx(growth - 1), 1)
    with pytest.warns(UserWarning, match="larger"):
        fit.split("HALTED", PRICES.index[330], 2)
    assert fit.stress({"HALTED": 1}, period=(first, last)).gain[0] == pytest.approx(2 * growth - 1)


def test_a_monthly_fund_is_not_halted_between_its_prices():
    levels = RETURNS.AAPL.cumsum()[::21]
    fit, (first, last) = (
        fitted(RETURNS[["T", "SPY"]].assign(FUND=levels.diff())),
        levels.index[[5, 8]],
    )
    (row,) = fit.stress({"FUND": 100}, period=(first, last)).itertuples()
    assert (row.gain, row.coverage) == (
        pytest.approx(100 * np.expm1(levels[last] - levels[first])),
        1,
    )


@pytest.mark.parametrize("benchmark", [{"NEW": 1}, {"NEW": 1, "S0": 3}])
def test_a_benchmark_moves_before_its_members_were_listed(benchmark):
    days = market(300, 4)
    days["NEW"] = days.S1[200:]
    fit, period = fitted(days), tuple(days.index[[50, 80]])
    index = days.S0 if "S0" in benchmark else days.drop(columns="NEW").mean(axis=1)
    beta = fit.portfolio({"NEW": 1}, benchmark=benchmark).beta
    gain = fit.stress({"NEW": 1}, period=period, benchmark=benchmark).gain[0]
    assert gain == pytest.approx(beta * np.expm1(index[51:81].sum()))


def test_a_stray_weekend_price_is_no_day_of_the_market():
    days = market(100, 6)
    days.loc[days.index[53] + pd.Timedelta(1, "D"), "S0"] = -0.6
    worst = fitted(days.sort_index()).stress({"S1": 1}).set_index("scenario").loc["worst day"]
    assert [worst["first"].day_name(), worst["last"].day_name()] == ["Friday", "Monday"]


def test_several_shocks_use_a_multiple_regression():
    rng = np.random.default_rng(1)
    days = market(500, 3) * 0 + rng.uniform(-0.01, 0.01, (500, 3))
    days["S1"] += days.S0
    days["mix"] = 0.5 * days.S0 - 1.5 * days.S1
    fit, shocks = fitted(days), {"S0": -0.1, "S1": 0.04}
    table = fit.stress({"mix": 100, "S1": 10}, shocks=[shocks, {"S0": -0.1}])
    assert table.gain[0] == pytest.approx(100 * (-0.05 - 0.06) + 0.4)
    # Alone, S0 takes S1 with it.
    assert table.gain[1] == pytest.approx(100 * 0.1 - 1, rel=0.25)
    assert fit.stress({"mix": 100}, shocks={"S1": 5}).gain[0] == -100


def test_a_foreign_holding_takes_its_own_shock_and_its_rates():
    given = {"currencies": {"7203.T": "JPY"}, "base": "USD"}
    shocks = {"7203.T": -0.2, "USD/JPY": 0.25}
    table = panel().stress({"7203.T": 100, "Cash JPY": 10}, shocks=shocks, **given)
    assert table.gain[0] == pytest.approx(100 * (0.8 / 1.25 - 1) + 10 * (1 / 1.25 - 1))


def test_the_default_scenarios_are_the_market_and_its_worst_times():
    days = market(400, 6)
    table = fitted(days).stress({"S1": 1e5, "gone": 1e5}, skip_unknown=True).set_index("scenario")
    assert list(table.index[:2]) == ["the panel's mean -10%", "the panel's mean +10%"]
    assert list(table.coverage) == [0.5] * 5
    levels = days.mean(axis=1).cumsum()
    for name, span in [("worst day", 1), ("worst week", 7), ("worst month", 30)]:
        moves = levels - levels.asof(levels.index - pd.Timedelta(span, "D")).to_numpy()
        row = table.loc[name]
        assert row["last"] == moves.idxmin()
        assert row.gain == pytest.approx(
            1e5 * np.expm1(days.S1[row["first"] : row["last"]][1:].sum())
        )
    assert len(panel().stress(BOOK, shocks={"T": 0.1}, standard=True, benchmark="SPY")) == 6


def test_a_past_day_is_answered_from_the_days_up_to_it_alone():
    then, now = fitted(PRICES[:401], kind="prices").stress(BOOK), panel().stress(BOOK, t=400)
    pd.testing.assert_frame_equal(then, now)


def test_doubtful_scenarios_say_so():
    table = panel().stress(BOOK, shocks={"SPY": -0.1, "DOUBLE": 0.1})
    assert "move almost as one" in table.attrs["warnings"][0]
    table = panel().stress(BOOK | {"NEW": 11e5}, shocks={"SPY": -0.1}, t=505)
    assert table.attrs["warnings"][0].startswith("NEW: too few prices")
    assert table.coverage[0] == 0.5
    days = RETURNS[["T", "AAPL"]][:90].copy()
    days.iloc[50, 0] = -4.6
    assert "threefold" in fitted(days).stress({"T": 1}).attrs["warnings"][-1]


@pytest.mark.parametrize(
    ("given", "kind", "words"),
    [
        ({"shocks": {"SPY": -10}}, InvalidInputError, "-0.1 is a fall of 10%"),
        ({"shocks": {}}, InvalidInputError, "at least 1"),
        ({"shocks": {"SPX": -0.1}}, NotFoundError, "shocks: .*'SPY'"),
        ({"shocks": {"SPY": -0.1, "spy": 0.1}}, InvalidInputError, "same series"),
        ({"shocks": {"NEW": -0.1}, "t": 505}, InvalidInputError, "20 recent days"),
        ({"period": ("2008-09-01", "2019-06-01")}, InvalidInputError, "from 2019-01-02 to"),
        ({"period": ("2019-06-01", "2019-06-02")}, InvalidInputError, "a trading day"),
        ({"period": ("2019-06-01", "2020-06-02"), "t": 200}, InvalidInputError, "does not have"),
        ({"period": ("2020-06-01", "2019-06-02")}, InvalidInputError, "earlier date first"),
        ({"period": "2020"}, InvalidInputError, "two dates"),
    ],
)
def test_unusable_scenarios_are_refused(given, kind, words):
    with pytest.raises(kind, match=words):
        panel().stress(BOOK, **given)

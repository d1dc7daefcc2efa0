"""Beta, tracking error, groups, the change and trades, each against plainer arithmetic."""

import numpy as np
import pandas as pd
import pytest

from tests.books.prices import BOOK, PRICES, RETURNS, assert_same_risk, panel
from tests.risk.markets import fitted, market

T = len(RETURNS)


def plain_beta(returns, index):
    def mean(x):
        return sum(x.ewm(halflife=days).mean().iloc[-1] for days in (16, 64, 256))

    return mean(returns * index) / mean(index * index)


@pytest.mark.parametrize("benchmark", ["S0", None])
def test_beta_is_a_ratio_of_decayed_means(benchmark):
    # Bounded shocks, so that nothing is clipped.
    shocks = np.random.default_rng(0).uniform(-0.02, 0.02, (900, 5))
    shocks[:, 1:] += shocks[:, :1] * np.linspace(0.2, 2, 900)[:, None]
    days = market(900, 5) * 0 + shocks
    index = days[benchmark] if benchmark else days.mean(axis=1)
    book = fitted(days).portfolio({"S1": 3, "S2": -1, "Cash": 2}, benchmark=benchmark)
    betas = [plain_beta(days[name], index) for name in ("S1", "S2")]
    # The first day is not used, and has under a ten-thousandth of the weight.
    assert list(book.positions.beta[:3]) == pytest.approx([*betas, 0], rel=2e-4)
    assert book.beta == pytest.approx((3 * betas[0] - betas[1]) / 4, rel=2e-4)


def test_a_bad_price_hardly_moves_a_beta():
    days = RETURNS[["SPY", "AAPL"]].assign(BAD=RETURNS.AAPL)
    days.loc[days.SPY[-60:].idxmin(), "BAD"] -= 4.6
    good, bad, _ = fitted(days).portfolio({"AAPL": 1, "BAD": 1}, benchmark="SPY").positions.beta
    assert abs(plain_beta(days.BAD, days.SPY) - good) > 10 * abs(bad - good)


def test_other_calendars_and_halts_do_not_pull_a_beta_down():
    days = RETURNS[["SPY", "WEEKLY", "HALTED"]].copy()
    days.iloc[329, 2] = np.nan
    days["CARRIED"] = days.WEEKLY.fillna(0)
    every_day = pd.date_range(days.index[0], days.index[-1])
    coin = pd.Series(np.random.default_rng(0).normal(0, 0.002, len(every_day)), every_day)
    days = days.reindex(every_day).assign(COIN=coin + 2 * days.SPY.reindex(every_day).fillna(0))
    book = fitted(days).portfolio(dict.fromkeys(days.columns[1:], 1), benchmark="SPY")
    assert list(book.positions.beta) == pytest.approx([2, 2, 2, 2, 1], abs=0.06)


def test_a_new_listing_starts_from_a_beta_of_one():
    first, later = (panel().portfolio(BOOK | {"NEW": 1}, benchmark="SPY", t=t) for t in (501, T))
    assert first.positions.beta[4] == 1
    assert later.positions.beta[4] == pytest.approx(1.5, abs=0.1)


def test_a_book_with_no_net_asset_value_has_a_beta_only_with_nav():
    holdings = {"DOUBLE": 1e6, "SPY": -1e6}
    assert panel().portfolio(holdings).beta is None
    assert panel().portfolio(holdings, benchmark="SPY", nav=2e6).beta == pytest.approx(0.5, 0.01)


@pytest.mark.parametrize("benchmark", [{"SPY": 1}, {"AAPL": 30, "S7": 50, "Cash": 20}])
def test_tracking_error_is_the_volatility_of_the_book_less_its_benchmark(benchmark):
    book = panel().portfolio(BOOK | {"Cash": 3e5}, benchmark=benchmark)
    scaled = 1e6 * pd.Series(benchmark) / sum(benchmark.values())
    active = panel().portfolio(pd.Series(BOOK | {"Cash": 3e5}).sub(scaled, fill_value=0))
    assert book.tracking_error == pytest.approx(active.annualised_volatility / 1e6)
    positions = book.positions.set_index("name")
    active = active.positions.set_index("name")
    marginal = active.contribution / active.contribution.sum() / active.value
    parts = active.value * (marginal - marginal.reindex(scaled.index) @ scaled / 1e6)
    np.testing.assert_allclose(
        positions.tracking_contribution[parts.index], parts * book.tracking_error, atol=1e-8
    )
    assert positions.tracking_contribution.sum() == pytest.approx(book.tracking_error)
    assert positions.benchmark_value.sum() == pytest.approx(1e6)
    assert_same_risk(book, panel().portfolio(BOOK))


def test_the_parts_of_the_tracking_error_add_up_with_any_nav_and_at_benchmark_weight():
    book = panel().portfolio(BOOK, benchmark={"AAPL": 1, "S7": 3}, nav=2e6)
    assert book.positions.tracking_contribution.sum() == pytest.approx(book.tracking_error)
    nearly = panel().portfolio(BOOK | {"AAPL": 500_001}, benchmark={"AAPL": 1, "S7": 3}, nav=2e6)
    parts = (each.positions.tracking_contribution for each in (book, nearly))
    np.testing.assert_allclose(*parts, atol=1e-5)


def test_a_book_that_is_its_benchmark_has_no_tracking_error():
    weights = pd.Series({"AAPL": 0.1, "T": 0.7, "S6": 0.2})
    book = panel().portfolio(weights * 3e6 / 7, benchmark=weights)
    assert book.tracking_error == 0
    assert book.beta == pytest.approx(1, abs=0.02)


def test_groups_add_up_and_each_stands_alone_as_its_own_book():
    labels = pd.Series({"AAPL": "Tech", "T": "Tech", "S6": None})
    proxies = {"BRK-B": {"group": "Finance"}}
    book = panel().portfolio(BOOK | {"Cash": 1e4}, groups=labels, proxies=proxies, horizon=5)
    groups = book.groups.set_index("group")
    assert dict(groups.value) == {"Tech": 3e5, "Finance": 3e5, "Other": 1e5, "Cash": 1e4}
    assert groups.contribution.sum() == pytest.approx(book.value_at_risk)
    assert groups.contribution.Tech == pytest.approx(book.positions.contribution[:2].sum())
    alone = panel().portfolio({"AAPL": 5e5, "T": -2e5}, horizon=5).value_at_risk
    assert groups.standalone_value_at_risk.Tech == pytest.approx(alone)


def test_with_the_same_holdings_the_change_comes_from_the_markets():
    before = panel().portfolio(BOOK, t=T - 1, horizon=3)
    for given in ({}, {"previous": BOOK}):
        book = panel().portfolio(BOOK, horizon=3, **given)
        change = book.change
        assert (change.date, change.from_trades) == (before.date, 0)
        assert change.previous == pytest.approx(before.value_at_risk, rel=1e-4)
        assert change.previous + change.from_markets == pytest.approx(book.value_at_risk)
        moved = (book.positions.contribution - before.positions.contribution).set_axis(list(BOOK))
        assert list(change.positions.name) == list(moved.abs().nlargest().index)
        assert change.positions.change.sum() == pytest.approx(change.from_markets)


def test_a_move_in_price_is_no_trade():
    counts = pd.Series({"AAPL": 900, "T": -300})
    then, now = (counts * PRICES[counts.index].iloc[day] for day in (-2, -1))
    for given in (
        {"shares": counts},
        {"shares": counts, "previous_shares": counts},
        {"holdings": now, "previous": then},
    ):
        change = panel().portfolio(**given).change
        assert change.from_trades == 0
        assert change.previous == pytest.approx(
            panel().portfolio(then, t=T - 1).value_at_risk, 1e-4
        )


def test_a_purchase_and_a_sale_are_trades():
    previous = {"AAPL": 5e5, "T": -2e5, "S6": 1e5, "S9": 4e5}
    book = panel().portfolio(BOOK, previous=previous)
    change, grown = book.change, 4e5 * np.exp(RETURNS.S9.iloc[-1])
    untraded = panel().portfolio(previous | {"S9": grown}).value_at_risk
    assert change.from_trades == pytest.approx(book.value_at_risk - untraded, rel=1e-3)
    assert change.previous + change.from_trades + change.from_markets == pytest.approx(
        book.value_at_risk
    )
    assert set(change.positions.name[:2]) == {"S9", "BRK-B"}


def test_trades_are_paid_from_cash_and_give_the_traded_books_figures():
    given = {"benchmark": "SPY", "horizon": 5}
    book = panel().portfolio(BOOK, trades={"aapl": -5e5, "S8": 2e5}, **given)
    traded = panel().portfolio(BOOK | {"AAPL": 0, "S8": 2e5, "Cash": 3e5}, **given)
    for name, value in vars(book.after_trades).items():
        assert value == pytest.approx(getattr(traded, name), rel=1e-4), name
    assert_same_risk(book, panel().portfolio(BOOK, **given))
    closed = panel().portfolio(BOOK, trades=-pd.Series(BOOK)).after_trades
    assert (closed.value_at_risk, closed.beta, closed.cash) == (0, 0, 7e5)


def test_a_young_or_halted_benchmark_draws_a_warning():
    assert "only 5 recent days" in panel().portfolio(BOOK, benchmark="NEW", t=505).warnings[0]
    halted = panel().portfolio(BOOK, benchmark="HALTED", t=320).warnings[0]
    assert f"the benchmark last moved on {PRICES.index[299].date()}" in halted

"""Exchanges that close at different hours, and what "the market" means."""

from functools import cache

import numpy as np
import pytest

from tests.risk.markets import fitted, framed, market


@cache
def two_closes():
    """The index closes when 30% of the fund's day has passed. Both follow the same market."""
    rng = np.random.default_rng(0)
    early, late = 0.01 * rng.standard_t(6, (2, 1001)) * np.sqrt([[0.3], [0.7]])
    own = rng.normal(0, 0.002, 1000)
    days = framed(np.column_stack([early[1:] + late[1:] + own, early[1:] + late[:-1]]))
    return fitted(days.set_axis(["FUND", "INDEX"], axis=1)), own.std() * 252**0.5


@pytest.mark.parametrize(("held", "other"), [("FUND", "INDEX"), ("INDEX", "FUND")])
def test_betas_and_shocks_allow_for_either_order_of_closing(held, other):
    fit, _ = two_closes()
    # The estimate's standard error is about 0.06.
    assert fit.portfolio({held: 1}, benchmark=other).beta == pytest.approx(1, abs=0.15)
    assert fit.stress({held: 1}, shocks={other: -0.1}).gain[0] == pytest.approx(-0.1, abs=0.015)


def test_tracking_error_leaves_out_the_moves_that_the_next_close_makes_up():
    fit, own = two_closes()
    # Day by day the two differ by six times as much.
    assert own / 2 < fit.portfolio({"FUND": 1}, benchmark="INDEX").tracking_error < 2 * own


def test_the_market_is_the_benchmark_whatever_else_the_panel_holds():
    days = 0.025 * np.tanh(market(400, 6) / 0.025)  # so that the betas clip nothing
    mixed = days.assign(BOND=0.2 * market(400, 1, seed=1).S0, NOTE=0.1 * market(400, 1, seed=2).S0)
    tables = [fitted(each).stress({"S1": 6, "S2": 4}, benchmark="S0") for each in (days, mixed)]
    assert tables[0].scenario[0] == "market -10%"
    assert list(tables[0]["last"][2:]) == list(tables[1]["last"][2:])
    assert tables[0]["last"][2] == days.S0.idxmin()
    np.testing.assert_allclose(tables[0].gain, tables[1].gain, rtol=1e-6)
    table = fitted(mixed).stress({"S1": 6, "BOND": 4})
    assert list(table.scenario) == ["worst day", "worst week", "worst month"]
    assert "unlike assets" in table.attrs["warnings"][0]

import numpy as np
import pytest
from scipy import stats

from panelvol.risk.backtest import statistics
from panelvol.risk.backtest.panel_tests import PanelTests

SERIES, LEVEL = 100, 0.05


def market(rng, days, correlation, persistence=0.0):
    own = rng.standard_normal((days + 1, SERIES), np.float32)
    own = (own[1:] + persistence * own[:-1]) / np.hypot(1, persistence)
    return np.sqrt(correlation) * rng.normal(size=(days, 1)) + np.sqrt(1 - correlation) * own


def p_values(shocks, alpha, true_rate):
    """Kupiec's and Christoffersen's, then both as they would be by the χ² distribution."""
    tests, breached = PanelTests.of(shocks), shocks < stats.norm.ppf(true_rate)
    states = np.stack([~breached, breached], axis=-1).astype(float)
    transitions = np.concatenate([np.zeros((1, 2, 2)), states[:-1].transpose(0, 2, 1) @ states[1:]])
    breaches, counts = breached.sum(axis=1), np.full(len(shocks), SERIES)
    return (
        tests.kupiec(breaches, alpha),
        tests.christoffersen(transitions, alpha),
        statistics.p_value(statistics.excess_breaches(breaches, counts, alpha) ** 2),
        statistics.p_value(statistics.clustering(transitions) ** 2),
    )


@pytest.mark.slow
@pytest.mark.parametrize(("days", "correlation", "alpha"), [(250, 0.5, 0.01), (100, 0.3, 0.05)])
def test_a_true_null_is_rejected_one_time_in_twenty(days, correlation, alpha):
    rng, markets = np.random.default_rng(0), 1200
    found = [p_values(market(rng, days, correlation), alpha, alpha) for _ in range(markets)]
    kupiec, christoffersen, *by_chi_squared = (np.array(found) < LEVEL).mean(axis=0)
    # The 2,000 simulated panels behind the p-values have an error of their own.
    error = np.sqrt(LEVEL * (1 - LEVEL) * (1 / markets + 1 / 2000))
    assert abs(kupiec - LEVEL) < 3 * error
    assert abs(christoffersen - LEVEL) < 3 * error
    assert max(by_chi_squared) > LEVEL + 3 * error


def test_a_wrong_rate_and_clustered_breaches_are_rejected():
    rng = np.random.default_rng(0)
    assert p_values(market(rng, 500, 0.25), 0.05, 0.08)[0] < 0.002
    assert p_values(market(rng, 500, 0.25), 0.05, 0.03)[0] < 0.002
    assert p_values(market(rng, 500, 0.25, persistence=0.6), 0.05, 0.05)[1] < 0.002


def test_the_correlation_is_read_from_a_ragged_panel():
    rng = np.random.default_rng(0)
    shocks = market(rng, 8000, 0.4)
    shocks[rng.random(shocks.shape) < 0.3] = np.nan
    assert PanelTests.of(shocks).correlation == pytest.approx(0.4)
    assert PanelTests.of(shocks[:, :1]).correlation == 0

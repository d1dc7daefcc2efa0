import numpy as np
from scipy import stats

from panelvol.models.windle_carvalho.simulation import DEMO_MARKET, Market


def test_the_common_factor_moves_series_together_and_keeps_each_ones_law():
    together = DEMO_MARKET.observe().values
    np.testing.assert_array_equal(np.abs(together), np.abs(Market().observe().values))

    # Days are independent, so their spread gives each mean's error.
    series = DEMO_MARKET.series
    precisions = DEMO_MARKET.draw(np.random.default_rng(0))[0]
    shocks = together * np.sqrt(precisions)
    pairs = (shocks.sum(axis=1) ** 2 - np.square(shocks).sum(axis=1)) / (series * (series - 1))
    correlation = (2 / np.pi) ** 2 * np.arcsin(DEMO_MARKET.common_share)
    assert abs(pairs.mean() - correlation) < 4 * stats.sem(pairs) < correlation / 2
    means = shocks.mean(axis=1)
    assert abs(means.mean()) < 4 * stats.sem(means)

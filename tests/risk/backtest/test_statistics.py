import numpy as np
import pytest
from arch.covariance.kernel import Bartlett
from scipy import stats

from panelvol.risk.backtest import statistics


def test_kupiec_is_the_binomial_likelihood_ratio():
    breaches = np.array([0, 2, 7, 250])
    fitted, claimed = (stats.binom.logpmf(breaches, 250, p) for p in (breaches / 250, 0.01))
    np.testing.assert_allclose(statistics.kupiec(breaches, 250, 0.01), 2 * (fitted - claimed))


def test_christoffersen_is_the_g_test_of_the_transitions():
    table = np.array([[230.0, 8], [8, 3]])
    expected = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    assert statistics.p_value(statistics.christoffersen(table)) == pytest.approx(expected.pvalue)
    assert statistics.christoffersen(np.array([[249.0, 0], [0, 0]])) == 0


def test_with_one_series_the_standard_error_is_newey_wests():
    scores = np.convolve(np.random.default_rng(0).normal(size=300), np.ones(4))
    variance = Bartlett(scores, bandwidth=10).cov.long_run.item() / len(scores)
    found = statistics.pooled_mean(scores, np.ones(len(scores)))
    assert found == pytest.approx((scores.mean(), np.sqrt(variance)))

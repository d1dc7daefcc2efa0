import numpy as np
import pytest
from arch.covariance.kernel import Bartlett
from scipy import stats

from panelvol.backtest import statistics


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


def correlated_breaches(rng, alpha, persistence=0.0):
    """`(500 days, 60 series)` with a market factor. Each series' true rate is α."""
    own = rng.normal(size=(501, 60))
    own = (own[1:] + persistence * own[:-1]) / np.hypot(1, persistence)
    return 0.5 * rng.normal(size=(500, 1)) + np.sqrt(0.75) * own < stats.norm.ppf(alpha)


def p_values(breaches):
    states = np.stack([~breaches, breaches], axis=-1).astype(float)
    transitions = states[:-1].transpose(0, 2, 1) @ states[1:]
    counts = np.full(len(breaches), breaches.shape[1])
    return (
        statistics.pooled_kupiec(breaches.sum(axis=1), counts, 0.05),
        statistics.pooled_christoffersen(transitions),
        statistics.p_value(statistics.kupiec(breaches.sum(), breaches.size, 0.05)),
    )


def test_panel_tests_keep_their_size_when_series_move_together():
    rng, markets = np.random.default_rng(0), 400
    found = np.array([p_values(correlated_breaches(rng, 0.05)) for _ in range(markets)])
    kupiec, christoffersen, uncorrected = (found < 0.05).mean(axis=0)
    error = np.sqrt(0.05 * 0.95 / markets)
    assert abs(kupiec - 0.05) < 4 * error
    assert abs(christoffersen - 0.05) < 4 * error
    assert uncorrected > 0.3


def test_panel_tests_reject_a_wrong_rate_and_clustered_breaches():
    rng = np.random.default_rng(0)
    assert p_values(correlated_breaches(rng, 0.08))[0] < 0.001
    assert p_values(correlated_breaches(rng, 0.05, persistence=0.6))[1] < 0.001

"""Gaussian blocks cannot tell these merges from `gaussian`. Here the blocks are skewed."""

import numpy as np
import pytest
from scipy import stats

from panelvol.smcmc.merges import weierstrass
from tests.smcmc.cases import assert_mean
from tests.smcmc.test_merge_contract import merged

H = 0.6


def product_moments(blocks, semiparametric):
    """Of the product of two blocks' density estimates, by summing over every pair of draws."""
    means, covariances = blocks.mean(axis=1), [np.cov(block.T) for block in blocks]
    shrink = 1 if semiparametric else np.sqrt(1 - H**2)
    first, second = (m + shrink * (b - m) for b, m in zip(blocks, means, strict=True))
    a, b = (H**2 * covariance for covariance in covariances)
    weights = stats.multivariate_normal.pdf(first[:, None] - second, cov=a + b)
    centres, spread = multiply(first[:, None], a, second, b)
    if semiparametric:
        fits = [stats.multivariate_normal(*fit) for fit in zip(means, covariances, strict=True)]
        mean, covariance = multiply(means[0], covariances[0], means[1], covariances[1])
        weights *= stats.multivariate_normal.pdf(centres, mean, spread + covariance)
        weights /= np.outer(fits[0].pdf(first), fits[1].pdf(second))
        centres, spread = multiply(centres, spread, mean, covariance)
    weights = (weights / weights.sum())[..., None]
    mean = (weights * centres).sum(axis=(0, 1))
    offsets, variance = centres - mean, spread.diagonal()
    powers = offsets**2 + variance, offsets**3 + 3 * offsets * variance
    return mean, *((weights * power).sum(axis=(0, 1)) for power in powers)


def multiply(first, a, second, b):
    covariance = np.linalg.inv(np.linalg.inv(a) + np.linalg.inv(b))
    return (first @ np.linalg.inv(a) + second @ np.linalg.inv(b)) @ covariance, covariance


@pytest.mark.parametrize("name", ["kde", "semiparametric", "weierstrass"])
def test_the_sampler_draws_from_the_product_of_the_estimates(name, monkeypatch):
    # Refinement reaches the product only in the limit.
    monkeypatch.setattr(weierstrass, "_STEPS", 100)
    rng = np.random.default_rng(0)
    blocks = 0.1 * np.array([rng.gamma(2, 1, (40, 3)), rng.gamma(3, [0.5, 1, 2], (40, 3))])
    mean, variance, third = product_moments(blocks, name == "semiparametric")
    runs = np.array([merged(name, blocks[:, None], seed, H).reshape(-1, 3) for seed in range(30)])
    for power, expected in [(1, 0), (2, variance), (3, third)]:
        assert_mean(((runs - mean) ** power).mean(axis=1), expected)
    with pytest.raises(AssertionError):
        assert_mean(((runs - mean) ** 3).mean(axis=1), 0)


def test_the_printed_schedule_leaves_the_kernel_in_the_width():
    """One block: the result is its kernel estimate, with variance 1 + h² at h = i^(−1/7)."""
    draws = np.random.default_rng(0).normal(0, 0.1, (1, 10, 50, 3))
    ratios = [
        merged("kde", draws, s, "printed").var((0, 1)) / draws.var((0, 1, 2)) for s in range(20)
    ]
    assert_mean(ratios, 1 + np.mean(np.arange(65, 321) ** (-2 / 7)))

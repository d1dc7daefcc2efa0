import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

from panelvol.models.windle_carvalho.nodes import (
    COUNT,
    LAMBDAS,
    LOG_Y,
    LOGITS,
    NODES,
    spline_weights,
)
from tests.smcmc.twins import compiled_sums, plain_sums


def variances(kind, rng):
    shape = (90, 45)
    logs = {
        "market": rng.normal(-9, 2, shape),
        "each series its own scale": np.linspace(-67, 67, shape[1]) + rng.uniform(-3, 3, shape),
        "every cell its own scale": rng.uniform(-70, 70, shape),
        "all tiny": rng.uniform(-70, -68, shape),
        "all huge": rng.uniform(68, 70, shape),
        "the ends of the accepted range": rng.choice([-230.0, 230.0], shape),
    }[kind]
    y = np.exp(logs)
    y[rng.random(shape) < 0.1] = np.nan
    y[rng.random(shape) < 0.05] = 0
    y[:30, 3], y[50:, 4], y[5:, 5] = np.nan, np.nan, np.nan
    return y


@pytest.mark.parametrize(
    "kind",
    [
        "market",
        "each series its own scale",
        "every cell its own scale",
        "all tiny",
        "all huge",
        "the ends of the accepted range",
    ],
)
@pytest.mark.parametrize("warmup", [1, 12])
def test_compiled_sums_agree_with_the_plain_twin(kind, warmup):
    y = variances(kind, np.random.default_rng(0))
    sums, daily = compiled_sums(y, warmup)
    n, a, b = plain_sums(y, LAMBDAS, warmup)
    assert sums[COUNT] == daily[:, COUNT].sum() == n
    np.testing.assert_allclose(sums[: 2 * NODES], np.concatenate([a, b]), rtol=1e-10, atol=0)
    # Each day's total is rounded to the nearest 2^-32.
    np.testing.assert_allclose(daily.sum(axis=0), sums, rtol=1e-14, atol=len(y) * 2.0**-33)


def test_sums_do_not_depend_on_a_series_scale():
    y = variances("market", np.random.default_rng(1))
    scaled = y * np.exp(np.linspace(-60, 60, y.shape[1]))
    ours, theirs = (np.delete(compiled_sums(each, 5)[0], LOG_Y) for each in (scaled, y))
    np.testing.assert_allclose(ours, theirs, rtol=1e-10)


def test_the_spline_is_scipys_not_a_knot_quintic():
    values = np.random.default_rng(2).normal(size=NODES)
    reference = make_interp_spline(LOGITS, values, k=5)
    for logit in np.linspace(-4, 8, 101):
        expected = [reference(logit), reference(logit, 1)]
        np.testing.assert_allclose(spline_weights(logit) @ values, expected, atol=1e-9)

"""The distribution's closed forms against quadrature, and its gradient against differences."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from panelvol.risk.distribution import SkewedT
from panelvol.risk.scores import INFORMATION, scores
from tests.risk import twin

# A unit, and the three predictors.
CASES = [
    (0.02, 0.0, 0.0, 0.0),
    (0.01, 0.3, -1.0, -0.3),
    (0.05, -0.2, 1.5, 0.5),
    (0.6, 0.1, -0.5, -0.1),
    (1e-7, 0.0, 5.0, 2.0),
]


@pytest.fixture(params=CASES, ids=str)
def case(request):
    unit, *predictors = request.param
    distribution = SkewedT.of(np.array([unit]), *np.array(predictors)[:, None])

    def mean_of(function, low=-np.inf, high=np.inf):
        """Over returns from `low` to `high`, under the twin's density."""
        edges = np.clip([-np.inf, -20, -2, 0, 2, 20, np.inf], low / unit, high / unit)
        return sum(
            quad(
                lambda y: function(y * unit) * np.exp(twin.log_density(y, *predictors)),
                a,
                b,
                epsabs=0,
                epsrel=1e-9,
            )[0]
            for a, b in itertools.pairwise(edges)
            if a < b
        )

    return distribution, mean_of, unit, predictors


def test_the_density_has_mass_one_mean_zero_and_the_stated_variance(case):
    distribution, mean_of, unit, predictors = case
    y = np.linspace(-30, 30, 41)
    assert distribution.log_density(y * unit) == pytest.approx(
        twin.log_density(y, *predictors) - np.log(unit)
    )
    assert mean_of(lambda r: 1) == pytest.approx(1, rel=1e-7)
    assert mean_of(lambda r: r) / unit == pytest.approx(0, abs=1e-7)
    assert distribution.deviation()[0] == pytest.approx(mean_of(np.square) ** 0.5, rel=1e-6)


def test_a_drift_shifts_every_figure():
    parts = np.array([[0.02], [0.1], [0.3], [-0.2]])
    plain, r = SkewedT.of(*parts), np.array([-0.03])
    drifting = replace(plain, drift=0.01)
    assert drifting.log_density(r + 0.01) == pytest.approx(plain.log_density(r))
    assert 1 - np.array(drifting.long_losses(0.01)) == pytest.approx(
        np.exp(0.01) * (1 - np.array(plain.long_losses(0.01)))
    )
    assert np.log1p(drifting.short_losses(0.01)) == pytest.approx(
        0.01 + np.log1p(plain.short_losses(0.01))
    )


@pytest.mark.parametrize("alpha", [1e-4, 0.01, 0.45])
def test_quantiles_and_shortfalls_agree_with_quadrature(case, alpha):
    distribution, mean_of, *_ = case
    quantile = distribution.quantile(alpha)
    assert mean_of(lambda r: 1, high=quantile[0]) == pytest.approx(alpha, rel=1e-6)
    assert distribution.chance_below(quantile)[0] == pytest.approx(alpha)
    below = mean_of(lambda r: r, high=quantile[0]) / alpha
    assert distribution.mean_below(quantile, alpha)[0] == pytest.approx(below, rel=1e-6)
    value_at_risk, shortfall = distribution.long_losses(alpha)
    assert value_at_risk[0] == pytest.approx(1 - np.exp(quantile[0]), rel=1e-6)
    # The rule of 20 nodes is least exact where the distribution's kink lies inside the tail.
    lost = mean_of(lambda r: -np.expm1(r), high=quantile[0]) / alpha
    assert shortfall[0] == pytest.approx(lost, rel=1e-5 if alpha < 0.1 else 1e-2)


def test_a_short_position_loses_on_the_upper_tail(case):
    distribution, mean_of, *_ = case
    value_at_risk, shortfall = distribution.short_losses(0.01)
    rise = np.log1p(value_at_risk[0])
    assert mean_of(lambda r: 1, low=rise) == pytest.approx(0.01, rel=1e-6)
    assert np.log1p(shortfall[0]) == pytest.approx(mean_of(lambda r: r, low=rise) / 0.01, rel=1e-6)


def test_the_scores_are_the_gradient():
    rng = np.random.default_rng(0)
    predictors, y = rng.normal(0, [[0.5], [2], [0.5]], (3, 500)), rng.standard_t(3, 500)
    assert scores(predictors, y) == pytest.approx(twin.gradient(y, predictors), abs=1e-6)


def test_the_information_is_that_of_a_typical_distribution():
    y, predictors = np.linspace(-50, 50, 200_001), np.zeros((3, 1))
    information = (
        twin.gradient(y, predictors) ** 2 @ np.exp(twin.log_density(y, *predictors)) * (y[1] - y[0])
    )
    # It only sets the length of a step, which converges if that is under twice the right one.
    assert np.all((information / INFORMATION > 0.5) & (information / INFORMATION < 1.5))

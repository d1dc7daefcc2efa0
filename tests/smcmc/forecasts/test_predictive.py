import numpy as np
import pytest
from scipy import integrate, stats

from panelvol.models.windle_carvalho.forecasts.predictive import Predictive

SHAPES = [(1.0, 6.2), (0.6, 2.5), (3.8, 10.0), (0.9, 1.4)]


def density(forecast):
    return lambda r: np.exp(forecast.log_density(np.array([r]))).item()


@pytest.mark.parametrize(("kappa", "nu"), SHAPES)
@pytest.mark.parametrize("alpha", [1e-4, 0.01, 0.4])
def test_closed_forms_agree_with_quadrature(kappa, nu, alpha):
    forecast = Predictive(np.array([2.0]), kappa, nu)
    pdf, loss = density(forecast), forecast.value_at_risk(alpha).item()
    assert integrate.quad(pdf, loss, np.inf, epsabs=0)[0] == pytest.approx(alpha, rel=1e-6)
    tail = integrate.quad(lambda r: r * pdf(r), loss, np.inf, epsabs=0)[0]
    assert forecast.expected_shortfall(alpha).item() == pytest.approx(tail / alpha, rel=1e-6)
    assert forecast.tail_probability(np.array([-loss])).item() == pytest.approx(2 * alpha)


def test_at_kappa_one_a_return_is_students_t():
    nu, returns = np.array([2.5, 6.0, 300.0]), np.array([-0.5, 0.001, 0.03])
    forecast, student = Predictive(np.full(3, 0.04), 1.0, nu), stats.t(nu, scale=0.04 / np.sqrt(nu))
    np.testing.assert_allclose(forecast.log_density(returns), student.logpdf(returns))
    np.testing.assert_allclose(forecast.value_at_risk(0.01), student.isf(0.01))
    np.testing.assert_allclose(forecast.volatility(), student.std())


@pytest.mark.parametrize(("nu", "finite"), [(2.01, [1, 1, 1]), (2, [0, 1, 1]), (1, [0, 1, 0])])
def test_a_moment_that_does_not_exist_is_infinite(nu, finite):
    forecast = Predictive(np.array([1.0, np.nan]), 1.0, nu)
    found = np.array(
        [forecast.volatility(), forecast.value_at_risk(0.01), forecast.expected_shortfall(0.01)]
    )
    assert (found[:, 0] < np.inf).tolist() == finite
    assert (found[:, 0] > 0).all()
    assert np.isnan(found[:, 1]).all()

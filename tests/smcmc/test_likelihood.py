import numba
import numpy as np
import pytest
from scipy import special, stats

from panelvol.models.windle_carvalho.nodes import COUNT, LAMBDAS, fit_spline
from panelvol.models.windle_carvalho.parameters import to_sampling
from panelvol.models.windle_carvalho.sampling.density import IMPOSSIBLE, Target, log_density
from panelvol.models.windle_carvalho.simulation import Market
from panelvol.numerics import lanes
from panelvol.numerics import special as vector
from panelvol.numerics.lanes import WIDTH, load, store
from tests.smcmc.twins import compiled_sums, plain_log_likelihood, plain_log_prior


@numba.njit
def _densities(sums, prior_power, points):
    out, target = np.empty(WIDTH), Target(fit_spline(sums), sums[COUNT], prior_power)
    theta = load(points, 0), load(points, WIDTH), load(points, 2 * WIDTH)
    store(out, 0, log_density(target, theta))
    return out


def densities(sums, prior_power, natural):
    points = np.resize(to_sampling(natural), (WIDTH, 3)).T.copy()
    return _densities(sums, prior_power, points)[: len(natural)]


def integrated_over_states(y, kappa, nu, lam, warmup):
    """log p of one series' two scored days, by quadrature over x_W, ψ and the next ψ."""
    s = y[:warmup].mean() / (1 - lam)
    for value in y[:warmup]:
        s = lam * s + value
    shape = (nu + kappa) / 2
    x, x_weights = special.roots_genlaguerre(120, shape - 1)
    x, x_weights = x / (kappa * s / 2), x_weights / special.gamma(shape)
    psi, weights = special.roots_jacobi(60, kappa / 2 - 1, nu / 2 - 1)
    psi, weights = (psi + 1) / 2, weights / weights.sum()
    first = x[:, None, None] * psi[:, None] / lam
    second = first * psi / lam
    density = stats.gamma.pdf(y[warmup], kappa / 2, scale=2 / (kappa * first))
    density = density * stats.gamma.pdf(y[warmup + 1], kappa / 2, scale=2 / (kappa * second))
    return np.log(np.einsum("i,j,k,ijk->", x_weights, weights, weights, density))


@pytest.mark.slow
def test_the_collapsed_likelihood_is_the_integral_over_the_states():
    y = np.array([[0.8, 3.0], [1.3, 1.1], [0.4, 2.2], [0.9, 4.1], [1.6, 0.7]])
    thetas = [(3.8, 10, LAMBDAS[25]), (2, 8, LAMBDAS[30]), (4, 6, LAMBDAS[22]), (1, 20, 0.951)]
    integrated = [sum(integrated_over_states(s, *theta, 3) for s in y.T) for theta in thetas]
    # The constant that the collapsed form leaves out is Π 1/y.
    collapsed = densities(compiled_sums(y, 3)[0], 0.0, thetas) - np.log(y[3:]).sum()
    np.testing.assert_allclose(collapsed, integrated, rtol=0, atol=1e-7)


def test_the_density_between_nodes_is_the_direct_likelihood_and_prior():
    y = Market(series=30, days=150).draw(np.random.default_rng(0))[1]
    rng = np.random.default_rng(1)
    kappa, nu, lam = rng.uniform(0.5, 2, 16), rng.uniform(3, 30, 16), rng.uniform(0.3, 0.98, 16)
    expected = plain_log_likelihood(y, kappa, nu, lam, 20) + plain_log_prior(kappa, nu, lam) / 7
    found = densities(compiled_sums(y, 20)[0], 1 / 7, np.column_stack([kappa, nu, lam]))
    np.testing.assert_allclose(found - found[0], expected - expected[0], atol=1e-3)


def test_points_outside_the_prior_or_the_nodes_are_impossible():
    sums = compiled_sums(np.ones((9, 1)), 2)[0]
    outside = [(5, 3.9, 0.5), (1, 5, 0.01), (1, 5, 0.9999), (1e-10, 5, 0.5), (1, 1e10, 0.5)]
    assert np.all(densities(sums, 1.0, outside) == IMPOSSIBLE)
    assert densities(sums, 1.0, [(5, 4.1, 0.5)])[0] > IMPOSSIBLE


@pytest.mark.parametrize(
    ("function", "reference", "inputs", "tolerance"),
    [
        (vector.log, np.log, np.exp(np.linspace(-700, 700, 4096)), {"rtol": 1e-15}),
        (vector.log, np.log, np.linspace(0.5, 2, 4096), {"rtol": 1e-15}),
        (vector.exp, np.exp, np.linspace(-690, 690, 4096), {"rtol": 1e-15}),
    ],
)
def test_vector_functions(function, reference, inputs, tolerance):
    @numba.njit
    def apply(values):
        for at in range(0, len(values), WIDTH):
            store(values, at, function(load(values, at)))
        return values

    np.testing.assert_allclose(apply(inputs.copy()), reference(inputs), **tolerance)


def test_vector_log_beta():
    @numba.njit
    def apply(p, q, out):
        for at in range(0, len(out), WIDTH):
            store(out, at, vector.log_beta(load(p, at), load(q, at)))
        return out

    p, q = np.exp(np.random.default_rng(0).uniform(-12, 5, (2, 4096)))
    np.testing.assert_allclose(
        apply(p, q, np.empty(4096)), special.betaln(p, q), rtol=0, atol=1e-12
    )


def test_the_random_stream_is_splitmix64():
    @numba.njit
    def draw(key, counter):
        out = np.empty(WIDTH)
        store(out, 0, lanes.uniform(key, counter))
        return out

    # The reference implementation's first outputs from seed 0.
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert draw(np.uint64(0), 0)[1:4].tolist() == [((x >> 12) + 0.5) / 2**52 for x in published]

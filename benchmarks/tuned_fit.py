"""The strongest rival for one posterior mode: a solver written for the paper's model alone.

The log-likelihood is ν/2 a(λ) + κ/2 (Σ log y − Σ log S) − n log B(κ/2, ν/2). The sum a(λ)
telescopes to each series' first and last S, and one logarithm serves a product of 16 days. A pass
takes three neighbouring λ on every core, which gives Newton's method its derivatives.
"""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
from scipy.special import digamma, expit, polygamma

from panelvol.numerics.arrays import Floats

WARMUP = 40
_DAYS_PER_LOG, _STEP = 16, 1e-3
_CORES = len(os.sched_getaffinity(0))
_THREADS = ThreadPoolExecutor(_CORES)
# log κ, log ν and logit λ of a typical stock.
_COLD_START = np.log([1.0, 6.0, 0.85 / 0.15])


@numba.njit(error_model="numpy", fastmath={"contract"}, nogil=True)
def _sums(y: Floats, lambdas: Floats, first: int, last: int) -> Floats:
    """Σ log(first S / last S) and Σ log S at three λ, for some series of `y: (days, series)`."""
    found, (l0, l1, l2) = np.zeros((2, 3)), lambdas
    states, products = np.zeros((3, last - first)), np.empty((3, last - first))
    s0, s1, s2, p0, p1, p2 = states[0], states[1], states[2], products[0], products[1], products[2]
    for at, lam in enumerate(lambdas):
        for day in range(WARMUP):
            weight = lam ** (WARMUP - 1 - day) + lam**WARMUP / (WARMUP * (1 - lam))
            states[at] += weight * y[day, first:last]
        found[0, at] = _log_sum(states[at])
    for start in range(WARMUP, len(y), _DAYS_PER_LOG):
        # In units of its first S, a product stays in range.
        stop, unit = min(start + _DAYS_PER_LOG, len(y)), 1 / s1
        products[:] = 1
        for day in range(start, stop):
            values = y[day, first:last]
            _step(s0, p0, values, unit, l0)
            _step(s1, p1, values, unit, l1)
            _step(s2, p2, values, unit, l2)
        units = (stop - start) * _log_sum(unit)
        for at in range(3):
            found[1, at] += _log_sum(products[at]) - units
    for at in range(3):
        found[0, at] -= _log_sum(states[at])
    return found


@numba.njit(error_model="numpy", fastmath={"contract"})
def _step(states: Floats, products: Floats, values: Floats, unit: Floats, lam: float) -> None:
    for i in range(len(states)):
        state = lam * states[i] + values[i]
        states[i], products[i] = state, products[i] * (state * unit[i])


@numba.njit(error_model="numpy")
def _log_sum(values: Floats) -> float:
    """With a logarithm only when the running product nears the end of its range."""
    total, product = 0.0, 1.0
    for value in values:
        product *= value
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


def _derivatives(y: Floats, log_y: float, theta: Floats) -> tuple[Floats, Floats]:
    """The gradient and the Hessian, with the terms that vanish at the mode left out."""
    n, (kappa, nu) = (len(y) - WARMUP) * y.shape[1], np.exp(theta[:2]) / 2
    lambdas = expit(theta[2] + _STEP * np.arange(-1, 2))
    edges = np.linspace(0, y.shape[1], _CORES + 1).astype(int)
    ends, log_s = sum(_THREADS.map(partial(_sums, y, lambdas), edges[:-1], edges[1:]))
    differences = np.array([[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]]) / _STEP ** np.arange(3)[:, None]
    a, b = differences @ (n * np.log(lambdas) + ends), differences @ (log_y - log_s)
    shapes = np.array([kappa, nu])
    slopes = [b[0], a[0]] + n * (digamma(kappa + nu) - digamma(shapes))
    hessian = np.empty((3, 3))
    hessian[:2, :2] = polygamma(1, kappa + nu) - np.diag(polygamma(1, shapes))
    hessian[:2, :2] *= n * np.outer(shapes, shapes)
    hessian[2] = hessian[:, 2] = kappa * b[1], nu * a[1], nu * a[2] + kappa * b[2]
    return np.append(shapes * slopes, nu * a[1] + kappa * b[1]), hessian


def refit(y: Floats, log_y: float, start: Floats) -> tuple[Floats, Floats]:
    """The mode and standard deviations on the sampling scale. `log_y` is the scored Σ log y."""
    theta = start
    for _ in range(50):
        gradient, hessian = _derivatives(y, log_y, theta)
        values, vectors = np.linalg.eigh(hessian)
        covariance = vectors / abs(values) @ vectors.T
        step, sd = covariance @ gradient, np.sqrt(covariance.diagonal())
        theta = theta + step / max(1, abs(step).max())
        # What a step of one sd leaves is of second order.
        if np.all(abs(step) < sd):
            return theta, sd
    raise AssertionError("Newton's method did not converge")


def cold_fit(variances: Floats) -> tuple[Floats, Floats]:
    y = np.ascontiguousarray(variances)
    return refit(y, np.log(y[WARMUP:]).sum(), _COLD_START)

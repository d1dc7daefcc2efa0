"""The strongest simple rival for the posterior: SciPy's optimiser on a compiled loop."""

import functools
import math
from collections.abc import Callable

import numba
import numpy as np
from scipy.optimize import minimize
from scipy.special import betaln, digamma

from panelvol.models.windle_carvalho.parameters import to_natural, to_sampling
from panelvol.numerics.arrays import Floats

WARMUP = 40
_COLD_START = to_sampling([1.0, 6.0, 0.85])


@numba.njit(error_model="numpy", fastmath=True)
def sums_and_slopes(y: Floats, lam: float) -> tuple[float, float, float, float]:
    """a, −Σ log S and their derivatives in λ, with one logarithm per observation."""
    a = a_slope = b = b_slope = 0.0
    for series in y:
        s = series[:WARMUP].mean() / (1 - lam)
        slope = s / (1 - lam)
        for value in series[:WARMUP]:
            s, slope = lam * s + value, s + lam * slope
        a, a_slope = a + math.log(s), a_slope + slope / s
        for value in series[WARMUP:]:
            s, slope = lam * s + value, s + lam * slope
            b, b_slope = b - math.log(s), b_slope - slope / s
        a, a_slope = a - math.log(s), a_slope - slope / s
    n = len(y) * (y.shape[1] - WARMUP)
    return a + n * math.log(lam), a_slope + n / lam, b, b_slope


def objective(y: Floats, log_y: float) -> Callable[[Floats], tuple[float, Floats]]:
    """Minus the log-likelihood of `y: (series, days)` and its gradient, on the sampling scale."""
    n, sums = len(y) * (y.shape[1] - WARMUP), functools.cache(lambda lam: sums_and_slopes(y, lam))

    def at(theta: Floats) -> tuple[float, Floats]:
        kappa, nu, lam = to_natural(theta) * [0.5, 0.5, 1]
        a, a_slope, b, b_slope = sums(lam)
        both = digamma(kappa + nu)
        gradient = [
            kappa * (b + log_y + n * (both - digamma(kappa))),
            nu * (a + n * (both - digamma(nu))),
            lam * (1 - lam) * (nu * a_slope + kappa * b_slope),
        ]
        return n * betaln(kappa, nu) - nu * a - kappa * (b + log_y), -np.array(gradient)

    return at


def maximise(at: Callable[[Floats], tuple[float, Floats]], start: Floats, scale: Floats) -> Floats:
    """L-BFGS with exact gradients, to a hundredth of `scale`."""

    def scaled(z: Floats) -> tuple[float, Floats]:
        value, gradient = at(start + scale * z)
        return value, scale * gradient

    options = {"gtol": 0.01, "ftol": 0}
    return (
        start
        + scale * minimize(scaled, np.zeros(3), jac=True, method="L-BFGS-B", options=options).x
    )


def cold_fit(variances: Floats) -> tuple[Floats, Floats]:
    """The mode and the standard deviations, from `(days, series)` and a typical stock's values."""
    y, step = np.ascontiguousarray(variances.T), 1e-5
    at = objective(y, np.log(y[:, WARMUP:]).sum())
    mode = maximise(at, _COLD_START, np.full(3, 2 / y.size**0.5))
    hessian = np.array([at(mode + nudge)[1] - at(mode)[1] for nudge in step * np.eye(3)]) / step
    return mode, np.sqrt(np.linalg.inv(hessian).diagonal())

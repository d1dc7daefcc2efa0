"""The distributions of a `Regression`'s value, given its linear predictor η.

The densities are written out, as `scipy.stats` takes several times as long.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, expit, gammaln

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.parameters import Theta


class Normal:
    # The family's own parameters, which are all positive.
    parameters: tuple[str, ...] = ("sigma",)
    takes = "numbers"

    def is_possible(self, y: Floats) -> NDArray[np.bool_]:
        return np.isfinite(y)

    def lagged(self, y: Floats) -> Floats:
        """An earlier value, as it enters η."""
        return y

    def log_density(self, theta: Theta, eta: Floats, y: Floats) -> Any:
        return np.square(eta - y) * (-0.5 / theta.sigma**2) - np.log(theta.sigma * _ROOT_TAU)

    def draw(self, theta: Theta, eta: Floats, rng: np.random.Generator) -> Any:
        return eta + theta.sigma * rng.standard_normal(eta.shape)


class Student(Normal):
    parameters = ("sigma", "nu")

    def log_density(self, theta: Theta, eta: Floats, y: Floats) -> Any:
        width = theta.nu * theta.sigma**2
        constant = betaln(theta.nu / 2, 0.5) + np.log(width) / 2
        return np.log1p(np.square(eta - y) / width) * ((theta.nu + 1) / -2) - constant

    def draw(self, theta: Theta, eta: Floats, rng: np.random.Generator) -> Any:
        return eta + theta.sigma * student_draws(np.broadcast_to(theta.nu, eta.shape), rng)


class Poisson(Normal):
    parameters: tuple[str, ...] = ()
    takes = "whole numbers from 0"

    def is_possible(self, y: Floats) -> NDArray[np.bool_]:
        return np.asarray((y >= 0) & (y == np.rint(y)))

    def lagged(self, y: Floats) -> Floats:
        """A count itself would make the rate explode (Fokianos and Tjøstheim 2011)."""
        return np.log1p(y)

    def log_density(self, theta: Theta, eta: Floats, y: Floats) -> Any:
        return eta * y - np.exp(eta) - gammaln(y + 1)

    def draw(self, theta: Theta, eta: Floats, rng: np.random.Generator) -> Any:
        return _poisson(np.exp(eta), rng)


class NegativeBinomial(Poisson):
    """The variance is μ + μ² / shape."""

    parameters = ("shape",)

    def log_density(self, theta: Theta, eta: Floats, y: Floats) -> Any:
        shape = theta.shape
        # Counts repeat, and the beta function is slow.
        counts, places = np.unique(y, return_inverse=True) if shape.shape[1] == 1 else (y, ...)
        constant = -betaln(shape, counts + 1) - np.log(shape + counts)
        odds = eta - np.log(shape)
        return odds * y - (shape + y) * _softplus(odds) + constant[:, places]

    def draw(self, theta: Theta, eta: Floats, rng: np.random.Generator) -> Any:
        return _poisson(rng.gamma(theta.shape, np.exp(eta) / theta.shape), rng)


class Bernoulli(Normal):
    parameters: tuple[str, ...] = ()
    takes = "0 or 1"

    def is_possible(self, y: Floats) -> NDArray[np.bool_]:
        return np.asarray((y == 0) | (y == 1))

    def log_density(self, theta: Theta, eta: Floats, y: Floats) -> Any:
        return -_softplus(eta * (1 - 2 * y))

    def draw(self, theta: Theta, eta: Floats, rng: np.random.Generator) -> Any:
        return rng.uniform(size=eta.shape) < expit(eta)


FAMILIES = {
    "normal": Normal(),
    "student": Student(),
    "poisson": Poisson(),
    "negative-binomial": NegativeBinomial(),
    "bernoulli": Bernoulli(),
}
_ROOT_TAU = np.sqrt(2 * np.pi)
# NumPy refuses far larger rates. Here a count is its rate, to seven digits.
_LARGEST_RATE = 1e15


def student_draws(nu: Floats, rng: np.random.Generator) -> Floats:
    """By Bailey's (1994) transform, which takes a third of the time of `rng.standard_t`."""
    squares = nu * np.expm1(2 * rng.standard_exponential(nu.shape) / nu)
    return np.asarray(np.sqrt(squares) * np.cos(np.pi * rng.random(nu.shape, np.float32)))


def _softplus(x: Floats) -> Floats:
    """log(1 + exp(x)), which is x itself long before exp overflows."""
    return np.asarray(np.maximum(np.log1p(np.exp(np.minimum(x, 700))), x))


def _poisson(rate: Floats, rng: np.random.Generator) -> Floats:
    return np.where(rate < _LARGEST_RATE, rng.poisson(np.fmin(rate, _LARGEST_RATE)), rate)

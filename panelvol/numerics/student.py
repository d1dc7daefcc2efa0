"""Student's t with ν degrees of freedom and a scale of 1."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload, register_jitable
from scipy.special import gammaln

from panelvol.numerics.arrays import Floats


def _log_gamma(x: Any) -> Any:
    return gammaln(x)


@overload(_log_gamma)
def _compiled_log_gamma(x: Any) -> Callable[[Any], float]:
    def of_one(x: Any) -> float:
        return math.lgamma(x)

    return of_one


@register_jitable
def log_peak(nu: Any) -> Any:
    """The log density at 0, for an array, or for one ν in compiled code."""
    return _log_gamma((nu + 1) / 2) - _log_gamma(nu / 2) - np.log(np.pi * nu) / 2


def log_density(z: Floats, nu: Floats | float) -> Floats:
    return log_peak(nu) - (nu + 1) / 2 * np.log1p(z * z / nu)


def mean_beyond(z: Floats, nu: Floats | float) -> Floats:
    """The integral of x times the density, from |z| to infinity."""
    return np.exp(log_density(z, nu)) * (nu + z * z) / (nu - 1)

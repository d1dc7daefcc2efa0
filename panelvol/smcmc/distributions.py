"""SciPy's frozen distributions, as `stats.norm(0, 1)`, and its newer ones, as `stats.Normal()`."""

from typing import Any

import numpy as np

from panelvol.numerics.arrays import Floats


def is_discrete(distribution: Any) -> bool:
    """The newer ones all have both `logpdf` and `logpmf`, and SciPy exports no base of theirs."""
    kinds = {kind.__name__ for kind in type(distribution).__mro__}
    return "DiscreteDistribution" in kinds or not hasattr(distribution, "logpdf")


def log_density(distribution: Any, at: Any) -> Floats:
    return np.asarray(
        (distribution.logpmf if is_discrete(distribution) else distribution.logpdf)(at)
    )


def quantile(distribution: Any, shares: Any) -> Floats:
    return np.asarray((getattr(distribution, "ppf", None) or distribution.icdf)(shares))


def drawn(distribution: Any, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Independent values of a shape to which the distribution's own arguments broadcast."""
    if hasattr(distribution, "rvs"):
        return np.asarray(distribution.rvs(size=shape, random_state=rng), np.float64)
    return quantile(distribution, rng.uniform(size=shape))

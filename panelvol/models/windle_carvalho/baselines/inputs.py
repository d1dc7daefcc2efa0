"""A whole panel in the form that the baselines take it."""

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.models.windle_carvalho.kernels.gibbs import split_warmup
from panelvol.numerics.arrays import Floats
from panelvol.panel.observations import Observations, variances_of


def scored_and_warmup(days: Observations, warmup: int) -> tuple[Floats, Floats]:
    """y from the first scored day on, with 0 where there is none, and `(warmup, series)`."""
    warm = np.zeros((1, warmup, len(days.series)))
    seen = np.zeros((1, len(days.series)), np.int64)
    y = split_warmup(variances_of(days.values, days.kind)[np.newaxis], seen, warm)[0]
    if not y.any():
        raise InvalidInputError(
            f"no series has more than the {warmup} observations that warm it up; give more days"
        )
    return y[y.any(axis=1).argmax() :], warm[0]

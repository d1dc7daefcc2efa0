"""The model of Windle and Carvalho (2014), pooled over a panel. Ga is shape–rate.

    y_t | x_t ~ Ga(κ/2, κ x_t/2)        x_t = x_{t-1} ψ_t / λ,  ψ_t ~ Be(ν/2, κ/2)
    λ ~ U(0, 1)                         κ, ν ~ Ga(1/2, 1/2), restricted to ν > κ − 1

θ lies along an array's last axis, as (κ, ν, λ) or, on the sampling scale, (log κ, log ν, logit λ).
"""

import numpy as np
from numpy.typing import ArrayLike

from panelvol.numerics.arrays import Floats

PARAMETERS = ("kappa", "nu", "lambda")


def to_natural(sampled: ArrayLike) -> Floats:
    theta = np.exp(np.clip(np.asarray(sampled, dtype=np.float64), -700, 700))
    theta[..., 2] /= 1 + theta[..., 2]
    return theta


def to_sampling(natural: ArrayLike) -> Floats:
    theta = np.array(natural, dtype=np.float64)
    theta[..., 2] /= 1 - theta[..., 2]
    return np.log(theta)


def draw_prior(count: int, rng: np.random.Generator) -> Floats:
    """`(count, 3)` independent draws on the natural scale."""
    kept = np.empty((0, 2))
    while len(kept) < count:
        shapes = rng.gamma(0.5, 2.0, (2 * count, 2))
        kept = np.concatenate([kept, shapes[shapes[:, 1] > shapes[:, 0] - 1]])
    return np.column_stack([kept[:count], rng.uniform(size=count)])

"""The collapsed posterior of θ on the sampling scale (log κ, log ν, logit λ), up to a constant:

    −n log B(κ/2, ν/2) + (ν/2) a(λ) + (κ/2) b(λ) + power · log prior

The prior includes the Jacobian, so that M blocks, each with power 1/M, multiply back to it.
"""

from typing import NamedTuple, TypeAlias

from panelvol.models.windle_carvalho.nodes import FIRST_LOGIT, LAST_LOGIT, NODES, SPACING
from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import inlined, internal
from panelvol.numerics.lanes import Lanes, gather, nearest, splat, where
from panelvol.numerics.special import clip, exp, log, log_beta

# Bounds |log κ| and |log ν|. The full prior leaves 4e-5 of its mass outside.
LOG_BOUND = 20.0
IMPOSSIBLE = -1e300

Points: TypeAlias = tuple[Lanes, Lanes, Lanes]


class Target(NamedTuple):
    spline: Floats
    observations: float
    prior_power: float


@inlined
def _evaluate_spline(spline: Floats, first: int, interval: Lanes, distance: Lanes) -> Lanes:
    value = splat(0.0)
    for power in range(5, -1, -1):
        value = value * distance + gather(spline, first + power * NODES, interval)
    return value


@internal
def log_density(target: Target, theta: Points) -> Lanes:
    log_kappa, log_nu = clip(theta[0], -LOG_BOUND, LOG_BOUND), clip(theta[1], -LOG_BOUND, LOG_BOUND)
    logit = clip(theta[2], FIRST_LOGIT, LAST_LOGIT)
    half_kappa, half_nu = 0.5 * exp(log_kappa), 0.5 * exp(log_nu)

    position = (logit - FIRST_LOGIT) * (1 / SPACING)
    interval = clip(nearest(position - 0.5), 0.0, NODES - 2.0)
    a = _evaluate_spline(target.spline, 0, interval, position - interval)
    b = _evaluate_spline(target.spline, 6 * NODES, interval, position - interval)
    likelihood = half_nu * a + half_kappa * b - target.observations * log_beta(half_kappa, half_nu)

    prior = 0.5 * (log_kappa + log_nu) - half_kappa - half_nu + logit - 2.0 * log(1.0 + exp(logit))
    allowed = (
        (half_nu > half_kappa - 0.5)
        & (log_kappa * log_kappa < LOG_BOUND**2)
        & (log_nu * log_nu < LOG_BOUND**2)
        & (logit > FIRST_LOGIT)
        & (logit < LAST_LOGIT)
    )
    return where(allowed, likelihood + target.prior_power * prior, IMPOSSIBLE)


@inlined
def place(centre: Floats, factor: Floats, z: Points) -> Points:
    """centre + factor · z, for an upper triangular factor."""
    return (
        centre[0] + factor[0, 0] * z[0] + factor[0, 1] * z[1] + factor[0, 2] * z[2],
        centre[1] + factor[1, 1] * z[1] + factor[1, 2] * z[2],
        centre[2] + factor[2, 2] * z[2],
    )


@inlined
def whiten(centre: Floats, factor: Floats, theta: Points) -> Points:
    """The inverse of `place`."""
    z2 = (theta[2] - centre[2]) / factor[2, 2]
    z1 = (theta[1] - centre[1] - factor[1, 2] * z2) / factor[1, 1]
    return (theta[0] - centre[0] - factor[0, 1] * z1 - factor[0, 2] * z2) / factor[0, 0], z1, z2

"""Risk over the coming days, for a series whose λS is 1.

Given θ, every series' future is this one's times √(λS), so one simulation serves the whole panel:

    y_k = λS_{k-1} B_k,  B_k ~ BetaPrime(κ/2, ν/2)        S_k = λS_{k-1} + y_k
"""

from dataclasses import dataclass

import numpy as np

from panelvol.models.windle_carvalho.forecasts.predictive import Predictive
from panelvol.numerics.arrays import Floats

# The simulated volatility's median, and the ends of its 90% range.
_QUANTILES = (0.5, 0.05, 0.95)
# Independent groups of paths, whose spread measures the simulation's error.
_GROUPS = 10


@dataclass(frozen=True)
class UnitRisk:
    volatility: float  # per day
    value_at_risk: float
    expected_shortfall: float
    # Only from a simulation: the volatility's range, and each loss' relative standard error.
    volatility_range: tuple[float, float] | None = None
    errors: dict[str, float] | None = None


def one_day(kappa: float, nu: float, alpha: float) -> UnitRisk:
    unit = Predictive(np.ones(1), kappa, nu)
    return UnitRisk(
        unit.volatility().item(),
        unit.value_at_risk(alpha).item(),
        unit.expected_shortfall(alpha).item(),
    )


def simulated(
    kappa: float, nu: float, lam: float, alpha: float, horizon: int, paths: int, seed: int
) -> UnitRisk:
    """Volatility is a quantile, as the mean variance of a far day comes from a few wild paths."""
    # With ν near 0, paths pass the range of a double. They then count as infinite.
    with np.errstate(all="ignore"):
        sizes, levels = _paths(kappa, nu, lam, horizon, paths, np.random.default_rng(seed))
        scales = np.sqrt(np.quantile(levels, _QUANTILES, method="inverted_cdf"))
        median, lower, upper = Predictive(scales, kappa, nu).volatility().tolist()
        losses = _losses(sizes, alpha, nu)
        by_group = [_losses(group, alpha, nu) for group in np.array_split(sizes, _GROUPS)]
        errors = np.std(by_group, axis=0, ddof=1) / np.sqrt(_GROUPS) / losses
    named = dict(zip(("value_at_risk", "expected_shortfall"), errors.tolist(), strict=True))
    return UnitRisk(median, *losses, (lower, upper), named)


def _paths(
    kappa: float, nu: float, lam: float, horizon: int, paths: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """By path: the size of the summed return, and the mean of λS over the days."""
    level, total_level, total_return = np.ones(paths), np.zeros(paths), np.zeros(paths)
    for _ in range(horizon):
        y = level * rng.standard_gamma(kappa / 2, paths) / rng.standard_gamma(nu / 2, paths)
        total_return += np.copysign(np.sqrt(y), rng.random(paths) - 0.5)
        total_level += level
        level = lam * (level + y)
    sizes, levels = np.abs(total_return), total_level / horizon
    return np.where(np.isnan(sizes), np.inf, sizes), np.where(np.isnan(levels), np.inf, levels)


def _losses(sizes: Floats, alpha: float, nu: float) -> tuple[float, float]:
    """Value at risk and expected shortfall. Returns are symmetric, so both tails are used."""
    threshold = float(np.quantile(sizes, 1 - 2 * alpha, method="inverted_cdf"))
    return threshold, float(sizes[sizes >= threshold].mean()) if nu > 1 else np.inf

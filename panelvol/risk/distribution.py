"""The distribution of a coming log return r: a two-piece Student-t with mean zero.

Three predictors a, b, c give, for a horizon of H days,

    tail   ν = 2.2 + 2 exp(clip(b, −3, 3.5))
    skew   g = 0.6 tanh(c / 0.6)
    scale  s = base √H exp(a) / (1 + 1/ν)

    u = r/s + m,   m = 4 g t_ν(0) ν/(ν − 1)         density(r) = t_ν(u / (1 + g sign u)) / s

Scaled so, the predictors are nearly orthogonal, and the information in each is nearly constant.
In a forecast, a levels off above 1.2.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln, stdtr, stdtrit

from panelvol.numerics.arrays import Floats
from panelvol.risk.shortfall import mean_loss_below

LEAST_TAIL, LOWEST_B, HIGHEST_B, MOST_SKEW = 2.2, -3.0, 3.5, 0.6
_KNEE, _ROOM = 1.2, 0.6


def levelled(a: Floats) -> Floats:
    """In a crash all features rise at once, and their sum overshoots. Learning sees a as it is."""
    return np.minimum(a, _KNEE) + _ROOM * np.tanh(np.maximum(a - _KNEE, 0) / _ROOM)


@dataclass(frozen=True)
class SkewedT:
    """The arrays share one shape. A NaN scale means no forecast, and stays NaN in every result."""

    scale: Floats
    tail: Floats
    skew: Floats

    @classmethod
    def of(cls, unit: Floats, a: Floats, b: Floats, c: Floats) -> SkewedT:
        """`unit` is base √H."""
        tail = LEAST_TAIL + 2 * np.exp(np.clip(b, LOWEST_B, HIGHEST_B))
        return cls(
            unit * np.exp(levelled(a)) / (1 + 1 / tail), tail, MOST_SKEW * np.tanh(c / MOST_SKEW)
        )

    def __getitem__(self, index: object) -> SkewedT:
        return SkewedT(*(part[index] for part in (self.scale, self.tail, self.skew)))  # type: ignore[call-overload]

    def mirrored(self) -> SkewedT:
        """The distribution of −r."""
        return replace(self, skew=-self.skew)

    def deviation(self) -> Floats:
        nu, g = self.tail, self.skew
        return self.scale * np.sqrt((1 + 3 * g * g) * nu / (nu - 2) - self._shift**2)

    def log_density(self, returns: Floats) -> Floats:
        z = self._standardised(returns)[0]
        spread = (self.tail + 1) / 2 * np.log1p(z * z / self.tail)
        return self._log_peak - spread - np.log(self.scale)

    def chance_below(self, returns: Floats) -> Floats:
        z, width = self._standardised(returns)
        beyond = width * stdtr(self.tail, -np.abs(z))
        return np.where(z < 0, beyond, 1 - beyond)

    def quantile(self, alpha: float) -> Floats:
        is_left = alpha < (1 - self.skew) / 2
        width = np.where(is_left, 1 - self.skew, -1 - self.skew)
        z = stdtrit(self.tail, np.where(is_left, alpha, alpha - 1) / width)
        return self.scale * (width * z - self._shift)

    def mean_below(self, quantile: Floats, alpha: float) -> Floats:
        """E[r | r < the α quantile]."""
        nu, (z, width) = self.tail, self._standardised(quantile)
        # The mean of u over the tail that lies beyond z, away from the mode.
        density = np.exp(self._log_peak - (nu + 1) / 2 * np.log1p(z * z / nu))
        beyond = width**2 * density * (nu + z * z) / (nu - 1)
        return self.scale * ((np.where(z < 0, 0, self._shift) - beyond) / alpha - self._shift)

    def long_losses(self, alpha: float) -> tuple[Floats, Floats]:
        """Value at risk and expected shortfall as shares of a long position, which loses 1 − eʳ."""
        quantile = self.quantile(alpha)
        shortfall = mean_loss_below(quantile, self.scale, self.tail, self.skew, self._shift)
        return -np.expm1(quantile), shortfall

    def short_losses(self, alpha: float) -> tuple[Floats, Floats]:
        """The same for a short position, which loses eʳ − 1.

        Student's tails give that no mean, so the shortfall is the loss at the tail's mean r.
        """
        mirrored = self.mirrored()
        quantile = mirrored.quantile(alpha)
        rises = -quantile, -mirrored.mean_below(quantile, alpha)
        return np.expm1(np.minimum(rises[0], 100)), np.expm1(np.minimum(rises[1], 100))

    @cached_property
    def _log_peak(self) -> Floats:
        nu = self.tail
        return gammaln((nu + 1) / 2) - gammaln(nu / 2) - 0.5 * np.log(np.pi * nu)

    @cached_property
    def _shift(self) -> Floats:
        return 4 * self.skew * np.exp(self._log_peak) * self.tail / (self.tail - 1)

    def _standardised(self, returns: Floats) -> tuple[Floats, Floats]:
        u = returns / self.scale + self._shift
        width = np.where(u < 0, 1 - self.skew, 1 + self.skew)
        return u / width, width

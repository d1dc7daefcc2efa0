"""The predictive distribution of a log return r: a two-piece Student's t whose mean is the drift.

Three linear predictors a, b, c give, for a horizon of n moves,

    tail   ν = 2.2 + 2 exp(clip(b, −3, 3.5))
    skew   g = 0.6 tanh(c / 0.6)
    scale  s = base √n exp(a) / (1 + 1/ν)

    u = (r − drift)/s + m,   m = 4 g t_ν(0) ν/(ν − 1),   density(r) = t_ν(u / (1 + g sign u)) / s

Scaled so, the predictors are nearly orthogonal, and the information in each is nearly constant.
In a forecast, a levels off above 1.2.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

from panelvol.numerics import student
from panelvol.numerics.arrays import Floats
from panelvol.risk.shortfall import mean_loss_below

LEAST_TAIL, LOWEST_B, HIGHEST_B, MOST_SKEW = 2.2, -3.0, 3.5, 0.6
_KNEE, _ROOM, _USUAL_ALPHA = 1.2, 0.6, 0.01


def levelled(a: Floats) -> Floats:
    """In a crash all features rise at once, and their sum overshoots. Learning sees a as it is."""
    return np.minimum(a, _KNEE) + _ROOM * np.tanh(np.maximum(a - _KNEE, 0) / _ROOM)


def tail_of(b: Floats) -> Floats:
    return LEAST_TAIL + 2 * np.exp(np.clip(b, LOWEST_B, HIGHEST_B))


@dataclass(frozen=True)
class SkewedT:
    """The arrays share one shape. A NaN scale means no forecast, and stays NaN in every result."""

    scale: Floats
    tail: Floats
    skew: Floats
    drift: Floats | float = 0.0
    # A price limit holds quantiles and shortfalls within ± this. The density ignores it.
    bound: Floats | float = np.inf

    @classmethod
    def of(cls, unit: Floats, a: Floats, b: Floats, c: Floats) -> SkewedT:
        """`unit` is base √n."""
        tail = tail_of(b)
        scale = unit * np.exp(levelled(a)) / (1 + 1 / tail)
        return cls(scale, tail, MOST_SKEW * np.tanh(c / MOST_SKEW))

    def parts(self) -> tuple[Floats, ...]:
        return np.broadcast_arrays(self.scale, self.tail, self.skew, self.drift, self.bound)

    def __getitem__(self, index: Any) -> SkewedT:
        return SkewedT(*(part[index] for part in self.parts()))

    def times(self, factor: Floats | float) -> SkewedT:
        """The distribution of r times a positive factor."""
        scale, tail, skew, drift, bound = self.parts()
        return SkewedT(scale * factor, tail, skew, drift * factor, bound * factor)

    def mirrored(self) -> SkewedT:
        """The distribution of −r."""
        return replace(self, skew=-self.skew, drift=-self.drift)

    def where(self, is_kept: NDArray[np.bool_], other: SkewedT) -> SkewedT:
        pairs = zip(self.parts(), other.parts(), strict=True)
        return SkewedT(*(np.where(is_kept, *pair) for pair in pairs))

    def towards(self, other: SkewedT, share: Floats) -> SkewedT:
        """Evenly in log s, 1/ν and g, so that no level on the way is above those at both ends."""
        return SkewedT(
            self.scale * (other.scale / self.scale) ** share,
            1 / ((1 - share) / self.tail + share / other.tail),
            (1 - share) * self.skew + share * other.skew,
        )

    def at_least(self, others: Sequence[SkewedT]) -> SkewedT:
        """With its scale raised until no loss at the 1% level is below any of the others'."""
        ratios = (np.max(other._sizes / self._sizes, axis=0) for other in others)
        return replace(self, scale=self.scale * reduce(np.fmax, ratios, np.ones(())))

    def deviation(self) -> Floats:
        nu, g = self.tail, self.skew
        return self.scale * np.sqrt((1 + 3 * g * g) * nu / (nu - 2) - self._shift**2)

    def log_density(self, returns: Floats) -> Floats:
        z = self._standardised(returns)[0]
        return student.log_density(z, self.tail) - np.log(self.scale)

    def chance_below(self, returns: Floats) -> Floats:
        z, width = self._standardised(returns)
        beyond = width * stdtr(self.tail, -np.abs(z))
        return np.where(z < 0, beyond, 1 - beyond)

    def quantile(self, alpha: float) -> Floats:
        is_left = alpha < (1 - self.skew) / 2
        width = np.where(is_left, 1 - self.skew, -1 - self.skew)
        z = stdtrit(self.tail, np.where(is_left, alpha, alpha - 1) / width)
        return (self.scale * (width * z - self._shift) + self.drift).clip(-self.bound, self.bound)

    def mean_below(self, quantile: Floats, alpha: float) -> Floats:
        """E[r | r < the α quantile]."""
        z, width = self._standardised(quantile)
        # The mean of u over the tail that lies beyond z, away from the mode.
        beyond = width**2 * student.mean_beyond(z, self.tail)
        mean = (np.where(z < 0, 0, self._shift) - beyond) / alpha - self._shift
        return np.maximum(self.scale * mean + self.drift, -self.bound)

    def value_at_risk(self, alpha: float) -> Floats:
        """As a share of a long position, which loses 1 − eʳ."""
        return self._as_loss(-np.expm1(self.quantile(alpha)))

    def long_losses(self, alpha: float) -> tuple[Floats, Floats]:
        """Value at risk and expected shortfall, as shares of a long position."""
        quantile, shift = self.quantile(alpha), self._shift - self.drift / self.scale
        shortfall = mean_loss_below(quantile, self.scale, self.tail, self.skew, shift)
        shortfall = np.minimum(shortfall, -np.expm1(-self.bound))
        return self._as_loss(-np.expm1(quantile)), self._as_loss(shortfall)

    def short_losses(self, alpha: float) -> tuple[Floats, Floats]:
        """The same for a short position, which loses eʳ − 1.

        Student's tails give that no mean, so the shortfall is the loss at the tail's mean r.
        """
        mirrored = self.mirrored()
        quantile = mirrored.quantile(alpha)
        rises = -quantile, -mirrored.mean_below(quantile, alpha)
        value_at_risk, shortfall = (np.expm1(np.minimum(rise, 100)) for rise in rises)
        return self._as_loss(value_at_risk), self._as_loss(shortfall)

    def _as_loss(self, loss: Floats) -> Floats:
        """A drift can take a loss to 0, and no further."""
        return np.where((self.drift != 0) & (loss < 0), 0.0, loss)

    @cached_property
    def _sizes(self) -> Floats:
        """Each side's usual level and shortfall, with no drift or bound."""
        free, sizes = replace(self, drift=0.0, bound=np.inf), []
        for side in (free, free.mirrored()):
            level = side.quantile(_USUAL_ALPHA)
            sizes += [level, side.mean_below(level, _USUAL_ALPHA)]
        return np.array(sizes)

    @cached_property
    def _shift(self) -> Floats:
        return 4 * self.skew * np.exp(student.log_peak(self.tail)) * self.tail / (self.tail - 1)

    def _standardised(self, returns: Floats) -> tuple[Floats, Floats]:
        u = (returns - self.drift) / self.scale + self._shift
        width = np.where(u < 0, 1 - self.skew, 1 + self.skew)
        return u / width, width

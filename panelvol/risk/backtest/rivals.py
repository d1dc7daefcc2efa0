"""The rivals' distributions, and the simplest rival. A series' clock ticks on its observations.

Over a longer horizon a rival's variance is exact, and its distribution is taken to keep its shape.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter
from scipy.special import stdtrit
from scipy.stats import norm

from panelvol.markets.ticks import Ticks
from panelvol.numerics import student
from panelvol.numerics.arrays import Floats, Ints

EWMA_DECAY, EWMA_TAIL = 0.94, 5.0


@dataclass(frozen=True)
class Normal:
    sd: Floats

    def volatility(self) -> Floats:
        return self.sd

    def log_density(self, returns: Floats) -> Floats:
        return -((returns / self.sd) ** 2 + np.log(2 * np.pi)) / 2 - np.log(self.sd)

    def losses(self, alpha: float) -> tuple[Floats, Floats]:
        z = norm.isf(alpha)
        return self.sd * z, self.sd * norm.pdf(z) / alpha


@dataclass(frozen=True)
class Student:
    sd: Floats
    nu: Floats | float

    def volatility(self) -> Floats:
        return self.sd

    def log_density(self, returns: Floats) -> Floats:
        return student.log_density(returns / self._scale, self.nu) - np.log(self._scale)

    def losses(self, alpha: float) -> tuple[Floats, Floats]:
        z = -stdtrit(self.nu, alpha)
        return self._scale * z, self._scale * student.mean_beyond(z, self.nu) / alpha

    @cached_property
    def _scale(self) -> Floats:
        return self.sd * np.sqrt(1 - 2 / self.nu)


class Rival(ABC):
    @abstractmethod
    def at(self, t: int | Ints, horizon: int = 1) -> Normal | Student:
        """Of the sum of each series' next returns, after one day or after each of many."""

    def next_day(self, origins: range) -> Iterator[Normal | Student]:
        return self.ahead(origins, 1)

    def ahead(self, origins: range, horizon: int) -> Iterator[Normal | Student]:
        return (self.at(t, horizon) for t in origins)


@dataclass(frozen=True, eq=False)
class Ewma(Rival):
    """RiskMetrics: σ² ← 0.94 σ² + 0.06 r², from the mean square of the warm-up."""

    ticks: Ticks
    warmup: int
    nu: float | None = None

    def at(self, t: int | Ints, horizon: int = 1) -> Normal | Student:
        sd = np.sqrt(horizon * self._variances[self.ticks.next_after(t)])
        return Normal(sd) if self.nu is None else Student(sd, self.nu)

    @cached_property
    def _variances(self) -> Floats:
        variances = np.empty_like(self.ticks.values)
        for span in self.ticks.spans():
            squares = self.ticks.values[span] ** 2
            news = np.append(squares[: self.warmup].mean(), (1 - EWMA_DECAY) * squares[:-1])
            variances[span] = lfilter([1], [1, -EWMA_DECAY], news)
            variances[span][: self.warmup] = np.nan
        return variances

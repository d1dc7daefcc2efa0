"""Panels drawn from the model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol.panel.observations import Kind, Observations

FIRST_DATE = np.datetime64("2020-01-02")


def labelled(values: Floats, kind: Kind) -> Observations:
    """`(days, series)` as business days of named series."""
    days, series = values.shape
    digits = max(4, len(str(series)))
    names = [f"S{number:0{digits}}" for number in range(1, series + 1)]
    return Observations.checked(np.busday_offset(FIRST_DATE, np.arange(days)), names, values, kind)


@dataclass(frozen=True)
class Market:
    """The default keeps daily volatility between about 0.2% and 8%, as in a real market.

    Log variance is a random walk, so values fitted to real prices would spread it far wider.

    `common_share` is the share of a common factor in the normal shock that gives each return its
    sign. Sizes stay independent, as the likelihood takes them to be, so the posterior is the same.
    Returns then correlate at about (2/π)² asin(common_share), if κ = 1.
    """

    series: int = 400
    days: int = 400
    kappa: float = 1.0
    nu: float = 20.0
    lam: float = 0.951
    first_precision: float = 0.015**-2
    burn_in: int = 0
    common_share: float = 0.0

    def __post_init__(self) -> None:
        if min(self.series, self.days) < 1:
            raise InvalidInputError("series and days must each be at least 1")
        if not (0 < self.kappa < np.inf and 0 < self.nu < np.inf and 0 < self.lam < 1):
            raise InvalidInputError("kappa and nu must be positive, and lambda between 0 and 1")
        if not 0 <= self.common_share <= 1:
            raise InvalidInputError("common_share must be from 0 to 1")

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The precisions x and the variances y, each `(days, series)`."""
        x = rng.beta(self.nu / 2, self.kappa / 2, (self.burn_in + self.days, self.series))
        with np.errstate(all="ignore"):
            x /= self.lam
            x = self.first_precision * np.cumprod(x, axis=0, out=x)[self.burn_in :]
            return x, rng.gamma(self.kappa / 2, 2 / self.kappa, x.shape) / x

    def observe(self, seed: int = 0, kind: Kind = "returns") -> Observations:
        """Business days of named series. A return is ±√y with equal odds."""
        rng = np.random.default_rng(seed)
        values = self.draw(rng)[1]
        if kind == "returns":
            np.sqrt(values, out=values)
            np.negative(values, out=values, where=self._falls(rng))
        try:
            return labelled(values, kind)
        except InvalidInputError as error:
            raise InvalidInputError(
                "these parameters drive the variance out of range; simulate fewer days, or "
                f"choose lambda near nu/(nu + kappa) = {self.nu / (self.nu + self.kappa):.3f}"
            ) from error

    def _falls(self, rng: np.random.Generator) -> NDArray[np.bool_]:
        shape = self.days, self.series
        if not self.common_share:
            return rng.integers(2, size=shape, dtype=bool)
        common = np.sqrt(self.common_share) * rng.standard_normal((self.days, 1))
        shocks: Floats = common + np.sqrt(1 - self.common_share) * rng.standard_normal(shape)
        return shocks < 0


PAPER_MARKET = Market(1000, 1000, kappa=3.8, nu=10.0, lam=0.7, first_precision=10.0, burn_in=2000)
# Its returns correlate at 0.12. A stronger factor in the signs alone thins a book's tails.
DEMO_MARKET = Market(common_share=0.3)

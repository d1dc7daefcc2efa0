"""The distribution of a coming return:

    r = ± scale · √B with equal odds,        B ~ BetaPrime(κ/2, ν/2)

The model's one-day forecast has scale = √(λS). At κ = 1 this is Student's t with ν degrees of
freedom, times scale/√ν. Losses are positive.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, betainccinv, betaincinv, betaln

from panelvol.numerics.arrays import Floats

_TINY = np.finfo(np.float64).tiny


@dataclass(frozen=True)
class Predictive:
    """A NaN in `scale` stands for a series with no forecast, and stays NaN in every result."""

    scale: Floats
    kappa: float
    nu: float | Floats

    def volatility(self) -> Floats:
        """√E[r²], which is infinite for ν ≤ 2."""
        with np.errstate(divide="ignore"):
            return self.scale * np.sqrt(self.kappa / np.maximum(self.nu - 2, 0))

    def value_at_risk(self, alpha: float) -> Floats:
        # B = (1 − w)/w. Either part may be tiny, so neither is found by subtraction.
        rest, w = betainccinv(self.kappa / 2, self.nu / 2, 2 * alpha), self._tail_start(alpha)
        return self.scale * np.where(w > _TINY, np.sqrt(rest / np.maximum(w, _TINY)), np.inf)

    def expected_shortfall(self, alpha: float) -> Floats:
        """The mean loss beyond the value at risk, which is infinite for ν ≤ 1."""
        a, b = self.kappa / 2, np.where(self.nu > 1, self.nu / 2, np.nan)
        mean_size = np.exp(betaln(a + 0.5, b - 0.5) - betaln(a, b))
        share_in_tail = betainc(b - 0.5, a + 0.5, self._tail_start(alpha))
        return self.scale * np.where(self.nu > 1, mean_size * share_in_tail / (2 * alpha), np.inf)

    def tail_probability(self, returns: Floats) -> Floats:
        """The chance of a move at least this large, in either direction."""
        return betainc(self.nu / 2, self.kappa / 2, 1 / (1 + (returns / self.scale) ** 2))

    def log_density(self, returns: Floats) -> Floats:
        a, b, ratio = self.kappa / 2, self.nu / 2, (returns / self.scale) ** 2
        kernel = (a - 0.5) * np.log(ratio) - (a + b) * np.log1p(ratio)
        return kernel - betaln(a, b) - np.log(self.scale)

    def _tail_start(self, alpha: float) -> Floats:
        """w = 1/(1 + B), which is Beta(ν/2, κ/2), at the value at risk."""
        return betaincinv(self.nu / 2, self.kappa / 2, 2 * alpha)

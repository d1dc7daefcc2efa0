"""A book's filtered history: p(s) = Σ vᵢ ψᵢ(next day) zᵢ(s) / gross, for each past day s.

It puts the holdings' present scales on their past correlations. No matrix is formed, so the cost
grows linearly with the names. Noise that is filled in counts by its variance, and is never drawn.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import dgemm

from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.joint.residuals import (
    WINDOW_DAYS,
    Residuals,
    Window,
    blended_weights,
    decays,
    residuals,
)

# With no scale to go by, a warming series' returns count as they are, up to this size.
_LARGEST_YOUNG_RETURN = 0.25
_WEEKDAY_WAIT = 365 / 252


class _Term(NamedTuple):
    """Some holdings' part of p, or of its noise's variance: `loads @ values.T`."""

    holdings: Ints
    values: NDArray[np.float32]  # (days, holdings)
    loads: Floats  # (the last two origins, holdings)
    is_noise: bool


class Scenarios:
    def __init__(self, window: Window, columns: Ints, shares: Floats) -> None:
        self.window, self._shares = window, shares
        # `(origins, days)`. `filled` is the part of p that follows the market.
        shape = len(window.origins), len(window.rows)
        self.p, self.filled, self.noise = np.zeros((3, *shape))
        # By origin, over the holdings: |v ψ|, its square, and its square per weekday.
        self.absolutes, self.squares, self.daily_squares = np.zeros((3, shape[0]))
        self.tightness = np.zeros(shape[0])  # the mean of the holdings'
        self.filled_share = np.zeros(shape[1])
        self._terms: list[_Term] = []
        kept = [self._add(each) for each in residuals(window, columns)]
        scales, row_scales, z, is_filled = zip(*kept, strict=True)
        # By holding.
        self.scales = np.concatenate(scales)
        self.row_scales, self.z, self.is_filled = map(np.hstack, (row_scales, z, is_filled))
        self.is_gappy = self.filled_share.any()
        if self.is_gappy:
            self.p += self.filled

    def _add(self, found: Residuals) -> tuple[object, ...]:
        holdings, shares = np.arange(len(self._shares))[found.strip], self._shares[found.strip]
        exposures = found.scales * shares
        self.tightness += found.tightness @ np.abs(shares)
        self.absolutes += np.abs(exposures).sum(axis=1)
        self.squares += (exposures**2).sum(axis=1)
        self.daily_squares += (exposures**2 / np.maximum(found.waits / _WEEKDAY_WAIT, 1)).sum(
            axis=1
        )
        z = self._add_term(self.p, holdings, found.z, exposures * found.is_ready)
        if len(young := np.flatnonzero(~found.is_ready.all(axis=0))):
            returns = found.returns[:, young].clip(-_LARGEST_YOUNG_RETURN, _LARGEST_YOUNG_RETURN)
            loads = shares[young] * ~found.is_ready[:, young]
            self._add_term(self.p, holdings[young], self.window.on_days(returns), loads)
        if len(gappy := np.flatnonzero(found.is_filled.any(axis=0))):
            is_filled, (slopes, variances) = found.is_filled[:, gappy], found.fill(gappy)
            moves, exposures = self.window.market_moves[:, None] * is_filled, exposures[:, gappy]
            self._add_term(self.filled, holdings[gappy], moves, exposures * slopes)
            self._add_term(
                self.noise, holdings[gappy], is_filled.astype(float), exposures**2 * variances
            )
            self.filled_share += is_filled @ np.abs(shares[gappy])
        row_scales = found.row_scales[:-1][-WINDOW_DAYS:].astype(np.float32)
        return found.scales[-1], row_scales, z, found.is_filled

    def _add_term(
        self, total: Floats, holdings: Ints, values: Floats, loads: Floats
    ) -> NDArray[np.float32]:
        # In place, as `total += loads @ values.T` spends most of its time on the copy.
        dgemm(1, values.T, loads.T, 1, total.T, trans_a=True, overwrite_c=True)
        term = _Term(holdings, values.astype(np.float32), loads[-2:].copy(), total is self.noise)
        self._terms.append(term)
        return term.values

    def root_mean_squares(
        self, is_counted: NDArray[np.bool_], half_lives: tuple[int, ...]
    ) -> Floats:
        """`(origins, half-lives)`. Each origin's p is weighted back from its own last day."""
        # A decay keeps its shape from one day to the next, so all origins share these weights.
        weights = decays(half_lives, len(is_counted)) * is_counted[:, None]
        lasts = self.window.known
        firsts, sums = np.maximum(lasts - WINDOW_DAYS, 0), np.empty((len(lasts), len(half_lives)))
        for origin, days in enumerate(map(slice, firsts.tolist(), lasts.tolist())):
            squares = np.square(self.p[origin, days])
            if self.is_gappy:
                squares += self.noise[origin, days]
            np.dot(squares, weights[days], out=sums[origin])
        totals = np.pad(weights.cumsum(axis=0), ((1, 0), (0, 0)))
        return np.sqrt(sums / np.maximum(totals[lasts] - totals[firsts], 1e-300))

    @property
    def diversification(self) -> Floats:
        """By origin: near 1 for many holdings, and 0 for one."""
        return np.maximum(1 - (self.squares / self.absolutes**2) ** 2, 0)

    def deviation(self, origin: int) -> float:
        """The root mean square of one origin's p, over all its days."""
        days = self.window.known[origin]
        squares = self.p[origin, :days] ** 2 + self.noise[origin, :days]
        return float(np.sqrt(blended_weights(np.ones(days, bool)) @ squares))

    def risk_shares(self, is_counted: NDArray[np.bool_], origin: int) -> Floats:
        """vᵢ ψᵢ cov(zᵢ, p) / var(p), which sum to 1, at the origin −1 or −2."""
        days = self.window.known[origin]
        weights, parts = blended_weights(is_counted[:days]), np.zeros(len(self._shares))
        for term in self._terms:
            by_day = weights if term.is_noise else weights * self.p[origin, :days]
            parts[term.holdings] += by_day @ term.values[:days] * term.loads[origin]
        return parts / parts.sum() if parts.sum() > 0 else np.abs(self._shares)

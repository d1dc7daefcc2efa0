"""A book's predictive distribution, from its own returns and its holdings' present scales.

With holdings v, let λ = |net| / gross, and turn a net short book round. Its gain g over the gross
value becomes x = log(1 + λg)/λ: a log return for a long book, and g itself for a hedged one.

1. x runs through a series' states as a guest of the market, which gives a series' predictors.
2. p(s) = Σ vᵢ ψᵢ(next day) zᵢ(s) / gross puts the present scales on past correlations. Its root
   mean squares, over the guest's forecast, are four more features.
3. A second prior turns the features into a correction of the predictors. It fades as one holding
   comes to carry all the risk, so a single holding has that series' own distribution.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from panelvol.data.observations import ZERO_RETURN
from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.distribution import SkewedT
from panelvol.risk.features import ODD_FEATURES
from panelvol.risk.model import Pooled
from panelvol.risk.portfolio.gains import past_gains
from panelvol.risk.portfolio.residuals import WINDOW_DAYS, blended_weights, decays, pasts, stand_in
from panelvol.risk.prior import CORRELATION_HALF_LIVES, at_horizon
from panelvol.risk.states import States, joined, new_states

_LEAST_NET_SHARE = 1e-6
_LARGEST_RATIO, _LEAST_SIZE = 1.0, 1e-18
# Of a typical return, over its mean size.
_ROOT_MEAN_SQUARE = 1.3


@dataclass(frozen=True)
class BookForecast:
    """Forecasts were made after each of the last `1 + days` days up to t."""

    model: Pooled
    t: int
    side: int  # −1 for a net short book
    net_share: float  # λ
    # By day, from the panel's first: the gain over the gross value, and the share that was quoted.
    gains: Floats
    quoted: Floats
    # By forecast.
    base: Floats
    features: Floats  # (forecasts, BOOK_FEATURES)
    diversification: Floats  # 0 for one holding, and near 1 for many
    filled: Floats  # the share of the gross value whose latest day was filled in
    size: float  # the root mean square of p after day t, over all its days
    # By holding, after day t.
    states: States
    scales: Floats
    past_scales: NDArray[np.float32]
    risk_shares: Floats
    previous_shares: Floats
    filled_days: Ints

    @classmethod
    def of(cls, model: Pooled, t: int, columns: Ints, values: Floats, days: int) -> "BookForecast":
        gross, net, days = np.abs(values).sum(), math.fsum(values), min(days, t - 1)
        side, net_share = -1 if net < 0 else 1, min(max(abs(net) / gross, _LEAST_NET_SHARE), 1)
        shares, start = side * values / gross, max(t - days - WINDOW_DAYS, 0)
        sums = _Sums(model, start, t, columns, shares, days)
        gains, quoted = past_gains(model, t, columns, shares)

        # Nothing is filled in before the window, so there only whole days count.
        history = np.where(quoted > np.where(np.arange(t) < start, 0.99, 0), gains, np.nan)
        history[start:] += sums.filled_gains
        x = book_returns(history, net_share)[:, None]
        guest = new_states(1)
        model.replay(guest, 0, x[: t - days])
        traced = model.trace(guest, t - days, x[t - days :])[..., 0]
        base, own = traced[0], traced[1:].T.copy()
        # A hedged book has no up or down.
        own[:, ODD_FEATURES] *= net_share
        own_forecast = np.einsum("fs,fs->f", model.weights(t - days, t, 1)[:, 0], own)
        own_size = _ROOT_MEAN_SQUARE * base * np.exp(own_forecast)
        is_counted = np.abs(history[start:]) >= ZERO_RETURN
        with np.errstate(divide="ignore"):
            ratios = np.log(_root_mean_squares(sums.p, is_counted) / own_size[:, None])
        ratios = np.clip(ratios, -_LARGEST_RATIO, _LARGEST_RATIO)
        return cls(
            model=model,
            t=t,
            side=side,
            net_share=net_share,
            gains=side * gains,
            quoted=quoted,
            base=base,
            features=np.column_stack([own, ratios, own_forecast, np.full(days + 1, net_share)]),
            diversification=np.maximum(1 - (sums.squares / sums.absolutes**2) ** 2, 0),
            filled=sums.filled_share[-days - 1 :],
            size=math.sqrt(blended_weights(quoted[start:] > 0) @ sums.p[-1] ** 2),
            states=joined(sums.states),
            scales=np.hstack(sums.scales)[-1],
            past_scales=np.hstack(sums.past_scales),
            risk_shares=sums.risk_shares(shares, is_counted, 0),
            previous_shares=sums.risk_shares(shares, is_counted, min(days, 1)),
            filled_days=np.concatenate(sums.filled_days),
        )

    def series_predictors(self, horizon: int) -> Floats:
        """`(3, forecasts)`: those of a series with the book's history."""
        weights = self.model.weights(self.t + 1 - len(self.base), self.t, horizon)
        return np.einsum("fhs,fs->hf", weights, self.features[:, : weights.shape[2]])

    def forecast(self, horizon: int) -> SkewedT:
        """Of x over the horizon, by forecast."""
        correction = np.einsum(
            "hs,fs->hf", at_horizon(self.model.prior.book.means, horizon), self.features
        )
        a, b, c = self.series_predictors(horizon) + self.diversification * correction
        return SkewedT.of(self.base * math.sqrt(horizon), a, b, c * self.net_share)

    def next_forecast(self, horizon: int) -> SkewedT:
        """The last of `forecast`. A book with no returns of its own rests on p."""
        size = max(self.size / _ROOT_MEAN_SQUARE, _LEAST_SIZE)
        return stand_in(self.forecast(horizon)[-1:], np.array([size]), horizon)

    def losses(self, distribution: SkewedT, alpha: float) -> tuple[Floats, Floats]:
        """Value at risk and expected shortfall, as shares of the gross value."""
        scaled = SkewedT(distribution.scale * self.net_share, distribution.tail, distribution.skew)
        losses = scaled.long_losses(alpha) if self.side > 0 else scaled.short_losses(alpha)
        return losses[0] / self.net_share, losses[1] / self.net_share


def book_returns(gains: Floats, net_share: float) -> Floats:
    return np.log1p(np.maximum(net_share * gains, 1e-12 - 1)) / net_share


class _Sums:
    """What adds up over the holdings, gathered a strip at a time."""

    def __init__(
        self, model: Pooled, start: int, t: int, columns: Ints, shares: Floats, days: int
    ) -> None:
        self.p = np.zeros((days + 1, t - start))
        self.squares, self.absolutes = np.zeros((2, days + 1))
        self.filled_gains, self.filled_share = np.zeros((2, t - start))
        self.states: list[States] = []
        self.scales: list[Floats] = []
        self.filled_days: list[Ints] = []
        self.past_scales: list[NDArray[np.float32]] = []
        self._z: list[NDArray[np.float32]] = []
        for past in pasts(model, start, t, columns):
            held = shares[past.strip]
            exposures = past.scales[-days - 1 :] * held
            self.p += exposures @ past.z.T
            self.squares += (exposures**2).sum(axis=1)
            self.absolutes += np.abs(exposures).sum(axis=1)
            if past.is_filled.any():
                self.filled_gains += (past.is_filled * past.z * past.scales[:-1]) @ held
                self.filled_share += past.is_filled @ np.abs(held)
            self.states.append(past.states)
            self.scales.append(past.scales[-2:].copy())
            self.past_scales.append(past.scales[:-1][-WINDOW_DAYS:].astype(np.float32))
            self.filled_days.append(past.is_filled[-days - 1 :].sum(axis=0))
            self._z.append(past.z.astype(np.float32))

    def risk_shares(self, shares: Floats, is_counted: NDArray[np.bool_], back: int) -> Floats:
        """vᵢ ψᵢ cov(zᵢ, p) / var(p), which sum to 1."""
        days = len(is_counted) - back
        weighted = blended_weights(is_counted[:days]) * self.p[-1 - back, :days]
        parts = np.concatenate([weighted @ z[:days] for z in self._z]) * shares
        parts *= np.hstack(self.scales)[-1 - back]
        return parts / parts.sum() if parts.sum() > 0 else np.abs(shares)


def _root_mean_squares(p: Floats, is_counted: NDArray[np.bool_]) -> Floats:
    """`(forecasts, half-lives)`. Each row of `p` is weighted back from its own last day."""
    forecasts, days = p.shape
    lead = WINDOW_DAYS + forecasts - 1 - days
    counted = np.pad(is_counted, (lead, 0)).astype(np.float64)
    squares = np.pad(p * p, ((0, 0), (lead, 0))) * counted
    windows = sliding_window_view(squares, WINDOW_DAYS, axis=1).diagonal().T
    weights = decays(CORRELATION_HALF_LIVES, WINDOW_DAYS)
    counts = sliding_window_view(counted, WINDOW_DAYS).copy() @ weights
    return np.sqrt(windows @ weights / np.maximum(counts, 1e-300))

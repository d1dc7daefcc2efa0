"""Some series' recent returns, standardised: z = (r − drift)/ψ, with the scale ψ = base · exp(a).

A day with no quote has z = 0 while the next return will span it. Before a series is listed, and in
a longer halt, its z is *filled in*: the market's move times the series' slope on it, plus
independent noise with the rest of its variance. So no holding passes for riskless.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.clocks import on_days
from panelvol.risk.distribution import SkewedT
from panelvol.risk.market import MarketDay
from panelvol.risk.model import Pooled
from panelvol.risk.price_limit import LIMIT_STATES, tightness
from panelvol.risk.states import STALE_DAYS, State

WINDOW_DAYS = 1000
# Of a typical return, over its mean size.
ROOT_MEAN_SQUARE = 1.3
_LARGEST_Z = 5.0
# Series at a time, so that their days stay in the processor's cache.
_STRIP = 128
# A series' slope and variance start from a typical stock's, which count as so many days.
_TYPICAL_DAYS, _TYPICAL_SLOPE, _TYPICAL_VARIANCE = 20, 0.6, 1.7
# The daily scale of a series with no forecast, in a panel that has no market yet.
_TYPICAL_SCALE = 0.015
_KEPT = (State.scale_64, State.drift, State.missed, State.wait, *LIMIT_STATES)


@dataclass(frozen=True)
class Window:
    """Some days, and the t after which forecasts are made. Each uses its last 1,000 days."""

    model: Pooled
    start: int  # the first of the panel's rows that counts on the first day
    rows: Ints
    origins: Ints

    @cached_property
    def known(self) -> Ints:
        """How many of the days each forecast has seen."""
        return np.searchsorted(self.rows, self.origins)

    @cached_property
    def market_moves(self) -> Floats:
        moves = self.model.market(self.start + 1, self.origins[-1])[:, MarketDay.move, None]
        return self.on_days(moves)[:, 0]

    @property
    def spacing(self) -> float:
        """The usual calendar days between the latest days."""
        gaps = np.diff(self.model.history.dates[self.rows[-20:]]).astype(np.int64)
        return float(np.median(gaps)) if len(gaps) else 1.0

    def on_days(self, values: Floats) -> Floats:
        """From `(rows since start, series)`, with 0 where there is no quote."""
        is_day = np.zeros(len(values), bool)
        is_day[self.rows - self.start] = True
        sums = on_days(values, is_day)
        return np.where(np.isnan(sums), 0, sums)

    def sums(self, values: Floats) -> Floats:
        """`(origins, series)`: of `(days, series)`, over the days that each forecast uses."""
        totals = np.pad(values.cumsum(axis=0), ((1, 0), (0, 0)))
        return totals[self.known] - totals[np.maximum(self.known - WINDOW_DAYS, 0)]


@dataclass(frozen=True)
class Residuals:
    """Of a strip of the series asked for."""

    window: Window
    strip: slice
    # By the panel's row, from the window's start. A warm-up has the scale of the first forecast.
    returns: Floats
    row_scales: Floats  # with one more row, for the next day
    # By day.
    z: Floats
    is_filled: NDArray[np.bool_]
    # By origin, as they were then.
    is_ready: NDArray[np.bool_]
    scales: Floats
    waits: Floats
    tightness: Floats

    def fill(self, columns: Ints) -> tuple[Floats, Floats]:
        """`(origins, columns)`: the slopes on the market's move, and the noise's variances."""
        z, is_used = self.z[:, columns], ~self.is_filled[:, columns]
        moves = self.window.market_moves[:, None] * is_used
        products, of_market, squares, days = (
            self.window.sums(each) * self.is_ready[:, columns]
            for each in (moves * z, moves * moves, z * z, is_used.astype(float))
        )
        slopes = (products + _TYPICAL_DAYS * _TYPICAL_SLOPE) / (of_market + _TYPICAL_DAYS)
        rest = squares + _TYPICAL_DAYS * _TYPICAL_VARIANCE - slopes**2 * (of_market + _TYPICAL_DAYS)
        return slopes, np.maximum(rest, 0) / (days + _TYPICAL_DAYS)


def residuals(window: Window, columns: Ints) -> Iterator[Residuals]:
    model, start, t = window.model, window.start, int(window.origins[-1])
    weights = model.weights(np.arange(start, t + 1))[:, :1]
    market, origins = model.market(start, t), window.origins - start
    has_market = market[:, MarketDay.members, None] > 0
    typical = np.where(has_market, np.exp(market[:, MarketDay.level, None]), _TYPICAL_SCALE)

    def of(strip: slice) -> Residuals:
        returns, states = model.read(start, t, columns[strip]), model.states(start, columns[strip])
        traced = model.trace(states, start, returns, weights, _KEPT)
        base, a, own, drifts, missed, waits, *limits = traced
        scales = np.exp(a)
        scales *= base
        # With no forecast, a series is at least typical.
        is_ready = ~np.isnan(scales[origins])
        then = np.where(is_ready, scales[origins], np.maximum(typical[origins], own[origins]))
        for column in np.flatnonzero(np.isnan(scales[0])):
            young = np.count_nonzero(np.isnan(scales[:, column]))
            scales[:young, column] = (
                scales[young, column] if young < len(scales) else then[-1, column]
            )
        excess = returns - drifts[:-1] * (returns != 0) if drifts.any() else returns
        z = np.divide(excess, scales[:-1], out=a[:-1])
        z = window.on_days(z.clip(-_LARGEST_Z, _LARGEST_Z, out=z))
        is_filled = (missed[1:] > STALE_DAYS)[window.rows - start]
        is_filled |= window.rows[:, None] < model.first_rows(columns[strip])
        by_origin = is_ready, then, waits[origins], tightness(*(x[origins] for x in limits))
        return Residuals(window, strip, returns, scales, z, is_filled, *by_origin)

    strips = [slice(first, first + _STRIP) for first in range(0, len(columns), _STRIP)]
    # The next strip is traced on another core while the caller works on this one.
    with ThreadPoolExecutor(1) as other:
        for own, beside in zip_longest(strips[::2], strips[1::2]):
            found = other.map(of, [beside] if beside else [])
            yield of(own)
            yield from found


def forecast_scales(model: Pooled, start: int, t: int, columns: Ints) -> Floats:
    """`(1 + rows, series)`: ψ for each of the rows `start:t`, and for the next."""
    window = Window(model, start, np.arange(start, t), np.array([t]))
    return np.hstack([each.row_scales for each in residuals(window, columns)])


def stand_in(distribution: SkewedT, scales: Floats, days: Floats | int) -> SkewedT:
    """`distribution`, and where it has no forecast, a typical one for these daily scales."""
    zeros = np.zeros(len(scales))
    typical = SkewedT.of(scales * np.sqrt(days), zeros, zeros, zeros)
    return typical.where(np.isnan(distribution.scale), distribution)


def decays(half_lives: tuple[int, ...], days: int) -> Floats:
    """`(days, half-lives)`: weights that are 1 on the last day."""
    return 0.5 ** (np.arange(days)[::-1, None] / np.array(half_lives))


def blended_weights(
    is_counted: NDArray[np.bool_], half_lives: tuple[int, ...] = (32, 128, 512)
) -> Floats:
    """By day, with a sum of 1: the mean of three decays, over the last days that count."""
    weights = decays(half_lives, len(is_counted)) * is_counted[:, None]
    weights[:-WINDOW_DAYS] = 0
    return (weights / np.maximum(weights.sum(axis=0), 1e-300)).mean(axis=1)

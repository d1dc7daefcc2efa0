"""Some series' recent days as z = r/ψ, where ψ = base · exp(a) is the size forecast for the day.

A day with no quote is z = 0 while the next return will span it. Before a series is listed, and
in a longer halt, z is the market's move times the series' slope on it, plus the rest of its
variance with a sign drawn from its name and the date. So no holding passes for riskless.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xxhash
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.streams import mix
from panelvol.risk.distribution import SkewedT
from panelvol.risk.market import MarketDay
from panelvol.risk.model import Pooled
from panelvol.risk.states import STALE_DAYS, States

WINDOW_DAYS = 1000
_LARGEST_Z = 5.0
# Series at a time, so that their days stay in the processor's cache.
_STRIP = 128
# A slope is estimated on a series' first quotes, from a typical stock's slope and variance.
_SLOPE_DAYS, _TYPICAL_DAYS, _TYPICAL_SLOPE, _TYPICAL_VARIANCE = 250, 20, 0.6, 1.7
# The daily size of a series with no forecast, in a panel that has no market yet.
_TYPICAL_SIZE = 0.015


@dataclass(frozen=True)
class Past:
    """Days `start:t` of a strip of the series asked for."""

    strip: slice
    z: Floats  # (days, series)
    scales: Floats  # (1 + days, series): ψ for each day, and for the next
    is_filled: NDArray[np.bool_]  # (days, series)
    states: States  # after day t


def pasts(model: Pooled, start: int, t: int, columns: Ints) -> Iterator[Past]:
    weights = np.ascontiguousarray(model.weights(start, t, 1)[:, :1])
    market = model.market(start, t)
    for first in range(0, len(columns), _STRIP):
        strip = slice(first, first + _STRIP)
        returns = model.read(start, t, columns[strip])
        states = model.states(start, columns[strip])
        base, a = model.trace(states, start, returns, weights)
        scales = np.exp(a)
        scales *= base
        _fill_sizes(scales, returns, market[-1])
        z = np.clip(returns / scales[:-1], -_LARGEST_Z, _LARGEST_Z)
        is_filled = _long_gaps(np.isnan(returns))
        if len(gappy := np.flatnonzero(is_filled.any(axis=0))):
            names = [(*model.history.series[at : at + 1], "")[0] for at in columns[strip][gappy]]
            signs = _signs(names, model.history.dates[start:t].astype(np.int64))
            guesses = _guesses(z[:, gappy], market[1:, MarketDay.move], signs)
            z[:, gappy] = np.where(is_filled[:, gappy], guesses, z[:, gappy])
        z[np.isnan(z)] = 0
        yield Past(strip, z, scales, is_filled, states)


def forecast_scales(model: Pooled, start: int, t: int, columns: Ints) -> Floats:
    """`(1 + days, series)`: ψ for each of the days `start:t`, and for the next."""
    return np.hstack([past.scales for past in pasts(model, start, t, columns)])


def stand_in(distribution: SkewedT, scales: Floats, horizon: int) -> SkewedT:
    """`distribution`, and where it has no forecast, a typical one for these daily scales."""
    zeros, is_blank = np.zeros(len(scales)), np.isnan(distribution.scale)
    typical = SkewedT.of(scales * math.sqrt(horizon), zeros, zeros, zeros)
    return SkewedT(
        np.where(is_blank, typical.scale, distribution.scale),
        np.where(is_blank, typical.tail, distribution.tail),
        np.where(is_blank, typical.skew, distribution.skew),
    )


def _fill_sizes(scales: Floats, returns: Floats, market: Floats) -> None:
    """Before its first forecast a series has that one. With none, it is at least typical."""
    typical = np.exp(market[MarketDay.level]) if market[MarketDay.members] else _TYPICAL_SIZE
    for column in np.flatnonzero(np.isnan(scales[0])):
        if (first := np.count_nonzero(np.isnan(scales[:, column]))) < len(scales):
            scales[:first, column] = scales[first, column]
        else:
            moves = np.abs(returns[np.abs(returns[:, column]) > 0, column])
            scales[:, column] = max(typical, 1.3 * np.median(moves) if len(moves) else 0)


def _long_gaps(is_missing: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The cells with no quote on their day or on the five before it."""
    gaps = is_missing.copy()
    for lag in range(1, STALE_DAYS + 1):
        gaps[lag:] &= is_missing[:-lag]
    return gaps


def _signs(names: list[str], days: Ints) -> Floats:
    keys = np.array([xxhash.xxh3_64_intdigest(name.encode()) for name in names], np.uint64)
    return (mix(keys + days.view(np.uint64)[:, None]) >> np.uint64(63)) * 2.0 - 1


def _guesses(z: Floats, market_moves: Floats, signs: Floats) -> Floats:
    is_used = ~np.isnan(z)
    is_used &= is_used.cumsum(axis=0, dtype=np.int16) <= _SLOPE_DAYS
    z = np.where(is_used, z, 0)
    slope = market_moves @ z + _TYPICAL_DAYS * _TYPICAL_SLOPE
    slope /= market_moves**2 @ is_used + _TYPICAL_DAYS
    variance = np.einsum("ds,ds->s", z, z) + _TYPICAL_DAYS * _TYPICAL_VARIANCE
    variance /= is_used.sum(axis=0) + _TYPICAL_DAYS
    return market_moves[:, None] * slope + signs * np.sqrt(np.maximum(variance - slope**2, 0))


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

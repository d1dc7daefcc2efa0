"""Forward filtering and backward sampling of one chain's states, 16 series at a time.

    S_t = λ S_{t-1} + y_t        x_T ~ Ga((ν+κ)/2, κ S_T/2)
    x_{t-1} = λ x_t + z,         z = G / (κ S_{t-1}/2),  G ~ Ga(κ/2, 1)

The gap z/x_t is kept as drawn: recovered from the states, x_{t-1}/x_t − λ, it would cancel to
nothing where κ is small.
"""

from typing import NamedTuple

import numpy as np

from panelvol.models.windle_carvalho.kernels.gibbs_variates import OVERRUN, Stream, fill_gamma
from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import inlined, internal
from panelvol.numerics.lanes import WIDTH, Lanes, load, splat, split, store, total, where
from panelvol.numerics.special import LOG_2, clip, log
from panelvol.smcmc.fixed_sums import aligned_zeros


class Block(NamedTuple):
    """A block's data, and one chain's latest states. Series lie in strips of 16."""

    y: Floats  # (strips, days, lanes); 0 where there is no scored observation
    warm: Floats  # (strips, warmup, lanes); 1 for a series with no scored observation
    active: Floats  # (strips, lanes): 1 for a series with a scored observation, or else 0
    widths: Ints  # (strips,): the lanes in use
    observations: int
    series: int  # the active ones
    gaps: Floats  # as y, but flat: x_{t-1}/x_t − λ, and 0 where y is
    first: Floats  # (strips, lanes): x at the end of the warm-up
    decayed: Floats  # (days, lanes): S before each day
    gammas: Floats
    lanes: Floats


class Totals(NamedTuple):
    """What the density of θ needs of the states, apart from the gaps and the first states."""

    fit: float  # Σ log(x y) − x y
    growth: float  # Σ log(x_t/x_{t-1})
    smallest_gap: float


def lay_out(y: Floats, warm: Floats) -> Block:
    """From `y: (days, series)` and the observations that came before, `warm: (warmup, series)`."""
    active, strips = np.count_nonzero(y, axis=0) > 0, _strips(y)
    return Block(
        strips,
        _strips(np.where(active, warm, 1.0), padding=1.0),
        _strips(active[np.newaxis].astype(np.float64))[:, 0],
        np.minimum(y.shape[1] - WIDTH * np.arange(len(strips)), WIDTH),
        int(np.count_nonzero(y)),
        int(active.sum()),
        aligned_zeros((strips.size + -strips.size % (2 * WIDTH),)),
        np.ones((len(strips), WIDTH)),
        aligned_zeros(strips.shape[1:]),
        np.ones(len(y) * WIDTH + OVERRUN),
        np.ones(WIDTH + OVERRUN),
    )


def _strips(values: Floats, padding: float = 0.0) -> Floats:
    padded = np.pad(values, [(0, 0), (0, -values.shape[1] % WIDTH)], constant_values=padding)
    strips = aligned_zeros((padded.shape[1] // WIDTH, len(values), WIDTH))
    strips[:] = padded.reshape(len(values), -1, WIDTH).swapaxes(0, 1)
    return strips


@inlined
def warmed_up(warm: Floats, strip: int, lam: float) -> Lanes:
    """S at the end of the warm-up, from its start at mean(y)/(1 − λ)."""
    warmup = warm.shape[1]
    decayed = summed = splat(0.0)
    for day in range(strip * warmup, (strip + 1) * warmup):
        y = load(warm, day * WIDTH)
        decayed = lam * decayed + y
        summed += y
    return decayed + summed * (lam**warmup / (warmup * (1 - lam)))


@internal
def draw_states(
    block: Block, kappa: float, nu: float, lam: float, kept: Floats, stream: Stream
) -> Totals:
    """Draw every state given θ. The first days' G come from `kept: (days, series)`."""
    days = block.y.shape[1]
    fit = growth = splat(0.0)
    smallest = splat(np.inf)
    for strip, width in enumerate(block.widths):
        for day in range(len(kept)):
            for lane in range(width):
                block.gammas[day * width + lane] = kept[day, strip * WIDTH + lane]
        fill_gamma(block.gammas, len(kept) * width, days * width, kappa / 2, stream)
        fill_gamma(block.lanes, 0, WIDTH, (nu + kappa) / 2, stream)
        last = load(block.lanes, 0) / _filter(block, strip, lam, kappa / 2)
        first, strip_fit, smallest = _smooth(block, strip, lam, last, smallest)
        store(block.first, strip * WIDTH, first)
        fit += strip_fit
        growth += log(last) - log(first)
    store(block.lanes, 0, smallest)
    smallest_gap = block.lanes[:WIDTH].min()
    return Totals(total(fit), total(growth), smallest_gap)


@inlined
def _filter(block: Block, strip: int, lam: float, half_kappa: float) -> Lanes:
    """Fill `decayed` with the rates κS/2, and give the last."""
    ys, decayed, days = block.y, block.decayed, block.y.shape[1]
    rate = half_kappa * warmed_up(block.warm, strip, lam)
    for day in range(days):
        store(decayed, day * WIDTH, rate)
        y = load(ys, (strip * days + day) * WIDTH)
        rate = where(y > 0.0, lam * rate + half_kappa * y, rate)
    return rate


@inlined
def _smooth(
    block: Block, strip: int, lam: float, x: Lanes, smallest: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Step back from the last state x. Gives the first state, the fit and the smallest gap."""
    ys, decayed, gammas, gaps = block.y, block.decayed, block.gammas, block.gaps
    days, width = ys.shape[1], block.widths[strip]
    product, exponents, summed = splat(1.0), splat(0.0), splat(0.0)
    for day in range(days - 1, -1, -1):
        at = (strip * days + day) * WIDTH
        y = load(ys, at)
        seen = y > 0.0
        z = load(gammas, day * width) / load(decayed, day * WIDTH)
        gap = clip(z / x, 1e-150, 1e150)
        store(gaps, at, where(seen, gap, 0.0))
        smallest = where(seen & (gap < smallest), gap, smallest)
        summed += x * y
        product, exponent = split(where(seen, product * (x * y), product))
        exponents += exponent
        x = where(seen, lam * x + z, x)
    return x, log(product) + LOG_2 * exponents - summed, smallest


@internal
def log_gaps(block: Block, shift: float) -> float:
    """Σ log(gap + shift). Terms are multiplied, with the exponent carried apart."""
    gaps = block.gaps
    product, exponents = splat(1.0), splat(0.0)
    for at in range(0, gaps.size, 2 * WIDTH):
        one, other = load(gaps, at), load(gaps, at + WIDTH)
        both = where(one > 0.0, one + shift, 1.0) * where(other > 0.0, other + shift, 1.0)
        product, exponent = split(product * both)
        exponents += exponent
    return total(log(product) + LOG_2 * exponents)


@internal
def first_state_sums(block: Block, lam: float) -> tuple[float, float]:
    """Σ log(S x) and Σ S x, at the end of each series' warm-up."""
    logs = summed = splat(0.0)
    for strip in range(len(block.widths)):
        active = load(block.active, strip * WIDTH)
        scaled = warmed_up(block.warm, strip, lam) * load(block.first, strip * WIDTH)
        logs += active * log(scaled)
        summed += active * scaled
    return total(logs), total(summed)

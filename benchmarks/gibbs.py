"""One Gibbs sweep of a 40 × 1,000 block, compiled and in vectorised NumPy.

NumPy gets its fastest generator, SciPy's compiled filter for both recursions, and no missing days
to mask. It also makes one Metropolis step where the compiled sweep makes 15, three of them on λ.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.signal import lfilter

from panelvol.models.windle_carvalho.kernels.gibbs_chains import GibbsChains, run_chains
from panelvol.models.windle_carvalho.kernels.gibbs_states import lay_out
from panelvol.models.windle_carvalho.kernels.gibbs_variates import open_stream
from panelvol.models.windle_carvalho.parameters import to_natural, to_sampling
from panelvol.models.windle_carvalho.sampling.metropolis import Schedule
from panelvol.models.windle_carvalho.simulation import PAPER_MARKET, Market
from panelvol.numerics.arrays import Floats

SERIES, DAYS, WARMUP = 40, 1000, 40
SWEEPS, REPEATS = 100, 15


def numpy_sweep(
    y: Floats, warm: Floats, theta: Floats, step: float, rng: np.random.Generator
) -> Floats:
    """The states given θ, then θ, on the sampling scale. Arrays are `(series, days)`."""
    kappa, nu, lam = to_natural(theta)
    start = _warmed_up(warm, lam)
    decayed = lfilter([1], [1, -lam], np.column_stack([start, y]))
    z = rng.standard_gamma(kappa / 2, decayed.shape)
    z[:, -1] = rng.standard_gamma((nu + kappa) / 2, len(z))
    z /= decayed
    z *= 2 / kappa
    x = lfilter([1], [1, -lam], z[:, ::-1])[:, ::-1]
    gaps, fitted = z[:, :-1] / x[:, 1:], x[:, 1:] * y
    fit, growth = np.log(fitted).sum() - fitted.sum(), np.log(x[:, -1] / x[:, 0]).sum()

    def log_density(point: Floats) -> float:
        k, n, new = to_natural(point)
        a, b, first = n / 2, k / 2, k / 2 * _warmed_up(warm, new) * x[:, 0]
        if n <= k - 1 or gaps.min() + (lam - new) <= 0:
            return -math.inf
        both = math.lgamma(a + b)
        each = b * math.log(b) - 2 * math.lgamma(b) - math.lgamma(a) + both + a * math.log(new)
        days = b * fit + (a + b) * growth + (b - 1) * np.log(gaps + (lam - new)).sum()
        prior = math.log(k * n) / 2 - a - b + math.log(new * (1 - new))
        return y.size * each + days + ((a + b) * np.log(first) - first - both).sum() + prior

    proposed = theta + step * rng.standard_normal(3)
    return proposed if log_density(proposed) - log_density(theta) > -rng.exponential() else theta


def _warmed_up(warm: Floats, lam: float) -> Floats:
    powers = lam ** np.arange(warm.shape[1], -1, -1)
    return warm @ powers[1:] + powers[0] * warm.mean(axis=1) / (1 - lam)


def _samplers(market: Market) -> tuple[Callable[[], object], Callable[[], object]]:
    """Each runs `SWEEPS` sweeps of one chain, from the true θ."""
    values = replace(market, series=SERIES, days=WARMUP + DAYS).observe(0, "variances").values
    truth = to_sampling([market.kappa, market.nu, market.lam])
    block, stream = lay_out(values[WARMUP:], values[:WARMUP]), open_stream(np.uint64(0))
    chains = GibbsChains(truth[:, None].copy(), np.full((1, 4), 1e-3), np.empty((1, DAYS, SERIES)))
    schedule, none = Schedule(0.5, SWEEPS, SWEEPS, 1), np.empty((1, 0, 3), np.float32)
    y, warm = values[WARMUP:].T.copy(), values[:WARMUP].T.copy()
    rng = np.random.Generator(np.random.SFC64(0))

    def ours() -> object:
        return run_chains(block, chains, 0, 1.0, schedule, stream, none)

    def theirs() -> object:
        theta = truth
        for _ in range(SWEEPS):
            theta = numpy_sweep(y, warm, theta, 1e-3, rng)
        return theta

    # Compilation, and the steps' tuning, stay off the clock.
    for _ in range(3):
        ours()
    return ours, theirs


def _seconds(run: Callable[[], object]) -> float:
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def measure() -> list[dict[str, Any]]:
    rows = []
    for market, which in [(PAPER_MARKET, ""), (Market(), ", at κ = 1")]:
        samplers = _samplers(market)
        seconds = [[_seconds(sampler) for sampler in samplers] for _ in range(REPEATS)]
        ours, theirs = 1000 * np.median(seconds, axis=0) / SWEEPS
        rows.append(
            {
                "work": f"One `gibbs` sweep of a 40 × 1,000 block{which}",
                "baseline": "Vectorised NumPy",
                "target": "3× faster",
                "ours": float(ours),
                "theirs": float(theirs),
                "unit": "ms",
            }
        )
    return rows


if __name__ == "__main__":
    for row in measure():
        print("{work}: {ours:.3f} {unit}, NumPy {theirs:.3f} {unit}".format(**row))

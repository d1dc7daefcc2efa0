"""The forecasts that `forecast` would have given on each of many past days."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from panelvol.markets.ticks import Ticks
from panelvol.models.windle_carvalho.forecasts.estimate import Estimate
from panelvol.models.windle_carvalho.forecasts.horizon import UnitRisk, simulated
from panelvol.models.windle_carvalho.forecasts.predictive import Predictive
from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import compiled
from panelvol.smcmc.results import Sampled

# Longer horizons are simulated, so they keep θ until the days have grown by this factor.
_GROWTH, _PATHS = 1.25, 20_000


class OneDay(Predictive):
    def losses(self, alpha: float) -> tuple[Floats, Floats]:
        return self.value_at_risk(alpha), self.expected_shortfall(alpha)


@dataclass(frozen=True)
class ManyDays:
    scale: Floats
    unit_risk: Callable[[float], UnitRisk]

    def losses(self, alpha: float) -> tuple[Floats, Floats]:
        unit = self.unit_risk(alpha)
        return self.scale * unit.value_at_risk, self.scale * unit.expected_shortfall


class PaperForecaster:
    def __init__(self, view: Sampled) -> None:
        history = view.feed.history
        self._view = view
        self._ticks = Ticks.of(history.observations(0, view.t).values, history.kind)
        self._y = self._ticks.values ** (2 if history.kind == "returns" else 1)
        spans = list(self._ticks.spans())
        self._largest = np.concatenate([np.fmax.accumulate(self._y[span]) for span in spans])
        self._first_means = np.array([self._y[span][: history.warmup].mean() for span in spans])

    def next_day(self, origins: range) -> Iterator[OneDay]:
        for t in origins:
            estimate = Estimate.at(self._view, t)
            yield OneDay(self._scale(estimate, t), estimate.kappa, estimate.nu)

    def ahead(self, origins: range, horizon: int) -> Iterator[ManyDays]:
        estimate = None
        for t in origins:
            if estimate is None or t >= _GROWTH * estimate.t:
                estimate = Estimate.at(self._view, t)
                theta = estimate.kappa, estimate.nu, estimate.lam
                simulate = functools.partial(
                    simulated, *theta, horizon=horizon, paths=_PATHS, seed=t
                )
                unit_risk = functools.cache(simulate)
            yield ManyDays(self._scale(estimate, t), unit_risk)

    def _scale(self, estimate: Estimate, t: int) -> Floats:
        places = self._ticks.starts, self._ticks.next_after(t)
        sums = _sums(self._y, self._largest, self._first_means, *places, estimate.lam)
        is_ready = self._ticks.seen[t] >= self._view.feed.history.warmup
        return estimate.predict(np.where(is_ready, sums, np.nan)).scale


@compiled
def _sums(
    y: Floats, largest: Floats, first_means: Floats, starts: Ints, stops: Ints, lam: float
) -> Floats:
    """Each series' S. λ changes daily, so S is summed afresh, backwards, until the rest is nothing.

    `largest` holds the series' running maximum of y.
    """
    sums = np.empty(len(stops))
    for series in range(len(stops)):
        total, weight = 0.0, 1.0
        for place in range(stops[series] - 1, starts[series] - 1, -1):
            if weight * largest[place] < 1e-14 * (1 - lam) * total:
                break
            total += weight * y[place]
            weight *= lam
        else:
            total += weight * first_means[series] / (1 - lam)
        sums[series] = total
    return sums

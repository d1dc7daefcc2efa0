"""`Gjr.start` and `Gjr.step`, compiled, with a value of θ in each lane."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln

from panelvol.numerics.arrays import Floats, Ints, frozen
from panelvol.numerics.jit import compiled
from panelvol.numerics.lanes import WIDTH, load, splat, store
from panelvol.numerics.special import log
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.filtering import Running, widened
from panelvol.smcmc.parameters import Theta


class GjrFilter(Running):
    def __init__(self, model: Any, theta: Theta, warmup: int) -> None:
        super().__init__(model, theta, warmup)
        self.move_to(theta)
        self._variances, self._levels = np.zeros((0, self._fields.shape[2])), np.zeros(0)

    def states(self) -> list[Floats]:
        return [self._variances.T[: self._points]]

    def move_to(self, theta: Theta) -> None:
        nu = theta.nu.clip(2 + 1e-12)
        constant = np.where(theta.nu > 2, -betaln(nu / 2, 0.5), -np.inf)
        fields = np.broadcast_arrays(theta.persistence, theta.news, theta.downside, nu, constant)
        # (series or 1, fields, points, to whole vectors)
        padding = (0, 0), (0, 0), (0, -self._points % WIDTH)
        self._fields = np.ascontiguousarray(
            np.pad(np.transpose(fields, (2, 0, 1)), padding, "edge")
        )

    def _fill(
        self, densities: Floats, cells: Cells, observed: NDArray[np.bool_], rank: Ints
    ) -> None:
        self._variances = widened(self._variances, observed.shape[1], axis=0)
        self._levels = widened(self._levels, observed.shape[1], axis=0)
        y, rank = frozen(cells.lead), frozen(rank)
        _advance(y, rank, self._warmup, self._fields, self._variances, self._levels, densities)


@compiled
def _advance(
    y: Floats,
    rank: Ints,
    warmup: int,
    fields: Floats,
    variances: Floats,
    levels: Floats,
    densities: Floats,
) -> None:
    width, points = variances.shape[1], densities.shape[2]
    found = np.empty(width)
    for period in range(len(y)):
        for series in range(y.shape[1]):
            value = y[period, series]
            if np.isnan(value):
                continue
            square = value * value
            level = levels[series] + (square - levels[series]) / rank[period, series]
            levels[series], own = level, min(series, len(fields) - 1) * fields[0].size
            if rank[period, series] <= warmup:
                for at in range(0, width, WIDTH):
                    store(variances, series * width + at, splat(level))
                continue
            for at in range(0, width, WIDTH):
                persistence, news = load(fields, own + at), load(fields, own + width + at)
                downside = load(fields, own + 2 * width + at)
                nu = load(fields, own + 3 * width + at)
                variance = load(variances, series * width + at)
                spread = (nu - 2.0) * variance
                density = nu * 0.5 * log(spread) - (nu + 1.0) * 0.5 * log(spread + square)
                store(found, at, density + load(fields, own + 4 * width + at))
                shock = (downside if value < 0 else 1.0 - downside) * (2 * square)
                recent = variance + news * (shock - variance)
                store(variances, series * width + at, level + persistence * (recent - level))
            for point in range(points):
                densities[period, series, point] = found[point]

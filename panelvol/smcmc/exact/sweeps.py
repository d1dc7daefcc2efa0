"""The whole panel's log likelihood, added up from the workers' strips of series.

A strip is a fixed run of series, and sums over strips are exact. So nothing depends on how many
workers there are, or on where a sweep paused.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import compiled
from panelvol.panel.view import Feed
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.filtering import DENSITIES_AT_ONCE, MOST_AT_ONCE, Refinement, Running, widened
from panelvol.smcmc.inference import Inference
from panelvol.smcmc.sampling.laplace import LogDensity
from panelvol.smcmc.worker import Pool, Worker, dealt

# Wide enough that a call of a model's method is mostly arithmetic.
STRIP = 120
# With fewer numbers in one such call, a second thread would only wait for the first.
_FEWEST_AT_ONCE = 4000
_CELLS_PER_CALL = 4_000_000
# An estimate takes one series in so many, and so many points in a task. It needs so many series,
# and is made only to spare so much work.
_THINNING, _THINNED_POINTS, _FEWEST_THINNED, _THINNED_WORK = 16, 300, 6, 30_000_000
# Filters that would take more are not kept, and a new period then filters the history again.
KEPT_BYTES = 2**31
# Multiples of this add up with no rounding, to a total of 5e8.
_UNIT = 2.0**-24

# The columns of `Swept.daily`: the period's log likelihood at the first point, and its scored
# values; then, so far, the series that have one, and the sum of their counts squared. Three blocks
# follow, each with a column for every probe: the period's score, and so far the sums over series
# of score², and of score × count. Last come the filter's strains.
LIKELIHOOD, COUNT, SERIES, COUNT_SQUARES, SCORES = range(5)


@dataclass(frozen=True)
class Sweep:
    points: Floats
    # The periods after which the totals are wanted, in order.
    stops: Ints
    # The last period whose values may shape the model's quadrature, and how that is refined.
    anchor: int
    refinement: Refinement
    # So many points after the first lie a small step from it, and give the scores.
    probes: int = 0
    # Where the workers keep the filters, and the token under which they do.
    slot: str = ""
    token: str = ""
    # With the token of an earlier sweep, this one goes on from the period `start`.
    resumes: str = ""
    start: int = 0


class Swept(NamedTuple):
    totals: Floats  # (stops, points)
    daily: Floats  # (periods from the start, columns), if there are probes


class OverBudget(Exception):
    pass


class _Tile(NamedTuple):
    strip: int
    cells: Cells
    points: range
    is_new: bool  # whether the strip has nothing before the sweep's start


class Likelihood:
    """Of a feed, at any period. `counts` has each period's scored values."""

    def __init__(self, inference: Inference, feed: Feed, pool: Pool, counts: Ints) -> None:
        self.inference, self.feed, self.pool, self.counts = inference, feed, pool, counts
        self.observations = np.append(0, counts.cumsum())
        # The sweeps that would take the work past this raise `OverBudget`.
        self.budget = np.inf

    def cells(self, start: int, stop: int, first: int, last: int) -> Cells:
        """Of those series from `first` to `last` that are known by `stop`."""
        columns = np.arange(first, min(last, self.feed.history.series_at(stop)))
        return self.inference.cells(self.feed.history, start, stop, columns)

    def strips(self, t: int) -> Iterator[Cells]:
        for first in range(0, self.feed.history.series_at(t), STRIP):
            yield self.cells(0, t, first, first + STRIP)

    def at(self, t: int, refinement: Refinement, points: Floats) -> Floats:
        return self.sweep(Sweep(points, np.array([t]), t, refinement)).totals[0]

    def thinned(self, points: int, t: int, refinement: Refinement) -> LogDensity | None:
        """An estimate of `at` from a few of the series, or None if so many points cost little."""
        columns = np.arange(0, self.feed.history.series_at(t), _THINNING)
        if len(columns) < _FEWEST_THINNED or self.work_of(points, 0, t, refinement) < _THINNED_WORK:
            return None
        cells = self.inference.cells(self.feed.history, 0, t, columns)
        if not (values := cells.scored(self.feed.settings.warmup)):
            return None

        def estimate(points: Floats) -> Floats:
            parts = np.array_split(points, -(-len(points) // _THINNED_POINTS))
            tasks = [partial(_log_likelihood, cells, refinement, each) for each in parts]
            found = np.concatenate(dealt(self.pool, self.feed.settings, tasks))
            return np.asarray(found * self.observations[t] / values)

        return estimate

    def work_of(self, points: int, start: int, stop: int, refinement: Refinement) -> float:
        cells = (stop - start) * self.feed.history.series_at(stop)
        return points * cells * self.inference.cost(refinement)

    def sweep(self, sweep: Sweep) -> Swept:
        self.budget -= self.work_of(
            len(sweep.points), sweep.start, sweep.stops[-1], sweep.refinement
        )
        if self.budget < 0:
            raise OverBudget
        history, stop, size = self.feed.history, int(sweep.stops[-1]), self.pool.size()
        series, begun = history.series_at(stop), -(-history.series_at(sweep.start) // STRIP)
        strips, width = -(-series // STRIP), min(series, STRIP)
        if self.inference.filter_memory(len(sweep.points), series, sweep.refinement) > KEPT_BYTES:
            sweep = replace(sweep, slot="")
        # With fewer strips than workers, the points are shared out too.
        load = len(sweep.points) * self.inference.load(width, sweep.refinement)
        parts = max(min(size // strips, load // _FEWEST_AT_ONCE), -(-load // MOST_AT_ONCE), 1)
        length = max(-(-len(sweep.points) // parts), sweep.probes + 1)
        is_light = load < _FEWEST_AT_ONCE or (stop - sweep.start) * strips * load < 1_000_000
        totals, daily = np.zeros((len(sweep.stops), len(sweep.points))), np.zeros(1)
        together = max(_CELLS_PER_CALL // ((stop - sweep.start) * STRIP), size)
        for low in range(0, strips, together):
            tiles: list[list[_Tile]] = [[] for _ in range(size)]
            cells = self.cells(sweep.start, stop, low * STRIP, (low + together) * STRIP)
            for strip in range(low, min(low + together, strips)):
                own = cells.select(series=slice((strip - low) * STRIP, (strip - low + 1) * STRIP))
                for part, first in enumerate(range(0, len(sweep.points), length)):
                    points = range(first, min(first + length, len(sweep.points)))
                    owner = (strip + part * strips * (strips < size)) % size
                    tiles[owner].append(_Tile(strip, own, points, strip >= begun))
            tasks = [[partial(_sweep, sweep, each)] if each else [] for each in tiles]
            done = [
                one for each in self.pool.work(self.feed.settings, tasks, is_light) for one in each
            ]
            if any(each is None for each in done):
                whole = self.sweep(replace(sweep, resumes="", start=0))
                return Swept(whole.totals, whole.daily[sweep.start :])
            with np.errstate(invalid="ignore"):
                totals = totals + sum(each.totals for each in done)
                daily = daily + sum(each.daily for each in done)
        return Swept(totals, daily)


def _log_likelihood(cells: Cells, refinement: Refinement, points: Floats, worker: Worker) -> Floats:
    return worker.inference.log_likelihood([cells], worker.settings.warmup, refinement, points)


def _sweep(sweep: Sweep, tiles: list[_Tile], worker: Worker) -> Swept | None:
    """None if the worker lacks a filter that was to be resumed."""
    held = worker.kept.get(sweep.slot, {})
    kept = {key: each for key, each in held.items() if key[0] in (sweep.resumes, sweep.token)}
    if sweep.slot:
        worker.kept[sweep.slot] = kept
    totals, daily = np.zeros((len(sweep.stops), len(sweep.points))), np.zeros(1)
    for strip, cells, points, is_new in tiles:
        if not (tally := kept.pop((sweep.resumes, strip, points), None)):
            if not is_new:
                return None
            ahead = cells.select(slice(max(sweep.anchor - cells.first, 0)))
            running = worker.inference.running(
                sweep.points[points],
                worker.settings.warmup,
                sweep.refinement,
                ahead,
                sweep.points[0],
            )
            tally = _Tally(running, len(points), 0 if points.start else sweep.probes)
        found = tally.advance(cells, sweep.stops)
        with np.errstate(all="ignore"):
            totals[:, points.start : points.stop] += np.rint(found.totals / _UNIT) * _UNIT
            if sweep.probes and not points.start:
                daily = daily + np.rint(found.daily / _UNIT) * _UNIT
        if sweep.slot:
            kept[sweep.token, strip, points] = tally
    return Swept(totals, daily)


class _Tally:
    """A filter of one strip, with its sums so far."""

    def __init__(self, running: Running, points: int, probes: int) -> None:
        self._running, self._total = running, np.zeros(points)
        # By series: its count, and then its scores.
        self._by_series = np.zeros((0, 1 + probes))

    def advance(self, cells: Cells, stops: Ints) -> Swept:
        series, points, probes = len(cells.names), len(self._total), self._by_series.shape[1] - 1
        self._by_series = widened(self._by_series, series, axis=0)
        totals, rows = [], []
        for part in cells.pieces(DENSITIES_AT_ONCE // points):
            densities, scored = self._running.advance(part), self._running.is_scored
            sums, daily = np.empty((len(part), points)), np.zeros((len(part), SCORES + 3 * probes))
            _add(densities, scored, self._total, self._by_series, sums, daily)
            wanted = slice(*stops.searchsorted([part.first, part.first + len(part)], "right"))
            totals.append(sums[stops[wanted] - part.first - 1])
            if probes:
                rows.append(np.hstack([daily, self._running.strains.sum(axis=1)]))
        return Swept(np.vstack(totals), np.vstack(rows) if rows else np.zeros(1))


# The distance of a probe from the first point, in posterior sd.
PROBE_STEP = 2.0**-7


@compiled
def _add(
    densities: Floats,
    is_scored: NDArray[np.bool_],
    total: Floats,
    by_series: Floats,
    sums: Floats,
    daily: Floats,
) -> None:
    """One value after another, so that the sums do not depend on how the periods are cut."""
    periods, series, points = densities.shape
    probes = by_series.shape[1] - 1
    for period in range(periods):
        row = daily[period]
        for column in range(series):
            own = by_series[column]
            if is_scored[period, column]:
                cell = densities[period, column]
                for point in range(points):
                    total[point] += cell[point]
                row[LIKELIHOOD] += cell[0]
                row[COUNT] += 1
                own[0] += 1
                for probe in range(probes):
                    score = (cell[1 + probe] - cell[0]) / PROBE_STEP
                    own[1 + probe] += score
                    row[SCORES + probe] += score
            row[SERIES] += own[0] > 0
            row[COUNT_SQUARES] += own[0] * own[0]
            for probe in range(probes):
                row[SCORES + probes + probe] += own[1 + probe] * own[1 + probe]
                row[SCORES + 2 * probes + probe] += own[1 + probe] * own[0]
        for point in range(points):
            sums[period, point] = total[point]

"""Each value against its forecast from the period before, and each series' log likelihood."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp

from panelvol.errors import LimitError
from panelvol.models.answers.ensemble import Asked, Ensemble, power_of_two, signed_roots
from panelvol.models.answers.walks import can_draw, is_stateless, walks
from panelvol.models.queries import LogLikelihoodQuery, ResidualsQuery
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.filtering import DENSITIES_AT_ONCE, MOST_AT_ONCE, Refinement, Running
from panelvol.smcmc.parameters import Theta
from panelvol.smcmc.results import Sampled
from panelvol.smcmc.worker import Worker
from panelvol.tables.table import Table

# Simulated values in all, and the most for one PIT.
_USUAL_VALUES, _MOST_PATHS = 8_000_000, 4096
_MOST_ROWS, _MOST_LIKELIHOODS = 5_000_000, 50_000_000
_STRIP = 64
# With up to so many values, a series' effects are drawn anew from the past of each. With more, one
# value says too little of them to move its own PIT.
_SHORT_SERIES = 20


def residuals_table(view: Sampled, query: ResidualsQuery) -> Table:
    asked, history = Asked.of(view, query), view.feed.history
    columns, start = asked.columns(query.series), max(asked.t - (query.periods or asked.t), 0)
    if query.sample:
        columns = columns[:: max(len(columns) * (asked.t - start) // query.sample, 1)]
    if (cells := len(columns) * (asked.t - start)) > _MOST_ROWS:
        raise LimitError(
            f"the residuals have up to {cells:,} rows, and the limit is {_MOST_ROWS:,}; ask for "
            "fewer series or periods",
            field="periods",
        )
    ensemble = asked.ensemble(asked.affordable_points(asked.t * len(columns)), query.seed)
    paths = power_of_two(_USUAL_VALUES // max(cells, 1), len(ensemble.points), _MOST_PATHS)
    paths *= query.pit and can_draw(asked.inference.model)
    values = history.read(start, asked.t, columns)
    tasks: list[Any] = [
        partial(
            _scored, ensemble, asked.cells(columns[s]), s, values[:, s], paths, asked.is_squared
        )
        for s in asked.strips(ensemble, len(columns))
    ]
    found = np.concatenate([np.zeros((3, len(values), 0)), *asked.done(tasks)], axis=2)
    series, periods = np.nonzero(~np.isnan(found[0].T))
    rows: dict[str, Any] = {
        "series": asked.names(columns)[series],
        "time": history.labels(start + periods),
        "value": values[periods, series],
    }
    rows |= zip(("log_density", "log_score", "pit"), found[:, periods, series], strict=True)
    warnings = [
        f"there is no PIT, as the model {asked.inference.name} cannot simulate a value; give it a "
        "method draw(self, theta, state, rng)"
    ] * (query.pit and not paths)
    simulation = {"paths": paths, "draws": len(ensemble.points), "seed": query.seed}
    return Table("residuals", rows, asked.facts(warnings, simulation=simulation))


def _scored(
    ensemble: Ensemble,
    cells: Cells,
    strip: slice,
    values: Floats,
    paths: int,
    is_squared: bool,
    worker: Worker,
) -> Floats:
    """The log density, log score and PIT of `values`, which are the last periods of `cells`."""
    start, pits = len(cells) - len(values), np.full(values.shape, np.nan)
    scores = _log_scores(ensemble, cells, start, worker)
    scores += np.log(abs(np.where(values, values, 1))) if is_squared else 0
    picks, rng = np.arange(paths) % len(ensemble.points), ensemble.rng(strip.start)
    before = _before_each(ensemble, cells, start, strip.start, worker) if paths else ()
    for row, (theta, running) in enumerate(before):
        scored = np.flatnonzero(~np.isnan(scores[0, row] + values[row]))
        for walk in walks(running, theta, picks, scored, rng):
            drawn, value = walk.draw(cells, start + row)[0], values[row, walk.columns, np.newaxis]
            drawn = signed_roots(drawn, rng) if is_squared else drawn
            below, level = (drawn < value).sum(axis=1), (drawn == value).sum(axis=1)
            pits[row, walk.columns] = (below + rng.random(len(below)) * (level + 1)) / (paths + 1)
    return np.array([*scores, pits])


def _log_scores(ensemble: Ensemble, cells: Cells, start: int, worker: Worker) -> Floats:
    """`(2, periods from start, series)`. A series' effects are known only from its past."""
    points, past = ensemble.points, cells.select(slice(start))
    running = worker.inference.running(
        points, worker.settings.warmup, ensemble.refinement, past, points[0]
    )
    ensemble.advance(running, past)
    found = np.full((2, len(cells) - start, len(cells.names)), np.nan)
    for part in ensemble.pieces(cells.select(slice(start, None))):
        densities = running.advance(part)
        # A model gives 0 to a value on which it only conditions.
        periods, series = np.nonzero(running.is_scored & (abs(densities) > 1e-12).any(axis=2))
        densities = densities[periods, series]
        with np.errstate(invalid="ignore"):
            mean = logsumexp(densities, axis=1) - np.log(len(points))
            score = mean - densities.var(axis=1, ddof=1)
        found[:, part.first - start + periods, series] = mean, np.fmax(score, -np.inf)
    return found


def _before_each(
    ensemble: Ensemble, cells: Cells, start: int, strip: int, worker: Worker
) -> Iterator[tuple[Theta, Running]]:
    """θ and the filter before each period from `start` on."""
    model = worker.inference.model
    is_short = model.varying and cells.is_observed.sum() <= _SHORT_SERIES * len(cells.names)
    for period in range(start, len(cells)):
        past = cells.select(slice(period))
        if period == start or is_short:
            theta, running = ensemble.started(worker, past if is_short else cells, strip)
        else:
            past = cells.select(slice(period - 1, period))
        if not is_stateless(model):
            ensemble.advance(running, past)
        yield theta, running


def log_likelihood_table(view: Sampled, query: LogLikelihoodQuery) -> Table:
    asked = Asked.of(view, query)
    draws, scored_at = asked.draws(), view.feed.history.scored_at
    columns = np.flatnonzero((scored_at > 0) & (scored_at <= asked.t))
    if len(columns) * len(draws) > _MOST_LIKELIHOODS:
        raise LimitError(
            f"the log likelihood is given for up to {_MOST_LIKELIHOODS // len(draws):,} series; "
            "compare larger panels by panelvol.compare"
        )
    # Resampled draws repeat.
    points, places = np.unique(draws, axis=0, return_inverse=True)
    tasks: list[Any] = [
        partial(_by_series, points, asked.refinement, asked.cells(columns[first : first + _STRIP]))
        for first in range(0, len(columns), _STRIP)
    ]
    found = np.vstack([np.zeros((0, len(points))), *asked.done(tasks)])
    if asked.is_squared:
        is_scored = np.arange(1, asked.t + 1)[:, np.newaxis] >= scored_at[columns]
        found += np.nansum(np.log(asked.cells(columns).lead) * is_scored, 0)[:, np.newaxis] / 2
    by_draw = dict(zip(map(str, range(len(draws))), found.T[places.ravel()], strict=True))
    return Table("log_likelihood", {"series": asked.names(columns), **by_draw}, asked.facts([]))


def _by_series(points: Floats, refinement: Refinement, cells: Cells, worker: Worker) -> Floats:
    """`(series, points)`, with any parameters of a series' own integrated out."""
    inference, found = worker.inference, []
    step = max(MOST_AT_ONCE // inference.load(len(cells.names), refinement), 1)
    for some in np.split(points, range(step, len(points), step)):
        running = inference.running(some, worker.settings.warmup, refinement, cells)
        parts = cells.pieces(DENSITIES_AT_ONCE // len(some))
        found.append(sum(running.advance(part).sum(axis=0) for part in parts))
    return np.hstack(found)

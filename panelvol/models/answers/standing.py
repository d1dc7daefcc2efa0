"""The filters at t, from which a forecast sets out.

A small panel, or one with effects, is filtered afresh at today's draws of θ. For a large one
the workers keep filters running at the draws of a recent period, the *anchor*, so that a forecast
costs the same at any t.

Its paths take those draws moved to today's mean. The states differ from those at today's draws by
as little as θ has moved, which so many values keep far below the Monte Carlo error.
"""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from panelvol.models.answers.ensemble import FEWEST_POINTS, Asked, Ensemble
from panelvol.models.answers.walks import is_stateless
from panelvol.numerics.arrays import Floats, Ints
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.filter_inference import FilterInference
from panelvol.smcmc.filtering import Running
from panelvol.smcmc.parameters import Theta
from panelvol.smcmc.worker import Worker

_LARGE_PANEL = 50_000
# Where no placement of nodes sets the anchor, it moves when the values have grown by this factor.
_GROWTH = 1.1
_SLOT = "forecasts"

# Of θ, the filter, and the strip's random numbers.
Onward = Callable[[Theta, Running, np.random.Generator], Any]


@dataclass
class _Kept:
    """By what token the workers know an anchor's filters, and how far they have got."""

    ensemble: Ensemble
    mean: Floats
    token: str
    days: int = 0


def from_the_filters(
    asked: Asked, columns: Ints, most_points: int, seed: int, plan: Callable[[slice, int], Onward]
) -> list[Any]:
    """What `plan(strip, points)` gives on a worker, for each strip of `columns`, which rise."""
    model = asked.inference.model
    needs_history = bool(model.varying) or not is_stateless(model)
    is_whole = len(columns) == asked.view.feed.history.series_at(asked.t)
    if needs_history and not model.varying and is_whole and (anchor := _anchor(asked)):
        return _from_the_anchor(asked, anchor, columns, seed, plan)
    count = asked.affordable_points(asked.t * len(columns) * needs_history)
    ensemble = asked.ensemble(min(count, most_points), seed)
    strips, start = asked.strips(ensemble, len(columns)), 0 if needs_history else asked.t
    tasks: list[Any] = [
        partial(_afresh, ensemble, asked.cells(columns[s], start), s, plan(s, len(ensemble.points)))
        for s in strips
    ]
    return asked.done(tasks)


def _afresh(ensemble: Ensemble, cells: Cells, strip: slice, onward: Onward, worker: Worker) -> Any:
    theta, running = ensemble.started(worker, cells, strip.start)
    if not is_stateless(worker.inference.model):
        ensemble.advance(running, cells)
    return onward(theta, running, ensemble.rng(strip.start))


def _anchor(asked: Asked) -> int:
    """0 if there is to be none."""
    results, inference = asked.view.model, asked.inference
    if (values := results.observations(asked.t)) < _LARGE_PANEL:
        return 0
    if isinstance(inference, FilterInference):
        # The draws of several modes cannot be moved as one.
        placement = inference.track(asked.view, asked.t).placement
        return placement.since if len(placement.centres) == 1 else 0
    least = min(_GROWTH ** np.floor(np.log(values) / np.log(_GROWTH)), values)
    return int(results.counts(asked.t).cumsum().searchsorted(least)) + 1


def _from_the_anchor(
    asked: Asked, anchor: int, columns: Ints, seed: int, plan: Callable[[slice, int], Onward]
) -> list[Any]:
    # The memo is dropped when a period is corrected, and forgets its oldest entries.
    memo, key = asked.view.model.memo, (_SLOT, anchor)
    kept = memo[key] = memo.pop(key, None) or _Kept(
        asked.ensemble(FEWEST_POINTS, t=anchor), asked.draws(anchor).mean(axis=0), uuid.uuid4().hex
    )
    moved = kept.ensemble.points + (asked.draws().mean(axis=0) - kept.mean)
    today = replace(asked.ensemble(FEWEST_POINTS, seed), points=moved)
    strips = asked.strips(today, len(columns))

    def run(start: int, wanted: list[bool]) -> list[Any]:
        def task(s: slice) -> Any:
            cells, onward = asked.cells(columns[s], start), plan(s, FEWEST_POINTS)
            return partial(_resumed, kept.token, kept.ensemble, today, cells, s, onward)

        # Each strip keeps its turn, and so its worker.
        return asked.done([task(s) if it else _idle for s, it in zip(strips, wanted, strict=True)])

    found = run(kept.days if kept.days <= asked.t else 0, [True] * len(strips))
    if any(lacking := [each is None for each in found]):
        found = [
            new if old is None else old for old, new in zip(found, run(0, lacking), strict=True)
        ]
    kept.days = asked.t
    return found


def _idle(worker: Worker) -> None:
    return None


def _resumed(
    token: str,
    anchored: Ensemble,
    today: Ensemble,
    cells: Cells,
    strip: slice,
    onward: Onward,
    worker: Worker,
) -> Any:
    """None if the worker lacks the filter that stands before `cells`."""
    kept = worker.kept.setdefault(_SLOT, {})
    # Taken out while it is in use, as several readers may ask at once.
    place, running = kept.pop(strip.start, (None, None))
    if not cells.first:
        running = anchored.started(worker, cells)[1]
    elif place != (token, cells.first):
        return None
    anchored.advance(running, cells)
    found = onward(worker.inference.parameters.theta(today.points), running, today.rng(strip.start))
    kept[strip.start] = (token, cells.first + len(cells)), running
    return found

"""Find the modes of a panel's posterior: search on a sample of it, then climb on all of it."""

from functools import partial

import numpy as np

from panelvol.errors import ModelError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.smcmc.calls import fault
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.exact.sweeps import Likelihood
from panelvol.smcmc.filtering import DENSITIES_AT_ONCE, Refinement, at_period
from panelvol.smcmc.sampling.laplace import Shape, laplace
from panelvol.smcmc.sampling.modes import summits
from panelvol.smcmc.worker import Worker, dealt

_SAMPLED_VALUES, _WINDOWS, _WINDOW = 3000, 4, 100
# A small panel is more often multimodal, and its starts are cheap.
_FEWEST_STARTS, _MOST_STARTS, _VALUES_FOR_STARTS = 32, 96, 120_000
# A start is not climbed from if it lies this far below the best, and this much more for each value
# that the search did not see.
_HOPELESS, _HOPELESS_EACH = 40, 0.05
_RESCUE_POINTS = 256
# In sd. Two fits that lie closer are of one mode.
_SAME_MODE = 2


def searched(likelihood: Likelihood, t: int, refinement: Refinement) -> tuple[list[Shape], int]:
    """Where to climb from, and how many of the values that did not consider."""
    windows, settings = _sample(likelihood, t), likelihood.feed.settings
    task = partial(_search, windows, refinement)
    ((fits, sampled),) = dealt(likelihood.pool, settings, [task])
    scale = np.sqrt(max(sampled, 1) / likelihood.observations[t])
    unseen = int(likelihood.observations[t]) - sampled
    return [Shape(fit.centre, scale * fit.factor) for fit in fits], unseen


def climbed(
    likelihood: Likelihood, t: int, refinement: Refinement, starts: list[Shape], unseen: int
) -> tuple[list[Shape], Floats]:
    """A Laplace fit of each mode, the greatest first, and the logs of their masses."""
    space = likelihood.inference.parameters
    density = likelihood.inference.posterior(partial(likelihood.at, t, refinement))
    heights = density(np.array([each.centre for each in starts])) if starts else np.zeros(0)
    if not np.isfinite(heights).any():
        heights = density(points := space.sample[:_RESCUE_POINTS])
        if not np.isfinite(heights).any():
            raise _no_density(likelihood, t, refinement)
        starts = [Shape(points[heights.argmax()], np.diag(0.1 * space.spread))]
        heights = heights.max(keepdims=True)
    least = heights.max() - _HOPELESS - _HOPELESS_EACH * unseen
    # The more values, the nearer a parabola, and the longer a step that can be trusted.
    last_step = max(likelihood.observations[t] ** 0.25 / 6, 1)
    # Each θ places the effects' nodes anew, so the error of their quadrature jumps.
    climb = partial(laplace, is_rough=likelihood.inference.copies(refinement) > 1)
    if (
        unseen
        and len(starts) == 1
        and (some := likelihood.thinned(len(space.names) ** 2, t, refinement))
    ):
        starts = [climb(likelihood.inference.posterior(some), starts[0], 4 * last_step)]
    fits: list[Shape] = []
    for at in np.argsort(-heights, kind="stable"):
        fit = climb(density, starts[at], last_step) if heights[at] > least else starts[at]
        if all(np.linalg.norm(other.whiten(fit.centre)) > _SAME_MODE for other in fits):
            fits.append(fit)
    if len(fits) == 1:
        return fits, np.zeros(1)
    masses = density(np.array([fit.centre for fit in fits])) + [fit.log_volume for fit in fits]
    order = [at for at in np.argsort(-masses, kind="stable") if np.isfinite(masses[at])]
    return [fits[at] for at in order], masses[order]


def _sample(likelihood: Likelihood, t: int) -> list[Cells]:
    """Some series over a few windows of time, whatever the order of the series.

    A mode may rest on a few wild values, so the wildest series and the wildest period are in it.
    """
    history, warmup = likelihood.feed.history, likelihood.feed.settings.warmup
    first = int(likelihood.observations.searchsorted(1)) - 1
    if likelihood.observations[t] <= _SAMPLED_VALUES:
        return [likelihood.cells(0, t, 0, len(history.series))]
    wildest, by_period = [], np.zeros(t)
    for strip in likelihood.strips(t):
        is_seen = strip.lead == strip.lead
        y = np.where(is_seen, strip.lead, 0)
        gaps = np.square(y - y.sum(axis=0) / is_seen.sum(axis=0).clip(1)) * is_seen
        wildest.append(gaps.max(axis=0))
        by_period += (gaps / gaps.sum(axis=0).clip(1e-300)).sum(axis=1)
    starts, length = [0], t
    if t > _WINDOWS * (_WINDOW + 2 * warmup):
        length = _WINDOW + 2 * warmup
        wild = np.clip(int(by_period.argmax()) - length + _WINDOW // 2, 0, t - length)
        starts = [
            *np.linspace(max(first - warmup, 0), t - length, _WINDOWS - 1)
            .clip(0, t - length)
            .astype(int),
            int(wild),
        ]
    order, windows = np.argsort(np.concatenate(wildest), kind="stable"), []
    for start in starts:
        own = history.is_observed(start, start + length, order).sum(axis=0) - warmup
        if len(usable := order[own > 0]):
            wanted = np.ceil(_SAMPLED_VALUES / len(starts) / own[own > 0].mean())
            columns = _spread_over(usable, max(int(wanted), 2))
            windows.append(likelihood.inference.cells(history, start, start + length, columns))
    return windows


def _spread_over(columns: Ints, count: int) -> Ints:
    return columns[np.unique(np.linspace(0, len(columns) - 1, count).round().astype(int))]


def _search(
    windows: list[Cells], refinement: Refinement, worker: Worker
) -> tuple[list[Shape], int]:
    inference, warmup = worker.inference, worker.settings.warmup
    values = sum(each.scored(warmup) for each in windows)
    if not values:
        return [], 0
    densities = partial(inference.densities, windows, warmup, refinement)
    space = inference.parameters
    count = int(np.clip(_VALUES_FOR_STARTS // values, _FEWEST_STARTS, _MOST_STARTS))
    # Each start costs many filters where parameters vary by series.
    count = inference.model._starts or (count // 4 if inference.copies(refinement) > 1 else count)
    starts = np.vstack([np.median(space.sample, axis=0), space.sample[: count - 1]])
    return summits(densities, space, starts), values


def _no_density(likelihood: Likelihood, t: int, refinement: Refinement) -> ModelError:
    points = likelihood.inference.parameters.sample[:32]
    remedy = "no density at any θ that was tried; correct the data, or widen the prior"
    return named_fault(likelihood, t, refinement, points, "gave the values, such as {}, " + remedy)


def named_fault(
    likelihood: Likelihood, t: int, refinement: Refinement, points: Floats, what: str
) -> ModelError:
    """`what` names the first value that is impossible at the most points, or strains one."""
    tasks = [partial(_first_faulty, strip, refinement, points) for strip in likelihood.strips(t)]
    _, period, cell = min(dealt(likelihood.pool, likelihood.feed.settings, tasks))
    error = fault(
        likelihood.inference.model, likelihood.inference.DENSITY_METHOD, what.format(cell)
    )
    return at_period(error, period)


def _first_faulty(
    cells: Cells, refinement: Refinement, points: Floats, worker: Worker
) -> tuple[int, int, str]:
    running = worker.inference.running(points, worker.settings.warmup, refinement, cells)
    worst = (0, 0, "")
    for part in cells.pieces(DENSITIES_AT_ONCE // len(points)):
        faults = np.isinf(running.advance(part)).sum(axis=2)
        if len(points) == 1:
            faults += running.strains[..., 1:].any(axis=2)
        period, series = map(int, np.unravel_index(faults.argmax(), faults.shape))
        found = -int(faults.max()), part.first + period, part.describe(period, series)
        worst = min(worst, found)
    return worst

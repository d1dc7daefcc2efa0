"""A series' latent state on each day, given its values up to that day."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from panelvol.errors import InvalidInputError
from panelvol.models.latent_state import GridInference
from panelvol.models.queries import StatesQuery
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import Sampled
from panelvol.smcmc.sampling.importance import CHAINS, DRAWS
from panelvol.smcmc.summaries.cautions import panel_warnings
from panelvol.smcmc.summaries.posterior import exact_at
from panelvol.smcmc.worker import Worker, dealt
from panelvol.tables.table import Table

# The draws of θ that the filter is averaged over.
_POINTS = 128


def states_table(view: Sampled, query: StatesQuery) -> Table:
    inference, history = inference_for(view.feed.settings), view.feed.history
    if not isinstance(inference, GridInference):
        raise InvalidInputError(
            f"`states` needs a LatentState model, and this panel's is {inference.name}; "
            "windle-carvalho has `volatility` instead",
            field="model",
        )
    t = view.resolve(query.t, query.date)
    column = view.find_series([query.series], t)
    exact = exact_at(view, t)
    assert exact is not None
    refinement = inference.track(view, t).refinement if view.model.observations(t) else ()
    points = exact.draws.reshape(-1, exact.draws.shape[-1])[:: CHAINS * DRAWS // _POINTS]
    task = partial(_filtered, inference.cells(history, 0, t, column), points, refinement)
    ((shares, grid, is_continuous),) = dealt(view.model.pool, view.feed.settings, [task])
    days = np.arange(int(history.scored_at[column[0]] or t + 1) - 1, t)[-query.limit :]
    shares, values = shares[days], history.read(0, t, column)[:, 0]
    mean = shares @ grid
    columns: dict[str, Any] = {"t": days + 1, "date": history.labels(days), "value": values[days]}
    columns["mean"] = mean
    columns["sd"] = np.sqrt((shares * (grid - mean[:, np.newaxis]) ** 2).sum(axis=1))
    for end, share in (("lower", (1 - query.level) / 2), ("upper", (1 + query.level) / 2)):
        columns[end] = _quantiles(shares, grid, share, is_continuous)
    warnings = panel_warnings(view, t, exact)
    facts = {"series": query.series, "level": query.level, "warnings": warnings}
    return Table("states", columns, view.facts(t) | facts)


def _filtered(
    cells: Cells, points: Floats, refinement: tuple[int, ...], worker: Worker
) -> tuple[Floats, Floats, bool]:
    """`(periods, grid)`: one series' probabilities, averaged over θ."""
    running = worker.inference.running(points, worker.settings.warmup, refinement, cells)
    running.averaged = len(points)
    running.advance(cells)
    return running.shares[:, 0], running.grid.astype(np.float64), running.is_continuous


def _quantiles(shares: Floats, grid: Floats, share: float, is_continuous: bool) -> Floats:
    """A continuous state's lie between the cells' edges, as a normal distribution's would."""
    below = shares.cumsum(axis=1)
    if not is_continuous:
        return grid[(below < share).sum(axis=1).clip(max=len(grid) - 1)]
    edges, scores = (grid[:-1] + grid[1:]) / 2, ndtri(below[:, :-1].clip(1e-15, 1 - 1e-15))
    return np.array([np.interp(ndtri(share), row, edges) for row in scores])

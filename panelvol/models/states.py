"""A series' latent state on each day, given its values up to that day."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from panelvol.errors import InvalidInputError
from panelvol.models.latent_state import LatentState
from panelvol.models.queries import StatesQuery
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import Sampled
from panelvol.smcmc.summaries.cautions import panel_warnings
from panelvol.smcmc.summaries.posterior import exact_at, merged_draws
from panelvol.tables.table import Table

# The draws of θ that the filter is averaged over.
_POINTS = 128


def states_table(view: Sampled, query: StatesQuery) -> Table:
    inference, history = inference_for(view.feed.settings), view.feed.history
    if not isinstance(model := inference.model, LatentState):
        raise InvalidInputError(
            f"`states` needs a LatentState model, and this panel's is {inference.name}; "
            "windle-carvalho has `volatility` instead",
            field="model",
        )
    t = view.resolve(query.t, query.date)
    values = history.read(0, t, view.find_series([query.series], t))[:, 0]
    y = inference.modelled(values, history.kind)
    exact = exact_at(view, t)
    draws = exact.draws if exact else merged_draws(view, t)
    points = draws.reshape(-1, draws.shape[-1])
    theta = inference.parameters.theta(points[:: max(len(points) // _POINTS, 1)])

    shares = model._filtered(theta, y, view.feed.settings.warmup)[-query.limit :]
    warnings = model._grid_warnings(theta, shares)
    days, grid = np.arange(t - len(shares), t), np.asarray(model.grid, np.float64)
    mean = shares @ grid
    columns: dict[str, Any] = {"t": days + 1, "date": history.dates[days], "value": values[days]}
    columns["mean"] = mean
    columns["sd"] = np.sqrt((shares * (grid - mean[:, np.newaxis]) ** 2).sum(axis=1))
    is_continuous = model._quadrature(theta).is_continuous
    for end, share in (("lower", (1 - query.level) / 2), ("upper", (1 + query.level) / 2)):
        columns[end] = _quantiles(shares, grid, share, is_continuous)
    warnings += panel_warnings(view, t, exact)
    facts = {"series": query.series, "level": query.level, "warnings": warnings}
    return Table("states", columns, view.facts(t) | facts)


def _quantiles(shares: Floats, grid: Floats, share: float, is_continuous: bool) -> Floats:
    """A continuous state's lie between the cells' edges, as a normal distribution's would."""
    below = shares.cumsum(axis=1)
    if not is_continuous:
        return grid[(below < share).sum(axis=1).clip(max=len(grid) - 1)]
    edges, scores = (grid[:-1] + grid[1:]) / 2, ndtri(below[:, :-1].clip(1e-15, 1 - 1e-15))
    return np.array([np.interp(ndtri(share), row, edges) for row in scores])

"""A series' state in each period, with the uncertainty of θ."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from panelvol.errors import InvalidInputError
from panelvol.models.answers import smoothing
from panelvol.models.answers.ensemble import Asked
from panelvol.models.filter import Filter
from panelvol.models.latent_state import LatentState
from panelvol.models.linear_gaussian import LinearGaussian
from panelvol.models.queries import StatesQuery
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.results import Sampled
from panelvol.tables.table import Table

# The draws of θ that the filter is averaged over.
_POINTS = 128
_FIELDS, _HALVINGS = ("mean", "sd", "lower", "upper"), 20


def can_smooth(model: Any) -> bool:
    return isinstance(model, LatentState | LinearGaussian)


def has_states(model: Any) -> bool:
    describes = isinstance(model, Filter) and type(model).describe is not Filter.describe
    return describes or can_smooth(model)


def states_table(view: Sampled, query: StatesQuery) -> Table:
    asked, history = Asked.of(view, query), view.feed.history
    if not (can_smooth if query.smoothed else has_states)(model := asked.inference.model):
        remedy = (
            "give it a method describe(self, theta, state), or for windle-carvalho ask `volatility`"
        )
        raise InvalidInputError(
            f"the model {asked.inference.name} "
            + (
                "cannot be smoothed; leave that out, or write it as a LatentState or LinearGaussian"
                if has_states(model)
                else f"does not describe its state; {remedy}"
            ),
            field="smoothed" if has_states(model) else "model",
        )
    column = asked.columns([query.series])
    days = np.arange(int(history.scored_at[column[0]] or asked.t + 1) - 1, asked.t)[-query.limit :]
    values = history.read(0, asked.t, column)[days, 0]
    columns: dict[str, Any] = {"t": days + 1, "date": history.labels(days), "value": values}
    ends = (1 - query.level) / 2, (1 + query.level) / 2
    summaries = {"": np.zeros((len(_FIELDS), 0))}
    if len(days):
        given = asked.ensemble(_POINTS), asked.cells(column), int(days[0])
        if isinstance(model, LatentState):
            (found,) = asked.done([partial(smoothing.on_the_grid, *given, query.smoothed)])
            summaries = {"": _of_shares(ends, *found)}
        else:
            task = partial(smoothing.gaussian, *given, query.smoothed)
            (found,) = asked.done(
                [task if can_smooth(model) else partial(smoothing.described, *given)]
            )
            summaries = {name: _of_normals(ends, *each) for name, each in found.items()}
    for name, summary in summaries.items():
        columns |= zip((f"{name}_{it}" if name else it for it in _FIELDS), summary, strict=True)
    facts = {"series": query.series, "level": query.level, "smoothed": query.smoothed}
    return Table("states", columns, asked.facts([], **facts, described=[*filter(None, summaries)]))


def _of_shares(
    ends: tuple[float, float], shares: Floats, grid: Floats, is_continuous: bool
) -> Floats:
    mean = shares @ grid
    sd = np.sqrt((shares * (grid - mean[:, np.newaxis]) ** 2).sum(axis=1))
    return np.array([mean, sd, *(_quantiles(shares, grid, end, is_continuous) for end in ends)])


def _quantiles(shares: Floats, grid: Floats, share: float, is_continuous: bool) -> Floats:
    """A continuous state's lie between the cells' edges, as a normal distribution's would."""
    below = shares.cumsum(axis=1)
    if not is_continuous:
        return grid[(below < share).sum(axis=1).clip(max=len(grid) - 1)]
    edges, scores = (grid[:-1] + grid[1:]) / 2, ndtri(below[:, :-1].clip(1e-15, 1 - 1e-15))
    return np.array([np.interp(ndtri(share), row, edges) for row in scores])


def _of_normals(ends: tuple[float, float], means: Floats, variances: Floats) -> Floats:
    """Of each row's mixture, whose quantile lies among those of its parts."""
    sds, found = np.sqrt(variances.clip(1e-300)), []
    for end in ends:
        own = means + sds * ndtri(end)
        low, high = own.min(axis=1), own.max(axis=1)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_low = ndtr((middle[:, np.newaxis] - means) / sds).mean(axis=1) < end
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        found.append((low + high) / 2)
    sd = np.sqrt(variances.mean(axis=1) + means.var(axis=1))
    return np.array([means.mean(axis=1), sd, *found])

"""Each series' own value of the parameters that vary by series."""

from functools import partial

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.effects import ATOMS, weighted_effects
from panelvol.smcmc.filter_inference import FilterInference
from panelvol.smcmc.filtering import Refinement
from panelvol.smcmc.queries import EffectsQuery
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import Sampled
from panelvol.smcmc.summaries.cautions import panel_warnings
from panelvol.smcmc.summaries.posterior import exact_at
from panelvol.smcmc.worker import Worker, dealt
from panelvol.tables.table import Table

# The draws of θ that are averaged over: fewer as the panel grows, and θ is better known.
_FEWEST_POINTS, _MOST_POINTS, _DENSITIES = 64, 1024, 30_000_000
_FIELDS = ("mean", "sd", "lower", "upper")


def effects_table(view: Sampled, query: EffectsQuery) -> Table:
    inference, history = inference_for(view.feed.settings), view.feed.history
    if not (isinstance(inference, FilterInference) and (names := inference.parameters.varying)):
        raise InvalidInputError(
            f"no parameter of the model {inference.name} varies by series; name one in `varying`",
            field="model",
        )
    t = view.resolve(query.t, query.date)
    exact, values, known = exact_at(view, t), view.model.observations(t), history.series_at(t)
    assert exact is not None

    def work_out() -> Floats:
        count = int(
            np.clip(_DENSITIES // (ATOMS * max(values, known, 1)), _FEWEST_POINTS, _MOST_POINTS)
        )
        refinement = inference.track(view, t).placement.refinement if values else Refinement()
        points = _thinned(exact.draws.reshape(-1, exact.draws.shape[-1]), count)
        strips = inference.likelihood(view.feed, view.model).strips(t)
        tasks = [partial(_summaries, cells, points, refinement, query.level) for cells in strips]
        return np.vstack(
            [np.zeros((0, len(_FIELDS))), *dealt(view.model.pool, view.feed.settings, tasks)]
        )

    found = view.model.remembered(("effects", t, query.level), work_out)
    columns = {
        "series": [series for series in history.series[:known] for _ in names],
        "parameter": [*names] * known,
        **dict(zip(_FIELDS, found.T, strict=True)),
    }
    facts = {"level": query.level, "warnings": panel_warnings(view, t, exact)}
    return Table("effects", columns, view.facts(t) | facts)


def _thinned(draws: Floats, count: int) -> Floats:
    """So many of them, shifted and stretched to the mean and covariance of all."""
    few = draws[:count] - draws[:count].mean(axis=0)
    wanted, found = (
        np.linalg.cholesky(np.cov(each.T) + 1e-24 * np.eye(few.shape[1])) for each in (draws, few)
    )
    return np.asarray(draws.mean(axis=0) + np.linalg.solve(found, few.T).T @ wanted.T)


def _summaries(
    cells: Cells, points: Floats, refinement: Refinement, level: float, worker: Worker
) -> Floats:
    """A row for each series and varying parameter."""
    effects = worker.inference.effects(points, worker.settings.warmup, refinement)
    z, weights = weighted_effects(effects, cells, np.random.default_rng(worker.settings.seed))
    theta, weights, rows = effects.theta(z), weights.reshape(-1, len(cells.names)), []
    for name in effects.parameters.varying:
        mean = np.average(theta[name], 0, weights)
        sd = np.sqrt(np.average((theta[name] - mean) ** 2, 0, weights))
        shares = [(1 - level) / 2, (1 + level) / 2]
        rows.append(
            [mean, sd, *np.quantile(theta[name], shares, 0, weights=weights, method="inverted_cdf")]
        )
    return np.transpose(rows, (2, 0, 1)).reshape(-1, len(_FIELDS))

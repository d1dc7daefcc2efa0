"""Forecasts of any model that can draw: simulated paths, and their summaries."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from panelvol.errors import InvalidInputError, LimitError
from panelvol.models.answers.ensemble import Asked, power_of_two, signed_roots
from panelvol.models.answers.future import Future, planned_series
from panelvol.models.answers.standing import Onward, from_the_filters
from panelvol.models.answers.summary import FIELDS, squared_errors, summarised, too_heavy
from panelvol.models.answers.walks import can_draw, walks
from panelvol.models.queries import PathsQuery, PredictQuery
from panelvol.numerics.arrays import Floats
from panelvol.panel.labels import as_column
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.filtering import Running
from panelvol.smcmc.parameters import Theta
from panelvol.smcmc.results import Sampled
from panelvol.tables.phrases import counted
from panelvol.tables.table import Table

# By default, paths × series × periods, within the bounds of the paths.
_USUAL_VALUES, _FEWEST_PATHS, _MOST_PATHS = 2_000_000, 256, 16_384
_USUAL_PATH_ROWS = 100_000
_LONGEST_HORIZON, _MOST_ROWS, _MOST_VALUES = 10_000, 5_000_000, 2_000_000_000


class _Simulated(NamedTuple):
    values: Floats  # (fields or paths, observed, periods, series)
    errors: Floats  # (fields, some forecasts), squared
    points: int


@dataclass(frozen=True)
class _Forecast:
    asked: Asked
    labels: Any
    names: Any
    paths: int
    found: _Simulated

    def table(self, name: str, columns: dict[str, Floats], facts: dict[str, Any]) -> Table:
        """Each of `columns` is `(observed, periods, series)`, or has paths as a first axis."""
        turned = {field: np.swapaxes(each.T, 1, 2) for field, each in columns.items()}
        shape = next(iter(turned.values())).shape
        series, variable, period, *path = np.indices(shape, np.int32).reshape(len(shape), -1)
        rows: dict[str, Any] = {"series": self.names[series]}
        if shape[1] > 1:
            rows["variable"] = np.array(self.asked.inference.observed, object)[variable]
        rows["time"] = as_column(self.labels[period], self.asked.view.feed.history.zone)
        rows |= {"step": period + 1} | ({"path": path[0]} if path else {})
        rows |= {field: each.ravel() for field, each in turned.items()}
        return Table(name, rows, {"horizon": len(self.labels)} | facts)

    @property
    def warnings(self) -> list[str]:
        is_lacking = np.isnan(self.found.values[:, :, 0]).all(axis=(0, 1))
        if not is_lacking.any():
            return []
        return [
            f"there is no forecast for {is_lacking.sum():,} series, such as "
            f"{self.names[is_lacking.argmax()]!r}: it is in its warm-up, or a lag is missing"
        ]


def predict_table(view: Sampled, query: PredictQuery) -> Table:
    forecast = _forecast(view, query, query.level)
    values, errors, points = forecast.found
    columns, warnings = dict(zip(FIELDS, values, strict=False)), forecast.warnings
    for field in ("mean", "sd"):
        is_heavy = too_heavy(values[len(FIELDS) :], forecast.paths, field)
        if count := np.count_nonzero(is_heavy & ~np.isnan(columns["median"])):
            warnings.append(
                f"the {field} is left out of {counted(int(count), 'row')}, whose tails are so "
                "heavy that it may not exist; use the median and the interval"
            )
        columns[field] = np.where(is_heavy, np.nan, columns[field])
    error = {
        field: float(np.sqrt(each[np.isfinite(each)].mean()))
        for field, each in zip(FIELDS, errors, strict=True)
        if np.isfinite(each).any() and np.isfinite(columns[field]).any()
    }
    simulation = {"paths": forecast.paths, "draws": points, "seed": query.seed, "error": error}
    facts = forecast.asked.facts(warnings, level=query.level, simulation=simulation)
    return forecast.table("forecasts", columns, facts)


def paths_table(view: Sampled, query: PathsQuery) -> Table:
    forecast = _forecast(view, query, None)
    simulation = {"paths": forecast.paths, "draws": forecast.found.points, "seed": query.seed}
    facts = forecast.asked.facts(forecast.warnings, simulation=simulation)
    return forecast.table("paths", {"value": forecast.found.values}, facts)


def _forecast(view: Sampled, query: PathsQuery, level: float | None) -> _Forecast:
    """With no `level`, the paths themselves are kept."""
    asked = Asked.of(view, query)
    if not can_draw(asked.inference.model):
        raise InvalidInputError(
            f"the model {asked.inference.name} cannot forecast; give it a method "
            "draw(self, theta, state, rng), which draws the next period's value",
            field="model",
        )
    planned = planned_series(query.inputs)
    if not len(wanted := asked.columns(query.series or planned)):
        raise InvalidInputError(f"the posterior holds no series yet; {view.lag or 'send values'}")
    paths = _paths(query, len(wanted) * max(len(asked.inference.observed), 1), level is None)
    future, columns = Future(asked, query.horizon), np.sort(wanted)
    wanted = wanted if query.series else columns
    ahead = future.cells(columns, query.inputs)

    def plan(strip: slice, points: int) -> Onward:
        cells = ahead.select(series=strip)
        return partial(_simulated, cells, paths, points, level, asked.is_squared, not strip.start)

    parts = from_the_filters(asked, columns, paths, query.seed, plan)
    values = np.concatenate([part.values for part in parts], axis=-1)
    found = parts[0]._replace(values=values[..., columns.searchsorted(wanted)])
    return _Forecast(asked, future.labels, asked.names(wanted), paths, found)


def _paths(query: PathsQuery, series: int, are_kept: bool) -> int:
    rows, usual = series * query.horizon, _USUAL_PATH_ROWS if are_kept else _USUAL_VALUES
    paths = query.paths or power_of_two(usual // rows, _FEWEST_PATHS, _MOST_PATHS)
    for size, most, what in [
        (query.horizon, _LONGEST_HORIZON, "periods"),
        (rows * paths if are_kept else rows, _MOST_ROWS, "rows"),
        (rows * paths, _MOST_VALUES, "simulated values"),
    ]:
        if size > most:
            raise LimitError(
                f"this forecast has {size:,} {what}, and the limit is {most:,}; shorten the "
                "horizon, or ask for fewer series or paths",
                field="horizon",
            )
    return paths


def _simulated(
    ahead: Cells,
    paths: int,
    points: int,
    level: float | None,
    is_squared: bool,
    measures_error: bool,
    theta: Theta,
    running: Running,
    rng: np.random.Generator,
) -> _Simulated:
    picks, observed = np.arange(paths) % points, len(ahead.y) if isinstance(ahead.y, dict) else 1
    fields = paths if level is None else len(FIELDS) + 2
    found = np.full((fields, observed, len(ahead), len(ahead.names)), np.nan)
    errors = [np.zeros((len(FIELDS), 0))]
    for walk in walks(running, theta, picks, np.arange(len(ahead.names)), rng):
        for period in range(len(ahead)):
            values = walk.draw(ahead, period)
            values = signed_roots(values, rng) if is_squared else values
            kept = np.moveaxis(values, -1, 0) if level is None else summarised(values, level)
            found[:, :, period, walk.columns] = kept
        # At the last period, of the first few series.
        if level and measures_error and len(errors) == 1:
            errors.append(squared_errors(values[0], picks, level))
    return _Simulated(found, np.hstack(errors), points)

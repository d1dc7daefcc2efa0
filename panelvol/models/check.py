"""Try a model for the mistakes that a fit would not notice, or would notice late."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from panelvol.errors import ModelError
from panelvol.models.answers.walks import is_stateless
from panelvol.models.base import Model
from panelvol.models.filter import Filter
from panelvol.models.latent_state import LatentState
from panelvol.models.linear_gaussian import LinearGaussian
from panelvol.models.simulation import can_simulate, simulate
from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.frames import Frame, observations_of
from panelvol.panel.history import History
from panelvol.panel.observations import Observations, Variables
from panelvol.panel.settings import PanelSettings
from panelvol.panel.view import Feed, View
from panelvol.smcmc.calls import call, fault
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.filtering import Refinement
from panelvol.smcmc.queries import DrawsQuery
from panelvol.smcmc.registry import inference_for, settled
from panelvol.smcmc.sampler import Sampler
from panelvol.smcmc.summaries.posterior import draws_table
from panelvol.tables.display import Parts, Shown, warning_lines

if TYPE_CHECKING:
    import pandas as pd

# No two are equal, so that a swapped axis cannot broadcast.
_POINTS, _SERIES, _DAYS = 3, 5, 24
_RECOVERY_SERIES, _RECOVERY_DAYS = 40, 200
_BRIEF = {"draws": 4, "min_iterations": 1, "max_iterations": 1}
# A right model lies farther from the truth about once in 100,000 parameters.
_FARTHEST_SDS = 4.5
# A posterior with this share of the prior's sd has learnt next to nothing.
_UNINFORMED = 0.9


@dataclass(frozen=True, repr=False)
class ModelCheck(Shown):
    model: str
    passed: list[str]
    warnings: list[str]
    # By parameter: `true`, `mean` and `sd`. None if the model cannot simulate.
    recovery: pd.DataFrame | None

    def _parts(self) -> Parts:
        table = [] if self.recovery is None else [self.recovery]
        title = f"{self.model} passed: {'; '.join(self.passed)}"
        return [title, *table, *warning_lines(self.warnings)]


def check_model(
    model: Model,
    values: Frame | None = None,
    *,
    series: str | None = None,
    time: str | None = None,
    seed: int = 0,
) -> ModelCheck:
    """Raise `ModelError`, naming the method, if a model breaks one of the rules.

    Args:
        model: An instance of a `Filter`, a `LatentState`, a `LinearGaussian` or `OwnChains`.
        values, series, time: Periods to try it on, as `fit` takes them. By default they are
            simulated from the model or, if it cannot be, made up.
        seed: Of the simulation.
    """
    checker = _Checker(model, seed)
    simulated = checker.simulated()
    tried = simulated or checker.made_up()
    if values is not None:
        tried = observations_of(values, model.kind, lambda: None, checker.variables, series, time)
    passed, recovery = list(checker.follows_the_rules(tried)), None
    if simulated:
        view = checker.fitted(simulated)
        recovery, warnings = checker.recovery(view)
        passed.append("recovers simulated parameters")
    else:
        warnings = ["it cannot `simulate`, so whether a fit finds the truth was not checked"]
    if model.kind == "values" and model._stands_still:
        warnings.append(
            "it has a state and no `skip`, so through a period with no value the state stands "
            "still, as if no time had passed; write a `skip` unless that is meant"
        )
    return ModelCheck(type(model).__name__, passed, list(dict.fromkeys(warnings)), recovery)


class _Checker:
    def __init__(self, model: Model, seed: int) -> None:
        self._settings = settled(PanelSettings(seed=seed), model)
        self._model, self._seed, self._warmup = model, seed, self._settings.warmup
        self._inference, self._parameters = inference_for(self._settings), model._parameters()
        self.variables = Variables(self._inference.observed, self._inference.inputs)
        count = len(self._parameters.names)
        shares = np.random.default_rng(seed).uniform(0.3, 0.7, (_POINTS, count))
        self._points = self._parameters.quantiles(shares)
        self._truth = self._parameters.to_natural(self._points[0])
        # Whose fault it is when densities are wrong but nothing raises.
        self._suspects = "jump or transition"
        if isinstance(model, Filter | LatentState):
            is_latent = isinstance(model, LatentState)
            self._suspects = "initial, next_state or observation" if is_latent else "step"
        elif isinstance(model, LinearGaussian):
            self._suspects = "transition, design or a covariance"

    def simulated(self) -> Observations | None:
        if not can_simulate(self._model) or self._model.inputs is not None:
            return None
        truth = dict(zip(self._parameters.names, self._truth.tolist(), strict=True))
        size = _RECOVERY_SERIES, self._warmup + _RECOVERY_DAYS
        frame = simulate(*size, model=self._model, parameters=truth, seed=self._seed)
        return replace(Observations.from_frame(frame, self._model.kind), variables=self.variables)

    def made_up(self) -> Observations:
        """Of the first sort to which a filter gives a density."""
        rng, shape = np.random.default_rng(self._seed), (self._warmup + _DAYS, _SERIES)
        sorts = [0.01 * rng.standard_normal(shape)]
        if self._model.kind != "returns":
            sorts = [100 * sorts[0], rng.uniform(size=shape), rng.uniform(size=shape).round()]
        dates = np.datetime64("2020-01-01") + np.arange(shape[0]).astype("timedelta64[D]")
        names = tuple(f"S{number}" for number in range(_SERIES))
        inputs = {name: rng.uniform(size=shape) for name in self.variables.inputs}

        def panel_of(y: Floats) -> Observations:
            beside = {name: rng.permutation(y) for name in self.variables.observed[1:]} | inputs
            return Observations(dates, names, y, self._model.kind, beside, None, self.variables)

        return next(filter(self._has_density, map(panel_of, sorts)), panel_of(sorts[0]))

    def follows_the_rules(self, days: Observations) -> Iterator[str]:
        few = self._with_gaps(days)
        if self._inference.has_exact_merge:
            yield from self._filter_follows_the_rules(self._cells(few))
            return
        first, second = (self._draws(self.fitted(few, **_BRIEF))[0] for _ in range(2))
        yield "shapes and finite states, with gaps and a late start"
        self._agree(first, second, "gives other draws each time; draw only from `rng`")
        yield "the same draws each time"

    def fitted(self, days: Observations, **settings: int) -> View[Any, Any]:
        history, sampler = History(self._warmup).extended(days), Sampler()
        ends = np.unique(np.linspace(0, len(days), 5)[1:].round().clip(1).astype(int))
        feed = Feed(self._settings.model_copy(update=settings), history, tuple(ends.tolist()))
        for _ in sampler.steps(feed):
            pass
        return View("check", feed, sampler.results)

    def recovery(self, view: View[Any, Any]) -> tuple[pd.DataFrame, list[str]]:
        import pandas as pd

        draws, facts = self._draws(view)
        points, names = self._parameters.to_sampling(draws), self._parameters.names
        table = {"true": self._truth, "mean": draws.mean(axis=0), "sd": draws.std(axis=0)}
        distances = abs(points.mean(axis=0) - self._points[0]) / points.std(axis=0).clip(1e-300)
        if distances[worst := int(distances.argmax())] > _FARTHEST_SDS:
            remedy = "check that they describe the same model"
            if not facts["diagnostics"]["converged"]:
                remedy += ", and that the chains mix, as they have not converged"
            raise fault(
                self._model,
                "draw" if type(self._model).simulate is Model.simulate else "simulate",
                f"and {self._suspects} disagree: values simulated with {names[worst]}="
                f"{self._truth[worst]:.4g} were fitted as {table['mean'][worst]:.4g}, "
                f"{distances[worst]:.1f} sd away; {remedy}",
            )
        learnt = points.std(axis=0) / self._parameters.sample.std(axis=0)
        warnings = [
            f"{view.feed.history.days * _RECOVERY_SERIES:,} values say next to nothing about "
            f"{name}; check that {self._suspects} uses it"
            for name, share in zip(names, learnt, strict=True)
            if share > _UNINFORMED
        ]
        index = pd.Index(names, name="parameter")
        return pd.DataFrame(table, index), [*warnings, *facts["warnings"]]

    def _filter_follows_the_rules(self, cells: Cells) -> Iterator[str]:
        points, half = self._points, min(self._warmup + _DAYS // 2, len(cells) - 1)
        whole = self._densities(points, cells)
        if not np.isfinite(whole).all(axis=(0, 1)).any():
            what = "gives the values no density at the middle of the prior; check their range"
            raise fault(self._model, self._suspects, f"{what}, and pass your own as `values`")
        gaps = "" if self._model._stands_still else "gaps and "
        yield f"shapes and finite densities, with {gaps}a late start"

        mixes_points = "mixes values of θ; reduce over no axis of theta's fields or of the state"
        mixes_series = "mixes series; treat each column by itself, as with axis=0 in a mean"
        if isinstance(self._model, Filter):
            self._starts_alike(cells, points[:1], slice(None), mixes_points)
            self._starts_alike(cells, points, slice(1), mixes_series)
        stopped = self._inference.running(points, self._warmup, Refinement(), cells)
        first = stopped.advance(cells.select(slice(half)))
        self._densities(points[::-1], cells.select(series=slice(None, None, -1)))
        rest = stopped.advance(cells.select(slice(half, None)))
        alone = [self._densities(point[None], cells) for point in points]
        apart = [
            self._densities(points, cells.select(series=slice(at, at + 1)))
            for at in range(len(cells.names))
        ]
        # A filter with no state is given several periods at once, as if they were more series.
        if is_stateless(self._model):
            self._agree(whole, np.hstack(apart), mixes_series)
        what = "gives other densities when days come in batches; keep nothing outside the state"
        self._agree(whole, np.vstack([first, rest]), f"{what}, and draw no random numbers")
        yield "the same answer in any batches"
        self._agree(whole, np.concatenate(alone, axis=2), mixes_points)
        self._agree(whole, np.hstack(apart), mixes_series)
        yield "each series and each θ by itself"

    def _starts_alike(self, cells: Cells, points: Floats, series: slice, what: str) -> None:
        """Compares the first point's state of the first series."""

        def corner(points: Floats, columns: Ints) -> Floats:
            rows = np.argsort(~cells.is_observed[:, columns], axis=0, kind="stable")[: self._warmup]
            given = cells.arguments(rows, columns)
            state = call(self._model, "start", self._parameters.theta(points), *given)
            arrays = map(np.atleast_2d, state if isinstance(state, tuple) else (state,))
            return np.concatenate([[], *(array[0, 0].ravel() for array in arrays)])

        if len(columns := np.flatnonzero(cells.is_observed.sum(axis=0) >= self._warmup)):
            self._agree(
                corner(self._points, columns), corner(points, columns[series]), what, "start"
            )

    def _agree(self, first: Any, second: Any, what: str, method: str = "") -> None:
        if not np.allclose(first, second, rtol=1e-7, atol=1e-9, equal_nan=True):
            raise fault(self._model, method or self._suspects, what)

    def _with_gaps(self, days: Observations) -> Observations:
        """A few of the fullest series."""
        columns = np.argsort(np.isnan(days.values).sum(axis=0), kind="stable")[:_SERIES]
        few = days.rearranged([days.series[at] for at in columns], lambda each: each[:, columns])
        few = few.select(np.flatnonzero(~np.isnan(few.values).all(axis=1))[: self._warmup + _DAYS])
        for values in few.columns.values():
            values[-6:-3, 0] = values[: min(4, len(few) // 4), 1:2] = np.nan
        return few

    def _cells(self, days: Observations) -> Cells:
        history = History(self._warmup).extended(days)
        return self._inference.cells(history, 0, history.days, np.arange(len(history.series)))

    def _has_density(self, days: Observations) -> bool:
        if not self._inference.has_exact_merge:
            return True
        try:
            return bool(np.isfinite(self._densities(self._points, self._cells(days))).all())
        except ModelError:
            return False

    def _densities(self, points: Floats, cells: Cells) -> Floats:
        return self._inference.running(points, self._warmup, Refinement(), cells).advance(cells)

    def _draws(self, view: View[Any, Any]) -> tuple[Floats, dict[str, Any]]:
        table = draws_table(view, DrawsQuery())
        return np.column_stack([table.columns[n] for n in self._parameters.names]), table.facts

"""The draws of θ that an answer averages over, and the strips of series that workers filter."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.models.windle_carvalho.model import WindleCarvalho
from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.queries import Query
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.effects import drawn_effects
from panelvol.smcmc.filter_inference import FilterInference
from panelvol.smcmc.filtering import DENSITIES_AT_ONCE, Refinement, Running
from panelvol.smcmc.inference import Inference
from panelvol.smcmc.parameters import Theta
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import Sampled
from panelvol.smcmc.summaries.cautions import panel_warnings
from panelvol.smcmc.summaries.posterior import exact_at
from panelvol.smcmc.worker import Task, Worker, dealt

FEWEST_POINTS, _MOST_POINTS = 64, 1024
# Points × cells × the numbers in a state. Within this, more points are worth their time.
_AFFORDABLE = 40_000_000
_WIDEST_STRIP, _LOAD_AT_ONCE = 256, 500_000


@dataclass(frozen=True)
class Ensemble:
    """What a worker needs to filter some series at draws of θ."""

    points: Floats
    refinement: Refinement
    seed: tuple[int, ...]

    def rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng([*self.seed, *key])

    def started(self, worker: Worker, cells: Cells, strip: int = 0) -> tuple[Theta, Running]:
        """θ, with a draw of each series' own parameters given `cells`, and a new filter at it."""
        inference, warmup = worker.inference, worker.settings.warmup
        space, rng = inference.parameters, self.rng(strip, 1 + len(cells))
        if not inference.model.varying:
            theta = space.theta(self.points)
        elif len(cells):
            z = drawn_effects(inference.effects(self.points, warmup, self.refinement), cells, rng)
            theta = space.with_effects(self.points, z)
        else:
            shape = len(space.varying), len(self.points), len(cells.names)
            theta = space.with_effects(self.points, rng.standard_normal(shape))
        return theta, inference.filter_at(theta, warmup, self.refinement)

    def pieces(self, cells: Cells) -> Iterator[Cells]:
        return cells.pieces(DENSITIES_AT_ONCE // len(self.points))

    def advance(self, running: Running, cells: Cells) -> None:
        for part in self.pieces(cells):
            running.advance(part)


@dataclass(frozen=True)
class Asked:
    """A panel with an exact merge, as of period t."""

    view: Sampled
    t: int
    inference: Inference

    @classmethod
    def of(cls, view: Sampled, query: Query) -> Self:
        inference = inference_for(view.feed.settings)
        if not inference.has_exact_merge:
            raise InvalidInputError(
                f"`{query.route}` needs a filter, and the model {inference.name} has only its own "
                "chains; write it as a Filter, a LatentState or a LinearGaussian",
                field="model",
            )
        return cls(view, view.resolve(query.t, query.date), inference)

    def draws(self, t: int | None = None) -> Floats:
        """`(draws, parameters)` on the sampling scale, by default at this period."""
        exact = exact_at(self.view, self.t if t is None else t)
        assert exact is not None
        return exact.draws.reshape(-1, exact.draws.shape[-1])

    @property
    def refinement(self) -> Refinement:
        if isinstance(self.inference, FilterInference) and self.view.model.observations(self.t):
            return self.inference.track(self.view, self.t).placement.refinement
        return Refinement()

    @property
    def is_squared(self) -> bool:
        """Whether the model sees the squares of the panel's values, whose signs are as likely."""
        is_papers = isinstance(self.inference.model, WindleCarvalho)
        return is_papers and self.view.feed.history.kind == "returns"

    def columns(self, names: list[str]) -> Ints:
        if names:
            return self.view.find_series(list(dict.fromkeys(names)), self.t)
        return np.arange(self.view.feed.history.series_at(self.t))

    def names(self, columns: Ints) -> Any:
        known = self.view.feed.history.series
        return np.array([known[column] for column in columns.tolist()], object)

    def cells(self, columns: Ints, start: int = 0) -> Cells:
        return self.inference.cells(self.view.feed.history, start, self.t, columns)

    def affordable_points(self, cells: int) -> int:
        size = self.inference.model._state_size * self.inference.copies(self.refinement)
        count = _AFFORDABLE // (max(cells, 1) * size)
        return power_of_two(count, FEWEST_POINTS, _MOST_POINTS)

    def ensemble(self, count: int, seed: int = 0, t: int | None = None) -> Ensemble:
        draws = self.draws(t)
        key = self.view.feed.settings.seed, self.t, seed
        return Ensemble(draws[:: len(draws) // count][:count], self.refinement, key)

    def strips(self, ensemble: Ensemble, series: int) -> list[slice]:
        width = _WIDEST_STRIP
        most = _LOAD_AT_ONCE // len(ensemble.points)
        while width > 1 and self.inference.load(width, ensemble.refinement) > most:
            width //= 2
        return [slice(first, first + width) for first in range(0, series, width)]

    def done(self, tasks: list[Task]) -> list[Any]:
        return dealt(self.view.model.pool, self.view.feed.settings, tasks)

    def facts(self, warnings: list[str], **more: Any) -> dict[str, Any]:
        # Given the posterior, it would also speak of robust intervals, which these answers lack.
        general, exact = panel_warnings(self.view, self.t, None), exact_at(self.view, self.t)
        general += exact.warnings if exact else []
        return self.view.facts(self.t) | more | {"warnings": general + warnings}


def power_of_two(count: int, least: int, most: int) -> int:
    """The greatest up to `count`, within these bounds."""
    return 1 << min(max(count, least), most).bit_length() - 1


def signed_roots(squares: Floats, rng: np.random.Generator) -> Floats:
    return np.copysign(np.sqrt(squares), rng.random(squares.shape) - 0.5)

"""The seam between the sampler and a model: all that the one knows of the other."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.history import History
from panelvol.panel.labels import on_the_clock
from panelvol.panel.observations import Kind, is_observed
from panelvol.panel.settings import PanelSettings
from panelvol.panel.view import Feed, View
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.filtering import DENSITIES_AT_ONCE, MOST_AT_ONCE, Refinement, Running, Stepping
from panelvol.smcmc.fixed_sums import FixedSums
from panelvol.smcmc.kernel import Kernel
from panelvol.smcmc.parameters import Space, Theta
from panelvol.smcmc.sampling.chains import Run
from panelvol.smcmc.sampling.importance import Weighted
from panelvol.smcmc.sampling.laplace import LogDensity

# In place of a kernel's name, where only the fixed sums are wanted.
NO_KERNEL = "none"


@dataclass(frozen=True)
class Exact:
    """The whole panel's posterior at one period, from its pooled likelihood."""

    draws: Floats  # (chains, draws, parameters), on the sampling scale
    # Each parameter's robust sd over its posterior sd.
    widening: Callable[[], Floats]
    log_evidence: Callable[[], float]
    warnings: list[str] = field(default_factory=list)
    # The points from which the draws were resampled, if they were.
    weighted: Weighted | None = None

    @classmethod
    def weighed(
        cls, found: Weighted, draws: Floats, widening: Callable[[], Floats], warnings: list[str]
    ) -> Self:
        return cls(draws, widening, lambda: found.log_integral, warnings, found)


def merge_stream(settings: PanelSettings, t: int) -> np.random.Generator:
    return np.random.default_rng([settings.seed, t])


class Inference:
    """How a model is inferred. This base has no pooled likelihood, and so no exact merge."""

    fixed_sums: FixedSums | None = None
    has_exact_merge = False
    # Whether none of the model's own methods is ever called under its default kernel.
    is_compiled = False
    # The modules of panelvol that decide its draws, beside the sampler's.
    modules: tuple[str, ...] = ()
    # The model's method that gives the density of a value.
    DENSITY_METHOD = "step"
    # What to say of a value with which no refinement of its quadrature copes.
    BEYOND_QUADRATURE = ""
    has_quadrature = False
    # The settings that a panel of this model has unless it is given others.
    defaults: dict[str, Any] = {}

    def __init__(self, model: Any, parameters: Space, kernels: tuple[str, ...]) -> None:
        """The first of `kernels` is the default."""
        self.model, self.parameters, self.kernels = model, parameters, kernels
        self.name = type(model).__name__
        # A digest of the model's own source, where panelvol's does not cover it.
        self.version = ""
        # The columns of a long table that the model declares.
        observed = model.observed or ()
        self.observed: tuple[str, ...] = (observed,) if isinstance(observed, str) else (*observed,)
        self.inputs: tuple[str, ...] = tuple(model.inputs or ())
        # The first is the default.
        self.kinds: tuple[Kind, ...] = (
            ("returns", "prices") if model.kind == "returns" else (model.kind,)
        )

    def kernel(self, name: str) -> Kernel | None:
        """None where the chains run only when they are asked for, by `block_runs`."""
        raise NotImplementedError

    def follow(self, feed: Feed, results: Any, known: Any) -> Any:
        """What the exact merge keeps for the results' last period, beside any fixed sums."""
        return ()

    def exact(self, view: View[Any, Any], t: int) -> Exact:
        """At a t with a scored observation."""
        raise NotImplementedError

    def history(self, view: View[Any, Any], days: Ints) -> Iterator[tuple[int, Exact]]:
        """`exact` at those of `days` that can be afforded, in any order. The last is among them."""
        return ((t, self.exact(view, t)) for t in days.tolist())

    def block_runs(self, view: View[Any, Any], t: int, blocks: Ints) -> list[Run]:
        """The chains of the scored blocks, where there is no kernel."""
        raise NotImplementedError

    def check(self, settings: PanelSettings) -> None:
        if settings.kernel not in self.kernels:
            raise InvalidInputError(
                f"the model {self.name} has no {settings.kernel} kernel; use "
                + " or ".join(self.kernels),
                field="kernel",
            )
        if self.model.warmup and not settings.warmup:
            raise InvalidInputError(
                f"warmup: the model {self.name} needs at least 1", field="warmup"
            )

    def modelled(self, values: Floats, kind: Kind) -> Floats:
        """The model's y for each cell, and NaN where the cell is no observation."""
        return np.where(is_observed(values, kind), values, np.nan)

    def cells(self, history: History, start: int, stop: int, columns: Ints) -> Cells:
        def read(name: str | None) -> Floats:
            return history.read(start, stop, columns, name)

        ys = [self.modelled(read(name), history.kind) for name in (None, *self.observed[1:])]
        inputs = {name: read(name) for name in self.inputs}
        for column in inputs.values():
            for y in ys:
                y[np.isnan(column)] = np.nan
        is_one = isinstance(self.model.observed, str | None)
        names = np.array([history.series[column] for column in columns.tolist()], str)
        times = on_the_clock(history.dates[start:stop], history.zone)
        observed = ys[0] if is_one else dict(zip(self.observed, ys, strict=True))
        return Cells(start, times, names, observed, None if self.model.inputs is None else inputs)

    def running(
        self,
        points: Floats,
        warmup: int,
        refinement: Refinement,
        ahead: Cells,
        reference: Floats | None = None,
    ) -> Running:
        """Its densities add up to the log likelihood of θ, from the end of the cells `ahead` on.

        It must have a `reference` θ near the points, to go on beyond those cells.
        """
        return self.filter_at(self.parameters.theta(points), warmup, refinement)

    def filter_at(self, theta: Theta, warmup: int, refinement: Refinement) -> Running:
        return Stepping(self.model, theta, warmup)

    def load(self, series: int, refinement: Refinement) -> int:
        """About the numbers that one call of a model's method handles for each point."""
        return series * -(-self.copies(refinement) // 3)

    def cost(self, refinement: Refinement) -> float:
        """Of one value at one point, where a plain filter's is 1."""
        return self.copies(refinement)

    def copies(self, refinement: Refinement) -> int:
        """How many filters run for each point and series."""
        return 1

    def finer(self, refinement: Refinement) -> Refinement | None:
        """The next, where only a comparison of the two can tell whether it is needed."""
        return None

    def filter_memory(self, points: int, series: int, refinement: Refinement) -> int:
        copies = self.copies(refinement)
        return int(8 * points * series * copies * (self.model._state_size + 3 * (copies > 1)))

    def refined(self, now: Refinement, strains: Floats, values: float) -> Refinement | None:
        """The refinement that the filter's strains call for, or None if none would do."""
        return now

    def doubts(self, strains: Floats, values: float) -> list[str]:
        """Warnings about the strains that no refinement mends."""
        return []

    def densities(
        self, windows: Sequence[Cells], warmup: int, refinement: Refinement, points: Floats
    ) -> Floats:
        """`(scored values, points)`: their log densities."""
        return np.hstack(
            [np.vstack([*each]) for each in self._runs(windows, warmup, refinement, points)]
        )

    def log_likelihood(
        self, windows: Sequence[Cells], warmup: int, refinement: Refinement, points: Floats
    ) -> Floats:
        runs = self._runs(windows, warmup, refinement, points)
        return np.concatenate([sum(part.sum(axis=0) for part in each) for each in runs])

    def _runs(
        self, windows: Sequence[Cells], warmup: int, refinement: Refinement, points: Floats
    ) -> Iterator[Iterator[Floats]]:
        def scored(some: Floats) -> Iterator[Floats]:
            for cells in windows:
                running = self.running(some, warmup, refinement, cells)
                for part in cells.pieces(DENSITIES_AT_ONCE // len(some)):
                    yield running.advance(part)[running.is_scored]

        load = self.load(max(len(cells.names) for cells in windows), refinement)
        step = max(MOST_AT_ONCE // load, 2)
        return (scored(points[first : first + step]) for first in range(0, len(points), step))

    def posterior(self, likelihood: LogDensity, prior_power: float = 1.0) -> LogDensity:
        """The likelihood is asked only where the prior has density."""

        def density(points: Floats) -> Floats:
            values = prior_power * self.parameters.log_prior(points)
            if (possible := np.isfinite(values)).any():
                values[possible] += likelihood(points[possible])
            return values

        return density

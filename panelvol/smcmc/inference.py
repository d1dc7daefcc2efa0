"""The seam between the sampler and a model: all that the one knows of the other."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.observations import Kind, is_observed
from panelvol.panel.settings import PanelSettings
from panelvol.panel.view import View
from panelvol.smcmc.filtering import log_likelihoods
from panelvol.smcmc.fixed_sums import FixedSums
from panelvol.smcmc.kernel import Kernel
from panelvol.smcmc.parameters import Space
from panelvol.smcmc.sampling.laplace import LogDensity, Shape

# In place of a kernel's name, where only the fixed sums are wanted.
NO_KERNEL = "none"
# A filter runs at this many points at once at most, which bounds its memory.
_POINTS_AT_ONCE = 256


@dataclass(frozen=True)
class Exact:
    """The whole panel's posterior at one day, from its pooled likelihood."""

    draws: Floats  # (chains, draws, parameters), on the sampling scale
    # (scored days, parameters): the gradient of each day's log likelihood at a point.
    scores: Callable[[Floats], Floats]
    log_evidence: Callable[[], float]
    warnings: list[str] = field(default_factory=list)
    # Of draws that were resampled from weighted points, which their order cannot show.
    effective_size: float = np.inf


class BlockLikelihood(NamedTuple):
    """A block's log likelihood, for chains that run when they are asked for."""

    density: LogDensity
    start: Shape | None = None
    # Where the density is an approximation: z lies in the unit ball.
    nodes: Shape | None = None


class Inference:
    """How a model is inferred. This base has no pooled likelihood, and so no exact merge."""

    fixed_sums: FixedSums | None = None
    has_moving_nodes = False
    # Whether none of the model's own methods is ever called under its default kernel.
    is_compiled = False
    # The modules of panelvol that decide its draws, beside the sampler's.
    modules: tuple[str, ...] = ()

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

    @property
    def has_exact_merge(self) -> bool:
        return self.fixed_sums is not None or self.has_moving_nodes

    def kernel(self, name: str) -> Kernel | None:
        """None where the chains need only a block's sums, and so run when they are asked for."""
        raise NotImplementedError

    def exact(self, view: View[Any, Any], t: int, rng: np.random.Generator) -> Exact:
        """At a t with a scored observation."""
        raise NotImplementedError

    def warnings(self, view: View[Any, Any], t: int, draws: Floats) -> list[str]:
        """What the model itself has to say of a posterior's draws, whatever their merge."""
        return []

    def quick_exact(self, view: View[Any, Any], t: int, rng: np.random.Generator) -> Exact | None:
        """As `exact`, or None where that would filter the history again."""
        return self.exact(view, t, rng)

    def block_likelihoods(
        self, view: View[Any, Any], t: int, blocks: Ints, sums: Floats
    ) -> Iterable[list[BlockLikelihood]]:
        """For each block, with its row of `sums`: its likelihoods, the cheapest first."""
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

    def filtered(self, blocks: Iterable[Floats], points: Floats, warmup: int) -> Floats:
        """`(days, points)`: the log likelihood of these blocks' y, by the model's filter."""
        parts, ys = [], list(blocks)
        for first in range(0, len(points), _POINTS_AT_ONCE):
            theta = self.parameters.theta(points[first : first + _POINTS_AT_ONCE])
            parts.append(sum(log_likelihoods(self.model, theta, y, warmup) for y in ys))
        return np.hstack(parts)

    def posterior(self, likelihood: LogDensity, prior_power: float = 1.0) -> LogDensity:
        """The likelihood is asked only where the prior has density."""

        def density(points: Floats) -> Floats:
            values = prior_power * self.parameters.log_prior(points)
            if (possible := np.isfinite(values)).any():
                values[possible] += likelihood(points[possible])
            return values

        return density

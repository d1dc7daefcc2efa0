"""A set of values of θ at which the filter is kept running, and the posterior that their sums give.

The points are a centre and its probes; the centres of rivals, which are modes that do not matter
yet; and a body. That is nodes about each mode or, where no polynomial holds, a cloud of importance
points.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints
from panelvol.smcmc.exact.interpolation import ERROR, Interpolation
from panelvol.smcmc.exact.nodes import Nodes
from panelvol.smcmc.exact.sweeps import PROBE_STEP
from panelvol.smcmc.filtering import Refinement
from panelvol.smcmc.inference import Inference
from panelvol.smcmc.parameters import Parameters
from panelvol.smcmc.robust import directions
from panelvol.smcmc.sampling.importance import Mixture, Weighted, weigh
from panelvol.smcmc.sampling.laplace import Shape


@dataclass(frozen=True)
class Placement:
    # The last period whose values chose the points.
    since: int
    refinement: Refinement
    # Each mode's Laplace fit, the greatest first.
    centres: Floats  # (modes, parameters)
    factors: Floats  # (modes, parameters, parameters)
    rivals: Floats  # (rivals, parameters)
    # How far each rival's log likelihood may rise, from the centre's, before it may matter.
    rival_limits: Floats
    # (modes, parameters): the reach of the nodes, if there are any.
    radii: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    degree: int = 0
    cloud: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    # At each point of the cloud: the log densities of the prior, and of its proposal.
    cloud_densities: Floats = field(default_factory=lambda: np.zeros((2, 0)))
    least_effective_size: float = 0
    # The parts of an `Interpolation`, if only some of the cloud's points are filtered.
    anchors: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    weights: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    residuals: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def interpolation(self) -> Interpolation | None:
        parts = Interpolation(self.anchors, self.weights, self.residuals)
        return parts if len(self.anchors) else None

    @property
    def fits(self) -> list[Shape]:
        return list(map(Shape, self.centres, self.factors))

    @cached_property
    def _nodes(self) -> list[Nodes]:
        return []

    def nodes(self, inference: Inference) -> list[Nodes]:
        if not self._nodes:
            each = zip(self.fits, self.radii, strict=False)
            self._nodes[:] = [
                Nodes(cast(Parameters, inference.parameters), *pair, self.degree) for pair in each
            ]
        return self._nodes

    def head(self) -> Floats:
        """The centre and its probes."""
        steps = PROBE_STEP * directions(self.factors[0] @ self.factors[0].T)
        return np.asarray(self.centres[0] + np.vstack([np.zeros(len(steps)), steps]))

    def points(self, inference: Inference) -> Floats:
        cloud = self.cloud[self.anchors] if self.interpolation else self.cloud
        body = [nodes.points for nodes in self.nodes(inference)] or [cloud]
        return np.vstack([self.head(), self.rivals, *body])

    def parts(self, totals: Floats) -> list[Floats]:
        """The body's share of the sums at `points`, for each mode's nodes or for the cloud.

        They are NaN where an interpolation fails.
        """
        body = totals[..., 1 + self.centres.shape[1] + len(self.rivals) :]
        if few := self.interpolation:
            return [np.where((few.error(body) < ERROR)[..., np.newaxis], few.values(body), np.nan)]
        return np.split(body, max(len(self.radii), 1), axis=-1)

    def holds(self, inference: Inference, totals: Floats) -> NDArray[np.bool_]:
        """For each row of `totals: (rows, points)`, whether it gives the posterior."""
        first = 1 + self.centres.shape[1]
        with np.errstate(invalid="ignore"):
            rises = totals[:, first : first + len(self.rivals)] - totals[:, :1]
            holds = np.asarray((rises < self.rival_limits).all(axis=1))
            for nodes, sums in zip(self.nodes(inference), self.parts(totals), strict=False):
                holds &= nodes.surfaces(sums).holds
            if len(self.cloud):
                ratios = self.parts(totals)[0] + np.subtract(*self.cloud_densities)
                weights = np.exp(ratios - ratios.max(axis=1, keepdims=True))
                sizes = weights.sum(axis=1) ** 2 / np.square(weights).sum(axis=1)
                holds &= sizes >= self.least_effective_size
        return holds

    def weighted(
        self, inference: Inference, totals: Floats, rng: np.random.Generator, count: int
    ) -> Iterator[Weighted]:
        """The posterior from each row of sums. Nodes give it as about `count` weighted points."""
        parts = self.parts(totals)
        modes = [
            (n, n.surfaces(sums), sums)
            for n, sums in zip(self.nodes(inference), parts, strict=False)
        ]
        for row in range(len(totals)):
            found = [
                weigh(
                    n.posterior(sums[row]), Mixture.of(n.laplace(fits, row)), rng, count, count // 2
                )[0]
                for n, fits, sums in modes
            ]
            prior, proposal = self.cloud_densities
            yield (
                Weighted.joined(found)
                if modes
                else Weighted.of(self.cloud, parts[0][row] + prior, proposal)
            )

"""The polynomial through a panel's sums at its nodes: whether it holds, and where they go if not.

The nodes fill an ellipsoid, which is the unit ball in their own coordinates z.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.nodes.design import NodeDesign, design_for
from panelvol.smcmc.parameters import Parameters
from panelvol.smcmc.sampling.laplace import Shape

# In posterior sd: how far the mode must lie inside the ellipsoid, and its least radius.
_MARGIN, NARROWEST = 3.5, 6.0
# The error that is borne in the posterior's mean, in sd, and in the log evidence.
_MEAN_ERROR, _EVIDENCE_ERROR, _EVIDENCE_ERROR_EACH = 0.1, 0.1, 2e-6
# New nodes aim at this share of it, so that they last while the data grow. A mode that drifts
# will leave them sooner, and is given more room instead.
_AIM, _AIM_WHEN_DRIFTING = 0.2, 0.4
# With more observations than this, a polynomial that is a little off is used, with a warning.
MOST_FILTERED = 100_000
_LEAST_CHANGE, _MOST_CHANGE = 0.15, 2.5
_LONGEST_STEP, _MOST_STEPS, _PRIOR_POINTS = 0.3, 25, 201


class Nodes:
    def __init__(self, parameters: Parameters, ellipsoid: Shape) -> None:
        self.ellipsoid, self.design = ellipsoid, design_for(len(parameters.names))
        self.points = ellipsoid.place(self.design.nodes)
        self._parameters = parameters

    def likelihood(self, sums: Floats, points: Floats) -> Floats:
        """Beyond the ellipsoid a polynomial runs wild, so there it goes on as a quadratic."""
        z, design = self.ellipsoid.whiten(points), self.design
        radii = np.linalg.norm(z, axis=1)
        level = sums.max()
        whole = design.solve @ (sums - level)
        values = np.einsum("k,kn->n", whole, design.terms(z / radii.clip(1)[:, np.newaxis]))
        if (outside := radii > 1).any():
            beyond = design.terms(z[outside]) - design.terms(z[outside] / radii[outside, None])
            values[outside] += np.einsum("k,kn->n", design.solve_quadratic @ (sums - level), beyond)
        return np.asarray(level + values)

    def gradient_weights(self, point: Floats) -> Floats:
        """`(parameters, nodes)`: the weights on sums that give the gradient at a point."""
        design = self.design
        in_ball = design.terms(self.ellipsoid.whiten(point)) @ design.slopes @ design.solve
        return np.asarray(np.linalg.solve(self.ellipsoid.factor.T, in_ball), np.float64)

    def prior_derivatives(self, z: Floats) -> tuple[Floats, Floats]:
        """The log prior's gradient and Hessian in z. SciPy is too slow to ask each day."""
        factor, (axes, slopes, bends) = self.ellipsoid.factor, self._prior_table
        point = self.ellipsoid.centre + factor @ z
        slope, bend = (
            np.array([np.interp(x, axis, row) for x, axis, row in zip(point, axes, table)])  # noqa: B905
            for table in (slopes, bends)
        )
        return slope @ factor, (factor.T * bend) @ factor

    @cached_property
    def _prior_table(self) -> tuple[Floats, Floats, Floats]:
        steps = np.linalg.norm(self.ellipsoid.factor, axis=1) * 2 / (_PRIOR_POINTS - 1)
        axes = self.ellipsoid.centre + np.outer(
            np.arange(_PRIOR_POINTS) - _PRIOR_POINTS // 2, steps
        )
        values = self._parameters.log_marginals(axes).clip(-1e12)
        slopes = np.gradient(values, axis=0) / steps
        return axes.T.copy(), slopes.T.copy(), (np.gradient(slopes, axis=0) / steps).T.copy()


def nodes_in(parameters: Parameters, ellipsoid: Shape) -> Nodes:
    """The same object for as long as they stay, since each day and each answer needs it."""
    return _nodes_in(parameters, ellipsoid.centre.tobytes(), ellipsoid.factor.tobytes())


@lru_cache(maxsize=64)
def _nodes_in(parameters: Parameters, centre: bytes, factor: bytes) -> Nodes:
    size = len(parameters.names)
    return Nodes(
        parameters, Shape(np.frombuffer(centre), np.frombuffer(factor).reshape(size, size))
    )


@dataclass(frozen=True)
class Surface:
    """What the sums at one day say of the posterior, and of their own polynomial."""

    nodes: Nodes
    mode: Floats  # in z, and no farther out than the ellipsoid
    spread: Floats  # in z: the Laplace fit's covariance is spread · spreadᵀ
    is_inside: bool
    mean_error: float  # in posterior sd
    evidence_error: float
    observations: int

    @classmethod
    def of(cls, nodes: Nodes, sums: Floats, observations: int) -> "Surface | None":
        """None where θ is impossible at some node."""
        if not np.isfinite(sums).all() or np.ptp(sums) > 1e100:
            return None
        design, sums = nodes.design, sums - sums.max()
        mode, spread, is_peak = _climb(nodes, design, design.solve @ sums)
        # The residuals are taken for noise, and carried through to the value and the gradient.
        noise, terms = np.linalg.norm(design.residuals @ sums), design.terms(mode)
        pull = spread.T @ (terms @ design.slopes) @ design.solve
        reach = np.linalg.norm(mode) + _MARGIN * np.linalg.norm(spread, axis=0).max()
        return cls(
            nodes,
            mode,
            spread,
            is_peak and bool(reach <= 1),
            float(noise * np.linalg.norm(pull)),
            float(noise * np.linalg.norm(terms @ design.solve)),
            observations,
        )

    @property
    def holds(self) -> bool:
        return self.is_inside and max(self._strains) <= 1

    @property
    def is_near(self) -> bool:
        """Whether it is of use, with a warning, where the filter itself would take too long."""
        return self.is_inside and self.mean_error < 1

    @property
    def fit(self) -> Shape:
        """The Laplace fit, on the sampling scale."""
        ellipsoid = self.nodes.ellipsoid
        return Shape(ellipsoid.place(self.mode), ellipsoid.factor @ self.spread)

    @property
    def is_narrowest(self) -> bool:
        """Whether no move could make the error much smaller."""
        return self.is_inside and np.linalg.norm(self.spread, axis=0).min() > 0.8 / NARROWEST

    def moved(self) -> Shape:
        """An ellipsoid on the mode, with the posterior's shape, as wide as the errors allow."""
        degree, sds = self.nodes.design.degree, np.linalg.norm(self.spread, axis=0)
        aim = _AIM if self.is_inside else _AIM_WHEN_DRIFTING
        in_mean, in_evidence = (aim / max(strain, 1e-12) for strain in self._strains)
        scale = min(in_mean ** (1 / degree), in_evidence ** (1 / (degree + 1)))
        radius = max(scale / np.exp(np.log(sds).mean()), NARROWEST)
        lengths = np.clip(radius * sds, _LEAST_CHANGE, _MOST_CHANGE)
        return Shape(self.fit.centre, self.fit.factor * lengths / sds)

    @property
    def _strains(self) -> tuple[float, float]:
        """Each error, over what is borne."""
        borne = max(_EVIDENCE_ERROR, _EVIDENCE_ERROR_EACH * self.observations)
        return self.mean_error / _MEAN_ERROR, self.evidence_error / borne


def _climb(nodes: Nodes, design: NodeDesign, coefficients: Floats) -> tuple[Floats, Floats, bool]:
    """Newton's method from the centre: the mode, the spread there, and whether it is a peak."""
    slopes = design.slopes @ coefficients
    bends = design.slopes @ slopes.T
    z = np.zeros(len(slopes))
    for _ in range(_MOST_STEPS):
        terms, (prior_slope, prior_bend) = design.terms(z), nodes.prior_derivatives(z)
        strengths, axes = np.linalg.eigh(-(terms @ bends + prior_bend))
        spread = axes / np.sqrt(abs(strengths).clip(1e-3))
        whitened = (slopes @ terms + prior_slope) @ spread
        step = spread @ whitened
        z = z + step / max(np.linalg.norm(step) / _LONGEST_STEP, 1)
        if (radius := np.linalg.norm(z)) > 1:
            return z / radius, spread, False
        if whitened @ whitened < 0.05:
            return z, spread, bool(strengths.min() > 0)
    return z, spread, False

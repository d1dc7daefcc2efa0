"""A polynomial through the log likelihood at a few values of θ, and whether it can be trusted.

The nodes fill an ellipsoid about a mode, which is the unit ball in their own coordinates z. A few
more points, the checks, lie where the posterior does. They take no part in the fit, and show its
error there.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from panelvol.numerics.arrays import Floats
from panelvol.smcmc.exact.design import degrees_for, design_for
from panelvol.smcmc.parameters import Parameters
from panelvol.smcmc.sampling.laplace import LogDensity, Shape

_CHECKS, _CHECK_SPREAD = 12, 1.3
# The error that is borne: in the posterior's mean in sd, as the residuals estimate it and as the
# checks bound it, and in the log evidence.
_MEAN_ERROR, _CHECKED_ERROR, _EVIDENCE_ERROR = 0.1, 0.07, 0.2
# The share of a normal posterior that may lie beyond the ellipsoid, and the room to drift, in sd.
_BEYOND, _LEAST_ROOM = 0.002, 2.5
# An ellipsoid starts with a radius of this many sd for each √value. A logarithm or a logit then
# varies by no more than the second.
_RADIUS_PER_VALUE, _LONGEST_BENT = 0.05, 0.5
# A higher degree is not tried where the plain one would hold only on this share of the least reach.
_HOPELESS = 0.15
_LONGEST_STEP, _MOST_STEPS = 0.3, 25
# The prior is tabulated in these steps of the ellipsoid's reach, and so many on each side.
_PRIOR_STEP, _PRIOR_POINTS = 0.004, 750


def _margin(size: int) -> float:
    return float(np.sqrt(chdtri(size, _BEYOND)))


@dataclass(frozen=True)
class Surfaces:
    """What each of several rows of sums says of the posterior, and of its own polynomial."""

    modes: Floats  # (rows, parameters), in z
    spreads: Floats  # (rows, parameters, parameters), in z: a covariance is spread · spreadᵀ
    is_inside: NDArray[np.bool_]
    # The worst error, over what is borne.
    strain: Floats

    @property
    def holds(self) -> NDArray[np.bool_]:
        return self.is_inside & (self.strain <= 1)


class Nodes:
    """`fit` is the Laplace fit about which they lie, and `radii` has their reach along its axes."""

    def __init__(
        self, parameters: Parameters, fit: Shape, radii: Floats, degree: int, power: float = 1
    ) -> None:
        self._parameters, self._power, self.fit, self.radii = parameters, power, fit, radii
        self.design = design_for(len(radii), degree)
        self.ellipsoid = Shape(fit.centre, fit.factor * radii)
        half = np.random.default_rng(0).standard_normal((_CHECKS // 2, len(radii)))
        half *= _CHECK_SPREAD / np.sqrt(np.square(half).mean()) / radii
        checks = np.vstack([half, -half])
        self.points = self.ellipsoid.place(np.vstack([self.design.nodes, checks]))
        # (checks, nodes): the weights that give the polynomial at the checks.
        self._at_checks = self.design.terms(checks).T @ self.design.solve

    @classmethod
    def about(cls, parameters: Parameters, fit: Shape, values: int, power: float = 1) -> Self:
        """As wide as so many values are likely to allow, since a wide ellipsoid lasts longer."""
        axes, lengths, _ = np.linalg.svd(fit.factor)
        bent = np.linalg.norm((axes * lengths)[parameters.is_bounded], axis=0)
        radii = np.minimum(_RADIUS_PER_VALUE * np.sqrt(values), _LONGEST_BENT / bent.clip(1e-300))
        fit = Shape(fit.centre, axes * lengths)
        radii = radii.clip(_margin(len(radii)) + _LEAST_ROOM)
        return cls(parameters, fit, radii, degrees_for(len(radii))[0], power)

    def refined(self, strain: float) -> Self | None:
        """Narrower, so that the strain would be about a third, or else of a higher degree."""
        narrowest, degree = _margin(size := len(self.radii)) + _LEAST_ROOM, self.design.degree
        scale = min((3 * strain) ** (-1 / degree), 0.8) if np.isfinite(strain) else 0
        needed = scale * self.radii.max() / narrowest
        if self.radii.max() <= narrowest or 0 < needed < 0.8:
            if degree == degrees_for(size)[-1] or needed < _HOPELESS:
                return None
            degree = degrees_for(size)[-1]
        radii = (self.radii * scale).clip(narrowest)
        return type(self)(self._parameters, self.fit, radii, degree, self._power)

    def posterior(self, sums: Floats) -> LogDensity:
        """From the sums at `points`."""
        level, design = sums.max(), self.design
        at_nodes, at_checks = np.split(sums - level, [-_CHECKS])
        level += (at_checks - self._at_checks @ at_nodes).mean()
        return partial(
            self._posterior, level, design.solve @ at_nodes, design.solve_quadratic @ at_nodes
        )

    def _posterior(self, level: float, whole: Floats, quadratic: Floats, points: Floats) -> Floats:
        """Beyond the ellipsoid a polynomial runs wild, so there it goes on as a quadratic."""
        z, terms = self.ellipsoid.whiten(points), self.design.terms
        radii = np.sqrt(np.einsum("ni,ni->n", z, z))[:, np.newaxis]
        values = np.einsum("k,kn->n", whole, terms(z / radii.clip(1)))
        if (outside := radii[:, 0] > 1).any():
            beyond = terms(z[outside]) - terms(z[outside] / radii[outside])
            values[outside] += np.einsum("k,kn->n", quadratic, beyond)
        axes, priors = self._prior_table[:2]
        return np.asarray(level + values + sum(map(np.interp, points.T, axes, priors)))

    def surfaces(self, sums: Floats) -> Surfaces:
        """From `(rows, points)`."""
        design, is_sound = self.design, np.asarray((abs(sums) < 1e100).all(axis=1))
        sums = np.where(is_sound[:, np.newaxis], sums, 0)
        at_nodes = (sums - sums.max(axis=1, keepdims=True))[:, :-_CHECKS]
        modes, spreads, is_peak = self._climb(at_nodes @ design.solve.T)
        reach = np.linalg.norm(spreads, axis=1).max(axis=1) * _margin(len(self.radii))
        is_inside = is_sound & is_peak & (np.linalg.norm(modes, axis=1) + reach <= 1)
        strain = np.where(is_sound, self._strain(sums, modes, spreads), np.inf)
        return Surfaces(modes, spreads, is_inside, strain)

    def central_strain(self, sums: Floats) -> float:
        """Of one row of sums, if the posterior were the fit about which the nodes lie."""
        spreads = np.diag(1 / self.radii)[np.newaxis]
        with np.errstate(invalid="ignore"):
            return float(self._strain(sums[np.newaxis], 0 * spreads[:, 0], spreads)[0])

    def _strain(self, sums: Floats, modes: Floats, spreads: Floats) -> Floats:
        """The residuals are taken for noise, and carried through to the value and the gradient."""
        design = self.design
        at_nodes, at_checks = np.split(sums - sums.max(axis=1, keepdims=True), [-_CHECKS], axis=1)
        noise, terms = np.linalg.norm(at_nodes @ design.residuals.T, axis=1), design.terms(modes).T
        slopes = terms[:, : design.solve_slopes.shape[1]] @ design.solve_slopes
        pulls = spreads.mT @ slopes.swapaxes(0, 1)
        levels = terms @ design.solve - self._at_checks.mean(axis=0)
        strains = [
            noise * np.linalg.norm(pulls, axis=(1, 2)) / _MEAN_ERROR,
            noise * np.linalg.norm(levels, axis=1) / _EVIDENCE_ERROR,
            (at_checks - at_nodes @ self._at_checks.T).std(axis=1) / _CHECKED_ERROR,
        ]
        return np.asarray(np.max(strains, axis=0))

    def laplace(self, surfaces: Surfaces, row: int = 0) -> Shape:
        """On the sampling scale."""
        ellipsoid = self.ellipsoid
        return Shape(ellipsoid.place(surfaces.modes[row]), ellipsoid.factor @ surfaces.spreads[row])

    def _climb(self, coefficients: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Newton's method from the centre: the modes, the spreads, and which are peaks."""
        slopes, bends = self.design.derivatives(coefficients)
        rows, size = slopes.shape[:2]
        modes, spreads = np.zeros((rows, size)), np.zeros((rows, size, size))
        is_peak, going = np.zeros(rows, bool), np.arange(rows)
        for _ in range(_MOST_STEPS):
            terms = self.design.terms(z := modes[going]).T
            slope, bend = self._prior_derivatives(z)
            slope += np.einsum("nik,nk->ni", slopes[going], terms[:, : slopes.shape[-1]])
            bend += np.einsum("nijk,nk->nij", bends[going], terms[:, : bends.shape[-1]])
            strengths, axes = np.linalg.eigh(-bend)
            spreads[going] = spread = axes / np.sqrt(abs(strengths).clip(1e-3))[:, np.newaxis]
            whitened = np.einsum("ni,nij->nj", slope, spread)
            step = np.einsum("nij,nj->ni", spread, whitened)
            z = z + step / (np.linalg.norm(step, axis=1, keepdims=True) / _LONGEST_STEP).clip(1)
            is_there, is_out = np.square(whitened).sum(axis=1) < 0.05, np.square(z).sum(axis=1) > 1
            modes[going], is_peak[going] = z, is_there & (strengths[:, 0] > 0)
            if not len(going := going[~(is_there | is_out)]):
                break
        return modes, spreads, is_peak

    def _prior_derivatives(self, z: Floats) -> tuple[Floats, Floats]:
        """The log prior's gradients and Hessians in z."""
        factor, (axes, _, slopes, bends) = self.ellipsoid.factor, self._prior_table
        points = self.ellipsoid.place(z).T
        slope, bend = (
            np.transpose([np.interp(*each) for each in zip(points, axes, table, strict=True)])
            for table in (slopes, bends)
        )
        return slope @ factor, (factor.T * bend[:, np.newaxis]) @ factor

    @cached_property
    def _prior_table(self) -> tuple[Floats, ...]:
        """Along each parameter: the log prior and two derivatives, as SciPy is slow to ask."""
        steps = np.linalg.norm(self.ellipsoid.factor, axis=1) * _PRIOR_STEP
        offsets = np.arange(-_PRIOR_POINTS, _PRIOR_POINTS + 1)
        axes = self.ellipsoid.centre + np.outer(offsets, steps)
        values = self._power * self._parameters.log_marginals(axes).clip(-1e12)
        values[[0, -1]] = -1e12
        slopes = np.gradient(values, axis=0) / steps
        return tuple(
            each.T.copy() for each in (axes, values, slopes, np.gradient(slopes, axis=0) / steps)
        )

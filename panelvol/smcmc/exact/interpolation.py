"""The log likelihood at all the points of a cloud, from its values at a few of them.

A variance near zero has a posterior that no nodes hold, since its logarithm has no lower end. In
natural units the log likelihood is still as good as a polynomial.
"""

from math import comb
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import qr
from scipy.special import chdtri

from panelvol.numerics.arrays import Floats, Ints
from panelvol.smcmc.exact.design import degrees_for, design_for
from panelvol.smcmc.parameters import Parameters
from panelvol.smcmc.sampling.importance import moments
from panelvol.smcmc.sampling.laplace import LogDensity

# Points that lie farther out than this share of a normal cloud are filtered themselves.
_BEYOND, _TRIMMINGS = 1e-3, 3
_SPARE_SHARE, _FEWEST_SPARE = 0.25, 20
# In a log density: what a posterior bears, and what a proposal does.
ERROR, _ROUGH_ERROR = 0.03, 0.3


class Interpolation(NamedTuple):
    # The points that are filtered. The polynomial is fitted through the first of them.
    anchors: Ints
    # From the values at those: the values at all points, and residuals whose length is the error.
    weights: Floats  # (points, fitted)
    residuals: Floats  # (spare, fitted)

    @classmethod
    def through(cls, parameters: Parameters, points: Floats) -> Self | None:
        """None where it would save less than half of the work."""
        size, natural = points.shape[1], parameters.to_natural(points)
        terms = comb(size + (degree := degrees_for(size)[0]), size)
        count = terms + max(int(_SPARE_SHARE * terms), _FEWEST_SPARE)
        if 2 * count > len(points):
            return None
        # The likelihood depends on an sd through its square.
        natural[:, [parameters.names.index(f"{name}_sd") for name in parameters.varying]] **= 2
        sizes = abs(natural - np.median(natural, axis=0))
        sizes /= np.quantile(sizes, 0.9, axis=0).clip(1e-300)
        is_near = (sizes < 4).all(axis=1)
        for _ in range(_TRIMMINGS):
            z = moments(natural[is_near], np.full(is_near.sum(), 1 / is_near.sum())).whiten(natural)
            is_near &= np.square(z).sum(axis=1) < 2 * chdtri(size, _BEYOND)
        near, far = np.flatnonzero(is_near), np.flatnonzero(~is_near)
        if 2 * (count + len(far)) > len(points):
            return None
        basis = np.linalg.qr(design_for(size, degree).terms(z[near]).T)[0]
        first, rest = np.split(qr(basis.T, mode="r", pivoting=True)[1], [terms])
        chosen = np.append(first, np.sort(rest)[:: len(rest) // (count - terms)][: count - terms])
        weights = np.zeros((len(points), count))
        weights[near] = basis @ np.linalg.pinv(basis[chosen])
        residuals = qr(basis[chosen])[0][:, terms:].T / np.sqrt(count - terms)
        return cls(np.append(near[chosen], far), weights, residuals)

    def values(self, sums: Floats) -> Floats:
        """`(..., points)`, from the sums at the anchors."""
        found = sums[..., : self.weights.shape[1]] @ self.weights.T
        found[..., self.anchors] = sums
        return np.asarray(found)

    def error(self, sums: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            residuals = sums[..., : self.weights.shape[1]] @ self.residuals.T
        return np.asarray(np.linalg.norm(residuals, axis=-1))


def interpolated(likelihood: LogDensity, parameters: Parameters, points: Floats) -> Floats:
    """Rough values, which serve to adapt a proposal."""
    if not (few := Interpolation.through(parameters, points)):
        return likelihood(points)
    if few.error(sums := likelihood(points[few.anchors])) < _ROUGH_ERROR:
        return few.values(sums)
    values, others = np.empty(len(points)), np.setdiff1d(np.arange(len(points)), few.anchors)
    values[few.anchors], values[others] = sums, likelihood(points[others])
    return values

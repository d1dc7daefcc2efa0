"""Where the nodes lie in the unit ball, and the polynomials that are fitted through them."""

import functools
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy.linalg import qr

from panelvol.numerics.arrays import Floats

# Beyond this, even a cubic needs about as many nodes as importance sampling needs points.
MOST_PARAMETERS = 12
# The most terms and the highest degree of a plain design, and of a rich one. A quadratic is too
# rough, so the degree is never below 3.
_LIMITS = (80, 6), (350, 9)
_POOL, _FEWEST_SPARE = 3000, 4


class NodeDesign:
    """A term is a product of coordinates, and the terms are in order of degree."""

    def __init__(self, size: int, degree: int) -> None:
        self.degree = degree
        terms = [
            term
            for degree in range(self.degree + 1)
            for term in combinations_with_replacement(range(size), degree)
        ]
        place, self._count = {term: index for index, term in enumerate(terms)}, len(terms)
        # By degree: each term is an earlier one times a coordinate.
        self._recipe = [
            np.array([(place[t], place[t[:-1]], t[-1]) for t in terms if len(t) == degree]).T
            for degree in range(1, self.degree + 1)
        ]
        # (parameters, terms of a lower degree): that term times a coordinate, and its power there.
        lower = [term for term in terms if len(term) < self.degree]
        self._raised = np.array([[place[(*sorted((*t, a)),)] for t in lower] for a in range(size)])
        self._powers = np.array([[t.count(a) + 1.0 for t in lower] for a in range(size)])
        self._twice_lower = comb(size + self.degree - 2, size)
        self.nodes = self._chosen(size)
        basis = self.terms(self.nodes).T
        # From values at the nodes: the least-squares coefficients, and those of the best quadratic.
        self.solve = np.linalg.pinv(basis)
        self.solve_quadratic = np.zeros_like(self.solve)
        self.solve_quadratic[: comb(size + 2, 2)] = np.linalg.pinv(basis[:, : comb(size + 2, 2)])
        # To the residuals, in a basis in which their length is their standard deviation.
        self.residuals = qr(basis)[0][:, len(terms) :].T / np.sqrt(len(basis) - len(terms))
        # (parameters, terms of a lower degree, nodes): to the coefficients of the gradient.
        self.solve_slopes = self._powers[..., np.newaxis] * self.solve[self._raised]

    def terms(self, z: Floats) -> Floats:
        """`(terms, points)` at `z: (points, parameters)`."""
        coordinates = np.ascontiguousarray(z.T)
        values = np.ones((self._count, len(z)))
        for made, earlier, axes in self._recipe:
            np.multiply(values[earlier], coordinates[axes], out=values[made[0] : made[-1] + 1])
        return values

    def derivatives(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """From `(n, terms)`, the coefficients of the gradients and of the Hessians."""
        slopes, lower = self._powers * coefficients[:, self._raised], self._twice_lower
        return slopes, self._powers[:, :lower] * slopes[:, :, self._raised[:, :lower]]

    def _chosen(self, size: int) -> Floats:
        """As many as there are terms, by pivoted QR, and a quarter more, by greatest leverage."""
        rng = np.random.default_rng(size)
        pool = rng.standard_normal((_POOL, size))
        # Denser near the surface, as Chebyshev's nodes are. A tenth fill the middle, which in many
        # dimensions would else be empty.
        radii = np.sin(np.pi / 2 * rng.uniform(size=_POOL) ** (1 / size))
        radii[::10] = rng.uniform(size=len(radii[::10]))
        pool *= (radii / np.linalg.norm(pool, axis=1))[:, np.newaxis]
        basis = np.linalg.qr(self.terms(pool).T)[0]
        chosen = list(qr(basis.T, mode="r", pivoting=True)[1][: self._count])
        spread = basis @ np.linalg.inv(basis[chosen].T @ basis[chosen])
        nearest = np.min([np.linalg.norm(pool - pool[each], axis=1) for each in chosen], axis=0)
        for _ in range(max(-(-self._count // 4), _FEWEST_SPARE)):
            leverage = (spread * basis).sum(axis=1)
            # A spare node that all but repeats another would leave no residual to learn from.
            chosen.append(new := np.argmax(leverage * (nearest > nearest.max() / 2)))
            spread -= np.outer(spread @ basis[new], spread[new] / (1 + leverage[new]))
            nearest = np.minimum(nearest, np.linalg.norm(pool - pool[new], axis=1))
        return pool[chosen]


design_for = functools.cache(NodeDesign)


def degrees_for(size: int) -> list[int]:
    """The plain design's, and then any higher that a posterior far from normal may need."""
    return sorted(
        {
            max(d for d in range(3, top + 1) if d == 3 or comb(size + d, d) <= most)
            for most, top in _LIMITS
        }
    )


def usual_points(size: int) -> int:
    """About how many values of θ a filter is kept running at."""
    return max(110, comb(size + 3, 3) * 4 // 3) if size <= MOST_PARAMETERS else 4000

"""Where the nodes lie in the unit ball, and the polynomials that are fitted through them."""

import functools
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy.linalg import qr

from panelvol.numerics.arrays import Floats

# With more parameters, a polynomial of so few terms would be no better than a Gaussian.
MOST_PARAMETERS = 5
_MOST_TERMS, _HIGHEST_DEGREE = 80, 6
_POOL, _FEWEST_SPARE = 3000, 4


class NodeDesign:
    """A term is a product of coordinates, and the terms are in order of degree."""

    def __init__(self, size: int) -> None:
        self.degree = max(d for d in range(_HIGHEST_DEGREE + 1) if comb(size + d, d) <= _MOST_TERMS)
        terms = [
            term
            for degree in range(self.degree + 1)
            for term in combinations_with_replacement(range(size), degree)
        ]
        place = {term: index for index, term in enumerate(terms)}
        # By degree: each term is an earlier one times a coordinate.
        self._recipe = [
            np.array([(place[t], place[t[:-1]], t[-1]) for t in terms if len(t) == degree]).T
            for degree in range(1, self.degree + 1)
        ]
        # (parameters, terms, terms): from a polynomial's coefficients to its derivatives'.
        self.slopes = np.zeros((size, len(terms), len(terms)))
        for term, index in place.items():
            for at, axis in enumerate(term):
                self.slopes[axis, place[term[:at] + term[at + 1 :]], index] += 1
        self.nodes = self._chosen(size)
        basis = self.terms(self.nodes).T
        # From values at the nodes: the least-squares coefficients, those of the best quadratic,
        # and the residuals, scaled so that their length is their standard deviation.
        self.solve = np.linalg.pinv(basis)
        self.solve_quadratic = np.zeros_like(self.solve)
        self.solve_quadratic[: comb(size + 2, 2)] = np.linalg.pinv(basis[:, : comb(size + 2, 2)])
        self.residuals = (np.eye(len(basis)) - basis @ self.solve) / np.sqrt(
            len(basis) - len(terms)
        )

    def terms(self, z: Floats) -> Floats:
        """`(terms, ...)` at `z: (..., parameters)`."""
        coordinates = np.ascontiguousarray(z.T)
        values = np.ones((self.slopes.shape[1], *coordinates.shape[1:]))
        for made, earlier, axes in self._recipe:
            values[made] = values[earlier] * coordinates[axes]
        return values

    def _chosen(self, size: int) -> Floats:
        """As many as there are terms, by pivoted QR, and a quarter more, by greatest leverage."""
        rng = np.random.default_rng(size)
        pool = rng.standard_normal((_POOL, size))
        # Denser near the surface, as Chebyshev's nodes are.
        radii = np.sin(np.pi / 2 * rng.uniform(size=_POOL) ** (1 / size))
        pool *= (radii / np.linalg.norm(pool, axis=1))[:, np.newaxis]
        basis = np.linalg.qr(self.terms(pool).T)[0]
        count = basis.shape[1]
        chosen = list(qr(basis.T, mode="r", pivoting=True)[1][:count])
        for _ in range(max(-(-count // 4), _FEWEST_SPARE)):
            inverse = np.linalg.inv(basis[chosen].T @ basis[chosen])
            leverage = ((basis @ inverse) * basis).sum(axis=1)
            # A spare node that all but repeats another would leave no residual to learn from.
            nearest = np.linalg.norm(pool[:, np.newaxis] - pool[chosen], axis=2).min(axis=1)
            chosen.append(np.argmax(leverage * (nearest > nearest.max() / 2)))
        return pool[chosen]


design_for = functools.cache(NodeDesign)

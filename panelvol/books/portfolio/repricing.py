"""The gains of a book with options, on draws of its series' returns.

Each series' return has its own predictive distribution, and a Student's t copula with the
correlations of `covariance` joins them. Every option is priced again on each draw, at the horizon's
end and at today's implied volatility.

In a large book, the smaller holdings that underlie no option are together one variable, and the
correlations are not cleaned, which takes long and matters little to one book of so many.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtri, ndtri, stdtr

from panelvol.books.valuation import Netted, ValuedBook
from panelvol.errors import LimitError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import compiled
from panelvol.risk.distribution import SkewedT
from panelvol.risk.joint.covariance import Comovement
from panelvol.risk.joint.lags import synchronised

MOST_OPTIONS, MOST_UNDERLYINGS = 5000, 1000
COPULA_TAIL = 5
# Many variables average out their own noise, and a few need more draws.
_DRAWS = {32: 2**15, 80: 2**14, math.inf: 2**13}
# A book of more series than this is large.
_MOST_APART = 128
# The copula's variable is this far below zero with the chance 1%.
_TAIL_CHANCE, _TAIL_POINT = 0.01, 3.365
# The draws within this share of alpha, on each side of the value at risk, give the contributions.
_NEAR = 0.4


@dataclass(frozen=True)
class _Grid:
    """Points whose arcsinh is evenly spaced, so that they are close near 0 and reach far."""

    unit: float
    reach: float
    size: int

    def points(self) -> Floats:
        return self.unit * np.sinh(np.linspace(-self.reach, self.reach, self.size))[:, None]

    def places(self, values: NDArray[Any]) -> NDArray[np.float32]:
        found = np.arcsinh(values / self.unit, dtype=np.float32, order="C")
        found += self.reach
        found *= (self.size - 1) / (2 * self.reach)
        return found


_RETURNS = _Grid(0.005, 7, 351)
# Of the copula's variable. The last point is passed once in a million draws.
_COARSE, _FINE = _Grid(1, 3.9, 41), _Grid(1, 3.9, 241)


@dataclass(frozen=True)
class Curvature:
    """By underlying: what its options gain beyond their delta, in so many calendar days."""

    # The underlyings among the book's series, and each option's among the underlyings.
    series: Ints
    of_options: Ints
    _table: Floats

    @classmethod
    def of(cls, book: ValuedBook, netted: Netted, days: float) -> Self:
        options, growth = book.options, np.exp(_RETURNS.points())
        columns, which = np.unique(book.instruments.columns[options.places], return_inverse=True)
        if len(options) > MOST_OPTIONS or len(columns) > MOST_UNDERLYINGS:
            raise LimitError(
                f"the book has {len(options):,} options on {len(columns):,} underlyings, and the "
                f"most is {MOST_OPTIONS:,} on {MOST_UNDERLYINGS:,}; give some at their delta",
                field="options",
            )
        beyond = options.gains(growth, days) - options.exposures() * (growth - 1)
        table = np.zeros((len(columns), len(growth)))
        np.add.at(table, which, beyond.T)
        return cls(netted.columns.searchsorted(columns), which, table)

    def at(self, returns: Floats) -> Floats:
        """Of log returns `(draws, series)`, among which the underlyings come first."""
        return _read(self._table, _RETURNS.places(returns))


class Repricing:
    """By draw, `gains` has the options repriced, and `straight` has them at their delta."""

    def __init__(
        self,
        book: ValuedBook,
        netted: Netted,
        own: SkewedT,
        together: Comovement,
        horizon: int,
        days: float,
    ) -> None:
        """`own` is each series' distribution over the horizon, of so many calendar `days`."""
        self._book, self._netted, self._days = book, netted, days
        self.curvature = Curvature.of(book, netted, days)
        underlyings, units = self.curvature.series, _units(own, netted.values)
        others = np.setdiff1d(np.arange(len(units)), underlyings)
        largest = np.argsort(-np.abs(netted.values * units)[others], kind="stable")
        apart = np.sort(others[largest[: max(_MOST_APART - len(underlyings), 0)]])
        # The underlyings come first.
        self._series = series = np.append(underlyings, apart)
        self._values = netted.values[series]
        self._rest = _Rest(netted.values, units, *_correlations(together, own, horizon), series)
        draws, self._weights = _draws(len(series) + 1)
        self._draws = draws @ self._rest.root().T.astype(np.float32)
        self._returns = _returns(own[series])
        tables = self._values * np.expm1(self._returns), self.curvature.at(self._returns)
        straight, curved = _summed([np.ascontiguousarray(x.T) for x in tables], self._draws[:, :-1])
        self.straight = straight + self._rest.gains(self._draws)
        self.gains = self.straight + curved
        # The size of what repricing adds, as a share of that of the gains.
        self.bend = np.sqrt(self._weights @ curved**2 / (self._weights @ self.gains**2 + 1e-300))

    def figures(self, gains: Floats, alpha: float) -> Floats:
        """The deviation, the value at risk and the shortfall."""
        order, weights = np.argsort(gains), self._weights
        chances = weights[order].cumsum()
        quantile = np.interp(alpha, chances - weights[order] / 2, gains[order])
        shortfall = weights @ np.maximum(quantile - gains, 0) / alpha - quantile
        deviation = np.sqrt(weights @ (gains - weights @ gains) ** 2)
        return np.array([deviation, -quantile, shortfall]).clip(min=0)

    def shares(self, alpha: float) -> Floats:
        """Each instrument's share of the loss, on the draws near the value at risk."""
        (draws, returns, weights), book, netted = self._near(alpha), self._book, self._netted
        moves = self._rest.mean_moves(weights @ draws)
        moves[self._series] = weights @ np.expm1(returns)
        gains = book.values * netted.by_instrument(moves)
        growth = np.exp(returns[:, self.curvature.of_options])
        gains[book.options.places] = weights @ book.options.gains(growth, self._days)
        return gains / (gains.sum() or 1)

    def losses_at(self, scales: Floats, alpha: float) -> Floats:
        """How the value at risk would grow if all returns were so many times as large."""
        draws, returns, weights = self._near(alpha)

        def loss(scale: float) -> float:
            moved = np.expm1(scale * returns) @ self._values + scale * self._rest.gains(draws)
            return max(-weights @ (moved + self.curvature.at(scale * returns).sum(axis=1)), 1e-100)

        nodes = np.geomspace(min(scales.min(), 0.9), max(scales.max(), 1.1), 5)
        losses = np.log([loss(node) for node in nodes])
        return np.exp(np.interp(np.log(scales), np.log(nodes), losses)) / loss(1)

    def _near(self, alpha: float) -> tuple[Floats, Floats, Floats]:
        """Those draws, with their underlyings' returns and their weights."""
        order = np.argsort(self.gains)
        ends = self._weights[order].cumsum().searchsorted(alpha * (1 + _NEAR * np.array([-1, 1])))
        near = order[ends[0] : ends[1] + 1]
        draws, weights = self._draws[near], self._weights[near]
        returns = _read(np.ascontiguousarray(self._returns.T), _FINE.places(draws[:, :-1]))
        return draws.astype(np.float64), returns, weights / weights.sum()


class _Rest:
    """The holdings that are not drawn apart, as the last of the copula's variables."""

    def __init__(
        self, values: Floats, units: Floats, rows: Floats, noise: Floats, series: Ints
    ) -> None:
        self._units, self._rows, self._noise, loads = units, rows, noise, values * units
        loads[series] = 0
        self._scale = np.sqrt(np.sum((self._rows @ loads) ** 2) + self._noise @ loads**2)
        self._loads = loads / (self._scale or 1)
        self._variables = np.column_stack([self._rows[:, series], self._rows @ self._loads])
        correlations = self._variables.T @ self._variables
        np.fill_diagonal(correlations, 1)
        values, self._vectors = np.linalg.eigh(correlations)
        self._values = np.maximum(values, 1e-12)

    def root(self) -> Floats:
        """Of the correlations. It changes little with them, so two days' draws are alike.

        It is reflected so that the first coordinate, which is drawn most evenly, moves all at once.
        """
        root = (self._vectors * np.sqrt(self._values)) @ self._vectors.T
        mirror = np.eye(len(root))[0] - len(root) ** -0.5
        return root - np.outer(root @ mirror, mirror * 2 / (mirror @ mirror))

    def gains(self, draws: NDArray[Any]) -> Floats:
        return self._scale * draws[:, -1].astype(np.float64)

    def mean_moves(self, draw: Floats) -> Floats:
        """Each series' expected return, given the variables. It holds for the rest alone."""
        slopes = self._vectors @ (draw @ self._vectors / self._values)
        found = (self._variables @ slopes) @ self._rows + self._noise * self._loads * slopes[-1]
        return found * self._units


def _units(own: SkewedT, values: Floats) -> Floats:
    """Each series' move for a unit of the copula's variable, on the side where its holder loses."""
    chances: Any = np.where(values < 0, 1 - _TAIL_CHANCE, _TAIL_CHANCE)
    return np.abs(np.expm1(np.minimum(own.quantile(chances), 10))) / _TAIL_POINT


def _correlations(together: Comovement, own: SkewedT, horizon: int) -> tuple[Floats, Floats]:
    """As `rows.T @ rows`, with `noise` more on the diagonal."""
    if len(deviations := own.deviation()) <= _MOST_APART:
        matrix = together.covariance(deviations, horizon) / np.outer(deviations, deviations)
        values, vectors = np.linalg.eigh(matrix)
        return (vectors * np.sqrt(values.clip(min=0))).T, np.zeros(len(values))
    # A late price catches up on all days but the last.
    z = synchronised(together.z, together.late, 1 - 1 / horizon) if horizon > 1 else together.z
    rows, noise = z * np.sqrt(together.weights)[:, None], together.noise + 1e-12
    variances = np.einsum("ds,ds->s", rows, rows) + noise
    return rows / np.sqrt(variances), noise / variances


def _summed(tables: list[Floats], draws: NDArray[np.float32]) -> Floats:
    """`(tables, draws)`, over the underlyings. A few draws at a time stay in the cache."""
    blocks = map(_FINE.places, np.array_split(draws, 1 + draws.size // 2**16))
    return np.hstack([[_read(table, places).sum(axis=1) for table in tables] for places in blocks])


def _returns(own: SkewedT) -> Floats:
    """`(fine points, underlyings)`: the log return with the same chance as each point."""
    chances: Any = stdtr(COPULA_TAIL, _COARSE.points())
    coarse = np.ascontiguousarray(np.arcsinh(own.quantile(chances) / own.scale).T)
    fine = _read(coarse, _COARSE.places(_FINE.points().repeat(len(coarse), axis=1)))
    return np.clip(own.scale * np.sinh(fine), *_RETURNS.points()[[0, -1], 0])


@lru_cache(maxsize=8)
def _draws(variables: int) -> tuple[NDArray[np.float32], Floats]:
    """Uncorrelated draws of Student's t, with their weights. Those far out are drawn more often."""
    from scipy.stats import qmc  # It takes half a second to load.

    count = next(count for most, count in _DRAWS.items() if variables <= most)
    points = qmc.Sobol(variables + 1, rng=0).random(count).clip(1e-5, 1 - 1e-9)
    calm, normals = points[:, 0], ndtri(points[:, 1:])
    radii = np.sqrt(variables / fdtri(COPULA_TAIL, variables, calm**3))
    normals *= (radii / np.linalg.norm(normals, axis=1))[:, None]
    return normals.astype(np.float32), calm**2 / (calm**2).sum()


@compiled
def _read(table: Floats, places: NDArray[np.float32]) -> Floats:
    """`table: (columns, points)` at `places: (rows, columns or more)`, linearly between points."""
    found, last = np.empty((len(places), len(table))), table.shape[1] - 1
    for row in range(len(places)):
        for column in range(len(table)):
            place = min(max(places[row, column], 0.0), last - 1e-6)
            at = int(place)
            low = table[column, at]
            found[row, column] = low + (place - at) * (table[column, at + 1] - low)
    return found

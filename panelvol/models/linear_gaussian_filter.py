"""The Kalman filter of a `LinearGaussian`, for many series and values of θ at once.

A matrix is a list of rows, whose entries are numbers or broadcast to `(points, series)`. Most are 0
or 1, so a product entry by entry is far cheaper than one of small dense matrices. Arrays have the
axes of states first, and `(points, series)` last.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from panelvol.errors import ModelError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.smcmc.calls import call, fault, refuse_nan, shaped, takes_inputs
from panelvol.smcmc.cells import Cells, Inputs
from panelvol.smcmc.filtering import Running, at_period, widened
from panelvol.smcmc.parameters import Theta

Matrix: TypeAlias = list[list[Any]]


class System:
    """A model's matrices at `theta`. A vector is a matrix with one row."""

    def __init__(self, model: Any, theta: Theta, points: int, series: int) -> None:
        self._model, self._theta, self.shape = model, theta, (points, series)
        states, observed = len(model.states), model._variables
        self._sizes = {
            "transition": (states, states),
            "state_intercept": (1, states),
            "state_cov": (states, states),
            "design": (observed, states),
            "obs_intercept": (1, observed),
            "obs_cov": (observed, observed),
        }
        self._constant: dict[str, Matrix] = {}
        # The period's, if the model declares any.
        self.inputs: tuple[Inputs, ...] = ()

    def __getitem__(self, method: str) -> Matrix:
        if method in self._constant:
            return self._constant[method]
        given = call(self._model, method, self._theta, *self.inputs)
        matrix = self._matrix(method, given, *self._sizes[method])
        if not (self.inputs and takes_inputs(self._model, method, 1)):
            self._constant[method] = matrix
        return matrix

    def initial(self) -> tuple[Floats, Floats]:
        given = call(self._model, "initial", self._theta, *self.inputs)
        size = len(self._model.states)
        if not (isinstance(given, tuple) and len(given) == 2):
            raise fault(self._model, "initial", "must return a pair: a mean, and a covariance")
        mean = self.dense(self._matrix("initial", given[0], 1, size))[0]
        return mean, self.dense(self._matrix("initial", given[1], size, size))

    def dense(self, matrix: Matrix) -> Floats:
        return added(np.zeros((len(matrix), len(matrix[0]), *self.shape)), matrix)

    def _matrix(self, method: str, given: Any, rows: int, columns: int) -> Matrix:
        if not isinstance(given, list | tuple):
            given = [given] if rows == columns == 1 else np.atleast_1d(given).tolist()
        if not any(isinstance(row, list | tuple) for row in given):
            size, is_diagonal = len(given), rows > 1 and method not in ("transition", "design")
            diagonal = [[given[i] if i == j else 0 for j in range(size)] for i in range(size)]
            given = diagonal if is_diagonal else [given]
        if [len(row) if isinstance(row, list | tuple) else 0 for row in given] != [columns] * rows:
            wanted = f"{rows} lists" if rows > 1 else "a list"
            raise fault(self._model, method, f"has the wrong size; give {wanted} of {columns}")
        axes = dict(zip(("points", "series"), self.shape, strict=True))
        return [
            [
                each
                if isinstance(each, int | float)
                else shaped(self._model, method, "an entry", each, axes)
                for each in row
            ]
            for row in given
        ]


def _entries(matrix: Matrix) -> list[tuple[int, int, Any]]:
    return [
        (i, j, each)
        for i, row in enumerate(matrix)
        for j, each in enumerate(row)
        if isinstance(each, np.ndarray) or each
    ]


def added(array: Floats, matrix: Matrix) -> Floats:
    """In place."""
    for i, j, each in _entries(matrix):
        array[i, j] += each
    return array


def product(matrix: Matrix, array: Floats) -> Floats:
    result = np.zeros((len(matrix), *array.shape[1:]))
    for i, j, each in _entries(matrix):
        result[i] += array[j] if isinstance(each, int | float) and each == 1 else each * array[j]
    return result


def affine(matrix: Matrix, x: Floats, intercept: Matrix) -> Floats:
    return added(product(matrix, x)[np.newaxis], intercept)[0]


class KalmanFilter(Running):
    """Its state is that given the values so far. A vector's entries are taken in one by one."""

    def __init__(self, model: Any, theta: Theta, warmup: int) -> None:
        super().__init__(model, theta, warmup)
        size = len(model.states)
        self.mean = np.zeros((size, self._points, 0))
        self.cov = np.zeros((size, size, self._points, 0))
        # The mean and covariance before the last period's values, which smoothing needs.
        self.predicted = self.mean, self.cov
        self.system = System(model, theta, self._points, 0)

    def states(self) -> list[Floats]:
        return [np.moveaxis(each, (-2, -1), (0, 1)) for each in (self.mean, self.cov)]

    def move_to(self, theta: Theta) -> None:
        self._theta, self.system = theta, System(self._model, theta, self._points, 0)

    def _fill(
        self, densities: Floats, cells: Cells, observed: NDArray[np.bool_], rank: Ints
    ) -> None:
        if (series := observed.shape[1]) > self.system.shape[1]:
            self.mean, self.cov = widened(self.mean, series, 2), widened(self.cov, series, 3)
            theta = self._theta._of_series(np.arange(series))
            self.system = System(self._model, theta, self._points, series)
        ys = [*cells.y.values()] if isinstance(cells.y, dict) else [cells.y]
        for period in range(len(cells)):
            try:
                if cells.inputs is not None:
                    inputs = self._latest_inputs(cells, period) | {"time": cells.times[period]}
                    self.system.inputs = (Inputs(inputs),)
                self._predict(observed[period] & (rank[period] == 1))
                if observed[period].any():
                    densities[period] = self._update([y[period] for y in ys]).T
            except ModelError as error:
                raise at_period(error, cells.first + period) from error.__cause__
        densities[~self.is_scored] = 0

    def _predict(self, is_first: NDArray[np.bool_]) -> None:
        system, transition = self.system, self.system["transition"]
        mean = affine(transition, self.mean, system["state_intercept"])
        cov = product(transition, product(transition, self.cov).swapaxes(0, 1))
        added(cov, system["state_cov"])
        if is_first.any():
            for held, first in zip((mean, cov), system.initial(), strict=True):
                np.copyto(held, first, where=is_first)
        self.predicted = self.mean, self.cov = mean, cov

    def _update(self, ys: list[Floats]) -> Floats:
        """`(points, series)`: the log density of those values that are there."""
        system, design = self.system, self.system["design"]
        expected = affine(design, self.mean, system["obs_intercept"])
        # The covariances of y with x, and of y with itself.
        crossed = product(design, self.cov)
        spread = added(product(design, crossed.swapaxes(0, 1)), system["obs_cov"])
        total = np.zeros(system.shape)
        for at, y in enumerate(ys):
            surprise, variance, own = y - expected[at], spread[at, at], crossed[at]
            shared = spread[at + 1 :, at]
            if (is_missing := np.isnan(y)).any():
                surprise, own, shared = (
                    np.where(is_missing, 0, a) for a in (surprise, own, shared)
                )
                # The variance at which no surprise has a density of 1.
                variance = np.where(is_missing, 1 / (2 * np.pi), variance)
            total -= (np.log(2 * np.pi * variance) + surprise**2 / variance) / 2
            gain, pull = own / variance, shared / variance
            self.mean = self.mean + gain * surprise
            self.cov = self.cov - gain[:, np.newaxis] * own
            expected[at + 1 :] += pull * surprise
            crossed[at + 1 :] -= pull[:, np.newaxis] * own
            spread[at + 1 :, at + 1 :] -= pull[:, np.newaxis] * shared
        if (is_nan := ~(total < np.inf)).any():
            what = "the log density, as when a variance is not positive,"
            refuse_nan(self._model, "obs_cov", what, self._theta, is_nan.any(axis=1))
            total[is_nan] = -np.inf
        return total

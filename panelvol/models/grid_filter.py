"""Filter a `LatentState` by quadrature: its state is a probability at each point of a grid.

A period multiplies the last probabilities by the matrix of transitions, and then by the value's
density. Every factor is scaled to at most 1e150 and kept above 1e-150, so that a product of two is
a normal double, and the state can still jump by 37 sd. Unless the data call for such a jump, moves
of over 13 sd are left out, which spares most of a fine grid's matrix.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from panelvol.errors import ModelError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import compiled, inlined
from panelvol.numerics.lanes import WIDTH, load, splat, store, total
from panelvol.numerics.special import larger
from panelvol.smcmc.calls import call, calling, fault, refuse_nan, shaped
from panelvol.smcmc.cells import Cells, Inputs, TimeNeeded
from panelvol.smcmc.distributions import is_discrete, log_density
from panelvol.smcmc.filtering import Running, at_period, widened
from panelvol.smcmc.parameters import Theta

# The strains of a value: the state's move is not resolved; the state reaches either end of the
# grid; the value's density is not resolved; the state jumps too far for a double.
COARSE_MOVE, LOW_END, HIGH_END, COARSE_VALUE, TOO_FAR = range(5)
_SCALE, _FLOOR, _LOG_FLOOR = 1e150, 1e-150, -690.0
# Without far moves and with them: the least likely move that is made, and the log density of the
# most surprising value that is borne.
_LEAST_MOVE, _LOG_TOO_FAR = (1e-40, 0.0), (-50.0, -650.0)
# The probability that is borne at an end, and the bend of a log density with an sd of half a step.
_AT_THE_END, _SHARPEST = 0.005, 3.6
_NUMBERS_AT_ONCE = 1_000_000


class GridFilter(Running):
    """`is_open` says of each end whether the state could lie beyond it."""

    STRAINS = 5

    def __init__(
        self,
        model: Any,
        theta: Theta,
        warmup: int,
        grid: NDArray[Any],
        is_open: tuple[bool, bool],
        far: int,
    ) -> None:
        super().__init__(model, theta, warmup)
        self.grid, self._is_open, self._far = grid, is_open, far
        self._state = np.zeros((self._points, 0, -(-len(grid) // WIDTH) * WIDTH))
        self._moves_by_inputs = model._moves_by_inputs
        self._transitions: Floats | None = None
        self._bands: Ints = np.zeros(0, np.int64)
        self._move_errors, self.is_continuous, self._can_fold = np.zeros(len(grid)), False, True
        # `(periods, series, grid)`: the last `advance`'s probabilities, averaged over the first
        # `averaged` points.
        self.shares, self.averaged = np.zeros((0, 0, len(grid))), 1

    def _fill(
        self, densities: Floats, cells: Cells, observed: NDArray[np.bool_], rank: Ints
    ) -> None:
        self._state = widened(self._state, observed.shape[1])
        self.shares = np.zeros((*observed.shape, len(self.grid)))
        start, most = 0, _NUMBERS_AT_ONCE // self._state[:, :, 0].size // len(self.grid)
        while start < len(cells):
            is_folded = self._can_fold and not self._moves_by_inputs
            part = slice(start, start + (max(most, 1) if is_folded else 1))
            try:
                most = self._filter(densities, cells, observed, rank, part, is_folded)
            except (TimeNeeded, ModelError) as error:
                if isinstance(error, ModelError) and not is_folded:
                    raise at_period(error, cells.first + start) from error.__cause__
                # Period by period, a fault is met again, and with its time.
                self._can_fold = False
            else:
                start = part.stop
        densities[~self.is_scored] = 0

    def states(self) -> list[Floats]:
        return [self._state]

    def move_to(self, theta: Theta) -> None:
        self._theta, self._transitions = theta, None

    def _filter(
        self,
        densities: Floats,
        cells: Cells,
        observed: NDArray[np.bool_],
        rank: Ints,
        part: slice,
        is_folded: bool,
    ) -> int:
        """Returns how many periods fit in memory at once."""
        seen, (periods, series) = observed[part], observed[part].nonzero()
        periods, has_begun = periods + part.start, rank[part] > seen

        def given(wanted: Any) -> tuple[Any, ...]:
            at = periods[wanted, np.newaxis] if is_folded else part.start
            return cells.arguments(at, series[wanted, np.newaxis], has_time=not is_folded)

        if (is_first := rank[periods, series] == 1).any():
            self._begin(series[is_first], given(is_first)[1:])
        logs = self._value_logs(series, *given(slice(None)))
        if self._moves_by_inputs or self._transitions is None:
            self._transitions = self._moves(cells, part.start, seen[0])
        largest = logs.max(axis=2)
        likelihoods = self._scaled(np.exp(np.fmax(logs - largest[..., np.newaxis], _LOG_FLOOR)))
        rows = np.where(seen, seen.cumsum().reshape(seen.shape) - 1, -1)
        masses, shares = np.empty((len(periods), self._points)), self.shares[part]
        _advance(
            self._state,
            self._transitions,
            likelihoods,
            rows,
            has_begun,
            masses,
            shares,
            self.averaged,
            self._bands,
        )
        surprises = np.log(masses / _SCALE**2)
        densities[periods, series] = np.nan_to_num(
            surprises + largest.T, nan=-np.inf, neginf=-np.inf
        )
        if self.is_continuous:
            self.strains[periods, series] = self._strains(shares[seen], logs[0], surprises[:, 0])
        return _NUMBERS_AT_ONCE // (len(logs) * seen.shape[1] * len(self.grid))

    def _begin(self, series: Ints, inputs: tuple[Any, ...]) -> None:
        first = call(self._model, "initial", self._theta._of_series(series)._with_axes(1), *inputs)
        shares, _ = self._on_grid("initial", first, {"series": len(series)})
        if not is_discrete(first) and hasattr(first, "cdf"):
            # What lies beyond the grid is lost to it, and not piled on.
            ends = self.grid[[0, -1]] + np.gradient(self.grid)[[0, -1]] * [-0.5, 0.5]
            with calling(self._model, "initial"):
                shares = shares * np.fmax(np.diff(first.cdf(ends)), 1e-100)
        self._state[:, series] = self._scaled(shares)

    def _value_logs(self, series: Ints, y: Any, *inputs: Any) -> Floats:
        """`(points or 1, values, grid)`."""
        theta = self._theta._of_series(series)._with_axes(1)
        if not len(series):
            return np.zeros((1, 0, len(self.grid)))
        value = call(self._model, "observation", theta, self.grid, *inputs)
        logs = self._logs("observation", value, y, {"series": len(series)})
        return np.broadcast_to(logs, (len(logs), len(series), len(self.grid)))

    def _moves(self, cells: Cells, period: int, seen: NDArray[np.bool_]) -> Floats:
        """`(points, series or 1, grid, grid)`, from the row's state to the column's."""
        inputs, (series, size) = [], (len(seen), len(self.grid))
        if self._moves_by_inputs:
            columns = self._latest_inputs(cells, period)
            fields = {name: each[:, np.newaxis, np.newaxis] for name, each in columns.items()}
            inputs = [Inputs(fields | {"time": cells.times[period]})]
        x = self.grid[:, np.newaxis]
        move = call(self._model, "next_state", self._theta._with_axes(2), x, *inputs)
        shares, sums = self._on_grid("next_state", move, {"series": series, "states": size})
        shares = np.broadcast_to(shares, (*shares.shape[:2], size, size))
        self.is_continuous = not is_discrete(move)
        # Away from the ends, a move sums to 1 only if the grid resolves it.
        is_inner = shares[0, 0][:, [0, -1]].max(axis=1) < 1e-6
        self._move_errors = np.where(is_inner, abs(sums[0, 0] - 1), 0)
        moves = self._scaled(shares)
        # For each vector of columns, the first row that moves there and the one after the last.
        is_made = moves.reshape(*shares.shape[:3], -1, WIDTH) > _SCALE * _LEAST_MOVE[self._far]
        is_made = np.asarray(is_made.any(axis=-1) | (not self.is_continuous))
        self._bands = np.stack(
            [is_made.argmax(axis=2), size - is_made[:, :, ::-1].argmax(axis=2)], axis=-1
        )
        return moves

    def _strains(self, shares: Floats, logs: Floats, surprises: Floats) -> Floats:
        strains = np.zeros((len(shares), self.STRAINS))
        strains[:, COARSE_MOVE] = shares @ self._move_errors
        strains[:, [LOW_END, HIGH_END]] = (shares[:, [0, -1]] > _AT_THE_END) & self._is_open
        peaks = shares.argmax(axis=1).clip(1, len(self.grid) - 2)[:, np.newaxis]
        with np.errstate(invalid="ignore"):
            bends = np.take_along_axis(logs, peaks + np.arange(-1, 2), 1) @ [-1, 2, -1]
        strains[:, COARSE_VALUE] = (bends > _SHARPEST) & np.isfinite(bends)
        strains[:, TOO_FAR] = surprises < _LOG_TOO_FAR[self._far]
        return strains

    def _scaled(self, shares: Floats) -> Floats:
        """Padded to whole vectors. NaN, which stands for an impossible θ, stays."""
        scaled = np.zeros((*shares.shape[:-1], self._state.shape[2]))
        np.maximum(shares * _SCALE, _FLOOR, out=scaled[..., : len(self.grid)])
        return scaled

    def _on_grid(
        self, method: str, distribution: Any, axes: dict[str, int]
    ) -> tuple[Floats, Floats]:
        """Probabilities, and what they added up to before they were scaled to 1."""
        logs = self._logs(method, distribution, self.grid, axes)
        if not is_discrete(distribution):
            logs = logs + np.log(np.gradient(self.grid))
        with np.errstate(all="ignore"):
            largest = logs.max(axis=-1, keepdims=True)
            shares = np.exp(np.fmax(logs - largest, _LOG_FLOOR))
            sums = shares.sum(axis=-1, keepdims=True)
            shares /= np.where(largest < np.inf, sums, np.nan)
            return shares, (sums * np.exp(largest))[..., 0]

    def _logs(self, method: str, distribution: Any, at: Any, axes: dict[str, int]) -> Floats:
        """It has every axis, but is left short along those on which it does not depend."""
        model, axes = self._model, {"points": self._points, **axes, "grid": len(self.grid)}
        if not (hasattr(distribution, "logpdf") or hasattr(distribution, "logpmf")):
            what = f"gave a {type(distribution).__name__}; return a distribution, as stats.norm(x)"
            raise fault(model, method, what)
        with calling(model, method):
            logs = log_density(distribution, at)
        whole = shaped(model, method, "a log density", logs, axes)
        if not np.all(logs < np.inf):
            is_nan = ~(whole < np.inf).reshape(self._points, -1).all(axis=1)
            refuse_nan(model, method, "the log density", self._theta, is_nan)
        return logs.reshape((1,) * (whole.ndim - logs.ndim) + logs.shape).astype(
            np.float64, copy=False
        )


@compiled
def _advance(
    state: Floats,
    transitions: Floats,
    likelihoods: Floats,
    rows: Ints,
    has_begun: NDArray[np.bool_],
    masses: Floats,
    shares: Floats,
    averaged: int,
    bands: Ints,
) -> None:
    """`rows: (periods, series)` has each value's row of `likelihoods` and `masses`, or -1.

    Four series move at once where they share their transitions, which are then read once.
    """
    points, series, width = state.shape
    size, together = transitions.shape[2], 4 if transitions.shape[1] == 1 else 1
    before, after = np.zeros((4, width)), np.zeros((4, width))
    for point in range(points):
        own = min(point, len(likelihoods) - 1)
        for first in range(0, series, together):
            count = min(together, series - first)
            which = min(point, len(transitions) - 1), first % transitions.shape[1]
            moves, band = transitions[which], bands[which]
            for each in range(count):
                for at in range(width):
                    before[each, at] = state[point, first + each, at]
            for period in range(len(rows)):
                _moved(before, moves, band, after)
                for each in range(count):
                    row, start = rows[period, first + each], each * width
                    if has_begun[period, first + each]:
                        for at in range(start, start + width, WIDTH):
                            store(before, at, larger(load(after, at), splat(1.0)) * (1 / _SCALE))
                    if row >= 0:
                        offset = (own * likelihoods.shape[1] + row) * width - start
                        masses[row, point] = _updated(before, start, width, likelihoods, offset)
                    if point < averaged:
                        for at in range(size):
                            shares[period, first + each, at] += before[each, at] / (
                                _SCALE * averaged
                            )
            for each in range(count):
                for at in range(width):
                    state[point, first + each, at] = before[each, at]


@inlined
def _moved(before: Floats, moves: Floats, band: Ints, after: Floats) -> None:
    width = before.shape[1]
    for column in range(0, width, WIDTH):
        a = b = c = d = splat(0.0)
        for row in range(band[column // WIDTH, 0], band[column // WIDTH, 1]):
            shares = load(moves, row * width + column)
            a += shares * before[0, row]
            b += shares * before[1, row]
            c += shares * before[2, row]
            d += shares * before[3, row]
        store(after, column, a)
        store(after, width + column, b)
        store(after, 2 * width + column, c)
        store(after, 3 * width + column, d)


@inlined
def _updated(state: Floats, start: int, width: int, likelihoods: Floats, offset: int) -> float:
    sums = splat(0.0)
    for at in range(start, start + width, WIDTH):
        product = load(state, at) * load(likelihoods, offset + at)
        store(state, at, product)
        sums += product
    mass = total(sums)
    for at in range(start, start + width, WIDTH):
        store(state, at, larger(load(state, at), splat(mass * 1e-300)) * (_SCALE / mass))
    return mass

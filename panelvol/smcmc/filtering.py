"""Run a model's filter over some series, at many values of θ at once."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelvol.errors import ModelError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.smcmc.calls import call, fault, refuse_nan, shaped
from panelvol.smcmc.cells import Cells, TimeNeeded
from panelvol.smcmc.parameters import Theta

# Points × series in one call of a model's method, and densities in one step of a filter.
MOST_AT_ONCE, DENSITIES_AT_ONCE = 32_768, 500_000


class Refinement(NamedTuple):
    """How a model's quadrature is refined."""

    # A grid's extensions and subdivisions, and whether its state may make very long moves.
    below: int = 0
    above: int = 0
    finer: int = 0
    far: int = 0
    # The level of the nodes for parameters that vary by series.
    effects: int = 0


class Running(ABC):
    """A filter on its way through the periods. Series may join, after those that it knows."""

    # How many kinds of doubt about its own arithmetic it counts in `strains`.
    STRAINS = 0

    def __init__(self, model: Any, theta: Theta, warmup: int) -> None:
        self._model, self._theta, self._warmup = model, theta, warmup
        self._points = len(theta._usual)
        self._seen: Ints = np.zeros(0, np.int64)
        self._inputs: dict[str, Floats] = {}
        # Of the last `advance`, by period and series. The strains are those at the first θ.
        self.is_scored: NDArray[np.bool_] = np.zeros((0, 0), bool)
        self.strains: Floats = np.zeros((0, 0, self.STRAINS))

    def advance(self, cells: Cells) -> Floats:
        """`(periods, series, points)`: each scored value's log density, and elsewhere 0."""
        observed = cells.is_observed
        self._seen = widened(self._seen, observed.shape[1], axis=0)
        rank = self._seen + observed.cumsum(axis=0)
        self.is_scored = observed & (rank > self._warmup)
        self.strains = np.zeros((*observed.shape, self.STRAINS))
        densities = np.zeros((*observed.shape, self._points))
        with np.errstate(all="ignore"):
            self._fill(densities, cells, observed, rank)
        self._seen = self._seen + observed.sum(axis=0)
        return densities

    def states(self) -> list[Floats]:
        """Views of all that it carries and that depends on θ, each `(points, series, ...)`."""
        raise NotImplementedError

    def move_to(self, theta: Theta) -> None:
        """Go on with other values of the parameters that vary by series."""
        self._theta = theta

    def _latest_inputs(self, cells: Cells, period: int) -> dict[str, Any]:
        """By series: its name, and the period's inputs or, where one is missing, its last."""
        for name, column in (cells.inputs or {}).items():
            last = widened(self._inputs.get(name, np.zeros(0)), len(cells.names), axis=0)
            self._inputs[name] = np.where(np.isnan(column[period]), last, column[period])
        return self._inputs | {"series": cells.names}

    @abstractmethod
    def _fill(
        self, densities: Floats, cells: Cells, observed: NDArray[np.bool_], rank: Ints
    ) -> None:
        """`rank` counts each series' observations, up to and including each period."""


def widened(array: NDArray[Any], series: int, axis: int = 1) -> NDArray[Any]:
    """With zeros for the series that have joined."""
    if (more := series - array.shape[axis]) <= 0:
        return array
    return np.pad(array, [(0, more * (each == axis)) for each in range(array.ndim)])


def at_period(error: ModelError, period: int) -> ModelError:
    """So that the periods before a fault can still be answered for."""
    error.details.setdefault("t", period + 1)
    return error


class Stepping(Running):
    """Calls a `Filter`'s own methods.

    A series starts as soon as it has its `warmup` values, which `start` gets with any gaps among
    them closed up. From then on, each period is a `step` or a `skip`.
    """

    def __init__(self, model: Any, theta: Theta, warmup: int) -> None:
        super().__init__(model, theta, warmup)
        # Each series' first values, with their inputs and times, by row.
        self._warm: Cells | None = None
        # The model's state: each part is `(points, series, ...)`.
        self._parts: list[Floats] = []
        self._is_tuple, self._can_fold = True, not model._has_state
        # The points at which some value had no density.
        self._ruled_out = np.zeros(self._points, bool)

    def _fill(
        self, densities: Floats, cells: Cells, observed: NDArray[np.bool_], rank: Ints
    ) -> None:
        if self._can_fold and self._folded(densities, cells):
            return
        self._parts = [widened(part, observed.shape[1]) for part in self._parts]
        self._keep_warm(cells, observed, rank)
        starting = observed & (rank == max(self._warmup, 1))
        skipped = ~observed & (rank >= max(self._warmup, 1)) & self._model._skips
        starts, scores, skips = (
            m.sum(axis=1).tolist() for m in (starting, self.is_scored, skipped)
        )
        for period in range(len(cells)):
            try:
                if starts[period]:
                    self._start(starting[period].nonzero()[0])
                if scores[period]:
                    columns = self.is_scored[period].nonzero()[0]
                    densities[period, columns] = self._step(cells, period, columns).T
                if skips[period]:
                    columns = skipped[period].nonzero()[0]
                    state = self._call("skip", columns, self._state(columns))
                    self._check(self._store("skip", state, columns), "skip")
            except ModelError as error:
                raise at_period(error, cells.first + period) from error.__cause__

    def states(self) -> list[Floats]:
        return self._parts

    def _folded(self, densities: Floats, cells: Cells) -> bool:
        """With no state, the periods can stand side by side as if they were series."""
        (periods, series), size = self.is_scored.nonzero(), max(MOST_AT_ONCE // self._points, 1)
        try:
            for first in range(0, len(periods), size):
                at = periods[first : first + size], series[first : first + size]
                densities[at] = self._step(cells, *at).T
        except (TimeNeeded, ModelError):
            # Period by period, a fault is met again, and with its time.
            self._can_fold = False
        return self._can_fold

    def _keep_warm(self, cells: Cells, observed: NDArray[np.bool_], rank: Ints) -> None:
        periods, series = np.nonzero(observed & (rank <= self._warmup))
        if self._warm and not len(periods) and len(self._warm.names) == len(cells.names):
            return

        def kept(old: Any, new: Any) -> Any:
            if isinstance(new, dict):
                return {name: kept(old and old[name], column) for name, column in new.items()}
            if new is None:
                return None
            warm = np.zeros((self._warmup, 0), new.dtype) if old is None else old
            warm = widened(warm, len(cells.names))
            warm[rank[periods, series] - 1, series] = new[periods, series]
            return warm

        old = self._warm or Cells(0, None, cells.names, None, None)  # type: ignore[arg-type]
        times = np.broadcast_to(cells.times[:, np.newaxis], observed.shape)
        y, inputs = kept(old.y, cells.y), kept(old.inputs, cells.inputs)
        self._warm = Cells(0, kept(old.times, times), cells.names, y, inputs)

    def _start(self, columns: Ints) -> None:
        assert self._warm is not None
        given = self._warm.arguments(slice(None), columns)
        if len(given) > 1:
            given[1].time = self._warm.times[:, columns]
        state = self._call("start", columns, *given)
        if not self._parts:
            self._is_tuple = isinstance(state, tuple)
            self._parts = [
                np.zeros((self._points, len(self._seen), *getattr(part, "shape", ())[2:]))
                for part in (state if self._is_tuple else [state])
            ]
        self._check(self._store("start", state, columns), "start")

    def _step(self, cells: Cells, period: int | Ints, columns: Ints) -> Floats:
        model, answer = self._model, self._stepped(cells, period, columns)
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise fault(model, "step", "must return a pair: the new state, and the log density")
        axes = {"points": self._points, "series": len(columns)}
        density = shaped(model, "step", "a log density", answer[1], axes)
        if np.shape(answer[1])[-1:] != (len(columns),):
            # A sum over the series would broadcast, and be counted once for each.
            found = np.shape(answer[1])
            raise fault(model, "step", f"gave a log density of shape {found}; give one per series")
        self._store("step", answer[0], columns)
        if (is_finite := np.isfinite(density)).all():
            return density
        self._refuse("step", "the log density", ~(density < np.inf).all(axis=1))
        self._ruled_out |= ~is_finite.all(axis=1)
        return np.where(is_finite, density, -np.inf)

    def _stepped(self, cells: Cells, period: int | Ints, columns: Ints) -> Any:
        """If `step` raises, halves of the series lead to the first value that makes it do so."""
        given = cells.arguments(period, columns, has_time=isinstance(period, int))
        try:
            return self._call("step", columns, self._state(columns), *given)
        except ModelError as error:
            if isinstance(period, int) and len(columns) > 1:
                for half in np.array_split(columns, 2):
                    self._stepped(cells, period, half)
            elif isinstance(period, int):
                line, newline, trace = str(error).partition("\n")
                cell = cells.describe(period, int(columns[0]))
                error.args = (f"{line} (at the value {cell}){newline}{trace}",)
            raise

    def _call(self, method: str, columns: Ints, *arguments: Any) -> Any:
        return call(self._model, method, self._theta._of_series(columns), *arguments)

    def _state(self, columns: Ints) -> Any:
        parts = tuple(part.take(columns, axis=1) for part in self._parts)
        return parts if self._is_tuple else parts[0]

    def _store(self, method: str, state: Any, columns: Ints) -> list[Floats]:
        given = state if isinstance(state, tuple) else (state,)
        if len(given) != len(self._parts):
            what = f"gave a state of {len(given)} arrays, where start gave {len(self._parts)}"
            raise fault(self._model, method, what)
        stored = []
        for held, part in zip(self._parts, given, strict=True):
            axes = {"points": self._points, "series": len(columns)}
            axes |= {f"axis {axis}": held.shape[axis] for axis in range(2, held.ndim)}
            stored.append(shaped(self._model, method, "a state", part, axes))
            held[:, slice(None) if len(columns) == held.shape[1] else columns] = stored[-1]
        return stored

    def _check(self, parts: list[Floats], method: str) -> None:
        for part in parts:
            if (is_nan := np.isnan(part)).any():
                self._refuse(method, "the state", is_nan.reshape(self._points, -1).any(axis=1))

    def _refuse(self, method: str, what: str, is_nan: Any) -> None:
        refuse_nan(self._model, method, what, self._theta, is_nan & ~self._ruled_out)

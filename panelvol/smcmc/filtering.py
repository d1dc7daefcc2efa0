"""Run a model's filter over one block of series, at many values of θ at once.

A model is always called for one block and one day, with arrays laid out the same way. So its
arithmetic cannot depend on how the blocks are dealt, or on how the days arrive.
"""

from typing import Any

import numpy as np

from panelvol.numerics.arrays import Arrays, Floats, Ints
from panelvol.smcmc.calls import call, fault, refuse_nan, shaped
from panelvol.smcmc.parameters import Theta

_PART = "part"


class BlockFilter:
    """A series starts just before its first scored value, from the `warmup` values before it."""

    def __init__(self, model: object, theta: Theta, warmup: int, saved: Arrays | None = None):
        self._model, self._theta, self._warmup = model, theta, warmup
        self._points = len(np.atleast_1d(theta._usual))
        saved = {name: np.array(array) for name, array in (saved or {}).items()}
        self.days = int(saved.get("days", 0))
        self._seen: Ints = saved.get("seen", np.zeros(0, np.int64))
        self._warm: Floats = saved.get("warm", np.zeros((warmup, 0)))
        # The points at which some value had no density.
        self._ruled_out = saved.get("ruled_out", np.zeros(self._points, bool))
        self._is_tuple = bool(saved.get("is_tuple", False))
        # The model's state: each part is `(points, series, ...)`.
        count = sum(name.startswith(_PART) for name in saved)
        self._parts: list[Floats] = [saved[f"{_PART}{index}"] for index in range(count)]

    def export(self) -> Arrays:
        arrays = {"days": self.days, "seen": self._seen, "warm": self._warm}
        arrays |= {"ruled_out": self._ruled_out, "is_tuple": self._is_tuple}
        arrays |= {f"{_PART}{index}": part for index, part in enumerate(self._parts)}
        return {name: np.array(array) for name, array in arrays.items()}

    def advance(self, y: Floats) -> Floats:
        """`(days, points)`: each day's log density of `y: (days, series)`, with NaN for missing."""
        self._widen(int(np.max(np.flatnonzero(~np.isnan(y).all(axis=0)), initial=-1)) + 1)
        y = y[:, : len(self._seen)]
        observed = ~np.isnan(y)
        rank = self._seen + observed.cumsum(axis=0)
        started = rank > self._warmup
        days, series = np.nonzero(observed & ~started)
        self._warm[rank[days, series] - 1, series] = y[days, series]
        starting = observed & (rank == self._warmup + 1)
        scored, skipped = observed & started, ~observed & started
        starts, scores, skips = (each.any(axis=1).tolist() for each in (starting, scored, skipped))

        densities = np.zeros((len(y), self._points))
        for day, today in enumerate(y):
            if starts[day]:
                self._start(starting[day].nonzero()[0])
            if scores[day]:
                columns = scored[day].nonzero()[0]
                densities[day] = self._step(columns, today[columns])
            if skips[day]:
                columns = skipped[day].nonzero()[0]
                state = call(self._model, "skip", self._theta, self._state(columns))
                self._check(self._store("skip", state, columns), "skip")
        self._seen, self.days = self._seen + observed.sum(axis=0), self.days + len(y)
        return densities

    def _widen(self, series: int) -> None:
        if (more := series - len(self._seen)) > 0:
            self._seen = np.pad(self._seen, (0, more))
            self._warm, *self._parts = (
                np.pad(array, [(0, 0), (0, more), *[(0, 0)] * (array.ndim - 2)])
                for array in (self._warm, *self._parts)
            )

    def _start(self, columns: Ints) -> None:
        state = call(self._model, "start", self._theta, self._warm.take(columns, axis=1))
        if not self._parts:
            self._is_tuple = isinstance(state, tuple)
            self._parts = [
                np.zeros((self._points, len(self._seen), *getattr(part, "shape", ())[2:]))
                for part in (state if self._is_tuple else [state])
            ]
        self._check(self._store("start", state, columns), "start")

    def _step(self, columns: Ints, y: Floats) -> Floats:
        model = self._model
        answer = call(model, "step", self._theta, self._state(columns), y)
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise fault(model, "step", "must return a pair: the new state, and the log density")
        axes = {"points": self._points, "series": len(columns)}
        density = shaped(model, "step", "a log density", answer[1], axes)
        if np.shape(answer[1])[-1:] != (len(columns),):
            # A sum over the series would broadcast, and be counted once for each.
            found = np.shape(answer[1])
            raise fault(model, "step", f"gave a log density of shape {found}; give one per series")
        self._store("step", answer[0], columns)
        with np.errstate(all="ignore"):
            total: Floats = np.ascontiguousarray(density).sum(axis=1)
        if not np.isfinite(total).all():
            self._refuse("step", "the log density", ~(total < np.inf))
            self._ruled_out |= ~np.isfinite(total)
        total[self._ruled_out] = -np.inf
        return total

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


def log_likelihoods(model: object, theta: Theta, y: Floats, warmup: int) -> Floats:
    """`(days, points)`, for the series of `y: (days, series)` from their first values on."""
    return BlockFilter(model, theta, warmup).advance(y)

"""Simulate onward from where a filter stands. This runs a model's own code, and so on a worker.

Every path of every series is given to the model as a series of its own, with its own θ.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from panelvol.models.filter import Filter
from panelvol.models.gjr_filter import GjrFilter
from panelvol.models.latent_state import LatentState, from_grid
from panelvol.models.linear_gaussian import LinearGaussian
from panelvol.models.linear_gaussian_filter import System, affine
from panelvol.numerics.arrays import Floats, Ints
from panelvol.smcmc.calls import call, fault, shaped
from panelvol.smcmc.cells import Cells, Fields
from panelvol.smcmc.filtering import MOST_AT_ONCE, Running, widened
from panelvol.smcmc.parameters import Theta


def can_draw(model: Any) -> bool:
    if isinstance(model, Filter):
        return type(model).draw is not Filter.draw
    return isinstance(model, LatentState | LinearGaussian)


def is_stateless(model: Any) -> bool:
    return isinstance(model, Filter) and not model._has_state


def own_state(running: Any) -> Any:
    """A `Filter`'s state as its methods take it: each part is `(points, series or 1, ...)`."""
    if isinstance(running, GjrFilter):
        variances = running.states()[0]
        others = running._levels, running._seen.astype(np.float64)
        return variances, *(np.broadcast_to(each, variances.shape) for each in others)
    return tuple(running.states()) if running._is_tuple else running.states()[0]


def grid_shares(running: Any) -> Floats:
    """`(points, series, grid)`: a `LatentState`'s probabilities."""
    shares = running.states()[0][..., : len(running.grid)]
    return np.asarray(shares / shares.sum(axis=2, keepdims=True).clip(1e-300))


def grid_moves(running: Any) -> Floats:
    """`(points or 1, grid, grid)`: in proportion to the first series' last transitions."""
    return np.asarray(running._transitions[:, 0, :, : len(running.grid)])


class Walk(ABC):
    """Of `columns`, with a path for each of `picks`, which index the points of `theta`."""

    def __init__(
        self, model: Any, theta: Theta, picks: Ints, columns: Ints, rng: np.random.Generator
    ) -> None:
        self._model, self._picks, self.columns, self._rng = model, picks, columns, rng
        self._series = columns.repeat(len(picks))
        self._theta = Theta({name: self._spread(field) for name, field in theta._fields.items()})

    @abstractmethod
    def resume(self, running: Any) -> None:
        """Without this, the next value is each series' first."""

    @abstractmethod
    def _draw(self, cells: Cells, period: int) -> Floats: ...

    def draw(self, cells: Cells, period: int) -> Floats:
        """`(observed, series, paths)`. Call it for one period after another."""
        with np.errstate(all="ignore"):
            return self._draw(cells, period).reshape(-1, len(self.columns), len(self._picks))

    def _spread(self, array: Floats) -> Floats:
        """From `(points, series or 1, ...)` to `(1, series × paths, ...)`."""
        own = array.swapaxes(0, 1)[self.columns.clip(max=array.shape[1] - 1)]
        return own.take(self._picks, axis=1).reshape(1, -1, *array.shape[2:])

    def _inputs(self, cells: Cells, period: Any, axes: tuple[None, ...] = ()) -> tuple[Any, ...]:
        if cells.inputs is None:
            return ()
        return cells.arguments(period, self._series[(..., *axes)])[1:]


class FilterWalk(Walk):
    _state: Any = None
    # The last values with their inputs, which move the state on only if more are wanted.
    _last: tuple[Any, ...] = ()

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        # Where a path has had a value that is no number: that value. Elsewhere 0.
        self._ends = np.zeros(len(self._series))

    def resume(self, running: Any) -> None:
        state = own_state(running)
        is_tuple = isinstance(state, tuple)
        self._state = tuple(map(self._spread, state)) if is_tuple else self._spread(state)

    def start(self, cells: Cells, warmup: int) -> None:
        y, *inputs = cells.arguments(slice(warmup), self._series)
        for each in inputs:
            each.time = np.broadcast_to(each.time[:, np.newaxis], (warmup, len(self._series)))
        self._keep("start", call(self._model, "start", self._theta, y, *inputs))

    def _draw(self, cells: Cells, period: int) -> Floats:
        model, inputs = self._model, self._inputs(cells, period)
        if self._state is None:
            self.start(cells, 0)
        if self._last and model._has_state:
            self._step(*self._last)
        given = call(model, "draw", self._theta, self._state, self._rng, *inputs)
        names = [*cells.y] if isinstance(cells.y, dict) else []
        if names and not (isinstance(given, Mapping) and set(given) == set(names)):
            raise fault(model, "draw", f"must return a dict with {', '.join(names)}")
        axes = {"points": 1, "series": len(self._series)}
        parts = [given[name] for name in names] or [given]
        values = np.vstack([shaped(model, "draw", "a value", each, axes) for each in parts])
        if np.size(parts[0]) < len(self._series):
            raise fault(model, "draw", "gave one value for all series; draw one for each")
        if model._has_state:
            values += self._ends
        self._last = values, names, inputs
        return values

    def _step(self, values: Floats, names: list[str], inputs: tuple[Any, ...]) -> None:
        if not (is_sound := np.isfinite(values).all(axis=0)).all():
            self._ends = np.where(is_sound, 0, values.sum(axis=0))
            if not is_sound.any():
                return
            # A method never sees a missing value, so a path that has ended borrows one.
            values = np.where(is_sound, values, values[:, [is_sound.argmax()]])
        y = Fields(dict(zip(names, values, strict=True))) if names else values[0]
        # A shipped `step` has a half that leaves out the density.
        if type(self._model).step.__module__.startswith("panelvol.models."):
            self._state = self._model._following(self._theta, self._state, y)
        else:
            self._keep("step", call(self._model, "step", self._theta, self._state, y, *inputs)[0])

    def _keep(self, method: str, state: Any) -> None:
        def whole(part: Any) -> Floats:
            axes = {f"axis {at}": size for at, size in enumerate(np.shape(part)) if at > 1}
            axes = {"points": 1, "series": len(self._series)} | axes
            # A copy, since a method may write to its state.
            return np.array(shaped(self._model, method, "a state", part, axes))

        self._state = tuple(map(whole, state)) if isinstance(state, tuple) else whole(state)


class _LatentWalk(Walk):
    _x: Floats | None = None

    def resume(self, running: Any) -> None:
        shares = grid_shares(running)[:, self.columns].swapaxes(0, 1)
        rows = np.arange(len(shares))[:, np.newaxis] * shares.shape[1] + self._picks
        self._x = from_grid(
            running.grid, shares.reshape(-1, shares.shape[2]), rows.ravel(), self._rng
        )

    def _draw(self, cells: Cells, period: int) -> Floats:
        theta, inputs = self._theta._with_axes(1), self._inputs(cells, period, (np.newaxis,))
        method, last = ("initial", ()) if self._x is None else ("next_state", (self._x,))
        drawn = partial(self._model._drawn, (1, len(self._series), 1), self._rng)
        self._x = drawn(method, theta, *last, *inputs)
        return drawn("observation", theta, self._x, *inputs)


class _GaussianWalk(Walk):
    _x: Floats | None = None

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._system = System(self._model, self._theta, 1, len(self._series))

    def resume(self, running: Any) -> None:
        mean, cov = (np.moveaxis(self._spread(a), (0, 1), (-2, -1)) for a in running.states())
        self._x = mean + self._noise(cov)

    def _draw(self, cells: Cells, period: int) -> Floats:
        system = self._system
        system.inputs = self._inputs(cells, period)
        if self._x is None:
            mean, cov = system.initial()
            self._x = mean + self._noise(cov)
        else:
            mean = affine(system["transition"], self._x, system["state_intercept"])
            self._x = mean + self._noise(system["state_cov"])
        mean = affine(system["design"], self._x, system["obs_intercept"])
        return mean + self._noise(system["obs_cov"])

    def _noise(self, cov: Any) -> Floats:
        """By Cholesky's method, entry by entry, so that zeros cost nothing and may be pivots."""
        rest, noise = [list(row) for row in cov], np.zeros((len(cov), *self._system.shape))
        for at in range(len(cov)):
            if not np.any(pivot := rest[at][at]):
                continue
            own = np.sqrt(np.maximum(pivot, 0)) * self._rng.standard_normal(self._system.shape)
            noise[at] += own
            for row in range(at + 1, len(cov)):
                if np.any(shared := rest[row][at]):
                    slope = np.where(pivot > 0, np.divide(shared, pivot), 0)
                    noise[row] += slope * own
                    rest[row] = [a - slope * b for a, b in zip(rest[row], rest[at], strict=True)]
        return noise


def new_walk(model: Any, *arguments: Any) -> Walk:
    if isinstance(model, Filter):
        return FilterWalk(model, *arguments)
    return (_LatentWalk if isinstance(model, LatentState) else _GaussianWalk)(model, *arguments)


def walks(
    running: Running, theta: Theta, picks: Ints, columns: Ints, rng: np.random.Generator
) -> Iterator[Walk]:
    """For those of `columns`, which are in order, that are not in a `Filter`'s warm-up."""
    model, warmup = running._model, running._warmup
    seen = widened(running._seen, int(columns.max(initial=-1)) + 1, axis=0)[columns]
    is_new = (seen == 0) | is_stateless(model)
    is_ready = (seen >= warmup) | is_stateless(model) | (not isinstance(model, Filter))
    size = max(MOST_AT_ONCE // len(picks), 1)
    for group, resumes in (columns[is_ready & is_new], False), (columns[is_ready & ~is_new], True):
        for first in range(0, len(group), size):
            walk = new_walk(model, theta, picks, group[first : first + size], rng)
            if resumes:
                walk.resume(running)
            yield walk

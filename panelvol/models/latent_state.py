"""The class for a model with one latent Markov state, which is filtered by quadrature.

The filter's state is each series' predictive probability at each point of the grid. A day
multiplies it by the observation's density, and then by the matrix of transitions.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from panelvol.models.filter import Filter
from panelvol.numerics.arrays import Floats
from panelvol.panel.view import View
from panelvol.smcmc.calls import call, calling, fault, refuse_nan, shaped
from panelvol.smcmc.inference import Inference
from panelvol.smcmc.nodes.answering import FilterInference
from panelvol.smcmc.parameters import Parameters, Theta

# No probability is let fall below this share, since products of three of them stay normal doubles.
_FLOOR = 1e-100
_LARGEST_GRID = 1000
# The probability that a state may have at an end of the grid, on a day and on average.
_AT_THE_EDGE, _USUALLY_AT_THE_EDGE = 0.01, 0.002
# The error that is borne in a sum over the grid, which a step of 1.9 sd brings.
_QUADRATURE_ERROR, _LONGEST_STEP = 0.005, 1.9
# A posterior checks the grid on the last days of a few series, less those that start the filter.
_CHECKED_SERIES, _CHECKED_DAYS, _STARTING_DAYS = 64, 20, 4


@dataclass(frozen=True)
class Quadrature:
    """A model's three distributions on its grid, at some values of θ."""

    initial: Floats  # (points, 1, grid)
    transitions: Floats  # (points, grid, grid), from the row's state to the column's
    observation: Any
    # (points, grid): what each row of transitions added up to before it was scaled to 1.
    row_sums: Floats
    is_continuous: bool


class LatentState(Filter):
    """A state x that moves as a Markov chain, and a value that depends on the day's state.

    Write `initial`, `next_state` and `observation`. Each returns a frozen `scipy.stats`
    distribution, or anything else with `logpdf` or `logpmf`, whose arguments broadcast as NumPy's
    do. The state moves on through days with no value.

    Attributes:
        grid: The values that the state is taken to have, in increasing order. It should reach
            beyond any likely state, in steps no longer than the sd of a day's move.
    """

    grid: Any = ()

    _REQUIRED = ("initial", "next_state", "observation")

    def initial(self, theta: Theta) -> Any:
        """The distribution of the state on the day of a series' first value."""
        raise NotImplementedError

    def next_state(self, theta: Theta, x: Floats) -> Any:
        """The distribution of the state on the day after it was `x`."""
        raise NotImplementedError

    def observation(self, theta: Theta, x: Floats) -> Any:
        """The distribution of the value on a day when the state is `x`."""
        raise NotImplementedError

    def start(self, theta: Theta, y: Floats) -> Floats:
        state = self._quadrature(theta).initial.repeat(y.shape[1], axis=1)
        for values in y:
            state = self.step(theta, state, values)[0]
        return state

    def step(self, theta: Theta, state: Floats, y: Floats) -> tuple[Floats, Floats]:
        density = self._update(theta, state, y)
        return self.skip(theta, state), density

    def skip(self, theta: Theta, state: Floats) -> Floats:
        return state @ self._quadrature(theta).transitions

    def simulate(self, theta: Theta, days: int, series: int, rng: np.random.Generator) -> Floats:
        x = np.empty((days, series))
        for day in range(days):
            method, given = ("next_state", (x[day - 1],)) if day else ("initial", ())
            with calling(self, method):
                x[day] = getattr(self, method)(theta, *given).rvs(size=series, random_state=rng)
        with calling(self, "observation"):
            return np.asarray(self.observation(theta, x).rvs(x.shape, random_state=rng), float)

    @property
    def _state_size(self) -> int:  # type: ignore[override]
        return len(self.grid)

    def _parameters(self) -> Parameters:
        grid = np.asarray(self.grid)
        is_numbers = grid.ndim == 1 and grid.dtype.kind in "iuf" and np.isfinite(grid).all()
        if not (is_numbers and 2 <= len(grid) <= _LARGEST_GRID and np.all(np.diff(grid) > 0)):
            what = f"must hold 2 to {_LARGEST_GRID:,} increasing numbers, as np.linspace(-5, 5, 64)"
            raise fault(self, "grid", what)
        return super()._parameters()

    def _update(self, theta: Theta, state: Floats, y: Floats) -> Floats:
        """Turn the predictive `state` into the filtered one, in place. Gives y's log density."""
        observation = self._quadrature(theta).observation
        logs = self._log_density("observation", observation, y[:, np.newaxis], theta, state.shape)
        largest = logs.max(axis=-1, keepdims=True)
        state *= np.exp(np.fmax(logs - largest, np.log(_FLOOR)))
        mass = state.sum(axis=-1, keepdims=True)
        state *= 1 / mass
        return np.asarray((np.log(mass) + largest)[..., 0])

    def _inference(self) -> Inference:
        return _GridInference(self, self._parameters())

    def _filtered(self, theta: Theta, y: Floats, warmup: int) -> Floats:
        """`(days, grid)`: one series' probabilities from its first scored day, averaged over θ."""
        seen = np.flatnonzero(~np.isnan(y))
        first = seen[warmup] if len(seen) > warmup else len(y)
        return self._shares(theta, y[seen[:warmup], np.newaxis], y[first:, np.newaxis])[:, 0]

    def _shares(self, theta: Theta, warm: Floats, y: Floats) -> Floats:
        """`(days, series, grid)`: the filtered probabilities, averaged over θ."""
        shares = np.empty((*y.shape, len(self.grid)))
        with calling(self, "step"):
            state = self.start(theta, warm)
            for day, values in enumerate(y):
                if (is_seen := ~np.isnan(values)).any():
                    seen = state.compress(is_seen, axis=1)
                    self._update(theta, seen, values[is_seen])
                    state[:, is_seen] = seen
                shares[day] = state.mean(axis=0)
                state = self.skip(theta, state)
        return shares

    def _grid_warnings(
        self, theta: Theta, shares: Floats, at_most: float = _AT_THE_EDGE
    ) -> list[str]:
        """About filtered `(states, grid)`, of which none may have over `at_most` at an end."""
        quadrature, grid = self._quadrature(theta), np.asarray(self.grid, np.float64)
        if not (quadrature.is_continuous and len(shares)):
            return []
        warnings = []
        for end, side in ((0, "lower"), (-1, "upper")):
            if shares[:, end].max() > at_most or shares[:, end].mean() > _USUALLY_AT_THE_EDGE:
                warnings.append(
                    f"the state reaches the {side} end of the grid, {grid[end]:g}, with a "
                    f"probability of up to {shares[:, end].max():.1%}, so it is cut off there; "
                    f"extend {type(self).__name__}.grid"
                )
        # Away from the ends, a day's move sums to 1 only if the grid resolves it.
        inner = quadrature.transitions[:, :, [0, -1]].max(axis=2) < 1e-4
        errors = np.where(inner, abs(quadrature.row_sums - 1), 0) @ shares.mean(axis=0)
        mean = shares @ grid
        spread = np.sqrt((shares * (grid - mean[:, np.newaxis]) ** 2).sum(axis=1))
        steps = (shares @ np.gradient(grid)) / spread.clip(1e-300)
        if np.nanmedian(errors) > _QUADRATURE_ERROR or np.median(steps) > _LONGEST_STEP:
            warnings.append(
                "the grid is too coarse for a day's move of the state, or for what a value tells "
                f"of it, so the posterior may be off; give {type(self).__name__}.grid more points"
            )
        return warnings

    def _quadrature(self, theta: Theta) -> Quadrature:
        if "quadrature" not in theta._memo:
            wide = Theta({k: v[..., np.newaxis] for k, v in theta._fields.items()}, theta._usual)
            grid = np.array(self.grid)
            initial, _ = self._on_grid("initial", call(self, "initial", wide), theta, 1)
            move = call(self, "next_state", wide, grid[:, np.newaxis])
            transitions, sums = self._on_grid("next_state", move, theta, len(grid))
            observation, is_continuous = (
                call(self, "observation", wide, grid),
                hasattr(move, "logpdf"),
            )
            theta._memo["quadrature"] = Quadrature(
                initial, transitions, observation, sums, is_continuous
            )
        quadrature: Quadrature = theta._memo["quadrature"]
        return quadrature

    def _on_grid(
        self, method: str, distribution: Any, theta: Theta, rows: int
    ) -> tuple[Floats, Floats]:
        """`(points, rows, grid)`: probabilities, and what they added up to before scaling."""
        grid = np.array(self.grid)
        shape = len(np.atleast_1d(theta._usual)), rows, len(grid)
        logs = np.broadcast_to(self._log_density(method, distribution, grid, theta, shape), shape)
        if hasattr(distribution, "logpdf"):
            logs = logs + np.log(np.gradient(grid))
        largest = logs.max(axis=-1, keepdims=True)
        shares = np.ascontiguousarray(np.exp(np.fmax(logs - largest, np.log(_FLOOR))))
        sums = shares.sum(axis=-1, keepdims=True)
        # A θ at which the distribution is undefined stays so, and is ruled out.
        return shares / np.where(np.isnan(largest), np.nan, sums), (sums * np.exp(largest))[..., 0]

    def _log_density(
        self, method: str, distribution: Any, at: Floats, theta: Theta, shape: tuple[int, ...]
    ) -> Floats:
        """It broadcasts to `shape`, but is left smaller where it does not depend on θ."""
        evaluate = getattr(distribution, "logpdf", None) or getattr(distribution, "logpmf", None)
        if not evaluate:
            what = f"gave a {type(distribution).__name__}; return a distribution, as stats.norm(x)"
            raise fault(self, method, what)
        with calling(self, method):
            logs = np.asarray(evaluate(at))
        axes = dict(zip(("points", "series or states", "grid"), shape, strict=True))
        whole = shaped(self, method, "a log density", logs, axes)
        if not np.all(logs < np.inf):
            refuse_nan(self, method, "the log density", theta, ~(whole < np.inf).all(axis=(1, 2)))
        return logs


class _GridInference(FilterInference):
    DENSITY_METHOD = "observation"

    modules = (__name__,)

    def warnings(self, view: View[Any, Any], t: int, draws: Floats) -> list[str]:
        history, theta = view.feed.history, self.parameters.theta(draws.mean(axis=(0, 1))[None])
        known = history.series_at(t)
        columns = np.arange(0, known, -(-known // _CHECKED_SERIES))
        y = self.modelled(history.read(max(t - _CHECKED_DAYS, 0), t, columns), history.kind)
        is_checked = ~np.isnan(y)
        is_checked[: min(_STARTING_DAYS, len(y) - 1)] = False
        shares = self.model._shares(theta, y[:0], y)[is_checked]
        # One wild value among many hardly moves θ.
        return list(self.model._grid_warnings(theta, shares, at_most=1))

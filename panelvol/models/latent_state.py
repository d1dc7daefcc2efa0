"""The class for a model with one latent Markov state, which is filtered by quadrature."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from panelvol.models.base import Model
from panelvol.models.grid_filter import (
    COARSE_MOVE,
    COARSE_VALUE,
    HIGH_END,
    LOW_END,
    TOO_FAR,
    GridFilter,
)
from panelvol.numerics.arrays import Floats, Ints
from panelvol.smcmc.calls import call, calling, fault, takes_inputs
from panelvol.smcmc.distributions import drawn, is_discrete, log_density
from panelvol.smcmc.filter_inference import FilterInference
from panelvol.smcmc.filtering import Refinement
from panelvol.smcmc.inference import Inference
from panelvol.smcmc.parameters import Parameters, Theta

_LARGEST_GRID = 1000
# A refinement adds this share of the grid at an end, or divides every step by this.
_WIDER, _FINER = 0.2, 1.5
# A state that hardly moves would call for ever finer steps.
_FINEST_FOR_MOVES = 2


class LatentState(Model):
    """A state x that moves as a Markov chain, and a value that depends on the period's state.

    Write `initial`, `next_state` and `observation`. Each returns a `scipy.stats` distribution, or
    anything else with `logpdf` or `logpmf`, whose arguments broadcast as NumPy's do. The state
    moves on through periods with no value, and where `next_state` takes `inputs`, by the last.

    Attributes:
        grid: The values that the state is taken to have, in increasing order. A continuous state's
            grid is widened and refined where the data call for it.
    """

    grid: Any = ()

    _REQUIRED = ("initial", "next_state", "observation")

    def initial(self, theta: Theta) -> Any:
        """The distribution of the state in the period of a series' first value."""
        raise NotImplementedError

    def next_state(self, theta: Theta, x: Floats) -> Any:
        """The distribution of the state in the period after it was `x`."""
        raise NotImplementedError

    def observation(self, theta: Theta, x: Floats) -> Any:
        """The distribution of the value in a period when the state is `x`."""
        raise NotImplementedError

    def simulate(self, theta: Theta, days: int, series: int, rng: np.random.Generator) -> Floats:
        theta = Theta({name: np.reshape(each, (1, -1, 1)) for name, each in theta._fields.items()})
        x = [self._drawn((1, series, 1), rng, "initial", theta)]
        while len(x) < days:
            x.append(self._drawn((1, series, 1), rng, "next_state", theta, x[-1]))
        return self._drawn((days, series, 1), rng, "observation", theta, np.vstack(x))[..., 0]

    def _drawn(
        self, shape: tuple[int, int, int], rng: np.random.Generator, method: str, *arguments: Any
    ) -> Floats:
        """From the distribution that a method gives. The last axis, of length 1, is the grid's."""
        distribution, grid = call(self, method, *arguments), np.asarray(self.grid)
        if any(hasattr(distribution, name) for name in ("rvs", "ppf", "icdf")):
            with calling(self, method):
                values = drawn(distribution, shape, rng)
            # A discrete state may serve as an index.
            is_index = method != "observation" and is_discrete(distribution)
            return values.astype(grid.dtype) if is_index else values
        if method == "observation":
            raise fault(self, method, "gave a distribution that cannot draw; give it `rvs`")
        with calling(self, method):
            logs = np.broadcast_to(log_density(distribution, grid), (*shape[:2], len(grid)))[0]
        widths = 1 if is_discrete(distribution) else np.gradient(grid)
        shares = np.exp(logs - logs.max(axis=1, keepdims=True)) * widths
        return from_grid(grid, shares, np.arange(len(shares)), rng)

    @property
    def _state_size(self) -> int:  # type: ignore[override]
        return 2 * len(self.grid)

    @property
    def _moves_by_inputs(self) -> bool:
        return self.inputs is not None and takes_inputs(self, "next_state", 2)

    def _parameters(self) -> Parameters:
        grid = np.asarray(self.grid)
        is_numbers = grid.ndim == 1 and grid.dtype.kind in "iuf" and np.isfinite(grid).all()
        if not (is_numbers and 2 <= len(grid) <= _LARGEST_GRID and np.all(np.diff(grid) > 0)):
            what = f"must hold 2 to {_LARGEST_GRID:,} increasing numbers, as np.linspace(-5, 5, 64)"
            raise fault(self, "grid", what)
        return super()._parameters()

    def _inference(self) -> Inference:
        return GridInference(self, self._parameters())


def from_grid(grid: Floats, shares: Floats, rows: Ints, rng: np.random.Generator) -> Floats:
    """`(1, rows, 1)`: a point of the grid by each of these rows' shares, in one search."""
    below = np.nan_to_num(shares).cumsum(axis=1)
    below = below / below[:, -1:].clip(1e-300) + np.arange(len(below))[:, np.newaxis]
    places = below.ravel().searchsorted(rows + rng.random(len(rows))) - rows * len(grid)
    return np.asarray(grid[places.clip(0, len(grid) - 1)].reshape(1, -1, 1))


def _is_coarse(strains: Floats, values: float) -> bool:
    """Whether the mean error in the sum of a move could shift a posterior by a tenth of its sd."""
    return bool(strains[COARSE_MOVE] > 0.04 * np.sqrt(values))


class GridInference(FilterInference):
    DENSITY_METHOD = "observation"
    BEYOND_QUADRATURE = (
        f"cannot explain the value {{}} by a state on any grid of {_LARGEST_GRID:,} points; "
        "correct the value, or give the distributions heavier tails"
    )
    has_quadrature = True
    modules = (__name__,)

    def __init__(self, model: Any, parameters: Parameters) -> None:
        super().__init__(model, parameters)
        self._grids: dict[Refinement, tuple[NDArray[Any], tuple[bool, bool]]] = {}

    def filter_at(self, theta: Theta, warmup: int, refinement: Refinement) -> GridFilter:
        if refinement not in self._grids:
            self._grids[refinement] = self._grid(refinement)
        return GridFilter(self.model, theta, warmup, *self._grids[refinement], refinement.far)

    def load(self, series: int, refinement: Refinement) -> int:
        by_series = self.model._moves_by_inputs or self.parameters.varying
        return max(
            4 * series, self._length(refinement) ** 2 // 16 * (series if by_series else 1)
        ) * self.copies(refinement)

    def cost(self, refinement: Refinement) -> float:
        return self.copies(refinement) * self._length(refinement) / 5

    def refined(self, now: Refinement, strains: Floats, values: float) -> Refinement | None:
        if strains[LOW_END] or strains[HIGH_END]:
            below, above = (int(strains[end] > 0) for end in (LOW_END, HIGH_END))
            wanted = now._replace(below=now.below + below, above=now.above + above)
        elif strains[COARSE_VALUE] or (
            _is_coarse(strains, values) and now.finer < _FINEST_FOR_MOVES
        ):
            wanted = now._replace(finer=now.finer + 1)
        elif strains[TOO_FAR]:
            return None if now.far else now._replace(far=1)
        else:
            return now
        if self._length(wanted) <= _LARGEST_GRID:
            return wanted._replace(far=int(now.far or strains[TOO_FAR] > 0))
        return None if strains[LOW_END:].any() else now

    def doubts(self, strains: Floats, values: float) -> list[str]:
        if not _is_coarse(strains, values):
            return []
        return [
            "the grid is too coarse for a period's move of the state, even when refined, so the "
            f"posterior may be off; give {type(self.model).__name__}.grid more points"
        ]

    def _length(self, refinement: Refinement) -> int:
        wider = 1 + _WIDER * (refinement.below + refinement.above)
        return int(len(self.model.grid) * wider * _FINER**refinement.finer)

    def _grid(self, refinement: Refinement) -> tuple[NDArray[Any], tuple[bool, bool]]:
        grid, more, is_open = np.array(self.model.grid), [], []
        for end, inner, times in ((0, 1, refinement.below), (-1, -2, refinement.above)):
            count = times * int(np.ceil(_WIDER * len(grid)))
            beyond = grid[end] + (grid[end] - grid[inner]) * np.arange(1, count + 2)
            is_possible = self._can_reach(grid[end], beyond)
            more.append(beyond[:-1][is_possible[:-1]])
            is_open.append(bool(is_possible[-1]))
        grid = np.concatenate([more[0][::-1], grid, more[1]])
        if refinement.finer:
            places = np.linspace(0, len(grid) - 1, int(len(grid) * _FINER**refinement.finer))
            grid = np.interp(places, np.arange(len(grid)), grid)
        return grid, (is_open[0], is_open[1])

    def _can_reach(self, x: float, beyond: Floats) -> NDArray[np.bool_]:
        if self.model._moves_by_inputs:
            return np.ones(len(beyond), bool)
        theta = self.parameters.theta(np.median(self.parameters.sample, axis=0)[np.newaxis])
        move = call(self.model, "next_state", theta, np.array([[x]]))
        with calling(self.model, "next_state"):
            if is_discrete(move):
                return np.zeros(len(beyond), bool)
            if not hasattr(move, "support"):
                return np.isfinite(np.ravel(log_density(move, beyond)))
            low, high = (np.ravel(end)[0] for end in move.support())
            return np.asarray((beyond > low) & (beyond < high))

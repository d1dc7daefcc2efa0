"""The paper's Algorithm 1 as printed: each chain carries θ and every latent state.

The model's `jump` extends the states over a batch, and its `transition` moves both.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from panelvol.numerics.arrays import Arrays, Floats
from panelvol.numerics.diagnostics import r_hat
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.calls import call, fault, shaped
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.kernel import Batch, BlockReport
from panelvol.smcmc.kernels.blockwise import Blockwise
from panelvol.smcmc.parameters import Parameters, Theta
from panelvol.smcmc.sampling.chains import Run, run

_LARGEST_R_HAT = 1.1
# On the sampling scale. Each shrinking about halves it, and a chain that refuses all stays put.
_SLICE_WIDTH, _MOST_SHRINKINGS = 4.0, 24


@dataclass(frozen=True)
class BlockPrior:
    """A block's share of the prior. `power` is 1/M, for M blocks."""

    _parameters: Parameters
    power: float

    def logpdf(self, theta: Theta) -> Floats:
        """`(chains,)`: the share's log density of θ itself, up to a constant.

        The power applies on the sampling scale, where the blocks are merged. So only for a
        parameter with no bound is this simply the prior to that power.
        """
        points = _points(self._parameters, theta)
        shared = self.power * self._parameters.log_prior(points)
        density = shared - self._parameters.log_jacobian(points)
        return np.where(np.isnan(density), -np.inf, density)

    def move(
        self, theta: Theta, log_likelihood: Callable[[Theta], Any], rng: np.random.Generator
    ) -> Theta:
        """Update each parameter in turn by slice sampling (Neal 2003), which needs no tuning.

        Args:
            theta: Where the chains stand.
            log_likelihood: Gives `(chains,)`: the log density of the states and values at a θ.
            rng: The generator that `transition` was given.
        """
        points = _points(self._parameters, theta)
        chains = len(points)
        likelihood = np.reshape(log_likelihood(theta), chains)
        for here, (name, each) in zip(points.T, self._parameters.each.items(), strict=True):
            # Which points a chain tries, as long as it refuses them, is known beforehand.
            tried = np.vstack([here, *_shrinking(here, rng)])
            priors, values = self.power * each.log_prior(tried), each.to_natural(tried)
            level = likelihood + priors[0] - rng.standard_exponential(chains)
            chosen, waiting = values[0], np.ones(chains, bool)
            for prior, value in zip(priors[1:], values[1:], strict=True):
                found = log_likelihood(theta.replace(**{name: value.reshape(chains, 1, 1)}))
                accept = waiting & (np.reshape(found, chains) + prior > level)
                chosen = np.where(accept, value, chosen)
                likelihood = np.where(accept, np.reshape(found, chains), likelihood)
                if not (waiting := waiting & ~accept).any():
                    break
            theta = theta.replace(**{name: chosen.reshape(chains, 1, 1)})
        return theta


def _shrinking(here: Floats, rng: np.random.Generator) -> Iterator[Floats]:
    """Uniform points of an interval about each chain, which each of them in turn cuts short."""
    shares = rng.uniform(size=(1 + _MOST_SHRINKINGS, len(here)))
    low = -_SLICE_WIDTH * shares[0]
    high = low + _SLICE_WIDTH
    for share in shares[1:]:
        offset = low + share * (high - low)
        yield here + offset
        np.copyto(low, offset, where=offset < 0)
        np.copyto(high, offset, where=offset > 0)


def _points(parameters: Parameters, theta: Theta) -> Floats:
    columns = np.broadcast_arrays(*(np.ravel(theta[name]) for name in parameters.names))
    return parameters.to_sampling(np.stack(columns, axis=1))


def _given(cells: Cells) -> tuple[Any, ...]:
    """Each field is `(days, series)`, and `inputs.time` is `(days, 1)`."""
    return cells.arguments(np.arange(len(cells))[:, np.newaxis], np.arange(len(cells.names)))


class Gibbs(Blockwise):
    def move(
        self,
        held: Arrays,
        cells: Cells,
        batch: Batch,
        settings: PanelSettings,
        rng: np.random.Generator,
    ) -> tuple[Arrays, Run]:
        model, parameters = self._inference.model, cast(Parameters, self._inference.parameters)
        points = held["points"] if held else parameters.draw(settings.chains, rng)
        (y, *inputs), prior = _given(cells), BlockPrior(parameters, batch.prior_power)
        x = self._jumped(parameters.theta(points, axes=2), held.get("x"), cells, rng)

        def steps() -> Iterator[Floats]:
            nonlocal points, x
            while True:
                theta = parameters.theta(points, axes=2)
                answer = call(model, "transition", theta, x, y, prior, rng, *inputs)
                if not (isinstance(answer, tuple) and len(answer) == 2):
                    raise fault(model, "transition", "must return a pair: theta, and the states")
                points = self._checked(parameters, answer[0], len(points))
                x = self._states("transition", answer[1], x.shape[:3])
                yield points

        done = run(points, steps(), settings, settings.draws)
        return {"points": points, "x": x}, done

    def memory(self, settings: PanelSettings, series: int, days: int) -> int:
        cells = days * series * int(np.prod(self._state_shape))
        return super().memory(settings, series, days) + 2 * 8 * settings.chains * cells

    def review(self, report: BlockReport) -> list[str]:
        r_hats = r_hat(report.draws).max(axis=1)
        if not (failed := np.count_nonzero(r_hats > _LARGEST_R_HAT)):
            return []
        return [
            f"the chains of {failed} of {len(r_hats)} blocks have not converged (R-hat up to "
            f"{r_hats.max():.3g}); raise min_iterations, max_iterations and draws"
        ]

    @property
    def _state_shape(self) -> tuple[int, ...]:
        return tuple(self._inference.model.state_shape)

    def _jumped(
        self, theta: Theta, old: Floats | None, cells: Cells, rng: np.random.Generator
    ) -> Floats:
        """Series that have just joined get states for all the block's days."""
        chains, (days, series) = len(np.atleast_1d(theta._usual)), cells.lead.shape
        x = np.empty((chains, days, series, *self._state_shape))
        old_days, known = (0, 0) if old is None else old.shape[1:3]
        if old is not None:
            x[:, :old_days, :known] = old
        for first, columns in ((old_days, slice(known)), (0, slice(known, series))):
            if (part := cells.select(series=columns)).lead.size:
                y, *inputs = _given(part)
                before = x[:, :first, columns].copy()
                new = call(self._inference.model, "jump", theta, before, y, rng, *inputs)
                shape = chains, days - first, len(part.names)
                x[:, first:, columns] = self._states("jump", new, shape)
        return x

    def _states(self, method: str, given: Any, shape: tuple[int, ...]) -> Floats:
        model = self._inference.model
        axes = dict(zip(("chains", "days", "series"), shape, strict=True))
        axes |= {f"axis {3 + axis}": size for axis, size in enumerate(self._state_shape)}
        x = np.array(shaped(model, method, "states", given, axes), order="C")
        if np.isnan(x).any():
            raise fault(model, method, "gave NaN for a state; note that y is NaN where missing")
        return x

    def _checked(self, parameters: Parameters, theta: Any, chains: int) -> Floats:
        model = self._inference.model
        if not isinstance(theta, Theta):
            raise fault(model, "transition", "must return theta first; use theta.replace(...)")
        for name in parameters.names:
            if np.size(theta[name]) != chains:
                what = f"gave {name} the shape {np.shape(theta[name])}; give one for each chain"
                raise fault(model, "transition", what)
        points = _points(parameters, theta)
        for name, column in zip(parameters.names, points.T, strict=True):
            if np.isnan(column).any():
                raise fault(model, "transition", f"gave a {name} that is NaN or outside its prior")
        return points

"""Inference for any filter: from its node sums where they hold, and else by the filter itself."""

from collections.abc import Iterator
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from panelvol.errors import ModelError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.view import Feed, View
from panelvol.smcmc.calls import fault
from panelvol.smcmc.inference import BlockLikelihood, Exact, Inference
from panelvol.smcmc.kernel import Kernel
from panelvol.smcmc.kernels.metropolis import Metropolis
from panelvol.smcmc.nodes.design import MOST_PARAMETERS
from panelvol.smcmc.nodes.surface import MOST_FILTERED, Surface, nodes_in
from panelvol.smcmc.parameters import Parameters
from panelvol.smcmc.sampling.importance import Weighted, moments, weigh
from panelvol.smcmc.sampling.laplace import Shape, laplace, modes

# Up to this many observations, more points are cheap, and a posterior far from Gaussian needs them.
_FEW = 5000
# The share of a posterior that may lie beyond the nodes.
_BEYOND = 0.005
_KEPT_ANSWERS = 32
# Answers that filtered a history, by feed and t.
_filtered: WeakKeyDictionary[Feed, dict[int, Exact]] = WeakKeyDictionary()


class FilterInference(Inference):
    # The model's method that gives the density of a value.
    DENSITY_METHOD = "step"

    parameters: Parameters
    modules: tuple[str, ...] = (__name__,)

    def __init__(self, model: Any, parameters: Parameters) -> None:
        self.has_moving_nodes = len(parameters.names) <= MOST_PARAMETERS
        kernels = ("collapsed", "metropolis") if self.has_moving_nodes else ("metropolis",)
        super().__init__(model, parameters, kernels)

    def kernel(self, name: str) -> Kernel | None:
        return Metropolis(self) if name == "metropolis" else None

    def quick_exact(self, view: View[Any, Any], t: int, rng: np.random.Generator) -> Exact | None:
        day = _Day(self, view, t)
        return day.from_nodes(rng) if day.is_covered else None

    def exact(self, view: View[Any, Any], t: int, rng: np.random.Generator) -> Exact:
        if found := self.quick_exact(view, t, rng):
            return found
        kept = _filtered.setdefault(view.feed, {})
        if (found := kept.get(t)) is None:
            if len(kept) >= _KEPT_ANSWERS:
                kept.clear()
            found = kept[t] = _Day(self, view, t).from_filter(rng)
        return found

    def block_likelihoods(
        self, view: View[Any, Any], t: int, blocks: Ints, sums: Floats
    ) -> Iterator[list[BlockLikelihood]]:
        day = _Day(self, view, t)
        for block, row in zip(blocks.tolist(), sums, strict=True):
            choices, start = [], None
            if day.is_covered and day.surface:
                nodes, fit = day.surface.nodes, day.surface.fit
                start = Shape(fit.centre, fit.factor * np.sqrt(len(blocks)))
                choices = [BlockLikelihood(partial(nodes.likelihood, row), start, nodes.ellipsoid)]
            if not choices or day.observations <= MOST_FILTERED:
                choices.append(BlockLikelihood(partial(day.of_block, block), start))
            yield choices


class _Day:
    """The panel at one t."""

    def __init__(self, inference: FilterInference, view: View[Any, Any], t: int) -> None:
        self._inference, self._feed, self._t = inference, view.feed, t
        counts = view.model.counts(t)
        self.observations, self._is_scored = int(counts.sum()), counts > 0
        self.surface, self._rivals = None, []
        if placement := view.model.node_sums.at(t):
            self._daily, self._rivals = placement.daily[:t], list(placement.rivals)
            self._sums = self._daily.sum(axis=0)
            nodes = nodes_in(inference.parameters, placement.ellipsoid)
            self.surface = Surface.of(nodes, self._sums, self.observations)

    @property
    def is_covered(self) -> bool:
        if not (surface := self.surface):
            return False
        return surface.holds or (surface.is_near and self.observations > MOST_FILTERED)

    def from_nodes(self, rng: np.random.Generator) -> Exact | None:
        """None where the posterior's tails reach beyond them."""
        surface = self.surface
        assert surface is not None
        nodes = surface.nodes
        density = self._inference.posterior(partial(nodes.likelihood, self._sums))
        found = weigh(density, surface.fit, rng, batch=4096, enough=1500)
        radii = np.linalg.norm(nodes.ellipsoid.whiten(found.points), axis=1)
        beyond, warnings = found.weights[radii > 1].sum(), self._rival_warnings(self._rivals)
        if beyond > _BEYOND:
            if self.observations <= MOST_FILTERED:
                return None
            warnings.append(
                f"{beyond:.1%} of this posterior lies beyond the nodes, where the likelihood is "
                "extrapolated, so its intervals may be off; compare with kernel=metropolis"
            )
        if not surface.holds:
            warnings.append(
                "the likelihood is too rough for the polynomial through its nodes: the means may "
                f"be off by {surface.mean_error:.1g} sd, and the log evidence by "
                f"{surface.evidence_error:.1g}; compare with kernel=metropolis"
            )

        def scores(point: Floats) -> Floats:
            daily = self._daily[self._is_scored]
            return np.einsum("dn,pn->dp", daily, nodes.gradient_weights(point))

        return _exact(found, scores, warnings, rng)

    def from_filter(self, rng: np.random.Generator) -> Exact:
        inference, surface = self._inference, self.surface
        ys = [
            self._y(b) for b in range(self._feed.blocks_for(self._feed.history.series_at(self._t)))
        ]
        daily = partial(inference.filtered, ys, warmup=self._feed.settings.warmup)
        density = inference.posterior(lambda points: daily(points).sum(axis=0))
        rivals = self._rivals
        if surface and surface.is_inside:
            start = surface.fit if surface.is_near else laplace(density, surface.fit)
        else:
            start, *others = modes(density, inference.parameters)
            rivals = [other.centre for other in others]
        enough = 1000 if self.observations <= _FEW else 400
        found = weigh(density, start, rng, batch=512, enough=enough)
        if found.log_integral == -np.inf:
            raise self._impossible(ys, start.centre)
        # At the mean, by central differences. The filter is not kept for later.
        mean, factor = moments(found.points, found.weights)
        steps = 0.05 * factor.T
        along, against = np.split(daily(np.vstack([mean + steps, mean - steps])), 2, axis=1)
        with np.errstate(invalid="ignore"):
            slopes = np.linalg.solve(steps, (along - against)[self._is_scored].T / 2).T
        slopes = slopes if np.isfinite(slopes).all() else slopes[:0]
        return _exact(found, lambda _: slopes, self._rival_warnings(rivals), rng)

    def _rival_warnings(self, rivals: list[Floats]) -> list[str]:
        parameters = self._inference.parameters
        return [
            "the posterior has another mode, near "
            + ", ".join(map("{}={:.3g}".format, parameters.names, parameters.to_natural(rival)))
            + ", which this answer may leave out; give priors that tell the two apart"
            for rival in rivals
        ]

    def _impossible(self, ys: list[Floats], point: Floats) -> ModelError:
        """Names the first value that has no density at a point."""
        inference, history, settings = self._inference, self._feed.history, self._feed.settings

        def ruled_out(y: Floats) -> Ints:
            daily = inference.filtered([y], point[np.newaxis], settings.warmup)
            return np.flatnonzero(np.isinf(daily))

        examples = (
            f", such as {y[day, column]:g} of "
            f"{history.series[block * settings.block_size + column]!r} on {history.dates[day]},"
            for block, y in enumerate(ys)
            if len(ruled_out(y))
            for column in range(y.shape[1])
            for day in ruled_out(y[:, [column]])
        )
        return fault(
            inference.model,
            inference.DENSITY_METHOD,
            f"gave the values{next(examples, '')} no density at any θ that was tried; correct the "
            "data, or widen the prior",
        )

    def of_block(self, block: int, points: Floats) -> Floats:
        y = self._y(block)
        return self._inference.filtered([y], points, self._feed.settings.warmup).sum(axis=0)

    def _y(self, block: int) -> Floats:
        history, size = self._feed.history, self._feed.settings.block_size
        columns = np.arange(block * size, min((block + 1) * size, history.series_at(self._t)))
        return self._inference.modelled(history.read(0, self._t, columns), history.kind)


def _exact(found: Weighted, scores: Any, warnings: list[str], rng: np.random.Generator) -> Exact:
    log_evidence = found.log_integral
    return Exact(found.resample(rng), scores, lambda: log_evidence, warnings, found.effective_size)

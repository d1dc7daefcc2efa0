"""Inference for any filter."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.streams import stream_keys
from panelvol.panel.view import Feed
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.exact.chains import block_chains
from panelvol.smcmc.exact.following import followed
from panelvol.smcmc.exact.history import covering
from panelvol.smcmc.exact.sweeps import Likelihood
from panelvol.smcmc.exact.track import Track
from panelvol.smcmc.filtering import Refinement, Running
from panelvol.smcmc.inference import Exact, Inference, merge_stream
from panelvol.smcmc.kernel import Kernel
from panelvol.smcmc.kernels.metropolis import Metropolis
from panelvol.smcmc.parameters import Parameters
from panelvol.smcmc.results import Results, Sampled
from panelvol.smcmc.sampling.chains import Run
from panelvol.smcmc.sampling.importance import CHAINS, DRAWS, Weighted
from panelvol.smcmc.varying import NODES, Effects, Integrating
from panelvol.smcmc.worker import dealt

# Of each row of a history.
_HISTORY_DRAWS = 32
# A mode is spoken of if it has this share of the posterior, and lies this many sd from the first.
_SPOKEN_SHARE, _SPOKEN_DISTANCE = 0.01, 4
# Two modes whose log likelihoods differ by less are taken to be the same fit under other labels.
_SAME_HEIGHT = 0.5


class FilterInference(Inference):
    has_exact_merge = True
    parameters: Parameters
    modules: tuple[str, ...] = (__name__,)

    def __init__(self, model: Any, parameters: Parameters) -> None:
        super().__init__(model, parameters, ("collapsed", "metropolis"))

    def kernel(self, name: str) -> Kernel | None:
        return Metropolis(self) if name == "metropolis" else None

    def running(
        self,
        points: Floats,
        warmup: int,
        refinement: Refinement,
        ahead: Cells,
        reference: Floats | None = None,
    ) -> Running:
        if not self.parameters.varying:
            return super().running(points, warmup, refinement, ahead)
        effects = self.effects(points, warmup, refinement)
        return Integrating(effects, refinement.effects, warmup, ahead, reference)

    def effects(self, points: Floats, warmup: int, refinement: Refinement) -> Effects:
        filter_at = partial(self.filter_at, warmup=warmup, refinement=refinement)
        return Effects(self.parameters, filter_at, points)

    def copies(self, refinement: Refinement) -> int:
        size = len(self.parameters.varying)
        return int(NODES[size][refinement.effects] ** size) if size else 1

    def finer(self, refinement: Refinement) -> Refinement | None:
        level, levels = refinement.effects + 1, NODES.get(len(self.parameters.varying), ())
        return refinement._replace(effects=level) if level < len(levels) else None

    def follow(self, feed: Feed, results: Results, known: tuple[Track, ...]) -> tuple[Track, ...]:
        if not results.observations(results.days):
            return ()
        return followed(self.likelihood(feed, results), known, results.days, "writer")

    def track(self, view: Sampled, t: int) -> Track:
        """The one that answers for t. An early period's is worked out when it is asked for."""
        likelihood, known = self.likelihood(view.feed, view.model), view.model.path
        return view.model.remembered(
            ("track", t), lambda: followed(likelihood, known, t, "reader")[-1]
        )

    def exact(self, view: Sampled, t: int) -> Exact:
        def answer() -> Exact:
            return next(self._answers(view, self.track(view, t), [t], DRAWS))

        return view.model.remembered(("exact", t), answer)

    def history(self, view: Sampled, days: Ints) -> Iterator[tuple[int, Exact]]:
        *earlier, last = days.tolist()
        if earlier:
            likelihood = self.likelihood(view.feed, view.model)
            for some, track in covering(likelihood, self.track(view, last), days[:-1]):
                answers = self._answers(view, track, some.tolist(), _HISTORY_DRAWS)
                yield from zip(some.tolist(), answers, strict=False)
        yield last, self.exact(view, last)

    def block_runs(self, view: Sampled, t: int, blocks: Ints) -> list[Run]:
        track, settings = self.track(view, t), view.feed.settings
        likelihood, size = self.likelihood(view.feed, view.model), settings.block_size
        shared = track.placement.fits, track.placement.refinement, 1 / len(blocks)
        tasks = [
            partial(block_chains, likelihood.cells(0, t, first, first + size), *shared, key)
            for first, key in zip(blocks * size, stream_keys(settings.seed, blocks, t), strict=True)
        ]
        return dealt(view.model.pool, settings, tasks)

    def likelihood(self, feed: Feed, results: Results) -> Likelihood:
        return Likelihood(self, feed, results.pool, results.counts(results.days))

    def _answers(self, view: Sampled, track: Track, days: list[int], draws: int) -> Iterator[Exact]:
        rng, totals = merge_stream(view.feed.settings, days[0]), track.totals_at(*days)
        for t, found in zip(
            days, track.placement.weighted(self, totals, rng, CHAINS * draws), strict=True
        ):
            warnings = []
            if draws == DRAWS:
                warnings = self.doubts(track.strains(t), view.model.observations(t))
                warnings += self._mode_warnings(track, found)
            widening = partial(track.widening, t, bool(self.parameters.varying))
            yield Exact.weighed(found, found.resample(rng, draws), widening, warnings)

    def _mode_warnings(self, track: Track, found: Weighted) -> list[str]:
        first, *others = fits = track.placement.fits
        if not others:
            return []
        nearest = np.argmax([fit.log_proposal(found.points) for fit in fits], axis=0)
        shares = np.bincount(nearest, found.weights, len(fits))
        spoken = [
            at
            for at, fit in enumerate(fits)
            if shares[at] > _SPOKEN_SHARE
            and (not at or np.linalg.norm(first.whiten(fit.centre)) > _SPOKEN_DISTANCE)
        ]
        if len(spoken) < 2:
            return []
        heights = found.log_densities - self.parameters.log_prior(found.points)
        is_swap = np.ptp([heights[nearest == at].max() for at in spoken]) < _SAME_HEIGHT
        places = "; ".join(f"{shares[at]:.0%} near {self._at(fits[at].centre)}" for at in spoken)
        cause = "They fit equally well, as when labels or signs are only swapped. " * bool(is_swap)
        return [
            f"the posterior has {len(spoken)} modes, and these draws hold them all: {places}. "
            f"{cause}A mean may lie between them; to single one out, give priors that do"
        ]

    def _at(self, point: Floats) -> str:
        natural = self.parameters.to_natural(point)
        return ", ".join(map("{}={:.3g}".format, self.parameters.names, natural))

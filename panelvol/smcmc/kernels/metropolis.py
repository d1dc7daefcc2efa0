"""Chains on θ for any filter, in any dimension: a proposal filters the block's whole history."""

from functools import partial

import numpy as np

from panelvol.numerics.arrays import Arrays
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.cells import Cells
from panelvol.smcmc.filtering import Refinement
from panelvol.smcmc.kernel import Batch
from panelvol.smcmc.kernels.blockwise import Blockwise
from panelvol.smcmc.sampling.chains import Run, dispersed, metropolis, run
from panelvol.smcmc.sampling.laplace import Shape, laplace, search
from panelvol.smcmc.sampling.modes import summits

_STARTS = 16
# Some chains start at any mode whose log density is within this of the highest.
_MATTERS = 5


class Metropolis(Blockwise):
    def move(
        self,
        held: Arrays,
        cells: Cells,
        batch: Batch,
        settings: PanelSettings,
        rng: np.random.Generator,
    ) -> tuple[Arrays, Run]:
        inference, space = self._inference, self._inference.parameters
        block = [cells], settings.warmup, Refinement()
        density = inference.posterior(partial(inference.log_likelihood, *block), batch.prior_power)
        if held:
            fit, start = laplace(density, Shape(held["centre"], held["factor"])), held["points"]
        else:
            starts = summits(partial(inference.densities, *block), space, space.sample[:_STARTS])
            fits = [laplace(density, each) for each in starts] or [search(density, space)]
            heights = density(np.array([each.centre for each in fits]))
            fits = [
                each
                for each, height in zip(fits, heights, strict=True)
                if height >= heights[0] - _MATTERS
            ]
            fit, start = fits[0], dispersed(fits, settings.chains, rng)
        # The chains go on from where they settled, so draws that nobody will see can be spared.
        draws = settings.draws if batch.is_kept else 0
        done = run(start, metropolis(density, fit, start, rng), settings, draws)
        return {"points": done.settled, "centre": fit.centre, "factor": fit.factor}, done

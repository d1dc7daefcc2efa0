"""Chains on θ for any filter, in any dimension: a proposal filters the block's whole history."""

import numpy as np

from panelvol.numerics.arrays import Arrays, Floats
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.kernel import Batch
from panelvol.smcmc.kernels.blockwise import Blockwise
from panelvol.smcmc.sampling.chains import Run, dispersed, metropolis, run
from panelvol.smcmc.sampling.laplace import Shape, laplace, modes


class Metropolis(Blockwise):
    def move(
        self,
        held: Arrays,
        y: Floats,
        batch: Batch,
        settings: PanelSettings,
        rng: np.random.Generator,
    ) -> tuple[Arrays, Run]:
        inference = self._inference
        density = inference.posterior(
            lambda points: inference.filtered([y], points, settings.warmup).sum(axis=0),
            batch.prior_power,
        )
        if held:
            fit, start = laplace(density, Shape(held["centre"], held["factor"])), held["points"]
        else:
            fit, *rivals = modes(density, inference.parameters)
            start = dispersed(fit, settings.chains, rng)
            for rival in rivals:
                # These will stay there, so that R-hat shows the other mode.
                start[::2] = dispersed(rival, len(start[::2]), rng)
        # The chains go on from where they settled, so draws that nobody will see can be spared.
        draws = settings.draws if batch.is_kept else 0
        done = run(start, metropolis(density, fit, start, rng), settings, draws)
        return {"points": done.settled, "centre": fit.centre, "factor": fit.factor}, done

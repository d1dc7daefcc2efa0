"""The `collapsed` kernel of any filter: a block's chains on θ, run by its worker when asked for."""

from functools import partial

import numpy as np

from panelvol.smcmc.cells import Cells
from panelvol.smcmc.exact.design import MOST_PARAMETERS
from panelvol.smcmc.exact.nodes import Nodes
from panelvol.smcmc.filtering import Refinement
from panelvol.smcmc.sampling.chains import Run, sampled
from panelvol.smcmc.sampling.laplace import Shape, laplace
from panelvol.smcmc.worker import Worker

# With fewer values, chains on the filter itself are cheap enough.
_FEWEST_VALUES = 2000


def block_chains(
    cells: Cells,
    near: list[Shape],
    refinement: Refinement,
    prior_power: float,
    key: np.uint64,
    worker: Worker,
) -> Run:
    """`near` has the whole panel's modes. The chains run on the block's own nodes, if they hold."""
    inference, settings = worker.inference, worker.settings
    likelihood = partial(inference.log_likelihood, [cells], settings.warmup, refinement)
    density, scale = inference.posterior(likelihood, prior_power), prior_power**-0.5
    fits = [laplace(density, Shape(each.centre, scale * each.factor)) for each in near]
    values = int(cells.is_observed.sum())
    if len(fits) == 1 and values >= _FEWEST_VALUES and len(fits[0].centre) <= MOST_PARAMETERS:
        nodes = Nodes.about(inference.parameters, fits[0], 0, prior_power)
        if nodes.surfaces((sums := likelihood(nodes.points))[np.newaxis]).holds[0]:
            density = nodes.posterior(sums)
    return sampled(density, fits, settings, np.random.default_rng(key))

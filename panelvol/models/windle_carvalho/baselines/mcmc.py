"""The paper's first baseline: one Gibbs chain on the whole panel, started afresh at each batch."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from panelvol.models.windle_carvalho.baselines.inputs import scored_and_warmup
from panelvol.models.windle_carvalho.kernels.gibbs_chains import GibbsChains, disperse, run_chains
from panelvol.models.windle_carvalho.kernels.gibbs_states import lay_out
from panelvol.models.windle_carvalho.kernels.gibbs_variates import open_stream
from panelvol.models.windle_carvalho.sampling.metropolis import Schedule
from panelvol.numerics.arrays import Floats
from panelvol.panel.observations import Observations


class Length(NamedTuple):
    burn_in: int
    kept: int


SHORT, REFERENCE = Length(500, 1000), Length(20_000, 25_000)


def full_mcmc(
    days: Observations,
    rng: np.random.Generator,
    length: Length = SHORT,
    warmup: int = 40,
    *,
    start: Floats | None = None,
) -> Floats:
    """`(1, kept, 3)` on the sampling scale, as is `start`."""
    y, warm = scored_and_warmup(days, warmup)
    block = lay_out(y, warm)
    chains = GibbsChains(*disperse(1, block.observations, rng), np.empty((1, *y.shape)))
    if start is not None:
        chains.theta[:, 0] = start
    schedule = Schedule(0.5, length.burn_in, length.burn_in, 1)
    draws = np.empty((1, length.kept, 3), np.float32)
    stream = open_stream(rng.integers(2**64, dtype=np.uint64))
    run_chains(block, chains, 0, 1.0, schedule, stream, draws)
    return draws.astype(np.float64)


def restarted_mcmc(
    days: Observations,
    batch_days: int,
    rng: np.random.Generator,
    length: Length = SHORT,
    warmup: int = 40,
) -> Iterator[tuple[int, Floats]]:
    """t and the draws, at the end of each batch that lies past the warm-up."""
    for t in [*range(batch_days, len(days), batch_days), len(days)]:
        if t > warmup:
            yield t, full_mcmc(days.select(slice(t)), rng, length, warmup)

"""Chains on θ alone: the states are integrated out, and the node sums stand in for the data."""

import numpy as np

from panelvol.models.windle_carvalho.sampling.metropolis import Chains, Schedule, run_chains
from panelvol.numerics.arrays import Arrays, frozen
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.kernel import Batch, BlockReport

CONSTANT_COST = True


def init(settings: PanelSettings, blocks: int, days: int) -> Arrays:
    return {
        "theta": np.zeros((blocks, 3, settings.chains)),
        "centre": np.zeros((blocks, 3)),
        "factor": np.zeros((blocks, 3, 3)),
    }


def step(state: Arrays, batch: Batch, settings: PanelSettings) -> tuple[Arrays, BlockReport]:
    draws = np.empty((len(batch.scored), settings.chains, settings.draws, 3), np.float32)
    statistics = np.empty((len(batch.scored), 3))
    run_chains(
        frozen(batch.sums),
        batch.prior_power,
        frozen(batch.scored),
        frozen(batch.keys),
        Schedule(float(settings.epsilon), settings.min_iterations, settings.max_iterations, 1),
        Chains(**state),
        draws,
        statistics,
    )
    iterations, capped, acceptance = statistics.T
    return state, BlockReport(draws, iterations.astype(np.int64), capped > 0, acceptance)


def memory(settings: PanelSettings, series: int, days: int) -> int:
    return 8 * -(-series // settings.block_size) * (3 * settings.chains + 12)


def review(report: BlockReport) -> list[str]:
    """None: the exact merge does not use these chains, and the other merges check them."""
    return []

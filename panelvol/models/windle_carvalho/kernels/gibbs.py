"""The paper's kernel: each chain carries θ and every latent state, so its cost grows with t.

States are carried as the smoother's innovations, x_{t-1} − λ x_t, which given θ do not depend on
later days. The jump keeps the old ones, draws the newest state from the filter and draws the
batch's innovations, which is an exact draw of all the states. Filtered draws alone, as printed,
could break λ x_t < x_{t-1} and leave θ with no density.
"""

import numpy as np

from panelvol.models.windle_carvalho.kernels.gibbs_chains import GibbsChains, disperse, run_chains
from panelvol.models.windle_carvalho.kernels.gibbs_states import lay_out
from panelvol.models.windle_carvalho.kernels.gibbs_variates import open_stream
from panelvol.models.windle_carvalho.sampling.metropolis import Schedule
from panelvol.numerics.arrays import Arrays, Floats, Ints
from panelvol.numerics.diagnostics import r_hat
from panelvol.numerics.lanes import WIDTH
from panelvol.panel.observations import variances_of
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.kernel import Batch, BlockReport

CONSTANT_COST = False

_LARGEST_R_HAT = 1.1
# Below this κ, the states hold λ within about n^(−2/κ) of where it is.
_FREEZING_KAPPA = 2.0
_FROZEN_R_HAT = 10.0


def init(settings: PanelSettings, blocks: int, days: int) -> Arrays:
    size, chains = settings.block_size, settings.chains
    return {
        "seen": np.zeros((blocks, size), np.int64),
        "warm": np.zeros((blocks, settings.warmup, size)),
        "y": np.zeros((blocks, days, size)),
        "theta": np.zeros((blocks, 3, chains)),
        "tuning": np.zeros((blocks, chains, 4)),
        "gammas": np.zeros((blocks, chains, days, size)),
    }


def step(state: Arrays, batch: Batch, settings: PanelSettings) -> tuple[Arrays, BlockReport]:
    old_days, new_days = state["y"].shape[1], batch.values.shape[1]
    y = split_warmup(variances_of(batch.values, batch.kind), state["seen"], state["warm"])
    state = state | {
        "y": np.concatenate([state["y"], y], axis=1),
        "gammas": np.pad(state["gammas"], [(0, 0), (0, 0), (0, new_days), (0, 0)]),
    }
    schedule = Schedule(
        float(settings.epsilon), settings.min_iterations, settings.max_iterations, 1
    )
    draws = np.empty((len(batch.scored), settings.chains, settings.draws, 3), np.float32)
    statistics = np.empty((len(batch.scored), 3))
    for row, (number, key) in enumerate(zip(batch.scored, batch.keys, strict=True)):
        first = int(state["y"][number].any(axis=1).argmax())
        block = lay_out(state["y"][number, first:], state["warm"][number])
        theta, tuning = state["theta"][number], state["tuning"][number]
        if first >= old_days:
            rng = np.random.default_rng(key)
            theta[:], tuning[:] = disperse(settings.chains, block.observations, rng)
        chains = GibbsChains(theta, tuning, state["gammas"][number, :, first:].copy())
        kept_days = max(old_days - first, 0)
        statistics[row] = run_chains(
            block, chains, kept_days, batch.prior_power, schedule, open_stream(key), draws[row]
        )
        state["gammas"][number, :, first:] = chains.gammas
    iterations, capped, acceptance = statistics.T
    return state, BlockReport(draws, iterations.astype(np.int64), capped > 0, acceptance)


def split_warmup(y: Floats, seen: Ints, warm: Floats) -> Floats:
    """The scored part of `y: (blocks, days, series)`, with 0 elsewhere.

    The rest goes into `warm: (blocks, warmup, series)`, and `seen` counts both.
    """
    observed = y > 0
    rank = seen[:, np.newaxis] + observed.cumsum(axis=1) - 1
    warming = observed & (rank < warm.shape[1])
    block, _, series = np.nonzero(warming)
    warm[block, rank[warming], series] = y[warming]
    seen += observed.sum(axis=1)
    return np.where(observed & ~warming, y, 0.0)


def memory(settings: PanelSettings, series: int, days: int) -> int:
    """Each cell has its y and a state for each chain, held twice while a batch is appended."""
    size, chains = settings.block_size, settings.chains
    held = size * (days * (chains + 1) + settings.warmup + 1) + 7 * chains
    working = (size + WIDTH) * (days * (chains + 5) + 3 * settings.warmup)
    return 8 * (2 * -(-series // size) * held + working)


def review(report: BlockReport) -> list[str]:
    r_hats, blocks = r_hat(report.draws), len(report.draws)
    kappa = np.exp(np.median(report.draws[..., 0], axis=(1, 2)))
    frozen = (kappa < _FREEZING_KAPPA) & (r_hats[:, 2] > _FROZEN_R_HAT)
    unconverged = ~frozen & (r_hats.max(axis=1) > _LARGEST_R_HAT)
    warnings = []
    if frozen.any():
        warnings.append(
            f"λ is frozen in the gibbs chains of {frozen.sum()} of {blocks} blocks: with κ below "
            "2, as in daily returns, the states hold λ where it started, and more iterations will "
            "not help; use kernel=collapsed, or the exact merge, which does not rest on these "
            "chains"
        )
    if unconverged.any():
        warnings.append(
            f"the gibbs chains of {unconverged.sum()} of {blocks} blocks have not converged (R-hat "
            f"up to {r_hats[unconverged].max():.3g}); raise min_iterations, max_iterations and "
            "draws to thousands, or use kernel=collapsed, or the exact merge, which does not rest "
            "on these chains"
        )
    return warnings

"""The blocks' draws at the end of an update, and the `collapsed` kernel of any filter.

That kernel's chains are on θ alone, and a block's sums at the nodes stand in for its data. They
need nothing but those sums, so they start afresh, and only when their draws are asked for.
"""

import numpy as np

from panelvol.errors import NotFoundError
from panelvol.numerics.streams import stream_keys
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.inference import BlockLikelihood, Inference
from panelvol.smcmc.kernel import BlockReport
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import BlockDraws, BlockSums, Sampled
from panelvol.smcmc.sampling.chains import Run, dispersed, metropolis, run
from panelvol.smcmc.sampling.laplace import laplace, search

# The share of a block's draws that may lie beyond the nodes.
BEYOND_NODES = 0.05


def kept_ends(view: Sampled) -> list[int]:
    """The days at which some block has draws."""
    kept = view.model.block_draws or view.model.block_sums
    return sorted(t for t, each in kept.items() if len(each.blocks))


def kept_draws(view: Sampled, t: int) -> BlockDraws:
    """The blocks' chains at the end of an update, under any kernel."""
    if not (ends := kept_ends(view)):
        raise NotFoundError(
            "no block has drawn yet, as none has a scored observation; send more days", field="t"
        )
    if t not in ends:
        nearest = min(ends, key=lambda day: (abs(day - t), day))
        has_exact = inference_for(view.feed.settings).has_exact_merge
        raise NotFoundError(
            f"there are no block draws at t={t}: they are kept for the ends of the last "
            f"{view.feed.settings.keep_updates} updates. The nearest is t={nearest}"
            + "; the exact merge works at every t"
            * has_exact,
            field="t",
            nearest_t=nearest,
        )
    if sums := view.model.block_sums.get(t):
        sums.drawn = sums.drawn or _drawn(view, t, sums)
        return sums.drawn
    return view.model.block_draws[t]


def _drawn(view: Sampled, t: int, kept: BlockSums) -> BlockDraws:
    settings, inference = view.feed.settings, inference_for(view.feed.settings)
    keys, power = stream_keys(settings.seed, kept.blocks, kept.update), 1 / len(kept.blocks)
    likelihoods = inference.block_likelihoods(view, t, kept.blocks, kept.sums)
    runs, beyond = [], []
    for key, choices in zip(keys, likelihoods, strict=True):
        for likelihood in choices:
            done, share = _run(inference, likelihood, power, settings, np.random.default_rng(key))
            if share <= BEYOND_NODES:
                break
        runs.append(done)
        beyond.append(share)
    report = BlockReport.of(runs, runs[0].draws.shape)
    shares = np.array(beyond) if inference.has_moving_nodes else None
    return BlockDraws(kept.update, kept.blocks, report, shares)


def _run(
    inference: Inference,
    likelihood: BlockLikelihood,
    prior_power: float,
    settings: PanelSettings,
    rng: np.random.Generator,
) -> tuple[Run, float]:
    """With the share of the draws that lie beyond the nodes."""
    density = inference.posterior(likelihood.density, prior_power)
    near = likelihood.start
    fit = laplace(density, near) if near else search(density, inference.parameters)
    start = dispersed(fit, settings.chains, rng)
    done = run(start, metropolis(density, fit, start, rng), settings, settings.draws)
    if not likelihood.nodes:
        return done, 0.0
    return done, float(np.mean(np.linalg.norm(likelihood.nodes.whiten(done.draws), axis=-1) > 1))

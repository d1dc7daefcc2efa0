"""The blocks' draws at a period, under any kernel."""

import numpy as np

from panelvol.errors import NotFoundError
from panelvol.smcmc.kernel import BlockReport
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import BlockDraws, Sampled


def kept_ends(view: Sampled) -> list[int]:
    """The days at which some block has draws, or the sums that give them."""
    kept = view.model.block_draws or view.model.block_sums
    return sorted(t for t, each in kept.items() if len(each.blocks))


def kept_draws(view: Sampled, t: int) -> BlockDraws:
    """A filter's `collapsed` chains run when they are asked for, and so at any t."""
    inference, settings = inference_for(view.feed.settings), view.feed.settings
    is_kept = inference.fixed_sums or inference.kernel(settings.kernel)
    blocks = np.flatnonzero(view.feed.blocks_scored_at() <= t)
    if not len(ends := kept_ends(view) if is_kept else [t] * len(blocks[:1])):
        raise NotFoundError(
            "no block has drawn yet, as none has a scored observation; send more periods", field="t"
        )
    if t not in ends:
        nearest = min(ends, key=lambda day: (abs(day - t), day))
        raise NotFoundError(
            f"there are no block draws at t={t}: they are kept for the ends of the last "
            f"{settings.keep_updates} updates. The nearest is t={nearest}"
            + "; the exact merge works at every t"
            * inference.has_exact_merge,
            field="t",
            nearest_t=nearest,
        )

    def drawn() -> BlockDraws:
        runs = inference.block_runs(view, t, blocks)
        report = BlockReport.of(runs, runs[0].draws.shape)
        return BlockDraws(view.feed.updates_within(t) - 1, blocks, report)

    return view.model.block_draws.get(t) or view.model.remembered(("blocks", t), drawn)

"""What a reader should know before trusting a posterior, in plain words."""

import numpy as np

from panelvol.markets.plausibility import recent_unit_warnings
from panelvol.panel.observations import is_observed
from panelvol.smcmc.inference import Exact
from panelvol.smcmc.posterior import Diagnostics
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import BlockDraws, Sampled
from panelvol.smcmc.summaries.block_draws import BEYOND_NODES
from panelvol.smcmc.summaries.intervals import LAGS

_LARGEST_R_HAT, _SMALLEST_ESS = 1.05, 100
# Blocks keep few draws, so the largest of hundreds of healthy R-hats is well above 1.05.
LARGEST_BLOCK_R_HAT = 1.3


def has_converged(r_hat: float, ess: float, block_r_hat: float | None) -> bool:
    blocks_agree = block_r_hat is None or block_r_hat < LARGEST_BLOCK_R_HAT
    return bool(r_hat < _LARGEST_R_HAT and ess > _SMALLEST_ESS and blocks_agree)


def convergence_warnings(found: Diagnostics, merge: str, has_exact: bool) -> list[str]:
    warnings = []
    if not has_converged(found.r_hat, found.ess, None):
        remedy = f"use {'the exact' if has_exact else 'another'} merge, or wait for more days"
        if merge == "exact":
            remedy = "wait for more days, or choose parameters that the data can tell apart"
        warnings.append(
            f"the merged draws have not converged (R-hat {found.r_hat:.3g}, effective sample size "
            f"{found.ess:.0f}); {remedy}"
        )
    if found.block_r_hat and found.block_r_hat >= LARGEST_BLOCK_R_HAT:
        instead = "the exact merge or, if the chains are moving, " if has_exact else ""
        warnings.append(
            f"some blocks' chains have not converged (R-hat up to {found.block_r_hat:.3g}), and "
            f"this merge rests on them; use {instead}more iterations and draws"
        )
    if found.distance_from_exact and found.distance_from_exact > 1:
        warnings.append(
            f"this merge lies {found.distance_from_exact:.1f} standard deviations from the exact "
            "posterior; prefer the exact merge"
        )
    return warnings


def chain_warnings(block: int, found: Diagnostics) -> list[str]:
    if found.converged:
        return []
    return [
        f"the chains of block {block} have not converged (R-hat {found.r_hat:.3g}, effective "
        f"sample size {found.ess:.0f}); if they are moving, use more iterations and draws"
    ]


def panel_warnings(view: Sampled, t: int, exact: Exact | None) -> list[str]:
    """Warnings that hold whatever the merge."""
    warnings = [view.failure] if view.failure else []
    warnings += recent_unit_warnings(view.feed.history, t)
    scored_days = np.count_nonzero(view.model.counts(t))
    if not scored_days:
        return [*warnings, _prior_warning(view, t)]
    if exact and scored_days < 2 * LAGS:
        warnings.append(
            f"only {scored_days} days are scored, too few to measure how series move together: "
            f"the robust intervals may be too narrow until there are {2 * LAGS}"
        )
    return warnings + (exact.warnings if exact else []) + kernel_warnings(view, t)


def kernel_warnings(view: Sampled, t: int) -> list[str]:
    """About the chains at the first update from t on whose draws are kept."""
    kept, settings = view.model.block_draws, view.feed.settings
    ends = [end for end, draws in kept.items() if end >= t and len(draws.blocks)]
    kernel = inference_for(settings).kernel(settings.kernel)
    return kernel.review(kept[min(ends)].report) if kernel and ends else []


def node_warnings(kept: BlockDraws, block: int | None = None) -> list[str]:
    """About one block's draws, or all of them."""
    if kept.beyond_nodes is None:
        return []
    beyond = kept.blocks[kept.beyond_nodes > BEYOND_NODES]
    if not len(beyond) or (block is not None and block not in beyond):
        return []
    which = f"{len(beyond)} of {len(kept.blocks)} blocks" if block is None else f"block {block}"
    return [
        f"the draws of {which} lie beyond the nodes, which cover the whole panel's posterior, so "
        "they rest on an extrapolation; use kernel=metropolis. The exact merge is not affected"
    ]


def _prior_warning(view: Sampled, t: int) -> str:
    if view.lag and t == view.t:
        return f"this is the prior: it lacks the panel's last {view.pending_days} days"
    history, warmup = view.feed.history, view.feed.settings.warmup
    seen = np.zeros(len(history.series), np.int64)
    for _, piece in history.pieces(0, t):
        seen[: piece.shape[1]] += is_observed(piece, history.kind).sum(axis=0)
    needed = warmup + 1 - int(seen.max(initial=0))
    waiting = (
        f" ({view.pending_days} wait for a flush)" if t == view.t and view.pending_days else ""
    )
    if not warmup:
        return f"this is the prior: the panel has no observation yet{waiting}"
    return (
        f"this is the prior: a series' first {warmup} observations only warm it up, so at least "
        f"{needed} more {'day is' if needed == 1 else 'days are'} needed{waiting}"
    )

"""What a reader should know before trusting a posterior, in plain words."""

import numpy as np

from panelvol.contract.schema import Diagnostics
from panelvol.data.observations import is_observed
from panelvol.data.plausibility import recent_unit_warnings
from panelvol.models.windle_carvalho.nodes import COUNT, FIRST_LOGIT, LAMBDAS, LAST_LOGIT, SPACING
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.kernels import load_kernel
from panelvol.smcmc.results import Paper
from panelvol.smcmc.summaries.intervals import LAGS

_LARGEST_R_HAT, _SMALLEST_ESS = 1.05, 100
# Blocks keep few draws, so the largest of hundreds of healthy R-hats is well above 1.05.
LARGEST_BLOCK_R_HAT = 1.3


def has_converged(r_hat: float, ess: float, block_r_hat: float | None) -> bool:
    blocks_agree = block_r_hat is None or block_r_hat < LARGEST_BLOCK_R_HAT
    return bool(r_hat < _LARGEST_R_HAT and ess > _SMALLEST_ESS and blocks_agree)


def convergence_warnings(found: Diagnostics) -> list[str]:
    warnings = []
    if not has_converged(found.r_hat, found.ess, None):
        warnings.append(
            f"the merged draws have not converged (R-hat {found.r_hat:.3g}, effective sample size "
            f"{found.ess:.0f}); use the exact merge, or wait for more days"
        )
    if found.block_r_hat and found.block_r_hat >= LARGEST_BLOCK_R_HAT:
        warnings.append(
            f"some blocks' chains have not converged (R-hat up to {found.block_r_hat:.3g}), and "
            "this merge rests on them; use the exact merge or, if the chains are moving, more "
            "iterations and draws"
        )
    if found.distance_from_exact and found.distance_from_exact > 1:
        warnings.append(
            f"this merge lies {found.distance_from_exact:.1f} standard deviations from the exact "
            "posterior; prefer the exact merge"
        )
    return warnings


def panel_warnings(view: Paper, t: int, exact: Floats) -> list[str]:
    """Warnings that hold whatever the merge. `exact` holds the exact merge's draws."""
    warnings = [view.failure] if view.failure else []
    warnings += recent_unit_warnings(view.feed.history, t)
    scored_days = np.count_nonzero(view.model.daily(t)[:, COUNT])
    if not scored_days:
        return [*warnings, _prior_warning(view, t)]
    if scored_days < 2 * LAGS:
        warnings.append(
            f"only {scored_days} days are scored, too few to measure how series move together: "
            f"the robust intervals may be too narrow until there are {2 * LAGS}"
        )
    logits = exact[..., 2]
    if np.mean((logits < FIRST_LOGIT + SPACING) | (logits > LAST_LOGIT - SPACING)) > 0.01:
        warnings.append(
            f"λ reaches the end of the range that is computed, {LAMBDAS[0]:.3f} to "
            f"{LAMBDAS[-1]:.5f}, so its posterior is cut off there; check that the data are daily "
            "returns whose volatility changes"
        )
    return warnings + kernel_warnings(view, t)


def kernel_warnings(view: Paper, t: int) -> list[str]:
    """About the chains at the first update from t on whose draws are kept."""
    kept = view.model.block_draws
    ends = [end for end, draws in kept.items() if end >= t and len(draws.blocks)]
    return load_kernel(view.feed.settings.kernel).review(kept[min(ends)].report) if ends else []


def _prior_warning(view: Paper, t: int) -> str:
    history, warmup = view.feed.history, view.feed.settings.warmup
    seen = np.zeros(len(history.series), np.int64)
    for _, piece in history.pieces(0, t):
        seen[: piece.shape[1]] += is_observed(piece, history.kind).sum(axis=0)
    needed = warmup + 1 - int(seen.max(initial=0))
    waiting = (
        f" ({view.pending_days} wait for a flush)" if t == view.t and view.pending_days else ""
    )
    return (
        f"this is the prior: a series' first {warmup} observations only warm it up, so at least "
        f"{needed} more {'day is' if needed == 1 else 'days are'} needed{waiting}"
    )

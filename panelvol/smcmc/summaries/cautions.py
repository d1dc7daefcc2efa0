"""What a reader should know before trusting a posterior, in plain words."""

import numpy as np

from panelvol.markets.plausibility import recent_unit_warnings
from panelvol.smcmc.counting import CLOSED_UP, LACKING_INPUTS, MISSED
from panelvol.smcmc.inference import Exact
from panelvol.smcmc.posterior import Diagnostics
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import Sampled
from panelvol.smcmc.robust import LAGS
from panelvol.tables.phrases import counted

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
    scored_days = int(np.count_nonzero(view.model.counts(t)))
    if not scored_days:
        return [*warnings, _prior_warning(view, t)]
    scored_at = view.feed.history.scored_at
    series = np.count_nonzero((scored_at > 0) & (scored_at <= t))
    if exact and max(scored_days, int(series)) < 2 * LAGS:
        warnings.append(
            f"only {counted(scored_days, 'period')} of {series} series are scored, too few to "
            "measure how values move together: the robust intervals may be too narrow"
        )
    return (
        warnings
        + gap_warnings(view, t)
        + (exact.warnings if exact else [])
        + kernel_warnings(view, t)
    )


def kernel_warnings(view: Sampled, t: int) -> list[str]:
    """About the chains at the first update from t on whose draws are kept."""
    kept, settings = view.model.block_draws, view.feed.settings
    ends = [end for end, draws in kept.items() if end >= t and len(draws.blocks)]
    kernel = inference_for(settings).kernel(settings.kernel)
    return kernel.review(kept[min(ends)].report) if kernel and ends else []


def gap_warnings(view: Sampled, t: int) -> list[str]:
    inference = inference_for(view.feed.settings)
    if inference.fixed_sums or view.feed.history.kind != "values":
        return []
    warnings, total = [], view.model.total(t)
    if lacking := int(total[LACKING_INPUTS]):
        warnings.append(f"{counted(lacking, 'value')} had a missing input, and counted as missing")
    if (missed := int(total[MISSED])) and inference.model._stands_still:
        warnings.append(
            f"the state stood still over {counted(missed, 'period')} in which a series had no "
            f"value, as if they had not passed; give {type(inference.model).__name__} a `skip` "
            "that moves it on"
        )
    if closed := int(total[CLOSED_UP]) * inference.model._closes_warmup:
        warnings.append(
            f"{counted(closed, 'period')} with no value lay inside series' warm-ups, and `start` "
            "was given the values around them as if they were neighbours"
        )
    return warnings


def _prior_warning(view: Sampled, t: int) -> str:
    if view.failure and view.pending_days and t == view.t:
        return f"this is the prior: it lacks the panel's last {view.pending_days} days"
    history, warmup = view.feed.history, view.feed.settings.warmup
    seen = history.is_observed(0, t, np.arange(history.series_at(t))).sum(axis=0)
    needed = warmup + 1 - int(seen.max(initial=0))
    waiting = f"; {view.lag}" if t == view.t and view.lag else ""
    if not warmup:
        return f"this is the prior: the panel has no observation yet{waiting}"
    return (
        f"this is the prior: a series' first {warmup} observations only warm it up, so at least "
        f"{needed} more {'is' if needed == 1 else 'are'} needed{waiting}"
    )

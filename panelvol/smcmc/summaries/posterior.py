"""The merged posterior at a day: its summary, its draws and its history."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from panelvol.errors import NotFoundError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.diagnostics import effective_size, r_hat
from panelvol.smcmc.inference import Exact, merge_stream
from panelvol.smcmc.merges import load_merge
from panelvol.smcmc.merges.product import Product
from panelvol.smcmc.posterior import Diagnostics, ParameterSummary, Posterior
from panelvol.smcmc.queries import DrawsQuery, HistoryQuery, MergeQuery, PosteriorQuery
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import Sampled
from panelvol.smcmc.sampling.importance import CHAINS, DRAWS
from panelvol.smcmc.summaries.agreement import agreement_warnings
from panelvol.smcmc.summaries.block_draws import kept_draws, kept_ends
from panelvol.smcmc.summaries.cautions import (
    LARGEST_BLOCK_R_HAT,
    chain_warnings,
    convergence_warnings,
    has_converged,
    kernel_warnings,
    panel_warnings,
)
from panelvol.smcmc.summaries.intervals import summarise
from panelvol.tables.table import Table

_EXACT = MergeQuery()
# For a model that has no exact merge.
_BEST_OF_DRAWS = "consensus"


@dataclass(frozen=True)
class _Checked:
    """Draws, and what a reader must know of them."""

    merge: str
    draws: Floats
    exact: Exact | None
    diagnostics: Diagnostics
    warnings: list[str]


def exact_at(view: Sampled, t: int) -> Exact | None:
    """None if the model has no exact merge. Before any scored observation, it is the prior."""
    inference = inference_for(view.feed.settings)
    if view.model.observations(t):
        return inference.exact(view, t) if inference.has_exact_merge else None
    draws = inference.parameters.draw(CHAINS * DRAWS, merge_stream(view.feed.settings, t))
    return Exact(draws.reshape(CHAINS, DRAWS, -1), lambda: np.ones(1), lambda: 0.0)


def merged_draws(view: Sampled, t: int, query: MergeQuery = _EXACT) -> Floats:
    """`(chains, draws, parameters)` on the sampling scale."""
    is_exact = query.merge == "exact" or not view.model.observations(t)
    if is_exact and (exact := exact_at(view, t)):
        return exact.draws
    draws = kept_draws(view, t).report.draws
    product = Product.of(draws, inference_for(view.feed.settings).parameters)
    merge = load_merge(_BEST_OF_DRAWS if is_exact else query.merge)
    return merge.merge(product, query.bandwidth, merge_stream(view.feed.settings, t))


def posterior(view: Sampled, query: PosteriorQuery) -> Posterior:
    t, space = view.resolve(query.t, query.date), inference_for(view.feed.settings).parameters
    found = _checked_draws(view, t, query)
    summary = _summary(view, found.draws, found.exact, query.level)
    return Posterior(
        **view.facts(t),
        model=view.feed.settings.model,
        pending_days=view.pending_days,
        series=view.feed.history.series_at(t),
        blocks=view.feed.blocks_for(view.feed.history.series_at(t)),
        scored_blocks=int(view.feed.scored_blocks(t)),
        observations=view.model.observations(t),
        merge=found.merge,
        level=query.level,
        parameters={
            name: ParameterSummary(**{field: values[i] for field, values in summary.items()})
            for i, name in enumerate(space.names)
        },
        log_evidence=found.exact.log_evidence() if found.exact and found.merge == "exact" else None,
        diagnostics=found.diagnostics,
        warnings=found.warnings,
    )


def draws_table(view: Sampled, query: DrawsQuery) -> Table:
    t, space = view.resolve(query.t, query.date), inference_for(view.feed.settings).parameters
    if query.block is None:
        found = _checked_draws(view, t, query)
        facts: dict[str, Any] = {"merge": found.merge}
    else:
        found, facts = _block_chains(view, t, query.block), {"merge": None, "block": query.block}
    chain, draw = np.indices(found.draws.shape[:2]).reshape(2, -1)
    natural = dict(zip(space.names, _by_parameter(space.to_natural(found.draws)), strict=True))
    facts |= {"parameters": list(space.names), "diagnostics": found.diagnostics.model_dump()}
    facts["warnings"] = found.warnings
    return Table("draws", {"chain": chain, "draw": draw, **natural}, view.facts(t) | facts)


def history_table(view: Sampled, query: HistoryQuery) -> Table:
    last, inference = view.resolve(query.t, query.date), inference_for(view.feed.settings)
    counts = view.model.counts(last).cumsum()
    rows = {
        t: _summary(view, exact.draws if exact else merged_draws(view, t), exact, query.level)
        for t, exact in _history(view, counts, query.points)
    }
    days, warnings = np.array(sorted(rows), np.int64), []
    if not inference.has_exact_merge and rows:
        warnings = [_no_exact_merge(view), *kernel_warnings(view, max(rows))]
    columns: dict[str, Any] = {
        "t": days,
        "date": view.feed.history.labels(days - 1),
        "observations": counts[days - 1],
    }
    for i, name in enumerate(names := inference.parameters.names):
        for field in ParameterSummary.model_fields:
            columns[f"{name}_{field}"] = np.array(
                [row[field][i] for row in map(rows.__getitem__, days)], float
            )
    facts = {"level": query.level, "parameters": list(names), "warnings": warnings}
    return Table("history", columns, view.facts(last) | facts)


def _history(view: Sampled, counts: Ints, points: int) -> Iterator[tuple[int, Exact | None]]:
    inference, days = inference_for(view.feed.settings), np.flatnonzero(counts) + 1
    if not inference.has_exact_merge:
        days = np.intersect1d(days, np.array(kept_ends(view), np.int64))
    days = days[:: -max(-(-len(days) // points), 1)][::-1]
    if inference.has_exact_merge and len(days):
        return inference.history(view, days)
    return ((t, None) for t in days.tolist())


def _by_parameter(draws: Floats) -> Floats:
    return np.ascontiguousarray(draws.reshape(-1, draws.shape[-1]).T)


def _summary(view: Sampled, draws: Floats, exact: Exact | None, level: float) -> dict[str, Floats]:
    stretch = exact.widening() if exact else np.ones(1)
    space = inference_for(view.feed.settings).parameters
    return summarise(space, _by_parameter(draws), level, stretch)


def _no_exact_merge(view: Sampled) -> str:
    return (
        f"the model {view.feed.settings.model} has no exact merge, so this rests on the blocks' "
        "draws, and the robust intervals are the plain ones"
    )


def _checked_draws(view: Sampled, t: int, query: MergeQuery) -> _Checked:
    exact, merge = exact_at(view, t), query.merge
    is_exact = exact and (merge == "exact" or not view.model.observations(t))
    draws = exact.draws if exact and is_exact else merged_draws(view, t, query)
    facts: dict[str, Any] = {"r_hat": r_hat(draws).max()}
    warnings, doubts = panel_warnings(view, t, exact), []
    if exact and is_exact and exact.weighted:
        # The order of draws that were resampled cannot show their worth.
        facts["ess"] = min(exact.weighted.effective_size, CHAINS * DRAWS)
        facts["pareto_k"] = exact.weighted.pareto_k
    else:
        facts["ess"] = effective_size(draws).min()
    if not is_exact:
        kept = kept_draws(view, t).report.draws
        facts["block_r_hat"] = r_hat(kept).max()
        disputes = agreement_warnings(
            Product.of(kept, inference_for(view.feed.settings).parameters)
        )
        doubts = kernel_warnings(view, t) + disputes
        warnings += disputes
        if exact:
            facts |= _gaps(view, draws, exact.draws)
        elif merge == "exact":
            merge, warnings = _BEST_OF_DRAWS, [*warnings, _no_exact_merge(view)]
    converged = has_converged(facts["r_hat"], facts["ess"], facts.get("block_r_hat")) and not doubts
    diagnostics = Diagnostics(chains=len(draws), draws=draws.shape[1], converged=converged, **facts)
    warnings += convergence_warnings(diagnostics, merge, exact is not None)
    return _Checked(merge, draws, exact, diagnostics, warnings)


def _gaps(view: Sampled, draws: Floats, exact: Floats) -> dict[str, float]:
    space = inference_for(view.feed.settings).parameters
    ours, theirs = (_by_parameter(space.to_natural(each)) for each in (draws, exact))
    sd = theirs.std(axis=1)
    return {
        "distance_from_exact": (abs(ours.mean(axis=1) - theirs.mean(axis=1)) / sd).max(),
        "width_from_exact": abs(ours.std(axis=1) / sd - 1).max(),
    }


def _block_chains(view: Sampled, t: int, block: int) -> _Checked:
    kept = kept_draws(view, t)
    if block not in kept.blocks:
        raise NotFoundError(
            f"block {block} has no chains at t={t}; the blocks table lists the {len(kept.blocks)} "
            "that have, counted from 0",
            field="block",
        )
    draws = kept.report.draws[kept.blocks.searchsorted(block)].astype(np.float64)
    worst = float(r_hat(draws).max())
    diagnostics = Diagnostics(
        r_hat=worst,
        ess=effective_size(draws).min(),
        chains=len(draws),
        draws=draws.shape[1],
        converged=worst < LARGEST_BLOCK_R_HAT,
        block_r_hat=worst,
    )
    warnings = [view.failure] if view.failure else []
    warnings += chain_warnings(block, diagnostics) + kernel_warnings(view, t)
    return _Checked("", draws, None, diagnostics, warnings)

"""The merged posterior at a day: its summary, its draws and its history."""

from typing import Any

import numpy as np

from panelvol.contract.queries import DrawsQuery, HistoryQuery, MergeQuery, PosteriorQuery
from panelvol.contract.schema import Diagnostics, ParameterSummary, Posterior
from panelvol.contract.table import Table
from panelvol.models.windle_carvalho.nodes import COUNT
from panelvol.models.windle_carvalho.parameters import PARAMETERS, to_natural
from panelvol.numerics.arrays import Floats
from panelvol.numerics.diagnostics import effective_size, r_hat
from panelvol.smcmc.merges import load_merge
from panelvol.smcmc.merges.base import Evidence
from panelvol.smcmc.results import Paper, kept_draws
from panelvol.smcmc.summaries.cautions import (
    convergence_warnings,
    has_converged,
    kernel_warnings,
    panel_warnings,
)
from panelvol.smcmc.summaries.intervals import summarise, widening

_EXACT = MergeQuery()


def merged_draws(view: Paper, t: int, query: MergeQuery = _EXACT) -> Floats:
    """`(chains, draws, 3)` on the sampling scale. Before any scored observation, the prior's."""
    sums = view.model.total(t)
    evidence = Evidence(
        sums, lambda: kept_draws(view, t).report.draws.astype(np.float64), query.bandwidth
    )
    rng = np.random.default_rng([view.feed.settings.seed, t])
    return load_merge(query.merge if sums[COUNT] else "exact").merge(evidence, rng)


def posterior(view: Paper, query: PosteriorQuery) -> Posterior:
    t = view.resolve(query.t, query.date)
    draws, exact, diagnostics, warnings = _checked_draws(view, t, query)
    stretch = widening(view.model.daily(t), _by_parameter(exact))
    summary = summarise(_by_parameter(draws), query.level, stretch)
    return Posterior(
        **view.facts(t),
        pending_days=view.pending_days,
        series=view.feed.history.series_at(t),
        blocks=view.feed.blocks_for(view.feed.history.series_at(t)),
        scored_blocks=int(view.feed.scored_blocks(t)),
        observations=int(view.model.total(t)[COUNT]),
        merge=query.merge,
        level=query.level,
        parameters={
            name: ParameterSummary(**{field: values[i] for field, values in summary.items()})
            for i, name in enumerate(PARAMETERS)
        },
        diagnostics=diagnostics,
        warnings=warnings,
    )


def draws_table(view: Paper, query: DrawsQuery) -> Table:
    t = view.resolve(query.t, query.date)
    draws, _, diagnostics, warnings = _checked_draws(view, t, query)
    chain, draw = np.indices(draws.shape[:2]).reshape(2, -1)
    natural = dict(zip(PARAMETERS, _by_parameter(to_natural(draws)), strict=True))
    facts = {"merge": query.merge, "diagnostics": diagnostics.model_dump(), "warnings": warnings}
    return Table("draws", {"chain": chain, "draw": draw, **natural}, view.facts(t) | facts)


def history_table(view: Paper, query: HistoryQuery) -> Table:
    last = view.resolve(query.t, query.date)
    counts = view.model.daily(last)[:, COUNT].cumsum().astype(np.int64)
    scored = np.flatnonzero(counts) + 1
    days = scored[:: -max(-(-len(scored) // query.points), 1)][::-1]
    rows = []
    for t in days.tolist():
        draws = _by_parameter(merged_draws(view, t))
        rows.append(summarise(draws, query.level, widening(view.model.daily(t), draws)))
    columns: dict[str, Any] = {
        "t": days,
        "date": view.feed.history.dates[days - 1],
        "observations": counts[days - 1],
    }
    for i, name in enumerate(PARAMETERS):
        for field in ParameterSummary.model_fields:
            columns[f"{name}_{field}"] = np.array([row[field][i] for row in rows], np.float64)
    return Table("history", columns, view.facts(last) | {"level": query.level})


def _by_parameter(draws: Floats) -> Floats:
    return np.ascontiguousarray(draws.reshape(-1, 3).T)


def _checked_draws(
    view: Paper, t: int, query: MergeQuery
) -> tuple[Floats, Floats, Diagnostics, list[str]]:
    """The merge's draws, the exact merge's, and what a reader must know of them."""
    draws = exact = merged_draws(view, t, query)
    facts: dict[str, Any] = {"r_hat": r_hat(draws).max(), "ess": effective_size(draws).min()}
    if query.merge != "exact" and view.model.total(t)[COUNT]:
        exact = merged_draws(view, t)
        ours, theirs = (_by_parameter(to_natural(each)) for each in (draws, exact))
        sd = theirs.std(axis=1)
        facts["distance_from_exact"] = (abs(ours.mean(axis=1) - theirs.mean(axis=1)) / sd).max()
        facts["width_from_exact"] = abs(ours.std(axis=1) / sd - 1).max()
        facts["block_r_hat"] = r_hat(kept_draws(view, t).report.draws).max()
    converged = has_converged(facts["r_hat"], facts["ess"], facts.get("block_r_hat"))
    if "block_r_hat" in facts and kernel_warnings(view, t):
        converged = False
    diagnostics = Diagnostics(chains=len(draws), draws=draws.shape[1], converged=converged, **facts)
    warnings = panel_warnings(view, t, exact) + convergence_warnings(diagnostics)
    return draws, exact, diagnostics, warnings

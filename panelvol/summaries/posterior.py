"""The merged posterior at a day: its summary, its draws and its history."""

from typing import Any

import numpy as np

from panelvol.arrays import Floats
from panelvol.compiled.nodes import COUNT
from panelvol.diagnostics import effective_size, r_hat
from panelvol.merges import load_merge
from panelvol.merges.base import Evidence
from panelvol.model import PARAMETERS, to_natural
from panelvol.panel import Panel
from panelvol.queries import DrawsQuery, HistoryQuery, MergeQuery, PosteriorQuery
from panelvol.schema import Diagnostics, ParameterSummary, Posterior
from panelvol.summaries.cautions import (
    convergence_warnings,
    has_converged,
    kernel_warnings,
    panel_warnings,
)
from panelvol.summaries.intervals import summarise, widening
from panelvol.table import Table

_EXACT = MergeQuery()


def merged_draws(panel: Panel, t: int, query: MergeQuery = _EXACT) -> Floats:
    """`(chains, draws, 3)` on the sampling scale. Before any scored observation, the prior's."""
    sums = panel.results.total(t)
    evidence = Evidence(
        sums, lambda: panel.block_draws(t).report.draws.astype(np.float64), query.bandwidth
    )
    rng = np.random.default_rng([panel.ledger.settings.seed, t])
    return load_merge(query.merge if sums[COUNT] else "exact").merge(evidence, rng)


def day_facts(panel: Panel, t: int) -> dict[str, Any]:
    """What every answer says of itself."""
    return {"panel": panel.name, "t": t, "date": panel.date_at(t)}


def posterior(panel: Panel, query: PosteriorQuery) -> Posterior:
    t = panel.resolve(query.t, query.date)
    draws, exact, diagnostics, warnings = _checked_draws(panel, t, query)
    stretch = widening(panel.results.daily(t), _by_parameter(exact))
    summary = summarise(_by_parameter(draws), query.level, stretch)
    return Posterior(
        **day_facts(panel, t),
        pending_days=panel.pending_days,
        series=panel.ledger.history.series_at(t),
        blocks=panel.ledger.blocks_for(panel.ledger.history.series_at(t)),
        scored_blocks=int(panel.ledger.scored_blocks(t)),
        observations=int(panel.results.total(t)[COUNT]),
        merge=query.merge,
        level=query.level,
        parameters={
            name: ParameterSummary(**{field: values[i] for field, values in summary.items()})
            for i, name in enumerate(PARAMETERS)
        },
        diagnostics=diagnostics,
        warnings=warnings,
    )


def draws_table(panel: Panel, query: DrawsQuery) -> Table:
    t = panel.resolve(query.t, query.date)
    draws, _, diagnostics, warnings = _checked_draws(panel, t, query)
    chain, draw = np.indices(draws.shape[:2]).reshape(2, -1)
    natural = dict(zip(PARAMETERS, _by_parameter(to_natural(draws)), strict=True))
    facts = {"merge": query.merge, "diagnostics": diagnostics.model_dump(), "warnings": warnings}
    return Table("draws", {"chain": chain, "draw": draw, **natural}, day_facts(panel, t) | facts)


def history_table(panel: Panel, query: HistoryQuery) -> Table:
    last = panel.resolve(query.t, query.date)
    counts = panel.results.daily(last)[:, COUNT].cumsum().astype(np.int64)
    scored = np.flatnonzero(counts) + 1
    days = scored[:: -max(-(-len(scored) // query.points), 1)][::-1]
    rows = []
    for t in days.tolist():
        draws = _by_parameter(merged_draws(panel, t))
        rows.append(summarise(draws, query.level, widening(panel.results.daily(t), draws)))
    columns: dict[str, Any] = {
        "t": days,
        "date": panel.ledger.history.dates[days - 1],
        "observations": counts[days - 1],
    }
    for i, name in enumerate(PARAMETERS):
        for field in ParameterSummary.model_fields:
            columns[f"{name}_{field}"] = np.array([row[field][i] for row in rows], np.float64)
    return Table("history", columns, day_facts(panel, last) | {"level": query.level})


def _by_parameter(draws: Floats) -> Floats:
    return np.ascontiguousarray(draws.reshape(-1, 3).T)


def _checked_draws(
    panel: Panel, t: int, query: MergeQuery
) -> tuple[Floats, Floats, Diagnostics, list[str]]:
    """The merge's draws, the exact merge's, and what a reader must know of them."""
    draws = exact = merged_draws(panel, t, query)
    facts: dict[str, Any] = {"r_hat": r_hat(draws).max(), "ess": effective_size(draws).min()}
    if query.merge != "exact" and panel.results.total(t)[COUNT]:
        exact = merged_draws(panel, t)
        ours, theirs = (_by_parameter(to_natural(each)) for each in (draws, exact))
        sd = theirs.std(axis=1)
        facts["distance_from_exact"] = (abs(ours.mean(axis=1) - theirs.mean(axis=1)) / sd).max()
        facts["width_from_exact"] = abs(ours.std(axis=1) / sd - 1).max()
        facts["block_r_hat"] = r_hat(panel.block_draws(t).report.draws).max()
    converged = has_converged(facts["r_hat"], facts["ess"], facts.get("block_r_hat"))
    if "block_r_hat" in facts and kernel_warnings(panel, t):
        converged = False
    diagnostics = Diagnostics(chains=len(draws), draws=draws.shape[1], converged=converged, **facts)
    warnings = panel_warnings(panel, t, exact) + convergence_warnings(diagnostics)
    return draws, exact, diagnostics, warnings

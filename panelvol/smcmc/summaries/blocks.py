"""Each block's sub-posterior, the state of its chains, and whether it agrees with the rest."""

from typing import Any

import numpy as np

from panelvol.numerics.arrays import Arrays
from panelvol.numerics.diagnostics import r_hat
from panelvol.smcmc.kernel import BlockReport
from panelvol.smcmc.merges.product import Product
from panelvol.smcmc.parameters import Space
from panelvol.smcmc.queries import BlocksQuery
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import Sampled
from panelvol.smcmc.summaries.agreement import agreement_of
from panelvol.smcmc.summaries.block_draws import kept_draws
from panelvol.smcmc.summaries.cautions import kernel_warnings
from panelvol.smcmc.summaries.intervals import describe
from panelvol.tables.table import Table


def blocks_table(view: Sampled, query: BlocksQuery) -> Table:
    """A block with no scored observation has no chains yet, and so no values for them."""
    t = view.resolve(query.t, query.date)
    series, size = view.feed.history.series_at(t), view.feed.settings.block_size
    blocks = np.arange(view.feed.blocks_for(series))
    columns: dict[str, Any] = {
        "block": blocks,
        "actor": blocks % view.model.actors,
        "series": np.minimum(series - blocks * size, size),
    }
    space, warnings = inference_for(view.feed.settings).parameters, kernel_warnings(view, t)
    facts = {"level": query.level, "dispersion": None, "parameters": list(space.names)}
    if view.feed.scored_blocks(t):
        kept = kept_draws(view, t)
        agreement, facts["dispersion"] = agreement_of(Product.of(kept.report.draws, space))
        for name, values in (_chain_columns(space, kept.report, query.level) | agreement).items():
            by_block = dict(zip(kept.blocks.tolist(), values.tolist(), strict=True))
            columns[name] = [by_block.get(block) for block in blocks.tolist()]
    return Table("blocks", columns, view.facts(t) | facts | {"warnings": warnings})


def _chain_columns(space: Space, report: BlockReport, level: float) -> Arrays:
    columns: Arrays = {
        "n_t": report.iterations,
        "capped": report.capped,
        "acceptance_rate": report.acceptance,
        "r_hat": r_hat(report.draws).max(axis=1),
    }
    natural = space.to_natural(report.draws).reshape(len(report.draws), -1, len(space.names))
    for i, name in enumerate(space.names):
        summary = describe(natural[..., i], level)
        columns |= {f"{name}_{field}": values for field, values in summary.items()}
    return columns

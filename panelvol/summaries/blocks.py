"""Each block's sub-posterior, and the state of its chains."""

from typing import Any

import numpy as np

from panelvol.arrays import Arrays
from panelvol.diagnostics import r_hat
from panelvol.kernels.base import BlockReport
from panelvol.model import PARAMETERS, to_natural
from panelvol.panel import Panel
from panelvol.queries import BlocksQuery
from panelvol.summaries.intervals import describe
from panelvol.summaries.posterior import day_facts
from panelvol.table import Table


def blocks_table(panel: Panel, query: BlocksQuery) -> Table:
    """A block with no scored observation has no chains yet, and so no values for them."""
    t = panel.resolve(query.t, query.date)
    series, size = panel.ledger.history.series_at(t), panel.ledger.settings.block_size
    blocks = np.arange(panel.ledger.blocks_for(series))
    columns: dict[str, Any] = {
        "block": blocks,
        "actor": blocks % panel.shards,
        "series": np.minimum(series - blocks * size, size),
    }
    if panel.ledger.scored_blocks(t):
        kept = panel.block_draws(t)
        for name, values in _chain_columns(kept.report, query.level).items():
            by_block = dict(zip(kept.blocks.tolist(), values.tolist(), strict=True))
            columns[name] = [by_block.get(block) for block in blocks.tolist()]
    return Table("blocks", columns, day_facts(panel, t) | {"level": query.level})


def _chain_columns(report: BlockReport, level: float) -> Arrays:
    columns: Arrays = {
        "n_t": report.iterations,
        "capped": report.capped,
        "acceptance_rate": report.acceptance,
        "r_hat": r_hat(report.draws).max(axis=1),
    }
    natural = to_natural(report.draws).reshape(len(report.draws), -1, 3)
    for i, name in enumerate(PARAMETERS):
        summary = describe(natural[..., i], level)
        columns |= {f"{name}_{field}": values for field, values in summary.items()}
    return columns

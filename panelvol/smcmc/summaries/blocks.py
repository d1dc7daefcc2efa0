"""Each block's sub-posterior, the state of its chains, and whether it agrees with the rest."""

from typing import Any

import numpy as np
from scipy.special import chdtri

from panelvol.numerics.arrays import Arrays, Floats
from panelvol.numerics.diagnostics import r_hat
from panelvol.smcmc.kernel import BlockReport
from panelvol.smcmc.merges.product import Product
from panelvol.smcmc.parameters import Space
from panelvol.smcmc.queries import BlocksQuery
from panelvol.smcmc.registry import inference_for
from panelvol.smcmc.results import Sampled
from panelvol.smcmc.summaries.block_draws import kept_draws
from panelvol.smcmc.summaries.cautions import kernel_warnings, node_warnings
from panelvol.smcmc.summaries.intervals import describe
from panelvol.tables.table import Table

# About the chance that any block is flagged in a panel that the model fits.
_FALSE_ALARMS = 0.01
# Fewer blocks cannot tell a stray one from a general spread.
_BLOCKS_FOR_DISPERSION = 5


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
        agreement, facts["dispersion"] = _agreement(Product.of(kept.report.draws, space))
        if kept.beyond_nodes is not None:
            agreement["beyond_nodes"] = kept.beyond_nodes
        warnings += node_warnings(kept)
        for name, values in (_chain_columns(space, kept.report, query.level) | agreement).items():
            by_block = dict(zip(kept.blocks.tolist(), values.tolist(), strict=True))
            columns[name] = [by_block.get(block) for block in blocks.tolist()]
    return Table("blocks", columns, view.facts(t) | facts | {"warnings": warnings})


def _agreement(product: Product) -> tuple[Arrays, float]:
    """Each block's distance from the median block, in its own sd, and whether that stands out.

    Real blocks all lie farther apart than the model expects. That ratio is the dispersion, and a
    block is flagged only if it lies far out even so.
    """
    weights = product.precisions.diagonal(axis1=1, axis2=2).clip(1e-300)
    middle = np.quantile(product.means, 0.5, axis=0, weights=weights, method="inverted_cdf")
    squares = _squared_distances(product.means - middle, product.precisions)
    enough = len(squares) >= _BLOCKS_FOR_DISPERSION
    inflation = max(np.median(squares) / chdtri(product.size, 0.5), 1.0) if enough else 1.0
    disagrees = squares > inflation * chdtri(product.size, _FALSE_ALARMS / len(squares))
    return {"distance": np.sqrt(squares), "disagrees": disagrees}, float(np.sqrt(inflation))


def _squared_distances(gaps: Floats, precisions: Floats) -> Floats:
    """Under each block's covariance plus the median's own, which is π/2 times the product's."""
    both = np.linalg.solve(np.eye(gaps.shape[1]) + np.pi / 2 * precisions, precisions)
    return np.einsum("bi,bij,bj->b", gaps, both, gaps).clip(0)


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

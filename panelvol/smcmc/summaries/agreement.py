"""Whether the blocks' sub-posteriors agree as well as the model expects."""

import numpy as np
from scipy.special import chdtri

from panelvol.numerics.arrays import Arrays, Floats
from panelvol.smcmc.merges.product import Product

# About the chance that any block is flagged in a panel that the model fits.
_FALSE_ALARMS = 0.01
# Fewer blocks cannot tell a stray one from a general spread.
_BLOCKS_FOR_DISPERSION = 5
# A merge is in doubt once blocks lie this much farther apart, by more than this chance allows.
_WIDEST_DISPERSION, _CHANCE = 1.5, 1e-4


def agreement_of(product: Product) -> tuple[Arrays, float]:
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


def agreement_warnings(product: Product) -> list[str]:
    """A merge of draws takes the sub-posteriors for normal, even where none has any draws."""
    squares = agreement_of(product)[0]["distance"] ** 2
    if not (degrees := (len(squares) - 1) * product.size):
        return []
    dispersion = np.sqrt(squares.sum() / degrees)
    is_spread = dispersion > _WIDEST_DISPERSION and squares.sum() > chdtri(degrees, _CHANCE)
    if not (
        is_spread
        or squares.max() > _WIDEST_DISPERSION**2 * chdtri(product.size, _CHANCE / len(squares))
    ):
        return []
    return [
        f"the blocks disagree: they lie up to {np.sqrt(squares.max()):.1f} of their own sd from "
        "the middle one, where a merge of their draws cannot be trusted; use the exact merge if "
        "the model has one, or else a larger block_size"
    ]

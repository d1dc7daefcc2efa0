"""A correlation matrix that an optimiser cannot make much of the errors in.

The weighted correlations of z keep their eigenvectors. Each eigenvalue gives way to the variance
that its rank's direction showed on held-out days, in 10 interleaved folds, made monotone.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.model import Pooled
from panelvol.risk.portfolio.residuals import WINDOW_DAYS, blended_weights, pasts

_FOLDS = 10
# Longer than a single book's, as an optimiser gains more from less noise than from fresher days.
_HALF_LIVES = (64, 256, 1024)
# Keeps the matrix positive definite, even for two copies of one series.
_LEAST_EIGENVALUE = 1e-4


def correlations_of(model: Pooled, t: int, columns: Ints) -> tuple[Floats, Floats]:
    """The matrix after day t, and each series' size for the next day."""
    strips = list(pasts(model, max(t - WINDOW_DAYS, 0), t, columns))
    z = np.hstack([past.z for past in strips])
    # On a holiday nothing moves but what was filled in.
    is_open = np.any([((past.z != 0) & ~past.is_filled).any(axis=1) for past in strips], axis=0)
    scales = np.concatenate([past.scales[-1] for past in strips])
    return cleaned_correlations(z, blended_weights(np.asarray(is_open), _HALF_LIVES)), scales


def cleaned_correlations(z: Floats, weights: Floats) -> Floats:
    """From `z: (days, series)`, and a weight for each day."""
    rows = z[weights > 0] * np.sqrt(weights[weights > 0, None])
    norms = np.linalg.norm(rows, axis=0)
    rows /= np.where(norms > 0, norms, 1)
    days, series = rows.shape
    if days < 2 * _FOLDS or series == 1:
        return np.eye(series)
    variances = _held_out_variances(rows)
    directions = _directions(rows)[:, : len(variances) - 1]
    kept, rest = variances[: directions.shape[1]], variances[-1]
    matrix = (directions * (kept - rest)) @ directions.T
    matrix[np.diag_indices(series)] += rest
    deviations = np.sqrt(matrix.diagonal())
    return (matrix + matrix.T) / 2 / np.outer(deviations, deviations)


def _directions(rows: Floats) -> Floats:
    """The eigenvectors of rowsᵀ rows that the rows span, the largest first."""
    is_wide = len(rows) < rows.shape[1]
    values, vectors = np.linalg.eigh(rows @ rows.T if is_wide else rows.T @ rows)
    spanned = np.flatnonzero(values > 1e-10 * values[-1])[::-1]
    if is_wide:
        return rows.T @ (vectors[:, spanned] / np.sqrt(values[spanned]))
    return vectors[:, spanned]


def _held_out_variances(rows: Floats) -> Floats:
    """By rank, and last that of each direction which some fold's other days do not span."""
    fold_of = np.arange(len(rows)) % _FOLDS
    folds = [
        np.square(rows[fold_of == fold] @ _directions(rows[fold_of != fold])).sum(axis=0)
        for fold in range(_FOLDS)
    ]
    rank = min(*map(len, folds), rows.shape[1] - 1)
    ranked = np.sum([fold[:rank] for fold in folds], axis=0)
    others = rows.shape[1] - rank
    variances = np.append(ranked, (np.square(rows).sum() - ranked.sum()) / others)
    counts = np.append(np.ones(rank), others)
    return isotonic_regression(variances, weights=counts, increasing=False).x.clip(
        _LEAST_EIGENVALUE
    )

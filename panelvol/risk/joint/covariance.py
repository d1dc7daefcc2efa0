"""A correlation matrix that an optimiser cannot make much of the errors in.

The weighted correlations of z keep their eigenvectors. Each eigenvalue gives way to the variance
that its rank's direction showed on held-out days, in interleaved folds, made monotone.

That lifts the smallest eigenvalues, which are those of near twins. So each twin first gives way to
what is left of it after a regression on the other, and is put together again afterwards.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.clocks import book_days
from panelvol.risk.joint.baskets import with_baskets
from panelvol.risk.joint.days import unlisted_shares
from panelvol.risk.joint.lags import late_series, synchronised
from panelvol.risk.joint.residuals import WINDOW_DAYS, Window, blended_weights, residuals
from panelvol.risk.model import Pooled

# A large matrix's eigenvalues are smooth in their rank, so fewer folds in single precision do.
_FOLDS, _LARGE_FOLDS, _LARGE = 10, 4, 500
# Longer than a single book's, as an optimiser gains more from less noise than from fresher days.
_HALF_LIVES = (64, 256, 1024)
# Keeps the matrix positive definite, even for two copies of one series.
_LEAST_EIGENVALUE, _LEAST_REMAINDER = 1e-4, 1e-6
_TWINS = 0.8
# Enough for the window's weekdays in a panel of seven-day weeks.
_SEARCHED_ROWS = 3 * WINDOW_DAYS // 2


@dataclass(frozen=True)
class Comovement:
    """Some series on their latest common days, which are those of a book of them all."""

    window: Window
    # `(days, series)`. What is filled in holds the market's part alone.
    z: Floats
    returns: Floats
    is_filled: NDArray[np.bool_]
    weights: Floats  # by day
    # By series: the weighted variance of the noise that is filled in, and ψ for the next day.
    noise: Floats
    scales: Floats

    @classmethod
    def of(cls, model: Pooled, t: int, columns: Ints) -> Self:
        start, shares = max(t - _SEARCHED_ROWS, 0), np.full(len(columns), 1 / len(columns))
        quoted = 1 - np.isnan(model.read(start, t, columns)).mean(axis=1)
        assumed = unlisted_shares(model, t, columns, shares)[1][start:]
        rows = start + np.flatnonzero(book_days(quoted + assumed))
        start = rows[-WINDOW_DAYS - 1] + 1 if len(rows) > WINDOW_DAYS else start
        window, parts = Window(model, start, rows[-WINDOW_DAYS:], np.array([t])), []
        for found in residuals(window, columns):
            z, variances = found.z, np.zeros(found.z.shape[1])
            if len(gappy := np.flatnonzero(found.is_filled.any(axis=0))):
                (slopes,), (variances[gappy],) = found.fill(gappy)
                z[:, gappy] += found.is_filled[:, gappy] * window.market_moves[:, None] * slopes
            returns = window.on_days(found.returns)
            parts.append((z, returns, found.is_filled, variances, found.scales[-1]))
        z, returns, is_filled, variances, scales = map(np.hstack, zip(*parts, strict=True))
        # On a holiday nothing moves but what was filled in.
        weights = blended_weights((returns != 0).any(axis=1), _HALF_LIVES)
        return cls(window, z, returns, is_filled, weights, weights @ is_filled * variances, scales)

    @cached_property
    def late(self) -> dict[int, int | None]:
        return late_series(self.z * ~self.is_filled, self.window.market_moves)

    def covariance(self, deviations: Floats, horizon: int = 1) -> Floats:
        """With these on its diagonal. A late price catches up on all days but the last."""
        z = synchronised(self.z, self.late, 1 - 1 / horizon) if horizon > 1 else self.z
        matrix = cleaned_correlations(z, self.weights)
        known = self.weights @ self.z**2
        sides = deviations * np.sqrt((known + 1e-300) / (known + self.noise + 1e-300))
        matrix *= np.outer(sides, sides)
        np.fill_diagonal(matrix, deviations**2)
        return with_baskets(matrix, self.returns, self.is_filled, self.weights)


def cleaned_correlations(z: Floats, weights: Floats) -> Floats:
    """From `z: (days, series)`, and a weight for each day."""
    rows = z[weights > 0] * np.sqrt(weights[weights > 0, None])
    days, series = rows.shape
    if days < 2 * _FOLDS or series == 1:
        return np.eye(series)
    _normalise(rows)
    twins, parents = _twins(rows)
    slopes = np.einsum("ds,ds->s", rows[:, twins], rows[:, parents])
    rows[:, twins] -= slopes * rows[:, parents]
    remainders = np.maximum(_normalise(rows)[twins], _LEAST_REMAINDER**0.5)
    matrix = _cleaned(rows)
    for twin, parent, slope, remainder in zip(twins, parents, slopes, remainders, strict=True):
        matrix[twin] = remainder * matrix[twin] + slope * matrix[parent]
        matrix[:, twin] = remainder * matrix[:, twin] + slope * matrix[:, parent]
    return _with_unit_diagonal(matrix)


def _normalise(rows: Floats) -> Floats:
    """Give each column a length of 1, or of 0 if it holds only rounding. Returns their lengths."""
    lengths = np.sqrt(np.einsum("ds,ds->s", rows, rows))
    rows /= np.where(lengths > 1e-9, lengths, np.inf)
    return lengths


def _with_unit_diagonal(matrix: Floats) -> Floats:
    inverse = matrix.diagonal() ** -0.5
    matrix *= np.outer(inverse, inverse)
    return matrix


def _twins(rows: Floats) -> tuple[Ints, Ints]:
    """The series that have a close earlier one, each after its own, and those earlier ones.

    The order is by how much of a series' correlations lies above the threshold, the most first.
    """
    single = rows.astype(np.float32)
    closeness = np.abs(single.T @ single)
    np.fill_diagonal(closeness, 0)
    close = np.flatnonzero(closeness.max(axis=1) > _TWINS - 1e-3)
    closeness = np.abs(rows[:, close].T @ rows[:, close])
    np.fill_diagonal(closeness, 0)
    # A lone pair ties. The one with lighter tails then leads, whatever their order.
    above, tails = np.maximum(closeness - _TWINS, 0).sum(axis=1), (rows[:, close] ** 4).sum(axis=0)
    order = np.lexsort([tails, -above.round(9)])
    earlier = np.tril(closeness[np.ix_(order, order)], -1)
    places = np.flatnonzero(earlier.max(axis=1, initial=0) > _TWINS)
    parents = earlier[places].argmax(axis=1) if len(places) else places
    return close[order[places]], close[order[parents]]


def _cleaned(rows: Floats) -> Floats:
    is_wide, is_large = len(rows) < rows.shape[1], min(rows.shape) > _LARGE
    rows = rows.astype(np.float32) if is_large else rows
    gram = rows @ rows.T if is_wide else rows.T @ rows
    variances = _held_out_variances(rows, gram, _LARGE_FOLDS if is_large else _FOLDS)
    values, directions = (part[..., : len(variances) - 1] for part in _spectrum(gram))
    if is_wide:
        directions = rows.T @ (directions / np.sqrt(values))
    directions = directions * np.sqrt(variances[: len(values)] - variances[-1])
    matrix = directions @ directions.T
    matrix[np.diag_indices(len(matrix))] += variances[-1]
    return _with_unit_diagonal(matrix)


def _spectrum(gram: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues that are more than rounding, the largest first, and their eigenvectors."""
    values, vectors = eigh(gram, driver="evd", check_finite=False)
    spanned = np.flatnonzero(values > max(1e-10, np.finfo(gram.dtype).eps) * values[-1])[::-1]
    return values[spanned], vectors[:, spanned]


def _held_out_variances(rows: Floats, gram: Floats, count: int) -> Floats:
    """By rank, and last that of each direction which some fold's other days do not span."""
    from scipy.optimize import isotonic_regression  # It takes a tenth of a command's start.

    folds = []
    for fold in range(count):
        is_out = np.arange(len(rows)) % count == fold
        if len(gram) < rows.shape[1]:
            values, vectors = _spectrum(gram[np.ix_(~is_out, ~is_out)])
            folds.append(np.square(gram[np.ix_(is_out, ~is_out)] @ vectors).sum(axis=0) / values)
        else:
            out = rows[is_out]
            folds.append(np.square(out @ _spectrum(gram - out.T @ out)[1]).sum(axis=0))
    rank = min(*map(len, folds), rows.shape[1] - 1)
    ranked = np.sum([fold[:rank] for fold in folds], axis=0)
    others = rows.shape[1] - rank
    variances = np.append(ranked, (gram.trace() - ranked.sum()) / others)
    counts = np.append(np.ones(rank), others)
    return isotonic_regression(variances, weights=counts, increasing=False).x.clip(
        _LEAST_EIGENVALUE
    )

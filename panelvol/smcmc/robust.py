"""How much wider an interval must be if a period's values move together, or a series' do.

The sandwich variance is clustered both ways (Cameron, Gelbach and Miller 2011). A *score* here is a
slope of the log likelihood along the direction in which it pulls one parameter's estimate, so there
is a column of scores for each parameter.
"""

import numpy as np
from scipy.special import stdtrit

from panelvol.numerics.arrays import Floats

LAGS = 10
_PERIODS_PER_LAG = 5
# With fewer series, Student's quantile would make any interval useless.
_FEWEST_DEGREES, _NORMAL_QUANTILE = 4, 1.96


def directions(covariance: Floats) -> Floats:
    """A row for each parameter. If the model is right, the whole panel's score has variance 1."""
    return np.asarray(covariance / np.sqrt(covariance.diagonal().clip(1e-300))[:, np.newaxis])


def centred(scores: Floats, counts: Floats) -> Floats:
    """As they would be at the mode. `counts` has the values in each row."""
    return np.asarray(scores - np.outer(counts / counts.sum(), scores.sum(axis=0)))


def widening(by_period: Floats, series_squares: Floats, series: int) -> Floats:
    """Each parameter's robust sd over its posterior sd, which is at least 1.

    Args:
        by_period: `(periods, parameters)`, centred.
        series_squares: The sum of the squares of the series' centred scores.
        series: How many have a score.
    """
    periods = len(by_period)
    # Newey and West's weights are those of squared sums over a moving window.
    width = 1 + min(LAGS, periods // _PERIODS_PER_LAG)
    sums = np.cumsum(np.vstack([by_period, np.zeros((width - 1, by_period.shape[1]))]), axis=0)
    sums[width:] -= sums[:-width].copy()
    over_periods = np.einsum("tp,tp->p", sums, sums) / width * periods / max(periods - width, 1)
    over_series = series_squares * series / max(series - 1, 1)
    # Few series tell little of how series differ, so what they show beyond the model counts more.
    doubt = (stdtrit(max(series - 1, _FEWEST_DEGREES), 0.975) / _NORMAL_QUANTILE) ** 2
    variance = over_periods.clip(1) + doubt * (over_series - 1).clip(0)
    return np.sqrt(np.where(np.isfinite(variance), variance, 1))

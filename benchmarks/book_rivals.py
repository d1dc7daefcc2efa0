"""What a desk would use for a book's risk, and for an optimiser's covariance matrix."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from arch import arch_model
from numpy.lib.stride_tricks import sliding_window_view
from scipy import stats
from skfolio import moments

from panelvol.numerics.arrays import Floats

REFIT_DAYS = 125
# A covariance forecast has no tails of its own, so it gets those that suit books best.
TAIL = 6


@dataclass(frozen=True)
class Forecasts:
    """Of the last days' gains. A quantile alone has no log score."""

    quantiles: Floats
    log_scores: Floats | None = None

    @classmethod
    def student(cls, gains: Floats, variances: Floats, tail: Floats | float, alpha: float):
        student = stats.t(tail, scale=np.sqrt(variances * (1 - 2 / tail)))
        return cls(student.ppf(alpha), student.logpdf(gains[-len(variances) :]))


def gjr(gains: Floats, days: int, alpha: float, dist: str) -> Forecasts:
    unit = gains[:-days].std()
    model, quantiles, scores = arch_model(gains / unit, mean="Zero", o=1, dist=dist), [], []
    for first in range(len(gains) - days, len(gains), REFIT_DAYS):
        with warnings.catch_warnings(action="ignore"):
            found = model.fit(last_obs=first, disp="off", show_warning=False)
        ahead = found.forecast(start=first - 1).variance.to_numpy()[:-1, 0][:REFIT_DAYS] * unit**2
        shape, after = found.params.to_numpy()[4:], gains[first : first + len(ahead)]
        quantiles.append(np.sqrt(ahead) * model.distribution.ppf(alpha, shape))
        scores.append(model.distribution.loglikelihood(shape, after, ahead, individual=True))
    return Forecasts(np.concatenate(quantiles), np.concatenate(scores))


def riskmetrics(gains: Floats, days: int, alpha: float, tail: float = 1e9) -> Forecasts:
    variances = pd.Series(gains**2).ewm(alpha=0.06).mean().to_numpy()
    return Forecasts.student(gains, variances[-days - 1 : -1], tail, alpha)


def historical(gains: Floats, days: int, alpha: float, window: int) -> Forecasts:
    windows = sliding_window_view(gains[:-1], window)[-days:]
    return Forecasts(np.quantile(windows, alpha, axis=1))


def regime_adjusted(returns: Floats, shares: Floats, days: int, alpha: float, half_life: int):
    """skfolio's most adaptive forecast, with a level that it tunes to the book's names."""
    estimator = moments.RegimeAdjustedEWCovariance(
        half_life, 4 * half_life, regime_portfolio_weights=np.abs(shares), nearest=False
    )
    variances = [shares @ estimator.fit(returns[-days - 500 : -days]).covariance_ @ shares]
    for day in returns[-days:-1]:
        variances.append(shares @ estimator.partial_fit(day[None]).covariance_ @ shares)
    return Forecasts.student(returns @ shares, np.array(variances), TAIL, alpha)


def book_rivals(returns: Floats, shares: Floats, days: int, alpha: float) -> dict[str, Forecasts]:
    """From simple `returns: (days, series)`. After a colon come a rival's settings."""
    gains = returns @ shares
    return {
        "GJR-t": gjr(gains, days, alpha, "t"),
        "GJR-skew-t": gjr(gains, days, alpha, "skewt"),
        "RiskMetrics": riskmetrics(gains, days, alpha),
        "RiskMetrics-t": riskmetrics(gains, days, alpha, TAIL),
        **{f"skfolio: {h}": regime_adjusted(returns, shares, days, alpha, h) for h in (20, 40)},
        **{f"historical: {days_}": historical(gains, days, alpha, days_) for days_ in (250, 500)},
    }


def _fitted(make: Callable[[], moments.BaseCovariance], window: int, returns: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore"):
        return make().fit(returns[-window:]).covariance_


MATRIX_RIVALS = {
    **{f"Ledoit–Wolf: {days}": partial(_fitted, moments.LedoitWolf, days) for days in (250, 500)},
    "skfolio: denoised": partial(_fitted, moments.DenoiseCovariance, 500),
    "skfolio: Gerber": partial(_fitted, moments.GerberCovariance, 500),
    "skfolio: EW": partial(_fitted, partial(moments.EWCovariance, half_life=160), 750),
    "skfolio: regime": partial(_fitted, partial(moments.RegimeAdjustedEWCovariance, 40, 250), 750),
}

"""GARCH(1,1) with zero mean and Student-t errors, fitted to each series by the `arch` package:

    σ²_{t+1} = ω + a r²_t + b σ²_t

As in the model, a series' clock ticks only on its observations.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from panelvol.backtest.forecasters import Forecast
from panelvol.data.observations import ZERO_RETURN
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.forecasts.predictive import Predictive


def is_installed() -> bool:
    return find_spec("arch") is not None


@dataclass(frozen=True)
class _Fit:
    omega: float
    a: float
    b: float
    nu: float
    first_variance: float
    converged: bool

    def variances(self, returns: Floats) -> Floats:
        """σ² for each return, from those before it."""
        news = np.append(self.first_variance, self.omega + self.a * returns[:-1] ** 2)
        return lfilter([1], [1, -self.b], news)


def _fit(returns: Floats) -> _Fit:
    from arch import arch_model

    # The optimiser needs returns of about unit size.
    unit = float(np.median(np.abs(returns)))
    model = arch_model(returns / unit, mean="Zero", dist="t", rescale=False)
    with warnings.catch_warnings(action="ignore"):
        result = model.fit(disp="off", show_warning=False)
    omega, a, b, nu = result.params
    first_variance = (unit * result.conditional_volatility[0]) ** 2
    return _Fit(omega * unit**2, a, b, nu, first_variance, result.convergence_flag == 0)


class Garch:
    """Fits a series on its first scored day, and again after every `refit_days` scored ones."""

    def __init__(self, returns: Floats, scored: NDArray[np.bool_], refit_days: int) -> None:
        """`scored: (test days, series)` covers the last days of `returns`."""
        self._returns, self._scored, self._refit_days = returns, scored, refit_days
        self._variances, self._nu = np.full((2, *scored.shape), np.nan)
        self.fits = self.failures = 0
        self.longest_use = min(refit_days, int(scored.sum(axis=0).max()))

    def fit(self, progress: Callable[[int, int], None]) -> None:
        count = self._scored.shape[1]
        for series in range(count):
            self._fit_series(series)
            progress(series + 1, count)

    def forecasts(self) -> Iterator[Forecast]:
        for variances, nu in zip(self._variances, self._nu, strict=True):
            yield Predictive(np.sqrt(variances * (nu - 2)), 1.0, nu)

    def _fit_series(self, series: int) -> None:
        returns, days = self._returns[:, series], np.flatnonzero(self._scored[:, series])
        returns = returns[np.abs(returns) >= ZERO_RETURN]
        fit = None
        # Once a series is scored, so is each later observation: `days` holds the last of `returns`.
        for start in range(0, len(days), self._refit_days):
            known, span = len(returns) - len(days) + start, days[start : start + self._refit_days]
            attempt = _fit(returns[:known])
            fit = attempt if attempt.converged or fit is None else fit
            self.fits += 1
            self.failures += not attempt.converged
            self._variances[span, series] = fit.variances(returns[: known + len(span)])[known:]
            self._nu[span, series] = fit.nu

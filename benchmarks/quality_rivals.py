"""GJR with Hansen's skewed t, the strongest of the `arch` package's rivals."""

import warnings
from collections.abc import Callable

import numpy as np
from arch import arch_model
from arch.univariate import SkewStudent
from scipy.optimize import minimize_scalar

from panelvol.markets.ticks import Ticks
from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.backtest.garch import Garch, RefitSchedule, variances_under
from panelvol.risk.backtest.garch_fit import GarchFit, fit_garch
from panelvol.risk.day_by_day import SkewedForecast
from panelvol.risk.distribution import SkewedT

_HANSEN = SkewStudent()


def fit_in_two_steps(returns: Floats) -> tuple[GarchFit, float]:
    """The compiled GJR-t, and then the skew that arch's likelihood prefers."""
    fit = fit_garch(returns, asymmetric=True)
    variances = variances_under(fit, returns)
    found = minimize_scalar(
        lambda skew: -_HANSEN.loglikelihood([fit.nu, skew], returns, variances),
        bounds=(-0.6, 0.6),
        options={"xatol": 2e-3},
    )
    return fit, found.x


def fit_skewed_by_arch(returns: Floats) -> tuple[GarchFit, float]:
    """All at once, which is too slow for a whole market."""
    unit = float(np.median(np.abs(returns)))
    model = arch_model(returns / unit, mean="Zero", o=1, dist="skewt", rescale=False)
    with warnings.catch_warnings(action="ignore"):
        found = model.fit(disp="off", show_warning=False)
    omega, a, extra, b, nu, skew = found.params
    first, converged = (unit * found.conditional_volatility[0]) ** 2, found.convergence_flag == 0
    return GarchFit(omega * unit**2, a, a + extra, b, nu, first, converged), skew


class SkewedGjr:
    def __init__(
        self,
        ticks: Ticks,
        first: Ints,
        schedule: RefitSchedule,
        fit: Callable[[Floats], tuple[GarchFit, float]] = fit_in_two_steps,
    ) -> None:
        skews = [np.nan]

        def fit_and_keep_skew(returns: Floats) -> GarchFit:
            found, skew = fit(returns)
            skews.append(skew)
            return found

        self.symmetric = Garch(ticks, first, schedule, fit_and_keep_skew)
        self._skews = np.array(skews)

    def at(self, t: Ints, horizon: int = 1) -> SkewedForecast:
        """Hansen's distribution is the pooled model's two-piece t, with its variance given."""
        student, skew = self.symmetric.at(t, horizon), self._skews[self.symmetric.fit_at(t)]
        shape = SkewedT(np.ones_like(skew), student.nu, skew)
        return SkewedForecast(shape.times(student.sd / shape.deviation()))

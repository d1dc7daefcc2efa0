"""The models that take part in a backtest, under their keys in the report."""

from collections.abc import Callable
from functools import partial

import numpy as np

from panelvol.engine import dispatch as models
from panelvol.engine.forecasters import forecaster_of
from panelvol.engine.panel import Panel
from panelvol.numerics.arrays import Floats
from panelvol.risk.backtest.design import Design
from panelvol.risk.backtest.forecaster import Forecaster
from panelvol.risk.backtest.garch import Garch, RefitSchedule, fit_by_arch
from panelvol.risk.backtest.garch_fit import GarchFit, fit_garch
from panelvol.risk.backtest.outcomes import Outcomes
from panelvol.risk.backtest.rivals import EWMA_TAIL, Ewma

# Called with a stage's name, its steps done and its steps in all.
Progress = Callable[[str, int, int], None]

PAPER, POOLED = "panelvol", "pooled"
# A month, or a twentieth of a younger series' returns.
_REFIT_RETURNS, _REFIT_SHARE, _WINDOW = 21, 0.05, 1500


def fair_schedule(longest: int = _REFIT_RETURNS) -> RefitSchedule:
    return RefitSchedule(min(longest, _REFIT_RETURNS), _WINDOW, _REFIT_SHARE)


def lineup(
    panel: Panel, outcomes: Outcomes, plan: Design, progress: Progress
) -> dict[str, Forecaster]:
    ticks, is_signed = outcomes.ticks, panel.ledger.history.kind == "returns"
    first = np.maximum(ticks.seen[outcomes.first], outcomes.fewest, dtype=np.int64)

    def fitted(stage: str, schedule: RefitSchedule, fit: Callable[[Floats], GarchFit]) -> Garch:
        return Garch(ticks, first, schedule, fit, partial(progress, stage))

    found = {PAPER: forecaster_of(panel, models.SAMPLED), "ewma": Ewma(ticks, plan.warmup)}
    if plan.with_arch():
        found["garch"] = fitted(
            "Fitting GARCH with arch", RefitSchedule(plan.refit_days), fit_by_arch
        )
    if is_signed:
        found[POOLED] = forecaster_of(panel, models.POOLED)
    found["ewma_t"] = Ewma(ticks, plan.warmup, EWMA_TAIL)
    if plan.garch is not False:
        often = fair_schedule(plan.refit_days)
        found["garch_t"] = fitted("Fitting GARCH", often, partial(fit_garch, asymmetric=False))
        if is_signed:
            found["gjr"] = fitted("Fitting GJR", often, partial(fit_garch, asymmetric=True))
    return found


def lineup_warnings(found: dict[str, Forecaster], plan: Design) -> list[str]:
    warnings = []
    if plan.garch is None and "garch" not in found:
        warnings.append(
            "the arch package's GARCH is left out; install panelvol's `arch` extra to include it"
        )
    for name, model in found.items():
        if not isinstance(model, Garch):
            continue
        if name == "garch" and model.longest_use > plan.train_days:
            warnings.append(
                f"the arch package's GARCH keeps a fit for up to {model.longest_use} returns after "
                f"only {plan.train_days} training days, while panelvol learns daily; the other "
                "GARCH-t is refitted often, and is the fairer rival"
            )
        if model.failures:
            warnings.append(
                f"{model.failures:,} of {model.fits:,} fits of `{name}` did not converge; each "
                "such series kept its previous fit or, having none, the optimiser's last step"
            )
    return warnings

"""The models that take part in a backtest, under their keys in the report."""

from collections.abc import Callable
from functools import partial

import numpy as np

from panelvol.engine import dispatch as models
from panelvol.engine.panel import Panel
from panelvol.models.windle_carvalho.forecasts.day_by_day import PaperForecaster
from panelvol.risk.backtest.design import Design
from panelvol.risk.backtest.forecaster import Forecaster
from panelvol.risk.backtest.garch import Garch, RefitSchedule
from panelvol.risk.backtest.garch_fit import fit_garch
from panelvol.risk.backtest.outcomes import Outcomes
from panelvol.risk.backtest.rivals import EWMA_TAIL, Ewma
from panelvol.risk.day_by_day import PooledForecaster

# Called with a stage's name, its steps done and its steps in all.
Progress = Callable[[str, int, int], None]

PAPER, POOLED = "panelvol", "pooled"


def fair_schedule() -> RefitSchedule:
    """A month, or a twentieth of a younger series' returns. A stale fit would flatter us."""
    return RefitSchedule(longest=21, window=1500, share=0.05)


def lineup(
    panel: Panel, outcomes: Outcomes, plan: Design, progress: Progress
) -> dict[str, Forecaster]:
    ticks, is_signed = outcomes.ticks, panel.ledger.history.kind == "returns"
    first = np.maximum(ticks.seen[outcomes.first], outcomes.fewest, dtype=np.int64)

    def fitted(stage: str, asymmetric: bool) -> Garch:
        fit = partial(fit_garch, asymmetric=asymmetric)
        return Garch(ticks, first, fair_schedule(), fit, partial(progress, stage))

    found: dict[str, Forecaster] = {PAPER: PaperForecaster(panel.view(models.SAMPLED))}
    if is_signed:
        found[POOLED] = PooledForecaster(panel.view(models.POOLED))
    found["ewma"] = Ewma(ticks, plan.warmup)
    found["ewma_t"] = Ewma(ticks, plan.warmup, EWMA_TAIL)
    if plan.garch:
        found["garch_t"] = fitted("Fitting GARCH", asymmetric=False)
        if is_signed:
            found["gjr"] = fitted("Fitting GJR", asymmetric=True)
    return found


def lineup_warnings(found: dict[str, Forecaster]) -> list[str]:
    return [
        f"{model.failures:,} of {model.fits:,} fits of `{name}` did not converge; each such series "
        "kept its previous fit or, having none, the optimiser's last step"
        for name, model in found.items()
        if isinstance(model, Garch) and model.failures
    ]

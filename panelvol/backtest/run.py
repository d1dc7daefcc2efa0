"""Forecast, score, then learn, day by day, with every model on the same returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from panelvol.backtest import forecasters, garch
from panelvol.backtest.forecasters import Forecast
from panelvol.backtest.report import Report
from panelvol.backtest.scoring import Scorecard
from panelvol.backtest.statistics import FEWEST_DAYS
from panelvol.contract.settings import PanelSettings, Strict
from panelvol.contract.table import Table
from panelvol.data.observations import ZERO_RETURN, Observations
from panelvol.data.plausibility import unit_warnings
from panelvol.engine.local import LocalPanel
from panelvol.engine.panel import Panel
from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Dates, Floats
from panelvol.smcmc.nodes import COUNT

# Called with a stage's name, its steps done and its steps in all.
Progress = Callable[[str, int, int], None]

# However short the warm-up, GARCH cannot be fitted to fewer returns.
_FEWEST_RETURNS = 20
# The exact posterior does not depend on batches, and long ones spare the blocks' chains.
_BATCH_DAYS = 1000


class Design(Strict):
    """Each field is the flag of `panelvol backtest` with the same name."""

    train_days: int = Field(100, ge=1)
    test_days: int | None = Field(None, ge=1)
    sample: int | None = Field(None, ge=1)
    garch: bool | None = None
    refit_days: int = Field(250, ge=1)
    warmup: int = Field(40, ge=1, le=10_000)
    seed: int = Field(0, ge=0, le=2**53)

    def with_garch(self) -> bool:
        if self.garch and not garch.is_installed():
            raise InvalidInputError("GARCH needs the arch package; install panelvol's `arch` extra")
        return garch.is_installed() if self.garch is None else self.garch


@dataclass(frozen=True)
class Backtest:
    report: Report
    daily: Table


def backtest(days: Observations, plan: Design, progress: Progress = lambda *_: None) -> Backtest:
    with_garch = plan.with_garch()
    settings = PanelSettings(warmup=plan.warmup, seed=plan.seed, batch_days=_BATCH_DAYS)
    panel = LocalPanel(settings).add(_selected(days, plan))
    days = panel.ledger.history.observations(0, panel.t)
    scored, warnings = _scored(panel, days.values, plan), unit_warnings(days.values, days.kind)
    models = {
        "panelvol": forecasters.pooled(panel, plan.train_days),
        "ewma": forecasters.ewma(days.values, plan.train_days, plan.warmup),
    }
    if with_garch:
        fitted = garch.Garch(days.values, scored, plan.refit_days)
        fitted.fit(lambda *steps: progress("Fitting GARCH", *steps))
        models["garch"] = fitted.forecasts()
        warnings += _garch_warnings(fitted, plan)
    elif plan.garch is None:
        warnings.append("GARCH is left out; install panelvol's `arch` extra to include it")
    test = days.select(slice(plan.train_days, None))
    cards = _score(models, np.where(scored, test.values, np.nan), progress)
    return Backtest(_report(test, scored, plan, cards, warnings), _daily(test.dates, cards))


def _selected(days: Observations, plan: Design) -> Observations:
    if days.kind != "returns":
        raise InvalidInputError("a backtest scores signed returns; give it prices or returns")
    needed = plan.train_days + (plan.test_days or 1)
    if len(days) < needed:
        raise InvalidInputError(
            f"the data hold {len(days)} days of returns, and this backtest needs {needed}; lower "
            f"--train-days{' or --test-days' if plan.test_days else ''}"
        )
    if plan.test_days:
        days = days.select(slice(-needed, None))
    if plan.sample is None or plan.sample >= len(days.series):
        return days
    rng = np.random.default_rng(plan.seed)
    chosen = np.sort(rng.choice(len(days.series), plan.sample, replace=False))
    return replace(
        days, series=tuple(days.series[i] for i in chosen), values=days.values[:, chosen]
    )


def _scored(panel: Panel, returns: Floats, plan: Design) -> NDArray[np.bool_]:
    """`(test days, series)`: the observations that every model can forecast."""
    observed = np.abs(returns) >= ZERO_RETURN
    fewest = max(plan.warmup, _FEWEST_RETURNS)
    scored = observed & (observed.cumsum(axis=0, dtype=np.int32) > fewest)
    # The day on which the panel scores its first return was forecast by nothing but the prior.
    scored[: np.argmax(panel.view().model.daily(panel.t)[:, COUNT] > 0) + 1] = False
    if not scored[plan.train_days :].any():
        raise InvalidInputError(
            f"no return can be scored, as a series' first {fewest} non-zero returns only warm it "
            "up; give more days or lower --warmup"
        )
    return scored[plan.train_days :]


def _garch_warnings(fitted: garch.Garch, plan: Design) -> list[str]:
    warnings = []
    if fitted.longest_use > plan.train_days:
        warnings.append(
            f"GARCH keeps a fit for up to {fitted.longest_use} returns after only "
            f"{plan.train_days} training days, while panelvol learns daily; --refit-days 25 is "
            "fairer to it, and slower"
        )
    if fitted.failures:
        warnings.append(
            f"{fitted.failures:,} of {fitted.fits:,} GARCH fits did not converge; each such series "
            "kept its previous fit or, having none, the optimiser's last step"
        )
    return warnings


def _score(
    models: dict[str, Iterator[Forecast]], returns: Floats, progress: Progress
) -> dict[str, Scorecard]:
    cards = {name: Scorecard(*returns.shape) for name in models}
    for day, row in enumerate(returns):
        for name, forecasts in models.items():
            cards[name].score(day, next(forecasts), row)
        progress("Scoring days", day + 1, len(returns))
    return cards


def _report(
    test: Observations,
    scored: NDArray[np.bool_],
    plan: Design,
    cards: dict[str, Scorecard],
    warnings: list[str],
) -> Report:
    if len(test) < FEWEST_DAYS:
        warnings = [*warnings, f"standard errors and panel tests need {FEWEST_DAYS} test days"]
    if np.isinf(cards["panelvol"].qlike).any():
        warnings = [*warnings, "panelvol's QLIKE is infinite, as ν was at most 2 on some days"]
    sizes = np.abs(test.values)
    return Report(
        series=int(scored.any(axis=0).sum()),
        train_days=plan.train_days,
        test_days=len(test),
        first_test_date=test.dates[0].item(),
        last_test_date=test.dates[-1].item(),
        observations=int(scored.sum()),
        zero_returns=int((sizes < ZERO_RETURN).sum()),
        warmup_returns=int(((sizes >= ZERO_RETURN) & ~scored).sum()),
        models={name: card.summary(cards["panelvol"]) for name, card in cards.items()},
        warnings=warnings,
    )


def _daily(dates: Dates, cards: dict[str, Scorecard]) -> Table:
    """Each day's mean scores and its counts of breaches."""
    counts = cards["panelvol"].counts
    divisor = np.where(counts > 0, counts, np.nan)
    columns: dict[str, NDArray[np.generic]] = {"date": dates, "observations": counts.astype(int)}
    for name, card in cards.items():
        columns[f"{name}_log_score"] = card.log_score / divisor
        columns[f"{name}_qlike"] = card.qlike / divisor
        for tail in card.tails:
            columns[f"{name}_breaches_{tail.alpha * 100:g}"] = tail.breaches.astype(int)
    return Table("days", dict(columns))

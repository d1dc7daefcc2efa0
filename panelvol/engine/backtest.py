"""Forecast, score, then learn, day by day, with every model on the same returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from panelvol.engine.lineup import PAPER, POOLED, Progress, lineup, lineup_warnings
from panelvol.engine.local import LocalPanel
from panelvol.errors import InvalidInputError
from panelvol.markets.plausibility import unit_warnings
from panelvol.numerics.arrays import Dates, Floats
from panelvol.panel.history import History
from panelvol.panel.observations import ZERO_RETURN, Observations
from panelvol.panel.settings import PanelSettings
from panelvol.risk.backtest.design import Design
from panelvol.risk.backtest.forecaster import Forecaster
from panelvol.risk.backtest.outcomes import Outcomes
from panelvol.risk.backtest.panel_tests import PanelTests
from panelvol.risk.backtest.results import BacktestReport
from panelvol.risk.backtest.rivals import Ewma
from panelvol.risk.backtest.scoring import Scorecard, mean_of
from panelvol.risk.backtest.statistics import FEWEST_DAYS
from panelvol.tables.table import Table

# However short the warm-up, GARCH cannot be fitted to fewer returns.
_FEWEST_RETURNS = 20
# The exact posterior does not depend on batches, and long ones spare the blocks' chains.
_BATCH_DAYS = 1000
_PRIOR_NOTE = (
    "The pooled model's prior was fitted on five markets, which docs/backtest.md lists. On their "
    "series and years, its scores are not wholly out of sample."
)
_VARIANCES_NOTE = (
    "Variances have no sign, so each return is taken as ±√variance by a coin's toss, and the "
    "pooled model, GJR and longer horizons are left out. If they come from intraday prices, the "
    "rivals' distributions do not suit them: compare QLIKE, not log scores."
)


@dataclass(frozen=True)
class Backtest:
    report: BacktestReport
    daily: Table


def backtest(days: Observations, plan: Design, progress: Progress = lambda *_: None) -> Backtest:
    settings = PanelSettings(warmup=plan.warmup, seed=plan.seed, batch_days=_BATCH_DAYS)
    panel = LocalPanel(settings).add(plan.selected(days))
    history = panel.ledger.history
    values = history.observations(0, panel.t).values
    outcomes = _outcomes(history, values, plan)
    test_days = range(plan.train_days, panel.t)
    returns = np.array([outcomes.after(t) for t in test_days])
    if np.isnan(returns).all():
        raise InvalidInputError(
            f"no return can be scored, as a series' first {outcomes.fewest} non-zero returns only "
            "warm it up; give more days or lower --warmup"
        )
    models = lineup(panel, outcomes, plan, progress)
    asked = plan.longer_horizons() if history.kind == "returns" else []
    origins = {h: outcomes.origins(h) for h in asked if outcomes.origins(h)}
    counts = {horizon: len(each) for horizon, each in origins.items()}
    cards = {name: Scorecard(len(returns), len(history.series), counts) for name in models}
    _score_days(cards, models, test_days, returns, progress)
    for horizon in origins:
        _score_windows(cards, models, outcomes, horizon, progress)
    warnings = unit_warnings(values, history.kind) + lineup_warnings(models)
    warnings += _score_warnings(cards[PAPER], set(plan.horizon or []) - {1, *origins})
    dates = history.dates[plan.train_days :]
    return Backtest(_report(dates, outcomes, returns, plan, cards, warnings), _daily(dates, cards))


def _outcomes(history: History, values: Floats, plan: Design) -> Outcomes:
    if history.kind == "variances":
        values = np.sqrt(values) * np.random.default_rng(plan.seed).choice([-1, 1], values.shape)
    # The day on which the panel scores its first return was forecast by nothing but the prior.
    learnt_at = history.scored_at.min(where=history.scored_at > 0, initial=history.days)
    first = max(plan.train_days, int(learnt_at))
    return Outcomes.of(history.dates, values, first, max(plan.warmup, _FEWEST_RETURNS))


def _score_days(
    cards: dict[str, Scorecard],
    models: dict[str, Forecaster],
    origins: range,
    returns: Floats,
    progress: Progress,
) -> None:
    forecasts = {name: model.next_day(origins) for name, model in models.items()}
    for day, row in enumerate(returns):
        for name, card in cards.items():
            card.score(day, next(forecasts[name]), row)
        progress("Scoring days", day + 1, len(returns))


def _score_windows(
    cards: dict[str, Scorecard],
    models: dict[str, Forecaster],
    outcomes: Outcomes,
    horizon: int,
    progress: Progress,
) -> None:
    origins = outcomes.origins(horizon)
    forecasts = {name: model.ahead(origins, horizon) for name, model in models.items()}
    for index, t in enumerate(origins):
        sums = outcomes.after(t, horizon)
        for name, card in cards.items():
            card.score_ahead(horizon, index, next(forecasts[name]), sums)
        progress(f"Scoring {horizon} days ahead", index + 1, len(origins))


def _score_warnings(paper: Scorecard, unscored: set[int]) -> list[str]:
    warnings = [
        f"--horizon {horizon} is not scored; it needs signed returns, and as many test days"
        for horizon in sorted(unscored)
    ]
    if len(paper.counts) < FEWEST_DAYS:
        warnings.append(f"standard errors and panel tests need {FEWEST_DAYS} test days")
    if np.isinf(paper.qlike).any():
        warnings.append("panelvol's QLIKE is infinite, as ν was at most 2 on some days")
    return warnings


def _report(
    dates: Dates,
    outcomes: Outcomes,
    returns: Floats,
    plan: Design,
    cards: dict[str, Scorecard],
    warnings: list[str],
) -> BacktestReport:
    scored, sizes = ~np.isnan(returns), np.abs(outcomes.returns[plan.train_days :])
    usual = Ewma(outcomes.ticks, plan.warmup).at(plan.train_days + np.arange(len(dates)))
    tests = PanelTests.of(returns / usual.volatility())
    rivals = [name for name in cards if name not in (PAPER, POOLED)]
    strongest = max(rivals, key=lambda name: np.fmax(cards[name].log_score.sum(), -np.inf))
    ours = cards.get(POOLED, cards[PAPER])
    return BacktestReport(
        series=int(scored.any(axis=0).sum()),
        train_days=plan.train_days,
        test_days=len(dates),
        first_test_date=dates[0].item(),
        last_test_date=dates[-1].item(),
        observations=int(scored.sum()),
        zero_returns=int((sizes < ZERO_RETURN).sum()),
        warmup_returns=int(((sizes >= ZERO_RETURN) & ~scored).sum()),
        models={name: card.summary(cards.get(POOLED), tests) for name, card in cards.items()},
        warnings=warnings,
        strongest_rival=strongest,
        lead_over_rival=mean_of(ours.log_score - cards[strongest].log_score, ours.counts),
        notes=[_PRIOR_NOTE if POOLED in cards else _VARIANCES_NOTE],
    )


def _daily(dates: Dates, cards: dict[str, Scorecard]) -> Table:
    """Each day's mean scores and its counts of breaches."""
    counts = cards[PAPER].counts
    divisor = np.where(counts > 0, counts, np.nan)
    columns: dict[str, NDArray[np.generic]] = {"date": dates, "observations": counts.astype(int)}
    for name, card in cards.items():
        columns[f"{name}_log_score"] = card.log_score / divisor
        columns[f"{name}_qlike"] = card.qlike / divisor
        for alpha, tail in card.tails.items():
            columns[f"{name}_breaches_{alpha * 100:g}"] = tail.breaches.astype(int)
    return Table("days", dict(columns))

"""A backtest's report: its verdict, then tables with a row for each model, the best first."""

import math
import textwrap
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeVar

from panelvol_cli import terminal

if TYPE_CHECKING:
    from panelvol.risk.backtest.results import BacktestReport, Coverage, Level, Mean, ModelScores

_Scores = TypeVar("_Scores")
_TITLES = {
    "pooled": "Pooled model",
    "panelvol": "Paper's model",
    "gjr": "GJR-t",
    "garch_t": "GARCH-t",
    "ewma_t": "EWMA-t(5)",
    "ewma": "EWMA, normal",
}
_BASIS_POINTS = 10_000


def _number(value: float, form: str) -> str:
    return "–" if math.isnan(value) else format(value, form)


def _mean(found: "Mean | None", form: str, unit: float = 1) -> str:
    if found is None:
        return ""
    if math.isnan(found.se):
        return _number(unit * found.mean, form)
    return f"{unit * found.mean:{form}} ({unit * found.se:{form.lstrip('+')}})"


_SCORE_COLUMNS: dict[str, Callable[["ModelScores"], str]] = {
    "Log score": lambda model: _mean(model.log_score, ".3f"),
    "minus pooled": lambda model: _mean(model.log_score_minus_pooled, "+.4f"),
    "QLIKE": lambda model: _mean(model.qlike, ".3f"),
    " minus pooled": lambda model: _mean(model.qlike_minus_pooled, "+.3f"),
}
_LEVEL_COLUMNS: dict[str, Callable[["Level"], str]] = {
    "Breaches": lambda level: _mean(level.rate, ".2%"),
    "Loss / shortfall": lambda level: _mean(level.shortfall_ratio, ".2f"),
    "Quantile loss, bp": lambda level: _mean(level.quantile_loss, ".2f", _BASIS_POINTS),
    "minus pooled": lambda level: _mean(level.quantile_loss_minus_pooled, "+.2f", _BASIS_POINTS),
}
_TEST_COLUMNS: dict[str, Callable[["Coverage"], str]] = {
    "Kupiec p": lambda tail: _number(tail.kupiec_p, ".3f"),
    "series failing": lambda tail: f"{tail.kupiec_rejected:.1%}",
    "Breach after breach": lambda tail: _number(tail.rate_after_breach, ".2%"),
    "Christoffersen p": lambda tail: _number(tail.christoffersen_p, ".3f"),
    " series failing": lambda tail: f"{tail.christoffersen_rejected:.1%}",
}


def _print(
    title: str, columns: Mapping[str, Callable[[_Scores], str]], models: Mapping[str, _Scores]
) -> None:
    """A column with nothing in it is left out."""
    shown = {label: cell for label, cell in columns.items() if any(map(cell, models.values()))}
    rows = [[name, *(cell(scores) for cell in shown.values())] for name, scores in models.items()]
    terminal.print_table(title, ["", *shown], rows)


def _verdict(report: "BacktestReport") -> str:
    lead = report.lead_over_rival
    return (
        f"{_TITLES['pooled' if 'pooled' in report.models else 'panelvol']} against the strongest "
        f"rival, {_TITLES[report.strongest_rival]}: {lead.mean:+.4f} in log score "
        f"({_standing(lead.mean, lead.se)})"
    )


def _standing(gain: float, error: float) -> str:
    if math.isnan(error):
        return "too few days to judge"
    side = "too close to call" if abs(gain) < 2 * error else "ahead" if gain > 0 else "behind"
    return f"standard error {error:.4f}: {side}"


def print_report(report: "BacktestReport") -> None:
    print(_verdict(report))
    print(
        f"{report.observations:,} returns of {report.series:,} series, {report.first_test_date} to "
        f"{report.last_test_date}, after {report.train_days:,} training days\n"
    )
    ranked = sorted(report.models.items(), key=lambda item: -item[1].log_score.mean)
    models = {_TITLES[name]: scores for name, scores in ranked}
    _print("One day ahead. A higher log score is better, and a lower QLIKE", _SCORE_COLUMNS, models)
    first = ranked[0][1]
    for index, level in enumerate(first.coverage):
        tails = {title: scores.coverage[index] for title, scores in models.items()}
        _print(f"{level.alpha:.0%} value at risk, one day ahead", _LEVEL_COLUMNS, tails)
        _print(f"Tests of that {level.alpha:.0%} level", _TEST_COLUMNS, tails)
    for index, ahead in enumerate(first.horizons):
        if not ahead.windows:
            continue
        _print(
            f"{ahead.coverage[0].alpha:.0%} value at risk, {ahead.horizon} days ahead, on "
            f"{ahead.windows:,} windows",
            _LEVEL_COLUMNS,
            {title: scores.horizons[index].coverage[0] for title, scores in models.items()},
        )
    notes = [
        "Standard errors, in brackets, and p-values allow for series moving together.",
        f"Left out for every model: {report.zero_returns:,} zero returns and "
        f"{report.warmup_returns:,} in a series' warm-up.",
        *report.notes,
    ]
    print(*(textwrap.fill(note, 100) for note in notes), sep="\n")

"""A backtest's report, as tables with a column for each model."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

from panelvol_cli import terminal

if TYPE_CHECKING:
    from panelvol.backtest.report import Coverage, Mean, ModelScores, Report

_Scores = TypeVar("_Scores")
_TITLES = {"ewma": "EWMA 0.94", "garch": "GARCH(1,1)-t"}


def _number(value: float, form: str) -> str:
    return "–" if math.isnan(value) else format(value, form)


def _mean(found: "Mean | None", form: str) -> str:
    if found is None:
        return ""
    if math.isnan(found.se):
        return _number(found.mean, form)
    return f"{found.mean:{form}} ({found.se:{form.lstrip('+')}})"


def _p(value: float) -> str:
    return "<0.001" if value < 0.001 else _number(value, ".3f")


_SCORE_ROWS: dict[str, Callable[["ModelScores"], str]] = {
    "Log score (higher is better)": lambda model: _mean(model.log_score, ".3f"),
    "  minus panelvol's": lambda model: _mean(model.log_score_difference, "+.3f"),
    "QLIKE (lower is better)": lambda model: _mean(model.qlike, ".3f"),
    "  minus panelvol's ": lambda model: _mean(model.qlike_difference, "+.3f"),
}
_COVERAGE_ROWS: dict[str, Callable[["Coverage"], str]] = {
    "Breaches": lambda tail: _mean(tail.rate, ".2%"),
    "  right after a breach": lambda tail: _number(tail.rate_after_breach, ".2%"),
    "Kupiec p, panel": lambda tail: _p(tail.kupiec_p),
    "  series with p < 0.05": lambda tail: f"{tail.kupiec_rejected:.1%}",
    "Christoffersen p, panel": lambda tail: _p(tail.christoffersen_p),
    "  series with p < 0.05 ": lambda tail: f"{tail.christoffersen_rejected:.1%}",
    "Loss / expected shortfall": lambda tail: _mean(tail.shortfall_ratio, ".2f"),
}


def _rows(cells: dict[str, Callable[[_Scores], str]], models: Sequence[_Scores]) -> list[list[str]]:
    return [[label, *map(cell, models)] for label, cell in cells.items()]


def print_report(report: "Report") -> None:
    models = list(report.models.values())
    rows = _rows(_SCORE_ROWS, models)
    for tails in zip(*(model.coverage for model in models), strict=True):
        rows += [[], [f"{tails[0].alpha:.0%} VALUE AT RISK"], *_rows(_COVERAGE_ROWS, tails)]
    terminal.print_table(
        f"{report.observations:,} returns of {report.series:,} series, {report.first_test_date} to "
        f"{report.last_test_date}, after {report.train_days:,} training days",
        ["", *(_TITLES.get(name, name) for name in report.models)],
        rows,
    )
    print(
        "Standard errors, in brackets, and panel tests allow for series moving together.\n"
        f"Left out for every model: {report.zero_returns:,} zero returns and "
        f"{report.warmup_returns:,} in a series' warm-up."
    )

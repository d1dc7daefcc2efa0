"""The report as one HTML page, which loads nothing and prints on two sheets."""

import datetime
import functools
import math
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import jinja2

from panelvol.books import numbers
from panelvol.books.limits import BOOK_FIGURES, Document
from panelvol.books.report.chart import backtest_chart
from panelvol.tables.phrases import counted

# What two printed pages have room for. On a screen, the rest follows them.
_ROWS = {"positions": 10, "groups": 12, "limits": 7, "scenarios": 9, "warnings": 7, "short": 5}


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("panelvol.books.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    figures = (numbers.percent, numbers.ratio, numbers.coverage, counted)
    for helper in (*figures, _day, _scenario, _sentence):
        environment.filters[helper.__name__.lstrip("_")] = helper
    return environment.get_template("report.html", globals={"version": version("panelvol")})


def page_of(report: Document) -> str:
    book, scenarios = report["portfolio"], report["stress"]["scenarios"]
    amounts, rows = numbers.Amounts.of(book), book["positions"]
    held = [row for row in rows if row["match"] not in ("cash", "benchmark")]
    groups = [row for row in book["groups"] or [] if row["standalone_value_at_risk"]]
    at_risk = [row for row in rows if row["contribution"]] or held
    moved = sorted((row for row in rows if row["last_gain"]), key=lambda row: row["last_gain"])
    return _template().render(
        report | {"book": book, "rows": _ROWS},
        is_partial=book["coverage"] < numbers.LOW_COVERAGE,
        low_coverage=numbers.LOW_COVERAGE,
        amounts=amounts,
        money=amounts.money,
        share=amounts.share,
        figures=BOOK_FIGURES,
        held=sorted(held, key=lambda row: -row["contribution"]),
        long=math.fsum(row["value"] for row in held if row["value"] > 0),
        short=math.fsum(row["value"] for row in held if row["value"] < 0),
        contributions=_largest(at_risk, "contribution", _ROWS["positions"], "name"),
        groups=_largest(groups, "contribution", _ROWS["groups"], "group"),
        active=book["tracking_error"] is not None
        and _largest(rows, "tracking_contribution", _ROWS["short"] + 1, "name"),
        scenarios=_worst_kept(scenarios, _ROWS["scenarios"]),
        day_gain=math.fsum(row["last_gain"] for row in moved),
        losers=[row for row in moved[: _ROWS["short"]] if row["last_gain"] < 0],
        gainers=[row for row in moved[::-1][: _ROWS["short"]] if row["last_gain"] > 0],
        chart=backtest_chart(book["backtest"]["history"], amounts.whole),
        bars=_bars,
    )


def _largest(rows: list[Document], key: str, most: int, label: str) -> list[Document]:
    """The largest by `key`, of either sign and in falling order, and then a sum of the rest."""
    by_size = sorted(rows, key=lambda row: -abs(row[key]))
    most += len(rows) == most + 1
    shown, rest = sorted(by_size[:most], key=lambda row: -row[key]), by_size[most:]
    if not rest:
        return shown
    sums = {
        column: math.fsum(row.get(column, 0) for row in rest)
        for column in ("value", "benchmark_value", key)
    }
    others = dict.fromkeys(rest[0]) | sums | {label: f"{len(rest):,} others", "is_rest": True}
    return [*shown, others]


def _worst_kept(scenarios: list[Document], most: int) -> list[Document]:
    kept = sorted(range(len(scenarios)), key=lambda at: scenarios[at]["gain"])[:most]
    return [scenarios[at] for at in sorted(kept)]


def _bars(rows: list[Document], key: str) -> Callable[[float], dict[str, Any]]:
    """Places a bar from zero, in percent of its cell, on a scale that holds the named rows."""
    values = [0, *(row[key] for row in rows if not row.get("is_rest"))]
    low, span = min(values), (max(values) - min(values)) or 1

    def place(value: float) -> dict[str, Any]:
        left, width = (100 * part / span for part in (min(value, 0) - low, abs(value)))
        return {"left": round(left, 1), "width": round(width, 1), "is_below": value < 0}

    return place


def _day(date: str, with_weekday: bool = False) -> str:
    day = datetime.date.fromisoformat(date[:10])
    return f"{day:%A} {day.day} {day:%B %Y}" if with_weekday else f"{day.day} {day:%b %Y}"


def _scenario(row: Document) -> str:
    first, last, name = row["first"], row["last"], row["scenario"]
    if not first:
        return _sentence(name).replace(" -", " −").removesuffix(".")
    if first in name:
        return f"{_day(first)} to {_day(last)}"
    return f"{name.capitalize()}, {'to ' * (not name.endswith('day'))}{_day(last)}"


def _sentence(text: str) -> str:
    """One that starts with a name, or a list of them, keeps that as it is spelled."""
    text = text.replace("`", "")
    first = text.partition(" ")[0]
    start = text[:1].upper() if first.isalpha() and first.islower() else text[:1]
    return start + text[1:] + "." * (not text.endswith((".", "?")))

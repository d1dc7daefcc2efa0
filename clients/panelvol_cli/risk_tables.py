"""Print the pooled model's answers about single series."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from panelvol.tables.phrases import counted
from panelvol_cli.phrases import days_of, heading, level_of, percent
from panelvol_cli.terminal import print_table

if TYPE_CHECKING:
    import pandas as pd

FIGURES = ["volatility", "annualised_volatility", "value_at_risk", "expected_shortfall"]
_MEANINGS = {
    "suspect": "suspect: a long halt, or a very large move: a real one, a bad price or a split.",
    "stale": "stale: no quote on its last five trading days, so the figures date from before.",
    "warming_up": "warming up: too few returns for a forecast yet.",
}


def print_risks(shown: "pd.DataFrame", whole: "pd.DataFrame", more: str | None) -> None:
    """`whole` is the table that `shown` was cut from, and `more` says how to get the rest."""
    facts = whole.attrs
    if whole.empty:
        print(f"Panel {facts['panel']} has no series yet; send it days with `panelvol replay`.")
        return
    title = heading("Risk", facts)
    if len(shown) < len(whole):
        title += f"\nThe {len(shown):,} riskiest of {len(whole):,} series"
    columns = (
        shown["series"],
        shown[FIGURES].to_numpy().tolist(),
        shown["status"],
        shown["last_date"],
    )
    rows = [
        [name, *map(percent, figures), _status(status, last_date)]
        for name, figures, status, last_date in zip(*columns, strict=True)
    ]
    current = whole[whole["status"].isin(["ok", "suspect"])]
    if len(current) >= 10:
        middle = current[FIGURES].median().tolist()
        rows += [[""], [f"Median of {len(current):,}", *map(percent, middle)]]
    level = level_of(facts)
    header = ["Series", "Volatility", "Annualised", f"VaR {level}", "Shortfall", "Status"]
    print_table(title, header, rows, text_columns=[5])
    years = {days for days in shown["periods_per_year"] if days > 0}
    year = " or ".join(f"{days:g}" for days in sorted(years or {facts["periods_per_year"]}))
    print(
        f"Volatility is per day, and annualised over {year} days. VaR and "
        f"expected shortfall are\nthe shares of a long position lost over the {days_of(facts)}."
    )
    for status in filter(set(shown["status"]).__contains__, _MEANINGS):
        print(_MEANINGS[status])
    counts = whole["status"].value_counts()
    unranked = [s for s in ("stale", "warming_up") if s in counts and s not in set(shown["status"])]
    if unranked:
        print(f"Not ranked: {', '.join(f'{counts[s]:,} {_words(s)}' for s in unranked)}.")
    if more:
        print(more)


def _words(name: str) -> str:
    return name.replace("_", " ")


def _status(status: str, last_date: "pd.Timestamp") -> str:
    return f"stale since {last_date:%Y-%m-%d}" if status == "stale" else _words(status)


def print_history(frame: "pd.DataFrame", last_days: int | None) -> None:
    facts = frame.attrs
    if frame.empty:
        print(f"These series have no return on those days up to {facts['date']}.")
        return
    header = ["Date", "Move", "Volatility", f"VaR {level_of(facts)}", "Shortfall", ""]
    figures = ["loss", "volatility", "value_at_risk", "expected_shortfall"]
    for name, days in frame.groupby("series", sort=False):
        shown = days.tail(last_days) if last_days else days
        columns = (
            shown["date"],
            shown[figures].to_numpy().tolist(),
            shown["breach"],
            shown["status"],
        )
        rows = (
            [
                f"{date:%Y-%m-%d}",
                percent(0 - loss, "+"),
                *map(percent, others),
                "breach" if breach else _words(status) * (status != "ok"),
            ]
            for date, (loss, *others), breach, status in zip(*columns, strict=True)
        )
        title = f"{name}: each move, beside the forecast made the day before it began"
        if len(shown) < len(days):
            title += (
                f"\nThe last {len(shown):,} of {len(days):,} days; --all or --out gives them all"
            )
        print_table(title, header, rows, text_columns=[5])
        print(_breaches(days, facts), end="\n\n")
    print(f"Moves and VaR are shares of a long position, over the {days_of(facts)}.")


def _breaches(days: "pd.DataFrame", facts: Mapping[Any, Any]) -> str:
    judged = days.dropna(subset=["loss", "value_at_risk"])
    if judged.empty:
        return "No day has both a forecast and an outcome yet."
    dates = judged["date"][judged["breach"]]
    latest = f" The last was on {dates.iloc[-1]:%Y-%m-%d}." if len(dates) else ""
    overlap = " Horizons overlap, so breaches come in runs." * (facts["horizon"] > 1)
    return (
        f"The VaR was breached on {len(dates):,} of {counted(len(judged), 'day')}, against "
        f"{facts['alpha'] * len(judged):.1f} expected.{latest}{overlap}"
    )


def print_explanation(frame: "pd.DataFrame") -> None:
    facts = frame.attrs
    if facts["volatility"] is None:
        print(f"{facts['series']} is warming up, and has no forecast on {facts['date']}.")
        return
    rows = []
    for at, factor in enumerate(frame.to_dict("records")):
        values = map(_times if at else percent, (factor["value"], factor["previous"]))
        name = _words(factor["factor"]).capitalize()
        rows.append([name, *values, percent(factor["change"], "+", 1), factor["description"]])
    now, before = facts["volatility"], facts["previous_volatility"] or math.nan
    change = percent(now / before - 1, "+", 1)
    rows += [[""], ["Volatility", percent(now), percent(before), change, "Their product, per day"]]
    header = ["Factor", facts["date"], facts["previous_date"] or "Before", "Change", ""]
    print_table(heading(f"Volatility of {facts['series']}", facts), header, rows, text_columns=[4])
    if facts["status"] in _MEANINGS:
        print(_MEANINGS[facts["status"]])


def _times(factor: float) -> str:
    return "" if math.isnan(factor) else f"× {factor:.3f}"


def print_surprises(frame: "pd.DataFrame", statuses: Mapping[str, str], is_pooled: bool) -> None:
    facts = frame.attrs
    if frame.empty:
        print(f"No return of {facts['date'] or 'this panel'} had a forecast.")
        return
    rows = [
        [
            row["series"],
            percent(math.expm1(row["return"]) if is_pooled else row["return"], "+"),
            percent(row["volatility"]),
            percent(row["value_at_risk"]),
            _odds(row["probability"]),
            ", ".join(
                ["breach"] * row["breach"]
                + ["suspect"] * (statuses.get(row["series"]) == "suspect")
            ),
        ]
        for row in frame.to_dict("records")
    ]
    model = "pooled" if is_pooled else "paper's"
    print_table(
        f"The least likely moves of {facts['date']} (t={facts['t']}), by the {model} model",
        [
            "Series",
            "Move" if is_pooled else "Log return",
            "Volatility",
            f"VaR {level_of(facts)}",
            "Chance",
            "",
        ],
        rows,
        text_columns=[5],
    )
    print(
        "Volatility and VaR are as forecast the day before. The chance is of so large a move, "
        f"either way.\n{facts['breaches']:,} of {facts['scored']:,} series "
        f"({facts['breach_share']:.1%}) fell beyond their VaR; on an average day "
        f"{100 * facts['alpha']:.10g}% do."
    )
    if "suspect" in statuses.values():
        print(_MEANINGS["suspect"])


def _odds(chance: float) -> str:
    if chance < 1e-9:
        return "under 1 in a billion"
    return f"{chance:.0%}" if chance > 0.1 else f"1 in {float(f'{1 / chance:.2g}'):,.0f}"

"""How the answer of `stress` is shown."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import orjson

from panelvol.books.numbers import Amounts
from panelvol.books.presentation import Document, Row, Section, bars, covered, gain, words
from panelvol.tables.table import to_json

if TYPE_CHECKING:
    import pandas as pd


def as_document(scenarios: pd.DataFrame) -> Document:
    """The frame as the route's JSON has it."""
    dates = {name: scenarios[name].dt.strftime("%Y-%m-%d") for name in ("first", "last")}
    rows = scenarios.assign(**dates).to_dict("records")
    return orjson.loads(to_json({**cast(Document, scenarios.attrs), "scenarios": rows}))


def stress_section(tests: Document) -> Section:
    """The worst scenario comes first."""
    amounts, scenarios = Amounts.of(tests), sorted(tests["scenarios"], key=lambda row: row["gain"])
    drawn = bars([row["gain"] for row in scenarios], ("good", "loss"))

    def losses(row: Document) -> str:
        worst = [key for key in ("worst_1", "worst_2") if row[key]]
        return ", ".join(f"{row[key]} {amounts.share(row[f'{key}_gain'])}" for key in worst)

    rows = (
        Row.of(
            row["scenario"] + f", to {row['last']}" * row["scenario"].startswith("worst "),
            gain(amounts.money(row["gain"], "+")),
            gain(amounts.share(row["gain"], 1, "+")),
            covered(row["coverage"]),
            bar,
            words(losses(row)),
        )
        for row, bar in zip(scenarios, drawn, strict=True)
    )
    header = ["Scenario", "Gain", f"Of {amounts.whole_name}", "Coverage", ""]
    note = (
        f"The market is {tests['market']}. A worst day, week or month is the market's. "
        "What has no prices in a scenario moves by its beta."
    )
    return Section.of("stress", "Stress tests", [*header, words("Largest losses")], rows, note)

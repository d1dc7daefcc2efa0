"""A portfolio, or a whole report, as the sheets of a workbook."""

from typing import Any

import pandas as pd

from panelvol.books.numbers import Amounts
from panelvol.books.portfolio.answer import BACKTEST_COLUMNS, WORST_DAY_COLUMNS
from panelvol.books.portfolio.sections import BOOK_FIGURES
from panelvol.books.presentation import Document
from panelvol.tables.phrases import counted
from panelvol.tables.workbooks import MONEY, SHARE, facts_table

_FIRST = ("date", "horizon", "alpha", "value_at_risk", "coverage", *BOOK_FIGURES)
_MONEY = (
    *("value", "standalone_value_at_risk", "contribution", "gain", "value_at_risk", "previous"),
    *("change", "last_gain", "benchmark_value", "worst_1_gain", "worst_2_gain", "worst_3_gain"),
    *("after_trades", "market_value", "exposure", "hypothetical_gain"),
)
_SHARES = (
    "coverage",
    "share",
    "share_after_trades",
    "used",
    "last_return",
    "tracking_contribution",
)
FORMATS = dict.fromkeys(_MONEY, MONEY) | dict.fromkeys(_SHARES, SHARE) | {"beta": "0.00"}
_DATES = ("date", "first", "last")
_OPTIONAL = ["Groups", "Options", "Factors"]
_MOVES = 20


def summary_of(book: Document) -> Document:
    """The answer less its tables, with the main figures first."""

    def is_table(fact: Any) -> bool:
        return isinstance(fact, list) and not all(isinstance(each, str) for each in fact)

    return {
        name: {k: part for k, part in fact.items() if not is_table(part)}
        if isinstance(fact, dict)
        else fact
        for name, fact in ({name: book.get(name) for name in _FIRST} | book).items()
        if fact is not None and not is_table(fact)
    }


def portfolio_sheets(book: Document) -> dict[str, pd.DataFrame]:
    history = book["backtest"]["history"]
    sheets = {
        "Summary": facts_table(summary_of(book)),
        "Positions": frame_of(book["positions"]),
        "Worst days": frame_of(book["worst_days"], WORST_DAY_COLUMNS),
        "Backtest": frame_of(history, None if history else BACKTEST_COLUMNS),
    }
    return sheets | {name: frame_of(rows) for name in _OPTIONAL if (rows := book[name.lower()])}


def report_sheets(report: Document) -> dict[str, pd.DataFrame]:
    """In the page's order. A table that the book does not have gets no sheet."""
    book = report["portfolio"]
    remarks = {"warnings": report["warnings"], "notes": report["notes"]}
    plain = portfolio_sheets({"title": report["title"]} | book | remarks)
    moved = [row for row in book["positions"] if row["last_gain"]]
    moves = sorted(moved, key=lambda row: -abs(row["last_gain"]))[:_MOVES]
    limits = frame_of(
        report["limits"], ["label", "breached", "value_text", "limit_text", "used", "unchecked"]
    )
    sheets = {
        "Figures": _figures(book),
        "Limits": limits.rename(columns={"value_text": "now", "limit_text": "limit"}),
        "Warnings": pd.DataFrame({"warning": report["warnings"]}, dtype=object),
        "Trades": pd.DataFrame(report["trades"].items(), columns=["name", "value"]),
        "Change": frame_of(book["change"]["positions"] if book["change"] else []),
        "Positions": plain["Positions"].sort_values("contribution", ascending=False),
        **{name: frame_of(book[name.lower()] or []) for name in _OPTIONAL},
        "Stress": frame_of(report["stress"]["scenarios"]),
        "Moves": frame_of(moves, ["name", "series", "value", "last_return", "last_gain"]),
        "Backtest": plain["Backtest"],
        "Worst days": plain["Worst days"],
        "About": plain["Summary"],
    }
    return {name: frame for name, frame in sheets.items() if len(frame)}


def _figures(book: Document) -> pd.DataFrame:
    """The headline figures, in money and as shares of the whole, with the change and its causes."""
    amounts, after = Amounts.of(book), book["after_trades"] or {}
    figures = [
        (figure.label, figure.unit, book[name], after.get(name))
        for name, figure in BOOK_FIGURES.items()
        if book[name] is not None and not (name == "nav" and book["needs_nav"])
    ]
    figures.insert(
        1, ("Coverage of the gross value", "share", book["coverage"], after.get("coverage"))
    )
    if (historical := book["historical_value_at_risk"]) is not None:
        figures.append(("Historical value at risk", "money", historical, None))
    if change := book["change"]:
        labels = {"previous": f"Value at risk on {change['date']}"}
        labels |= {f"from_{x}": f"Change from {x}" for x in ("volatility", "correlation", "trades")}
        figures += [(label, "money", change[name], None) for name, label in labels.items()]
    level, span = f"{100 * (1 - book['alpha']):.10g}%", counted(book["horizon"], "day")
    terms = f"figure on {book['date']}, at {level} over {span}"

    def cells(unit: str, x: float | None) -> list[float | None]:
        share = None if x is None else {"money": x / amounts.whole, "share": x}.get(unit)
        return [None if unit == "share" else x, share]

    rows = [[label, *cells(unit, now), *cells(unit, later)] for label, unit, now, later in figures]
    columns = [terms, "value", "share", "after_trades", "share_after_trades"]
    return pd.DataFrame(rows, columns=columns, dtype=object)[columns if after else columns[:3]]


def frame_of(rows: list[Document], columns: list[str] | None = None) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=columns)
    return frame.assign(**{name: pd.to_datetime(frame[name]) for name in _DATES if name in frame})

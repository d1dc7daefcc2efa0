"""Limits on a book's figures, as in `value_at_risk=2%` or `beta=0.8..1.2`."""

import difflib
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

from panelvol.books.numbers import Amounts, Typed, coverage, percent, ratio, typed
from panelvol.books.portfolio.sections import BOOK_FIGURES, NEEDS_NAV, Figure
from panelvol.books.presentation import Document
from panelvol.errors import InvalidInputError

_AFTER_TRADES, _NOT_HELD = "after_trades.", " (not held)"


Bound: TypeAlias = str | float | int
_GROUPS = "groups; give groups (--group-by)"
_FIGURES = BOOK_FIGURES | {
    "historical_value_at_risk": Figure("Historical value at risk", needs="more past days"),
    "coverage": Figure("Coverage", "share"),
    "change": Figure("Change in value at risk", needs="a forecast for the day before"),
    "stress": Figure("Stress loss", needs="a scenario; give one (--shock)"),
    "breaches": Figure("Backtest breaches", "count"),
    "position": Figure("Position"),
    "contribution": Figure("Contribution"),
    "group": Figure("Group", needs=_GROUPS),
    "group_contribution": Figure("Group's contribution", needs=_GROUPS),
    "factor": Figure("Factor", needs="factors; give some (--factor)"),
}
# One bound is a floor on these, and a cap on the size of the others.
_FLOORS = ("coverage", "nav")
# These have a row for each name. The figure holds for all of them, or for the one after a colon.
_TABLES = {
    "position": ("positions", "name", "value"),
    "contribution": ("positions", "name", "contribution"),
    "group": ("groups", "group", "value"),
    "group_contribution": ("groups", "group", "contribution"),
    "factor": ("factors", "factor", "exposure"),
}


@dataclass(frozen=True)
class Limit:
    """`lower` and `upper` are both shares, or neither is. `is_size` caps either sign alike."""

    written: str
    figure: str
    subject: str | None
    is_after_trades: bool
    lower: float | None
    upper: float | None
    is_share: bool
    is_size: bool

    @classmethod
    def parse(cls, written: str, bound: str | float) -> Self:
        name, colon, subject = (part.strip() for part in written.partition(":"))
        name = name.lower().replace("-", "_").replace(" ", "_")
        figure = name.removeprefix(_AFTER_TRADES)
        known = _FIGURES if figure == name else BOOK_FIGURES
        if figure not in known:
            near = difflib.get_close_matches(figure[:80], known, 1)
            remedy = f"did you mean {near[0]}?" if near else f"use one of {', '.join(known)}"
            raise _refusal(written, f"is on no known figure; {remedy}")
        if colon and figure not in _TABLES:
            raise _refusal(written, f"takes no name; only {', '.join(_TABLES)} do")
        low, dots, high = str(bound).partition("..")
        if not dots:
            low, high = (low, "") if figure in _FLOORS else ("", low)
        lower, upper, is_share = _bounds(written, low.strip(), high.strip(), known[figure].unit)
        is_size = not dots and upper is not None
        least = 0 if is_size else lower
        if upper is not None and least is not None and upper < least:
            raise _refusal(written, "can never hold; write a cap above zero, or LOW..HIGH")
        return cls(
            written, figure, subject or None, figure != name, lower, upper, is_share, is_size
        )

    def check(
        self, book: Document, scenarios: list[Document], exists: Callable[[str, str], bool]
    ) -> Document:
        """The limit's row in the report. One that cannot be checked never passes.

        It is refused if the question lacks something, and counts as breached if today's book does.
        `exists` says whether a table, such as `groups`, could have a row of some name.
        """
        figure, amounts = _FIGURES[self.figure], Amounts.of(book)
        values = self._values(book, scenarios)
        if figure.unit == "money" and self.is_share:
            if amounts.whole_name != "NAV":
                raise _refusal(self.written, f"needs {NEEDS_NAV}")
            values = {name: value / amounts.whole for name, value in values.items()}
        elif figure.unit == "money" and 0 < (self.upper or 0) < 1 < book["gross"] / 1000:
            share = 100 * (self.upper or 0)
            raise _refusal(self.written, f"is in money; for a share, write {share:g}%")
        excesses = {name: self._excess(value) for name, value in values.items()}
        worst = max(excesses, key=excesses.__getitem__)
        others = sum(excess > 0 for name, excess in excesses.items() if name != worst)
        label = figure.label + " after trades" * self.is_after_trades + f": {worst}" * bool(worst)
        row = {
            "limit": self.written,
            "label": label + f" (and {others:,} more)" * bool(others),
            "value": values[worst],
            "lower": self.lower,
            "upper": self.upper,
            "used": abs(values[worst]) / self.upper if self.is_size and self.upper else None,
            "breached": excesses[worst] > 0,
            "value_text": self._text(values[worst], amounts),
            "limit_text": self._range(amounts),
            "unchecked": None,
        }
        if not row["breached"] and (doubt := self._doubt(book, worst, exists)):
            unknown = {"value": None, "used": None, "value_text": "unknown", "unchecked": doubt}
            return row | unknown | {"label": label.removesuffix(_NOT_HELD), "breached": True}
        return row

    def _doubt(self, book: Document, worst: str, exists: Callable[[str, str], bool]) -> str | None:
        """Why a limit that seems to hold may not."""
        subject, unsized = self.subject or "", book["unsized"]
        if self.figure == "breaches" and not book["backtest"]["days"]:
            return "no past day could be scored"
        if self.figure in ("position", "contribution") and subject:
            lacking = unsized if self.figure == "position" else book["left_out"]
            if any(name.casefold() == subject.casefold() for name in lacking):
                return "it is left out"
        elif self.figure in ("coverage", "position") and unsized:
            return f"the size of {unsized[0][:40]}{' and others' * bool(unsized[1:])} is unknown"
        if worst.endswith(_NOT_HELD) and not exists(_TABLES[self.figure][0], subject):
            table, key, _ = _TABLES[self.figure]
            near = difflib.get_close_matches(subject[:80], [row[key] for row in book[table]], 1)
            return "no such name is known" + "".join(f"; did you mean {name}?" for name in near)
        return None

    def _values(self, book: Document, scenarios: list[Document]) -> dict[str, float]:
        if self.is_after_trades and not (book := book["after_trades"]):
            raise _refusal(self.written, "needs trades (--trades)")
        found: Any
        if self.figure in _TABLES:
            found = self._by_name(book)
        elif self.figure == "stress":
            found = {row["scenario"]: max(-row["gain"], 0.0) for row in scenarios}
        elif self.figure == "change":
            found = book["change"] and {"": book["value_at_risk"] - book["change"]["previous"]}
        else:
            value = book["backtest"]["breaches"] if self.figure == "breaches" else book[self.figure]
            found = value is not None and {"": value}
        if not found:
            raise _refusal(self.written, f"needs {_FIGURES[self.figure].needs}")
        return found

    def _by_name(self, book: Document) -> dict[str, float]:
        table, key, column = _TABLES[self.figure]
        rows = [row for row in book[table] or [] if row[column] is not None]
        # Two spellings of one series are one position, under the first.
        firsts = {row["series"]: row[key] for row in rows[::-1] if _is_own(row)}
        values = defaultdict[str, float](float)
        for row in rows:
            if self.subject or not _is_cash(row):
                values[firsts[row["series"]] if _is_own(row) else row[key]] += row[column]
        if self.figure == "position":
            values |= {name: value for name, value in book["left_out"].items() if value}
        if not (self.subject and values):
            return values
        wanted = self.subject.casefold()
        named = {name for name in values if name.casefold() == wanted} | {
            firsts[row["series"]] if _is_own(row) else row[key]
            for row in rows
            if wanted in (row[key].casefold(), (row.get("series") or "").casefold())
        }
        held = sum(values[name] for name in sorted(named))
        return {self.subject + _NOT_HELD * (not named): held}

    def _excess(self, value: float) -> float:
        """Positive in a breach. A figure that meets its bound but for rounding is within it."""
        value = abs(value) if self.is_size else value
        bounds = [(1, self.upper), (-1, self.lower)]
        return max(sign * (value - at) - 1e-12 * abs(at) for sign, at in bounds if at is not None)

    def _text(self, number: float, amounts: Amounts) -> str:
        unit = _FIGURES[self.figure].unit
        if self.figure == "coverage":
            return coverage(number)
        if unit == "share" or (unit == "money" and self.is_share):
            return percent(number)
        return {"money": amounts.money, "ratio": ratio, "count": "{:g}".format}[unit](number)

    def _range(self, amounts: Amounts) -> str:
        lower, upper = (
            None if bound is None else self._text(bound, amounts).replace(".00%", "%")
            for bound in (self.lower, self.upper)
        )
        if lower and upper:
            return f"{lower} to {upper}"
        return f"at most {upper}" if upper else f"at least {lower}"


def parse_limits(limits: Mapping[str, Bound | Sequence[Bound]]) -> list[Limit]:
    return [
        Limit.parse(str(written), bound)
        for written, bounds in limits.items()
        for bound in ([bounds] if isinstance(bounds, Bound) else bounds or [""])
    ]


def _is_own(row: Document) -> bool:
    return row.get("match") in ("exact", "spelling", "renamed")


def _is_cash(row: Document) -> bool:
    return row.get("match") == "cash" or str(row.get("group")).casefold() == "cash"


def _bounds(written: str, low: str, high: str, unit: str) -> tuple[Any, Any, bool]:
    numbers: list[Typed | None] = [typed(low), typed(high)]
    given = [number for number in numbers if number]
    if not given or len(given) < bool(low) + bool(high):
        raise _refusal(written, "needs a bound such as 2%, 250000 or 0.8..1.2")
    # A zero goes with either kind.
    kinds = {number.is_share for number in given if number.value} or {given[0].is_share}
    if len(kinds) > 1:
        raise _refusal(written, "mixes a share and a number; write both alike, as in 5%..10%")
    if unit == "share" and any(not number.is_share and number.value > 1 for number in given):
        raise _refusal(written, f"is a share; write {given[-1].value:g}%")
    if unit == "count" and True in kinds:
        raise _refusal(written, "is a number of days, not a share")
    lower, upper = (None if number is None else number.value for number in numbers)
    return lower, upper, True in kinds


def _refusal(written: str, cause: str) -> InvalidInputError:
    return InvalidInputError(f"the limit {written[:80]!r} {cause}", field="limits")

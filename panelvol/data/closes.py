"""What a panel remembers of closes: just enough for its returns to give back all the others.

A *quote* is a day on which a series has a return or a close. Going back from a series' latest
close, each return gives the close before it. A *mark* holds a close that this would not give: on
either side of a long gap, before a split, or where the vendor restated its history.
"""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from panelvol.data.history import History, positions_of
from panelvol.numerics.arrays import Dates, Floats, Ints

# The most rows with no price that a return may span.
MAX_GAP = 5
NEVER = np.iinfo(np.int32).min

# A day is counted from 1970, and a series is a position in `Closes.series`.
QUOTE = np.dtype([("day", "<i4"), ("series", "<i4"), ("close", "<f8")])
Quotes: TypeAlias = NDArray[Any]
_ROWS_AT_ONCE = 64


def quotes_of(days: Any, series: Any, closes: Any) -> Quotes:
    quotes = np.empty(len(closes), QUOTE)
    quotes["day"], quotes["series"], quotes["close"] = days, series, closes
    return quotes


def day_numbers(dates: Dates) -> Ints:
    return dates.view(np.int64)


@dataclass(frozen=True, eq=False)
class Closes:
    """It never changes. A series is here from its first close on, so before its first return."""

    series: tuple[str, ...] = ()
    positions: dict[str, int] = field(default_factory=dict)
    # By series. One that has no close any more has NaN, on the day NEVER.
    latest: Quotes = field(default_factory=lambda: np.empty(0, QUOTE))
    # By day, each in order of series.
    marks: dict[int, Quotes] = field(default_factory=dict)
    # The day of the first closes. It has no returns, so it is no day of the history.
    base: int | None = None
    # That of the latest closes, by which a repair goes too.
    max_gap: int = MAX_GAP

    @property
    def last_date(self) -> datetime.date | None:
        day = self.latest["day"].max(initial=NEVER)
        return None if day == NEVER else np.datetime64(int(day), "D").item()

    def columns(self, names: Sequence[str]) -> Ints:
        """Each name's position, or −1 where it is unknown."""
        return positions_of(names, self.series, self.positions)

    def calendar(self, history: History) -> Dates:
        """The base day, if there is one, and the history's days."""
        if self.base is None or (history.days and self.base >= day_numbers(history.dates)[0]):
            return history.dates
        return np.concatenate([np.array([self.base], "datetime64[D]"), history.dates])

    def latest_of(self, columns: Ints) -> Quotes:
        return np.append(self.latest, quotes_of(NEVER, -1, [np.nan])).take(columns)

    def including(self, names: Sequence[str]) -> Closes:
        new = [name for name in names if name not in self.positions]
        if not new:
            return self
        added = np.arange(len(self.series), len(self.series) + len(new))
        return replace(
            self,
            series=(*self.series, *new),
            positions=self.positions | dict(zip(new, added.tolist(), strict=True)),
            latest=np.append(self.latest, quotes_of(NEVER, added, np.full(len(new), np.nan))),
        )

    def marked(self, quotes: Quotes) -> Closes:
        if not len(quotes):
            return self
        marks, quotes = dict(self.marks), quotes[np.argsort(quotes["day"], kind="stable")]
        days, starts = np.unique(quotes["day"], return_index=True)
        for day, new in zip(days.tolist(), np.split(quotes, starts[1:]), strict=True):
            both = np.append(new, marks[day]) if day in marks else new
            marks[day] = both[np.unique(both["series"], return_index=True)[1]]
        return replace(self, marks=marks)

    def remarked(self, columns: Ints, first: int, last: int, quotes: Quotes) -> Closes:
        """With `quotes` in place of all that it holds of these series from day `first` to `last`.

        They must include each series' last quote of those days, if its close is known.
        """
        is_chosen, marks = np.zeros(len(self.series), bool), {}
        is_chosen[columns] = True
        for day, held in self.marks.items():
            if first <= day <= last and (is_gone := is_chosen[held["series"]]).any():
                held = held[~is_gone]
            if len(held):
                marks[day] = held
        latest = self.latest.copy()
        is_open = is_chosen & (latest["day"] <= last)
        # It may be that a later close has now come.
        outdated = latest[is_open & (latest["day"] < first) & (latest["day"] != NEVER)]
        closes = replace(self, marks=marks).marked(np.append(quotes, outdated))
        latest["day"][is_open], latest["close"][is_open] = NEVER, np.nan
        for day in sorted(closes.marks):
            held = closes.marks[day]
            held = held[is_open[held["series"]]]
            latest[held["series"]] = held
        return replace(closes, latest=latest)

    def renamed(self, old: str, new: str) -> Closes:
        if old not in self.positions:
            return self
        return self._named(tuple(new if name == old else name for name in self.series))

    def without(self, name: str) -> Closes:
        if (gone := self.positions.get(name)) is None:
            return self

        def renumbered(quotes: Quotes) -> Quotes:
            kept = quotes[quotes["series"] != gone]
            kept["series"] -= kept["series"] > gone
            return kept

        marks = {day: kept for day, held in self.marks.items() if len(kept := renumbered(held))}
        fewer = self._named(self.series[:gone] + self.series[gone + 1 :])
        return replace(fewer, latest=renumbered(self.latest), marks=marks)

    def recall(self, history: History, dates: Dates, names: Sequence[str]) -> tuple[Floats, Floats]:
        """The returns and the closes of `names`, each `(dates, series)`, with NaN for unknown."""
        returns, closes = np.full((2, len(dates), len(names)), np.nan)
        wanted = {day: row for row, day in enumerate(day_numbers(dates).tolist())}
        columns, held = self.columns(names), history.columns(names)
        latest, place = self.latest_of(columns), np.full(len(self.series), -1)
        place[columns[columns >= 0]] = np.flatnonzero(columns >= 0)
        # Each series' nearest later close that is held, and the log return up to that.
        anchor, rise = np.full(len(names), np.nan), np.zeros(len(names))
        for day, moves in self._backwards(history, min(wanted, default=-NEVER), held):
            is_held = latest["day"] == day
            np.copyto(anchor, latest["close"], where=is_held)
            if day in self.marks:
                at = place[self.marks[day]["series"]]
                anchor[at[at >= 0]], is_held[at[at >= 0]] = self.marks[day]["close"][at >= 0], True
            rise[is_held] = 0
            is_quoted = is_held | (moves == moves)
            if day in wanted:
                with np.errstate(over="ignore"):
                    found = anchor * np.exp(-rise)
                is_known = is_quoted & (found > 0) & (found < np.inf)
                returns[wanted[day]], closes[wanted[day]] = moves, np.where(is_known, found, np.nan)
            np.add(rise, moves, out=rise, where=is_quoted)
        return returns, closes

    def _backwards(
        self, history: History, first: int, columns: Ints
    ) -> Iterator[tuple[int, Floats]]:
        """Each day of the calendar with its returns, from the last down to day `first`."""
        days = day_numbers(history.dates)
        start = int(np.searchsorted(days, first))
        for stop in range(history.days, start, -_ROWS_AT_ONCE):
            begin = max(stop - _ROWS_AT_ONCE, start)
            rows = history.read(begin, stop, columns)
            yield from zip(days[begin:stop].tolist()[::-1], rows[::-1], strict=True)
        if self.base is not None and self.base >= first and not np.any(days[:1] <= self.base):
            yield self.base, np.full(len(columns), np.nan)

    def _named(self, series: tuple[str, ...]) -> Closes:
        return replace(self, series=series, positions={name: i for i, name in enumerate(series)})

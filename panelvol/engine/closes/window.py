"""Some series over a run of a ledger's days, taken out to be changed and then put back."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from panelvol.data.closes import Closes, day_numbers, quotes_of
from panelvol.data.observations import DAY, Observations
from panelvol.engine.closes.track import Rows, Track
from panelvol.engine.ledger import Change, Ledger, SizeCheck
from panelvol.numerics.arrays import Dates


class Window:
    """It reaches as far beyond `days` as a return can, and has a row for each of them.

    Its first row is a day that nothing changes, or one before the panel began.
    """

    def __init__(self, ledger: Ledger, names: Sequence[str], days: Dates) -> None:
        self._ledger, self.series = ledger, tuple(names)
        held, self._max_gap = ledger.calendar, ledger.closes.max_gap
        calendar = np.union1d(held, days)
        first, last = np.searchsorted(held, days[[0, -1]]).tolist()
        start, stop = first - self._max_gap - 3, last + self._max_gap + 3
        is_inside = calendar >= held[start] if start >= 0 else np.ones(len(calendar), bool)
        if stop < len(held):
            is_inside &= calendar <= held[stop]
        self._lead = int(start < 0)
        self.dates = np.concatenate([calendar[: self._lead] - DAY, calendar[is_inside]])
        self._is_held = np.isin(self.dates, held)
        self.returns, self.closes = ledger.closes.recall(ledger.history, self.dates, names)
        self._splits = ledger.amendments.split_logs(
            names, np.append(self.dates, np.datetime64("9999-12-31"))
        )

    def rows(self, removed: np.datetime64 | None = None) -> Rows:
        is_kept = np.ones(len(self.dates), bool) if removed is None else self.dates != removed
        return Rows(np.cumsum(self._is_held), np.cumsum(is_kept), self._max_gap)

    def tracks(self) -> Iterator[Track]:
        return map(self.track, range(len(self.series)))

    def track(self, column: int) -> Track:
        splits = self._splits.get(column, np.zeros(len(self.dates) + 1))
        return Track(self.returns[:, column].copy(), self.closes[:, column].copy(), splits)

    def put(self, column: int, track: Track) -> None:
        self.returns[:, column], self.closes[:, column] = track.returns, track.closes

    def remembered(self, closes: Closes) -> Closes:
        """`closes`, with the window's as they are now."""
        has_close = ~np.isnan(self.closes).all(axis=0)
        closes = closes.including([self.series[column] for column in np.flatnonzero(has_close)])
        columns, days = closes.columns(self.series), day_numbers(self.dates)
        quotes = [quotes_of([], [], [])]
        for column in np.flatnonzero(has_close).tolist():
            at = self.track(column).marks()
            quotes.append(quotes_of(days[at], columns[column], self.closes[at, column]))
        return closes.remarked(columns[columns >= 0], days[0], days[-1], np.concatenate(quotes))

    def stored(self, base: np.datetime64 | None, check_size: SizeCheck | None = None) -> Change:
        """The change that puts the window into its ledger, whose closes then begin on `base`."""
        is_day = np.arange(len(self.dates)) >= self._lead
        if base is not None:
            is_day &= self.dates > base
        days = Observations(
            self.dates[is_day], self.series, self.returns[is_day], self._ledger.history.kind
        )
        change = self._ledger.accept(days, restate=True, check_size=check_size)
        closes = self.remembered(self._ledger.closes)
        if base is not None:
            closes = replace(closes, base=int(base.astype(np.int64)))
        return change.remembering(closes=closes)

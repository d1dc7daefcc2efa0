"""A ledger that also keeps closes, and the repairs that later writes must know of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from panelvol.markets.amendments import Amendments
from panelvol.markets.returns import MAX_GAP, imply_closes
from panelvol.numerics.arrays import Dates, Floats
from panelvol.panel.history import History
from panelvol.panel.ledger import Ledger
from panelvol.panel.observations import among


@dataclass(frozen=True, eq=False)
class MarketLedger(Ledger):
    closes: History = field(default_factory=lambda: History(0, "prices"))
    amendments: Amendments = field(default_factory=Amendments)
    # That of the latest closes, by which a repair goes too.
    max_gap: int = MAX_GAP

    @cached_property
    def calendar(self) -> Dates:
        """The history's days, and the day of the first closes, which has no returns."""
        dates, first = self.history.dates, self.closes.dates[:1]
        if not len(first):
            return dates
        return np.insert(dates, dates.searchsorted(first := first[~among(first, dates)]), first)

    def knows(self, name: str) -> bool:
        return name in self.history.positions or name in self.closes.positions

    def current_name(self, name: str) -> str | None:
        """What the series that has or once had this name is called now, if there is one."""
        if self.knows(name):
            return name
        return {old: new for old, new, _ in self.amendments.renamings}.get(name)

    def read(self, dates: Dates, names: Sequence[str]) -> tuple[Floats, Floats]:
        """The closes and returns on some days. Later closes may imply those never sent."""
        closes, returns = self.closes.on(dates, names), self.history.on(dates, names)
        unsent = np.flatnonzero((np.isnan(closes) & (returns == returns)).any(axis=0))
        if blind := [at for at in unsent.tolist() if names[at] in self.closes.positions]:
            since = np.union1d(dates, self.calendar[self.calendar >= dates[0]])
            some = [names[column] for column in blind]
            found, splits = self.closes.on(since, some), self.amendments.actions(some, since)
            imply_closes(found, self.history.on(since, some), splits, self.max_gap)
            closes[:, blind] = found[since.searchsorted(dates)]
        return closes, returns

    def last_closes(self, names: Sequence[str], t: int) -> Floats:
        """Each series' last close up to day t, in that day's shares; or NaN."""
        found = np.full(len(names), np.nan)
        calendar = self.calendar[: self.calendar.searchsorted(self.history.dates[t - 1]) + 1]
        is_known = self.closes.columns(names) >= 0
        # Nearly every series closed on the day itself.
        for days in calendar[-1:], calendar:
            wanted = np.flatnonzero(is_known & np.isnan(found))
            some = [names[at] for at in wanted.tolist()]
            found[wanted] = self.amendments.last_closes(some, days, self.read(days, some)[0])
        return found

    def change_in_closes(self, names: Sequence[str], start: int, stop: int) -> Floats:
        """The log return between the last closes up to two days, across any gap; or NaN."""
        before, after = (self.last_closes(names, t) for t in (start, stop))
        splits = self.amendments.actions(names, self.history.dates[[start - 1, stop - 1]])[1]
        return np.log(after / before) + splits

    def has_same_contents(self, other: Self) -> bool:
        is_same = self.closes is other.closes and self.amendments is other.amendments
        return is_same and super().has_same_contents(other)

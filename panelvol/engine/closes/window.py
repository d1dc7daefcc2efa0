"""Some series over a run of a ledger's days, taken out to be changed and then put back."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from panelvol.data.closes import NOISE, Mask, differ, reach_among, returns_of
from panelvol.data.observations import Observations, among
from panelvol.engine.ledger import Change, Ledger, SizeCheck
from panelvol.numerics.arrays import Dates, Floats


class Window:
    """It has a row for each of `days`, and for the panel's days as far around as a return reaches.

    Splits are on record. Any other action, such as a dividend, is kept as what a stored return
    holds beyond its two closes, so nothing can be out of step with the returns.

    `closes` and `returns` are the stored ones, and end with the panel's last day, after `held`
    rows. `splits` and `others` are actions, and have every row.
    """

    def __init__(self, ledger: Ledger, names: Sequence[str], days: Dates) -> None:
        self.ledger, self.series = ledger, tuple(names)
        calendar = ledger.calendar
        start, stop = calendar.searchsorted(days[0]), calendar.searchsorted(days[-1], "right")
        reach = reach_among(np.append(calendar, days), ledger.max_gap)
        self.dates = np.union1d(calendar[max(start - reach, 0) : stop + reach], days)
        self.held = int(self.dates.searchsorted(calendar[-1:], "right").sum())
        self.closes, self.returns = ledger.read(self.dates[: self.held], self.series)
        # A panel that was fed returns may lack their closes.
        self.is_blind = np.isnan(self.closes) & (self.returns == self.returns)
        self.splits = ledger.amendments.actions(self.series, self.dates)
        self.others = np.zeros(self.splits.shape)
        is_day = among(self.dates[: self.held], calendar)
        self._derived = self._derive(self.closes, self.splits[: self.held], self.is_blind, is_day)
        self._derived[np.isinf(self._derived)] = np.nan
        beyond = self.returns - self._derived
        np.copyto(self.others[: self.held], beyond, where=abs(beyond) > NOISE)
        self._derived += self.others[: self.held]

    def derived(
        self,
        closes: Floats,
        actions: Floats,
        is_erased: Mask,
        is_restated: Mask | bool = False,
        is_day: Mask | None = None,
    ) -> tuple[Floats, Mask]:
        """The returns after a change, and the series that got none for want of the close before.

        A return that the change does not touch stays exactly as it is stored.

        Args:
            closes: All of the window's, as they are to be.
            actions: Likewise.
            is_erased: The held cells that are to have neither close nor return.
            is_restated: The held cells whose returns are derived even if nothing of theirs changes.
            is_day: The rows that are to stay, if not all.
        """
        is_blind = self.is_blind & np.isnan(closes[: self.held]) & ~is_erased
        returns = self._derive(closes, actions, is_blind, is_day)
        past, is_lost = returns[: self.held], returns == -np.inf
        returns[np.isinf(returns)] = np.nan
        is_touched = differ(past, self._derived, NOISE) | is_restated
        np.copyto(past, self.returns, where=~(is_touched & differ(past, self.returns, NOISE)))
        past[is_erased] = np.nan
        return returns, (is_lost & np.isnan(returns)).any(axis=0)

    def stored(
        self, closes: Floats, returns: Floats, check_size: SizeCheck | None = None
    ) -> Change:
        """The change that puts these in the place of the window's own."""
        ledger = self.ledger
        is_due = self._changed(self.returns, returns) | ~among(self.dates, ledger.history.dates)
        # The day of the first closes has no returns, so it is no day of the history.
        if not (len(ledger.calendar) and ledger.calendar[0] < self.dates[0]):
            is_due[0] &= self.dates[0] in ledger.history.dates[:1]
        days = Observations(self.dates, self.series, returns, ledger.history.kind)
        change = ledger.accept(days.select(is_due), restate=True, check_size=check_size)
        prices = Observations(self.dates, self.series, closes, "prices")
        prices = prices.select(self._changed(self.closes, closes))
        return replace(change, ledger=replace(change.ledger, closes=ledger.closes.overlaid(prices)))

    def _changed(self, old: Floats, new: Floats) -> Mask:
        is_changed = np.ones(len(new), bool)
        is_changed[: self.held] = differ(old, new[: self.held], 0).any(axis=1)
        return is_changed

    def _derive(
        self, closes: Floats, actions: Floats, is_blind: Mask, is_day: Mask | None
    ) -> Floats:
        """An unknown close stands as infinity, so that no return can start before it."""
        dates, max_gap = self.dates[: len(closes)], self.ledger.max_gap
        if is_blind.any():
            closes = closes.copy()
            closes[: self.held][is_blind] = np.inf
        with np.errstate(divide="ignore", invalid="ignore"):
            if is_day is None or is_day.all():
                return returns_of(closes, actions, dates, max_gap)
            returns = np.full(closes.shape, np.nan)
            actions = np.diff(actions.cumsum(axis=0)[is_day], axis=0, prepend=0)
            returns[is_day] = returns_of(closes[is_day], actions, dates[is_day], max_gap)
        return returns

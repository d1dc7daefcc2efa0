"""Some series over a run of a ledger's days, taken out to be changed and then put back."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from panelvol.data.closes import NOISE, Mask, differ, returns_of
from panelvol.data.observations import Observations, among
from panelvol.engine.ledger import Change, Ledger, SizeCheck
from panelvol.numerics.arrays import Dates, Floats, Ints


class Window:
    """It has a row for each of `days`, and for the panel's days as far around as a return reaches.

    Splits are on record. Any other action, such as a dividend, is kept as what a stored return
    holds beyond its two closes, so nothing can be out of step with the returns.

    `closes` and `returns` are the stored ones, and end with the panel's last day, after `held`
    rows. `splits` and `others` are actions, and have every row.
    """

    def __init__(self, ledger: Ledger, names: Sequence[str], days: Dates) -> None:
        self.ledger, self.series = ledger, tuple(names)
        calendar, reach = ledger.calendar, ledger.max_gap + 2
        start, stop = calendar.searchsorted(days[0]), calendar.searchsorted(days[-1], "right")
        self.dates = np.union1d(calendar[max(start - reach, 0) : stop + reach], days)
        self.held = int(self.dates.searchsorted(calendar[-1:], "right").sum())
        self.closes, self.returns = ledger.read(self.dates[: self.held], self.series)
        # A panel that was fed returns may lack their closes.
        self.is_blind = np.isnan(self.closes) & (self.returns == self.returns)
        self.splits = ledger.amendments.actions(self.series, self.dates)
        self.others = np.zeros(self.splits.shape)
        rows = np.cumsum(among(self.dates[: self.held], calendar))
        self._derived = self._derive(self.closes, self.splits[: self.held], rows, self.is_blind)
        beyond = self.returns - self._derived
        np.copyto(self.others[: self.held], beyond, where=abs(beyond) > NOISE)
        self._derived += self.others[: self.held]

    def derived(
        self,
        closes: Floats,
        actions: Floats,
        *,
        erased: Mask | None = None,
        restated: Mask | None = None,
        rows: Ints | None = None,
    ) -> Floats:
        """The returns after a change. Those that it does not touch stay as they are stored.

        Args:
            closes: All of the window's, as they are to be.
            actions: Likewise.
            erased: The held cells that are to have neither close nor return.
            restated: The held cells whose returns are derived even if nothing of theirs changes.
            rows: The days' numbers, if one of them is to go.
        """
        is_blind = self.is_blind & np.isnan(closes[: self.held])
        rows = np.arange(len(closes)) if rows is None else rows
        returns = self._derive(
            closes, actions, rows, is_blind & ~erased if erased is not None else is_blind
        )
        past = returns[: self.held]
        is_touched = differ(past, self._derived, NOISE) | (False if restated is None else restated)
        np.copyto(past, self.returns, where=~(is_touched & differ(past, self.returns, NOISE)))
        if erased is not None:
            past[erased] = np.nan
        return returns

    def stored(
        self, closes: Floats, returns: Floats, check_size: SizeCheck | None = None
    ) -> Change:
        """The change that puts these in the place of the window's own."""
        ledger = self.ledger
        is_due = self._changed(self.returns, returns) | ~among(self.dates, ledger.history.dates)
        # The day of the first closes has no returns, so it is no day of the history.
        is_due[0] &= self.dates[0] > min(ledger.calendar[:1], default=self.dates[0]) or bool(
            among(self.dates[:1], ledger.history.dates)[0]
        )
        days = Observations(self.dates, self.series, returns, ledger.history.kind)
        change = ledger.accept(days.select(is_due), restate=True, check_size=check_size)
        prices = Observations(self.dates, self.series, closes, "prices")
        prices = prices.select(self._changed(self.closes, closes))
        return replace(change, ledger=replace(change.ledger, closes=ledger.closes.overlaid(prices)))

    def _changed(self, old: Floats, new: Floats) -> Mask:
        is_changed = np.ones(len(new), bool)
        is_changed[: self.held] = differ(old, new[: self.held], 0).any(axis=1)
        return is_changed

    def _derive(self, closes: Floats, actions: Floats, rows: Ints, is_blind: Mask) -> Floats:
        if not is_blind.any():
            return returns_of(closes, actions, rows, self.ledger.max_gap)
        # An unknown close is still the series' last one, so no return may start before it.
        closes = closes.copy()
        closes[: self.held][is_blind] = np.inf
        with np.errstate(all="ignore"):
            returns = returns_of(closes, actions, rows, self.ledger.max_gap)
        return np.where(np.isinf(returns), np.nan, returns)

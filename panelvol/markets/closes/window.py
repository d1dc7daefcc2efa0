"""Some series over a run of a ledger's days, taken out to be changed and then put back."""

from collections.abc import Sequence

import numpy as np

from panelvol.markets.ledger import MarketLedger
from panelvol.markets.returns import MAX_GAP, NOISE, Mask, differ, reach_among, returns_of
from panelvol.numerics.arrays import Dates, Floats
from panelvol.panel.ledger import Change, SizeCheck
from panelvol.panel.observations import Observations, among


class TouchedDays:
    """It has a row for each of `days`, and for the panel's days after them that a return reaches.

    Splits are on record. Any other action, such as a dividend, is kept as what a stored return
    holds beyond its two closes, so nothing can be out of step with the returns.

    `closes` and `returns` are the stored ones, and end with the panel's last day, after `held`
    rows. `splits` and `others` are actions, and have every row. `before` has the closes of the
    `lead` days, on which the first returns may start. Its first row also has the last close of a
    series that was halted on all of them.
    """

    def __init__(self, ledger: MarketLedger, names: Sequence[str], days: Dates) -> None:
        self.ledger, self.series, calendar = ledger, tuple(names), ledger.calendar
        start, stop = calendar.searchsorted(days[0]), calendar.searchsorted(days[-1], "right")
        reach = reach_among(np.append(calendar, days), ledger.max_gap)
        self.lead = calendar[max(start - reach, 0) : start]
        end, is_unlimited = int(stop + reach), ledger.max_gap >= MAX_GAP
        if is_unlimited and end < len(calendar):
            end += self._rows_to_reopening(calendar[stop:end], calendar[end:])
        self.dates = np.union1d(calendar[start:end], days)
        self.held = int(self.dates.searchsorted(calendar[-1:], "right").sum())
        dates, lead = np.append(self.lead, self.dates), len(self.lead)
        closes, returns = ledger.read(dates[: lead + self.held], self.series)
        splits = ledger.amendments.actions(self.series, dates)
        # A panel that was fed returns may lack their closes.
        is_blind = np.isnan(closes) & (returns == returns)
        self.before = np.where(is_blind[:lead], np.inf, closes[:lead])
        if is_unlimited and start > reach:
            self._recall_closes(calendar[: start - reach + 1])
        self.closes, self.returns = closes[lead:], returns[lead:]
        self.is_blind, self.splits = is_blind[lead:], splits[lead:]
        # A split since a series' last close counts on the first day.
        for row in np.flatnonzero(splits[:lead].any(axis=1)):
            self.splits[0] += splits[row] * np.isnan(self.before[row:]).all(axis=0)

        self.others, self._derived = np.zeros(self.splits.shape), self.returns
        if self.held:
            is_day = among(self.dates[: self.held], calendar)
            self._derived = self.returns_of(self.closes, self.splits, is_day=is_day)[0]
            beyond = self.returns - self._derived
            np.copyto(self.others[: self.held], beyond, where=abs(beyond) > NOISE)
            self._derived += self.others[: self.held]

    def _rows_to_reopening(self, near: Dates, far: Dates) -> int:
        """How many of the `far` days it takes until each series with no `near` quote has one."""
        is_quiet = np.isnan(np.fmax(*self.ledger.read(near, self.series))).all(axis=0)
        names = [self.series[at] for at in np.flatnonzero(is_quiet)]
        is_quoted = ~np.isnan(np.fmax(*self.ledger.read(far, names)))
        return int(is_quoted.argmax(axis=0).max(initial=0)) + 1

    def _recall_closes(self, earlier: Dates) -> None:
        """`earlier` ends with the first of the `lead` days, in whose shares the closes are put."""
        quiet = np.flatnonzero(np.isnan(self.before).all(axis=0)).tolist()
        if not (quiet := [at for at in quiet if self.ledger.knows(self.series[at])]):
            return
        names = [self.series[at] for at in quiet]
        closes, returns = self.ledger.read(earlier, names)
        closes[np.isnan(closes) & (returns == returns)] = np.inf
        self.before[0, quiet] = self.ledger.amendments.last_closes(names, earlier, closes)

    def last_closes(self) -> Floats:
        """Each series' latest, up to the first day."""
        last = np.full(len(self.series), np.nan)
        for row in *self.before, *self.closes[:1]:
            np.copyto(last, row, where=row < np.inf)
        return last

    def returns_of(
        self,
        closes: Floats,
        actions: Floats,
        is_erased: Mask | bool = False,
        is_day: Mask | None = None,
    ) -> tuple[Floats, Mask]:
        """The returns that these give, and the cells that get none for want of the close before.

        Args:
            closes: From the window's first day on.
            actions: Likewise.
            is_erased: The held cells that are to have neither close nor return.
            is_day: The rows that count as days, if not all.
        """
        # An unknown close stands as infinity, so that no return can start before it.
        is_blind = self.is_blind & np.isnan(closes[: self.held]) & ~np.asarray(is_erased)
        if is_blind.any():
            closes = closes.copy()
            closes[: self.held][is_blind] = np.inf
        dates = self.dates[: len(closes)]
        if is_day is not None and not is_day.all():
            actions = np.diff(actions[: len(closes)].cumsum(axis=0)[is_day], axis=0, prepend=0)
            closes, dates = closes[is_day], dates[is_day]
        rows = [*self.before, *closes], [*np.zeros(self.before.shape), *actions]
        with np.errstate(divide="ignore", invalid="ignore"):
            found = returns_of(*rows, np.append(self.lead, dates), self.ledger.max_gap)
        returns = found[len(self.lead) :]
        if is_day is not None and not is_day.all():
            returns = np.full((len(is_day), len(self.series)), np.nan)
            returns[is_day] = found[len(self.lead) :]
        is_lost = returns == -np.inf
        returns[np.isinf(returns)] = np.nan
        return returns, is_lost

    def keep_untouched(self, returns: Floats, is_restated: Mask | bool = False) -> None:
        """Where a change leaves `returns` as the stored closes gave them, the stored ones stand."""
        past = returns[: self.held]
        is_touched = differ(past, self._derived, NOISE) | is_restated
        np.copyto(past, self.returns, where=~(is_touched & differ(past, self.returns, NOISE)))

    def stored(
        self, closes: Floats, returns: Floats, check_size: SizeCheck | None = None
    ) -> Change[MarketLedger]:
        """The change that puts these in the place of the window's own."""
        ledger = self.ledger
        is_due = self._changed(self.returns, returns) | ~among(self.dates, ledger.history.dates)
        # The day of the first closes has no returns, so it is no day of the history.
        if not len(self.lead):
            is_due[0] &= self.dates[0] in ledger.history.dates[:1]
        days = Observations(self.dates, self.series, returns, ledger.history.kind)
        change = ledger.accept(days.select(_rows(is_due)), restate=True, check_size=check_size)
        prices = Observations(self.dates, self.series, closes, "prices")
        prices = prices.select(_rows(self._changed(self.closes, closes)))
        return change.remembering(closes=ledger.closes.overlaid(prices))

    def _changed(self, old: Floats, new: Floats) -> Mask:
        is_changed = np.ones(len(new), bool)
        is_changed[: self.held] = differ(old, new[: self.held], 0).any(axis=1)
        return is_changed


def _rows(is_due: Mask) -> Mask | slice:
    """A view spares a long history its copy, but would keep the other rows in memory."""
    first = int(is_due.argmax())
    return slice(first, None) if 10 * first < len(is_due) and is_due[first:].all() else is_due

"""Take a request of closes."""

from dataclasses import replace

import numpy as np

from panelvol.data.observations import Observations
from panelvol.engine.closes.appending import append_closes
from panelvol.engine.closes.revising import revise_closes
from panelvol.engine.closes.track import NOISE, Mask
from panelvol.engine.filling import unknown_days
from panelvol.engine.ledger import Change, Ledger, late_day
from panelvol.engine.rules import Rules

# So many series never all stand still on a day when their market is open.
_WHOLE_MARKET = 10
_RECENT_DAYS = 260


def take_closes(ledger: Ledger, sent: Observations, rules: Rules) -> Change:
    before = ledger
    if rules.max_gap != ledger.closes.max_gap:
        ledger = replace(ledger, closes=replace(ledger.closes, max_gap=rules.max_gap))
    calendar = ledger.calendar
    is_unknown = np.searchsorted(calendar, sent.dates) == np.searchsorted(
        calendar, sent.dates, "right"
    )
    is_closed = _closed_days(ledger, sent, is_unknown)
    is_past = sent.dates <= calendar[-1] if len(calendar) else np.zeros(len(sent), bool)
    is_late = is_past & is_unknown & ~is_closed
    if len(calendar) == ledger.history.days and is_late.any() and calendar[0] in sent.dates:
        # A panel that began with returns has yet to learn the day from which the first ones ran.
        is_late[np.flatnonzero(is_late & (sent.dates < calendar[0]))[-1:]] = False
    if is_late.any() and not (rules.replace or rules.fill):
        raise late_day(sent.dates[is_late][0], calendar[-1])
    is_skipped = is_late & (not rules.replace)
    is_taken = ~is_closed & ~is_skipped
    past, new = _part(sent, is_taken & is_past), _part(sent, is_taken & ~is_past)

    change = Change(ledger, ledger.history.days)
    if len(past):
        change = revise_closes(ledger, past, np.logical_or.reduce(~np.isnan(new.values)), rules)
    if len(new):
        change = change.then(append_closes(change.ledger, past, new, rules))
    if not change.alters(ledger):
        change = replace(change, ledger=before)
    skipped = unknown_days(_part(sent, is_skipped))
    return replace(
        change,
        warnings=skipped.warnings + change.warnings,
        left_out=skipped.counts | change.left_out,
        holidays=tuple(sent.dates[is_closed].tolist()),
    )


def _part(days: Observations, is_wanted: Mask) -> Observations:
    """A view, where the days are in one run."""
    rows = np.flatnonzero(is_wanted)
    is_run = len(rows) and rows[-1] - rows[0] == len(rows) - 1
    return days.select(slice(rows[0], rows[-1] + 1) if is_run else rows)


def _closed_days(ledger: Ledger, sent: Observations, is_unknown: Mask) -> Mask:
    """Unknown days with no price, or that copy the day before where chance cannot explain it."""
    prices, is_copy = sent.values, np.zeros(len(sent), bool)
    if not is_unknown.any():
        return is_unknown
    counts = np.count_nonzero(prices == prices, axis=1)
    # Copies have equal extremes, which rules out nearly every row at little cost.
    most = np.fmax.reduce(prices, axis=1, initial=0)
    for row in np.flatnonzero(is_unknown[1:] & (most[1:] == most[:-1])) + 1:
        is_copy[row] = np.array_equal(prices[row], prices[row - 1], equal_nan=True)
    is_copy[0] = is_unknown[0] and _copies_stored_day(ledger, sent)
    if not is_copy.any():
        return is_unknown & (counts == 0)
    is_weekend = ~np.is_busday(sent.dates)
    open_weekends = ~np.is_busday(np.setdiff1d(ledger.calendar[-_RECENT_DAYS:], sent.dates))
    pads_weekends = (is_copy & is_weekend).sum() > 0.75 * (is_weekend.sum() + open_weekends.sum())
    is_holiday = counts >= (2 if pads_weekends else _WHOLE_MARKET)
    return is_unknown & ((counts == 0) | is_copy & (is_holiday | (is_weekend & pads_weekends)))


def _copies_stored_day(ledger: Ledger, sent: Observations) -> bool:
    calendar, prices = ledger.calendar, sent.values[0]
    previous = calendar[: np.searchsorted(calendar, sent.dates[0])][-1:]
    if not len(previous):
        return False
    # On a trading day, the first few series settle it.
    for count in (_WHOLE_MARKET, len(prices)):
        stored = ledger.closes.recall(ledger.history, previous, sent.series[:count])[1][0]
        if not np.allclose(prices[:count], stored, NOISE, 0, equal_nan=True):
            return False
    return True

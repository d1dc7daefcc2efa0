"""Days of closes on which the market was shut."""

import numpy as np

from panelvol.markets.ledger import MarketLedger
from panelvol.markets.returns import NOISE, Mask
from panelvol.panel.observations import Observations

# So many series never all stand still on a day when their market is open.
_WHOLE_MARKET = 10
_RECENT_DAYS = 260


def closed_days(ledger: MarketLedger, sent: Observations, is_unknown: Mask) -> Mask:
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


def _copies_stored_day(ledger: MarketLedger, sent: Observations) -> bool:
    calendar, prices = ledger.calendar, sent.values[0]
    previous = calendar[: np.searchsorted(calendar, sent.dates[0])][-1:]
    if not len(previous):
        return False
    # On a trading day, the first few series settle it.
    for count in (_WHOLE_MARKET, len(prices)):
        stored = ledger.closes.on(previous, sent.series[:count])[0]
        if not np.allclose(prices[:count], stored, NOISE, 0, equal_nan=True):
            return False
    return True

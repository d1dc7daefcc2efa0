"""Returns that were worked out from raw closes must not undo the splits on record."""

from dataclasses import replace

import numpy as np

from panelvol.markets.closes.basis import LARGE_SPLIT
from panelvol.markets.closes.window import TouchedDays
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.returns import NOISE
from panelvol.panel.observations import Observations


def with_splits(ledger: MarketLedger, sent: Observations, adjusted: bool | None) -> Observations:
    """A return stands as it is, unless its size or the stored one shows that it lacks a split."""
    split = {each.series for each in ledger.amendments.splits}
    names = [name for name in sent.series if name in split] if split else []
    if adjusted or not names or not len(sent):
        return sent
    window, values = TouchedDays(ledger, names, sent.dates), sent.values
    at = window.dates.searchsorted(sent.dates)
    for own in np.flatnonzero(window.splits.any(axis=0)).tolist():
        column = sent.series.index(names[own])
        returns, stored = np.full((2, len(window.dates)), np.nan)
        returns[at], stored[: window.held] = sent.values[:, column], window.returns[:, own]
        is_quoted = (returns == returns) | (stored == stored)
        is_quoted[: window.held] |= window.closes[:, own] > 0
        splits = np.zeros(len(returns))
        splits[is_quoted] = np.diff(window.splits[:, own].cumsum()[is_quoted], prepend=0)
        whole = np.where(abs(returns + splits - stored) <= NOISE, stored, returns + splits)
        is_raw = np.where(
            abs(splits) > LARGE_SPLIT,
            abs(whole) < abs(returns),
            abs(whole - stored) < abs(splits) / 4,
        )
        values = values.copy() if values is sent.values else values
        values[:, column] = np.where(
            (splits != 0) & (is_raw | (adjusted is False)), whole, returns
        )[at]
    return replace(sent, values=values)

"""Hand a panel's closes and repairs over to another panel that has the same returns."""

from dataclasses import replace

import numpy as np

from panelvol.errors import ConflictError, InvalidInputError
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.prices import check_market_data
from panelvol.markets.returns import imply_closes
from panelvol.markets.stored_closes import StoredCloses
from panelvol.panel.labels import as_sent, labels_from
from panelvol.panel.ledger import Change
from panelvol.panel.observations import Observations

# A close is left out if the returns give it to this share. Each series' last is always exact.
_TOLERANCE = 1e-6
_SERIES_AT_ONCE = 1024


def stored_closes(ledger: MarketLedger) -> StoredCloses:
    dates, series = ledger.calendar, [*dict.fromkeys(ledger.closes.series + ledger.history.series)]
    found = StoredCloses(
        dates=as_sent(dates, ledger.history.zone),
        series=series,
        max_gap=ledger.max_gap,
        amendments=ledger.amendments,
    )
    for first in range(0, len(ledger.closes.series), _SERIES_AT_ONCE):
        names = ledger.closes.series[first : first + _SERIES_AT_ONCE]
        closes, returns = ledger.closes.on(dates, names), ledger.history.on(dates, names)
        splits = ledger.amendments.actions(names, dates)
        is_implied = imply_closes(closes, returns, splits, ledger.max_gap, _TOLERANCE)
        rows, columns = np.nonzero((closes == closes) & ~is_implied)
        found.rows.extend(rows.tolist())
        found.columns.extend((first + columns).tolist())
        found.closes.extend(closes[rows, columns].tolist())
    return found


def restored(ledger: MarketLedger, given: StoredCloses) -> Change[MarketLedger]:
    """A panel whose own closes are as recent keeps them, so this can be repeated."""
    history = ledger.history
    # The day of the first closes, and a series with a single close, have no returns.
    days = as_sent(history.dates, history.zone)
    names = {*given.series}
    if days not in (given.dates, given.dates[1:]) or not names.issuperset(history.series):
        raise ConflictError(
            "these closes belong to a panel with other days or series; replay the whole export "
            "into a new panel"
        )
    if history.kind == "values" and not given.closes:
        if ledger.amendments == given.amendments:
            return Change(ledger, history.days, detail="nothing to do: it has those already")
        after = replace(ledger, amendments=given.amendments)
        return Change(after, history.days, kind="restore", detail="its renamings and removals")
    dates = labels_from(given.dates, daily=True)[0]
    closes = np.full((len(dates), len(given.series)), np.nan)
    try:
        for row, column, close in zip(given.rows, given.columns, given.closes, strict=True):
            closes[row, column] = close
    except (IndexError, ValueError):
        raise InvalidInputError(
            "rows, columns and closes must be equally long, and lie within dates and series",
            field="closes",
        ) from None
    prices = Observations.checked(dates, given.series, closes, "prices")
    check_market_data(prices)
    if not np.array_equal(prices.dates, dates) or (given.closes and history.kind != "returns"):
        raise InvalidInputError(
            "closes need a panel of returns, and dates in order", field="closes"
        )
    ours, theirs = ledger.closes.last_date, given.dates[max(given.rows)] if given.rows else None
    is_newer = theirs is not None and (ours is None or ours < theirs)
    if not is_newer and (ours or ledger.amendments == given.amendments):
        return Change(ledger, history.days, detail="nothing to do: it has those closes already")
    kept = MarketLedger.empty(ledger.settings).closes
    if theirs:
        splits = given.amendments.actions(prices.series, dates)
        imply_closes(closes, history.on(dates, prices.series), splits, given.max_gap)
        kept = kept.extended(prices)
    after = replace(ledger, closes=kept, amendments=given.amendments, max_gap=given.max_gap)
    detail = f"closes of {len(kept.series):,} series, with their splits and renamings"
    return Change(after, history.days, kind="restore", detail=detail)

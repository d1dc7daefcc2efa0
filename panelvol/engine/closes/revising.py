"""Closes for days up to a panel's last: repeated, late, restated or corrected."""

from dataclasses import replace

import numpy as np

from panelvol.data.observations import ROUNDING, Observations
from panelvol.engine.closes.track import NOISE, Mask, differ
from panelvol.engine.closes.window import Window
from panelvol.engine.filling import left_out
from panelvol.engine.guards import check_level, unknown_closes
from panelvol.engine.ledger import Change, Ledger, conflict
from panelvol.engine.replaced import replaced_cells
from panelvol.engine.rules import Rules
from panelvol.errors import ConflictError
from panelvol.numerics.arrays import Floats


def revise_closes(ledger: Ledger, sent: Observations, goes_on: Mask, rules: Rules) -> Change:
    """`goes_on` says of each series whether the request has later prices for it too."""
    returns, closes = ledger.closes.recall(ledger.history, sent.dates, sent.series)
    is_alone = len(sent) == 1 and not goes_on.any()
    if is_alone and not rules.force:
        check_level(sent.dates[0], sent.values[0], closes[0])
    is_erased = _erased(sent, is_alone, rules) & ~(np.isnan(returns) & np.isnan(closes))
    is_unsettled = _unsettled(ledger, sent, returns, closes, rules) | is_erased.any(axis=0)
    names = [sent.series[column] for column in np.flatnonzero(is_unsettled)]
    base = _base(ledger, sent)
    is_new = ~np.isin(sent.dates, ledger.calendar) & (sent.dates != base)
    if is_new.any():
        # A further row makes every gap across it longer.
        names = list(dict.fromkeys([*names, *ledger.closes.series]))
    elif not names:
        return Change(ledger, ledger.history.days)

    window = Window(ledger, names, sent.dates)
    at, own = np.searchsorted(window.dates, sent.dates), np.flatnonzero(is_unsettled)
    prices, erased = np.full(window.closes.shape, np.nan), np.zeros(window.closes.shape, bool)
    prices[at, : len(own)], erased[at, : len(own)] = sent.values[:, own], is_erased[:, own]
    later = np.append(goes_on[own], np.zeros(len(names) - len(own), bool))
    old_returns, old_closes = window.returns.copy(), window.closes.copy()
    wanted = _revise(window, prices, erased, later, rules)
    is_lone = (np.count_nonzero(~np.isnan(prices), axis=0) == 1) & (prices == prices)
    is_moved = abs(np.log(prices / old_closes)) > NOISE

    # Beside the request's own days, a return differs only because one of its closes does.
    is_unmet = differ(wanted, window.returns, ROUNDING) & (prices == prices)
    is_unmet |= is_lone & ~later & (abs(np.log(prices / window.closes)) > ROUNDING)
    if not (rules.replace or rules.fill):
        _refuse(window, is_unmet | differ(wanted, old_returns, ROUNDING), old_closes, prices)
    warnings = _blind_spots(ledger, window, prices, old_returns, old_closes, is_alone, rules)
    warnings += _restatements(window, is_lone & later & is_moved, old_closes, prices)
    warnings += _erasures(window, erased & rules.replace)
    is_changed = differ(window.returns, old_returns, 0) | differ(window.closes, old_closes, 0)
    change = Change(ledger, ledger.history.days)
    if is_changed.any() or is_new.any():
        change = window.stored(base, rules.check_size)
    if not rules.replace:
        change = replace(change, restated_days=0, filled_days=change.restated_days)
    is_replaced = ~np.isnan(old_closes) & differ(
        np.log(window.closes / old_closes), 0 * wanted, NOISE
    )
    is_replaced &= erased | is_moved
    cells = replaced_cells("prices", window.dates, names, old_closes, window.closes, is_replaced)
    unmet = left_out(window.dates, names, is_unmet)
    return replace(
        change,
        replaced=(*cells, *change.replaced),
        warnings=warnings + unmet.warnings,
        left_out=unmet.counts,
    )


def _erased(sent: Observations, is_alone: bool, rules: Rules) -> Mask:
    """A file says nothing of the days before a series' first price in it."""
    is_priced = ~np.isnan(sent.values)
    if rules.fill:
        return np.zeros_like(is_priced)
    return ~is_priced & (is_alone | np.logical_or.accumulate(is_priced, axis=0))


def _unsettled(
    ledger: Ledger, sent: Observations, returns: Floats, closes: Floats, rules: Rules
) -> Mask:
    """The series whose sent closes may say anything that the panel does not."""
    tolerance, reach = NOISE if rules.replace else ROUNDING, ledger.closes.max_gap + 1
    previous, seen = np.full(len(sent.series), np.nan), np.zeros(len(sent.series), np.int64)
    last_row, is_odd = np.zeros(len(seen), np.int64), np.zeros(len(seen), bool)
    offsets = np.zeros(len(seen))
    for row, prices in enumerate(sent.values):
        is_priced = prices == prices
        own = np.log(prices / previous)
        own[last_row < row - reach] = np.nan
        is_odd |= is_priced & (seen > 0) & differ(own, returns[row], tolerance)
        is_odd |= is_priced & np.isnan(returns[row]) & np.isnan(closes[row])
        np.copyto(offsets, np.log(prices / closes[row]), where=is_priced)
        np.copyto(previous, prices, where=is_priced)
        last_row[is_priced] = row
        seen += is_priced
    is_odd |= (seen == 1) & ~(abs(offsets) <= tolerance)
    # Closes that the panel lacks are worth learning only where later days can go on from them.
    is_recent = sent.dates[-1] >= ledger.calendar[-reach:][0]
    return is_odd | (np.isnan(offsets) & is_recent)


def _base(ledger: Ledger, sent: Observations) -> np.datetime64 | None:
    """The first day of closes after this request, if there is one before the first return."""
    calendar = ledger.calendar
    if len(calendar) > ledger.history.days or sent.dates[0] < calendar[0]:
        return min(calendar[0], sent.dates[0])
    return None


def _revise(window: Window, prices: Floats, erased: Mask, later: Mask, rules: Rules) -> Floats:
    """Changes the window as the rules allow. Returns the returns that the request stands for."""
    wanted, rows = np.empty(prices.shape), window.rows()
    for column, track in enumerate(window.tracks()):
        own = prices[:, column].copy()
        corrected = track.corrected(own, erased[:, column], rows, later[column])
        wanted[:, column] = corrected.returns
        window.put(column, corrected if rules.replace else track.filled(own, rows))
    return wanted


def _refuse(window: Window, differs: Mask, stored: Floats, sent: Floats) -> None:
    if differs.any():
        row, column = np.unravel_index(differs.argmax(), differs.shape)
        cell = stored[row, column], sent[row, column]
        raise conflict("prices", window.dates[row], window.series[column], *cell)


def _blind_spots(
    ledger: Ledger,
    window: Window,
    prices: Floats,
    returns: Floats,
    closes: Floats,
    is_alone: bool,
    rules: Rules,
) -> tuple[str, ...]:
    """Say so where a price gave nothing, because the panel holds returns but no close near it."""
    is_blind = ~np.isnan(returns) & np.isnan(closes)
    if not is_blind.any():
        return ()
    is_priced = ~np.isnan(prices)
    if is_alone and rules.replace and (is_blind & is_priced)[:-1].any():
        row, column = np.argwhere(is_blind & is_priced)[0]
        raise ConflictError(
            f"the panel has returns but no closes for {window.series[column]!r}, so it cannot tell "
            f"what was wrong on {window.dates[row]}; send the close of the day before as well",
            field="prices",
        )
    counts, reach = np.cumsum(is_blind, axis=0), ledger.closes.max_gap + 1
    is_near = counts > counts[np.maximum(np.arange(len(counts)) - reach - 1, 0)]
    is_lost = np.logical_or.reduce(is_priced & is_near & np.isnan(window.returns))
    days = Observations(window.dates, window.series, prices, "prices")
    return unknown_closes(ledger, days, is_lost, rules.force or not is_alone)


def _erasures(window: Window, cells: Mask) -> tuple[str, ...]:
    if not cells.any():
        return ()
    row, column = np.argwhere(cells)[0]
    return (
        f"{np.count_nonzero(cells):,} stored closes were erased because their cells were empty, "
        f"first {window.series[column]!r} on {window.dates[row]}; the record of changes has them",
    )


def _restatements(window: Window, cells: Mask, stored: Floats, sent: Floats) -> tuple[str, ...]:
    """One close that differs, just before new days, may be restated or corrected."""
    cells = cells & (abs(np.log(sent / window.closes)) > ROUNDING)
    if not cells.any():
        return ()
    row, column = np.argwhere(cells)[0]
    return (
        f"the first closes of {np.count_nonzero(cells):,} series differ from the stored ones, such "
        f"as {window.series[column]!r} on {window.dates[row]} with {sent[row, column]:.10g} for "
        f"{stored[row, column]:.10g}. This was taken for restated history, and new returns go on "
        "from them; if they are corrections, send that day alone with --replace",
    )

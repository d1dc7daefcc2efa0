"""Take a request of closes: put it on the stored basis, derive, compare, and commit."""

from dataclasses import replace

import numpy as np

from panelvol.errors import ConflictError
from panelvol.markets.closes.basis import StoredSeries, rebased
from panelvol.markets.closes.holidays import closed_days
from panelvol.markets.closes.stated import remembering_factors, with_stated
from panelvol.markets.closes.window import TouchedDays
from panelvol.markets.guards import check_level, unknown_closes
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.prices import ROUNDING, with_spanned
from panelvol.markets.returns import NOISE, Mask, differ
from panelvol.markets.rules import Rules
from panelvol.numerics.arrays import Floats
from panelvol.panel.filling import left_out, unknown_days
from panelvol.panel.ledger import Change, SizeCheck, conflict, late_day
from panelvol.panel.observations import Observations, among
from panelvol.panel.replaced import replaced_cells


def take_closes(
    ledger: MarketLedger, sent: Observations, rules: Rules, check_size: SizeCheck
) -> Change[MarketLedger]:
    calendar = ledger.calendar
    is_unknown = ~among(sent.dates, calendar)
    is_closed = closed_days(ledger, sent, is_unknown)
    is_late = is_unknown & ~is_closed & (calendar.searchsorted(sent.dates) < len(calendar))
    if len(calendar) == ledger.history.days and is_late.any() and calendar[0] in sent.dates:
        # A panel that began with returns has yet to learn the day from which the first ones ran.
        is_late[np.flatnonzero(is_late & (sent.dates < calendar[0]))[-1:]] = False
    if is_late.any() and not (rules.replace or rules.fill):
        raise late_day(sent.dates[is_late][0], calendar[-1])
    is_skipped = is_late & (not rules.replace)
    skipped, is_taken = unknown_days(sent.select(is_skipped)), ~is_closed & ~is_skipped

    change = Change(ledger, ledger.history.days)
    if is_taken.any():
        days = _admitted(ledger, sent if is_taken.all() else sent.select(is_taken), check_size)
        # A further row makes every gap across it longer.
        others = ledger.closes.series if (is_late & is_taken).any() else ()
        names = tuple(dict.fromkeys(days.series + others)) if others else days.series
        window = TouchedDays(replace(ledger, max_gap=rules.max_gap), names, days.dates)
        change = _take(window, days, rules, check_size)
        change = replace(change, ledger=remembering_factors(change.ledger, days))
    return replace(
        change,
        ledger=change.ledger if change.alters(ledger) else ledger,
        warnings=skipped.warnings + change.warnings,
        left_out=skipped.counts | change.left_out,
        holidays=tuple(sent.dates[is_closed].tolist()),
    )


def _admitted(ledger: MarketLedger, sent: Observations, check_size: SizeCheck) -> Observations:
    """Without unknown series that have no close, and refused before its memory is spent."""
    is_empty = np.isnan(np.fmax.reduce(sent.values, axis=0))
    is_empty[is_empty] = [not ledger.knows(sent.series[at]) for at in np.flatnonzero(is_empty)]
    if is_empty.any():
        names = [sent.series[at] for at in np.flatnonzero(~is_empty)]
        sent = sent.rearranged(names, lambda values: values[:, ~is_empty])
    if len(sent) > 1:
        days = len(np.union1d(ledger.calendar, sent.dates)) - 1
        check_size(max(days, ledger.history.days), len(sent.series))
    return sent


def _take(
    window: TouchedDays, sent: Observations, rules: Rules, check_size: SizeCheck
) -> Change[MarketLedger]:
    held, is_alone = window.held, len(sent) == 1
    closes = np.full(window.splits.shape, np.nan)
    closes[window.dates.searchsorted(sent.dates), : len(sent.series)] = sent.values
    if not rules.force and (is_alone or not held):
        check_level(sent.dates[0], closes[0], window.last_closes())
    is_sent, past, as_sent = closes == closes, closes[:held], closes[:held].copy()
    # A file says nothing of the days before a series' first close in it.
    has_begun = np.cumsum(is_sent[:held], axis=0, dtype=np.int32) > is_sent[:held]
    is_erased = _left_empty(window, sent, is_sent) & (has_begun | is_alone) & (not rules.fill)

    actions = _rebase(window, closes, rules.adjusted)
    is_moved = abs(past / window.closes - 1) > NOISE
    np.copyto(past, window.closes, where=~is_moved & (window.closes == window.closes))
    past[is_erased] = np.nan
    if sent.beside:
        actions = with_stated(window, sent, closes, actions)

    returns, is_lost = window.returns_of(closes, actions, is_erased)
    window.keep_untouched(returns, is_sent[:held] & has_begun | is_erased)
    if window.is_blind.any():
        _mend_blind_returns(window, is_sent, returns, is_alone and rules.replace)
    is_allowed = rules.force or (held > 0 and not is_alone)
    is_lost &= np.isnan(returns)
    warnings = unknown_closes(window.ledger, window.series, is_sent, is_lost, is_allowed)

    # A series' only close on a known day, if it differs, is a correction or else a restatement.
    is_lone = (abs(as_sent / window.closes - 1) > ROUNDING) & (is_sent[:held].sum(axis=0) == 1)
    if rules.adjusted is None:
        warnings += _restatements(window, is_lone & ~is_moved & is_sent[held:].any(axis=0), as_sent)
    if rules.replace:
        change, is_gone = window.stored(closes, returns, check_size), is_moved | is_erased
        gone = replaced_cells("prices", window.dates, window.series, window.closes, past, is_gone)
        warnings += _erasures(window, is_erased)
        return replace(change, replaced=gone + change.replaced, warnings=warnings)
    is_unmet = _hold_back(window, closes, returns, is_lone & is_moved, as_sent, rules)
    unmet = left_out(window.dates, window.series, is_unmet & is_sent[:held])
    change = window.stored(closes, returns, check_size).as_filled()
    return replace(change, warnings=warnings + unmet.warnings, left_out=unmet.counts)


def _left_empty(window: TouchedDays, sent: Observations, is_sent: Mask) -> Mask:
    """The cells that the panel holds, and that the request has with no close."""
    is_named = among(window.dates[: window.held], sent.dates)[:, None] & ~is_sent[: window.held]
    is_named[:, len(sent.series) :] = False
    return is_named & ((window.closes == window.closes) | window.is_blind)


def _rebase(window: TouchedDays, closes: Floats, adjusted: bool | None) -> Floats:
    """Puts `closes` on the stored basis. Returns all of the window's actions, as they then are."""
    ledger, held, unheld = window.ledger, window.held, np.full(len(closes) - window.held, np.nan)
    actions = window.splits + window.others
    ends = np.array([window.dates[-1], max([window.dates[-1], *ledger.calendar[-1:]])])
    later = ledger.amendments.actions(window.series, ends)[1]
    # Nearly every series has no action to allow for, and no close that differs from a stored one.
    is_open = (abs(closes[:held] / window.closes - 1) > NOISE).any(axis=0)
    is_open |= (later != 0) | actions.any(axis=0) | window.splits.any(axis=0)
    for column in np.flatnonzero(is_open & ~np.isnan(np.fmax.reduce(closes, axis=0))).tolist():
        track = StoredSeries(
            np.append(window.closes[:, column], unheld),
            np.append(window.returns[:, column], unheld),
            np.append(window.splits[:, column], later[column]),
            window.others[:, column],
        )
        closes[:, column], others = rebased(track, closes[:, column], adjusted)
        actions[:, column] = window.splits[:, column] + others
    return actions


def _hold_back(
    window: TouchedDays,
    closes: Floats,
    returns: Floats,
    is_corrected: Mask,
    sent: Floats,
    rules: Rules,
) -> Mask:
    """Puts back all that is stored, and says which cells the request would have changed."""
    closes, returns = closes[: window.held], returns[: window.held]
    differs, is_empty = differ(returns, window.returns, ROUNDING), np.isnan(window.returns)
    if not rules.fill:
        for row, column in np.argwhere(differs | is_corrected)[:1]:
            cell = window.closes[row, column], sent[row, column]
            raise conflict("prices", window.dates[row], window.series[column], *cell)
    is_vacant = is_empty & np.isnan(window.closes)
    differs = with_spanned(differs & ~is_empty, is_vacant)
    np.copyto(returns, window.returns, where=differs | ~is_empty)
    np.copyto(closes, window.closes, where=differs & is_vacant | (window.closes == window.closes))
    return differs | is_corrected


def _mend_blind_returns(window: TouchedDays, is_sent: Mask, returns: Floats, is_lone: bool) -> None:
    """What a series' last sent close adds to its return, it takes from a next one with no close."""
    for row, column in np.argwhere((window.is_blind & is_sent[: window.held])[:-1] & is_lone)[:1]:
        raise ConflictError(
            f"the panel has returns but no closes for {window.series[column]!r}, so it cannot tell "
            f"what was wrong on {window.dates[row]}; send the close of the day before as well",
            field="prices",
        )
    changes = np.nan_to_num(returns[: window.held]) - np.nan_to_num(window.returns)
    for column in np.flatnonzero(changes.any(axis=0) & is_sent.any(axis=0)).tolist():
        last = np.flatnonzero(is_sent[:, column])[-2:]
        for row in np.flatnonzero(window.is_blind[last[-1] + 1 :, column])[:1] + last[-1] + 1:
            added = changes[last, column]
            returns[row, column] -= min(added[-1], added.sum(), key=abs)


def _erasures(window: TouchedDays, cells: Mask) -> tuple[str, ...]:
    if not cells.any():
        return ()
    row, column = np.argwhere(cells)[0]
    return (
        f"{np.count_nonzero(cells):,} stored closes were erased because their cells were empty, "
        f"first {window.series[column]!r} on {window.dates[row]}; the record of changes has them",
    )


def _restatements(window: TouchedDays, cells: Mask, sent: Floats) -> tuple[str, ...]:
    if not cells.any():
        return ()
    row, column = np.argwhere(cells)[0]
    return (
        f"the first closes of {np.count_nonzero(cells):,} series differ from the stored ones, such "
        f"as {window.series[column]!r} on {window.dates[row]} with {sent[row, column]:.10g} for "
        f"{window.closes[row, column]:.10g}. This was taken for restated history, and new returns "
        "go on from them; if they are corrections, send that day alone with --replace",
    )

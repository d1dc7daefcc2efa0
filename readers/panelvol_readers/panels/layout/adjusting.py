"""Put to use what a table's other columns say about the one that is read."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.tables.phrases import counted
from panelvol_readers.findings import Findings, listed, quoted
from panelvol_readers.panels.layout.actions import Actions
from panelvol_readers.panels.layout.behaviour import SeriesRows, keyed, logs_of, tick
from panelvol_readers.panels.layout.pivoting import Rows
from panelvol_readers.panels.layout.restatements import (
    FEWEST_MOVES,
    MULTIPLE,
    OFFSET,
    PREVIOUS,
    Moves,
    Restatement,
)
from panelvol_readers.panels.layout.roles import Roles
from panelvol_readers.panels.quotes import LARGE_ADJUSTMENT, LEFT_BY_A_TOTAL_LOSS
from panelvol_readers.spelling import vocabulary
from panelvol_readers.spelling.vocabulary import is_adjusted, key

# Single precision, and a vendor's arithmetic in it, blur a price by up to this share.
_BLUR = 1e-5


def adjusted(rows: Rows, column: int, fields: list[int], roles: Roles, findings: Findings) -> Rows:
    """The rows of one column, with the adjustments that the other fields hold."""
    columns = roles.columns
    label = columns.labels[column]
    rows = replace(rows, is_signed=key(label) in vocabulary.SIGNED_PRICES, columns=(label,))
    if columns.options.column and columns.is_known(column):
        return rows
    others = [c for c in fields if c != column and vocabulary.may_adjust(columns.labels[c])]
    has_actions = any(vocabulary.action_named_by(columns.labels[c]) for c in fields)
    if (others or has_actions) and columns.values == "prices":
        raws = (c for c in others if vocabulary.role_named_by(columns.labels[c]) == "close")
        if vocabulary.is_adjusted_close(label):
            raw = next(raws, None)
            if raw is not None and (mended := _mended(rows, column, raw, roles, findings)):
                return mended
            rows = _without_noise(rows, others, roles)
            rows = _with_actions(rows, raw, fields, roles, findings) if has_actions else rows
            closes = rows.numbers[:, 0] if raw is None else columns.loosely(raw)
            return _with_traded(rows, closes, fields, roles)
        closes = rows.numbers[:, 0]
        rows = _over_known_factor(rows, others, roles)
        rows = _by_restatements(rows, column, others, roles, findings)
        rows = _with_actions(rows, None, fields, roles, findings) if has_actions else rows
        if has_actions or rows.columns != (label,):
            rows = _with_traded(rows, closes, fields, roles)
    return rows if columns.values == "variances" else _delisted(rows, others, roles, findings)


def _with_actions(
    rows: Rows, raw: int | None, fields: list[int], roles: Roles, findings: Findings
) -> Rows:
    actions = Actions(_moves(rows, roles), rows.names, fields, roles)
    if raw is not None:
        actions.check_dividends(roles.columns.loosely(raw), findings)
    stated = [*rows.stated, *([] if rows.is_overruled else actions.missed_splits())]
    if rows.is_adjusted:
        stated += actions.endings("divisor", "divisor")
    elif is_adjusted(rows.columns[0]):
        stated += actions.beginnings(is_raw=False)
    else:
        stated += actions.beginnings(is_raw=True) + actions.endings("factor", "cumulative")
    return replace(rows, stated=tuple(stated))


def _with_traded(rows: Rows, raw: Floats, fields: list[int], roles: Roles) -> Rows:
    """With each day's own close. Some vendors' raw one has allowed for splits."""
    moves, raw = _moves(rows, roles), np.abs(raw) if rows.is_signed else raw
    closes = np.where(raw > 0, raw, np.nan)[moves.track.rows]
    undone = Actions(moves, rows.names, fields, roles).undone_splits(closes)
    multiples = closes * undone / moves.close
    if not (differs := np.abs(multiples - 1) > _BLUR).any():
        return rows
    traded = moves.stating(rows.columns[0], rows.names, multiples, differs, "traded")
    return replace(rows, stated=(*rows.stated, traded))


def _over_known_factor(rows: Rows, others: list[int], roles: Roles) -> Rows:
    """CRSP and Compustat give raw prices, with a factor that undoes splits."""
    columns, (label,) = roles.columns, rows.columns
    for column in others:
        if key(columns.labels[column]) == vocabulary.SPLIT_FACTORS.get(key(label)):
            factor = columns.parse([column])
            columns.refuse_strays(factor, [column])
            roles.said[column] = "factor", "by its name"
            numbers = rows.numbers / np.where(factor > 0, factor, np.nan)
            used = f"{label} / {columns.labels[column]}"
            return replace(rows, numbers=numbers, columns=(used,), is_adjusted=True)
    return rows


def _moves(rows: Rows, roles: Roles) -> Moves:
    return Moves(np.abs(rows.numbers[:, 0]) if rows.is_signed else rows.numbers[:, 0], roles.track)


def _mended(rows: Rows, column: int, raw: int, roles: Roles, findings: Findings) -> Rows | None:
    """The raw close, if the adjusted one is just that less its dividends, or has gone negative."""
    labels, own, closes = roles.columns.labels, rows.numbers[:, 0], roles.columns.loosely(raw)
    moves = Moves(closes, roles.track)
    by_raw = replace(rows, numbers=closes[:, None].copy(), columns=(labels[raw],))
    if not moves.is_stretched(own):
        # A code for a missing value is the same each time.
        if len(np.unique(own[own < 0])) < 3:
            return None
        roles.said[raw] = "prices", f"{quoted(labels[column])} is negative on some days"
        roles.said[column] = MULTIPLE, "it gives the returns of the days on which it is positive"
        days = roles.track.days[own[roles.track.rows] < 0]
        findings.add("negative", f"until {days.max()}, with no dividends", date=days.min())
        logs = logs_of(own[moves.track.rows])
        returns = logs - moves.track.before(logs)
        return _overruled(
            by_raw, labels[column], Restatement(MULTIPLE, returns, ~np.isnan(logs)), moves
        )
    restated, sums = moves.restatement(own), (closes - own)[moves.track.rows]
    is_exact = np.mean(np.abs(sums - moves.track.before(sums)) < _BLUR * moves.close) > 0.6
    if not (is_exact and restated and 0 < restated.events.sum() == restated.differences):
        findings.add("inflated", f"{quoted(labels[column])}, beside {quoted(labels[raw])}")
        return None
    roles.said[raw] = "prices", f"{quoted(labels[column])} only subtracts dividends from it"
    roles.said[column] = OFFSET, f"it changes as {quoted(labels[raw])} does"
    return _overruled(by_raw, labels[column], restated, moves)


def _by_restatements(
    rows: Rows, close: int, others: list[int], roles: Roles, findings: Findings
) -> Rows:
    columns, moves = roles.columns, _moves(rows, roles)
    labels, found = columns.labels, {}
    for column in (c for c in others if c not in roles.said):
        restated = moves.restatement(columns.loosely(column), vocabulary.is_factor(labels[column]))
        if restated and not (restated.role == PREVIOUS and _is_open(column, close, others, roles)):
            found[column] = restated
            but = f" but for {counted(restated.differences, 'row')}" * (restated.differences > 0)
            roles.said[column] = restated.role, f"it agrees with {quoted(labels[close])}{but}"

    def merit(column: int) -> tuple[int, bool, int, bool]:
        """The most splits, and then the most dividends."""
        restated = found[column]
        sizes = np.abs(restated.returns - moves.returns)[restated.events]
        splits, payouts = (sizes > LARGE_ADJUSTMENT).sum(), (sizes > 0.003).sum()
        is_direct = restated.role not in (MULTIPLE, OFFSET)
        return splits, is_direct and payouts > splits, payouts, restated.is_precise

    ranked = sorted(found, key=merit, reverse=True)
    for column in ranked:
        numbers = columns.loosely(column)
        is_whole = (numbers[moves.track.rows] > 0).all() and not found[column].is_raw
        if is_whole and found[column].role == MULTIPLE and is_adjusted(labels[column]):
            roles.said[close] = "raw close", f"{quoted(labels[column])} adjusts it"
            roles.said[column] = "prices", f"by its name, and {roles.said[column][1]}"
            rows = replace(rows, numbers=numbers[:, None].copy(), columns=(labels[column],))
            return _without_noise(rows, [close], roles)
    is_short = not found and np.count_nonzero(~moves.track.is_first) < FEWEST_MOVES
    if is_short and _report_unchecked(moves, others, roles, findings):
        return rows
    for column in () if any(w.role != PREVIOUS for w in found.values()) else others:
        if column not in roles.said and _might_adjust(column, roles):
            label = quoted(labels[column])
            findings.add("skipped-column", f"{label}, so the prices may be unadjusted")
    best = next((c for c in ranked if found[c].events.any()), ranked[0] if ranked else None)
    for column in ranked if best is None or not found[best].events.any() else ():
        for row in moves.undone_by(found[column])[:1]:
            detail = f"{quoted(labels[column])} undoes {np.expm1(moves.returns[row]):+.1%}"
            name = rows.names[moves.track.codes[row]] if len(rows.names) > 1 else None
            findings.add("unproven", detail, name, moves.track.days[row])
    return rows if best is None else _overruled(rows, labels[best], found[best], moves)


def _report_unchecked(moves: Moves, others: list[int], roles: Roles, findings: Findings) -> bool:
    """Whether a few days have columns that may adjust them. One day's named ones are used."""
    columns = roles.columns
    actions = {c: vocabulary.action_named_by(columns.labels[c]) for c in others}
    joining = [c for c in others if actions[c] in ("previous close", "factor", "divisor")]
    levels = (c for c in joining if c in roles.said or np.mean(columns.loosely(c) == 1) < 0.5)
    if moves.track.is_first.all() and next(levels, None) is not None:
        return True
    unchecked = [c for c in others if actions[c] != "split" and _might_restate(c, moves, roles)]
    if unchecked:
        labels = listed([columns.labels[c] for c in unchecked], 3)
        findings.add("unchecked", f"{labels}; give a week, or record splits with `panelvol split`")
    return bool(unchecked)


def _might_restate(column: int, moves: Moves, roles: Roles) -> bool:
    """With no moves to go by, a return is negative somewhere and a last close is near this one."""
    columns = roles.columns
    numbers = columns.loosely(column)[moves.track.rows]
    if column in roles.said or np.isnan(numbers).all():
        return False
    is_near = np.mean(np.abs(numbers - moves.close) < 0.1 * moves.close) > 0.5
    is_alike = not columns.is_known(column) and (is_near or (numbers < 0).any())
    return bool(is_alike) or vocabulary.tells_of_moves(columns.labels[column])


def _might_adjust(column: int, roles: Roles) -> bool:
    """Whether it is named as an adjusted close, or steps one way as a factor or an EPS may."""
    if roles.behaviour(column) != "steps" or roles.is_large(column):
        return roles.behaviour(column) == "price" and is_adjusted(roles.columns.labels[column])
    numbers = roles.columns.loosely(column)[roles.track.rows]
    steps = numbers - roles.track.before(numbers)
    return tick(numbers) < 0.005 and bool((steps > 0).any() != (steps < 0).any())


def _is_open(column: int, close: int, others: list[int], roles: Roles) -> bool:
    """Where trading never stops, a day's open is nearly always the last close."""
    labels = roles.columns.labels
    has_open = any(key(label) in vocabulary.OPEN for label in labels)
    if has_open or vocabulary.is_field(labels[column]):
        return False
    ends = [c for c, label in enumerate(labels) if key(label) in vocabulary.LOW + vocabulary.HIGH]
    prices = [c for c in [close, *others, *ends] if roles.behaviour(c) == "price"]
    found = roles.range_among(prices)
    return found is not None and [c for c in found[2] if c != close][:1] == [column]


def _overruled(rows: Rows, label: str, restated: Restatement, moves: Moves) -> Rows:
    is_sure = restated.events
    if restated.is_precise:
        is_sure = is_sure | (moves.track.any_in_series(is_sure) & (moves.returns != 0))
    used = (is_sure | moves.track.is_first) & ~np.isnan(restated.returns)
    return replace(rows, stated=(moves.stating(label, rows.names, restated.returns, used),))


def _without_noise(rows: Rows, others: list[int], roles: Roles) -> Rows:
    """An adjusted close that barely moves has not moved, if the raw close is unchanged."""
    moves = _moves(rows, roles)
    is_tiny = (moves.returns != 0) & (np.abs(moves.returns) <= _BLUR + moves.rounding)
    for column in others if is_tiny.any() else ():
        label, numbers = roles.columns.labels[column], roles.columns.loosely(column)
        raw = numbers[moves.track.rows]
        is_noise = is_tiny & (raw == moves.track.before(raw))
        if not vocabulary.is_readable(label):
            is_noise &= np.abs(moves.returns) <= _BLUR
        if (
            is_noise.any()
            and (restated := moves.restatement(numbers))
            and restated.role == MULTIPLE
        ):
            roles.said[column] = "raw close", "it shows the days on which nothing changed"
            zeros = moves.stating(label, rows.names, np.zeros(len(raw)), is_noise, "rounding")
            return replace(rows, stated=(zeros,))
    return rows


def _delisted(rows: Rows, others: list[int], roles: Roles, findings: Findings) -> Rows:
    """A delisting return is known by its name, or as losses on series' last rows alone."""
    columns = roles.columns
    for column in (c for c in others if c not in roles.said):
        label = columns.labels[column]
        is_named = vocabulary.is_delisting(label)
        if not is_named and (rows.codes is None or columns.is_known(column)):
            continue
        whole = 100 if columns.values == "percent-returns" else 1
        gains = columns.loosely(column)[roles.track.rows] / whole
        is_given = (gains >= -1) & (gains != 0)
        is_final = is_given.any() and (roles.track.is_last & ~roles.track.is_first)[is_given].all()
        is_loss = is_final and (gains[is_given] < 1).all() and np.mean(gains[is_given]) < 0
        if is_given.any() and (is_named or is_loss):
            roles.said[column] = "delisting return", "it is given only where a series ends"
            ends = roles.track.where(is_given)
            for code, day, gain in zip(ends.codes, ends.days, gains[is_given], strict=True):
                findings.add("adjusted", f"{quoted(label)} adds {gain:+.1%}", rows.names[code], day)
            return _compounded(rows, ends, gains[is_given], roles)
    return rows


def _compounded(rows: Rows, ends: SeriesRows, gains: Floats, roles: Roles) -> Rows:
    numbers, values = rows.numbers[:, 0].copy(), roles.columns.values
    whole = 100 if values == "percent-returns" else 1
    own, wanted = numbers[ends.rows], keyed(ends.codes, ends.days)
    if values == "prices":
        moves = _moves(rows, roles)
        last = np.searchsorted(keyed(moves.track.codes, moves.track.days), wanted, "right") - 1
        closes = np.where(moves.track.codes[last] == ends.codes, moves.close[last], np.nan)
        numbers[ends.rows] = closes * np.fmax(1 + gains, LEFT_BY_A_TOTAL_LOSS)
    else:
        # CRSP's codes lie below a total loss, and some files have added the delisting already.
        own = np.expm1(own) if values == "log-returns" else own / whole
        total = (1 + np.where((own >= -1) & (own != gains), own, 0)) * (1 + gains) - 1
        logs = np.log(np.fmax(1 + total, LEFT_BY_A_TOTAL_LOSS))
        numbers[ends.rows] = logs if values == "log-returns" else total * whole
    # Stated returns give way on a day of delisting.
    stated = tuple(
        replace(s, numbers=np.where(np.isin(keyed(s.codes, s.dates), wanted), np.nan, s.numbers))
        for s in rows.stated
    )
    return replace(rows, numbers=numbers[:, None], stated=stated, is_adjusted=True)

"""Remove a day or a series, rename or join a series, and record a split.

Each can be asked for again: the ledger's amendments tell a retry from a mistake.
"""

import datetime
import math
from dataclasses import replace

import numpy as np
import pyarrow as pa

from panelvol.contract.repairs import RecordSplit, RemoveDay, RemoveSeries, Rename, Repair
from panelvol.data.amendments import Renaming, Split
from panelvol.data.closes import NEVER, Closes, day_numbers
from panelvol.data.observations import ROUNDING, Observations, check_names
from panelvol.engine.closes.track import Track, differ
from panelvol.engine.closes.window import Window
from panelvol.engine.ledger import Change, Ledger
from panelvol.engine.replaced import replaced_cells
from panelvol.errors import ConflictError, InvalidInputError, NotFoundError


def repaired(ledger: Ledger, repair: Repair) -> Change:
    match repair:
        case RemoveDay():
            return _remove_day(ledger, repair.date)
        case RemoveSeries():
            return _remove_series(ledger, repair.series)
        case Rename():
            return _rename(ledger, repair.series, repair.to)
        case RecordSplit():
            return _split(ledger, repair.series, repair.date, repair.ratio)


def _remove_day(ledger: Ledger, date: datetime.date) -> Change:
    """Where closes are known, the next return then spans the day, as if it had never come."""
    day, calendar = np.datetime64(date), ledger.calendar
    if day not in calendar:
        if date in ledger.amendments.removed_days:
            return _done_before(ledger, f"{date} was removed before")
        span = (
            f"its days run from {calendar[0]} to {calendar[-1]}" if len(calendar) else "it is empty"
        )
        raise NotFoundError(f"the panel has no day {date}; {span}", field="date")
    change = Change(ledger, ledger.history.days)
    if ledger.closes.series:
        change = _without_closes_of(ledger, day)
    # The day after the base day takes its place, and so loses its returns.
    is_base = len(calendar) > ledger.history.days and day == calendar[0]
    closes = change.ledger.closes
    if is_base:
        base = day_numbers(calendar)[1:2].tolist()
        closes = replace(closes, base=base[0]) if base else Closes()
    if ledger.history.days or not is_base:
        at = int(np.searchsorted(ledger.history.dates, day))
        old = ledger.history.observations(at, at + 1)
        change = change.then(change.ledger.without_day(at))
        change = replace(change, replaced=(*_removed(old), *change.replaced))
    for name in np.array(closes.series, object)[closes.latest["day"] == NEVER]:
        closes = closes.without(name)
    removed = tuple(dict.fromkeys([*ledger.amendments.removed_days, date]))
    change = change.remembering(closes=closes)
    return _described(change, "remove_day", f"removed {date}", removed_days=removed)


def _remove_series(ledger: Ledger, name: str) -> Change:
    amendments = ledger.amendments
    if name in amendments.removed_series and not ledger.knows(name):
        return _done_before(ledger, f"{name!r} was removed before")
    _require(ledger, name)
    history = ledger.history
    values = history.read(0, history.days, history.columns([name]))
    removed = _removed(Observations(history.dates, (name,), values, history.kind))
    return _described(
        replace(_without(ledger, name), replaced=removed),
        "remove_series",
        f"removed {name!r}",
        removed_series=tuple(dict.fromkeys([*amendments.removed_series, name])),
        splits=tuple(split for split in amendments.splits if split.series != name),
        renamings=tuple(each for each in amendments.renamings if each.new != name),
    )


def _rename(ledger: Ledger, old: str, new: str) -> Change:
    """If the panel has both, they are joined: one must carry on where the other ends."""
    check_names((new,))
    if old == new:
        raise InvalidInputError(f"{old[:200]!r} is its name already; give another", field="to")
    amendments = ledger.amendments
    if not ledger.knows(old) and (old, new) in [each[:2] for each in amendments.renamings]:
        return _done_before(ledger, f"{old!r} was renamed to {new!r} before")
    _require(ledger, old)
    window = Window(ledger, [old, new], ledger.calendar)
    until = window.dates[window.track(0).is_quoted].max(initial=window.dates[0]).item()
    if ledger.knows(new):
        change, kind, detail = _joined(ledger, window), "join", f"joined {old!r} to {new!r}"
    else:
        change, kind, detail = _renamed(ledger, old, new), "rename", f"renamed {old!r} to {new!r}"
    renamings = [
        each._replace(new=new) if each.new == old else each
        for each in amendments.renamings
        if each[:2] != (old, new) and each[:2] != (new, old)
    ]
    splits = [
        each._replace(series=new) if each.series == old else each for each in amendments.splits
    ]
    return _described(
        change,
        kind,
        detail,
        renamings=(*renamings, Renaming(old, new, until)),
        splits=tuple({each[:2]: each for each in splits}.values()),
    )


def _split(ledger: Ledger, name: str, date: datetime.date, ratio: float) -> Change:
    """Another ratio for the same day replaces the first, so 1 undoes a split."""
    _require(ledger, name)
    if ledger.history.kind != "returns":
        raise ConflictError(
            f"this panel holds {ledger.history.kind}, which a split does not change"
        )
    splits = {each[:2]: each for each in ledger.amendments.splits}
    former = splits.pop((name, date), Split(name, date, 1)).ratio
    if ratio == former:
        return _done_before(ledger, f"{name!r} has that ratio on {date} already")
    if ratio != 1:
        splits[name, date] = Split(name, date, ratio)
    window, change = Window(ledger, [name], ledger.calendar), Change(ledger, ledger.history.days)
    after = np.flatnonzero(window.track(0).is_quoted & (window.dates >= np.datetime64(date)))
    detail = f"split {name!r} by {ratio:g} on {date}"
    if not len(after) and name not in ledger.closes.positions:
        raise ConflictError(
            f"{name!r} has no return on or after {date}, and the panel is not sent its closes; "
            "record the split once that day is in",
            field="date",
        )
    if not len(after):
        detail += ", to be applied to its next close from that day on"
    elif math.isnan(was := window.returns[after[0], 0]):
        detail += ", which no return spans"
    else:
        now = window.returns[after[0], 0] = was + math.log(ratio / former)
        change = window.stored(_base_of(ledger))
        detail += f": its return on {window.dates[after[0]]} went from {was:.4g} to {now:.4g}"
        if abs(now) > max(abs(plain := was - math.log(former)), 0.2) and ratio != 1:
            warning = (
                f"the split made the return of {name!r} larger, {now:.3g} for {plain:.3g}. If "
                "the date or the ratio is wrong, or the prices were adjusted already, a ratio of 1 "
                f"on {date} undoes it"
            )
            change = replace(change, warnings=(warning,))
    return _described(change, "split", detail, splits=tuple(splits.values()))


def _without_closes_of(ledger: Ledger, day: np.datetime64) -> Change:
    """The day is still there, but no return starts on it or counts it as a gap."""
    window = Window(ledger, ledger.closes.series, np.array([day]))
    at, rows = int(np.searchsorted(window.dates, day)), window.rows(removed=day)
    returns, closes = window.returns[at].copy(), window.closes[at].copy()
    nothing = np.full(len(window.dates), np.nan)
    for column, track in enumerate(window.tracks()):
        erased = (window.dates == day) & track.is_quoted
        window.put(column, track.corrected(nothing, erased, rows))
    remembered = window.remembered(ledger.closes)
    # The removal of the day itself records these.
    window.returns[at] = returns
    change = window.stored(_base_of(ledger)).remembering(closes=remembered)
    prices = Observations(np.array([day]), window.series, closes[None], "prices")
    return replace(change, replaced=(*_removed(prices), *change.replaced))


def _joined(ledger: Ledger, window: Window) -> Change:
    """`window` has the old series and the new. The one that joined first keeps its place."""
    (old, new), tracks = window.series, list(window.tracks())
    quotes = [np.flatnonzero(track.is_quoted) for track in tracks]
    order = sorted((0, 1), key=lambda column: quotes[column][-1:].tolist())
    (early, late), (ours, theirs) = (tracks[i] for i in order), (quotes[i] for i in order)
    both = slice(max(ours[0], theirs[0]), ours[-1] + 1)
    scale = ROUNDING if ledger.history.kind == "returns" else 0
    clashes = (early.is_quoted != late.is_quoted) | (abs(early.returns - late.returns) > scale)
    if clashes[both].any():
        raise ConflictError(
            f"{old!r} and {new!r} overlap and differ on {window.dates[both][clashes[both]][0]}, so "
            "neither carries on from the other; remove the wrong one, or choose another name",
            field="to",
        )
    track = Track(
        np.where(np.isnan(late.returns), early.returns, late.returns),
        np.where(np.isnan(late.closes), early.closes, late.closes),
        early.splits + np.where(differ(early.splits, late.splits, 0).any(), late.splits, 0),
    )
    first, last = theirs[0], ours[-1]
    if 0 < first - last <= ledger.closes.max_gap + 1 and np.isnan(track.returns[first]):
        move = np.log(track.closes[first] / track.closes[last])
        track.returns[first] = move + track.splits[first] - track.splits[last]

    places = ledger.history.columns([old, new])
    kept, gone = (new, old) if places[0] < 0 or 0 <= places[1] < places[0] else (old, new)
    change = _without(ledger, gone)
    merged = Window(change.ledger, [kept], ledger.calendar)
    merged.put(0, track)
    change = change.then(merged.stored(_base_of(ledger)))
    return change if kept == new else change.then(_renamed(change.ledger, old, new))


def _renamed(ledger: Ledger, old: str, new: str) -> Change:
    history, closes = ledger.history.renamed(old, new), ledger.closes.renamed(old, new)
    return Change(replace(ledger, history=history, closes=closes), history.days)


def _without(ledger: Ledger, name: str) -> Change:
    """Every later series moves up a place, so no day is kept."""
    history, kept = ledger.history, ledger.history.days
    if name in history.positions:
        kept, history = 0, history.without(name)
    return Change(replace(ledger, history=history, closes=ledger.closes.without(name)), kept)


def _removed(days: Observations) -> tuple[pa.Table, ...]:
    old, new = days.values, np.full(days.values.shape, np.nan)
    return replaced_cells(days.kind, days.dates, days.series, old, new, ~np.isnan(old))


def _base_of(ledger: Ledger) -> np.datetime64 | None:
    return ledger.calendar[0] if len(ledger.calendar) > ledger.history.days else None


def _require(ledger: Ledger, name: str) -> None:
    if not ledger.knows(name):
        raise NotFoundError(
            f"the panel has no series {name[:200]!r}; names are case-sensitive, and its series "
            "table lists them",
            field="series",
        )


def _described(change: Change, kind: str, detail: str, **amended: object) -> Change:
    amendments = change.ledger.amendments.model_copy(update=amended)
    return replace(change.remembering(amendments=amendments), kind=kind, detail=detail)


def _done_before(ledger: Ledger, detail: str) -> Change:
    return Change(ledger, ledger.history.days, detail=f"nothing to do: {detail}")

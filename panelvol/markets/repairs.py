"""Remove a day or a series, rename or join a series, and record a split.

Each can be asked for again: the ledger's amendments tell a retry from a mistake.
"""

import datetime
import math
from dataclasses import replace

import numpy as np

from panelvol.errors import ConflictError, InvalidInputError, NotFoundError
from panelvol.markets.amendments import Amendments, Renaming, Split
from panelvol.markets.closes.handover import restored
from panelvol.markets.closes.window import TouchedDays
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.prices import ROUNDING
from panelvol.markets.repair_requests import RecordSplit, RemoveDay, RemoveSeries, Rename, Repair
from panelvol.markets.returns import NOISE, includes, returns_of
from panelvol.markets.stored_closes import StoredCloses
from panelvol.numerics.arrays import Dates, Floats
from panelvol.panel.labels import Label, as_sent, span_of
from panelvol.panel.ledger import Change
from panelvol.panel.observations import DAY, among, check_names
from panelvol.panel.repairs import as_one, as_removed, overlap
from panelvol.panel.replaced import replaced_cells
from panelvol.panel.spacing import respaced

# A vendor's table of splits may begin long before a panel does, but none is announced years ahead.
_YEARS_BACK, _YEARS_AHEAD = 200, 2


def repaired(ledger: MarketLedger, repair: Repair) -> Change[MarketLedger]:
    match repair:
        case StoredCloses():
            return restored(ledger, repair)
        case RemoveDay():
            return _remove_day(ledger, repair.date)
        case RemoveSeries():
            return _remove_series(ledger, repair.series)
        case Rename():
            return _rename(ledger, repair.series, repair.to)
        case RecordSplit():
            return _split(ledger, repair.series, repair.date, repair.ratio)


def _remove_day(ledger: MarketLedger, date: Label) -> Change[MarketLedger]:
    """As if it had never come. Where closes are known, the next return then spans the day."""
    history, calendar = ledger.history, ledger.calendar
    day = span_of(date, calendar, history.zone)[0]
    date = as_sent(np.array([day]), history.zone)[0]
    is_held = bool(len(calendar)) and day in calendar
    at = int(history.dates.searchsorted(day)) if is_held else 0
    # A period in the midst of others stays, with no values.
    is_left = is_held and (history.kind != "values" or history.has_values()[at])
    if date in ledger.amendments.removed_days and not is_left:
        return _done_before(ledger, f"{date} was removed before")
    if not is_held:
        ends = as_sent(calendar[[0, -1]], history.zone) if len(calendar) else []
        span = f"its {history.unit}s run from {ends[0]} to {ends[1]}" if ends else "it is empty"
        raise NotFoundError(f"the panel has no {history.unit} {date}; {span}", field="date")
    change = _without_closes_of(ledger, day)
    # The day after that of the first closes takes its place, and so loses its returns.
    history, closes = change.ledger.history, change.ledger.closes
    if day in history.dates or (history.days and history.dates[0] in closes.dates[:1]):
        row = int(history.dates.searchsorted(day))
        gone = as_removed(history.observations(row, row + 1))
        change = _respaced(change.then(replace(change.ledger.without_day(row), replaced=gone)))
    removed_days = tuple(dict.fromkeys([*ledger.amendments.removed_days, date]))
    return _described(change, "remove_day", f"removed {date}", removed_days=removed_days)


def _remove_series(ledger: MarketLedger, name: str) -> Change[MarketLedger]:
    amendments = ledger.amendments
    if name in amendments.removed_series and not ledger.knows(name):
        return _done_before(ledger, f"{name!r} was removed before")
    _require(ledger, name)
    return _described(
        _respaced(replace(_without(ledger, name), replaced=as_removed(ledger.history.of([name])))),
        "remove_series",
        f"removed {name!r}",
        removed_series=tuple(dict.fromkeys([*amendments.removed_series, name])),
        splits=tuple(split for split in amendments.splits if split.series != name),
        renamings=tuple(each for each in amendments.renamings if each.new != name),
        factors={key: each for key, each in amendments.factors.items() if key != name},
    )


def _rename(ledger: MarketLedger, old: str, new: str) -> Change[MarketLedger]:
    """If the panel has both, they are joined: one must carry on where the other ends."""
    check_names((new,))
    if old == new:
        raise InvalidInputError(f"{old[:200]!r} is its name already; give another", field="to")
    amendments = ledger.amendments
    if not ledger.knows(old) and (old, new) in [each[:2] for each in amendments.renamings]:
        return _done_before(ledger, f"{old!r} was renamed to {new!r} before")
    _require(ledger, old)
    quoted = _quoted_days(ledger, old)
    last = quoted[-1:] if len(quoted) else ledger.calendar[:1] - DAY
    until = as_sent(last, ledger.history.zone)[0]
    splits = [
        each._replace(series=new) if each.series == old else each for each in amendments.splits
    ]
    amended = amendments.model_copy(
        update={"splits": tuple({each[:2]: each for each in splits}.values())}
    )
    if ledger.knows(new):
        change, kind = _joined(ledger, old, new, amended), "join"
    else:
        change, kind = _renamed(ledger, old, new), "rename"
    renamings = [
        each._replace(new=new) if each.new == old else each
        for each in amendments.renamings
        if each[:2] != (old, new) and each[:2] != (new, old)
    ]
    factors = sorted(amendments.factors.items(), key=lambda each: each[1])
    return _described(
        change,
        kind,
        f"{'joined' if kind == 'join' else 'renamed'} {old!r} to {new!r}",
        renamings=(*renamings, Renaming(old, new, until)),
        splits=amended.splits,
        factors={new if name == old else name: each for name, each in factors},
    )


def _split(
    ledger: MarketLedger, name: str, date: datetime.date, ratio: float
) -> Change[MarketLedger]:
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
        _check_split_date(ledger, date)
        splits[name, date] = Split(name, date, ratio)
    day, quoted = np.datetime64(date), _quoted_days(ledger, name)
    change, after = Change(ledger, ledger.history.days), quoted[quoted >= day][:1]
    detail = f"split {name!r} by {ratio:g} on {date}"
    if len(after):
        change, outcome = _with_split(TouchedDays(ledger, [name], after), day, ratio, former)
    elif name in ledger.closes.positions:
        outcome = ", to be applied to its next close from that day on"
    else:
        raise ConflictError(
            f"{name!r} has no return on or after {date}, and the panel is not sent its closes; "
            "record the split once that day is in",
            field="date",
        )
    return _described(change, "split", detail + outcome, splits=tuple(splits.values()))


def _check_split_date(ledger: MarketLedger, date: datetime.date) -> None:
    first, last = ledger.calendar[[0, -1]].tolist()
    latest = max(last, datetime.date.today())
    if not first.year - _YEARS_BACK <= date.year <= latest.year + _YEARS_AHEAD:
        raise InvalidInputError(
            f"{date} is far from the panel's days, which run from {first} to {last}; give the "
            "first day on which the new shares trade",
            field="date",
        )


def _with_split(
    window: TouchedDays, day: np.datetime64, ratio: float, former: float
) -> tuple[Change[MarketLedger], str]:
    """The window begins with the series' first close or return from the split's day on."""
    ledger, (name,), returns = window.ledger, window.series, window.returns.copy()
    was, action = returns[0, 0], math.log(ratio / former)
    if math.isnan(was) or day < min(window.lead, default=window.dates[0]):
        return Change(ledger, ledger.history.days), ", which no return spans"
    if former == 1 and includes(window.others[0, 0], action):
        return Change(ledger, ledger.history.days), ", for which its files had adjusted already"
    now = returns[0, 0] = was + action
    change = window.stored(window.closes, returns)
    if abs(now) > max(abs(plain := was - math.log(former)), 0.2) and ratio != 1:
        warning = (
            f"the split made the return of {name!r} larger, {now:.3g} for {plain:.3g}. If the date "
            f"or the ratio is wrong, or the prices were adjusted already, a ratio of 1 on {day} "
            "undoes it"
        )
        change = replace(change, warnings=(warning,))
    return change, f": its return on {window.dates[0]} went from {was:.4g} to {now:.4g}"


def _without_closes_of(ledger: MarketLedger, day: np.datetime64) -> Change[MarketLedger]:
    """The day's returns are still there, but no return starts on it or counts it as a gap."""
    if not ledger.closes.series:
        return Change(ledger, ledger.history.days)
    window = TouchedDays(ledger, ledger.closes.series, np.array([day]))
    is_gone = (window.dates == day)[:, None] & np.ones(len(window.series), bool)
    closes, actions = np.where(is_gone, np.nan, window.closes), window.splits + window.others
    returns = window.returns_of(closes, actions, is_gone, window.dates != day)[0]
    window.keep_untouched(returns)
    change = window.stored(window.closes, np.where(is_gone, window.returns, returns))
    left = ledger.closes
    if day in left.dates:
        left = left.without_day(int(left.dates.searchsorted(day)))
    gone = replaced_cells("prices", window.dates, window.series, window.closes, closes, is_gone)
    return replace(change.remembering(closes=left), replaced=(*gone, *change.replaced))


def _joined(ledger: MarketLedger, old: str, new: str, amended: Amendments) -> Change[MarketLedger]:
    """The one that joined the panel first keeps its place."""
    history = ledger.history
    places = history.columns([old, new])
    kept, gone = (new, old) if places[0] < 0 or 0 <= places[1] < places[0] else (old, new)
    change = _without(ledger, gone)
    if history.kind == "values" or history.beside:
        joined = change.ledger.accept(as_one(history, old, new, kept), restate=True)
    else:
        window = TouchedDays(change.ledger, [kept], ledger.calendar)
        joined = window.stored(*_joined_quotes(ledger, old, new, amended))
    change = change.then(joined)
    return change if kept == new else change.then(_renamed(change.ledger, old, new))


def _joined_quotes(
    ledger: MarketLedger, old: str, new: str, amended: Amendments
) -> tuple[Floats, Floats]:
    """The closes and the returns of two series, of which one carries on from the other."""
    days = {name: _quoted_days(ledger, name) for name in (old, new)}
    early, late = sorted(days, key=lambda name: days[name][-1])
    pair = TouchedDays(ledger, [early, late], ledger.calendar)
    is_both = (pair.dates >= max(days[early][0], days[late][0])) & (pair.dates <= days[early][-1])
    scale = ROUNDING if ledger.history.kind == "returns" else 0
    clashes = among(pair.dates, days[early]) != among(pair.dates, days[late])
    clashes |= abs(pair.returns[:, 0] - pair.returns[:, 1]) > scale
    for date in pair.dates[is_both & clashes][:1]:
        raise overlap(old, new, date)
    closes, returns = (
        np.where(np.isnan(x[:, 1:]), x[:, :1], x[:, 1:]) for x in (pair.closes, pair.returns)
    )
    others = np.where(np.isnan(pair.returns[:, 1:]), pair.others[:, :1], pair.others[:, 1:])
    actions = amended.actions([new], pair.dates) + others
    derived = returns_of([*closes], [*actions], pair.dates, ledger.max_gap)
    # The first close of the later one gets its return, and either may span the other's splits.
    is_first = (pair.dates == days[late][0]) & (pair.dates > days[early][-1])
    is_first &= ~pair.is_blind[pair.dates == days[early][-1], 0]
    is_touched = (abs(derived - returns) > NOISE) | is_first[:, None] & np.isnan(returns)
    return closes, np.where(is_touched, derived, returns)


def _quoted_days(ledger: MarketLedger, name: str) -> Dates:
    """Those on which the series has a close or any value."""
    parts = [each.of([name]) for each in (ledger.history, ledger.closes) if each.days]
    return np.unique(np.concatenate([part.dates[part.is_present()[:, 0]] for part in parts]))


def _renamed(ledger: MarketLedger, old: str, new: str) -> Change[MarketLedger]:
    history, closes = ledger.history.renamed(old, new), ledger.closes.renamed(old, new)
    return Change(replace(ledger, history=history, closes=closes), history.days)


def _without(ledger: MarketLedger, name: str) -> Change[MarketLedger]:
    """Every later series moves up a place, so no day is kept."""
    history, closes = ledger.history.without(name), ledger.closes.without(name)
    kept = history.days if history is ledger.history else 0
    return Change(replace(ledger, history=history, closes=closes), kept)


def _respaced(change: Change[MarketLedger]) -> Change[MarketLedger]:
    """What was removed may have set a panel of values' first or last period, or its frequency."""
    ledger = change.ledger
    if ledger.history.kind != "values" or ledger.settings.frequency == "rows":
        return change
    return replace(change.then(respaced(ledger)), added_days=0)


def _require(ledger: MarketLedger, name: str) -> None:
    if not ledger.knows(name):
        raise NotFoundError(
            f"the panel has no series {name[:200]!r}; names are case-sensitive, and its series "
            "table lists them",
            field="series",
        )


def _described(
    change: Change[MarketLedger], kind: str, detail: str, **amended: object
) -> Change[MarketLedger]:
    amendments = change.ledger.amendments.model_copy(update=amended)
    return replace(change.remembering(amendments=amendments), kind=kind, detail=detail)


def _done_before(ledger: MarketLedger, detail: str) -> Change[MarketLedger]:
    return Change(ledger, ledger.history.days, detail=f"nothing to do: {detail}")

"""Closes for days after a panel's last. This is the nightly path, so it touches no past day."""

from dataclasses import dataclass, replace

import numpy as np

from panelvol.data.closes import NEVER, Quotes, day_numbers, quotes_of
from panelvol.data.observations import Observations
from panelvol.engine.closes.track import NOISE, with_split
from panelvol.engine.guards import check_level, unknown_closes
from panelvol.engine.ledger import Change, Ledger
from panelvol.engine.rules import Rules
from panelvol.numerics.arrays import Floats, Ints

_FAR = -(2**40)


@dataclass
class _Last:
    """Each series' last quote: its day, its row counted from the first new one, and its close."""

    days: Ints
    rows: Ints
    closes: Floats


def append_closes(ledger: Ledger, past: Observations, new: Observations, rules: Rules) -> Change:
    """`past` holds the same request's earlier days, for the same series."""
    closes, columns = ledger.closes, ledger.closes.columns(new.series)
    if len(joining := np.flatnonzero(columns < 0)):
        joining = joining[~np.isnan(new.values[:, joining]).all(axis=0)]
        closes = closes.including([new.series[column] for column in joining])
        columns[joining] = closes.columns([new.series[column] for column in joining])
    held = closes.latest_of(columns)
    last = _last_quotes(ledger, new.series, held)
    is_resent = _take_resent(last, past)
    is_lost = np.isnan(last.closes) & (last.rows > _FAR)
    if is_lost.any():
        is_lost &= ~np.isnan(new.values[: closes.max_gap + 1]).all(axis=0)
    warnings = unknown_closes(ledger, new, is_lost, rules.force or len(past) > 0)
    if not (rules.force or len(past)):
        check_level(new.dates[0], new.values[0], last.closes)

    # The sent prices are on another basis, so no return gives the held close.
    is_restated = is_resent & (abs(np.log(last.closes / held["close"])) > NOISE)
    is_raw = ~np.isnan(held["close"]) & ~is_restated
    marks = [held[is_restated | (held["day"] != last.days)]]
    last_held = last.closes.copy()
    last_held[is_restated] = np.nan
    returns = _returns(ledger, new, columns, last, is_raw, marks, last_held)

    latest, is_priced = closes.latest.copy(), last.rows >= 0
    at = columns[is_priced]
    latest["day"][at], latest["close"][at] = last.days[is_priced], last.closes[is_priced]
    closes, quotes = replace(closes, latest=latest), np.concatenate(marks)
    closes = closes.marked(quotes[~np.isnan(quotes["close"])])
    days = Observations(new.dates, new.series, returns)
    if not len(ledger.calendar):
        closes, days = (
            replace(closes, base=int(day_numbers(new.dates)[0])),
            days.select(slice(1, None)),
        )
    change = ledger.accept(days, check_size=rules.check_size).remembering(closes=closes)
    return replace(change, warnings=warnings)


def _last_quotes(ledger: Ledger, names: tuple[str, ...], held: Quotes) -> _Last:
    """Its row is `_FAR` if no return can reach it, and its close NaN if only returns were sent."""
    history = ledger.history
    recent = day_numbers(ledger.calendar)[-ledger.closes.max_gap - 1 :]
    last = _Last(held["day"].astype(np.int64), np.full(len(held), -1), held["close"].copy())
    behind = np.flatnonzero(last.days != (recent[-1] if len(recent) else NEVER + 1))
    start = max(history.days - len(recent), 0)
    returns = history.read(start, history.days, history.columns([names[i] for i in behind]))
    days = np.where(np.isnan(returns), NEVER, day_numbers(history.dates)[start:, None])
    days = np.maximum(days.max(axis=0, initial=NEVER), last.days[behind])
    last.closes[behind[days > last.days[behind]]] = np.nan
    rows = np.searchsorted(recent, days, "right") - len(recent) - 1
    last.days[behind], last.rows[behind] = days, np.where(rows < -len(recent), _FAR, rows)
    return last


def _take_resent(last: _Last, past: Observations) -> np.ndarray:
    """Where the request has its own price for a last quote, that is the one to go on from."""
    if not len(past):
        return np.zeros(len(last.days), bool)
    days = day_numbers(past.dates)
    rows = np.minimum(np.searchsorted(days, last.days), len(days) - 1)
    sent = past.values[rows, np.arange(len(rows))]
    is_resent = (days[rows] == last.days) & ~np.isnan(sent)
    last.closes[is_resent] = sent[is_resent]
    return is_resent


def _returns(
    ledger: Ledger,
    new: Observations,
    columns: Ints,
    last: _Last,
    is_raw: np.ndarray,
    marks: list[Quotes],
    to_mark: Floats,
) -> Floats:
    """Moves `last` on, and adds to `marks`. `to_mark` is each last close, unless it is marked."""
    returns, reach = np.empty(new.values.shape), ledger.closes.max_gap + 1
    splits = _splits_ahead(ledger, new, last)
    for row, (day, prices) in enumerate(zip(day_numbers(new.dates), new.values, strict=True)):
        is_priced = prices == prices
        moves = np.log(prices / last.closes, out=returns[row])
        moves[last.rows < row - reach] = np.nan
        starts = ends = np.flatnonzero(is_priced & (moves != moves))
        for column, split in splits.get(row, {}).items():
            is_first = last.rows[column] < 0 and is_raw[column]
            moves[column] = moves[column] + split if is_first else with_split(moves[column], split)
            ends = np.append(ends, column)
        if len(ends):
            marks.append(quotes_of(last.days[ends], columns[ends], to_mark[ends]))
            marks.append(quotes_of(day, columns[starts], prices[starts]))
        for array, value in (last.days, day), (last.rows, row), (last.closes, prices):
            np.copyto(array, value, where=is_priced)
        np.copyto(to_mark, prices, where=is_priced)
    return returns


def _splits_ahead(ledger: Ledger, new: Observations, last: _Last) -> dict[int, dict[int, Floats]]:
    """By row and column: the log ratio of the recorded splits that a new return spans."""
    found: dict[int, dict[int, Floats]] = {}
    earliest = np.datetime64(int(last.days[last.rows > _FAR].min(initial=2**31)), "D")
    for name, date, ratio in ledger.amendments.splits:
        if (day := np.datetime64(date)) > min(earliest, new.dates[0]) and name in new.series:
            column = new.series.index(name)
            rows = np.flatnonzero((new.dates >= day) & ~np.isnan(new.values[:, column]))
            if len(rows) and last.days[column] < day.astype(np.int64):
                splits = found.setdefault(int(rows[0]), {})
                splits[column] = splits.get(column, 0) + np.log(ratio)
    return found

"""Bring a served panel up to date with a file's days, and say whether that worked."""

from __future__ import annotations

import datetime
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter

import numpy as np

from panelvol.errors import ConflictError
from panelvol.markets.amendments import Amendments
from panelvol.markets.returns import MAX_GAP
from panelvol.markets.rules import Rules
from panelvol.markets.stored_closes import StoredCloses
from panelvol.panel.documents import PanelInfo, Receipt
from panelvol.panel.observations import DAY, Observations
from panelvol_client.client import RemotePanel, Route
from panelvol_client.sending import Progress, overlap_for, summed

# A vendor's list of corrections has no more closes of a series than this.
_FEW_CLOSES = 5


@dataclass(frozen=True)
class Manner:
    """The flags of `panelvol replay`."""

    replace: bool = False
    force: bool = False
    max_gap: int = MAX_GAP
    pace: float | None = None
    adjusted: bool | None = None

    def rules(self, **others: bool) -> Rules:
        return Rules.parse({k: v for k, v in vars(self).items() if k != "pace"} | others)


@dataclass(frozen=True)
class Outcome:
    receipt: Receipt
    warnings: list[str]
    # Why the file's latest day is not in the panel, if it is not.
    failure: str | None
    # Whether the file reaches the panel's latest day.
    is_latest: bool


def replay_days(
    route: Route,
    days: Observations,
    manner: Manner,
    progress: Progress,
    returns: Observations | None = None,
) -> Outcome:
    """Send the days, and flush. If they are closes, `returns` are those among them, if any."""
    panel = RemotePanel(route)
    before = panel.info()
    if before.kind not in (None, "returns" if days.kind == "prices" else days.kind):
        raise ConflictError(f"panel {route.name!r} holds {before.kind}; choose another --panel")
    if days.kind == "prices" and returns and _cannot_join(before, days):
        receipt = _send(route, returns, before, manner, progress)
        # So that one day of closes can follow.
        last = days.select(slice(max(len(days) - overlap_for(days, manner.max_gap), 1), None))
        route.send(last, manner.rules(replace=False, fill=True, force=True))
        days = returns
    else:
        receipt = _send(route, days, before, manner, progress)
    latest = panel.flush().date
    warnings = _gap_warnings(before, days, receipt) + _name_warnings(before, days, receipt)
    if receipt.holidays:
        warnings.append(
            f"{', '.join(map(str, receipt.holidays[-3:]))} only repeated the closes of the day "
            "before, and so was left out as a holiday"
        )
    failure, is_latest = _failure(route, days, receipt), [latest] == days.dates[-1:].tolist()
    return Outcome(receipt, warnings + receipt.warnings, failure, is_latest)


def restore(route: Route, closes: StoredCloses, receipt: Receipt) -> list[str]:
    """Give the panel an export's closes and repairs, once it has its returns. Says why if not."""
    if not closes.closes and closes.amendments == Amendments():
        return []
    cause = "the panel's returns differ from the export's; replay it with --replace"
    try:
        if not receipt.left_out:
            return RemotePanel(route)._repair(closes).warnings
    except ConflictError as error:
        cause = str(error)
    return [f"the export's closes, splits and renamings were not taken: {cause}"]


def _last_day(info: PanelInfo) -> datetime.date | None:
    return info.last_date or info.last_close_date


def _cannot_join(info: PanelInfo, closes: Observations) -> bool:
    """Whether the file begins after a last day of which the panel has only the returns."""
    if info.last_date is None or closes.dates[0].item() <= info.last_date:
        return False
    return info.last_close_date != info.last_date


def _send(
    route: Route, days: Observations, info: PanelInfo, manner: Manner, progress: Progress
) -> Receipt:
    send = partial(route.send, rules=manner.rules(fill=not manner.replace))
    last = _last_day(info)
    past = int(np.searchsorted(days.dates, np.datetime64(last), "right")) if last else 0
    if manner.replace and past and days.kind in ("returns", "variances"):
        days = _completed(route, days, past)
    if manner.replace and past == len(days) and _lists_corrections(days):
        parts = _each_day_alone(days)
    elif manner.pace and past < len(days):
        parts = _paced(days, past, overlap_for(days, manner.max_gap), manner.pace)
    else:
        return send(days, progress=progress)
    receipts = []
    for done, part in parts:
        receipts.append(send(part))
        progress(done, len(days))
    return summed(receipts, len(days))


def _paced(
    days: Observations, past: int, overlap: int, pace: float
) -> Iterator[tuple[int, Observations]]:
    started = time.monotonic()
    for day in range(past, len(days)):
        time.sleep(max(started + (day - past) * pace - time.monotonic(), 0))
        yield day + 1, days.select(slice(max(day - overlap, 0) if day > past else 0, day + 1))


def _lists_corrections(days: Observations) -> bool:
    """Whether the file names a few closes here and there, so that its empty cells mean nothing."""
    if days.kind != "prices":
        return False
    counts = np.count_nonzero(~np.isnan(days.values), axis=0)
    return bool(np.mean(counts <= min(len(days) / 2, _FEW_CLOSES)) >= 0.5)


def _each_day_alone(days: Observations) -> Iterator[tuple[int, Observations]]:
    for row, prices in enumerate(days.values):
        columns = np.flatnonzero(~np.isnan(prices))
        names, day = [days.series[column] for column in columns], days.select(slice(row, row + 1))
        yield row + 1, day.rearranged(names, itemgetter((slice(None), columns)))


def _completed(route: Route, days: Observations, past: int) -> Observations:
    """A file cannot give a return before a series' first price in it, so the stored ones stand."""
    is_unsaid = ~np.logical_or.accumulate(~np.isnan(days.values[:past]), axis=0)
    if not (rows_unsaid := np.count_nonzero(is_unsaid.any(axis=1))):
        return days
    values, positions = days.values.copy(), {name: i for i, name in enumerate(days.series)}
    for page in route.stored(str(days.dates[0]), str(days.dates[rows_unsaid - 1])):
        _, rows, page_rows = np.intersect1d(days.dates, page.dates, return_indices=True)
        columns = np.array([positions.get(name, -1) for name in page.series], np.int64)
        cells, stored = np.ix_(rows, columns[columns >= 0]), page.values[page_rows][:, columns >= 0]
        values[cells] = np.where(is_unsaid[cells], stored, values[cells])
    return replace(days, values=values)


def _gap_warnings(info: PanelInfo, days: Observations, receipt: Receipt) -> list[str]:
    if not (last := _last_day(info)) or not receipt.added_days:
        return []
    first = days.dates[0].item()
    skipped = int(np.busday_count(np.datetime64(last) + DAY, first))
    # Weekly or monthly rows skip weekdays every time.
    usual = (last - (info.first_date or last)) / max(info.days - 1, 1)
    if skipped <= 0 or (usual.days > 4 and first - last < 1.5 * usual):
        return []
    remedy = "unless the market was closed, replay a file that covers it, with --replace"
    if days.kind == "prices":
        return [
            f"there is a gap of {skipped + 1:,} weekdays from the panel's last close, on {last}, "
            f"to the file's first, on {first}"
            f"{'' if 'previous' in days.beside else ', and one return spans it'}; {remedy}"
        ]
    return [
        f"there is a gap of {skipped:,} weekdays between the panel's last day, {last}, and the "
        f"file's first return, on {first}; {remedy}"
    ]


def _name_warnings(info: PanelInfo, days: Observations, receipt: Receipt) -> list[str]:
    if not _last_day(info) or 2 * receipt.new_series <= len(days.series):
        return []
    return [
        f"only {len(days.series) - receipt.new_series:,} of the file's {len(days.series):,} names "
        "were in the panel, and the others begin new series; unless they are new to it, check "
        "--panel and how the file spells them"
    ]


def _failure(route: Route, days: Observations, receipt: Receipt) -> str | None:
    """A few values that differ from the stored ones are only warned of."""
    traded = np.flatnonzero(~np.isin(days.dates, np.array(receipt.holidays, "datetime64[D]")))
    # A mistyped year that the panel holds too must not stand in for the true latest day.
    so_far = traded[days.dates[traded] <= np.datetime64("today") + DAY]
    for row in [*traded[-1:], *so_far[-1:]]:
        latest, sent = days.dates[row].item(), np.count_nonzero(~np.isnan(days.values[row]))
        if 2 * receipt.left_out.get(latest, -1) >= sent:
            return _why_left_out(route, latest, receipt.left_out[latest], int(sent))
    return None


def _why_left_out(route: Route, latest: datetime.date, left_out: int, sent: int) -> str:
    if len(next(route.stored(latest, latest))):
        return (
            f"the file's latest day, {latest}, was not taken: {left_out:,} of its {sent:,} values "
            "differ from the stored ones; if they are corrections, replay it with --replace"
        )
    last = _last_day(RemotePanel(route).info())
    return (
        f"the file's latest day, {latest}, was not taken, as the panel already runs to {last}; if "
        f"that date is wrong, drop it with `panelvol remove --date {last}` and replay the file "
        "again, or else insert the day with --replace"
    )

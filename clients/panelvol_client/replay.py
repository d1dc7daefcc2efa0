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
from panelvol.markets.rules import Rules
from panelvol.markets.stored_closes import StoredCloses
from panelvol.panel.documents import PanelInfo, Receipt
from panelvol.panel.labels import Label, are_numbers, as_sent, span_of
from panelvol.panel.observations import DAY, Observations, row_name
from panelvol_client.client import RemotePanel, Route
from panelvol_client.sending import Progress, overlap_for, summed

# A vendor's list of corrections has no more closes of a series than this.
_FEW_CLOSES = 5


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
    rules: Rules,
    progress: Progress,
    returns: Observations | None = None,
    pace: float | None = None,
) -> Outcome:
    """Send the days, and flush. If they are closes, `returns` are those among them, if any."""
    panel = RemotePanel(route)
    before = panel.info()
    if before.kind not in (None, "returns" if days.kind == "prices" else days.kind):
        raise ConflictError(f"panel {route.name!r} holds {before.kind}; choose another --panel")
    if days.kind == "prices" and returns and _cannot_join(before, days):
        receipt = _send(route, returns, before, rules, progress, pace)
        # So that one day of closes can follow.
        last = days.select(slice(max(len(days) - overlap_for(days, rules.max_gap), 1), None))
        route.send(
            last, Rules(fill=True, force=True, max_gap=rules.max_gap, adjusted=rules.adjusted)
        )
        days = returns
    else:
        receipt = _send(route, days, before, rules, progress, pace)
    latest = panel.flush().date
    warnings = _name_warnings(before, days, receipt)
    if days.kind != "values":
        warnings = _gap_warnings(before, days, receipt) + warnings
    if receipt.holidays:
        warnings.append(
            f"{', '.join(map(str, receipt.holidays[-3:]))} only repeated the closes of the day "
            "before, and so was left out as a holiday"
        )
    failure = _failure(route, days, receipt)
    is_latest = [latest] == as_sent(days.dates[-1:], days.zone)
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


def _last_day(info: PanelInfo) -> Label | None:
    return info.last_date if info.days else info.last_close_date


def _cannot_join(info: PanelInfo, closes: Observations) -> bool:
    """Whether the file begins after a last day of which the panel has only the returns."""
    if info.last_date is None or closes.dates[0].item() <= info.last_date:
        return False
    return info.last_close_date != info.last_date


def _send(
    route: Route,
    days: Observations,
    info: PanelInfo,
    rules: Rules,
    progress: Progress,
    pace: float | None,
) -> Receipt:
    send = partial(route.send, rules=rules)
    last = _last_day(info)
    past = 0
    if last is not None and isinstance(last, int) == are_numbers(days.dates):
        past = int(days.dates.searchsorted(span_of(last, days.dates, days.zone)[1], "right"))
    if rules.replace and past and days.kind in ("returns", "variances") and days.is_sent is None:
        # A file cannot give a return before a series' first price in it, so the stored ones stand.
        days = replace(days, is_sent=np.logical_or.accumulate(days.is_present(), axis=0))
    if rules.replace and past == len(days) and _lists_corrections(days):
        parts = _each_day_alone(days)
    elif pace and past < len(days):
        parts = _paced(days, past, overlap_for(days, rules.max_gap), pace)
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
    if _last_day(info) is None or 2 * receipt.new_series <= len(days.series):
        return []
    return [
        f"only {len(days.series) - receipt.new_series:,} of the file's {len(days.series):,} names "
        "were in the panel, and the others begin new series; unless they are new to it, check "
        "--panel and how the file spells them"
    ]


def _failure(route: Route, days: Observations, receipt: Receipt) -> str | None:
    """A few values that differ from the stored ones are only warned of."""
    labels = as_sent(days.dates, days.zone)
    traded = [row for row, label in enumerate(labels) if label not in receipt.holidays]
    # A mistyped year that the panel holds too must not stand in for the true latest day.
    tomorrow = datetime.date.today() + datetime.timedelta(days=1)
    so_far = [] if days.kind == "values" else [row for row in traded if labels[row] <= tomorrow]
    for row in [*traded[-1:], *so_far[-1:]]:
        latest, sent = labels[row], np.count_nonzero(days.select(slice(row, row + 1)).is_present())
        if 2 * receipt.left_out.get(latest, -1) >= sent:
            cause = _why_left_out(route, latest, receipt.left_out[latest], int(sent))
            return f"the file's latest {row_name(days.kind)}, {latest}, was not taken{cause}"
    return None


def _why_left_out(route: Route, latest: Label, left_out: int, sent: int) -> str:
    if len(next(route.stored(latest, latest))):
        return (
            f": {left_out:,} of its {sent:,} values differ from the stored ones; if they are "
            "corrections, replay it with --replace"
        )
    last = _last_day(route.info())
    return (
        f", as the panel already runs to {last}; if that date is wrong, drop it with `panelvol "
        f"remove --date {last}` and replay the file again, or else insert it with --replace"
    )

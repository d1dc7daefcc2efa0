"""Bring a served panel up to date with a file's days."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from panelvol.contract.schema import PanelInfo
from panelvol.data.observations import DAY, Observations
from panelvol.errors import ConflictError
from panelvol_client.client import RemotePanel, Route

# Restating adjusted prices, which vendors round, moves returns by less than this.
_ROUNDING = 1e-4


@dataclass
class Delivery:
    """What a replay will send, and what the user should know about what it will not."""

    corrections: Observations
    new: Observations
    warnings: list[str] = field(default_factory=list)


def plan_replay(route: Route, days: Observations, restate: bool) -> Delivery:
    info = RemotePanel(route).info()
    if info.kind not in (None, days.kind):
        raise ConflictError(f"panel {route.name!r} holds {info.kind}; choose another --panel")
    past = (
        int(np.searchsorted(days.dates, np.datetime64(info.last_date), "right")) if info.days else 0
    )
    overlap = days.select(slice(past))
    plan = Delivery(overlap.select(slice(0)), days.select(slice(past, None)))
    if not past:
        plan.warnings += _gap_warnings(info, days)
        return plan

    stored, known = _stored_like(route, overlap)
    # A file cannot give a return before a series' first price in it, so that is no correction.
    begun = np.logical_or.accumulate(~np.isnan(overlap.values), axis=0)
    overlap = replace(overlap, values=np.where(begun, overlap.values, stored.values))
    if restate:
        same = (overlap.values == stored.values) | (
            np.isnan(overlap.values) & np.isnan(stored.values)
        )
        plan.corrections = overlap.select(~known | ~same.all(axis=1))
    else:
        plan.warnings += _difference_warnings(overlap, stored, known)
    return plan


def carry_out(
    route: Route, plan: Delivery, pace: float | None, progress: Callable[[int, int], None]
) -> list[str]:
    """Send the plan, a day every `pace` seconds if given, and flush. Returns any warnings."""
    before, total = len(plan.corrections), len(plan.corrections) + len(plan.new)
    warnings = []
    if before:
        warnings += route.send(plan.corrections, True, lambda n, _: progress(n, total)).warnings
    if pace:
        started = time.monotonic()
        for day in range(len(plan.new)):
            time.sleep(max(started + day * pace - time.monotonic(), 0))
            receipt = route.send(plan.new.select(slice(day, day + 1)))
            warnings = warnings or receipt.warnings
            progress(before + day + 1, total)
    elif len(plan.new):
        warnings += route.send(plan.new, False, lambda n, _: progress(before + n, total)).warnings
    RemotePanel(route).flush()
    return warnings


def _stored_like(route: Route, days: Observations) -> tuple[Observations, np.ndarray]:
    """The stored values in the shape of `days`, and which of its dates are stored at all."""
    values, known = np.full(days.values.shape, np.nan), np.zeros(len(days), bool)
    positions = {name: column for column, name in enumerate(days.series)}
    for page in route.stored(str(days.dates[0]), str(days.dates[-1])):
        _, rows, page_rows = np.intersect1d(days.dates, page.dates, return_indices=True)
        columns = np.array([positions.get(name, -1) for name in page.series], np.int64)
        values[np.ix_(rows, columns[columns >= 0])] = page.values[page_rows][:, columns >= 0]
        known[rows] = True
    return replace(days, values=values), known


def _difference_warnings(ours: Observations, stored: Observations, known: np.ndarray) -> list[str]:
    warnings = []
    if not known.all():
        warnings.append(
            f"{np.count_nonzero(~known):,} of the file's days, from {ours.dates[~known][0]}, "
            "lie before the panel's latest day but are not in it, and were not sent; --replace "
            "inserts them"
        )
    absolute, relative = (_ROUNDING, 0) if ours.kind == "returns" else (0, _ROUNDING)
    differs = ~np.isclose(ours.values, stored.values, relative, absolute, equal_nan=True)
    differs &= known[:, None]
    if differs.any():
        day, column = np.unravel_index(differs.argmax(), differs.shape)
        warnings.append(
            f"{np.count_nonzero(differs):,} values on days that the panel already holds differ "
            f"from the stored ones, first {ours.series[column]!r} on {ours.dates[day]}, and were "
            "not sent; --replace sends them"
        )
    return warnings


def _gap_warnings(info: PanelInfo, days: Observations) -> list[str]:
    if info.last_date is None or not len(days):
        return []
    skipped = np.busday_count(np.datetime64(info.last_date) + DAY, days.dates[0])
    if not skipped:
        return []
    return [
        f"there is a gap of {skipped:,} weekdays between the panel's last day, {info.last_date}, "
        f"and the file's first return, on {days.dates[0]}; unless the market was closed, replay a "
        "file that covers it, with --replace"
    ]

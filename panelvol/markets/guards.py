"""Refuse days that are almost surely mistakes. `force` takes them anyway."""

import datetime
from collections.abc import Sequence

import numpy as np

from panelvol.errors import ConflictError
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.returns import Mask
from panelvol.numerics.arrays import Dates, Floats
from panelvol.panel.guards import OVERRIDE
from panelvol.panel.history import History
from panelvol.panel.observations import DAY, Observations

# A leap is this many days, and this many of the panel's usual steps. A simulation, whose days lie
# in the future anyway, and a panel too short to have a usual step, may skip a year.
_LEAP_DAYS, _LEAP_STEPS, _YEAR = 30, 10, 400
_USUAL_DAYS, _FEWEST_USUAL_DAYS = 20, 3
# By kind: a size that a market's median never has, and a factor by which it never jumps. On
# 19 October 1987 the median stock moved about twenty times as much as usual.
_LIMITS = {"returns": (0.3, 30), "variances": (0.1, 2000)}


def check_dates(calendar: Dates, dates: Dates) -> None:
    # Somewhere it is tomorrow already.
    today = np.datetime64(datetime.datetime.now(datetime.UTC).date()) + DAY
    if not len(dates) or dates[-1] <= today:
        return
    recent = calendar[-_USUAL_DAYS:]
    run = np.concatenate([recent, dates[dates > recent[-1]] if len(recent) else dates])
    steps = np.diff(run).astype(np.int64)
    usual = np.sort(steps)[(len(steps) - 1) // 2] if len(steps) > 1 else _YEAR / _LEAP_STEPS
    limits = np.maximum(np.where(run[:-1] > today, _YEAR, _LEAP_DAYS), _LEAP_STEPS * usual)
    is_new = np.arange(1, len(run)) >= len(recent)
    for at in np.flatnonzero(is_new & (run[1:] > today) & (steps > limits))[:1]:
        raise _refusal(
            "future",
            run[at + 1],
            f"is in the future, and {steps[at]:,} days after the day before it, {run[at]}; correct "
            "the date",
        )


def check_units(history: History, days: Observations) -> None:
    """Each of `days` is judged against the days before it, whether stored or sent with it."""
    huge, factor = _LIMITS[days.kind]
    # Nearly every request is cleared by the mean size of a few of its values.
    if not len(days) or (_all_small(days.values, huge / 4) and _was_small(history, huge)):
        return
    start = int(np.searchsorted(history.dates, days.dates[0]))
    stored = history.observations(max(start - _USUAL_DAYS, 0), start).values
    sizes = [size for row in stored if (size := _typical(row))]
    for date, row in zip(days.dates, days.values, strict=True):
        if not (size := _typical(row)):
            continue
        if len(sizes) >= _FEWEST_USUAL_DAYS and max(size, sizes[-1]) > huge:
            usual, values = float(np.median(sizes[-_USUAL_DAYS:])), row[abs(row) > 0]
            is_known = date in history.dates[start:]
            is_larger = size > max(huge, factor * usual) and _is_no_crash(values, days, is_known)
            is_smaller = usual > max(huge, factor * size) and len(values) >= 20
            if is_larger or is_smaller:
                raise _other_units(date, days, values, size, usual)
        sizes.append(size)


def check_level(date: np.datetime64, prices: Floats, stored: Floats) -> None:
    """Closes against the stored ones that they must join. A few stocks may split on one day."""
    ratios = prices / stored
    count = np.count_nonzero(ratios == ratios)
    factor = 5 if count >= 5 else 60
    for is_off in (ratios > factor, ratios < 1 / factor):
        if count >= 2 and 2 * np.count_nonzero(is_off) > count:
            raise _refusal(
                "units",
                date,
                f"has prices that are typically {np.nanmedian(ratios):.3g} times the panel's "
                "closes, so they seem to be in other units; convert them",
            )


def unknown_closes(
    ledger: MarketLedger, names: Sequence[str], is_sent: Mask, is_lost: Mask, allow: bool
) -> tuple[str, ...]:
    """`is_lost` says which sent closes give no return, as the close before is unknown."""
    if not (lost := len(columns := np.flatnonzero(is_lost.any(axis=0)).tolist())):
        return ()
    remedy = (
        "it was sent their returns only. Replay one file of prices that overlaps the panel's last "
        f"days, up to {ledger.calendar[-1]}; from then on, files of one day will do"
    )
    such = f"{lost:,} series, such as {names[columns[0]]!r}"
    if allow or 2 * lost <= np.count_nonzero(is_sent.any(axis=0)):
        return (f"{such}, got no return, because the panel lacks their last closes: {remedy}",)
    raise ConflictError(
        f"the panel lacks the last closes of {such}: {remedy}", field="prices", guard="overlap"
    )


def _all_small(values: Floats, limit: float) -> bool:
    """Whether, on every day, more than half of the values that are not zero lie within `limit`."""
    if (
        max(np.fmax.reduce(values, None, initial=0), -np.fmin.reduce(values, None, initial=0))
        < limit
    ):
        return True
    large = np.count_nonzero((values > limit) | (values < -limit), axis=1)
    return bool(
        np.all(2 * large < np.maximum(np.count_nonzero((values > 0) | (values < 0), axis=1), 1))
    )


def _was_small(history: History, limit: float) -> bool:
    return all(_all_small(day, limit) for _, day in history.pieces(history.days - 1, history.days))


def _typical(row: Floats) -> float:
    sizes = abs(row[abs(row) > 0])
    return float(np.median(sizes)) if len(sizes) else 0.0


def _is_no_crash(values: Floats, days: Observations, is_known: bool) -> bool:
    """One stock can do almost anything, and a whole market can fall by half together."""
    if days.kind == "returns" and values.min() > 0 and np.median(values) > 5:
        return True
    if len(values) < (10 if is_known else 5):
        return False
    return bool(np.mean(values > 0) > 0.1 or np.median(values) < -1.5)


def _other_units(
    date: np.datetime64, days: Observations, values: Floats, size: float, usual: float
) -> ConflictError:
    remedy = "send them in the panel's units"
    if days.kind == "returns" and size > usual:
        remedy = "they look like percentages, so send log returns as fractions, 0.01 for 1%"
        if values.min() > 0:
            remedy = "they look like prices, so send them as `prices`"
    return _refusal(
        "units",
        date,
        f"has {days.kind} that are typically {size:.4g} in size, and the days before it "
        f"{usual:.3g}; {remedy}",
    )


def _refusal(guard: str, date: np.datetime64, complaint: str) -> ConflictError:
    return ConflictError(
        f"{date} {complaint}. {OVERRIDE}",
        field="dates" if guard == "future" else "body",
        guard=guard,
        date=str(date),
    )

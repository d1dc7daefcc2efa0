"""The labels of periods: dates, times of day or whole numbers.

An array of them is `datetime64[D]`, `datetime64[s]` or `int64`. Times that were sent with a zone
are held in UTC, with the zone's name beside them, so that a change of clocks is no gap.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pydantic import BeforeValidator, StrictInt

from panelvol.errors import InvalidInputError

if TYPE_CHECKING:
    import pandas as pd

Labels: TypeAlias = NDArray[Any]
DATES, TIMES = np.dtype("datetime64[D]"), np.dtype("datetime64[s]")
LARGEST_NUMBER = 10**15

_WHOLE = re.compile(r"-?[0-9]{1,15}")
_LOOSE_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_MONTH, _QUARTER = re.compile(r"(\d{4})(?:-|-?M)(\d\d?)"), re.compile(r"(\d{4})[- ]?Q([1-4])")
_WEEK = re.compile(r"(\d{4})-?W(\d\d?)")


def _label(given: object) -> int | datetime.date:
    if isinstance(given, np.datetime64):
        given = str(given)
    if isinstance(given, str):
        with suppress(ValueError):
            if _WHOLE.fullmatch(given):
                return int(given)
            if parts := _LOOSE_DATE.fullmatch(given):
                return datetime.date(*map(int, parts.groups()))
            return datetime.datetime.fromisoformat(given)
    if isinstance(given, datetime.date) and given == given:
        return given
    is_whole = isinstance(given, int | np.integer) and not isinstance(given, bool)
    if is_whole and abs(number := int(given)) < LARGEST_NUMBER:  # type: ignore[call-overload]
        return number
    raise ValueError(
        "write a date that exists, as YYYY-MM-DD, a time as YYYY-MM-DDThh:mm, or a whole number"
    )


# One label, in a query or an answer. Its type is its panel's, which no type checker can know.
if TYPE_CHECKING:
    Label: TypeAlias = Any
else:
    Label = Annotated[StrictInt | datetime.datetime | datetime.date, BeforeValidator(_label)]


def are_numbers(labels: Labels) -> bool:
    return labels.dtype.kind in "iu"


def on_the_clock(labels: Labels, zone: str | None) -> Labels:
    """As the zone's own clocks showed them."""
    if not zone or labels.dtype != TIMES:
        return labels
    return index_of(labels, zone).tz_localize(None).to_numpy()


def from_the_clock(times: Labels, zone: str | None) -> Labels:
    """The inverse. A time that the clocks showed twice is the first."""
    if not zone:
        return times.astype(TIMES)
    import pandas as pd

    local = pd.DatetimeIndex(times.astype(TIMES))
    first = np.ones(len(times), bool)
    aware = local.tz_localize(pa.lib.string_to_tzinfo(zone), first, "shift_forward")
    return aware.tz_convert(None).to_numpy(TIMES, copy=True)


def as_sent(labels: Labels, zone: str | None) -> list[Label]:
    """As Python's numbers, dates or times."""
    if not zone or labels.dtype != TIMES:
        return labels.tolist()
    clock = pa.lib.string_to_tzinfo(zone)
    return [datetime.datetime.fromtimestamp(at, clock) for at in labels.astype(np.int64).tolist()]


def as_column(labels: Labels, zone: str | None) -> Labels | list[Label]:
    """For a `Table`, whose arrays have no zone."""
    return as_sent(labels, zone) if zone and labels.dtype == TIMES else labels


def as_arrow(labels: Labels, zone: str | None) -> pa.Array:
    """From their bytes, since `pyarrow.array` would import pandas."""
    if labels.dtype == DATES:
        kind, numbers = pa.date32(), labels.astype(np.int32)
    else:
        kind = pa.int64() if are_numbers(labels) else pa.timestamp("s", zone)
        numbers = labels.astype(np.int64)
    return pa.Array.from_buffers(kind, len(labels), [None, pa.py_buffer(numbers)])


def checked_zone(name: str) -> str:
    try:
        return pa.lib.tzinfo_to_string(pa.lib.string_to_tzinfo(name))
    except (ValueError, LookupError, OSError, pa.ArrowException):
        raise InvalidInputError(
            f"{name[:60]!r} is no time zone; write it like Europe/Berlin, UTC or +01:00",
            field="zone",
        ) from None


def index_of(labels: Labels, zone: str | None) -> Any:
    """As a pandas index."""
    import pandas as pd

    index = pd.Index(labels, name="date")
    if not zone or labels.dtype != TIMES:
        return index
    return pd.DatetimeIndex(index, tz="UTC").tz_convert(pa.lib.string_to_tzinfo(zone))


def span_of(label: Label, labels: Labels, zone: str | None) -> Labels:
    """The first and the last that `label` can mean among `labels`. A date means all its hours."""
    if isinstance(label, int) and not are_numbers(labels):
        with suppress(ValueError):
            label = datetime.date.fromisoformat(str(label))
    if len(labels) and isinstance(label, int) != are_numbers(labels):
        such = as_sent(labels[-1:], zone)[0]
        raise InvalidInputError(
            f"{label} is no label of this panel, whose periods are such as {such}; write it so",
            field="date",
        )
    if isinstance(label, int):
        return np.array([label, label])
    if labels.dtype != TIMES:
        return np.array([str(label)[:10]] * 2, DATES)
    if label.year in (datetime.MINYEAR, datetime.MAXYEAR):
        # A zone could shift it off the calendar.
        return np.array([str(label)[:10]] * 2, TIMES)
    if not isinstance(label, datetime.datetime):
        return from_the_clock(np.datetime64(label, "s") + np.array([0, 86_399], "m8[s]"), zone)
    if label.tzinfo and zone:
        return np.full(2, int(label.timestamp())).astype(TIMES)
    return from_the_clock(np.array([label.replace(tzinfo=None)] * 2, TIMES), zone)


def labels_of(index: pd.Index, daily: bool = False) -> tuple[Labels, str | None]:
    """The labels in a frame's index or column, and their zone.

    With `daily`, a time stands for its own zone's date, and a month or a week for its last day.
    """
    import pandas as pd

    if index.hasnans:
        raise InvalidInputError("a row's date is missing; give every row one", field="dates")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end" if daily else "start")
    if isinstance(index, pd.DatetimeIndex):
        zone = _name_of(index.tz) if index.tz else None
        clock = index.tz_localize(None).to_numpy().astype(TIMES)
        return _dated(
            clock, (index.tz_convert(None) if zone else index).to_numpy(TIMES), zone, daily
        )
    return labels_from(index.tolist(), daily, str(index.name))


def labels_from(
    given: Sequence[Any], daily: bool = False, name: str = ""
) -> tuple[Labels, str | None]:
    """As `labels_of`, from text, numbers, dates or times. `name` is that of their column."""
    labels = [_read(each, daily) for each in given]
    numbers = [each for each in labels if isinstance(each, int)]
    if numbers and len(numbers) < len(labels):
        other = next(each for each in labels if not isinstance(each, int))
        raise InvalidInputError(
            f"the periods are labelled both as {numbers[0]} and as {other}; write all in one way",
            field="dates",
        )
    if numbers and not (spelled := _spelled_out(numbers, name.lower())):
        return np.array(numbers, np.int64), None
    dates: list[Any] = [_read(each, daily) for each in spelled] if numbers else labels
    aware = [each for each in dates if getattr(each, "tzinfo", None)]
    if not aware:
        return _dated(clock := np.array(dates, TIMES), clock, None, daily)
    if len(aware) < len(dates):
        raise InvalidInputError(
            f"{aware[0]} has a time zone, and other times have none; give all one", field="dates"
        )
    clock = np.array([each.replace(tzinfo=None) for each in aware], TIMES)
    instants = np.array([each.timestamp() for each in aware]).astype(np.int64).astype(TIMES)
    zones = set(map(_name_of, {repr(each.tzinfo): each.tzinfo for each in aware}.values()))
    if len(zones) == 1:
        return _dated(clock, instants, zones.pop(), daily)
    found, _ = _dated(clock, instants, None, daily)
    return found, "UTC" if found.dtype == TIMES else None


def _name_of(zone: datetime.tzinfo) -> str:
    """Times in a zone with no name, such as dateutil's local one, come back in UTC."""
    try:
        return checked_zone(pa.lib.tzinfo_to_string(zone).rpartition("zoneinfo/")[2])
    except ValueError:
        return "UTC"


def _dated(
    clock: Labels, instants: Labels, zone: str | None, daily: bool
) -> tuple[Labels, str | None]:
    """Midnights are dates. They keep their zone, in case other hours follow."""
    dates = clock.astype(DATES)
    return (dates, None) if daily else (dates if (dates == clock).all() else instants, zone)


def _read(given: object, daily: bool) -> Label:
    """As `_label`, and also a month, a quarter or an ISO week."""
    try:
        if isinstance(given, float) and given.is_integer():
            return _label(int(given))
        if not isinstance(given, str):
            return _label(given)
        text = given.strip().upper()
        if parts := _WEEK.fullmatch(text):
            return datetime.date.fromisocalendar(int(parts[1]), int(parts[2]), 7 if daily else 1)
        for pattern, months in (_MONTH, 1), (_QUARTER, 3):
            if parts := pattern.fullmatch(text):
                first = np.datetime64(f"{parts[1]}-{(int(parts[2]) - 1) * months + 1:02}")
                after = (first + np.timedelta64(months, "M")).astype(DATES)
                return (after - np.timedelta64(1, "D") if daily else first.astype(DATES)).item()
        return _label(text)
    except ValueError:
        raise InvalidInputError(
            f"{str(given)[:60]!r} is no date or period; write dates that exist, as YYYY-MM-DD, or "
            "as 2024-03-01T09:00, 2024-W09, 2024-03, 2024Q1 or a whole number",
            field="dates",
        ) from None


def _spelled_out(numbers: list[int], name: str) -> list[str]:
    """Numbers such as 20240301 or 202409 count no periods, as they leap at each new year."""
    first, last = min(numbers), max(numbers)
    if first >= 1800_01_01 and last <= 2199_12_31:
        return [f"{each // 10_000}-{each // 100 % 100}-{each % 100}" for each in numbers]
    if "quarter" in name and first >= 1800_1 and last <= 2199_4:
        return [f"{each // 10}Q{each % 10}" for each in numbers]
    within = [each % 100 for each in numbers]
    if first >= 1800_01 and last <= 2199_53 and min(within) >= 1 and max(within) <= 53:
        is_week = "week" in name or "wk" in name or ("month" not in name and max(within) > 12)
        return [f"{each // 100}{'W' if is_week else 'M'}{each % 100}" for each in numbers]
    return []

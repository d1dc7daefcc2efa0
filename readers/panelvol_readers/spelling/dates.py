"""Dates as people and vendors spell them. A time stamp keeps the date that is written in it."""

from __future__ import annotations

import calendar
import datetime
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Dates, Ints
from panelvol_readers.findings import quoted
from panelvol_readers.spelling.vocabulary import fold, month_number

_Order: TypeAlias = Literal["day-first", "month-first", "year-first"]

_TIME = re.compile(
    r"(?:(?<=\d)t|[\s,_]+|^)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:[a-z][a-z/_]*)?\s*(?:[+-]\d{1,2}(?::?\d\d)?)?(?:\[.*\])?"
)
_FILLER = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|of|de)\b"
    r"|(?<=\d)(?:st|nd|rd|th|z)\b|[年月日년월일'()]"
)
_NUMBER = re.compile(r"[-+]?(\d*)(?:[.,](\d*))?(?:e0)?")
_PERIOD = re.compile(r"(\d{4})[- ]?([mq])(\d{1,2})")
_YEAR = r"(1[89]\d\d|20\d\d)"
_MONTH, _DAY = r"(0[1-9]|1[0-2])", r"([0-3]\d)"
_PACKED = re.compile(rf"{_YEAR}{_MONTH}(?:{_DAY}(?:[t ]?([0-2]\d)([0-5]\d)([0-5]\d)?z?)?)?")
_PACKED_YEAR_LAST = re.compile(rf"{_DAY}{_DAY}((?:19|20)\d\d)")
_ISO = r"^\d{4}-\d\d-\d\d$"
_UNIX_EPOCH, _EXCEL_EPOCH = datetime.datetime(1970, 1, 1), datetime.datetime(1899, 12, 30)


class Certainty(IntEnum):
    """How sure it is that a cell is a date."""

    NONE = 0
    COUNT = 1  # Excel's days or Unix time, which only a column's name tells from a number
    DIGITS = 2  # 20240131
    SPELLED = 3  # 2024-01-31, 31 Jan 2024


@dataclass(frozen=True)
class Stamps:
    days: Dates
    seconds: Ints | None = None
    are_months: bool = False


class _Parts(NamedTuple):
    """A date's numbers. Day 0 stands for the whole month."""

    year: int
    month: int
    day: int
    seconds: int = 0
    shape: Certainty = Certainty.SPELLED
    may_swap: bool = False


def shape_of(text: str) -> Certainty:
    # A quick way out for prices, which are most cells.
    whole, _, fraction = text.partition(".")
    if len(text) > 64 or (len(whole) < 5 and fraction.isdigit()):
        return Certainty.NONE
    parts = _parts(text)
    return parts.shape if parts else Certainty.NONE


def are_dates(cells: pa.Array, least: Certainty) -> np.ndarray:
    if _in_iso(cells) is not None:
        return np.ones(len(cells), dtype=bool)
    found = pc.fill_null(pc.match_substring_regex(cells, _ISO), False)
    mask = found.to_numpy(zero_copy_only=False, writable=True)
    others = np.flatnonzero(~mask)
    if not len(others):
        return mask
    texts, codes = distinct(cells.take(others))
    mask[others] = np.array([shape_of(text) >= least for text in texts], dtype=bool)[codes]
    return mask


def _in_iso(cells: pa.Array) -> Dates | None:
    """The dates, if all are YYYY-MM-DD. For a short column this is quicker than any pattern."""
    is_text = cells.type == pa.large_string() and len(cells) and not cells.null_count
    if is_text and re.match(_ISO, cells[0].as_py()) and re.match(_ISO, cells[-1].as_py()):
        with suppress(pa.ArrowInvalid):
            return cells.cast(pa.date32()).to_numpy(zero_copy_only=False)
    return None


def distinct(cells: pa.Array) -> tuple[list[str], Ints]:
    """The different texts of a column in order of appearance, and each row's index into them."""
    encoded = cells.dictionary_encode(null_encoding="encode")
    texts = encoded.dictionary.cast(pa.large_string()).fill_null("")
    return texts.to_pylist(), encoded.indices.to_numpy().astype(np.int64)


def count_distinct(keys: Ints | Dates) -> int:
    """Sorting is many times quicker than `numpy.unique` when few keys repeat."""
    ordered = np.sort(keys.view(np.int64))
    return int(np.count_nonzero(ordered[1:] != ordered[:-1])) + 1


def read_dates(cells: pa.Array, day_first: bool | None, place: Callable[[int], str]) -> Stamps:
    if (iso := _in_iso(cells)) is not None:
        return Stamps(iso)
    if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
        return _from_typed(cells)
    if pa.types.is_floating(cells.type):
        cells = pa.array([repr(number) for number in cells.to_pylist()])
    texts, codes = distinct(cells)

    def cite(index: int) -> str:
        return f"{quoted(texts[index].strip())} on {place(int(np.argmax(codes == index)))}"

    found = list(map(_parts, texts))
    if None in found:
        raise _not_a_date(cite(found.index(None)))
    parts = list(filter(None, found))
    days = np.array(_settled_days(parts, day_first, cite)) - _UNIX_EPOCH.toordinal()
    seconds = np.array([part.seconds for part in parts])
    return Stamps(
        days.astype("datetime64[D]")[codes],
        seconds[codes] if seconds.any() else None,
        are_months=not any(part.day for part in parts),
    )


def read_times(cells: pa.Array) -> Ints | None:
    """Seconds since midnight, if the column holds nothing but times of day."""
    texts, codes = distinct(cells)
    colons = (re.sub(r"^(\d{1,2})(\d\d)(\d\d)$", r"\1:\2:\3", fold(text)) for text in texts)
    times = [_TIME.fullmatch(text) for text in colons]
    return np.array([_seconds(time) for time in times if time])[codes] if all(times) else None


def _from_typed(cells: pa.Array) -> Stamps:
    moments = cells.to_numpy(zero_copy_only=False)
    days = moments.astype("datetime64[D]")
    seconds = (moments - days).astype("timedelta64[s]").astype(np.int64)
    return Stamps(days, seconds if seconds.any() else None)


def _not_a_date(citation: str) -> InvalidInputError:
    return InvalidInputError(f"{citation} is not a date; correct it or delete the row")


def _settled_days(
    parts: Sequence[_Parts], day_first: bool | None, cite: Callable[[int], str]
) -> list[int]:
    """Day numbers under the one order of day, month and year that fits the whole column."""
    orders: list[_Order] = ["month-first" if day_first is False else "day-first"]
    if day_first is None and any(part.may_swap for part in parts):
        orders.append("month-first")
    readings = [[_ordinal(part, order) for part in parts] for order in orders]
    fitting = [days for days in readings if all(days)]
    if day_first is None and (days := _if_year_first(parts, fitting)):
        return days
    if not fitting:
        raise _misfit(parts, readings, orders, cite)
    if fitting[0] != fitting[-1]:
        index = next(i for i, day in enumerate(fitting[0]) if day != fitting[1][i])
        raise InvalidInputError(
            f"dates such as {cite(index)} fit both day-first and month-first; pass --day-first "
            "or --month-first",
            field="day_first",
        )
    return fitting[0]


def _if_year_first(parts: Sequence[_Parts], rivals: list[list[int]]) -> list[int] | None:
    """24/01/15, 24/01/16 are days in a row, not the same day of two years."""
    if any(part.year >= 100 or not part.day for part in parts):
        return None
    days = [_ordinal(part, "year-first") for part in parts]
    is_tightest = all(np.ptp(days) < np.ptp(rival) for rival in rivals)
    return days if all(days) and is_tightest and (rivals or np.ptp(days) < 7 * len(days)) else None


def _misfit(
    parts: Sequence[_Parts],
    readings: list[list[int]],
    orders: list[_Order],
    cite: Callable[[int], str],
) -> InvalidInputError:
    for index, part in enumerate(parts):
        if not (_ordinal(part, "day-first") or _ordinal(part, "month-first")):
            return _not_a_date(cite(index))
    causes = " and ".join(
        f"{cite(days.index(0))} is not {order}"
        for days, order in zip(readings, orders, strict=True)
    )
    remedy = f"leave out --{orders[0]}" if len(orders) == 1 else "write all dates in one order"
    return InvalidInputError(f"{causes}; {remedy}", field="day_first")


@lru_cache(maxsize=2**16)
def _ordinal(parts: _Parts, order: _Order) -> int:
    """The day's number, or 0 if there is no such day."""
    year, month, day = parts[:3]
    if order == "year-first":
        year, day = day, year
    elif order == "month-first" and parts.may_swap:
        month, day = day, month
    if year < 100:
        year += 2000 if 2000 + year <= datetime.date.today().year + 1 else 1900
    try:
        last = calendar.monthrange(year, month)[1]
        return datetime.date(year, month, day if parts.day else last).toordinal()
    except ValueError:
        return 0


@lru_cache(maxsize=2**16)
def _parts(cell: str) -> _Parts | None:
    text = fold(cell).strip("'")
    if len(text) > 100:
        return None
    if number := _NUMBER.fullmatch(text):
        return None if text.startswith(("-", "+")) else _from_number(number[1], number[2] or "")
    time = _TIME.search(text)
    text = _TIME.sub(" ", text).strip()
    parts = _from_packed(text) or _from_period(text) or _from_words(text)
    return parts._replace(seconds=_seconds(time)) if parts and time else parts


def _seconds(time: re.Match[str]) -> int:
    hour = int(time[1]) % 12 + 12 * (time[4] == "p") if time[4] else int(time[1])
    return min(3600 * hour + 60 * int(time[2]) + int(time[3] or 0), 86399)


def _from_number(whole: str, fraction: str) -> _Parts | None:
    if not fraction.strip("0") and (packed := _from_packed(whole)):
        return packed
    if len(whole) == 5 and int(whole) < 80_000:
        # With fewer than six decimals, a day's fraction cannot give the second.
        unit = 60 if len(fraction) < 6 else 1
        seconds = unit * round(float(f"{whole}.{fraction}") * 86_400 / unit)
        moment = _EXCEL_EPOCH + datetime.timedelta(seconds=seconds)
    elif len(whole) in (9, 10, 12, 13, 15, 16, 18, 19):
        seconds = int(whole) // 1000 ** ((len(whole) - 9) // 3)
        moment = _UNIX_EPOCH + datetime.timedelta(seconds=seconds)
    else:
        return None
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second
    return _Parts(moment.year, moment.month, moment.day, seconds, Certainty.COUNT)


def _from_packed(text: str) -> _Parts | None:
    if (match := _PACKED.fullmatch(text)) and match[3] != "00":
        year, month, day, hour, minute, second = map(int, match.groups("0"))
        return _Parts(year, month, day, 3600 * hour + 60 * minute + second, Certainty.DIGITS)
    if (match := _PACKED_YEAR_LAST.fullmatch(text)) and "00" not in match.groups():
        day, month, year = map(int, match.groups())
        return _Parts(year, month, day, shape=Certainty.DIGITS, may_swap=True)
    return None


def _from_period(text: str) -> _Parts | None:
    match = _PERIOD.fullmatch(text)
    return match and _Parts(int(match[1]), int(match[3]) * (3 if match[2] == "q" else 1), 0)


def _from_words(text: str) -> _Parts | None:
    plain = _FILLER.sub(" ", text)
    if re.search(r"[^\w\s,./-]", plain):
        return None
    words = re.findall(r"[0-9]+|[^\W0-9_]+", plain)
    numbers = [
        int(word) if word.isascii() and word.isdigit() else month_number(word) for word in words
    ]
    form = " ".join(map(_role, words))
    if not all(number or word == "00" for number, word in zip(numbers, words, strict=True)):
        return None
    if form in ("Y n n", "Y M n") and numbers[2]:
        return _Parts(numbers[0], numbers[1], numbers[2])
    if re.fullmatch("n [nM] [nY]", form) and "," not in text.replace(", ", " "):
        return _Parts(numbers[2], numbers[1], numbers[0] or 99, may_swap="M" not in form)
    if form in ("M n Y", "M n n") and numbers[1]:
        return _Parts(numbers[2], numbers[0], numbers[1])
    if form in ("Y n", "Y M") and ("M" in form or re.search("[-/年]", text)):
        return _Parts(numbers[0], numbers[1], 0)
    if form == "M Y" or (form in ("n Y", "M n") and re.search("[-/]", text)):
        return _Parts(numbers[1], numbers[0], 0)
    return None


def _role(word: str) -> str:
    """M for a month's name, Y for a year in full, and n for a number of one or two digits."""
    if not word.isdigit():
        return "M"
    return "n" if len(word) <= 2 else "Y" if re.fullmatch(r"[12]\d{3}", word) else "?"

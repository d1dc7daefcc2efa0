"""The day that a cell or a title names."""

import re
from contextlib import suppress
from functools import lru_cache

import pyarrow as pa

from panelvol.errors import InvalidInputError
from panelvol_readers.spelling.dates import Certainty, read_dates, shape_of

_DATE = re.compile(
    r"(?<!\d)(?:\d{4}[-/.年]\d\d?[-/.月]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{8}"
    r"|\d\d?[-/. ]{0,2}[^\W\d]{3,9}[-/., ]{0,2}(?:\d{4}|\d\d))(?!\d)"
    r"|\b[^\W\d]{3,9}[-. ]{1,2}\d\d?[-, ]{1,2}\d{4}"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")


@lru_cache(maxsize=2**12)
def parted_from_date(text: str) -> tuple[str, str]:
    """The other words and the last date, which is in ISO form unless it reads two ways."""
    dates = [found for found in _DATE.findall(text) if shape_of(found) >= Certainty.DIGITS]
    if not dates:
        return text, ""
    days = readings(dates[-1])
    day = days[0] if len(set(days)) == 1 or (days and "." in dates[-1]) else dates[-1]
    return _DATE.sub(" ", text).strip(), day


def readings(date: str) -> list[str]:
    """The day if it comes before the month, and if it comes after, as far as either is a day."""
    days = []
    for day_first in (True, False):
        with suppress(InvalidInputError):
            days.append(str(read_dates(pa.array([date]), day_first, str).days[0]))
    return days


def settled(dates: list[str]) -> dict[str, str]:
    """Dates that read two ways follow the order that the others prove."""
    if not dates:
        return {}
    with suppress(InvalidInputError):
        found = read_dates(pa.array(dates), None, str).days.astype(str).tolist()
        return dict(zip(dates, found, strict=True))
    return {date: parted_from_date(date)[1] for date in dates}


def is_settled(date: str) -> bool:
    return _ISO.fullmatch(date) is not None

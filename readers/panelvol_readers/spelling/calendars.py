"""Dates under `--date-format`, and the signs that dates belong to another calendar."""

from __future__ import annotations

import calendar
import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pyarrow as pa

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Dates, Ints
from panelvol.panel.observations import DAY
from panelvol_readers.findings import Findings, quoted
from panelvol_readers.spelling.vocabulary import month_number

DAY_COUNTS = {
    "stata": datetime.date(1960, 1, 1),
    "excel": datetime.date(1899, 12, 30),
    "excel-1904": datetime.date(1904, 1, 1),
    "unix-days": datetime.date(1970, 1, 1),
}
_USUAL_FORMATS = ("%y%m%d", "%d%m%y", "%m%d%y", "roc", "buddhist")
_THREE_NUMBERS = re.compile(r"(\d{1,4})\D(\d\d?)\D(\d{1,4})日?|(\d{2,4})(\d\d)(\d\d)")
_SHORT_YEAR = re.compile(r"\d\d?\D\d\d?\D\d\d?")


@lru_cache(maxsize=2**16)
def iso_date(cell: str, form: str) -> str | None:
    """The cell in ISO's form, or None if it is not a date of this format."""
    text = re.sub(r"(?<=\d{4})\.0$", "", cell.strip())
    with suppress(ValueError, OverflowError):
        if form in DAY_COUNTS:
            # Stata counts milliseconds too.
            count = int(text) // (86_400_000 if form == "stata" and len(text) == 13 else 1)
            day = DAY_COUNTS[form] + datetime.timedelta(count)
            return str(day) if abs(count) < 80_000 else None
        if form in ("roc", "buddhist"):
            return _in_era(text.rstrip("*＊"), form)
        if text.isdigit() and re.fullmatch("(%[Yymd])+", form):
            # A spreadsheet drops a leading zero, but strptime would let any other digit go too.
            digits = len(form) + 2 * ("%Y" in form)
            text = text.zfill(digits) if len(text) >= digits - 1 else ""
        moment = datetime.datetime.strptime(text, form).replace(tzinfo=None)
        return str(moment) if re.search("%[dj]", form) else f"{moment:%Y-%m}"
    return None


def _in_era(text: str, era: str) -> str | None:
    text = re.sub(r"[ -]([A-Za-z]{3,})[ -]", lambda m: f"/{month_number(m[1].lower())}/", text)
    match = _THREE_NUMBERS.fullmatch(text.partition(" ")[0])
    if match is None:
        return None
    year, month, day = (int(number) for number in match.groups() if number)
    if era == "roc":
        return str(datetime.date(year + 1911, month, day)) if year < 200 else None
    year, day = (day, year) if year <= 31 else (year, day)
    year += 2500 if year < 100 else 0
    return str(datetime.date(year - 543, month, day)) if 2400 < year < 2700 else None


def likely_format(cells: Sequence[str]) -> str | None:
    """The usual format that reads all the cells as past days, and as the fewest weekend days."""
    fits: list[tuple[float, int, int, str]] = []
    for form in _USUAL_FORMATS:
        if (days := _days(cells, form)) is not None:
            fits.append((_weekend_share(days), int(np.ptp(days.view(np.int64))), len(fits), form))
    return min(fits)[-1] if fits else None


def _days(cells: Sequence[str], form: str) -> Dates | None:
    dates = [iso_date(cell, form) for cell in cells]
    if not dates or not all(dates):
        return None
    days = np.array(dates, "datetime64[s]").astype("datetime64[D]")
    return days if days.max() <= np.datetime64("today") + DAY else None


def _weekend_share(days: Dates) -> float:
    return 1 - float(np.is_busday(days).mean())


@lru_cache(maxsize=256)
def _sample_rows(count: int) -> Ints:
    """A run of days shows the weekdays, and the rest show the years."""
    spread = np.linspace(0, count - 1, 30).astype(np.int64)
    return np.arange(count) if count <= 60 else np.append(np.arange(30), spread)


def check_calendar(
    cells: pa.Array, days: Dates, is_chinese: bool, asked: str | None, findings: Findings
) -> None:
    """Refuse the days that these cells were read as, if another calendar explains them better."""
    rows = _sample_rows(len(days))
    days = days[rows]
    first, year = str(cells[0]).strip(), days.min().item().year
    weekends = _weekend_share(days)
    read_as = f"{quoted(first)} would be {days[0]}"
    if 2400 < year < 2700 and asked != "buddhist":
        raise _other_calendar(read_as, "buddhist", "")
    is_nepali = year > 2060 and weekends > 0.1 and not asked
    if days.max() < np.datetime64("1500") or year > 2400 or is_nepali:
        raise InvalidInputError(f"{read_as}, so the calendar is another; give Gregorian dates")
    rivals, own = [], "excel"
    if _SHORT_YEAR.fullmatch(first) and year < 2000:
        is_year_first = first.startswith(str(days[0])[2:4])
        rivals = ["roc" if is_year_first else "buddhist"]
        own = re.sub(r"\d+", "%{}", first).format(*("ymd" if is_year_first else "dmy"))
    elif re.fullmatch(r"\d{5}(\.0)?", first):
        rivals = ["stata", "unix-days"] if year < 2000 else ["excel-1904"]
    elif re.fullmatch(r"\d{13}(\.0)?", first) and days.max() > np.datetime64("today") + 366 * DAY:
        raise _other_calendar(read_as, "stata", "")
    texts = cells.take(rows).cast(pa.string()).to_pylist() if rivals else []
    fits = [(_weekend_share(d), form) for form in rivals if (d := _days(texts, form)) is not None]
    for share, rival in sorted(fits)[:1]:
        # Years 11 apart share most of their weekdays, so even one weekend tells 99 from 1999.
        is_roc = rival == "roc" and (is_chinese or share < weekends / 4)
        if is_roc or (rival == "stata" and weekends > 0.25) or share < (weekends - 0.05) / 4:
            raise _other_calendar(read_as, rival, own)
        if rival == "roc":
            findings.add("short-years", f"{read_as}; if so, pass --date-format {own}")
    weekdays = np.bincount((days.astype(np.int64) + 3) % 7, minlength=7)
    is_daily = np.count_nonzero(weekdays) > 3 and len(days) > 9
    if is_daily and weekdays[5] > 1 and not weekdays[:3].all():
        absent = calendar.day_name[int(weekdays.argmin())]
        findings.add("odd-weeks", f"Saturdays but no {absent}s", date=days.min())


def _other_calendar(read_as: str, name: str, own: str) -> InvalidInputError:
    otherwise = f", or --date-format {own} if that is right" if own else ""
    return InvalidInputError(
        f"{read_as}, but the dates look like another calendar's; pass --date-format {name}"
        + otherwise,
        field="date_format",
    )

"""Dates under `--date-format`, and the signs that dates belong to another calendar."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Dates
from panelvol_client.reading.findings import Findings, quoted

DAY_COUNTS = {"stata": datetime.date(1960, 1, 1), "excel": datetime.date(1899, 12, 30)}
_USUAL_FORMATS = ("%y%m%d", "%d%m%y", "%m%d%y", "roc", "buddhist")
_THREE_NUMBERS = re.compile(r"(\d{1,4})\D(\d\d?)\D(\d{1,4})日?|(\d{2,4})(\d\d)(\d\d)")
_SHORT_YEAR = re.compile(r"\d\d?\D\d\d?\D\d\d?")


@lru_cache(maxsize=2**16)
def iso_date(cell: str, form: str) -> str | None:
    """The cell in ISO's form, or None if it is not a date of this format."""
    text = re.sub(r"(?<=\d{4})\.0$", "", cell.strip())
    with suppress(ValueError, OverflowError):
        if form in DAY_COUNTS:
            is_day = abs(int(text)) < 80_000
            return str(DAY_COUNTS[form] + datetime.timedelta(int(text))) if is_day else None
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
    return days if days.max() <= np.datetime64("today") + 1 else None


def _weekend_share(days: Dates) -> float:
    return 1 - float(np.is_busday(days).mean())


def check_calendar(texts: list[str], days: Dates, is_chinese: bool, findings: Findings) -> None:
    """Refuse the days that these texts were read as, if another calendar explains them better."""
    first, year = texts[0].strip(), days.min().item().year
    read_as = f"{quoted(first)} would be {days[0]}"
    if year > 2400 and days.max() < np.datetime64("2700"):
        raise _other_calendar(read_as, "buddhist", "")
    if days.max() < np.datetime64("1500"):
        raise InvalidInputError(f"{read_as}, so the calendar is another; give Gregorian dates")
    is_short, weekends = _SHORT_YEAR.fullmatch(first), _weekend_share(days)
    is_year_first = first.startswith(str(days[0])[2:4])
    rival = "roc" if is_year_first else "buddhist"
    if is_short or re.fullmatch(r"\d{5}(\.0)?", first):
        rival = rival if is_short else "stata"
        other = _days(texts, rival) if year < 2000 else None
        # Years 11 apart often share their weekdays, so only the header tells 99 from 1999.
        is_usual = (rival == "roc" and is_chinese) or (rival == "stata" and weekends > 0.25)
        is_better = other is not None and _weekend_share(other) < (weekends - 0.05) / 4
        if other is not None and (is_better or is_usual):
            own = re.sub(r"\d+", "%{}", first).format(*("ymd" if is_year_first else "dmy"))
            raise _other_calendar(read_as, rival, own if is_short else "excel")
    weekdays = np.bincount((days.astype(np.int64) + 3) % 7, minlength=7)
    if weekdays[5] > 1 and not weekdays[0] and np.count_nonzero(weekdays) > 3:
        findings.add("odd-weeks", "Saturdays but no Mondays", date=days.min())


def _other_calendar(read_as: str, calendar: str, own: str) -> InvalidInputError:
    otherwise = f", or --date-format {own} if that is right" if own else ""
    return InvalidInputError(
        f"{read_as}, but the dates look like another calendar's; pass --date-format {calendar}"
        + otherwise,
        field="date_format",
    )

"""Find a table's periods, in columns or along its header, and read them as labels."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Ints
from panelvol.panel.labels import DATES, TIMES, Labels, are_numbers, labels_from
from panelvol_readers.findings import Findings, quoted
from panelvol_readers.options import ReadOptions
from panelvol_readers.panels.layout.columns import Columns
from panelvol_readers.panels.values.weeks import mondays
from panelvol_readers.parsing.grid import TEXT
from panelvol_readers.parsing.table import columns_named
from panelvol_readers.spelling import vocabulary
from panelvol_readers.spelling.calendars import iso_date
from panelvol_readers.spelling.dates import Certainty, distinct, read_dates, read_times, shape_of
from panelvol_readers.spelling.vocabulary import fold, key, month_number

_PARTS = {
    "year": re.compile("(epi|mmwr|iso|fiscal)?years?|yr|fyear|jahr|annee|ann?o|年度?|年份"),
    "quarter": re.compile("quarter|qtr|quartal|trimestre"),
    "month": re.compile("month|mnth|monat|mois|mes|月份?"),
    "week": re.compile("(epi|mmwr|iso|year)?week(no|num|number)?|wk|woche|kw|semaine|semana"),
    "day": re.compile("days?|tag|jour|dia|日"),
    "hour": re.compile("|".join([*vocabulary.TIME, "hr"])),
}
_WHOLE_LABELS = ("timeperiod", *vocabulary.DATE, "refdate", "wave")
_REWRITTEN = [
    (re.compile(r"^(\w+) \[YR\w+\]$"), r"\1"),  # the World Bank's DataBank
    (re.compile(r"^(?:X|Y|YR|FY?)(\d{4})$|^(-?\d+)\.0+$"), r"\1\2"),
    (re.compile(r"^(Q[1-4])[ /-]?(\d{4})$"), r"\2\1"),
    (re.compile(r"^(\d{4})-?[SH]1$"), r"\1-01"),
    (re.compile(r"^(\d{4})-?[SH]2$"), r"\1-07"),
]
_ISO = re.compile(
    r"-?\d{1,15}|\d{4}[- ]?[QMW]?\d\d?|\d{4}-\d\d-\d\d([T ]\d\d[\d:.+Z-]*)?", re.ASCII
)
# A day counted from Stata's or Excel's start, or six digits with a short year.
_SHORT_DATE = re.compile(r"[12]\d{4}|(?!19|20)\d{6}")
_DATED_NUMBER = re.compile(r"(1[5-9]|2[01])\d\d(\d\d){0,2}")


class Periods(NamedTuple):
    """A label for each row, and the zone of any times."""

    labels: Labels
    zone: str | None = None


def names_time(label: str, options: ReadOptions) -> bool:
    if options.date_column:
        return key(label) == key(options.date_column) != "" and not label.isdecimal()
    return key(label) in _WHOLE_LABELS or part_named_by(label) is not None


def part_named_by(label: str) -> str | None:
    return next((part for part, words in _PARTS.items() if words.fullmatch(key(label))), None)


def is_period(cell: str, options: ReadOptions) -> bool:
    text = _tidy(cell, options)
    return bool(_ISO.fullmatch(text)) or shape_of(text) > Certainty.NONE


def is_dated(cell: str, options: ReadOptions) -> bool:
    """Whether it is a year or a date under any name, which a small number is not."""
    text = _tidy(cell, options)
    if text.lstrip("-").isdigit():
        return _DATED_NUMBER.fullmatch(text) is not None
    return bool(_ISO.fullmatch(text)) or shape_of(text) == Certainty.SPELLED


def periods_along(labels: Sequence[str], options: ReadOptions) -> list[int]:
    """The columns that a header names as periods: years, dates, or 1, 2, 3 and so on."""
    numbered = [c for c, label in enumerate(labels) if label.isdecimal()]
    if len(numbered) > 2 and [labels[c] for c in numbered] == [
        str(n + 1) for n in range(len(numbered))
    ]:
        return numbered
    dated = [c for c, label in enumerate(labels) if is_dated(label, options)]
    if not dated:
        return []
    # One that is mistyped, among them or next to them, must be named and not left out.
    ends = [c for c in (dated[0] - 1, dated[-1] + 1) if 0 <= c < len(labels)]
    odd = [c for c in ends if 2 * sum(map(str.isdigit, labels[c])) > len(labels[c]) > 2]
    others = (c for c in (*odd, *range(dated[0], dated[-1])) if not labels[c][:1].isalpha())
    return sorted({*dated, *others})


def time_columns(columns: Columns) -> dict[str, int]:
    """The column of whole labels, as "date", or those of a year and its parts. Empty if none."""
    labels, options = columns.labels, columns.options
    free = [c for c, label in enumerate(labels) if label not in options.observed]
    parts = {part: c for c in reversed(free) if (part := _part_in(columns, c))}
    if asked := options.date_column:
        is_place = asked not in labels and asked.isdecimal() and 0 < int(asked) <= len(labels)
        column = int(asked) - 1 if is_place else columns_named(asked, labels, "time-column")[0]
        own = {part: c for part, c in parts.items() if c == column or part == "year"}
        is_part = column in parts.values() and not _mostly(is_dated, columns, column)
        return (is_part and _from_year(columns, own)) or {"date": column}
    named = [c for c in free if names_time(labels[c], options) and _mostly(is_period, columns, c)]
    ranks = {word: rank for rank, word in enumerate(_WHOLE_LABELS)}
    named.sort(key=lambda c: ranks.get(key(labels[c]), len(ranks)))
    dated = [c for c in named if c != parts.get("year") and _mostly(is_dated, columns, c)]
    found = {"date": dated[0]} if dated else _from_year(columns, parts)
    if not found:
        # A count of periods, such as `t`, gives way to dates unless its name is a whole label's.
        counts = [c for c in named if key(labels[c]) in ranks and c not in parts.values()]
        others = counts or _unnamed_dates(columns) or named
        found = {"date": others[0]} if others else {}
    has_hour = parts.get("hour") not in (None, *found.values()) and {"date", "day"} & set(found)
    return found | {"hour": parts["hour"]} if has_hour else found


def _mostly(test: Callable[[str, ReadOptions], bool], columns: Columns, column: int) -> bool:
    sample = columns.sample(column, 20)
    return 2 * sum(test(cell, columns.options) for cell in sample) > len(sample)


def _part_in(columns: Columns, column: int) -> str | None:
    """A column `period` may hold M01 or Q1."""
    if key(columns.labels[column]) == "period":
        first = "".join(columns.sample(column, 1))
        return {"M": "month", "Q": "quarter"}.get(first[:1]) if first[1:].isdecimal() else None
    return part_named_by(columns.labels[column])


def _from_year(columns: Columns, parts: dict[str, int]) -> dict[str, int]:
    """A column of years, with the finest of its parts."""
    if "year" not in parts or not _mostly(is_dated, columns, parts["year"]):
        return {}
    choices = ("month", "day"), ("week",), ("month",), ("quarter",), ()
    finer = next(some for some in choices if all(part in parts for part in some))
    return {part: parts[part] for part in ("year", *finer)}


def _unnamed_dates(columns: Columns) -> list[int]:
    """Dates near the start, or years in an index, which pandas saves last in Parquet."""
    labels = columns.labels
    if periods_along(labels, columns.options) and not _mostly(is_dated, columns, 0):
        return []
    ends = sorted({*range(min(len(labels), 8)), len(labels) - 1})
    return [
        c
        for c in ends
        if _mostly(is_dated, columns, c)
        and (c == 0 or vocabulary.is_unnamed(labels[c]) or len(columns.sample(c, 20)[0]) > 6)
    ]


def read_columns(
    columns: Columns, found: dict[str, int], findings: Findings
) -> tuple[Periods, dict[str, int]]:
    """With the columns that were used: an hour is only if a date has several rows."""
    body, options = columns.body, columns.options
    parts = [part for part in found if part != "hour"]
    cells = [body.column(found[part]) for part in parts]
    if len(cells) > 1:
        cells = [each.cast(TEXT).fill_null("") for each in cells]
        cells = [pc.binary_join_element_wise(*cells, pa.scalar("\t", TEXT))]
    texts, codes = distinct(cells[0])
    if len(parts) > 1:
        texts = [_composed(parts[1], [_tidy(p, options) for p in t.split("\t")]) for t in texts]
    label = " ".join(columns.labels[found[part]] for part in parts)

    def place(index: int) -> str:
        return body.place(int(np.argmax(codes == index)))

    labels, zone = read_texts(texts, label, place, options, findings)
    labels = labels[codes]
    if "hour" in found and labels.dtype == DATES:
        seconds = _seconds(body.column(found["hour"]), columns.labels[found["hour"]])
        if seconds is not None and len(texts) < len(labels):
            return Periods(labels.astype(TIMES) + seconds.astype("m8[s]")), found
    return Periods(labels, zone), {part: found[part] for part in parts}


def read_texts(
    cells: list[str],
    label: str,
    place: Callable[[int], str],
    options: ReadOptions,
    findings: Findings,
) -> Periods:
    """`label` is that of their column, which tells the week 202301 from the month."""
    texts = [_tidy(cell, options) for cell in cells]
    if "week" in map(part_named_by, label.split()):
        weeks = [re.fullmatch(r"(\d{4})[-_ ]?W?(\d\d?)", text) for text in texts]
        if all(weeks):
            is_mmwr = options.date_format == "mmwr" or bool(re.search("epi|mmwr", fold(label)))
            pairs = np.array([week.groups() for week in weeks if week]).astype(np.int64)
            return Periods(mondays(pairs[:, 0], pairs[:, 1], is_mmwr, place, findings))
    spans = [re.fullmatch(r"(\d{4})[-/](?:\d\d)?(\d\d)", text) for text in texts]
    if len(texts) > 1 and all(span and (int(span[1]) + 1) % 100 == int(span[2]) for span in spans):
        # Fiscal years, such as 2019/20.
        texts = [text[:4] for text in texts]
    is_date = re.search("^dat|date$", key(label)) is not None
    if is_date and not options.date_format and _SHORT_DATE.fullmatch(texts[0]):
        raise InvalidInputError(
            f"{place(0)} has the date {texts[0]}, which may be of several calendars; pass "
            "--date-format with one such as stata, excel or %y%m%d",
            field="date_format",
        )
    # Excel's days and Unix times are numbers too, under a name that says otherwise.
    is_unix = bool(re.search("dat|time|unix|epoch", key(label)) and re.match(r"\d{9}", texts[0]))
    is_count = shape_of(texts[0]) == Certainty.COUNT and (is_date or is_unix)
    is_iso = [bool(_ISO.fullmatch(text)) for text in texts]
    if not is_count and 2 * sum(is_iso) > len(texts):
        with suppress(InvalidInputError):
            return Periods(*labels_from(texts, name=label))
        if all(is_iso) or not all(map(shape_of, texts)):
            raise _odd_one(texts, place)
    stamps = read_dates(pa.array(texts, TEXT), options.day_first, place)
    if stamps.are_months:
        return Periods(stamps.days.astype("datetime64[M]").astype(DATES))
    if stamps.seconds is None:
        return Periods(stamps.days)
    return Periods(stamps.days + stamps.seconds.astype("m8[s]"), "UTC" if is_unix else None)


def _odd_one(texts: list[str], place: Callable[[int], str]) -> InvalidInputError:
    """The first that is no period, or else the first that is written unlike most."""
    forms = [re.sub(r"\d+", "0", text) for text in texts]
    usual = Counter(forms).most_common(1)[0][0]
    odd = next((index for index, form in enumerate(forms) if form != usual), 0)
    for index, text in enumerate(texts):
        try:
            labels_from([text])
        except InvalidInputError:
            odd = index
            break
    return InvalidInputError(
        f"{place(odd)} has {quoted(texts[odd])}, which is no period or is unlike the others; "
        "correct it"
    )


def _tidy(cell: str, options: ReadOptions) -> str:
    text = cell.strip()
    if options.date_format and (date := iso_date(text, options.date_format)):
        return date
    if not _ISO.fullmatch(text):
        text = unicodedata.normalize("NFKC", text).upper()
        for pattern, plain in _REWRITTEN:
            text = pattern.sub(plain, text)
        if re.fullmatch(r"\d(\.\d+)?E\+?0?\d", text) and float(text).is_integer():
            return str(int(float(text)))
    return text


def _composed(part: str, cells: list[str]) -> str:
    year, within, *day = cells
    within = str(month_number(fold(within)) or within.lstrip("QMW"))
    if day:
        return f"{year}-{within:0>2}-{day[0]:0>2}"
    return f"{year}-{part[0].upper()}{within}"


def _seconds(cells: pa.Array, label: str) -> Ints | None:
    """Since midnight, from an hour of 7 or a time of 07:30. A time of 7 may be a duration."""
    texts, codes = distinct(cells)
    if key(label) != "time" and all(text.strip().isdecimal() and int(text) <= 24 for text in texts):
        return 3600 * np.array(list(map(int, texts)))[codes]
    return read_times(cells)


def in_zone(periods: Periods, series: Ints, zone: str | None) -> Periods:
    """Local times as instants: NaT where the clocks skipped, and in turn where they went back."""
    if not zone or are_numbers(periods.labels):
        return periods
    if periods.zone or periods.labels.dtype == DATES:
        return periods._replace(zone=zone)
    import pandas as pd

    clock = pd.DatetimeIndex(periods.labels)
    is_forward = (
        np.median(np.diff(periods.labels[series == series[0]].astype(np.int64), prepend=0)) > 0
    )
    is_later = pd.MultiIndex.from_arrays([series, clock]).duplicated(
        "first" if is_forward else "last"
    )
    aware = clock.tz_localize(pa.lib.string_to_tzinfo(zone), ~is_later, "NaT")
    return Periods(aware.tz_convert(None).to_numpy(TIMES), zone)

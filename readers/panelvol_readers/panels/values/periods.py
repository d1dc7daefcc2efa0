"""Find a table's periods, in columns or along its header, and read them as labels."""

from __future__ import annotations

import re
import unicodedata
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
    "week": re.compile("(epi|mmwr|iso|year)?week|wk|woche|kw|semaine|semana"),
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
_DATED_NUMBER = re.compile(r"(1[5-9]|2[01])\d\d(\d\d){0,2}")


class Periods(NamedTuple):
    """A label for each row, and the zone of any times."""

    labels: Labels
    zone: str | None = None


def names_time(label: str, options: ReadOptions) -> bool:
    if options.date_column:
        return key(label) == key(options.date_column) != ""
    return key(label) in _WHOLE_LABELS or part_named_by(label) is not None


def part_named_by(label: str) -> str | None:
    return next((part for part, words in _PARTS.items() if words.fullmatch(key(label))), None)


def is_period(cell: str, options: ReadOptions) -> bool:
    text = _tidy(cell, options)
    return bool(_ISO.fullmatch(text)) or shape_of(text) > Certainty.NONE


def _is_dated(cell: str, options: ReadOptions) -> bool:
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
    dated = [c for c, label in enumerate(labels) if _is_dated(label, options)]
    if not dated:
        return []
    # One that is mistyped, among them or next to them, must be named and not left out.
    ends = [c for c in (dated[0] - 1, dated[-1] + 1) if 0 <= c < len(labels)]
    odd = [c for c in ends if 2 * sum(map(str.isdigit, labels[c])) > len(labels[c]) > 2]
    return sorted(
        {*dated, *odd, *(c for c in range(dated[0], dated[-1]) if not labels[c][:1].isalpha())}
    )


def time_columns(columns: Columns) -> dict[str, int]:
    """The column of whole labels, as "date", or those of a year and its parts. Empty if none."""
    labels, options = columns.labels, columns.options

    def mostly(test: Callable[[str, ReadOptions], bool], column: int) -> bool:
        sample = columns.sample(column, 20)
        return 2 * sum(test(cell, options) for cell in sample) > len(sample)

    free = [c for c, label in enumerate(labels) if label not in options.observed]
    parts = {part: c for c in reversed(free) if (part := part_named_by(labels[c]))}
    if options.date_column:
        named = columns_named(options.date_column, labels, "time-column")[:1]
    else:
        named = [c for c in free if names_time(labels[c], options) and mostly(is_period, c)]
        ranks = {word: rank for rank, word in enumerate(_WHOLE_LABELS)}
        named.sort(key=lambda c: ranks.get(key(labels[c]), len(ranks)))
    year = parts["year"] if "year" in parts and mostly(is_period, parts["year"]) else None
    whole = [c for c in named if c != year and mostly(_is_dated, c)]
    finer: list[str] = [part for part in ("week", "month", "quarter") if part in parts]
    if options.date_column:
        finer = [part for part in finer if parts[part] in named]
    if not whole and year is not None and (finer or year in named):
        finer = ["month", "day"] if "month" in finer and "day" in parts else finer[:1]
        found = {part: parts[part] for part in ("year", *finer)}
    elif named:
        found = {"date": (whole or named)[0]}
    elif periods_along(labels, options) and not mostly(_is_dated, 0):
        return {}
    else:
        # An index has no name, and pandas saves it last in Parquet.
        ends = sorted({*range(min(len(labels), 8)), len(labels) - 1})
        is_index = {c: c == 0 or vocabulary.is_unnamed(labels[c]) for c in ends}
        dated = [c for c in ends if mostly(_is_dated, c)]
        dated = [c for c in dated if is_index[c] or not columns.holds_numbers(c)] or [
            c for c in dated if len(columns.sample(c, 20)[0]) == 8
        ]
        found = {"date": dated[0]} if dated else {}
    has_hour = "hour" in parts and parts["hour"] not in found.values() and not options.date_column
    return found | {"hour": parts["hour"]} if has_hour and {"date", "day"} & set(found) else found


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
        seconds = _seconds(body.column(found["hour"]))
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
    # Excel's days and Unix times are whole numbers too, under a name that says otherwise.
    is_count = shape_of(texts[0]) == Certainty.COUNT and re.search(
        "dat|time|unix|epoch", key(label)
    )
    is_iso = [bool(_ISO.fullmatch(text)) for text in texts]
    if not is_count and 2 * sum(is_iso) > len(texts):
        with suppress(InvalidInputError):
            return Periods(*labels_from(texts, name=label))
        _refuse_odd_one(texts, place)
    stamps = read_dates(pa.array(texts, TEXT), options.day_first, place)
    if stamps.are_months:
        return Periods(stamps.days.astype("datetime64[M]").astype(DATES))
    if stamps.seconds is None:
        return Periods(stamps.days)
    is_unix = is_count and texts[0][:9].isdigit() and len(texts[0]) >= 9
    return Periods(stamps.days + stamps.seconds.astype("m8[s]"), "UTC" if is_unix else None)


def _refuse_odd_one(texts: list[str], place: Callable[[int], str]) -> None:
    """Unless all are dates, which may be written in several ways."""
    if all(shape_of(text) == Certainty.SPELLED for text in texts):
        return
    forms = [re.sub(r"\d+", "0", text) for text in texts]
    usual = max(set(forms), key=forms.count)
    for index, text in enumerate(texts):
        with suppress(InvalidInputError):
            if forms[index] == usual and len(labels_from([text])[0]):
                continue
        raise InvalidInputError(
            f"{place(index)} has {quoted(text)} where a period should be; correct it"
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


def _seconds(cells: pa.Array) -> Ints | None:
    """Since midnight, from hours such as 7 or times such as 07:30."""
    texts, codes = distinct(cells)
    if all(text.strip().isdecimal() and int(text) <= 24 for text in texts):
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

"""Find the columns that say which series a row belongs to."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from panelvol.numerics.arrays import Ints
from panelvol_readers.findings import Findings, listed
from panelvol_readers.panels.layout.columns import Columns
from panelvol_readers.panels.layout.merging import case_twins
from panelvol_readers.panels.layout.tickers import Tickers, asked_tickers, joined, read_names
from panelvol_readers.panels.values.periods import part_named_by
from panelvol_readers.spelling import vocabulary
from panelvol_readers.spelling.dates import Certainty, count_distinct, shape_of
from panelvol_readers.spelling.numerals import is_number
from panelvol_readers.spelling.vocabulary import key

_MOST_CANDIDATES = 60
_UNIT = re.compile(
    "(entity|country|geo|refarea|location|region|state|province|county|city|site|station|sensor"
    f"|store|firm|subject|patient|person|{'|'.join(vocabulary.TICKER)})(name|code|id)?"
)
_NO_UNIT = re.compile("flag|status|note|comment|season|semester|period")


def find_series(columns: Columns, free: Sequence[int], periods: Ints) -> Tickers | None:
    """The fewest columns that tell apart the rows of a period. None if each column is a series."""
    options = columns.options
    if options.ticker_column:
        return asked_tickers(columns, "series-column")
    found = Tickers((), [""], np.zeros(len(periods), np.int64))
    is_repeated = count_distinct(periods) < len(periods)
    is_unit = {c: bool(_UNIT.fullmatch(key(columns.labels[c]))) for c in free}
    free = sorted((c for c in free if is_repeated or is_unit[c]), key=lambda c: not is_unit[c])
    is_alone = count_distinct(periods) == 1
    candidates = [
        read_names(columns, c)
        for c in free[:_MOST_CANDIDATES]
        if _may_name(columns, c, is_unit[c] or c == 0 or not is_alone)
    ]

    def cells(some: Tickers) -> int:
        return count_distinct(periods * len(some.names) + some.codes)

    while cells(found) < len(periods) and candidates:
        tried = [joined(found, other) if found.columns else other for other in candidates]
        # A row's number tells all rows apart too, but makes a series of each.
        best = max(tried, key=lambda some: 2 * cells(some) - len(some.names))
        # New series must mostly stand beside the old. A stray repeat makes none.
        gained, added = cells(best) - cells(found), len(best.names) - len(found.names)
        is_stray = gained == 1 and not (is_alone or is_unit[best.columns[-1]])
        if is_stray or 4 * gained <= added * cells(best) / len(best.names):
            break
        found = best
        # A second column of numbers is more likely a part of the period, such as a half-year.
        candidates = [c for c in candidates if is_unit[c.columns[0]] or not is_number(c.names[0])]
    if found.columns:
        return found
    # Where no period repeats, a column of counts may be called Store, and one of row numbers ID.
    for some in (some for some in candidates if is_unit[some.columns[0]]):
        has_values = options.observed or (options.column and len(some.names) == 1)
        is_sure = has_values or not all(map(is_number, some.names))
        is_row = vocabulary.is_row_label(columns.labels[some.columns[0]])
        if is_sure and not (is_row and len(some.names) == len(periods) > 1):
            return some
    return None


def _may_name(columns: Columns, column: int, takes_numbers: bool) -> bool:
    sample, label = columns.sample(column, 50), columns.labels[column]
    are_dates = sample and all(shape_of(cell) == Certainty.SPELLED for cell in sample)
    if are_dates or _NO_UNIT.search(key(label)) or part_named_by(label):
        return False
    if 2 * sum(map(is_number, sample)) <= len(sample):
        return True
    return takes_numbers and all(re.fullmatch(r"\d+(\.0+)?", cell) for cell in sample)


def without_twins(series: Tickers, periods: Ints, findings: Findings) -> Tickers:
    """`alder` continues `Alder`, unless both have a row for one period."""
    counts, merged = np.bincount(series.codes), np.arange(len(series.names))
    for twins in case_twins([name.rstrip(".") for name in series.names]):
        own = periods[np.isin(series.codes, twins)]
        if count_distinct(own) == len(own):
            merged[twins] = usual = twins[counts[twins].argmax()]
            findings.add(
                "letter-case", listed([series.names[c] for c in twins]), series.names[usual]
            )
    kept, codes = np.unique(merged, return_inverse=True)
    return Tickers(series.columns, [series.names[code] for code in kept], codes[series.codes])

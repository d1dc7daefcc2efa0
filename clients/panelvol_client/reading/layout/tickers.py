"""In a long table, find the column that says which series each row belongs to."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from panelvol.numerics.arrays import Dates, Ints
from panelvol_client.reading.layout.columns import Columns
from panelvol_client.reading.layout.header import clean_name
from panelvol_client.reading.parsing.table import columns_named
from panelvol_client.reading.spelling import vocabulary
from panelvol_client.reading.spelling.dates import Shape, count_distinct, distinct, shape_of
from panelvol_client.reading.spelling.numerals import is_missing, is_number

# An unnamed ticker column is looked for only in tables narrow enough to be long ones.
_MOST_COLUMNS = 40


@dataclass(frozen=True)
class Tickers:
    """Row i belongs to `names[codes[i]]`. Names are in order of first appearance."""

    column: int
    names: list[str]
    codes: Ints


def read_tickers(columns: Columns, column: int) -> Tickers:
    texts, codes = distinct(columns.body.column(column))
    positions: dict[str, int] = {}
    merged = [positions.setdefault(clean_name(text), len(positions)) for text in texts]
    return Tickers(column, list(positions), np.array(merged, dtype=np.int64)[codes])


def find_tickers(columns: Columns, candidates: Sequence[int], days: Dates) -> Tickers | None:
    if asked := columns.options.ticker_column:
        return read_tickers(columns, columns_named(asked, columns.labels, "ticker-column")[0])
    ranks = {c: vocabulary.rank(columns.labels[c], vocabulary.TICKER) for c in candidates}
    has_values = any(vocabulary.is_unmistakable(columns.labels[c]) for c in candidates)
    for _, column in sorted((rank, c) for c, rank in ranks.items() if rank is not None):
        tickers = read_tickers(columns, column)
        if _are_tickers(tickers, days, has_values) and not names_fields(tickers):
            return tickers
    if len(candidates) > _MOST_COLUMNS or not _repeat(days):
        return None
    texts = (read_tickers(columns, c) for c in candidates if _holds_words(columns, c))
    usable = [found for found in texts if _tell_rows_apart(found, days) and not names_fields(found)]
    return max(usable, key=lambda found: len(found.names), default=None)


def find_fields(columns: Columns, candidates: Sequence[int], days: Dates) -> Tickers | None:
    """A column whose cells say Open, Close, Volume and so on, as in a melted table."""
    if len(candidates) > 4 or not _repeat(days):
        return None
    texts = (read_tickers(columns, c) for c in candidates if _holds_words(columns, c))
    return next(filter(names_fields, texts), None)


def names_fields(found: Tickers) -> bool:
    fields = sum(map(vocabulary.is_field, found.names))
    return 2 * fields > len(found.names) and any(map(vocabulary.is_unmistakable, found.names))


def _are_tickers(found: Tickers, days: Dates, has_values: bool) -> bool:
    """A column called Name or ID may also be a series' prices, or a row number."""
    names = [name for name in found.names if name]
    numbers = [name for name in names if is_number(name)]
    if not numbers:
        return bool(names) and (has_values or _repeat(days) or any(map(_is_word, names)))
    if 2 * sum(map(_is_word, names)) > len(names):
        return True
    is_code = all(map(str.isdigit, numbers)) and (len(names) < len(days) or len(days) == 1)
    is_one_day = all(map(str.isdigit, numbers)) and has_values and (days == days[0]).all()
    return is_one_day or (is_code and (_tell_rows_apart(found, days) or has_values))


def _is_word(text: str) -> bool:
    return not is_missing(text) and not is_number(text)


def _holds_words(columns: Columns, column: int) -> bool:
    sample = columns.sample(column)
    codes = [text for text in sample if not is_number(text) or re.fullmatch(r"0\d+", text)]
    return 2 * sum(shape_of(text) < Shape.SPELLED for text in codes) > len(sample)


def _repeat(days: Dates) -> bool:
    return not (days[1:] > days[:-1]).all() and count_distinct(days) < len(days)


def _tell_rows_apart(found: Tickers, days: Dates) -> bool:
    pairs = days.astype(np.int64) * len(found.names) + found.codes
    return "" not in found.names and count_distinct(pairs) > count_distinct(days)

"""In a long table, find the column that says which series each row belongs to."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain

import numpy as np
import pyarrow as pa

from panelvol.numerics.arrays import Dates, Ints
from panelvol_readers.panels.layout.behaviour import keyed, logs_of
from panelvol_readers.panels.layout.columns import Columns
from panelvol_readers.panels.layout.header import clean_name
from panelvol_readers.panels.layout.wide import NARROW
from panelvol_readers.parsing.table import columns_named
from panelvol_readers.spelling import vocabulary
from panelvol_readers.spelling.dates import Certainty, count_distinct, distinct, shape_of
from panelvol_readers.spelling.numerals import is_missing, is_number
from panelvol_readers.spelling.vocabulary import key

_KEY_NAME = re.compile(r"permno|symb|tic(ker)?$|isin$|stkcd|(sec|instr)[a-z]{0,20}(id|code)$")
_KEY = re.compile(r"\d{4,9}|[A-Z][A-Z\d.]{2,11}")
_WHOLE = re.compile(r"\s*\d+(\.0+)?\s*")
_CODE = re.compile(r"[!-~]{1,16}")


@dataclass(frozen=True)
class Tickers:
    """Row i belongs to `names[codes[i]]`. Names are in order of first appearance."""

    columns: tuple[int, ...]
    names: list[str]
    codes: Ints


def read_names(columns: Columns, column: int) -> Tickers:
    texts, codes = distinct(columns.body.column(column))
    if columns.values == "values" and all(map(_WHOLE.fullmatch, texts)):
        # Numbers that were stored as floats name the same series as in a frame.
        texts = [text.partition(".")[0] for text in texts]
    positions: dict[str, int] = {}
    merged = [positions.setdefault(clean_name(text), len(positions)) for text in texts]
    return Tickers((column,), list(positions), np.array(merged, dtype=np.int64)[codes])


def joined(left: Tickers, right: Tickers) -> Tickers:
    pairs, codes = distinct(pa.array(left.codes * len(right.names) + right.codes))
    parts = (divmod(int(pair), len(right.names)) for pair in pairs)
    names = [f"{left.names[a]}.{right.names[b]}".strip(".") for a, b in parts]
    return Tickers(left.columns + right.columns, names, codes)


def asked_tickers(columns: Columns, flag: str) -> Tickers:
    keys = (columns_named(name, columns.labels, flag)[0] for name in columns.options.ticker_column)
    return reduce(joined, (read_names(columns, column) for column in keys))


def find_tickers(
    columns: Columns, candidates: Sequence[int], days: Dates, prefers_codes: bool
) -> Tickers | None:
    """`prefers_codes` is for one file among many, which cannot show that a company is renamed."""
    if columns.options.ticker_column:
        return asked_tickers(columns, "ticker-column")
    ranks = {c: vocabulary.rank(columns.labels[c], vocabulary.TICKER) for c in candidates}
    has_values = any(vocabulary.is_unmistakable(columns.labels[c]) for c in candidates)
    named = []
    for _, column in sorted((rank, c) for c, rank in ranks.items() if rank is not None):
        found = read_names(columns, column)
        is_record_id = len(found.names) == len(days) > 2 and count_distinct(days) > 0.7 * len(days)
        if is_record_id and _prices_run_on(found, columns, days):
            continue
        if _are_tickers(found, days, has_values) and not _names_fields(found):
            if not is_loose(columns, found):
                return _most_lasting(found, columns, candidates, days)
            named.append(found)
    if not repeat(days):
        is_bars = has_values and len(candidates) <= NARROW
        unknown = [c for c in candidates if is_bars and not columns.is_known(c)]
        words = (read_names(columns, c) for c in unknown if _are_words(columns.sample(c)))
        named += [
            f
            for f in words
            if 1 < len(f.names) == 1 + np.count_nonzero(np.diff(f.codes)) and "" not in f.names
        ]
        runs = (found for found in named if _names_runs(found, columns, days))
        return next(chain(runs, _keys_of_prices(columns, candidates, days)), None)
    usable = [found for found in named if not _is_board(found) and not _is_row_id(found, days)]
    others = (
        found for found in _keys(columns, candidates, days) if ranks[found.columns[0]] is None
    )
    usable += [found for found in others if _tell_rows_apart(found, days) and not _is_board(found)]
    # The fewest repeats, and then words before numbers, which may be ranks.
    usable.sort(key=lambda found: (-_cells(found, days), all(map(is_number, found.names))))
    for other in usable[1:]:
        if _outlasts(other, usable[0], days, prefers_codes):
            usable[0] = other
    # Names that never recur are still names, if nothing else tells the rows apart.
    loose = (f for f in named if not vocabulary.is_row_label(columns.labels[f.columns[0]]))
    return usable[0] if usable else next((f for f in loose if _is_row_id(f, days)), None)


def _most_lasting(
    found: Tickers, columns: Columns, candidates: Sequence[int], days: Dates
) -> Tickers:
    """A ticker or an ISIN may change while another code of the same share stays."""
    for column in candidates if len(found.names) > 1 and repeat(days) else ():
        if column not in found.columns and _KEY_NAME.search(key(columns.labels[column])):
            other = read_names(columns, column)
            if 2 * len(other.names) >= len(found.names) and _outlasts(other, found, days, False):
                return other
    return found


def is_loose(columns: Columns, found: Tickers) -> bool:
    is_asked = bool(columns.options.ticker_column)
    return not is_asked and key(columns.labels[found.columns[0]]) in vocabulary.LOOSE_TICKER


def _keys(columns: Columns, candidates: Sequence[int], days: Dates) -> Iterator[Tickers]:
    """The columns of words, or of whole numbers that recur as codes do."""
    for column in candidates if len(candidates) <= NARROW else ():
        sample = columns.sample(column)
        is_words = _are_words(sample)
        if is_words or (all(map(str.isdigit, sample)) and not columns.is_known(column)):
            found = read_names(columns, column)
            is_code = is_words or _are_codes(found, days, column == candidates[0])
            if is_code and not _is_row_id(found, days) and not _names_fields(found):
                yield found


def _are_codes(found: Tickers, days: Dates, is_leftmost: bool) -> bool:
    """Times of day and strikes are round numbers, and one day's volumes differ in length."""
    if all(name.endswith(("0", "5")) for name in found.names) and len(found.names) > 2:
        return False
    if count_distinct(days) > 1:
        return 2 * len(found.names) <= len(days) and _cells(found, days) > 0.9 * len(days)
    return is_leftmost and len(set(map(len, found.names))) == 1 and len(found.names[0]) > 3


def _is_row_id(found: Tickers, days: Dates) -> bool:
    return len(found.names) == len(days) > 1.5 * np.unique(days, return_counts=True)[1].max()


def _is_board(found: Tickers) -> bool:
    """A short mark such as EQ on most rows, and another now and then."""
    is_short = max(map(len, found.names)) <= 2
    return is_short and np.bincount(found.codes).max() > 0.7 * len(found.codes)


def _names_runs(found: Tickers, columns: Columns, days: Dates) -> bool:
    """With a row a day, a name that changes starts a new series only if the price starts anew."""
    if len(found.names) == 1:
        return len(found.names[0]) > 2 or key(columns.labels[found.columns[0]]) != "series"
    is_mark = max(map(len, found.names)) <= 2
    return not (is_mark or _is_row_id(found, days) or _prices_run_on(found, columns, days))


def _prices_run_on(found: Tickers, columns: Columns, days: Dates) -> bool:
    """Whether the price mostly stays near the last row's where the name changes."""
    closes = columns.choices(range(len(columns.labels))) if columns.values == "prices" else []
    if not closes:
        return False
    order = np.argsort(days)
    prices, is_new = columns.loosely(closes[0])[order], np.diff(found.codes[order]) != 0
    return bool((np.abs(np.diff(prices)) > 0.25 * prices[1:])[is_new].mean() <= 0.5)


def _keys_of_prices(columns: Columns, candidates: Sequence[int], days: Dates) -> Iterator[Tickers]:
    """Series with no day in common show by a code that stands before their prices."""
    few = candidates if len(candidates) <= NARROW and columns.values == "prices" else []
    for at, column in enumerate(few[:3]):
        if not columns.is_known(column) and _KEY.fullmatch(str(columns.body.column(column)[0])):
            found = read_names(columns, column)
            is_year = found.names[0].startswith(str(days[0])[:4])
            is_key = 1 < len(found.names) <= len(days) / 5 and all(map(_KEY.fullmatch, found.names))
            prices = few[at + 1 :] if is_key and not is_year else []
            if any(_starts_anew(price, found, columns, days) for price in prices):
                yield found


def _starts_anew(price: int, found: Tickers, columns: Columns, days: Dates) -> bool:
    """Whether a price leaps where a code changes, and not as if the code counted shares."""
    logs, order = logs_of(columns.loosely(price)), np.argsort(days)
    moves = np.abs(np.diff(logs[np.lexsort([days, found.codes])]))
    if np.mean(moves > 0) <= 0.5:
        return False
    least, is_new = 8 * np.nanmedian(moves), np.diff(found.codes[order]) != 0
    counts = logs_of(columns.loosely(found.columns[0]))
    leaps, steps = (np.diff(x[order])[is_new] for x in (logs, counts))
    # More shares lower the price, or else raise a market value by as much.
    is_explained = (steps * leaps < -(leaps**2) / 2) | (np.abs(leaps - steps) < least)
    return bool(np.mean((np.abs(leaps) > least) & ~is_explained) > 0.5)


def _outlasts(code: Tickers, name: Tickers, days: Dates, prefers_codes: bool) -> bool:
    """Whether `code` tells the rows apart as well, and stays the same where `name` changes."""
    if _cells(code, days) < _cells(name, days) or not all(map(_CODE.fullmatch, code.names)):
        return False
    if count_distinct(name.codes * len(code.names) + code.codes) > 1.1 * len(name.names):
        return False
    is_wordy = prefers_codes and not all(map(_CODE.fullmatch, name.names))
    return max(map(len, code.names)) > 2 and (is_wordy or len(code.names) < len(name.names))


def advice_on_repeats(
    columns: Columns, candidates: Sequence[int], tickers: Tickers | None, days: Dates
) -> str:
    """The flags that would leave one row for each series and date."""
    known = tickers or Tickers((), [""], np.zeros(len(days), np.int64))
    cells = _cells(known, days)
    others = (read_names(columns, c) for c in candidates[:NARROW] if c not in known.columns)
    few = [found for found in others if 1 < len(found.names) <= max(len(days) / 2, 2)]
    few = [found for found in few if not any("." in name for name in found.names)]
    best = max(few, key=lambda f: (_cells(joined(known, f), days), -len(f.names)), default=None)
    keep = "pass --repeated first or --repeated last to keep one"
    if best is None or _cells(joined(known, best), days) - cells < (len(days) - cells) / 2:
        return f"{keep}, or delete the wrong row"
    labels = [columns.labels[column] for column in known.columns + best.columns]
    where = shlex.quote(f"{labels[-1]}={best.names[np.bincount(best.codes).argmax()]}")
    keys = " ".join(f"--ticker-column {shlex.quote(label)}" for label in labels)
    flags = [f"--where {where} to keep only those rows", f"{keys} if they are different series"]
    return "pass " + ", or ".join(flags if _is_board(best) else flags[::-1])


def find_fields(columns: Columns, candidates: Sequence[int], days: Dates) -> Tickers | None:
    """A column whose cells say Open, Close, Volume and so on, as in a melted table."""
    if len(candidates) > 4 or not repeat(days):
        return None
    texts = (read_names(columns, c) for c in candidates if _are_words(columns.sample(c)))
    return next(filter(_names_fields, texts), None)


def _names_fields(found: Tickers) -> bool:
    fields = sum(map(vocabulary.is_field, found.names))
    return 2 * fields > len(found.names) and any(map(vocabulary.is_unmistakable, found.names))


def _are_tickers(found: Tickers, days: Dates, has_values: bool) -> bool:
    """A column called Name or ID may also be a series' prices, or a row number."""
    names = [name for name in found.names if name]
    numbers = [name for name in names if is_number(name)]
    if not numbers:
        return bool(names) and (has_values or repeat(days) or any(map(_is_word, names)))
    if 2 * sum(map(_is_word, names)) > len(names):
        return True
    is_code = all(map(str.isdigit, numbers)) and (len(names) < len(days) or len(days) == 1)
    is_one_day = all(map(str.isdigit, numbers)) and has_values and (days == days[0]).all()
    return is_one_day or (is_code and (_tell_rows_apart(found, days) or has_values))


def _is_word(text: str) -> bool:
    return not is_missing(text) and not is_number(text)


def _are_words(sample: list[str]) -> bool:
    codes = [text for text in sample if not is_number(text) or re.fullmatch(r"0\d+", text)]
    return 2 * sum(shape_of(text) < Certainty.SPELLED for text in codes) > len(sample)


def repeat(days: Dates) -> bool:
    return not (days[1:] > days[:-1]).all() and count_distinct(days) < len(days)


def _cells(found: Tickers, days: Dates) -> int:
    return count_distinct(keyed(found.codes, days))


def _tell_rows_apart(found: Tickers, days: Dates) -> bool:
    return "" not in found.names and _cells(found, days) > count_distinct(days)

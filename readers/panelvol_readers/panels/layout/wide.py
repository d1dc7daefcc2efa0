"""Decide whether columns are each a series, and which of them are not."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from os.path import commonprefix

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol_readers.findings import quoted
from panelvol_readers.panels.layout.behaviour import are_whole
from panelvol_readers.panels.layout.columns import Columns
from panelvol_readers.panels.layout.header import split_label
from panelvol_readers.parsing.grid import spread
from panelvol_readers.spelling import vocabulary
from panelvol_readers.spelling.vocabulary import (
    is_field,
    is_readable,
    is_row_label,
    is_unmistakable,
    is_unnamed,
    key,
)

# The most columns that one series' open, high, low, close and the like take up.
_BAR_COLUMNS = 10
# The most columns of a long table, or of one series' fields with its indicators.
NARROW = 40
_JOINT = re.compile(r"[\s._:|/,(\[-]+")


def are_fields(labels: Sequence[str], date_label: str) -> bool:
    """Whether the labels are one series' close, volume and so on, rather than tickers."""
    named = [label for label in labels if not is_row_label(label)] or labels
    fields = list(filter(is_field, named))
    unlike_tickers = sum(not label.isupper() or len(label) > 4 for label in fields)
    if any(map(is_unmistakable, named)):
        return len(named) <= 3 * _BAR_COLUMNS or sum(len(label) > 4 for label in fields) > 1
    if not any(map(is_readable, named)):
        return False
    if len(named) == 1:
        return len(named[0]) > 2 or named[0].islower()
    # NAV, PX and LOW are tickers unless they are spelled, or surrounded, like fields.
    if len(fields) == len(named):
        return unlike_tickers > 0 or (date_label.isupper() and len(named) > 3)
    return unlike_tickers > 2 and 2 * len(fields) > len(named)


def without_numbers(columns: Columns, candidates: list[int], numbers: Floats) -> dict[int, str]:
    """Positions that hold only text, with the reason to give, or nothing at all, with none."""
    reasons = {}
    for position in np.flatnonzero(~np.isfinite(numbers).any(axis=0)).tolist():
        column = candidates[position]
        if np.isinf(numbers[:, position]).any():
            if not columns.holds_numbers(column):
                words = columns.sample(column)
                reasons[position] = (
                    f"holds text such as {quoted(words[0])}" if words else "holds text"
                )
        elif is_unnamed(columns.labels[column]):
            reasons[position] = ""
    return reasons


def other_numbers(labels: Sequence[str], numbers: Floats, left_of_dates: int) -> dict[int, str]:
    """Positions whose numbers are not a series, with the reason to give, if any is needed."""
    reasons = dict.fromkeys(
        _other_fields(labels, numbers), "is not a series; --column '*' reads it as one"
    )
    for position in _row_numbers(labels, numbers, left_of_dates) if len(labels) > 1 else ():
        reasons[position] = "" if is_unnamed(labels[position]) else "numbers the rows"
    return reasons


def _other_fields(labels: Sequence[str], numbers: Floats) -> list[int]:
    """The columns, among those of series, that hold a volume, an open, a high or a low."""
    names = set(labels)
    lower_case = any(name.islower() and not is_field(name) for name in names)
    title_case = sum(name.istitle() and not is_field(name) for name in names) > len(names) / 2

    def is_other(position: int, label: str) -> bool:
        if not is_field(label):
            is_joined = not label.isalnum() and _is_field_of_another(label, names)
            return is_joined or vocabulary.counts_trades(label)
        like_the_rest = (lower_case and label.islower()) or (title_case and label.istitle())
        could_be_ticker = len(label) <= 5 and (label.isupper() or like_the_rest)
        cells = numbers[:, position]
        is_volume = key(label) == "vol" and are_whole(cells) and any(cells >= 1000)
        return not is_readable(label) and (is_volume or not could_be_ticker)

    return [position for position, label in enumerate(labels) if is_other(position, label)]


def _is_field_of_another(label: str, names: set[str]) -> bool:
    """AAPL_Open is, but LOW_A may be a class of shares."""
    ticker, field = split_label(label, True) or split_label(label, False) or ("", "")
    is_share_class = len(ticker) == 1 and label.endswith(ticker) and label.isupper()
    return bool(field) and ticker in names and not is_share_class and not is_readable(field)


def _row_numbers(labels: Sequence[str], numbers: Floats, left_of_dates: int) -> list[int]:
    """The columns that count rows. The first `left_of_dates` columns precede the dates."""

    def counts_rows(position: int) -> bool:
        column = numbers[:, position]
        steps = np.diff(column)
        is_count = bool((steps == 1).all() or (steps == -1).all()) and column.min() in (0, 1, 2)
        is_left = position < left_of_dates
        if not is_row_label(labels[position]):
            return is_count and len(column) >= (3 if is_left else 10)
        is_whole = bool((column == np.round(column)).all())
        is_sorted = bool((steps > 0).all() or (steps < 0).all())
        return is_count or (is_whole and (is_left or (is_sorted and len(column) >= 10)))

    whole = np.flatnonzero((numbers[:2] == np.round(numbers[:2])).all(axis=0))
    with np.errstate(invalid="ignore"):
        return list(filter(counts_rows, whole.tolist()))


def stems(labels: Sequence[str], columns: Sequence[int]) -> dict[str, list[int]]:
    """Columns whose labels share a start, or else an end, as AAA, AAA_ret and AAA (MV) do."""
    best: dict[str, list[int]] = {}
    if NARROW < len(columns) == len({labels[c] for c in columns if labels[c].isalnum()}):
        return best
    for ticker_first in (True, False):
        sharing: dict[str, list[int]] = {}
        for column in columns:
            label = labels[column]
            for joint in () if label.isalnum() else _JOINT.finditer(label):
                stem = label[: joint.start()] if ticker_first else label[joint.end() :]
                sharing.setdefault(stem, []).append(column)
            sharing.setdefault(label, []).append(column)
        # Some languages put nothing between a name and its field.
        few = columns if ticker_first and len(columns) <= NARROW else ()
        for pair in pairwise(sorted(labels[c] for c in few)):
            stem = commonprefix(pair).strip()  # noqa: RUF071
            is_ticker = pair[0].isascii() and pair[0] == pair[0].upper()
            if len(stem) > 1 and pair[0].isalnum() and not is_ticker:
                sharing.setdefault(stem, [c for c in columns if labels[c].startswith(stem)])
        shared = [stem for stem, some in sharing.items() if 1 < len(some) <= 2 * _BAR_COLUMNS]
        for stem in sorted(filter(None, shared), key=lambda s: (-len(sharing[s]), -len(s))):
            best.setdefault(stem, sharing[stem])
    return best


def restless(numbers: Floats, positions: dict[int, int]) -> set[int]:
    """The columns that may hold volumes or returns. A broad market has no time for the rest."""
    rows = spread(len(numbers) - 1, 24)
    before, after = numbers[rows], numbers[rows + 1]
    with np.errstate(invalid="ignore"):
        moves = np.abs(after - before)
    is_restless = (moves > 0.04 * before).sum(axis=0) > 0.4 * np.isfinite(moves).sum(axis=0)
    return {column for column, position in positions.items() if is_restless[position]}

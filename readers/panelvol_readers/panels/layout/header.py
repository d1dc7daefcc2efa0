"""From one or several header rows to a label for each column, and the ticker it belongs to."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate, zip_longest

from panelvol.tables.spreadsheet import unguard
from panelvol_readers.options import ReadOptions
from panelvol_readers.parsing.grid import beside
from panelvol_readers.parsing.table import DatedTable
from panelvol_readers.spelling import vocabulary
from panelvol_readers.spelling.vocabulary import is_field, is_unmistakable, key

_JOINTS = re.compile(r"[\s._:|/,-]+")
# Datastream puts a field's code after the series', as in 900001(RI).
_CODED = re.compile(r"(.+)\(([A-Z#]{1,5})\)")
_CODES = {"RI": "Total return index", "P": "Price"}
_FIELD_ROW_LEADS = ("price", "attributes", "attribute", "field", "fields", "datatype")


@dataclass(frozen=True)
class Header:
    """With `owners`, column i holds the field `labels[i]` of the series `owners[i]`.

    `is_joined` says that each label is a ticker and a field of unknown name, in either order.
    `prefix` is what the file puts before its labels, and is not in `labels`.
    """

    labels: list[str]
    owners: list[str] | None = None
    is_joined: bool = False
    prefix: str = ""


def read_header(table: DatedTable) -> Header:
    if not table.header:
        return Header([str(position + 1) for position in range(table.width)])
    if table.marked:
        return Header(table.header[0])
    lead = table.date_column
    rows = [row for row in levels(table.header) if any(beside(row, lead))] or table.header
    fields = _field_row(rows, lead) if len(rows) > 1 else None
    if fields is None:
        names = _name_row(rows, lead)
        joined = _joined(names, rows, lead)
        labels = list(map(clean_name, joined or names))
        prefix = _prefix(labels, lead)
        return Header([label.removeprefix(prefix) for label in labels], None, bool(joined), prefix)
    others = [row for row in rows if row is not fields and not _is_all_fields(row, lead)]
    labels = fields if fields is rows[-1] else _filled_rightward(fields, lead)
    return Header(list(map(clean_name, labels)), _owners(others, labels, lead))


def levels(rows: list[list[str]]) -> list[list[str]]:
    """pandas stores a header of several rows as the text of tuples."""
    columns = [
        re.split("['\"], ['\"]", label[2:-2]) if re.fullmatch(r"\('.*['\"]\)", label) else [label]
        for label in rows[-1]
    ]
    return [*rows[:-1], *map(list, zip_longest(*columns, fillvalue=""))]


def _prefix(labels: list[str], lead: int) -> str:
    """A start that most labels share with that of the dates or the tickers is itself no ticker."""
    cuts = _cuts(labels[len(labels) // 2], True)
    prefix = labels[len(labels) // 2].removesuffix(cuts[0][1]) if cuts else ""
    rest = [label[len(prefix) :] for label in labels if prefix and label.startswith(prefix)]
    is_key = labels[lead].startswith(prefix) or any(key(r) in vocabulary.TICKER for r in rest)
    return prefix if is_key and 2 * len(rest) > len(labels) and any(map(is_field, rest)) else ""


def without_prefix(options: ReadOptions, prefix: str) -> ReadOptions:
    """The flags name columns as the file does."""
    if not prefix:
        return options
    return replace(
        options,
        column=options.column and options.column.removeprefix(prefix),
        ticker_column=[name.removeprefix(prefix) for name in options.ticker_column],
        where=[test.removeprefix(prefix) for test in options.where],
    )


@lru_cache(maxsize=2**12)
def clean_name(text: str) -> str:
    """A name as typed, but for stray spaces and the guards against spreadsheet formulas."""
    if text.isalnum():
        return text
    name = unguard(re.sub(r"\s*[\x00-\x1f\x7f]\s*", " ", text).strip().strip("\u200b"))
    return match[1] if (match := re.fullmatch(r'="(\d+)"?', name)) else name


def split_labels(labels: Sequence[str], columns: Sequence[int]) -> Header | None:
    """Read labels such as AAPL.Close or Volume_MSFT as a ticker and a field."""
    if any(is_unmistakable(labels[column]) for column in columns):
        return None
    if all(labels[column].isalnum() for column in columns):
        return None
    coded = [_CODED.fullmatch(label) or ("", "", label) for label in labels]
    if all(coded[c][1] for c in columns) and any(coded[c][2] in _CODES for c in columns):
        named = [_CODES.get(match[2], match[2]) for match in coded]
        if len({named[c] for c in columns}) > 1:
            return Header(named, [match[1] for match in coded])
    for ticker_first in (True, False):
        pairs = {c: pair for c in columns if (pair := split_label(labels[c], ticker_first))}
        fields = {key(field) for _, field in pairs.values()}
        is_clear = len(pairs) == len(columns) or (len(fields) > 1 and 2 * len(pairs) > len(columns))
        # In "AAA Market Value", the ticker is not "AAA Market".
        owners = {owner for owner, field in pairs.values() if is_unmistakable(field)}
        others = {owner for owner, _ in pairs.values()} - owners
        is_clear &= not any(other.rpartition(" ")[0].strip(" -") in owners for other in others)
        if is_clear and any(map(is_unmistakable, fields)):
            return _owned(labels, pairs, ticker_first)
    return None


def split_at(field: str, labels: Sequence[str], columns: Sequence[int]) -> Header | None:
    """Read labels as a ticker and a field, given one field's name."""
    for ticker_first in (True, False):
        cuts = {c: _cut(labels[c], field, not ticker_first) for c in columns}
        if pairs := {c: (owner, field) for c, owner in cuts.items() if owner}:
            return _owned(labels, pairs, ticker_first)
    return None


def without_stem(label: str, stem: str) -> str:
    return _cut(label, stem, True) or _cut(label, stem, False) or label


def _cut(label: str, part: str, is_start: bool) -> str:
    """What is left of a label that starts, or else ends, with `part`."""
    rest = label.removeprefix(part) if is_start else label.removesuffix(part)
    return "" if rest == label else rest.strip(" ._:|/,-")


def _owned(labels: Sequence[str], pairs: dict[int, tuple[str, str]], ticker_first: bool) -> Header:
    """A column whose field is not known belongs to the ticker that its label holds."""
    owners, split = {owner for owner, _ in pairs.values()}, []
    for column, label in enumerate(labels):
        cuts = [pairs[column]] if column in pairs else _cuts(label, ticker_first)[::-1]
        split.append(next((cut for cut in cuts if cut[0] in owners), ("", label)))
    return Header([field for _, field in split], [owner for owner, _ in split])


def _cuts(label: str, ticker_first: bool) -> list[tuple[str, str]]:
    """Each way to part a label into a ticker and a field, from the shortest ticker."""
    cuts = [(label[: joint.start()], label[joint.end() :]) for joint in _JOINTS.finditer(label)]
    return cuts if ticker_first else [cut[::-1] for cut in reversed(cuts)]


def split_label(label: str, ticker_first: bool) -> tuple[str, str] | None:
    """The ticker and the longest field that a label can be cut into."""
    if label.isalnum():
        return None
    pairs = _cuts(label, ticker_first)
    # One letter is a share class or an exchange, as in BRK.C and VOD.L.
    usable = (pair for pair in pairs if pair[0] and len(pair[1].encode()) > 2 and is_field(pair[1]))
    return None if is_field(label) else next(usable, None)


def _field_share(row: list[str], lead: int) -> float:
    labels = [label for label in beside(row, lead) if label]
    return sum(map(is_field, labels)) / len(labels)


def _field_row(rows: list[list[str]], lead: int) -> list[str] | None:
    """The row that says close, volume and the like, and not a row of tickers such as LOW."""

    def merit(row: list[str]) -> tuple[bool, float]:
        return any(map(is_unmistakable, beside(row, lead))), _field_share(row, lead)

    candidates = [row for row in rows if key(row[lead]) not in vocabulary.TICKER]
    best = max(reversed(candidates), key=merit, default=None)
    if best is None:
        return None
    is_clear, share = merit(best)
    if best is rows[-1]:
        return best if is_clear or share > 0.5 else None
    is_over_names = best[lead] == "" or key(best[lead]) in (*vocabulary.DATE, *_FIELD_ROW_LEADS)
    return best if is_over_names and (share == 1 or (is_clear and share >= 0.5)) else None


def _is_all_fields(row: list[str], lead: int) -> bool:
    """A second row of fields, such as Bloomberg's "Last Price" above PX_LAST."""
    return _field_share(row, lead) == 1 and any(map(is_unmistakable, beside(row, lead)))


def _name_row(rows: list[list[str]], lead: int) -> list[str]:
    """Of several rows, the one that names the series, and not their units or groups."""

    def merit(row: list[str]) -> tuple[int, bool, bool]:
        leads = key(row[lead]) in vocabulary.TICKER, key(row[lead]) in vocabulary.DATE
        return len(set(beside(row, lead)) - {""}), *leads

    return max(reversed(rows), key=merit)


def _joined(names: list[str], rows: list[list[str]], lead: int) -> list[str]:
    """Fields of unknown names repeat under each ticker, so the two rows are joined."""
    named = [name for name in beside(names, lead) if name]
    for row in rows if len(set(named)) <= len(named) / 2 or "" in beside(names, lead) else ():
        pairs = zip(_filled_rightward(row, lead), _filled_rightward(names, lead), strict=True)
        joined = [" ".join(pair).strip() for pair in pairs]
        is_distinct = len(set(beside(joined, lead))) == len(names) - 1
        if is_distinct and len(set(_filled_rightward(names, lead))) < len(names) - 1:
            return [*joined[:lead], names[lead], *joined[lead + 1 :]]
    return []


def _owners(rows: list[list[str]], labels: list[str], lead: int) -> list[str] | None:
    """The row of tickers, as opposed to a title, a row of units or a row of group names."""
    fields = Counter(key(label) for label in beside(labels, lead) if label)
    is_repeated = max(fields.values()) > 1
    declared = [row for row in rows if key(row[lead]) in vocabulary.TICKER]
    for row in [*declared[::-1], *rows[::-1]]:
        owners = _filled_rightward(row, lead)
        pairs = set(zip(beside(owners, lead), beside(labels, lead), strict=True))
        is_sole = not row[lead] and len(set(beside(row, lead))) == 1 and len(fields) > 1
        if row in declared or is_sole or (is_repeated and len(pairs) > len(fields)):
            return list(map(clean_name, owners))
    return None


def _filled_rightward(row: list[str], lead: int) -> list[str]:
    """A merged cell's text is stored in its first column only."""
    cells = ["" if column == lead else cell for column, cell in enumerate(row)]
    return list(accumulate(cells, lambda left, cell: cell or left, initial=""))[1:]

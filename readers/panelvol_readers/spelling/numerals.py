"""Numbers as people and vendors write them. Every cell is a number, missing, or a stray word."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats
from panelvol_readers.findings import quoted
from panelvol_readers.options import Values
from panelvol_readers.spelling.dates import distinct

_MISSING = re.compile(
    r"|\.+|-+|\?|n[./]?[ad]\.?|[-+]?nan|nat|null|none|nil|missing|no data|not available|<na>|\\n"
    r"|\(null\)|k\.a\.|#n/a.*|#na|#nv|#value!|#div/0!|#ref!|#num!|#null!|\$\$er:.*|holiday|closed",
    re.IGNORECASE,
)
# Eurostat's and the CDC's marks for no value, and a dummy's words.
_AMONG_VALUES = {":": math.nan, "X": math.nan, "TRUE": 1.0, "FALSE": 0.0}
CURRENCIES = (
    "USD|EUR|GBP|GBX|JPY|CHF|CAD|AUD|NZD|CNY|CNH|RMB|HKD|SGD|TWD|INR|KRW|SEK|NOK|DKK|PLN|CZK|HUF"
    "|BRL|MXN|ZAR|TRY|RUB|ILS|AED|SAR|THB|IDR|MYR"
)
_CURRENCY = rf"(?:[A-Z]{{0,2}}[$¢£¤¥₠-₿฿]|{CURRENCIES}|GBp|kr\.?|zł|Kč|Fr\.|Rs\.?|円|元|원)"
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_SPELLING = str.maketrans({**_DASHES, 0x2019: "'", **dict.fromkeys([0x200B, 0x200E, 0x200F], "")})
_EXPONENT = r"[eE][-+]?\d+"
_PLAIN = {
    ".": rf"^-?(\d+\.?\d*|\.\d+)({_EXPONENT})?$",
    ",": rf"^-?(\d+(,\d+)?({_EXPONENT})?|\d+\.\d+{_EXPONENT})$",
}
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {
    mark: rf"^\$?([1-9]\d{{0,2}}([{other}]\d{{3}})+|\d+)([{mark}]\d+)?$"
    for mark, other in _OTHER_MARK.items()
}
_SURE_POINT = re.compile(r"^-?\d+\.(\d\d?|\d{4,})$", re.MULTILINE)
_FEW_CELLS = 64
_EITHER_WAY = r"^\s*-?[1-9]\d{0,2}[.,]\d{3}\s*$"


def _grammar(decimal: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{_OTHER_MARK[decimal]} ']\d{{3}})+"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if decimal == "." else ""
    # A point before an exponent is a decimal point in any country.
    return re.compile(
        rf"(?P<before>[-+(]?\s*(?:{_CURRENCY}\s*)?[-+(]?)"
        rf"(?:(?P<exact>\d+\.\d+{_EXPONENT})"
        rf"|(?=[{decimal}]?\d)(?P<whole>{grouped}{indian}|\d*)(?:[{decimal}](?P<fraction>\d*))?"
        rf"(?P<exponent>{_EXPONENT})?)"
        rf"(?P<after>\s*(?:%|p|{_CURRENCY})?[-)]?%?)"
    )


_GRAMMARS = {mark: _grammar(mark) for mark in _OTHER_MARK}


@dataclass(frozen=True)
class Notation:
    """How one table writes its numbers."""

    decimal: str
    values: Values
    missing: frozenset[str]

    def parse(self, cells: pa.Array) -> Floats:
        """NaN where a value is missing, and infinity where a cell holds anything else."""
        if self.decimal == "." and not self.missing:
            with suppress(pa.ArrowInvalid):
                return _floats(_only(cells, pc.greater(pc.binary_length(cells), 0)))
        cells = pc.utf8_trim_whitespace(cells)
        if self.missing:
            words = pa.array(self.missing, cells.type)
            cells = _only(cells, pc.invert(pc.is_in(pc.utf8_lower(cells), words)))
        is_plain = pc.match_substring_regex(cells, _PLAIN[self.decimal])
        numbers = _floats(pc.replace_substring(_only(cells, is_plain), ",", ".")).copy()
        others = pc.indices_nonzero(pc.invert(is_plain))
        numbers[others.to_numpy()] = self._parse_dressed(cells.take(others))
        return numbers

    def _parse_dressed(self, cells: pa.Array) -> Floats:
        """Thousands separators and a dollar sign are common enough to be stripped in bulk."""
        is_usual = pc.match_substring_regex(cells, _GROUPED[self.decimal])
        bare = _only(cells, is_usual)
        for old, new in (("$", ""), (_OTHER_MARK[self.decimal], ""), (",", ".")):
            bare = pc.replace_substring(bare, old, new)
        numbers = _floats(bare).copy()
        others = pc.indices_nonzero(pc.invert(is_usual))
        texts, codes = distinct(cells.take(others))
        numbers[others.to_numpy()] = np.array([self._parse_one(text) for text in texts])[codes]
        return numbers

    def _parse_one(self, text: str) -> float:
        number = _number(text, self.decimal)
        if number is None and self.values == "values" and text.upper() in _AMONG_VALUES:
            return _AMONG_VALUES[text.upper()]
        if number is None:
            return math.nan if is_missing(text) else math.inf
        if "%" not in text or self.values == "percent-returns":
            return number
        return math.inf if self.values == "prices" else number / 100


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(_tidy(text)) is not None


def is_number(text: str) -> bool:
    return _number(text, ".") is not None or _number(text, ",") is not None


def decimal_mark(
    blocks: Iterable[pa.Array], others: Iterable[pa.Array], usual: str | None, values: Values
) -> str:
    """The mark that the cells prove, looking at the table's other columns if need be.

    `usual` is the mark to assume for cells such as 1.234, which read either way.
    """
    doubtful: dict[str, str] = {}
    has_whole_numbers = False
    for cells in blocks:
        # A look at the bytes spares columns of whole numbers the search.
        text = bytes(cells.buffers()[2] or b"")
        marks = [mark for mark in ".," if mark.encode() in text]
        if marks and (mark := _proven_mark(cells)):
            return mark
        for mark in marks:
            if len(found := _matching(cells, rf"\d[{mark}]\d{{3}}([^\deE]|$)")):
                doubtful.setdefault(mark, found[0].as_py().strip())
        has_whole_numbers = has_whole_numbers or len(_matching(cells, r"^[^.,]*[1-9][^.,]*$")) > 0
    if not doubtful:
        return "."
    if mark := next(filter(None, map(_proven_mark, others)), usual):
        return mark
    if len(doubtful) == 1 and values == "prices" and not has_whole_numbers:
        # Every price is scaled alike, so both readings give the same returns.
        return next(iter(doubtful))
    raise InvalidInputError(
        f"{quoted(next(iter(doubtful.values())))} could have a decimal mark or a thousands "
        "separator; pass --decimal . or --decimal ,",
        field="decimal",
    )


def _proven_mark(cells: pa.Array) -> str | None:
    if len(cells) <= _FEW_CELLS:
        text = "\n".join(filter(None, cells.to_pylist()))
        if "," not in text and _SURE_POINT.search(text):
            return "."
    marked = _matching(cells, "[.,]")
    telling = marked.filter(pc.invert(pc.match_substring_regex(marked, f"{_EITHER_WAY}|e0$")))
    votes: Counter[str] = Counter()
    for text in pc.unique(telling)[:1000].to_pylist():
        marks = [mark for mark in ".," if _number(text, mark) is not None]
        votes.update(marks if len(marks) == 1 else ())
    return max(".,", key=votes.__getitem__) if votes else None


@lru_cache(maxsize=2**14)
def _number(text: str, decimal: str) -> float | None:
    match = _GRAMMARS[decimal].fullmatch(_tidy(text)) if len(text) < 400 else None
    if match is None:
        return None
    signs = match["before"] + match["after"]
    if signs.count("(") != signs.count(")") or sum(map(signs.count, "+-(")) > 1:
        return None
    whole = re.sub(r"\D", "", match["whole"] or "")
    size = float(match["exact"] or f"{whole}.{match['fraction'] or 0}{match['exponent'] or ''}")
    return -size if "-" in signs or "(" in signs else size


def _tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_SPELLING)
    return text.strip().lstrip("'=").strip('"')


def _matching(cells: pa.Array, pattern: str) -> pa.Array:
    return cells.filter(pc.match_substring_regex(cells, pattern))


def _only(cells: pa.Array, keep: pa.Array) -> pa.Array:
    return cells if pc.all(keep).as_py() else pc.if_else(keep, cells, None)


def _floats(cells: pa.Array) -> Floats:
    return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)

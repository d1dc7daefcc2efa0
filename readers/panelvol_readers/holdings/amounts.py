"""Amounts of money: the price reader's numbers, with the dress that only a statement gives them."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa

from panelvol.numerics.arrays import Floats
from panelvol_readers.holdings.words import CURRENCY_NAME, says
from panelvol_readers.spelling.numerals import CURRENCIES, Notation, decimal_mark, is_number
from panelvol_readers.spelling.vocabulary import fold

_CURRENCY = re.compile(
    rf"(?<![A-Za-z])(?:{CURRENCIES}|GB[px]|ZA[Cc]|ILA|(?<=[\d(])p|[Pp]ence)(?![A-Za-z])"
    r"|[A-Z]{0,2}[$£¥₠-₿]|円"
)
_SIGNS = {"€": "EUR", "£": "GBP", "円": "JPY", "₹": "INR", "₩": "KRW", "US$": "USD", "C$": "CAD"}
_SIGNS |= {"A$": "AUD", "HK$": "HKD", "R$": "BRL", "P": "GBX", "PENCE": "GBX"}
_SUFFIX = re.compile(r"(?<=\d) ?(k|mm|mn|m|mio|bn|b)(?=\)?$)", re.IGNORECASE)
_SCALES = {"k": 1e3, "m": 1e6, "b": 1e9}
_FOOTNOTE = re.compile(r"[*†口株]+$|(?<=\d)[.,][-–]{1,2}$")
_LONGEST, _LARGEST = 60, 1e40


def _undressed(text: str) -> tuple[str, float]:
    if text.replace(".", "").replace(",", "").lstrip("-").isdecimal():
        return text, 1.0
    if len(text) > _LONGEST or not any(map(str.isdigit, text)):
        return text, 1.0
    bare = _FOOTNOTE.sub("", _CURRENCY.sub("", text).strip()).strip()
    bare = re.sub(r"(?<=\()\s+|\s+(?=[)-]$)", "", bare)
    suffix = _SUFFIX.search(bare)
    return (_SUFFIX.sub("", bare), _SCALES[suffix[1][0].lower()]) if suffix else (bare, 1.0)


def is_amount(text: str) -> bool:
    return 0 < len(text) <= _LONGEST and _is_number(text)


@lru_cache(maxsize=2**16)
def _is_number(text: str) -> bool:
    return is_number(_undressed(text)[0])


def currency_in(text: str) -> str:
    """A code, or a sign such as $ that several currencies share, or nothing."""
    sign = found[0] if (found := _CURRENCY.search(text)) else ""
    return "GBX" if sign == "GBp" else _SIGNS.get(sign.upper(), sign.upper())


@lru_cache(maxsize=2**8)
def code_in(cell: str) -> str:
    """In a column of currencies, any three letters are a code, and a name stands for itself."""
    text = fold(cell).upper()
    return currency_in(cell) or text * (is_currency_code(text) or says(CURRENCY_NAME, text))


def is_currency_code(text: str) -> bool:
    return len(text) == 3 and text.isascii() and text.isalpha()


def amounts(cells: Sequence[str], decimal: str) -> Floats:
    """NaN where one is missing, and infinity for any other word. 5% is read as 5."""
    scales = np.array([_undressed(cell)[1] for cell in cells])
    numbers = Notation(decimal, "percent-returns", frozenset()).parse(_bare(cells))
    return np.where(abs(numbers) >= _LARGEST, np.inf, numbers) * scales


def mark_of(cells: Sequence[str], others: Sequence[Sequence[str]], usual: str | None) -> str:
    """The decimal mark that these cells prove, or the other columns, or else the `usual` one."""
    return decimal_mark([_bare(cells)], map(_bare, others), usual, "percent-returns")


def _bare(cells: Sequence[str]) -> pa.Array:
    return pa.array([_undressed(cell)[0] for cell in cells], pa.large_string())

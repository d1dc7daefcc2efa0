"""Which series a name means, when it is spelled as some vendor does.

A name is a ticker on an exchange. Two exchanges are two companies, so `T.TO` is never `T`, and a
ticker with no exchange is an American one.
"""

import re
from collections import defaultdict
from functools import lru_cache

# The ways to write each exchange: after a dot, after a space, and before a colon.
_EXCHANGES = [
    (
        "us o oq n k p",
        "us un uw uq ur ua up uf",
        "us nasdaq nyse nysearca arca amex bats xnas xnys",
    ),
    ("l", "ln", "lon lse xlon"),
    ("to", "cn ct", "tsx xtse"),
    ("v", "cv", "tsxv"),
    ("de", "gy", "etr xetr xetra"),
    ("f", "gf", "fra"),
    ("pa", "fp", "epa xpar"),
    ("as", "na", "ams xams"),
    ("sw s", "sw se", "swx six"),
    ("mi", "im", "bit"),
    ("mc", "sm", "bme"),
    ("t", "jp jt", "tyo"),
    ("hk", "hk", "hkg hkex"),
    ("ax", "au at", "asx"),
    ("ss sh", "cg", "sha sse"),
    ("sz", "cs", "she szse"),
]
_DOTTED, _SPACED, _PREFIXED = (
    {code: exchange for exchange, ways in enumerate(_EXCHANGES) for code in ways[way].split()}
    for way in range(3)
)
_SHARE_CLASS = re.compile(r"(\w+)([-./_ ])([a-z])")
_LONGEST = 200


def ticker_of(name: str) -> tuple[str, int]:
    """In lower case, with its exchange, which is 0 at home."""
    text = " ".join(name[:_LONGEST].casefold().split()).removesuffix(" equity")
    code, _, ticker = text.partition(":")
    if ticker and code in _PREFIXED:
        return ticker.strip(), _PREFIXED[code]
    for mark, codes in ((" ", _SPACED), (":", _SPACED), (".", _DOTTED)):
        ticker, _, code = text.rpartition(mark)
        if ticker and code in codes:
            return ticker, codes[code]
    return text, 0


def spelled_like(name: str, series: tuple[str, ...]) -> list[str]:
    """The series that equal `name` but for case, a class's punctuation or a vendor's suffix."""
    index = _index(series)
    return list(dict.fromkeys(each for key in _keys(name) for each in index.get(key, ())))


def _keys(name: str) -> list[tuple[str, int]]:
    ticker, exchange = ticker_of(name)
    if not (found := _SHARE_CLASS.fullmatch(ticker)):
        return [(ticker, exchange)]
    root, mark, letter = found.groups()
    # Other letters and an underscore mark preferred shares, and `MET_A` is not `META`.
    is_common = letter in "abc" and mark != "_"
    return [(f"{root}/{letter}", exchange), *[(root + letter, exchange)] * is_common]


@lru_cache(maxsize=2)
def _index(series: tuple[str, ...]) -> dict[tuple[str, int], list[str]]:
    index = defaultdict(list)
    for name in series:
        for key in _keys(name):
            index[key].append(name)
    return index

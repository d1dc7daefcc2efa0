"""Which series a name means, when it is spelled as some vendor does.

A name is a ticker on an exchange. Two exchanges are two companies, so `T.TO` is never `T`, and a
ticker with no exchange is an American one.
"""

import re
from collections import defaultdict
from functools import lru_cache

# Each exchange's unit of quotation, and the ways to write the exchange: after a dot, after a
# space, and before a colon.
_EXCHANGES = [
    (
        "USD",
        "us o oq n k p",
        "us un uw uq ur ua up uf",
        "us nasdaq nyse nysearca arca amex bats xnas xnys",
    ),
    ("GBX", "l", "ln", "lon lse xlon"),
    ("CAD", "to", "cn ct", "tsx xtse"),
    ("CAD", "v", "cv", "tsxv"),
    ("EUR", "de", "gy gr", "etr xetr xetra"),
    ("EUR", "f", "gf", "fra"),
    ("EUR", "pa", "fp", "epa xpar"),
    ("EUR", "as", "na", "ams xams"),
    ("EUR", "mi", "im", "bit"),
    ("EUR", "mc", "sm sq", "bme"),
    ("EUR", "br", "bb", "ebr"),
    ("EUR", "ls", "pl", "eli"),
    ("EUR", "vi", "av", "vie"),
    ("EUR", "he", "fh", "hel"),
    ("EUR", "ir", "id", ""),
    ("CHF", "sw s", "sw se", "swx six"),
    ("SEK", "st", "ss", "sto"),
    ("DKK", "co", "dc", "cph"),
    ("NOK", "ol", "no", "osl"),
    ("PLN", "wa", "pw", "wse"),
    ("TRY", "is", "ti", "ist"),
    ("ILA", "ta", "it", "tlv"),
    ("ZAC", "jo", "sj", "jse"),
    ("JPY", "t", "jp jt", "tyo"),
    ("HKD", "hk", "hk", "hkg hkex"),
    ("CNY", "ss sh", "cg", "sha sse"),
    ("CNY", "sz", "cs", "she szse"),
    ("KRW", "ks", "ks", "krx"),
    ("KRW", "kq", "kq", "kosdaq"),
    ("TWD", "tw", "tt", "tpe"),
    ("INR", "ns", "is", "nse"),
    ("INR", "bo", "ib", "bom"),
    ("SGD", "si", "sp", "sgx"),
    ("IDR", "jk", "ij", "idx"),
    ("THB", "bk", "tb", "bkk"),
    ("AUD", "ax", "au at", "asx"),
    ("NZD", "nz", "nz", "nze"),
    ("BRL", "sa", "bz", "bvmf"),
    ("MXN", "mx", "mm", "bmv"),
]
_DOTTED, _SPACED, _PREFIXED = (
    {code: exchange for exchange, ways in enumerate(_EXCHANGES) for code in ways[way].split()}
    for way in (1, 2, 3)
)
_AMERICAN = re.compile(r"[A-Z]{1,5}([-./][A-Z])?")
_SHARE_CLASS = re.compile(r"(\w+)([-./_ ])([a-z])")
_LONGEST = 200


def ticker_of(name: str) -> tuple[str, int]:
    """In lower case, with its exchange, which is 0 at home."""
    text = _plain(name)
    code, _, ticker = text.partition(":")
    if ticker and code in _PREFIXED:
        return ticker.strip(), _PREFIXED[code]
    for mark, codes in ((" ", _SPACED), (":", _SPACED), (".", _DOTTED)):
        ticker, _, code = text.rpartition(mark)
        if ticker and code in codes:
            return ticker, codes[code]
    return text, 0


def currency_of(name: str) -> str | None:
    """The unit that a name's exchange quotes in, if the name has one: GBX for `VOD.L`."""
    ticker, exchange = ticker_of(name)
    return _EXCHANGES[exchange][0] if exchange or ticker != _plain(name) else None


@lru_cache(maxsize=2)
def currencies_of(series: tuple[str, ...]) -> dict[str, str]:
    """Beside tickers that name their exchange, a bare one is American."""
    found = {name: code for name in series if (code := currency_of(name))}
    return found and dict.fromkeys(filter(_AMERICAN.fullmatch, series), "USD") | found


def _plain(name: str) -> str:
    return " ".join(name[:_LONGEST].casefold().split()).removesuffix(" equity")


def spelled_like(name: str, series: tuple[str, ...]) -> list[str]:
    """The series that equal `name` but for case, a class's punctuation or a vendor's suffix."""
    index = _index(series)
    return list(dict.fromkeys(each for key in _keys(name) for each in index.get(key, ())))


def _keys(name: str) -> list[tuple[str, int]]:
    ticker, exchange = ticker_of(name)
    if exchange:
        # Hong Kong's numbers may be padded, and London's short tickers end in a mark.
        ticker = ticker.lstrip("0").rstrip("/.")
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

"""What a symbol or a description says of a future or an option."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from panelvol.books.symbols import listed_option
from panelvol_readers.holdings.days import parted_from_date, readings

_MONTHS = "JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC"
_DATED = rf"(?=.*(?:(?<![A-Z])(?:{_MONTHS})[A-Z]* ?'?\d|\d[-/]\d\d?[-/]\d))"
# AAPL 20JUN25 200 C and PUT APPLE INC $200 EXP 06/20/25, but no callable bond with its coupon.
# A resized contract has a root such as AAPL1, and terms that its symbol does not give.
_OPTION = re.compile(
    rf"(?!.*%){_DATED}.*?(?:\b(CALL|PUT)\b|\d ([CP])$| ([CP])\d)|[A-Z]+[\d_] *\d{{6}}([CP])\d"
)
_ROOT = re.compile(rf"(?!CALL |PUT )([A-Z][A-Z./]{{0,5}}) (US )?(\$?\d|{_MONTHS})")
_FUTURE = re.compile(rf"/[A-Z\d]{{2,6}}$|{_DATED}.*\b(FUT|FUTR|FUTURES?|E-?MINI)\b")
# ES=F, ESM5 Index and ESM5. Other roots than these are too like the tickers of shares.
FUTURES_SERIES = re.compile(
    r"\w{1,4}=F|\w{1,3}([FGHJKMNQUVXZ]\d\d?|1) (Index|Comdty)"
    r"|(M?(ES|NQ|YM|CL|GC)|RTY|NG|HG|VX|Z[BCFNSTW]|6[A-Z])[FGHJKMNQUVXZ]\d\d?"
)


class Symbol(NamedTuple):
    """`kind` is "call", "put", "future" or nothing. `size` is known for a listed option."""

    kind: str = ""
    underlying: str = ""
    expiry: str = ""
    strike: float = math.nan
    size: float = math.nan


@lru_cache(maxsize=2**12)
def symbol_of(name: str) -> Symbol:
    if one := listed_option(text := name[:80].upper(), 1):
        return Symbol(one.right, one.underlying, str(one.expiry), one.strike, one.units)
    if not (found := _OPTION.match(text)):
        return Symbol("future" if _FUTURE.match(text) else "")
    rest, date = parted_from_date(re.sub(r"'(?=\d\d\b)", "20", text))
    # The exchanges that write dates with slashes put the month first.
    expiry, root = "".join(readings(date)[-1:]), _ROOT.match(text)
    strikes = re.findall(r"(?:^|[ $]| [CP])(\d+(?:\.\d+)?)(?= |$)", rest)
    strike = float(strikes[0]) if expiry and len(strikes) == 1 else math.nan
    kind = "put" if "".join(found.groups("")).startswith("P") else "call"
    return Symbol(kind, root[1] if root else "", expiry, strike)

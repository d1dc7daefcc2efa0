"""Exchange rates, which are series of the panel under their usual spellings."""

import re
from functools import lru_cache
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.panel.history import History

# Columns, each with the power 1 or −1, whose product is the base's price of a currency.
Rate: TypeAlias = tuple[tuple[int, int], ...]

_PAIR = re.compile(r"(?:\w+:|\^)?([A-Z]{3})[-/._ ]?([A-Z]{3})(?:=X?| CURNCY|\.FOREX)?")
_AGAINST_DOLLAR = re.compile(r"([A-Z]{3})(=X|=| CURNCY)")
# Dealers quote these in dollars, and the dollar in all others.
_IN_DOLLARS = ("EUR", "GBP", "AUD", "NZD")
_FRED = re.compile(r"DEX([A-Z]{2})([A-Z]{2})")
_FRED_CODES = {
    "US": "USD",
    "EU": "EUR",
    "UK": "GBP",
    "JP": "JPY",
    "CA": "CAD",
    "SZ": "CHF",
    "AL": "AUD",
    "NZ": "NZD",
    "CH": "CNY",
    "HK": "HKD",
    "KO": "KRW",
    "IN": "INR",
    "MX": "MXN",
    "BZ": "BRL",
    "SF": "ZAR",
    "SD": "SEK",
    "NO": "NOK",
    "DN": "DKK",
    "SI": "SGD",
    "TA": "TWD",
    "TH": "THB",
}
_HUNDREDTHS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}
_GO_BETWEENS = ("USD", "EUR")
# Series at a time, which bounds the memory of working arrays.
STRIP = 256


def main_unit(currency: str) -> tuple[str, float]:
    """The currency whose rates are quoted, and how much of it one unit is."""
    return (_HUNDREDTHS[currency], 0.01) if currency in _HUNDREDTHS else (currency, 1.0)


def find_rate(history: History, t: int, currency: str, base: str) -> Rate | None:
    """Directly, or by way of the dollar or the euro."""
    currency, base = main_unit(currency)[0], main_unit(base)[0]
    if currency == base:
        return ()
    pairs = _pairs(history.series[: history.series_at(t)])
    for way in [(currency, base), *((currency, between, base) for between in _GO_BETWEENS)]:
        if all(step in pairs for step in pairwise(way)):
            return tuple(pairs[step] for step in pairwise(way))
    return None


def rate_remedy(currency: str, base: str) -> str:
    currency, base = main_unit(currency)[0], main_unit(base)[0]
    return (
        f"the panel has no rate from {currency} to {base} by that day; add its prices as the "
        f"series {currency}{base} or {base}{currency}"
    )


@lru_cache(maxsize=2)
def _pairs(series: tuple[str, ...]) -> dict[tuple[str, str], tuple[int, int]]:
    direct, inverse = {}, {}
    for column, name in enumerate(series):
        if found := _pair(name.upper()):
            priced, quoted = found
            direct[priced, quoted], inverse[quoted, priced] = (column, 1), (column, -1)
    return inverse | direct


def is_rate(name: str) -> bool:
    return _pair(name.upper()) is not None


def _pair(name: str) -> tuple[str, str] | None:
    """`EURUSD`, `EUR=` and `DEXUSEU` price a euro in dollars, and `EUR=X` a dollar in euros."""
    if found := _PAIR.fullmatch(name):
        return found[1], found[2]
    if found := _AGAINST_DOLLAR.fullmatch(name):
        is_in_dollars = found[1] in _IN_DOLLARS and found[2] != "=X"
        return (found[1], "USD") if is_in_dollars else ("USD", found[1])
    if (found := _FRED.fullmatch(name)) and _FRED_CODES.keys() >= {*found.groups()}:
        return _FRED_CODES[found[2]], _FRED_CODES[found[1]]
    return None


def rate_returns(history: History, t: int, rate: Rate) -> Floats:
    """By day up to t. NaN where no part of it is quoted, and until all have begun."""
    columns, powers = np.array(rate).T
    parts = history.read(0, t, columns)
    returns = np.where(np.isnan(parts).all(axis=1), np.nan, np.nan_to_num(parts) @ powers)
    returns[: history.joined_at[columns].max() - 1] = np.nan
    return returns


def convert(returns: Floats, rate: Floats) -> None:
    """Put `returns: (days, series)` in the base, each by the rate's move over its own span."""
    levels, days = np.append(0, np.nan_to_num(rate).cumsum()), np.arange(len(rate))[:, None]
    for first in range(0, returns.shape[1], STRIP):
        strip = returns[:, first : first + STRIP]
        ends = np.maximum.accumulate(np.where(np.isnan(strip), 0, days + 1))
        starts = np.vstack([np.zeros_like(ends[:1]), ends[:-1]])
        strip += levels[1:, None] - levels[np.where(starts > 0, starts, days)]
    returns[: np.isnan(rate).argmin()] = np.nan

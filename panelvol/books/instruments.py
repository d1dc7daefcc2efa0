"""What each name in a question stands for: a series, cash, or nothing that the panel knows."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from panelvol.books.arguments import BookQuery, Proxy
from panelvol.books.rates import Rate, convert, find_rate, rate_returns
from panelvol.books.spellings import spelled_like, ticker_of
from panelvol.errors import InvalidInputError, NotFoundError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.names import clipped_names, listed, near_matches
from panelvol.risk.model import Risk

Texts: TypeAlias = NDArray[np.object_]

EXACT, SPELLING, RENAMED, PROXY = "exact", "spelling", "renamed", "proxy"
STAND_IN, CASH, UNKNOWN = "stand_in", "cash", "unknown"
_CASH = re.compile(r"\W*(?i:cash)\W*|(?i:cash)[ :_]\(?([A-Z]{3})\)?|([A-Z]{3})[ :_](?i:cash)")
# The exchanges' symbol for an option: the stock, the expiry, call or put, and the strike.
_OPTION = re.compile(r"[-.]?[A-Z.]{1,6} {0,5}\d{6}[CP][\d.]{1,9}")
_NO_PROXY = Proxy()


class Instrument(NamedTuple):
    match: str
    series: str | None = None
    multiplier: float = 1.0
    currency: str | None = None
    is_derivative: bool = False


@dataclass(frozen=True)
class Instruments:
    """Every name of a question, so that each of its books is a vector over them."""

    # With a series more for each one that is converted to the base.
    view: Risk
    t: int
    base: str | None
    names: list[str]
    places: dict[str, int]
    each: list[Instrument]
    # The series that gives each one's return in the base, or −1 for one with no risk.
    columns: Ints
    # Of each currency, in the base.
    rates: dict[str, Rate]

    @classmethod
    def of(cls, view: Risk, t: int, query: BookQuery, given: Iterable[str]) -> Self:
        names, identify = list(dict.fromkeys(given)), _Identifier(view, t, query)
        each = [identify(name) for name in names]
        currencies = sorted({one.currency for one in each if one.currency})
        if currencies and not query.base:
            raise InvalidInputError(
                f"some holdings are in {currencies[0]}; give base (--base), the currency of the "
                "values and the figures",
                field="base",
            )
        history = view.feed.history
        rates = {code: find_rate(history, t, code, query.base or code) for code in currencies}
        columns = np.array([history.positions.get(one.series or "", -1) for one in each])
        # A contract is a claim on a change in price, and holds none of its currency.
        foreign = defaultdict(list)
        for place, one in enumerate(each):
            if one.currency and rates[one.currency] and not one.is_derivative:
                foreign[rates[one.currency]].append(place)
        model = view.model
        for rate, places in foreign.items():
            own, which = np.unique(columns[places], return_inverse=True)
            returns, moves = history.read(0, t, own), rate_returns(history, t, rate)
            convert(returns, moves)
            returns[:, own < 0] = moves[:, None]
            model, added = model.with_series(returns)
            columns[places] = added[which]
        places_by_name = {name: place for place, name in enumerate(names)}
        return cls(
            replace(view, model=model), t, query.base, names, places_by_name, each, columns, rates
        )

    def vector(self, amounts: dict[str, float]) -> Floats:
        found = np.zeros(len(self.names))
        found[[self.places[name] for name in amounts]] = list(amounts.values())
        return found

    @cached_property
    def labels(self) -> Texts:
        """Each one's series, or for cash its own name."""
        pairs = zip(self.each, self.names, strict=True)
        return np.array([one.series or name for one, name in pairs], object)

    @cached_property
    def matches(self) -> Texts:
        return np.array([one.match for one in self.each], object)

    @cached_property
    def multipliers(self) -> Floats:
        return np.array([one.multiplier for one in self.each])

    @cached_property
    def is_derivative(self) -> NDArray[np.bool_]:
        return np.array([one.is_derivative for one in self.each])


def find_series(view: Risk, t: int, name: str) -> tuple[str, str] | None:
    """How the name matches, and which series, among those that are listed by day t."""
    history, meant = view.feed.history, series_meant(view, name)
    if len(meant) != 1 or (column := history.positions.get(meant[0][1])) is None:
        return None
    return meant[0] if history.joined_at[column] <= t else None


def series_meant(view: Risk, name: str) -> list[tuple[str, str]]:
    """Each way in which the name matches a series, listed yet or not."""
    if current := view.feed.current_name(name):
        return [(EXACT if current == name else RENAMED, current)]
    if alike := spelled_like(name, view.feed.history.series):
        return [(SPELLING, series) for series in alike]
    ticker, exchange = ticker_of(name)
    current = view.feed.current_name(name.upper() if exchange else ticker.upper())
    return [(RENAMED, current)] if current else []


def required_series(view: Risk, t: int, name: str, field: str) -> str:
    """For a name that no other can stand in for."""
    if found := find_series(view, t, name):
        return found[1]
    history = view.feed.history
    matches = near_matches([name], history.series[: history.series_at(t)])
    raise NotFoundError(
        f"{field}: the panel has no series {listed(matches)} by that day; name one that its series "
        "table lists",
        field=field,
        unknown=clipped_names(matches),
    )


class _Identifier:
    def __init__(self, view: Risk, t: int, query: BookQuery) -> None:
        self._view, self._t, self._query = view, t, query
        self._derivatives = set(query.derivatives)
        self._counted = {*query.shares, *getattr(query, "previous_shares", ())}
        self._listed = view.feed.history.series_at(t)
        self._stand_in = None
        if query.unknown_as is not None:
            self._stand_in = required_series(view, t, query.unknown_as, "unknown_as")

    def __call__(self, name: str) -> Instrument:
        query, proxy = self._query, self._query.proxies.get(name, _NO_PROXY)
        match, series, currency = self._find(proxy.series or name)
        is_derivative = name in self._derivatives or (
            (match == UNKNOWN or proxy.series is not None) and bool(_OPTION.fullmatch(name))
        )
        if is_derivative and proxy.multiplier is None:
            match = UNKNOWN
        if match == UNKNOWN:
            # A count of one thing is no count of another, so the stand-in takes only values.
            if self._stand_in is None or is_derivative or name in self._counted:
                return Instrument(UNKNOWN, is_derivative=is_derivative)
            match, series = STAND_IN, self._stand_in
        elif proxy.series and series:
            match = PROXY
        # Another series may be quoted in another currency than the holding is.
        currency = (
            proxy.currency
            or (match == PROXY and query.currencies.get(series or ""))
            or query.currencies.get(name if match != STAND_IN else "")
            or query.currencies.get(series or "", currency)
        )
        multiplier = 1.0 if proxy.multiplier is None else proxy.multiplier
        return Instrument(match, series, multiplier, currency, is_derivative)

    def _find(self, name: str) -> tuple[str, str | None, str | None]:
        """The match, the series, and the currency that the name itself gives."""
        if self._view.feed.history.positions.get(name, self._listed) < self._listed:
            return EXACT, name, None
        if cash := _CASH.fullmatch(name):
            code = cash[1] or cash[2]
            return CASH, None, code if self._query.base else None
        if name in (self._query.base, self._query.currencies.get(name)):
            return CASH, None, name
        if found := find_series(self._view, self._t, name):
            return *found, None
        return UNKNOWN, None, None


def is_cash_by_name(name: str) -> bool:
    return bool(_CASH.fullmatch(name))

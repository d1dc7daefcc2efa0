"""What each name in a question stands for: a series, cash, or nothing that the panel knows."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from panelvol.books.arguments import BookQuery, Proxy
from panelvol.books.rates import Rate, convert, find_rate, main_unit, rate_returns
from panelvol.books.spellings import currencies_of, spelled_like, ticker_of
from panelvol.books.symbols import listed_option, options_in
from panelvol.errors import NotFoundError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.names import clipped_names, listed, near_matches
from panelvol.risk.model import Risk

Texts: TypeAlias = NDArray[np.object_]

EXACT, SPELLING, RENAMED, PROXY = "exact", "spelling", "renamed", "proxy"
STAND_IN, CASH, UNKNOWN = "stand_in", "cash", "unknown"
_CASH = re.compile(r"\W*(?i:cash)\W*|(?i:cash)[ :_]\(?([A-Z]{3})\)?|([A-Z]{3})[ :_](?i:cash)")
_NO_PROXY = Proxy()


class Instrument(NamedTuple):
    match: str
    series: str | None = None
    multiplier: float = 1.0
    currency: str | None = None
    # "future", "option", "delta" for an option known only by that, or "other" for a contract that
    # only a map gives the size of.
    contract: str | None = None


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
    # Of each currency, in the base, or None where the panel has no such rate.
    rates: dict[str, Rate | None]
    query: BookQuery

    @classmethod
    def of(cls, view: Risk, t: int, query: BookQuery, given: Iterable[str]) -> Self:
        """Of the names in the query's books, and the `given` others."""
        held = (name for book in query.books() for name in book.names)
        names, identify = list(dict.fromkeys([*held, *given])), _Identifier(view, t, query)
        each = [identify(name) for name in names]
        history, base = view.feed.history, query.base or _base(query, each)
        if not base:
            each = [one._replace(currency=None) if one.currency else one for one in each]
        currencies = {one.currency for one in each if one.currency} | {*query.valued_in.values()}
        rates = {code: find_rate(history, t, code, base or code) for code in sorted(currencies)}
        columns = np.array([history.positions.get(one.series or "", -1) for one in each])
        # A contract is a claim on a change in price, and holds none of its currency.
        foreign = defaultdict(list)
        for place, one in enumerate(each):
            if one.currency and (rate := rates[one.currency]) and not one.contract:
                foreign[rate].append(place)
        model = view.model
        for rate, places in foreign.items():
            own, which = np.unique(columns[places], return_inverse=True)
            returns, moves = history.read(0, t, own), rate_returns(history, t, rate)
            convert(returns, moves)
            returns[:, own < 0] = moves[:, None]
            model, added = model.with_series(returns)
            columns[places] = added[which]
        places_by_name = {name: place for place, name in enumerate(names)}
        view = replace(view, model=model)
        return cls(view, t, base, names, places_by_name, each, columns, rates, query)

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
        return np.array([one.contract is not None for one in self.each])

    @cached_property
    def is_future(self) -> NDArray[np.bool_]:
        """Or an option known only by its delta: the value of either is its exposure."""
        return np.isin(self.contracts, ["future", "delta"])

    @cached_property
    def contracts(self) -> Texts:
        return np.array([one.contract for one in self.each], object)

    def returns(self, start: int, stop: int) -> Floats:
        """Each one's log return from day `start` to day `stop`, or NaN with no quote."""
        returns = self.view.model.read(start, stop, self.columns)
        return np.where(np.isnan(returns).all(axis=0), np.nan, np.nansum(returns, axis=0))


def _base(query: BookQuery, each: list[Instrument]) -> str | None:
    """That of the values, or else the dollar, or else the one that most holdings are quoted in.

    None where nothing needs converting, and nothing says what the values are in. `each` starts
    with today's book.
    """
    today = query.books()[0]
    pairs = zip(today.names, each, strict=False)
    quoted = [one.currency for name, one in pairs if one.match != CASH or name in today.shares]
    valued = [code for name, code in query.valued_in.items() if name in today.holdings]
    counts = Counter(main_unit(code)[0] for code in valued or quoted if code)
    is_cash_foreign = any(one.match == CASH and one.currency for one in each)
    is_needed = valued or today.shares or today.options or len(counts) > 1 or is_cash_foreign
    if not (counts and is_needed):
        return min(query.valued_in.values(), default=None)
    return "USD" if "USD" in counts else max(sorted(counts), key=counts.__getitem__)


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
        books = query.books()
        self._counted = {name for book in books for name in book.shares}
        options = (options_in(book, query).items() for book in books)
        self._underlyings = {name: one.underlying for some in options for name, one in some}
        self._currencies = currencies_of(view.feed.history.series)
        self._listed = view.feed.history.series_at(t)
        self._stand_in = None
        if query.unknown_as is not None:
            self._stand_in = required_series(view, t, query.unknown_as, "unknown_as")

    def __call__(self, name: str) -> Instrument:
        query, proxy = self._query, self._query.proxies.get(name, _NO_PROXY)
        contract, underlying = None, self._underlyings.get(name)
        wanted = (
            query.proxies.get(underlying, _NO_PROXY).series or underlying if underlying else name
        )
        match, series, currency = self._find(proxy.series or wanted)
        if underlying:
            contract = "option"
        elif underlying := query.futures.get(name):
            contract = "delta" if name in self._derivatives else "future"
            if match == UNKNOWN and not proxy.series:
                match, series, _ = self._find(underlying)
        elif name in self._derivatives or (series != name and listed_option(name, 1)):
            contract, match = "other", UNKNOWN if proxy.multiplier is None else match
        if match == UNKNOWN or (contract == "option" and not series):
            # A count of one thing is no count of another, so the stand-in takes only values.
            if self._stand_in is None or contract or name in self._counted:
                return Instrument(UNKNOWN, contract=contract)
            match, series = STAND_IN, self._stand_in
        elif series and (proxy.series or (underlying and series != name)):
            match = PROXY
        # Another series may be quoted in another currency than the holding is.
        stated, listed_in = query.currencies.get, self._currencies.get(series or "")
        currency = (
            proxy.currency
            or (match == PROXY and (stated(series or "") or (not underlying and listed_in)))
            or stated(name if match != STAND_IN else "")
            or stated(series or "", currency or listed_in)
        )
        # The size of a future or an option is known already.
        multiplier = 1.0 if proxy.multiplier is None or underlying else proxy.multiplier
        return Instrument(match, series, multiplier, currency, contract)

    def _find(self, name: str) -> tuple[str, str | None, str | None]:
        """The match, the series, and the currency that the name itself gives."""
        if self._view.feed.history.positions.get(name, self._listed) < self._listed:
            return EXACT, name, None
        if cash := _CASH.fullmatch(name):
            return CASH, None, cash[1] or cash[2]
        if name in (self._query.base, self._query.currencies.get(name)):
            return CASH, None, name
        if found := find_series(self._view, self._t, name):
            return *found, None
        return UNKNOWN, None, None


def is_cash_by_name(name: str) -> bool:
    return bool(_CASH.fullmatch(name))

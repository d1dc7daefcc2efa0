"""What a book would gain under shocks, and over past periods."""

import datetime
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelvol.books.betas import ENOUGH_RETURNS, LONGEST_SPAN
from panelvol.books.instruments import Instruments, required_series
from panelvol.books.market import PANEL_MEAN, MarketIndex, panel_mean
from panelvol.books.rates import STRIP
from panelvol.books.remarks import checked_book, some_names
from panelvol.books.stress.query import StressQuery
from panelvol.books.valuation import Netted, ValuedBook
from panelvol.errors import InvalidInputError
from panelvol.markets.plausibility import recent_unit_warnings
from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.answers.figures import day_of
from panelvol.risk.model import Risk
from panelvol.tables.table import Table

MARKET, VOLATILITY = "market", "volatility"
_SHOCKS = (-0.1, 0.1)
# In calendar days. A week is five trading days, and a month about 21.
_WORST = {"day": 1, "week": 7, "month": 30}
_WORST_HOLDINGS = 3
_COLUMNS = ["scenario", "gain", "share", "coverage", "first", "last"]
_COLUMNS += [f"worst_{rank + 1}{end}" for rank in range(_WORST_HOLDINGS) for end in ("", "_gain")]
# A date may be this many days outside the panel's: a weekend and a holiday.
_SLACK = datetime.timedelta(4)
# Rows on each side of a period, which show how often a series is quoted.
_MARGIN = 70
_WILD_RETURN = math.log(3)
_MIXED = (
    "this panel holds unlike assets, so its mean is no market; name one with benchmark "
    "(--benchmark), or shock a series"
)


class _Scenario(NamedTuple):
    name: str
    # By series: the simple return, and whether it comes from the series' own prices.
    moves: Floats
    is_own: NDArray[np.bool_]
    first: datetime.date | None = None
    last: datetime.date | None = None
    # It multiplies the options' implied volatilities.
    volatility: float = 1


def stress_table(view: Risk, query: StressQuery) -> Table:
    t = day_of(view, query)
    book, doubts = checked_book(Instruments.of(view, t, query, query.benchmark or ()))
    warnings = recent_unit_warnings(view.feed.history, t) + doubts
    market, totals = MarketIndex.of(book.instruments), book.totals()
    scenarios = _Scenarios(book, market)
    found = [*map(scenarios.shocked, query.shocks), *map(scenarios.between, query.period)]
    if query.standard or not found:
        found += scenarios.standard()
    rows = [_row(book, scenarios.netted, each) for each in found]
    columns: dict[str, Any] = {name: [row[name] for row in rows] for name in _COLUMNS}
    for name in ("first", "last"):
        columns[name] = np.array(columns[name], "datetime64[D]")
    warnings += market.warnings + list(dict.fromkeys(scenarios.warnings))
    facts = view.facts(t) | totals | book.names_found() | {"market": market.label}
    return Table("scenarios", columns, facts | {"warnings": warnings})


def _row(book: ValuedBook, netted: Netted, scenario: _Scenario) -> dict[str, Any]:
    gains = book.gains(1 + netted.by_instrument(scenario.moves), volatility=scenario.volatility)
    is_guessed = netted.by_instrument(scenario.is_own.astype(np.float64), 1) == 0
    row = {
        "scenario": scenario.name,
        "gain": float(gains.sum()),
        "share": np.nan if book.needs_nav else gains.sum() / book.nav,
        "coverage": 1 - book.share_of(book.lacks_series | is_guessed),
        "first": scenario.first,
        "last": scenario.last,
    }
    worst = [place for place in np.argsort(gains)[:_WORST_HOLDINGS] if gains[place] < 0]
    for rank in range(_WORST_HOLDINGS):
        is_there = rank < len(worst)
        row[f"worst_{rank + 1}"] = book.instruments.names[worst[rank]] if is_there else None
        row[f"worst_{rank + 1}_gain"] = float(gains[worst[rank]]) if is_there else np.nan
    return row


class _Scenarios:
    def __init__(self, book: ValuedBook, market: MarketIndex) -> None:
        self._instruments, self._market = book.instruments, market
        self._view, self._t = book.instruments.view, market.t
        self._dates = self._view.feed.history.dates[: self._t]
        self.netted, self.warnings = Netted.of(book.instruments, book.values), list[str]()
        self._window = market.window(self.netted.columns)
        self._is_young = (np.abs(self._window[0]) > 0).sum(axis=0) < ENOUGH_RETURNS
        if self._is_young.any():
            self.warnings.append(
                f"{self._named(self._is_young)}: too few prices for a beta, so taken to move much "
                "as the market does"
            )

    def standard(self) -> Iterator[_Scenario]:
        if self._market.is_mixed:
            self.warnings.append(f"the market's ±10% is left out: {_MIXED}")
        else:
            yield from (self.shocked({MARKET: shock}) for shock in _SHOCKS)
        means, trading = self._index, self._panel_mean[1]
        days = np.flatnonzero(~np.isnan(means))
        levels, dates = means[days].cumsum(), self._dates[days]
        # The first few series of a panel are not its market.
        is_broad = trading[days] >= trading.max() / 10
        for span, length in _WORST.items():
            starts = np.searchsorted(dates, dates - np.timedelta64(length, "D"), "right") - 1
            # A panel of weeks has no worst day.
            is_fair = (dates - dates[starts]).astype(int) <= length + _SLACK.days
            if len(ends := np.flatnonzero((starts >= 0) & is_broad[starts] & is_fair)):
                end = ends[np.argmin(levels[ends] - levels[starts[ends]])]
                yield self._replayed(f"worst {span}", days[starts[end]] + 1, days[end] + 1)

    def shocked(self, shocks: dict[str, float]) -> _Scenario:
        history = self._view.feed.history
        label = ", ".join(f"{self._label(name)} {100 * x:+.6g}%" for name, x in shocks.items())
        implied = {name for name in shocks if self._means(name, VOLATILITY)}
        volatility = math.prod(1 + shocks[name] for name in implied)
        if not (shocks := {name: move for name, move in shocks.items() if name not in implied}):
            still = np.zeros(len(self._is_young))
            return _Scenario(label, still, still == 0, volatility=volatility)
        factors, moves = np.array([*map(self._factor, shocks)]), np.array([*shocks.values()])
        self.warnings += self._market.check_factors(list(shocks), factors, "shocks")
        if any(self._means(name, MARKET) for name in shocks) and self._market.is_mixed:
            self.warnings.append(f"a shock to the market says little here: {_MIXED}")
        is_plain = [*shocks] == [MARKET]
        betas = self._market_betas if is_plain else self._market.betas(*self._window, factors)
        found = np.maximum(betas @ moves, -1)
        is_own = ~self._is_young
        # A named series moves just so. In another currency, its rate moves too.
        named = dict(zip(factors.tolist(), moves.tolist(), strict=True))
        for place, at in zip(self.netted.places, self.netted.series, strict=True):
            one, column = self._instruments.each[place], self.netted.columns[at]
            if column in named:
                found[at], is_own[at] = named[column], True
            elif one.currency and (rate := self._instruments.rates[one.currency]):
                own = history.positions.get(one.series or "", -1)
                if own in named or (own < 0 and all(part in named for part, _ in rate)):
                    parts = (max(1 + named.get(part, 0), 1e-9) ** power for part, power in rate)
                    found[at] = (1 + named.get(own, 0)) * math.prod(parts) - 1
        return _Scenario(label, found, is_own, volatility=volatility)

    def between(self, period: tuple[datetime.date, datetime.date]) -> _Scenario:
        first, last = period
        start, stop = np.searchsorted(self._dates, np.array(period, "datetime64[D]"), "right")
        earliest, latest = self._dates[0].item(), self._dates[-1].item()
        if earliest - first > _SLACK or last - latest > _SLACK or start == stop:
            raise InvalidInputError(
                f"the panel does not have the days from {first} to {last}; choose a period with a "
                f"trading day in it, from {earliest} to {latest}",
                field="period",
            )
        found = self._replayed(f"{first} to {last}", int(start), int(stop))
        return found._replace(first=found.first or first)

    def _replayed(self, name: str, start: int, stop: int) -> _Scenario:
        """Days `start:stop`. On those that no return of its own spans, a series moves by beta."""
        model, columns = self._market.model, self.netted.columns
        index = np.nan_to_num(self._index[start:stop])
        first, end = max(start - _MARGIN, 0), min(stop + _MARGIN, self._t)
        is_day = ~np.isnan(self._panel_mean[0][first:end])
        within = slice(start - first, stop - first)
        own, market, missed, largest, halts = np.empty((5, len(columns)))
        for strip in (slice(at, at + STRIP) for at in range(0, len(columns), STRIP)):
            returns = model.read(first, end, columns[strip])
            has_begun = np.arange(start, stop)[:, None] >= model.first_rows(columns[strip])
            # The return that ends a halt holds the whole move since the last close.
            is_spanned = np.logical_or.accumulate(~np.isnan(returns[within])[::-1])[::-1]
            is_halted = _halted(returns, is_day)[within] & has_begun
            is_missing = ~has_begun | (is_halted & ~is_spanned)
            halts[strip] = (is_halted & is_spanned).any(axis=0)
            returns = np.nan_to_num(returns[within])
            own[strip], largest[strip] = returns.sum(axis=0), np.abs(returns).max(axis=0)
            market[strip] = index @ is_missing
            missed[strip] = is_missing[is_day[within]].sum(axis=0)
        if start and len(halted := np.flatnonzero(halts)):
            own[halted] += self._cut_moves(halted, start, stop)
        if (is_wild := largest > _WILD_RETURN).any():
            self.warnings.append(
                f"{self._named(is_wild)}: a price that rose or fell threefold in a day counts in "
                f"the scenario {name!r}; check it for a split or a bad price"
            )
        moves = np.exp(own) * np.maximum(1 + self._market_betas[:, 0] * np.expm1(market), 0) - 1
        dates = self._view.date_at(start), self._view.date_at(stop)
        return _Scenario(name, moves, missed == 0, *dates)

    def _cut_moves(self, chosen: Ints, start: int, stop: int) -> Floats:
        """What these series' closes did across gaps that a `max_gap` left without a return."""
        feed, names = self._view.feed, self.netted.labels(self._instruments)[chosen].tolist()
        closes, returns = feed.read(self._dates[start:stop], names)
        moves = feed.change_in_closes(names, start, stop) - np.nansum(returns, axis=0)
        return np.nan_to_num(moves) * (np.isnan(returns) & ~np.isnan(closes)).any(axis=0)

    def _means(self, name: str, word: str) -> bool:
        """A series of that name comes first, though `market` in lower case is always the market."""
        is_series = name in self._view.feed.history.positions
        return name.lower() == word and (name == MARKET or not is_series)

    def _label(self, name: str) -> str:
        return PANEL_MEAN if self._means(name, MARKET) and self._market.weights is None else name

    def _factor(self, name: str) -> int:
        if self._means(name, MARKET):
            return self._market.column
        series = required_series(self._view, self._t, name, "shocks")
        return self._view.feed.history.positions[series]

    def _named(self, is_chosen: NDArray[np.bool_]) -> str:
        places = self.netted.places[is_chosen[self.netted.series]]
        return some_names(self._instruments, places)

    @cached_property
    def _market_betas(self) -> Floats:
        return self._market.betas(*self._window)

    @cached_property
    def _index(self) -> Floats:
        """The market's returns. Before a benchmark began, they are the panel's mean."""
        index = self._market.model.read(0, self._t, np.array([self._market.column]))[:, 0]
        return np.where(np.logical_or.accumulate(~np.isnan(index)), index, self._panel_mean[0])

    @cached_property
    def _panel_mean(self) -> tuple[Floats, Floats]:
        return panel_mean(self._view.feed.history, self._t)


def _halted(returns: Floats, is_day: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The cells in a gap that is far longer than the series' others."""
    is_quoted, days = ~np.isnan(returns), is_day.cumsum(dtype=np.int32)[:, None]
    before = np.maximum.accumulate(np.where(is_quoted, days, -1))
    after = np.minimum.accumulate(np.where(is_quoted, days, days[-1])[::-1])[::-1]
    steps = np.where(is_quoted[1:] & (before[:-1] >= 0), days[1:] - before[:-1], len(returns))
    shortest = steps.min(axis=0, initial=len(returns)) % len(returns)
    is_long = after - before > np.maximum(LONGEST_SPAN, 2 * shortest)
    return ~is_quoted & ((before < 0) | is_long)

"""A book's options, with what it takes to price them again after a move."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from panelvol.books import black_scholes
from panelvol.books.arguments import Option, Positions
from panelvol.books.instruments import Instruments, Texts
from panelvol.books.prices import in_base, last_closes
from panelvol.books.symbols import options_in
from panelvol.numerics.arrays import Floats, Ints

YEAR = 365
# A strike this many times the close, or that part of it, is in another unit or before a split.
_FARTHEST = 5
_FORECAST_DAYS = 21
# Far from the money, an option still holds its series in the book.
_LEAST_DELTA = 1e-9


@dataclass(frozen=True)
class OptionBook:
    """By option. `units` hold the exchange rate, so that units times a price is in the base."""

    places: Ints
    units: Floats
    signs: Floats
    spots: Floats
    strikes: Floats
    days: Floats
    volatilities: Floats
    # Where each volatility comes from: `given`, `price` or `forecast`.
    sources: Texts
    worth: Floats
    # Why each of the others cannot be priced, by its place.
    unpriced: dict[int, str]

    @classmethod
    def of(cls, instruments: Instruments, book: Positions, values: Floats, t: int) -> Self:
        """`values` are the instruments' stated ones, in the base."""
        terms, each = options_in(book, instruments.query), instruments.each
        held = [instruments.places[name] for name in book.names]
        held = [at for at in held if each[at].contract == "option" and each[at].series]
        closes = last_closes(instruments, {each[at].series or "" for at in held}, t)
        date, rows, unpriced = instruments.view.feed.history.dates[t - 1].item(), [], {}
        for at in held:
            option, close = terms.get(instruments.names[at]), closes[each[at].series or ""]
            if fault := _fault(option, close, date):
                unpriced[at] = fault
            elif option and option.units:
                sign, days = 1 if option.right == "call" else -1, (option.expiry - date).days
                spot, given = option.underlying_price or close, (option.volatility, option.price)
                rows.append((at, option.units, sign, spot, option.strike, days, *given))
        at_, units, signs, spots, strikes, days, stated, premiums = (
            np.array(rows, float).reshape(-1, 8).T
        )
        places = at_.astype(np.int64)
        units = units * in_base(instruments, [each[at].currency for at in places], t)
        worth = np.where(values[places] != 0, values[places], units * premiums)
        sources = np.full(len(rows), "given", object)
        found = cls(places, units, signs, spots, strikes, days, stated, sources, worth, unpriced)
        if not rows:
            return found
        premiums = np.where(np.isnan(premiums), worth / units, premiums)
        implied = black_scholes.implied_spread(signs, spots, strikes, premiums)
        implied /= np.sqrt(np.maximum(days, 1) / YEAR)
        choices = np.array([stated, implied, np.full(len(places), np.nan)])
        if (is_open := np.isnan(choices).all(axis=0)).any():
            choices[2, is_open] = _forecast(instruments, places[is_open], t)
        source = np.isnan(choices).argmin(axis=0)
        volatilities = choices[source, np.arange(len(places))]
        sources = np.array(["given", "price", "forecast"], object)[source]
        found = replace(found, volatilities=volatilities, sources=sources)
        found = replace(found, worth=np.where(np.isnan(worth), units * found.prices(), worth))
        is_young = np.isnan(volatilities)
        unpriced |= dict.fromkeys(places[is_young].tolist(), "no volatility, price or forecast")
        return replace(found.only(~is_young), unpriced=unpriced)

    def __len__(self) -> int:
        return len(self.places)

    def only(self, is_kept: NDArray[np.bool_]) -> Self:
        arrays = (each.name for each in fields(self) if each.name != "unpriced")
        return replace(self, **{name: getattr(self, name)[is_kept] for name in arrays})

    def moved(self, growth: Floats, days: float) -> Self:
        """`growth` is by instrument."""
        return replace(self, spots=self.spots * growth[self.places], days=self.days - days)

    def marked_as(self, other: Self) -> Self:
        """With the other's spots and volatilities, for the options that both hold."""
        _, ours, theirs = np.intersect1d(self.places, other.places, return_indices=True)
        spots, volatilities = self.spots.copy(), self.volatilities.copy()
        spots[ours], volatilities[ours] = other.spots[theirs], other.volatilities[theirs]
        return replace(self, spots=spots, volatilities=volatilities)

    def prices(self, growth: Floats | float = 1, days: float = 0, volatility: float = 1) -> Floats:
        spreads = self._spreads(days) * volatility
        return black_scholes.price(self.signs, self.spots * growth, self.strikes, spreads)

    def gains(self, growth: Floats, days: float = 0, volatility: float = 1) -> Floats:
        """After so many calendar days. The last axis of `growth` is by option."""
        return self.units * (self.prices(growth, days, volatility) - self.prices())

    def deltas(self) -> Floats:
        found = black_scholes.delta(self.signs, self.spots, self.strikes, self._spreads(0))
        return self.signs * np.maximum(np.abs(found), _LEAST_DELTA)

    def exposures(self) -> Floats:
        return self.units * self.deltas() * self.spots

    def _spreads(self, days: float) -> Floats:
        return self.volatilities * np.sqrt(np.maximum(self.days - days, 0) / YEAR)


def _fault(option: Option | None, close: float, date: Any) -> str | None:
    if option is None:
        return "no count"
    if option.expiry < date:
        return f"expired on {option.expiry}"
    if option.underlying_price:
        return None
    if np.isnan(close):
        return f"no close or underlying_price for {option.underlying[:40]}"
    if not 1 / _FARTHEST < option.strike / close < _FARTHEST:
        return f"a strike of {option.strike:g} against a close of {close:g}; give underlying_price"
    return None


def _forecast(instruments: Instruments, places: Ints, t: int) -> Floats:
    found = instruments.view.model.prediction(t, instruments.columns[places], _FORECAST_DAYS)
    return found.volatility() * np.sqrt(found.span.clock.days_per_year)

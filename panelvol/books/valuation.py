"""A book in money: its counts valued, and its names added up by series."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from panelvol.books.arguments import Amounts, Positions
from panelvol.books.instruments import (
    CASH,
    RENAMED,
    SPELLING,
    STAND_IN,
    UNKNOWN,
    Instruments,
    Texts,
)
from panelvol.books.options import OptionBook
from panelvol.books.prices import in_base, prices
from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats, Ints

_MOST_LEVERAGE = 20


@dataclass(frozen=True)
class ValuedBook:
    """Each vector is over all the instruments of a question."""

    instruments: Instruments
    # The names that it holds, in the order given.
    held: Ints
    # What moves with each one's series: the part given in money, and the part given as a count.
    from_values: Floats
    from_counts: Floats
    # What each is worth, which differs where a multiplier scales it. NaN for an unknown count.
    worth: Floats
    # Each of these moves with its series by its delta, which is among the counts.
    options: OptionBook

    @classmethod
    def of(cls, instruments: Instruments, given: Positions, t: int | None = None) -> Self:
        """Valued on day t, by default the question's, and in the base."""
        t, query = t or instruments.t, instruments.query
        values = instruments.vector(given.holdings)
        if local := [name for name in query.valued_in if given.holdings.get(name)]:
            codes = [query.valued_in[name] for name in local]
            values[[instruments.places[name] for name in local]] *= in_base(instruments, codes, t)
        return cls._valued(instruments, given, values, t)

    @classmethod
    def in_base(cls, instruments: Instruments, amounts: Amounts) -> Self:
        """Of trades or weights, which no rate converts."""
        values = instruments.vector(amounts)
        return cls._valued(instruments, Positions.of(amounts), values, instruments.t)

    @classmethod
    def _valued(cls, instruments: Instruments, given: Positions, values: Floats, t: int) -> Self:
        held = np.array([instruments.places[name] for name in given.names], np.int64)
        options = OptionBook.of(instruments, given, values, t)
        counts = instruments.vector(given.shares)
        is_linear = (instruments.matches != UNKNOWN) & (instruments.contracts != "option")
        is_counted, multipliers = counts != 0, instruments.multipliers * is_linear
        counts *= multipliers
        if len(priced := np.flatnonzero(counts)):
            counts[priced] *= prices(instruments, priced, t)
        worth = values * ~(instruments.is_future & is_linear) + counts * ~instruments.is_derivative
        is_counted[list(options.unpriced)] = True
        worth[is_counted & ~is_linear & (values == 0)] = np.nan
        counts[options.places], worth[options.places] = options.exposures(), options.worth
        # Beside a count of contracts, a value is their price and not their exposure.
        values = values * multipliers * ~((instruments.contracts == "other") & is_counted)
        return cls(instruments, held, values, counts, worth, options)

    def moved(self, growth: Floats, days: float) -> Self:
        """The same counts after prices grew so, in so many calendar days. Values stay."""
        moved = replace(self, from_counts=self.from_counts * growth)
        return moved.with_options(self.options.moved(growth, days))

    def with_options(self, options: OptionBook) -> Self:
        counts = self.from_counts.copy()
        counts[options.places] = options.exposures()
        return replace(self, from_counts=counts, options=options)

    def only(self, places: Ints) -> Self:
        is_kept = np.zeros(len(self.worth), bool)
        is_kept[places] = True
        values, counts = self.from_values * is_kept, self.from_counts * is_kept
        options = self.options.only(is_kept[self.options.places])
        return replace(self, held=places, from_values=values, from_counts=counts, options=options)

    def gains(self, growth: Floats, days: float = 0, volatility: float = 1) -> Floats:
        """Each one's, if its price grows so. `volatility` multiplies the options' own."""
        found, places = self.values * (growth - 1), self.options.places
        if len(places):
            found[places] = self.options.gains(growth[places], days, volatility)
        return found

    def traded(self, trades: Self) -> Self:
        """A trade adds to the holding of its series, however the two are spelled."""
        each, lacks_series = self.instruments.each, self.lacks_series
        if trades.options.unpriced:
            raise InvalidInputError(
                "an option cannot be traded by value; ask about the book with its new units",
                field="trades",
            )
        plain = (at for at in self.held if not lacks_series[at] and each[at].contract != "option")
        holders = {each[place][1:]: place for place in plain}
        targets = [
            place if lacks_series[place] else holders.get(each[place][1:], place)
            for place in trades.held
        ]
        from_values, worth = self.from_values.copy(), self.worth.copy()
        np.add.at(from_values, targets, trades.from_values[trades.held])
        np.add.at(worth, targets, trades.worth[trades.held])
        held = np.array([*dict.fromkeys([*self.held, *targets])])
        return replace(self, held=held, from_values=from_values, worth=worth)

    @cached_property
    def values(self) -> Floats:
        return self.from_values + self.from_counts

    @cached_property
    def is_left_out(self) -> NDArray[np.bool_]:
        """The names that the panel lacks, and the options that cannot be priced."""
        found = self.instruments.matches == UNKNOWN
        found[list(self.options.unpriced)] = True
        return found

    @cached_property
    def unknown(self) -> Ints:
        return self.held[self.is_left_out[self.held]]

    @cached_property
    def counted(self) -> Ints:
        return self.held[~self.is_left_out[self.held]]

    @cached_property
    def unsized(self) -> Ints:
        """Those left out whose exposure is not known either: counts, and contracts."""
        is_unsized = np.isnan(self.worth) | self.instruments.is_derivative
        return self.unknown[is_unsized[self.unknown]]

    @cached_property
    def is_cash(self) -> NDArray[np.bool_]:
        return self.instruments.matches == CASH

    @cached_property
    def sizes(self) -> Floats:
        """Each one's part of the gross value. One of unknown size has at least the mean size."""
        sizes = np.abs(self.values) * ~self.is_cash
        sizes[self.unknown] = np.abs(self.worth[self.unknown])
        mean = sizes[sizes > 0].mean() if (sizes > 0).any() else 1
        sizes[self.unsized] = np.fmax(sizes[self.unsized], mean)
        return sizes

    def share_of(self, chosen: Ints | NDArray[np.bool_]) -> float:
        return math.fsum(self.sizes[chosen]) / (math.fsum(self.sizes) or 1)

    @property
    def lacks_series(self) -> NDArray[np.bool_]:
        matches, contracts = self.instruments.matches, self.instruments.contracts
        return self.is_left_out | (matches == STAND_IN) | (contracts == "delta")

    def check_has_risk(self) -> None:
        if not Netted.of(self.instruments, self.values).values.any():
            raise InvalidInputError(
                "these holdings have no position in a series, and so no risk; give one a value",
                field="holdings",
            )

    @cached_property
    def left_out_assets(self) -> Ints:
        """Those left out that belong in the net asset value. A future's notional does not."""
        return self.unknown[~self.instruments.is_future[self.unknown]]

    @cached_property
    def nav(self) -> float:
        worth = self.worth[np.append(self.counted, self.left_out_assets)]
        return self.instruments.query.nav or math.fsum(np.nan_to_num(worth))

    @cached_property
    def needs_nav(self) -> bool:
        """The net of a hedged book, listed without its cash, is no net asset value."""
        gross = np.abs(self.values[~self.is_cash]).sum()
        gross += np.nansum(np.abs(self.worth[self.left_out_assets]))
        return not self.instruments.query.nav and bool(self.nav <= gross / _MOST_LEVERAGE)

    def names_found(self) -> dict[str, Any]:
        names, each = self.instruments.names, self.instruments.each
        matches = self.instruments.matches
        matched = np.flatnonzero((matches == SPELLING) | (matches == RENAMED))
        return {
            "base": self.instruments.base,
            "matches": {names[place]: each[place].series for place in matched},
            "left_out": {names[place]: float(self.worth[place]) for place in self.unknown},
            "unsized": [names[place] for place in self.unsized],
        }

    def totals(self) -> dict[str, Any]:
        positions = self.values[~self.is_cash]
        return {
            "gross": math.fsum(np.abs(positions)),
            "net": math.fsum(positions),
            "cash": math.fsum(self.values[self.is_cash]),
            "nav": self.nav,
            "needs_nav": self.needs_nav,
            "coverage": 1 - self.share_of(self.lacks_series),
        }


@dataclass(frozen=True)
class Netted:
    """Values by series, in the panel's order, so that the order of a request changes nothing."""

    columns: Ints
    values: Floats
    # The instruments that it adds up, with the index of each one's series and its own value.
    places: Ints
    series: Ints
    parts: Floats
    instruments: int

    @classmethod
    def of(cls, instruments: Instruments, values: Floats, places: Ints | None = None) -> Self:
        """Of the instruments at `places`, by default all with a value, that have any risk."""
        places = np.flatnonzero(values) if places is None else places
        places = places[instruments.columns[places] >= 0]
        columns, series = np.unique(instruments.columns[places], return_inverse=True)
        sums, sizes = (np.bincount(series, x) for x in (values[places], np.abs(values[places])))
        # What rounding leaves of two equal and opposite values is no position.
        net = np.where(np.abs(sums) > 1e-12 * sizes, sums, 0).astype(np.float64)
        return cls(columns, net, places, series, values[places], len(values))

    def labels(self, instruments: Instruments) -> Texts:
        found = np.empty(len(self.columns), object)
        found[self.series] = instruments.labels[self.places]
        return found

    def by_instrument(self, by_series: Floats, missing: float = 0.0) -> Floats:
        found = np.full(self.instruments, missing, np.float64)
        found[self.places] = by_series[self.series]
        return found

    def shared_out(self, by_series: Floats) -> Floats:
        """Each series' amount among its instruments, in proportion to their values."""
        found = np.zeros(self.instruments)
        net = self.values[self.series]
        found[self.places] = by_series[self.series] * (self.parts / np.where(net, net, np.inf))
        return found

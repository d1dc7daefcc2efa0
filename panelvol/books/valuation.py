"""A book in money: its counts valued, and its names added up by series."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from panelvol.books.instruments import (
    CASH,
    RENAMED,
    SPELLING,
    STAND_IN,
    UNKNOWN,
    Instruments,
    Texts,
)
from panelvol.books.rates import main_unit
from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.answers.figures import some_of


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

    @classmethod
    def of(
        cls,
        instruments: Instruments,
        holdings: dict[str, float],
        shares: dict[str, float] | None = None,
        t: int | None = None,
    ) -> Self:
        """`shares` are valued on day t, by default the question's."""
        held = np.array([instruments.places[name] for name in holdings | (shares or {})], np.int64)
        values, counts = instruments.vector(holdings), instruments.vector(shares or {})
        is_known, is_contract = instruments.matches != UNKNOWN, instruments.is_derivative
        is_counted = counts != 0
        multipliers = instruments.multipliers * is_known
        counts *= multipliers
        if len(priced := np.flatnonzero(counts)):
            counts[priced] *= _prices(instruments, priced, t or instruments.t)
        worth = values + counts * ~is_contract
        worth[is_counted & ~is_known & (values == 0)] = np.nan
        # Beside a count of contracts, a value is their price and not their exposure.
        return cls(
            instruments, held, values * multipliers * ~(is_contract & is_counted), counts, worth
        )

    def traded(self, trades: Self) -> Self:
        """A trade adds to the holding of its series, however the two are spelled."""
        each, lacks_series = self.instruments.each, self.lacks_series
        holders = {each[place][1:]: place for place in self.held if not lacks_series[place]}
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
    def unknown(self) -> Ints:
        return self.held[self.instruments.matches[self.held] == UNKNOWN]

    @cached_property
    def counted(self) -> Ints:
        return self.held[self.instruments.matches[self.held] != UNKNOWN]

    @cached_property
    def is_cash(self) -> NDArray[np.bool_]:
        return self.instruments.matches == CASH

    @cached_property
    def sizes(self) -> Floats:
        """Each one's part of the whole book's gross value. An unknown count is of the mean size."""
        sizes = np.abs(self.values) * ~self.is_cash
        sizes[self.unknown] = np.abs(self.worth[self.unknown])
        return np.nan_to_num(sizes, nan=sizes[sizes > 0].mean() if (sizes > 0).any() else 1)

    def share_of(self, chosen: Ints | NDArray[np.bool_]) -> float:
        return math.fsum(self.sizes[chosen]) / (math.fsum(self.sizes) or 1)

    @property
    def lacks_series(self) -> NDArray[np.bool_]:
        return (self.instruments.matches == UNKNOWN) | (self.instruments.matches == STAND_IN)

    def check_has_risk(self) -> None:
        if not Netted.of(self.instruments, self.values).values.any():
            raise InvalidInputError(
                "these holdings have no position in a series, and so no risk; give one a value",
                field="holdings",
            )

    def is_positive(self, nav: float) -> bool:
        """Figures are shares of a net asset value only if it is more than a rounding error."""
        return nav > 1e-9 * np.abs(self.values).sum()

    def names_found(self) -> dict[str, Any]:
        names, each, matches = (
            self.instruments.names,
            self.instruments.each,
            self.instruments.matches,
        )
        matched = np.flatnonzero((matches == SPELLING) | (matches == RENAMED))
        return {
            "base": self.instruments.base,
            "matches": {names[place]: each[place].series for place in matched},
            "left_out": {names[place]: float(self.worth[place]) for place in self.unknown},
        }

    def totals(self, nav: float | None) -> dict[str, float]:
        positions = self.values[~self.is_cash]
        return {
            "gross": math.fsum(np.abs(positions)),
            "net": math.fsum(positions),
            "cash": math.fsum(self.values[self.is_cash]),
            "nav": nav or math.fsum(self.worth[self.counted]),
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
        found = np.full(self.instruments, missing)
        found[self.places] = by_series[self.series]
        return found

    def shared_out(self, by_series: Floats) -> Floats:
        """Each series' amount among its instruments, in proportion to their values."""
        found = np.zeros(self.instruments)
        net = self.values[self.series]
        found[self.places] = by_series[self.series] * (self.parts / np.where(net, net, np.inf))
        return found


def _prices(instruments: Instruments, places: Ints, t: int) -> Floats:
    """Of one share, or one unit of cash, in the base."""
    feed, chosen = instruments.view.feed, [instruments.each[place] for place in places]
    rates = {one.currency: instruments.rates[one.currency] for one in chosen if one.currency}
    names = {feed.history.series[column] for rate in rates.values() for column, _ in rate}
    wanted = sorted(names | {one.series for one in chosen if one.series})
    closes = dict(zip(wanted, feed.last_closes(wanted, t)[0], strict=True)) if wanted else {}
    if lacking := [name for name, close in closes.items() if math.isnan(close)]:
        raise InvalidInputError(
            f"counts of shares need closes, and by {instruments.view.date_at(t)} the panel has "
            f"none for {some_of(lacking)}; send it prices and not returns, or give values in money",
            field="shares",
        )
    factors = {
        code: math.prod(closes[feed.history.series[column]] ** power for column, power in rate)
        * (main_unit(code)[1] / main_unit(instruments.base or code)[1])
        for code, rate in rates.items()
    }
    return np.array(
        [closes.get(one.series or "", 1) * factors.get(one.currency or "", 1) for one in chosen]
    )

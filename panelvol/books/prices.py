"""What a share, or a unit of a currency, is worth on a day."""

import math
from collections.abc import Sequence

import numpy as np

from panelvol.books.instruments import Instruments
from panelvol.books.rates import main_unit, rate_remedy
from panelvol.errors import InvalidInputError, NotFoundError
from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.answers.figures import some_of


def prices(instruments: Instruments, places: Ints, t: int) -> Floats:
    """Of one share, or one unit of cash, in the base."""
    chosen = [instruments.each[place] for place in places]
    closes = _closes(instruments, {one.series for one in chosen if one.series}, t)
    rates = in_base(instruments, [one.currency for one in chosen], t)
    return rates * [closes.get(one.series or "", 1) for one in chosen]


def in_base(instruments: Instruments, currencies: Sequence[str | None], t: int) -> Floats:
    """Of one unit of each. None is the base."""
    base, series, found = instruments.base or "", instruments.view.feed.history.series, {}
    for code in sorted(set(filter(None, currencies))):
        if (rate := instruments.rates[code]) is None:
            raise NotFoundError(
                f"amounts in {code} cannot be added to those in {base}, as "
                f"{rate_remedy(code, base)}, or give their values in {base}",
                field="currencies",
            )
        closes = _closes(instruments, {series[column] for column, _ in rate}, t)
        found[code] = math.prod(closes[series[column]] ** power for column, power in rate)
        found[code] *= main_unit(code)[1] / main_unit(base)[1]
    return np.array([found.get(code or "", 1.0) for code in currencies])


def last_closes(instruments: Instruments, series: set[str], t: int) -> dict[str, float]:
    """In each one's own unit, or NaN."""
    names = sorted(series)
    closes = instruments.view.feed.last_closes(names, t) if names else np.empty(0)
    return dict(zip(names, closes, strict=True))


def _closes(instruments: Instruments, series: set[str], t: int) -> dict[str, float]:
    closes = last_closes(instruments, series, t)
    if lacking := [name for name, close in closes.items() if math.isnan(close)]:
        raise InvalidInputError(
            f"counts and other currencies need closes, and by {instruments.view.date_at(t)} the "
            f"panel has none for {some_of(lacking)}; send it prices and not returns, or give "
            "values in one currency",
            field="shares",
        )
    return closes

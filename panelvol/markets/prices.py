"""What a market's numbers must be, and how far they may differ from the stored ones."""

import numpy as np

from panelvol.errors import InvalidInputError
from panelvol.markets.returns import Mask
from panelvol.numerics.arrays import Floats
from panelvol.panel.observations import Kind, Observations, check_range

# What a file may state beside each price, all shaped as the prices are:
#   previous    the close from which its return runs, adjusted for any action since
#   factors     that by which a split or a dividend has lowered it since the last close
#   cumulative  that by which it is multiplied to be adjusted, for each series' last price
BESIDE_PRICES = ("previous", "factors", "cumulative")
# Restating adjusted prices, which vendors round, moves returns by less than this.
ROUNDING = 1e-4
_SMALLEST_PRICE, _LARGEST_PRICE = 1e-100, 1e100
_BARS = {"open", "high", "low", "close"}


def check_market_data(days: Observations) -> None:
    if days.kind != "values" and len(days.series) < 100 and {*map(str.lower, days.series)} >= _BARS:
        raise InvalidInputError(
            "the columns are one stock's open, high, low and close; pass a column per series, as "
            "panelvol_client.read_returns(frame) makes of a vendor's table",
            field=days.kind,
        )
    if days.kind != "prices":
        return
    check_range(days, "a price must be positive,", _SMALLEST_PRICE, _LARGEST_PRICE)
    for name in set(days.beside).difference(BESIDE_PRICES):
        raise InvalidInputError(
            f"prices come only with {', '.join(BESIDE_PRICES)}, and not with {name[:200]!r}; for a "
            "model with inputs, send log returns",
            field="kind",
        )


def contradictions(kind: Kind, stored: Floats, sent: Floats) -> Mask:
    """The sent cells that differ from the stored ones by more than a vendor's rounding."""
    absolute, relative = ROUNDING * (kind == "returns"), ROUNDING * (kind == "variances")
    differs = (stored == stored) & (sent == sent) & ~np.isclose(sent, stored, relative, absolute)
    return with_spanned(differs, np.isnan(stored)) & (sent == sent) if absolute else differs


def with_spanned(differs: Mask, is_empty: Mask) -> Mask:
    """A stored return that differs may span the empty cells before it, and so hold their moves."""
    for row in range(len(differs) - 2, -1, -1):
        differs[row] |= is_empty[row] & differs[row + 1]
    return differs

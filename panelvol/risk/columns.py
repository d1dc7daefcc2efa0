"""What the risk tables share: units, a row's status, and finding series by name."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from panelvol.arrays import Floats, Ints
from panelvol.errors import NotFoundError
from panelvol.observations import Kind
from panelvol.panel import Panel

TRADING_DAYS = 252
ANNUALISER = math.sqrt(TRADING_DAYS)
VOLATILITY_UNITS = {
    "volatility": "log return per day, as a fraction",
    "annualised_volatility": f"volatility × √{TRADING_DAYS}",
}
# What a panel's own values are called in a table.
VALUE_COLUMN: dict[Kind, str] = {"returns": "return", "variances": "variance"}


def loss_unit(days: int) -> str:
    return f"loss in log return over {days} {'day' if days == 1 else 'days'}, as a fraction"


def statuses(values: Floats, ready: str = "ok") -> list[str]:
    return ["warming_up" if missing else ready for missing in np.isnan(values).tolist()]


def breaches(values: Floats, value_at_risk: Floats, kind: Kind) -> NDArray[np.bool_]:
    """A variance has no sign, so it breaches with a move in either direction."""
    return (-values if kind == "returns" else np.sqrt(values)) > value_at_risk


def find_series(panel: Panel, names: Sequence[str], t: int) -> Ints:
    """The positions of series that must be known at t."""
    history = panel.ledger.history
    positions = history.columns(names)
    for name, position in zip(names, positions.tolist(), strict=True):
        if position < 0:
            raise NotFoundError(
                f"the panel has no series {name[:200]!r}; names are case-sensitive, and its series "
                "table lists them",
                field="series",
            )
        if (joined_at := int(history.joined_at[position])) > t:
            remedy = "flush the days that wait" if joined_at > panel.t else "ask for a later day"
            raise NotFoundError(
                f"the series {name!r} has no value until {panel.date_at(joined_at)}, after t={t}; "
                f"{remedy}",
                field="series",
            )
    return positions

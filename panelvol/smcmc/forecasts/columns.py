"""What the risk tables share: units, a row's status, and breaches."""

import math

import numpy as np
from numpy.typing import NDArray

from panelvol.data.observations import Kind
from panelvol.numerics.arrays import Floats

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

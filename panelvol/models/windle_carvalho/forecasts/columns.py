"""What the risk tables share: units, a row's status, and breaches."""

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats
from panelvol.panel.observations import Kind

VOLATILITY_UNIT = "log return per day, as a fraction"
# What a panel's own values are called in a table.
VALUE_COLUMN: dict[Kind, str] = {"returns": "return", "variances": "variance"}


def volatility_units(periods: float) -> dict[str, str]:
    return {"volatility": VOLATILITY_UNIT, "annualised_volatility": f"volatility × √{periods:g}"}


def loss_unit(days: int) -> str:
    return f"loss in log return over {days} {'day' if days == 1 else 'days'}, as a fraction"


def statuses(values: Floats, ready: str = "ok") -> list[str]:
    return ["warming_up" if missing else ready for missing in np.isnan(values).tolist()]


def breaches(values: Floats, value_at_risk: Floats, kind: Kind) -> NDArray[np.bool_]:
    """A variance has no sign, so it breaches with a move in either direction."""
    return (-values if kind == "returns" else np.sqrt(values)) > value_at_risk

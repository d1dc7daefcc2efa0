"""Words and figures that the printed answers share."""

import math
from collections.abc import Mapping
from typing import Any


def percent(share: float, sign: str = "", decimals: int = 2) -> str:
    """Empty where there is no figure."""
    if not math.isfinite(share):
        return "" if math.isnan(share) else "infinite"
    return f"{share:{sign}z,.{decimals}%}"


def days_of(facts: Mapping[Any, Any]) -> str:
    return "day" if facts["horizon"] == 1 else f"{facts['horizon']} days"


def level_of(facts: Mapping[Any, Any]) -> str:
    return f"{100 * (1 - facts['alpha']):.10g}%"


def heading(subject: str, facts: Mapping[Any, Any]) -> str:
    panel = "" if facts["panel"] == "default" else f"panel {facts['panel']}, "
    return f"{subject} over the {days_of(facts)} after {facts['date']} ({panel}t={facts['t']})"

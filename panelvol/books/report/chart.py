"""The backtest's picture, as the coordinates of an SVG drawing."""

import datetime
import math
from typing import Any

from panelvol.books.numbers import percent

_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 380, 130, 34, 5, 16
# A gain beyond this many times the greatest value at risk, such as a bad price's, is cut off.
_FARTHEST = 2.5
_MOST_LABELS = 6


def backtest_chart(history: list[dict[str, Any]], whole: float) -> dict[str, Any] | None:
    """Each day's gain and value at risk, as shares of `whole`."""
    gains = [day["gain"] / whole for day in history]
    limits = [-day["value_at_risk"] / whole for day in history]
    if not history or not (reach := -_FARTHEST * min(limits)) > 0:
        return None
    low, high = max(min(*gains, *limits), -reach), min(max(0, *gains), reach)
    step = (_WIDTH - _LEFT - 4) / len(history)

    def x(at: int) -> float:
        return round(_LEFT + (at + 0.5) * step, 1)

    def y(share: float) -> float:
        place = (high - min(max(share, low), high)) / (high - low)
        return round(_TOP + place * (_HEIGHT - _TOP - _BOTTOM), 1)

    tick, decimals = _round_step((high - low) / 5)
    levels = [tick * n for n in range(math.ceil(low / tick), math.floor(high / tick) + 1)]
    dates = [datetime.date.fromisoformat(day["date"]) for day in history]
    months = [at for at in range(1, len(dates)) if dates[at].month != dates[at - 1].month]
    months = [at for at in months if x(at) < _WIDTH - 20]
    return {
        "size": (_WIDTH, _HEIGHT),
        "left": _LEFT,
        "gains": "".join(f"M{x(at)} {y(0)}V{y(gain)}" for at, gain in enumerate(gains)),
        "limits": " ".join(f"{x(at)},{y(limit)}" for at, limit in enumerate(limits)),
        "breaches": [(x(at), y(gains[at])) for at, day in enumerate(history) if day["breach"]],
        "is_cut": min(gains) < low or max(gains) > high,
        "levels": [(y(level), percent(level, max(decimals - 2, 0))) for level in levels],
        "months": [
            (x(at), f"{dates[at]:%b %Y}")
            for at in months[:: math.ceil(len(months) / _MOST_LABELS) or 1]
        ],
    }


def _round_step(least: float) -> tuple[float, int]:
    """The next 1, 2 or 5 times a power of ten, and the decimals that it has."""
    power = math.floor(math.log10(least))
    factor = next(factor for factor in (1, 2, 5, 10) if factor * 10**power >= least)
    return factor * 10**power, -power - (factor == 10)

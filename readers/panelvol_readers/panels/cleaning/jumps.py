"""Report the moves that may be faults in the data, and drop those that surely are."""

from __future__ import annotations

import math

import numpy as np

from panelvol.markets.jumps import Jump, find_jumps
from panelvol_readers.findings import Findings
from panelvol_readers.panels.quotes import LEFT_BY_A_TOTAL_LOSS, Quotes

# A failing bank's shares may truly fall 20-fold in a day.
_LARGE, _IMPOSSIBLE_FALL = math.log(5), -math.log(50)


def check_jumps(returns: Quotes, drop: bool, findings: Findings) -> None:
    is_adjusted = returns.allows_for_splits
    for jump in find_jumps(returns.numbers, is_adjusted=is_adjusted, least_unexplained=_LARGE):
        if math.isclose(jump.move, math.log(LEFT_BY_A_TOTAL_LOSS), abs_tol=0.5):
            continue
        kind, rows, detail = _kind(jump), [jump.row], jump.size
        if jump.undone is not None:
            rows.append(jump.undone)
            detail += f", undone on {returns.dates[jump.undone]}"
        if drop and kind != "maybe-real":
            kind, detail = "dropped-jump", f"{kind.replace('-', ' ')}, {detail}"
            returns.numbers[rows, jump.column] = np.nan
        findings.add(kind, detail, returns.series[jump.column], returns.dates[jump.row])


def _kind(jump: Jump) -> str:
    if jump.cause != "unexplained":
        return "spike" if jump.cause == "bad-price" else jump.cause
    return "maybe-real" if _IMPOSSIBLE_FALL < jump.move < _LARGE else "large-move"

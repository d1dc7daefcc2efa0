"""The rule that turns closes and corporate actions into returns, and its inverse.

An *action* is the log of the factor by which a split or a dividend lowers a price, on the day that
it takes effect. All arrays are `(days, series)`, with NaN where there is no close or no return.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Dates, Floats, Ints

Mask: TypeAlias = NDArray[np.bool_]

# The most rows with no price that a return may span. By default there is no limit: a move across a
# holiday or a halt is a real gain or loss, and a panel's rows are not the series' own days.
MAX_GAP = 10**9
_USUAL_GAP = 5
# Closes that are worked out from thousands of returns are right to a hundredth of this.
NOISE = 1e-11


def returns_of(
    closes: Sequence[Floats], actions: Sequence[Floats], dates: Dates, max_gap: int
) -> Floats:
    """The log of each close over its series' last one, plus the actions between them.

    There is no return where more than `max_gap` rows lie between the two.
    """
    width = len(closes[0]) if closes else 1
    returns = np.empty((len(closes), width))
    last, last_row, since = np.full(width, np.nan), np.zeros(width, np.int64), np.zeros(width)
    for row, (prices, found) in enumerate(zip(closes, returns, strict=True)):
        since += actions[row]
        np.add(np.log(prices / last), since, out=found)
        if len(far := np.flatnonzero((last_row < row - max_gap - 1) & (found == found))):
            first = last_row[far].min()
            skipped = _rows_skipped(dates[first : row + 1], last_row[far] - first)
            found[far[skipped > max_gap]] = np.nan
        is_priced = prices == prices
        np.copyto(last, prices, where=is_priced)
        np.copyto(last_row, row, where=is_priced)
        np.copyto(since, 0, where=is_priced)
    return returns


def _rows_skipped(dates: Dates, before: Ints) -> Ints:
    """The rows between a close on each of the rows `before`, and one on the last of `dates`.

    Between two weekdays, the whole weekends that a seven-day series brings are not counted. So a
    weekly fund, or a stock over Easter, keeps its return beside such a series.
    """
    is_weekday, after = np.is_busday(dates), len(dates) - 1
    ends_weekend = ~is_weekday[1:] & ~is_weekday[:-1] & (np.diff(dates).astype(np.int64) == 1)
    weekends = np.append(0, np.cumsum(ends_weekend))
    spared = (weekends[after] - weekends[before]) * (is_weekday[before] & is_weekday[after])
    return after - before - 1 - 2 * spared


def reach_among(dates: Dates, max_gap: int) -> int:
    """More rows than a return spans, or with no limit, than nearly all of them do."""
    max_gap = max_gap if max_gap < MAX_GAP else _USUAL_GAP
    # A gap does not count a seven-day series' weekends.
    return max_gap + 2 if np.is_busday(dates).all() else 7 * max_gap // 5 + 5


def imply_closes(
    closes: Floats, returns: Floats, actions: Floats, max_gap: int, tolerance: float = 0
) -> Mask:
    """Going backwards, a close and its return give the close before. Says which cells they gave.

    Those are written into `closes`: where it has none, or one within the relative `tolerance`.
    """
    is_implied, width = np.zeros(closes.shape, bool), closes.shape[1]
    earlier, next_row = np.full(width, np.nan), np.zeros(width, np.int64)
    with np.errstate(all="ignore"):
        for row in reversed(range(len(closes))):
            prices, moves = closes[row], returns[row]
            is_near = (next_row <= row + max_gap + 1) & (earlier > 0) & (earlier < np.inf)
            is_implied[row] = is_near & (moves == moves) & ~(abs(prices / earlier - 1) > tolerance)
            np.copyto(prices, earlier, where=is_implied[row])
            is_quoted = (prices == prices) | (moves == moves)
            np.copyto(earlier, prices * np.exp(-moves), where=is_quoted)
            earlier *= np.exp(actions[row])
            next_row[is_quoted] = row
    return is_implied


def differ(ours: Floats, theirs: Floats, tolerance: float) -> Mask:
    return (abs(ours - theirs) > tolerance) | (np.isnan(ours) != np.isnan(theirs))


def includes(action: Floats, split: Floats | float) -> Mask:
    """Whether an action that a vendor made is this split, perhaps with a dividend."""
    return abs(action - split) < np.abs(split) / 2

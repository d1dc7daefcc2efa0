"""Count each period's scored values, and the gaps that an answer must speak of."""

import numpy as np

from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.history import History
from panelvol.smcmc.filtering import widened

# The columns of a period's counts. A gap is counted when the series' next value comes.
LACKING_INPUTS, CLOSED_UP, MISSED, SCORED = range(4)
_CELLS_AT_ONCE = 1_000_000


def counted(history: History, start: int, stop: int, last_seen: Ints) -> tuple[Floats, Ints]:
    """`(periods, 4)`, and by series the t of its last observation."""
    columns = np.arange(history.series_at(stop))
    last_seen, scored_at = widened(last_seen, len(columns), 0), history.scored_at[: len(columns)]
    counts, step = np.zeros((stop - start, 4)), max(_CELLS_AT_ONCE // max(len(columns), 1), 1)
    for first in range(start, stop, step):
        last = min(first + step, stop)
        rows = counts[first - start : last - start]
        t = np.arange(first + 1, last + 1)[:, np.newaxis]
        observed = history.is_observed(first, last, columns)
        is_scored = observed & (scored_at > 0) & (scored_at <= t)
        rows[:, SCORED] = is_scored.sum(axis=1)
        if history.kind != "values":
            continue
        seen = np.maximum.accumulate(np.vstack([last_seen, observed * t]), axis=0)
        gaps, last_seen = (t - 1 - seen[:-1]) * (observed & (seen[:-1] > 0)), seen[-1]
        rows[:, MISSED] = (gaps * is_scored).sum(axis=1)
        rows[:, CLOSED_UP] = gaps.sum(axis=1) - rows[:, MISSED]
        if history.variables.inputs:
            names = None, *history.variables.observed[1:]
            is_absent = np.isnan([history.read(first, last, columns, each) for each in names])
            rows[:, LACKING_INPUTS] = (~is_absent.all(axis=0) & ~observed).sum(axis=1)
    return counts, last_seen

"""What to say of the series whose figures may be wrong. Nothing here advises deleting a loss."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.observations import ZERO_RETURN
from panelvol.risk.answers.figures import TOO_YOUNG, some_of
from panelvol.risk.model import Pooled
from panelvol.risk.prediction import Prediction
from panelvol.risk.states import DOUBTED_MOVES, LONG_HALT, STALE_DAYS, State

_FROZEN_DAYS = 20
_SHOWN = 8
_RECENT_ROWS = 1000
_TOTAL_LOSS = math.log(1e-5)


@dataclass(frozen=True)
class Doubts:
    """Of some series after day t. Those of a book have `shares` of its gross value."""

    model: Pooled
    t: int
    names: list[str]
    columns: Ints
    prediction: Prediction
    shares: Floats | None = None

    def warnings(self) -> list[str]:
        state, date = self.prediction.states, self.model.history.dates[self.t - 1]
        is_young, missed = np.isnan(self.prediction.distribution.scale), state[State.missed]
        is_stale = (missed >= STALE_DAYS) & ~is_young
        return [
            *self.about(
                is_young,
                f"too young for a forecast ({TOO_YOUNG}), so taken as at least as risky as a "
                "typical series",
            ),
            *self.about(
                is_stale,
                f"no quote on the last {STALE_DAYS} trading days, so taken to be as risky as when "
                "last quoted, though a halt often ends in a jump",
                self._last_quote,
            ),
            *self.about(
                (missed > 0) & ~is_stale,
                f"no close by {date}, so the figures lack the latest move; it may be a holiday, a "
                "halt, a late feed or a new ticker",
                self._last_quote,
            ),
            *self.about(
                state[State.doubt] > 0,
                "a very large recent move, which raises the figures unless the next one undid it; "
                "a real one belongs in them, and a bad price or a split should be corrected",
                self._largest_move,
            ),
            *self.about(
                (state[State.resumed] > 0) & ~is_young,
                f"quoted again after more than {LONG_HALT} trading days, and the figures still "
                "rest on its earlier prices; if the ticker has been reused, give it a new name",
            ),
            *self.about(
                (state[State.idle] >= _FROZEN_DAYS) & ~is_stale & ~is_young,
                f"unchanged for {_FROZEN_DAYS} days or more, and still taken as free to move",
            ),
        ]

    def about_lags(self, leaders: dict[int, int | None], spacing: float, effect: str) -> list[str]:
        """Of late prices, and of those that come less often than each `spacing` calendar days."""

        def followed(at: int) -> str:
            leader = leaders[at]
            return f"follows {'the market' if leader is None else self.names[leader]}"

        is_late = np.isin(np.arange(len(self.names)), list(leaders))
        is_sparse = self.prediction.states[State.spacing] > 2.5 * max(spacing, 1.5)
        return [
            *self.about(is_late, f"priced a day late, or at an earlier close, {effect}", followed),
            *self.about(is_sparse, f"quoted less often than the rest, {effect}"),
        ]

    def about(
        self, is_meant: NDArray[np.bool_], words: str, detail: Callable[[int], str] | None = None
    ) -> list[str]:
        """One warning or none. It names a book's largest positions first."""
        shares = np.ones(len(self.names)) if self.shares is None else self.shares
        meant = np.flatnonzero(is_meant & (shares > 0))
        labels: list[str] = []
        for at in meant[np.argsort(-shares[meant], kind="stable")].tolist():
            notes = [] if self.shares is None else [f"{_percent(shares[at])} of the book"]
            notes += [detail(at)] if detail and len(labels) < _SHOWN else []
            labels.append(f"{self.names[at]} ({'; '.join(notes)})" if notes else self.names[at])
        whole = f", {_percent(shares[meant].sum())} in all"
        is_summed = self.shares is not None and len(meant) > 1
        return [f"{some_of(labels, _SHOWN)}{whole * is_summed}: {words}"] if labels else []

    def _last_quote(self, at: int) -> str:
        """With the series that began just after it, as a new ticker does."""
        history, gap = self.model.history, int(self.prediction.states[State.gap][at])
        date = history.dates[self.t - 1] - np.timedelta64(gap, "D")
        t = int(np.searchsorted(history.dates, date, "right"))
        new = history.series[history.series_at(t) : history.series_at(min(t + 2, self.t))]
        renamed = f"; rename it if it is now {' or '.join(new)}" if 0 < len(new) <= 2 else ""
        return f"last quoted on {date}{renamed}"

    def _largest_move(self, at: int) -> str:
        start = max(self.t - _RECENT_ROWS, 0)
        returns = self.model.read(start, self.t, self.columns[[at]])[:, 0]
        rows = np.flatnonzero(np.abs(returns) >= ZERO_RETURN)[-DOUBTED_MOVES:]
        if not len(rows):
            return "long ago"
        row = rows[np.abs(returns[rows]).argmax()]
        move = f"{math.expm1(min(returns[row], 20)):+.1%}"
        move = "a total loss" if returns[row] < _TOTAL_LOSS else move
        return f"{move} on {self.model.history.dates[start + row]}"


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"

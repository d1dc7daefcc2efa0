"""What may be wrong with a book's figures, for want of good prices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from panelvol.books.portfolio.backtest import BACKTEST_DAYS, MOST_FILLED
from panelvol.numerics.arrays import Ints
from panelvol.risk.answers.doubts import Doubts
from panelvol.risk.answers.figures import some_of
from panelvol.risk.joint.book import BookForecast
from panelvol.risk.joint.lags import late_series
from panelvol.risk.states import READY_MOVES

# In logs: a price that leaps, and is back to within this share of the move.
_LEAP, _UNDONE = 0.35, 0.15


def cautions(
    doubts: Doubts, book: BookForecast, worst_rows: Ints, test: dict[str, Any]
) -> list[str]:
    warnings = doubts.warnings() + _gaps(doubts, book) + _lags(doubts, book)
    warnings += _bad_prices(doubts, worst_rows, np.asarray(doubts.shares) > 0)
    if test["days"] < 0.9 * BACKTEST_DAYS:
        kind = f"on which {1 - MOST_FILLED:.0%} of the gross value was trading"
        if test["book"] == "held" or test["gains"] == "actual":
            kind = "for which holdings or gains were given"
        warnings.append(
            f"the backtest has {test['days']} days, not {BACKTEST_DAYS}: it counts only those with "
            f"a forecast, {kind}"
        )
    return warnings


def _gaps(doubts: Doubts, book: BookForecast) -> list[str]:
    recent = book.scenarios.is_filled[-BACKTEST_DAYS:]
    is_gappy = recent.sum(axis=0) > MOST_FILLED * len(recent)
    warnings = doubts.about(
        is_gappy & ~np.isnan(doubts.prediction.distribution.scale),
        f"unquoted on many of the last {len(recent)} days, which are filled in from the market's "
        "moves and the series' own volatility",
    )
    if not np.isnan(book.base[-1]):
        return warnings
    if np.count_nonzero(book.days.is_move) >= READY_MOVES:
        words = (
            "these holdings have offset each other on nearly every past day, and the figures take "
            "it that they will go on doing so"
        )
    else:
        words = (
            f"most of this book has moved on fewer than {READY_MOVES} days, so the figures rest on "
            "its holdings' own volatilities and on typical tails"
        )
    return [*warnings, words]


def _lags(doubts: Doubts, book: BookForecast) -> list[str]:
    return doubts.about_lags(
        late_series(book.scenarios.z, book.window.market_moves),
        book.window.spacing,
        "so one-day figures mismatch it with the other holdings; longer horizons allow for the lag",
    ) * (len(doubts.names) > 1)


def _bad_prices(doubts: Doubts, worst_rows: Ints, is_held: NDArray[np.bool_]) -> list[str]:
    """Leaps on the worst days that the day before or after undoes."""
    found: dict[str, None] = {}
    for row in worst_rows.tolist():
        # A weekend's rows may lie between two of a series' days.
        first = max(row - 3, 0)
        returns = doubts.model.read(first, min(row + 4, doubts.t), doubts.columns)
        moves, beside = returns[row - first], np.full((2, len(is_held)), np.nan)
        for side, others in enumerate([returns[: row - first], returns[: row - first : -1]]):
            for other in others:
                beside[side] = np.where(np.isnan(other), beside[side], other)
        is_undone = (np.abs(beside + moves) < _UNDONE * np.abs(moves)).any(axis=0)
        for at in np.flatnonzero(is_undone & (np.abs(moves) > _LEAP) & is_held):
            found[f"{doubts.names[at]} on {doubts.model.history.dates[row]}"] = None
    warning = (
        f"{some_of(list(found))}: a leap that the next or the previous day undoes, as a bad price "
        "does; it counts in the worst days and the backtest, so check that close"
    )
    return [warning] if found else []

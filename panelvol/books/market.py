"""The market that betas are measured against: the benchmark, or else the panel's mean return."""

import math
import weakref
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from panelvol.books.betas import ENOUGH_RETURNS, WINDOW_DAYS, clipped, regress
from panelvol.books.instruments import Instruments, required_series
from panelvol.books.rates import is_rate
from panelvol.books.remarks import STALE_AFTER, unknown_names
from panelvol.books.valuation import Netted, ValuedBook
from panelvol.errors import InvalidInputError
from panelvol.numerics.arrays import Floats, Ints, frozen
from panelvol.numerics.jit import compiled
from panelvol.panel.history import History
from panelvol.risk.answers.figures import some_of
from panelvol.risk.clocks import book_days, on_days
from panelvol.risk.joint.residuals import forecast_scales
from panelvol.risk.model import Pooled

PANEL_MEAN = "the panel's mean"
# A bad price must not move the mean of a small panel far.
_LARGEST_RETURN = math.log(2)
_WEEK = 7
# Of the factors' correlations. Below it, their separate effects are mostly noise.
_LEAST_EIGENVALUE = 0.02
# Assets are unlike if a low beta is under this share of a high one, or the median correlation is.
_UNLIKE = 0.2
_SAMPLED, _WEEK_ROWS, _FEWEST_WEEKS = 200, 5, 25
# By the identity of a history's chunk, which later histories share: its sums and counts by day.
_SUMS: dict[int, Floats] = {}
# By history: the last day asked about, and the mean's clipped returns up to it.
_CLIPPED_MEAN = weakref.WeakKeyDictionary[History, tuple[int, Floats]]()


@dataclass(frozen=True)
class MarketIndex:
    label: str
    # With the index among its series, at `column`.
    model: Pooled
    t: int
    column: int
    # A benchmark's weights by instrument, which sum to 1.
    weights: Floats | None
    warnings: list[str]

    @classmethod
    def of(cls, instruments: Instruments) -> Self:
        model, t, query = instruments.view.model, instruments.t, instruments.query
        if query.benchmark is None:
            model, added = model.with_series(panel_mean(model.history, t)[0][:, None])
            return cls(PANEL_MEAN, model, t, added[0], None, [])
        first, *others = query.benchmark
        book = ValuedBook.in_base(instruments, query.benchmark)
        if not others and book.lacks_series[book.held[0]]:
            required_series(instruments.view, t, first, "benchmark")
        warnings = unknown_names(book, "benchmark")
        netted, total = Netted.of(instruments, book.values), math.fsum(book.worth[book.counted])
        if total <= 0 or not netted.values.any():
            raise InvalidInputError(
                "a benchmark must hold a series, and its weights must have a positive sum",
                field="benchmark",
            )
        column, weights = netted.columns[0], netted.values / total
        if weights.tolist() != [1]:
            model, (column,) = model.with_series(_basket(model, t, netted.columns, weights))
        warnings += _doubts(model, t, column)
        label = f"a benchmark of {len(book.counted):,} holdings" if others else first
        return cls(label, model, t, column, book.values / total, warnings)

    def window(self, columns: Ints) -> tuple[Floats, Floats]:
        """These series' returns on the days that betas are taken from, and their scales."""
        start = max(self.t - WINDOW_DAYS, 0)
        scales = forecast_scales(self.model, start, self.t, columns)[:-1]
        return self.model.read(start, self.t, columns), scales

    def betas(self, returns: Floats, scales: NDArray[Any], factors: Ints | None = None) -> Floats:
        """`(series, factors)`, by default on the index. A new series is taken to move as that."""
        index = np.array([self.column])
        moves = self._clipped() if factors is None else clipped(*self.window(factors))
        betas, trust = regress(returns, scales, moves)
        typical = 1.0 if factors is None else regress(*self.window(index), moves)[0]
        return trust[:, None] * betas + (1 - trust[:, None]) * typical

    def check_factors(self, names: list[str], factors: Ints, field: str) -> list[str]:
        """Refuses those that no betas can be taken on, and warns of those that are too alike."""
        moves = clipped(*self.window(factors))
        moves = on_days(moves, ~np.isnan(moves.sum(axis=1)))
        if len(set(factors.tolist())) < len(factors):
            raise InvalidInputError(f"two {field} name the same series; give one", field=field)
        if (np.abs(moves) > 0).sum(axis=0).min() < ENOUGH_RETURNS * len(names):
            raise InvalidInputError(
                f"betas on {some_of(names)} need {ENOUGH_RETURNS * len(names)} recent days on "
                "which each moved; name fewer series, or ones with more prices",
                field=field,
            )
        moves = moves / np.linalg.norm(moves, axis=0)
        warning = f"{some_of(names)}: these move almost as one, so their separate effects are noise"
        return [warning] * bool(np.linalg.eigvalsh(moves.T @ moves)[0] < _LEAST_EIGENVALUE)

    @cached_property
    def is_mixed(self) -> bool:
        """Whether this is the mean of unlike assets, such as stocks beside bonds or coins."""
        if self.weights is not None:
            return False
        history, start = self.model.history, max(self.t - WINDOW_DAYS, 0)
        names = sorted(history.series[: history.series_at(self.t)])
        # Exchange rates are there to convert the others.
        names = [name for name in names[:: 1 + len(names) // _SAMPLED] if not is_rate(name)]
        returns = np.nan_to_num(self.model.read(start, self.t, history.columns(names)))
        return _are_unlike(np.add.reduceat(returns, np.arange(0, len(returns), _WEEK_ROWS)))

    def _clipped(self) -> Floats:
        history, is_mean = self.model.history, self.weights is None
        if is_mean and (known := _CLIPPED_MEAN.get(history)) and known[0] == self.t:
            return known[1]
        moves = clipped(*self.window(np.array([self.column])))
        if is_mean:
            _CLIPPED_MEAN[history] = self.t, moves
        return moves


def _are_unlike(weeks: Floats) -> bool:
    """From `(weeks, series)`. Each goes by the sign of the others' sum, which is robust."""
    weeks = weeks[:, np.count_nonzero(weeks, axis=0) >= _FEWEST_WEEKS]
    if weeks.shape[1] < 2:
        return False
    counts = np.count_nonzero(weeks, axis=0)
    # Five times the median move.
    limits = 5 * np.sort(np.abs(weeks), axis=0)[-(counts // 2), np.arange(len(counts))]
    weeks = weeks.clip(-limits, limits)
    along = (weeks * np.sign(weeks.sum(axis=1)[:, None] - weeks)).sum(axis=0)
    betas = np.sort(along / counts)
    low, high = betas[len(betas) // 10], betas[-1 - len(betas) // 10]
    return bool(low < _UNLIKE * high or np.median(along / np.abs(weeks).sum(axis=0)) < _UNLIKE)


def _doubts(model: Pooled, t: int, column: int) -> list[str]:
    start = max(t - WINDOW_DAYS, 0)
    moved = model.history.dates[start:t][np.abs(model.read(start, t, np.array([column]))[:, 0]) > 0]
    if len(moved) <= ENOUGH_RETURNS:
        fault = f"has moved on only {len(moved)} recent days"
    elif (model.history.dates[t - 1] - moved[-1]).astype(int) > STALE_AFTER:
        fault = f"last moved on {moved[-1]}"
    else:
        return []
    return [f"the benchmark {fault}, so figures against it are doubtful; send more of its prices"]


def _basket(model: Pooled, t: int, columns: Ints, weights: Floats) -> Floats:
    """`(days, 1)`: the log returns of fixed weights. Those not yet listed move as the others do."""
    returns, sizes = model.read(0, t, columns), np.abs(weights)
    is_quoted = ~np.isnan(returns)
    listed = np.logical_or.accumulate(is_quoted) @ sizes
    is_day = book_days(is_quoted @ sizes / np.maximum(listed, 1e-300))
    gains = np.expm1(np.nan_to_num(on_days(returns, is_day))) @ weights
    found = np.full((t, 1), np.nan)
    found[is_day, 0] = np.log1p(np.maximum(gains * sizes.sum() / listed[is_day], 1e-12 - 1))
    return found


def panel_mean(history: History, t: int) -> tuple[Floats, Floats]:
    """By day up to t: the mean log return, and how many series were trading that week.

    The mean is NaN where most of them are not quoted, and their moves count on its next day.
    """
    sums, counts = np.concatenate([_sums(chunk) for chunk in history.chunks])[:t].T
    trading = sliding_window_view(np.pad(counts, (_WEEK - 1, 0)), _WEEK).max(axis=1)
    is_day, means = counts > trading / 2, np.full(t, np.nan)
    levels = np.cumsum(sums / np.maximum(trading, 1))[is_day]
    means[is_day] = np.diff(levels, prepend=0)
    return means, trading


def _sums(chunk: Floats) -> Floats:
    if (sums := _SUMS.get(id(chunk))) is None:
        sums = np.zeros((len(chunk), 2))
        _add_up(frozen(chunk), sums)
        _SUMS[id(chunk)] = sums
        weakref.finalize(chunk, _SUMS.pop, id(chunk), None)
    return sums


@compiled
def _add_up(values: Floats, out: Floats) -> None:
    for day in range(len(values)):
        total = count = 0.0
        for r in values[day]:
            if r == r:
                total += min(max(r, -_LARGEST_RETURN), _LARGEST_RETURN)
                count += 1
        out[day, 0], out[day, 1] = total, count

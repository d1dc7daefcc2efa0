"""GARCH(1,1)-t and GJR-t as rivals: each series is fitted on its own past, again and again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from panelvol.markets.ticks import Ticks
from panelvol.numerics.arrays import Floats, Ints
from panelvol.risk.backtest.garch_fit import GarchFit
from panelvol.risk.backtest.rivals import Rival, Student


@dataclass(frozen=True)
class RefitSchedule:
    """A fit serves for `longest` returns, and sees the latest `window`."""

    longest: int
    window: int
    # Or for this share of the returns that it saw, if that is fewer. Young fits age quickly.
    share: float | None = None

    def spans(self, first: int, count: int) -> Iterator[tuple[int, int, int]]:
        """Each fit sees returns `start:known`, and forecasts `known:stop`."""
        known = first
        while known < count:
            serves = max(int(self.share * known), 1) if self.share else self.longest
            stop = min(known + min(serves, self.longest), count)
            yield max(known - self.window, 0), known, stop
            known = stop


class Garch(Rival):
    def __init__(
        self,
        ticks: Ticks,
        first: Ints,
        schedule: RefitSchedule,
        fit: Callable[[Floats], GarchFit],
        progress: Callable[[int, int], None] = lambda *_: None,
    ) -> None:
        """Each series is first fitted when it has `first` returns."""
        self._ticks, self._schedule, self._fit = ticks, schedule, fit
        self.fits = self.failures = 0
        # For each of the ticks' values: its variance, and the row of the fit that gave it.
        self._variances = np.full(len(ticks.values), np.nan)
        self._rows = np.zeros(len(ticks.values), np.int32)
        tables = [np.full((1, 3), np.nan)]
        for series, span in enumerate(ticks.spans()):
            tables.append(self._fit_series(span, int(first[series])))
            progress(series + 1, len(first))
        self._table = np.vstack(tables)

    def at(self, t: int | Ints, horizon: int = 1) -> Student:
        places = self._ticks.next_after(t)
        omega, persistence, nu = np.moveaxis(self._table[self.fit_at(t)], -1, 0)
        total = expected = self._variances[places]
        for _ in range(horizon - 1):
            expected = omega + persistence * expected
            total = total + expected
        return Student(np.sqrt(total), nu)

    def fit_at(self, t: int | Ints) -> Ints:
        """Which fit each forecast rests on, counted from 1."""
        return self._rows[self._ticks.next_after(t)].astype(np.int64)

    def _fit_series(self, span: slice, first: int) -> Floats:
        """`(fits, 3)`: ω, the persistence and ν."""
        returns, fit, rows = self._ticks.values[span][:-1], None, []
        for start, known, stop in self._schedule.spans(first, len(returns)):
            attempt = self._fit(returns[start:known])
            fit = attempt if attempt.converged or fit is None else fit
            self.fits += 1
            self.failures += not attempt.converged
            variances = variances_under(fit, returns[start:stop])
            self._variances[span][known:stop] = variances[known - start :]
            self._rows[span][known:stop] = self.fits
            rows.append((fit.omega, (fit.rise + fit.fall) / 2 + fit.b, fit.nu))
        return np.reshape(rows, (-1, 3))


def variances_under(fit: GarchFit, returns: Floats) -> Floats:
    """σ² for each return, from those before it."""
    past = returns[:-1]
    news = fit.omega + np.where(past < 0, fit.fall, fit.rise) * past**2
    return lfilter([1], [1, -fit.b], np.append(fit.first_variance, news))

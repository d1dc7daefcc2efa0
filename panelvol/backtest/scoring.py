"""Keep one forecaster's score, a day at a time."""

import numpy as np

from panelvol.backtest import statistics
from panelvol.backtest.forecasters import Forecast
from panelvol.backtest.report import Coverage, Mean, ModelScores
from panelvol.numerics.arrays import Floats, Ints

ALPHAS = (0.01, 0.05)
_SIGNIFICANCE = 0.05


class Scorecard:
    """Each array holds a total for every test day."""

    def __init__(self, days: int, series: int) -> None:
        self.counts, self.log_score, self.qlike = np.zeros((3, days))
        self.tails = [Tail(alpha, days, series) for alpha in ALPHAS]

    def score(self, day: int, forecast: Forecast, returns: Floats) -> None:
        """`returns` is NaN for each series that is not scored on this day."""
        scored = np.flatnonzero(~np.isnan(returns))
        ratio = (returns / forecast.volatility())[scored] ** 2
        self.counts[day] = len(scored)
        self.log_score[day] = forecast.log_density(returns)[scored].sum()
        # An infinite forecast variance has an infinite loss.
        with np.errstate(divide="ignore"):
            self.qlike[day] = (ratio - np.log(ratio) - 1).sum()
        for tail in self.tails:
            tail.score(day, forecast, -returns, scored)

    def summary(self, reference: "Scorecard") -> ModelScores:
        def difference(ours: Floats, theirs: Floats) -> Mean | None:
            with np.errstate(invalid="ignore"):
                return None if reference is self else _mean(ours - theirs, self.counts)

        return ModelScores(
            log_score=_mean(self.log_score, self.counts),
            qlike=_mean(self.qlike, self.counts),
            log_score_difference=difference(self.log_score, reference.log_score),
            qlike_difference=difference(self.qlike, reference.qlike),
            coverage=[tail.summary(self.counts) for tail in self.tails],
        )


class Tail:
    """The breaches of one level of value at risk."""

    def __init__(self, alpha: float, days: int, series: int) -> None:
        self.alpha = alpha
        self.breaches, self._shortfall_ratios = np.zeros((2, days))
        self._transitions = np.zeros((days, 2, 2))
        self._series_counts, self._series_breaches = np.zeros((2, series))
        self._series_transitions = np.zeros((series, 2, 2))
        self._last_breached = np.zeros(series, np.int64)

    def score(self, day: int, forecast: Forecast, losses: Floats, scored: Ints) -> None:
        breached = losses > forecast.value_at_risk(self.alpha)
        ratios = losses / forecast.expected_shortfall(self.alpha)
        self.breaches[day], self._shortfall_ratios[day] = breached.sum(), ratios[breached].sum()
        paired = scored[self._series_counts[scored] > 0]
        pairs = (self._last_breached[paired], breached[paired].astype(np.int64))
        np.add.at(self._transitions[day], pairs, 1)
        self._series_transitions[paired, *pairs] += 1
        self._series_counts[scored] += 1
        self._series_breaches += breached
        self._last_breached[scored] = breached[scored]

    def summary(self, counts: Floats) -> Coverage:
        after_breach = self._transitions[:, 1]
        kupiec = statistics.kupiec(self._series_breaches, self._series_counts, self.alpha)
        return Coverage(
            alpha=self.alpha,
            breaches=int(self.breaches.sum()),
            rate=_mean(self.breaches, counts),
            rate_after_breach=_mean(after_breach[:, 1], after_breach.sum(axis=1)).mean,
            kupiec_p=statistics.pooled_kupiec(self.breaches, counts, self.alpha),
            christoffersen_p=statistics.pooled_christoffersen(self._transitions),
            kupiec_rejected=self._rejected(kupiec),
            christoffersen_rejected=self._rejected(
                statistics.christoffersen(self._series_transitions)
            ),
            shortfall_ratio=_mean(self._shortfall_ratios, self.breaches),
        )

    def _rejected(self, ratios: Floats) -> float:
        return float(np.mean(statistics.p_value(ratios[self._series_counts > 0]) < _SIGNIFICANCE))


def _mean(totals: Floats, counts: Floats) -> Mean:
    mean, se = statistics.pooled_mean(totals, counts)
    return Mean(mean=mean, se=se)

"""Keep one forecaster's score, a day at a time."""

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats
from panelvol.risk.backtest import statistics
from panelvol.risk.backtest.forecaster import Forecast, Losses
from panelvol.risk.backtest.panel_tests import PanelTests
from panelvol.risk.backtest.results import Coverage, HorizonScores, Level, Mean, ModelScores

ALPHAS = (0.01, 0.05)
_SIGNIFICANCE = 0.05


class Tail:
    """One level of value at risk. Each array holds a total for every day that is scored."""

    def __init__(self, alpha: float, days: int) -> None:
        self.alpha = alpha
        self.counts, self.breaches, self._ratios, self._quantile_loss = np.zeros((4, days))

    def score(self, day: int, forecast: Losses, returns: Floats) -> NDArray[np.bool_]:
        """Gives the breaches. `returns` is NaN for each series that is not scored."""
        value_at_risk, shortfall = forecast.losses(self.alpha)
        scored, breached = ~np.isnan(returns), -returns > value_at_risk
        self.counts[day], self.breaches[day] = scored.sum(), breached.sum()
        self._ratios[day] = (-returns[breached] / shortfall[breached]).sum()
        missed_by = (self.alpha - breached) * (returns + value_at_risk)
        self._quantile_loss[day] = missed_by[scored].sum()
        return breached

    def level(self, pooled: "Tail | None") -> Level:
        return Level(
            alpha=self.alpha,
            breaches=int(self.breaches.sum()),
            rate=mean_of(self.breaches, self.counts),
            shortfall_ratio=mean_of(self._ratios, self.breaches),
            quantile_loss=mean_of(self._quantile_loss, self.counts),
            quantile_loss_minus_pooled=_difference(
                self._quantile_loss, pooled._quantile_loss if pooled else None, self.counts
            ),
        )


class DailyTail(Tail):
    """One day ahead, where a series' breaches should be independent."""

    def __init__(self, alpha: float, days: int, series: int) -> None:
        super().__init__(alpha, days)
        self._transitions = np.zeros((days, 2, 2))
        self._series_counts, self._series_breaches = np.zeros((2, series))
        self._series_transitions = np.zeros((series, 2, 2))
        self._last_breached = np.zeros(series, np.int64)

    def score(self, day: int, forecast: Losses, returns: Floats) -> NDArray[np.bool_]:
        breached, scored = super().score(day, forecast, returns), np.flatnonzero(~np.isnan(returns))
        paired = scored[self._series_counts[scored] > 0]
        pairs = (self._last_breached[paired], breached[paired].astype(np.int64))
        self._transitions[day].flat = np.bincount(2 * pairs[0] + pairs[1], minlength=4)
        self._series_transitions[paired, *pairs] += 1
        self._series_counts[scored] += 1
        self._series_breaches += breached
        self._last_breached[scored] = breached[scored]
        return breached

    def coverage(self, pooled: Tail | None, tests: PanelTests) -> Coverage:
        after_breach = self._transitions[:, 1]
        kupiec = statistics.kupiec(self._series_breaches, self._series_counts, self.alpha)
        return Coverage(
            **dict(self.level(pooled)),
            rate_after_breach=mean_of(after_breach[:, 1], after_breach.sum(axis=1)).mean,
            kupiec_p=tests.kupiec(self.breaches, self.alpha),
            christoffersen_p=tests.christoffersen(self._transitions, self.alpha),
            kupiec_rejected=self._rejected(kupiec),
            christoffersen_rejected=self._rejected(
                statistics.christoffersen(self._series_transitions)
            ),
        )

    def _rejected(self, ratios: Floats) -> float:
        return float(np.mean(statistics.p_value(ratios[self._series_counts > 0]) < _SIGNIFICANCE))


class Scorecard:
    """Each array holds a total for every test day."""

    def __init__(self, days: int, series: int, origins: dict[int, int]) -> None:
        """`origins` counts the days from which each longer horizon is forecast."""
        self.counts, self.log_score, self.qlike = np.zeros((3, days))
        self.tails = {alpha: DailyTail(alpha, days, series) for alpha in ALPHAS}
        self._horizons = {h: {a: Tail(a, count) for a in ALPHAS} for h, count in origins.items()}

    def score(self, day: int, forecast: Forecast, returns: Floats) -> None:
        """`returns` is NaN for each series that is not scored on this day."""
        scored = np.flatnonzero(~np.isnan(returns))
        ratio = (returns / forecast.volatility())[scored] ** 2
        self.counts[day] = len(scored)
        self.log_score[day] = forecast.log_density(returns)[scored].sum()
        # An infinite forecast variance has an infinite loss.
        with np.errstate(divide="ignore"):
            self.qlike[day] = (ratio - np.log(ratio) - 1).sum()
        for tail in self.tails.values():
            tail.score(day, forecast, returns)

    def score_ahead(self, horizon: int, origin: int, forecast: Losses, sums: Floats) -> None:
        for tail in self._horizons[horizon].values():
            tail.score(origin, forecast, sums)

    def summary(self, pooled: "Scorecard | None", tests: PanelTests) -> ModelScores:
        def minus_pooled(score: str) -> Mean | None:
            return _difference(getattr(self, score), getattr(pooled, score, None), self.counts)

        return ModelScores(
            log_score=mean_of(self.log_score, self.counts),
            qlike=mean_of(self.qlike, self.counts),
            log_score_minus_pooled=minus_pooled("log_score"),
            qlike_minus_pooled=minus_pooled("qlike"),
            coverage=[
                tail.coverage(pooled.tails[alpha] if pooled else None, tests)
                for alpha, tail in self.tails.items()
            ],
            horizons=[self._ahead(horizon, pooled) for horizon in self._horizons],
        )

    def _ahead(self, horizon: int, pooled: "Scorecard | None") -> HorizonScores:
        tails, theirs = self._horizons[horizon], pooled._horizons[horizon] if pooled else {}
        return HorizonScores(
            horizon=horizon,
            windows=int(tails[ALPHAS[0]].counts.sum()),
            coverage=[tail.level(theirs.get(alpha)) for alpha, tail in tails.items()],
        )


def mean_of(totals: Floats, counts: Floats) -> Mean:
    mean, se = statistics.pooled_mean(totals, counts)
    return Mean(mean=mean, se=se)


def _difference(ours: Floats, theirs: Floats | None, counts: Floats) -> Mean | None:
    with np.errstate(invalid="ignore"):
        return None if theirs is None or theirs is ours else mean_of(ours - theirs, counts)

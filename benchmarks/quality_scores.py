"""The pooled model's scores in one market, beside its rivals'. Every figure is out of sample."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from benchmarks.quality_rivals import SkewedGjr, fit_in_two_steps, fit_skewed_by_arch
from panelvol.engine.lineup import fair_schedule
from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.history import History
from panelvol.panel.observations import Observations
from panelvol.risk.backtest.garch import Garch, RefitSchedule
from panelvol.risk.backtest.garch_fit import fit_garch
from panelvol.risk.backtest.outcomes import Outcomes
from panelvol.risk.backtest.rivals import EWMA_TAIL, Ewma, Rival
from panelvol.risk.backtest.scoring import mean_of
from panelvol.risk.distribution import SkewedT
from panelvol.risk.model import Pooled, pooled_over
from panelvol.risk.states import READY_MOVES

Figures = dict[str, Any]
HORIZONS, SKEWED, ROOT_OF_TIME = (1, 5, 21, 63), "GJR-skew-t", "√H × one day"
_FIRST_RETURN, _SCHEDULE, _WARMUP = 500, RefitSchedule(125, 1500), 40
_YOUNG_PANELS, _FIRST_YOUNG_DAY, _LAST_YOUNG_DAY = 12, 30, 60
_SERIES_ALONE, _SERIES_BY_ARCH = 20, 2
_YEAR, _DROPPED_ROWS = np.timedelta64(365, "D"), 5


def mean(values: Floats) -> Figures:
    """Of `(days, series)`, less its NaNs, with an error that allows for series moving together."""
    values = values[~np.isnan(values).all(axis=1)]
    return mean_of(np.nansum(values, axis=1), (~np.isnan(values)).sum(axis=1)).model_dump()


@dataclass(frozen=True, eq=False)
class Contest:
    """Some series of a panel, scored from t = `first` on, once each has `fewest` returns."""

    model: Pooled
    columns: Ints
    first: int = 0
    fewest: int = _FIRST_RETURN

    @classmethod
    def sampled(cls, model: Pooled, size: int, first: int, fewest: int) -> "Contest":
        """In a random order, so that the first few series are a sample too."""
        history = model.history
        moves = np.zeros(len(history.series), int)
        for _, piece in history.pieces(0, history.days):
            moves[: piece.shape[1]] += (np.abs(piece) > 0).sum(axis=0)
        columns = np.random.default_rng(0).permutation(np.flatnonzero(moves > fewest))
        return cls(model, columns[:size], first, fewest)

    @cached_property
    def outcomes(self) -> Outcomes:
        returns = self.model.history.read(0, self.model.days, self.columns)
        return Outcomes.of(self.model.history.dates, returns, self.first, self.fewest)

    def origins(self, horizon: int = 1) -> Ints:
        return np.array(self.outcomes.origins(horizon))

    def sums(self, horizon: int = 1) -> Floats:
        return np.array([self.outcomes.after(t, horizon) for t in self.outcomes.origins(horizon)])

    def after_each_day(self, horizon: int) -> SkewedT:
        return self.model.past_predictions(0, self.model.days, self.columns, horizon).distribution

    def forecasts(self, horizon: int = 1) -> SkewedT:
        return self.after_each_day(horizon)[self.origins(horizon)]

    @cached_property
    def _first_fits(self) -> Ints:
        return np.maximum(self.outcomes.ticks.seen[self.first], self.fewest)

    def skewed_gjr(self, schedule: RefitSchedule, fit=fit_in_two_steps) -> SkewedGjr:
        return SkewedGjr(self.outcomes.ticks, self._first_fits, schedule, fit)

    def rivals(self, schedule: RefitSchedule) -> dict[str, Rival]:
        skewed, symmetric = self.skewed_gjr(schedule), partial(fit_garch, asymmetric=False)
        return {
            "GARCH-t": Garch(self.outcomes.ticks, self._first_fits, schedule, symmetric),
            "GJR-t": skewed.symmetric,
            SKEWED: skewed,
            "EWMA-t(5)": Ewma(self.outcomes.ticks, min(self.fewest, _WARMUP), EWMA_TAIL),
        }

    def gains(self, rivals: dict[str, Rival]) -> dict[str, Floats]:
        """`(days, series)`: the pooled model's log score less each rival's."""
        returns, ours = self.sums(), self.forecasts()
        found = {
            name: ours.log_density(returns) - rival.at(self.origins()).log_density(returns)
            for name, rival in rivals.items()
        }
        for gain in found.values():
            assert (np.isfinite(gain) == ~np.isnan(returns)).all(), "a model gave no forecast"
        return found


def market_figures(model: Pooled, size: int) -> Figures:
    contest = Contest.sampled(model, size, 0, _FIRST_RETURN)
    rivals = contest.rivals(_SCHEDULE)
    gains = contest.gains(rivals)
    return {
        "series": len(contest.columns),
        "returns": int(np.isfinite(gains["GARCH-t"]).sum()),
        "gains": {name: mean(gain) for name, gain in gains.items()},
        "shortfall": _shortfall_ratios(contest),
        "horizons": {str(horizon): _breaches(contest, rivals, horizon) for horizon in HORIZONS},
        "young": _young_gains(model, size),
        "alone": _gain_alone(contest, gains["GARCH-t"]),
        "checks": _rival_checks(contest, gains),
    }


def _shortfall_ratios(contest: Contest) -> Figures:
    """Loss over the 2.5% expected shortfall, in breaches."""
    returns, distribution = contest.sums(), contest.forecasts()
    quantile = distribution.quantile(0.025)
    losses = np.where(returns < quantile, returns, np.nan)
    return {
        "position": mean(-np.expm1(losses) / distribution.long_losses(0.025)[1]),
        "log_return": mean(losses / distribution.mean_below(quantile, 0.025)),
    }


def _breaches(contest: Contest, rivals: dict[str, Rival], horizon: int) -> Figures:
    """Of the 1% level, with each model's quantile loss."""
    sums, origins = contest.sums(horizon), contest.origins(horizon)
    levels = {name: -rival.at(origins, horizon).losses(0.01)[0] for name, rival in rivals.items()}
    if horizon > 1:
        levels[ROOT_OF_TIME] = contest.after_each_day(1)[origins].quantile(0.01) * horizon**0.5
    figures, losses = {}, {}
    for name, quantile in ({"Pooled": contest.forecasts(horizon).quantile(0.01)} | levels).items():
        breached = np.where(np.isnan(sums), np.nan, sums < quantile)
        losses[name] = loss = (0.01 - breached) * (sums - quantile)
        figures[name] = {"breaches": mean(breached), "quantile_loss": mean(loss)}
        figures[name]["over_ours"] = mean(loss - losses["Pooled"])
    return figures


def _young_gains(model: Pooled, size: int) -> Figures:
    """On panels that start at evenly spaced days, and know nothing of the days before."""
    daily: dict[str, list[Floats]] = {}
    for start in np.linspace(0, model.days - _LAST_YOUNG_DAY, _YOUNG_PANELS).astype(int).tolist():
        young = _model_of(model.history.observations(start, start + _LAST_YOUNG_DAY), model)
        contest = Contest.sampled(young, size, _FIRST_YOUNG_DAY - 1, READY_MOVES)
        rivals = contest.rivals(fair_schedule())
        rivals["EWMA"] = Ewma(contest.outcomes.ticks, READY_MOVES)
        for name, gain in contest.gains(rivals).items():
            padding = ((0, 0), (0, size - gain.shape[1]))
            daily.setdefault(name, []).append(np.pad(gain, padding, constant_values=np.nan))
    return {name: mean(np.vstack(gains)) for name, gains in daily.items()}


def _gain_alone(contest: Contest, gains_over_garch: Floats) -> Figures:
    """Over GARCH-t, when each series is a panel to itself."""
    few = replace(contest, columns=contest.columns[:_SERIES_ALONE])
    returns, dates = few.sums(), contest.model.history.dates
    gains = gains_over_garch[:, : len(few.columns)] - few.forecasts().log_density(returns)
    for column, values in enumerate(few.outcomes.returns.T):
        days = np.flatnonzero(~np.isnan(values))
        alone = _model_of(Observations(dates[days], ("alone",), values[days, None]), contest.model)
        distribution = alone.past_predictions(0, len(days) - 1, np.array([0]), 1).distribution[:, 0]
        gains[days, column] += distribution.log_density(returns[days, column])
    return mean(gains)


def _rival_checks(contest: Contest, gains: dict[str, Floats]) -> Figures:
    """What the skewed GJR's log score gains from monthly fits, and from being fitted by arch."""
    found = {}
    for name, size, schedule, fit in [
        ("monthly", _SERIES_ALONE, fair_schedule(), fit_in_two_steps),
        ("by_arch", _SERIES_BY_ARCH, _SCHEDULE, fit_skewed_by_arch),
    ]:
        few = replace(contest, columns=contest.columns[:size])
        other = few.gains({name: few.skewed_gjr(schedule, fit)})[name]
        found[name] = mean(gains[SKEWED][:, : len(few.columns)] - other)
    return found


def crash_figures(model: Pooled, size: int, start: str) -> Figures:
    """Of a file of four years, with a crash about two years after its `start`."""
    first = np.datetime64(start)
    rows = np.searchsorted(model.history.dates, [first, first + 4 * _YEAR]).tolist()
    short = _model_of(model.history.observations(*rows), model)
    contest, dates = Contest.sampled(short, size, 0, _FIRST_RETURN), short.history.dates
    rivals = contest.rivals(_SCHEDULE)
    after = slice(*np.searchsorted(dates, [first + 5 * _YEAR // 2, first + 7 * _YEAR // 2]))
    forecast = contest.after_each_day(21)[after].deviation() / 21**0.5
    returns = contest.outcomes.returns[after]
    is_traded = np.mean(np.isnan(returns + forecast), axis=0) < 0.5
    realised = np.sqrt(np.nanmean(returns[:, is_traded] ** 2, axis=0))

    later = _model_of(model.history.observations(rows[0] + _DROPPED_ROWS, rows[1]), model)
    names = [short.history.series[column] for column in contest.columns]
    other, moved = Contest(later, later.history.columns(names)), []
    is_old = contest.outcomes.ticks.seen[_DROPPED_ROWS:] >= 250
    for horizon in HORIZONS:
        whole = contest.after_each_day(horizon)[_DROPPED_ROWS:][is_old][::7].value_at_risk(0.01)
        cut = other.after_each_day(horizon)[is_old][::7].value_at_risk(0.01)
        moved.append(np.abs(cut[whole > 0] / whole[whole > 0] - 1))
    return {
        "start": start,
        "horizons": {str(horizon): _breaches(contest, rivals, horizon) for horizon in HORIZONS},
        "over_realised": np.median(np.nanmean(forecast[:, is_traded], axis=0) / realised),
        "moved": np.nanquantile(np.concatenate(moved), [0.999, 1]).tolist(),
    }


def price_limit_figures(model: Pooled, size: int) -> Figures:
    """How often the limit holds the 1% level, and what that takes off its loss."""
    contest = Contest.sampled(model, size, 0, _FIRST_RETURN)
    returns = contest.sums()
    found, returns = contest.forecasts()[~np.isnan(returns)], returns[~np.isnan(returns)]
    levels = found.quantile(0.01), replace(found, bound=np.inf).quantile(0.01)
    held, free = (np.mean((0.01 - (returns < q)) * (returns - q)) for q in levels)
    return {"held": np.mean(levels[0] > levels[1]), "saved": 1 - held / free}


def bad_price_figures(model: Pooled, name: str, date: str) -> Figures:
    """The 1% value at risk on the day before a bad price, on that day, and after it."""
    history = model.history
    t = int(np.searchsorted(history.dates, np.datetime64(date))) + 1
    found = model.past_predictions(t - 1, t + 20, history.columns([name]), 1)
    risk = found.distribution.value_at_risk(0.01)[:, 0]
    return {"before": risk[0], "that_day": risk[1], "undone": risk[2], "day_20": risk[21]}


def _model_of(days: Observations, like: Pooled) -> Pooled:
    return pooled_over(History(1).extended(days), like.prior)

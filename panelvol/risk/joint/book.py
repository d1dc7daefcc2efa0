"""A book's predictive distribution, from its own returns and its holdings' present scales.

With holdings v, let λ = |net| / gross, and turn a net short book round. Its gain g over the gross
value becomes x = log(1 + λg)/λ: a log return for a long book, and g itself for a hedged one.

1. x is forecast like one more series' returns, but is left out of the market's averages.
2. The root mean squares of its filtered history p, over that forecast, are four more features.
3. A second prior turns the features into a correction of the linear predictors. It helps only a
   hedge, so it counts by 1 − λ, and a long book has the figures of one series with its gains. It
   fades as one holding comes to carry all the risk, and as a hedge gets so close that p is noise.
4. The term structure is a series'. The correction counts there as holding for tomorrow alone.
5. A holding's leap may be a bad price that hides the day's real move. So the scale is raised until
   the figures are at least those without it, and a margin.

Each past forecast is the one that its own day would have given.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.lanes import WIDTH
from panelvol.numerics.streams import mix
from panelvol.risk.distribution import SkewedT
from panelvol.risk.features import FEATURES, IS_LASTING, LEVEL_FEATURES, ODD_FEATURES
from panelvol.risk.joint.days import BookDays
from panelvol.risk.joint.residuals import ROOT_MEAN_SQUARE, WINDOW_DAYS, Window, stand_in
from panelvol.risk.joint.scenarios import Scenarios
from panelvol.risk.model import Pooled
from panelvol.risk.prediction import READ_STATES, Span
from panelvol.risk.prior import CORRELATION_HALF_LIVES
from panelvol.risk.states import READY_MOVES, new_states, select
from panelvol.risk.term import OneDay

_LEAST_NET_SHARE, _LARGEST_RATIO, _LEAST_SCALE = 1e-6, 1.0, 1e-18
# A book's scale over that of its holdings if they were independent: the correction is whole above
# the second, and gone below the first.
_CLOSE_HEDGE, _LOOSE_HEDGE = 0.25, 0.5
# Nothing is filled in before the window, so there a day counts only if no more was still unlisted.
_MOST_UNLISTED = 0.01


@dataclass(frozen=True)
class BookForecast:
    """Forecasts after each of the book's last days, and after day t."""

    side: int  # −1 for a net short book
    net_share: float  # λ
    days: BookDays  # from the first, of the book as it is turned
    scenarios: Scenarios
    # By forecast.
    one_day: OneDay
    features: Floats  # (forecasts, BOOK_FEATURES), times the share of the correction that counts
    floors: list[OneDay]  # if the last day's leaps up, those down, or both were bad prices

    @classmethod
    def of(cls, model: Pooled, t: int, columns: Ints, values: Floats, past_days: int) -> Self:
        gross, net = np.abs(values).sum(), math.fsum(values)
        side, net_share = -1 if net < 0 else 1, min(max(abs(net) / gross, _LEAST_NET_SHARE), 1)
        shares = side * values / gross
        days = BookDays.of(model, t, columns, shares)
        first = max(len(days.rows) - past_days - WINDOW_DAYS, 0)
        origins = np.union1d(days.rows[-past_days - 1 :] + 1, [t])
        window = Window(model, days.rows[first - 1] + 1 if first else 0, days.rows[first:], origins)
        scenarios = Scenarios(window, columns, shares)

        squares = scenarios.root_mean_squares(~days.is_still[first:], CORRELATION_HALF_LIVES)
        forecasts = partial(_forecasts, days, scenarios, squares, net_share)
        leaps = np.pad([days.leap_gains, days.leap_losses, days.leap_shares], ((0, 0), (1, 0)))
        gains, losses, unknown = leaps[:, np.searchsorted(days.rows, origins)]
        floors = []
        for left_out in filter(np.any, (gains, losses, (gains + losses) * (gains * losses < 0))):
            floor = forecasts(left_out)[0]
            # Its share counts twice: its real move is missing from x, and its leap is still in p.
            margin = 2 * unknown * scenarios.diversification * (left_out != 0)
            floors.append(replace(floor, base=floor.base * (1 + margin)))
        return cls(side, net_share, days, scenarios, *forecasts(np.zeros(len(origins))), floors)

    @property
    def base(self) -> Floats:
        return self.one_day.base

    @property
    def window(self) -> Window:
        return self.scenarios.window

    @cached_property
    def recent(self) -> slice:
        """The window's days, among all the book's."""
        return slice(len(self.days.rows) - len(self.window.rows), None)

    def forecast(self, horizon: int, judged: bool = False) -> SkewedT:
        """Of x over the horizon, by forecast. See `Span.of`."""
        moves = Span.of(self.one_day.clock, horizon, judged).moves
        arguments = moves, self.window.model.prior.term.means, self.net_share
        return self.one_day.over(*arguments).at_least(
            [each.over(*arguments) for each in self.floors]
        )

    def latest(self, horizon: int, origin: int = -1) -> SkewedT:
        """One of `forecast`. A book with no returns yet rests on p."""
        known = self.days.is_move & (self.days.rows < self.window.origins[origin])
        # With days enough and no forecast, its holdings have offset each other exactly.
        scale = 0 if known.sum() >= READY_MOVES else self.scenarios.deviation(origin)
        scale = max(scale / ROOT_MEAN_SQUARE, _LEAST_SCALE)
        moves = horizon * self.one_day.clock.moves_per_day[origin]
        floors = [floor for floor in self.floors if not np.isnan(floor.base[origin])]
        found = replace(self, floors=floors).forecast(horizon)[[origin]]
        return stand_in(found, np.array([scale]), moves)

    def risk_shares(self, origin: int = -1) -> Floats:
        return self.scenarios.risk_shares(~self.days.is_still[self.recent], origin)

    def losses(self, distribution: SkewedT, alpha: float) -> tuple[Floats, Floats]:
        """Value at risk and expected shortfall, as shares of the gross value."""
        scaled = distribution.times(self.net_share)
        losses = scaled.long_losses(alpha) if self.side > 0 else scaled.short_losses(alpha)
        return losses[0] / self.net_share, losses[1] / self.net_share

    def outcomes(self) -> tuple[Ints, NDArray[np.bool_]]:
        """The day that followed each forecast that has one, and whether it can judge it."""
        known = self.window.known[self.window.known < len(self.window.rows)]
        after = self.recent.start + known
        return after, self.days.is_own[after] & ~np.isnan(self.base[: len(after)])


def book_returns(gains: Floats, net_share: float) -> Floats:
    """x, from gains over the gross value."""
    return np.log1p(np.maximum(net_share * gains, 1e-12 - 1)) / net_share


def _forecasts(
    days: BookDays, scenarios: Scenarios, squares: Floats, net_share: float, left_out: Floats
) -> tuple[OneDay, Floats]:
    """With their features. By origin, `left_out` is taken off the gain of its last day."""
    model, origins = scenarios.window.model, scenarios.window.origins
    traced = _own_forecasts(days, scenarios, net_share, left_out)
    base, own, weights = traced[0], traced[1 : 1 + FEATURES].T.copy(), model.weights(origins)
    states = dict(zip(READ_STATES, traced[1 + FEATURES :], strict=True))
    # A hedged book has no up or down.
    own[:, ODD_FEATURES] *= net_share
    own_forecast = np.einsum("fs,fs->f", weights[:, 0], own)
    own_scale = base * np.exp(own_forecast)
    with np.errstate(divide="ignore"):
        ratios = np.log(squares / (ROOT_MEAN_SQUARE * own_scale[:, None]))
    ratios = np.clip(ratios, -_LARGEST_RATIO, _LARGEST_RATIO)
    looseness = own_scale / np.sqrt(scenarios.daily_squares)
    looseness = np.interp(looseness, [_CLOSE_HEDGE, _LOOSE_HEDGE], [0, 1])
    # A calm stock's scale drifts up towards the market's, and a close hedge's does not.
    own[:, LEVEL_FEATURES] *= looseness[:, None]
    features = np.column_stack([own, ratios, own_forecast, np.full(len(base), net_share)])
    features *= ((1 - net_share) * scenarios.diversification * looseness)[:, None]
    now, lasting = (np.einsum("fps,fs->pf", weights, each) for each in (own, own * IS_LASTING))
    now += model.prior.book.means @ features.T
    market = model.market(0, origins[-1])[origins]
    return OneDay(base, now, lasting, states, market, scenarios.tightness), features


def _own_forecasts(
    days: BookDays, scenarios: Scenarios, net_share: float, left_out: Floats
) -> Floats:
    """`(outputs, origins)`: x's base, features and kept states.

    What is filled in changes from one origin to the next, and a tick counts until it is undone.
    Such an origin has a series of its own, and the others share one. Where anything is `left_out`,
    only those origins are forecast.
    """
    window, model = scenarios.window, scenarios.window.model
    start, origins, earlier = window.start, window.origins, len(days.rows) - len(window.rows)
    moves, with_ticks = days.moves(with_ticks=False), days.moves(with_ticks=True)
    whole = np.where(days.unlisted < _MOST_UNLISTED, moves, np.nan)
    x, before = np.full((start, 1), np.nan), new_states(1)
    x[days.rows[:earlier], 0] = book_returns(whole[:earlier], net_share)
    model.replay(before, 0, x)

    signs, moves = _signs(model, window.rows), moves[earlier:]
    is_pending = (window.rows < origins[:, None]) & (origins[:, None] <= days.undone_at[earlier:])
    is_apart = left_out != 0 if left_out.any() else is_pending.any(axis=1) | scenarios.is_gappy
    shared, apart = np.flatnonzero(~is_apart & ~left_out.any()), np.flatnonzero(is_apart)
    found = np.full((1 + FEATURES + len(READ_STATES), len(origins)), np.nan)
    for served in filter(len, [shared, *np.split(apart, range(WIDTH, len(apart), WIDTH))]):
        some, wanted = served[:1] if served is shared else served, origins[served]
        filled = scenarios.filled[some] + signs * np.sqrt(scenarios.noise[some])
        ages = window.known[some, None] - np.arange(len(moves))
        seen = np.where(is_pending[some], with_ticks[earlier:], moves)
        seen += filled * ~days.is_still[earlier:] - left_out[some, None] * (ages == 1)
        series = np.where(ages > WINDOW_DAYS, whole[earlier:], seen)
        x = np.full((origins[-1] - start, len(series)), np.nan)
        x[window.rows - start] = book_returns(series.T, net_share)
        states = select(before, np.zeros(len(series), np.int64))
        model.replay(states, start, x[: wanted[0] - start])
        traced = model.trace(
            states, wanted[0], x[wanted[0] - start : wanted[-1] - start], None, READ_STATES
        )
        found[:, served] = traced[:, wanted - wanted[0], np.arange(len(wanted)) % len(series)]
    return found


def _signs(model: Pooled, rows: Ints) -> Floats:
    """A coin's toss for each date, and the same for any book."""
    days = model.history.dates[rows].astype(np.int64).view(np.uint64)
    return (mix(days) >> np.uint64(63)) * 2.0 - 1

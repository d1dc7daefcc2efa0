"""Fit the prior to several markets, by ridge-penalised maximum likelihood.

Rows come from each whole market, from short stretches of it and from a few of its series alone,
so that the prior suits young and narrow panels too. Each market counts the same. The series'
weights come first, as the books' and the term structure's rest on the forecasts that they give.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.history import History
from panelvol.panel.observations import ZERO_RETURN, Observations
from panelvol.risk.distribution import SkewedT
from panelvol.risk.joint.book import BookForecast, book_returns
from panelvol.risk.model import Pooled, pooled_over
from panelvol.risk.prior import BOOK_FEATURES, SERIES_FEATURES, Prior, Weights, relative_deviations
from panelvol.risk.scores import INFORMATION, PREDICTORS, scores
from panelvol.risk.states import STALE_DAYS, State, States
from panelvol.risk.term import HORIZONS, INPUTS

# The markets are read with this `max_gap`: a return across a longer halt is not one day's.
MAX_GAP = STALE_DAYS
_WHOLE_ROWS, _TRACED_SERIES, _STRIP = 100_000, 320, 16
_YOUNG_PANELS, _YOUNG_DAYS, _YOUNG_SERIES, _YOUNG_ROWS = 60, 150, 200, 300
_NARROW_WIDTHS, _NARROW_ROWS = (1, 1, 1, 1, 2, 3, 5, 10) * 3, 600
_BOOKS, _BOOK_DAYS = 400, 250
_BOOK_SIZES = (2, 3, 5, 10, 20, 40, 100)
# By predictor.
_SERIES_PENALTY, _BOOK_PENALTY = (2500, 150, 15_000), (30_000, 1000, 100_000)
# All series share these features on a day, so their rows are far from independent.
_SHARED_PENALTY = 4
# These are what a book's prior is there for, so they are held only loosely.
_HOLDINGS_PENALTY, _CONSTANT_PENALTY = 0.03, 1e-4
# History has few long windows, so each of the term structure's predictors has only these inputs.
_INPUTS_USED = (
    ("constant", "scale", "passing_scale", "heaviness", "long_run", "zeros"),
    ("constant", "scale", "heaviness"),
    ("constant", "skew", "leverage"),
)
# These tell of the next few days alone.
_BRIEF_INPUTS, _WEEK, _UNUSED_PENALTY = ("passing_scale", "skew"), 5, 1e15
_ITERATIONS, _STEP, _ALPHA = 25, 0.8, 0.01


def _no_weights(features: Sequence[str]) -> Weights:
    return Weights(np.zeros((PREDICTORS, len(features))), np.ones(len(features)))


_UNFITTED = Prior(*map(_no_weights, (SERIES_FEATURES, BOOK_FEATURES, INPUTS)))


class TrainingRows(NamedTuple):
    features: Floats  # (rows, features)
    # (rows,), or (rows, later horizons): the returns that followed, over their unit, or NaN.
    outcomes: Floats
    # (rows, predictors): each predictor is its offset + features · weights, and the skew's is then
    # multiplied by its share.
    offsets: Floats
    skew_shares: Floats

    @classmethod
    def of(cls, features: Floats, outcomes: Floats) -> TrainingRows:
        return cls(
            features, outcomes, np.zeros((len(features), PREDICTORS)), np.ones(len(features))
        )

    @classmethod
    def joined(cls, parts: Iterable[TrainingRows]) -> TrainingRows:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def fit_prior(markets: Sequence[Observations], seed: int = 0) -> Prior:
    rng = np.random.default_rng(seed)
    rows = TrainingRows.joined(part for days in markets for part in _series_rows(days, rng))
    prior = replace(_UNFITTED, series=_fit_features(rows, SERIES_FEATURES, _SERIES_PENALTY))
    rows = TrainingRows.joined(part for days in markets for part in _term_rows(days, prior, rng))
    prior = replace(prior, term=_fit_term(rows))
    rows = TrainingRows.joined(part for days in markets for part in _book_rows(days, prior, rng))
    return replace(prior, book=_fit_features(rows, BOOK_FEATURES, _BOOK_PENALTY))


def _series_rows(days: Observations, rng: np.random.Generator) -> Iterator[TrainingRows]:
    for model, states, returns, is_drawn in _strips(days, _UNFITTED, rng):
        found = model.trace(states, 0, returns, kept=[State.drift])[:, :-1]
        after = window_sums(returns - found[-1] * (returns != 0), 1) / found[0]
        kept = is_drawn & ~np.isnan(after)
        yield TrainingRows.of(found[1:-1, kept].T, after[kept])


def _term_rows(
    days: Observations, prior: Prior, rng: np.random.Generator
) -> Iterator[TrainingRows]:
    for model, states, returns, is_drawn in _strips(days, prior, rng):
        found = model.one_day(states, 0, returns[:-1])
        kept = is_drawn & ~np.isnan(found.base) & (found.clock.thinness == 0)
        after = [
            (window_sums(returns, horizon) - horizon * found.states[State.drift])[kept]
            / found.unit(horizon)[kept]
            for horizon in HORIZONS[1:]
        ]
        yield TrainingRows.of(found.inputs()[:, kept].T, np.transpose(after))


def _book_rows(
    days: Observations, prior: Prior, rng: np.random.Generator
) -> Iterator[TrainingRows]:
    model = _model(days, prior)
    for _ in range(_BOOKS):
        t = int(rng.integers(min(100, model.days), model.days + 1))
        size, short_share = rng.choice(_BOOK_SIZES), rng.choice([0.25, 0.5, 0.5])
        columns, values = random_book(
            model.history, max(t - _BOOK_DAYS, 0), t, size, short_share, rng
        )
        if len(columns) < 2:
            continue
        book = BookForecast.of(model, t, columns, values, _BOOK_DAYS)
        after, is_judged = book.outcomes()
        gains = np.where(
            is_judged & (book.days.quoted[after] > 0.9), book.days.gains[after], np.nan
        )
        outcomes = window_sums(book_returns(gains, book.net_share), 1) / book.base[: len(gains)]
        kept = np.flatnonzero(~np.isnan(outcomes))[::2]
        # The prior's correction is still 0.
        offsets, shares = book.one_day.predictors.T[kept], np.full(len(kept), book.net_share)
        yield TrainingRows(book.features[kept], outcomes[kept], offsets, shares)


def random_book(
    history: History, start: int, stop: int, size: int, short_share: float, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Of series that were quoted on most of the days `start:stop`, with about that share short."""
    known = rng.permutation(history.series_at(start + 1))[: 8 * size]
    is_traded = np.isnan(history.read(start, stop, known)).mean(axis=0) < 0.1
    columns = known[is_traded][:size]
    values, shorts = rng.uniform(0.2, 1, len(columns)), round(short_share * len(columns))
    if 0 < shorts < len(columns):
        values[:shorts] *= (
            -short_share / (1 - short_share) * values[shorts:].sum() / values[:shorts].sum()
        )
    order = np.argsort(columns)
    return columns[order], values[order]


def _model(days: Observations, prior: Prior) -> Pooled:
    return pooled_over(History(1).extended(days), prior)


def _panels(days: Observations, rng: np.random.Generator) -> Iterator[tuple[Observations, int]]:
    """Each with the number of rows to draw from it."""
    yield days, _WHOLE_ROWS
    for start in rng.integers(max(len(days) - _YOUNG_DAYS, 1), size=_YOUNG_PANELS):
        stretch = days.select(slice(start, start + _YOUNG_DAYS))
        yield _some_series(stretch, _YOUNG_SERIES, rng), _YOUNG_ROWS
    for width in _NARROW_WIDTHS:
        yield _some_series(days, width, rng), _NARROW_ROWS


def _some_series(days: Observations, count: int, rng: np.random.Generator) -> Observations:
    chosen = rng.permutation(np.flatnonzero(~np.isnan(days.values).all(axis=0)))[:count]
    return replace(
        days, series=tuple(days.series[i] for i in chosen), values=days.values[:, chosen]
    )


def _strips(
    days: Observations, prior: Prior, rng: np.random.Generator
) -> Iterator[tuple[Pooled, States, Floats, NDArray[np.bool_]]]:
    """A few series of a panel at a time: their first states, returns, and the cells drawn."""
    for panel, count in _panels(days, rng):
        model = _model(panel, prior)
        traced = rng.permutation(len(model.history.series))[:_TRACED_SERIES]
        returns = model.history.read(0, model.days, traced)
        has_moved = np.abs(returns) > 0
        is_drawn = has_moved & (rng.random(returns.shape) * has_moved.sum() < count)
        for first in range(0, len(traced), _STRIP):
            strip = slice(first, first + _STRIP)
            yield model, model.states(0, traced[strip]), returns[:, strip], is_drawn[:, strip]


def window_sums(returns: Floats, horizon: int) -> Floats:
    """The sum from each day on, or NaN where it is zero, unfinished or mostly unquoted."""
    if horizon == 1:
        return np.where(np.abs(returns) >= ZERO_RETURN, returns, np.nan)
    parts = np.stack([np.nan_to_num(returns), ~np.isnan(returns)])
    totals = np.pad(parts.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    summed, quotes = totals[:, horizon:] - totals[:, :-horizon]
    sums = np.full(returns.shape, np.nan)
    sums[: len(summed)] = np.where(
        (quotes > horizon / 2) & (abs(summed) >= ZERO_RETURN), summed, np.nan
    )
    return sums


def _fit_features(rows: TrainingRows, names: Sequence[str], penalty: Sequence[float]) -> Weights:
    is_shared = [name.startswith(("market", "year", "friday", "open")) for name in names]
    deviations = rows.features.std(axis=0)
    strength = np.where(is_shared, _SHARED_PENALTY, 1.0) * relative_deviations(deviations) ** 2
    strength[[name.startswith(("holdings", "own_forecast")) for name in names]] = _HOLDINGS_PENALTY
    strength[[name in ("constant", "net_share") for name in names]] = _CONSTANT_PENALTY
    return Weights(_fit(rows, np.outer(penalty, strength)), deviations)


def _fit_term(rows: TrainingRows) -> Weights:
    weights = []
    for horizon, outcomes in zip(HORIZONS[1:], rows.outcomes.T, strict=True):
        is_over = np.isin(INPUTS, _BRIEF_INPUTS) & (horizon > _WEEK)
        is_used = [np.isin(INPUTS, names) & ~is_over for names in _INPUTS_USED]
        ridges = np.where(is_used, 1.0, _UNUSED_PENALTY)
        kept = ~np.isnan(outcomes)
        known = TrainingRows.of(rows.features[kept], outcomes[kept])
        weights.append(found := _fit(known, ridges))
        found[1, INPUTS.index("constant")] += _tail_shift(found @ known.features.T, known.outcomes)
    return Weights(np.vstack(weights), rows.features.std(axis=0))


def _tail_shift(predictors: Floats, y: Floats) -> float:
    """What to add to b for the least quantile loss at the 1% level.

    One tail weight serves both sides, and over weeks the likelihood sets it by the rallies. The
    shift is bounded, as rarer levels than that one need a heavy tail too.
    """
    a, b, c = predictors

    def loss(shift: float) -> float:
        misses = y - SkewedT.of(np.ones(len(y)), a, b + shift, c).quantile(_ALPHA)
        return float(misses @ (_ALPHA - (misses < 0)))

    return float(minimize_scalar(loss, bounds=(-1, 1), options={"xatol": 0.05}).x)


def _fit(rows: TrainingRows, ridges: Floats) -> Floats:
    """Fisher scoring. The information is nearly constant, so one Gram matrix serves every step."""
    x, y, weights = rows.features, rows.outcomes, np.zeros(ridges.shape)
    shares, gram = np.stack([np.ones(len(y)), np.ones(len(y)), rows.skew_shares]), x.T @ x
    systems = [i * gram + np.diag(r) for i, r in zip(INFORMATION, ridges, strict=True)]
    for _ in range(_ITERATIONS):
        predictors = shares * (rows.offsets.T + weights @ x.T)
        gradient = (shares * scores(predictors, y)) @ x - ridges * weights
        weights += _STEP * np.linalg.solve(systems, gradient[..., None])[..., 0]
    return weights

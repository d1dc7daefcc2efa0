"""Fit the prior to several markets, by ridge-penalised maximum likelihood.

Rows come from each whole market, from short stretches of it and from a few of its series alone,
so that the prior suits young and narrow panels too. Each market counts the same.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from panelvol.numerics.arrays import Floats, Ints
from panelvol.panel.history import History
from panelvol.panel.observations import ZERO_RETURN, Observations
from panelvol.risk.joint.book import BookForecast, book_returns
from panelvol.risk.learning import HORIZONS
from panelvol.risk.model import Pooled, pooled_over
from panelvol.risk.prior import BOOK_FEATURES, SERIES_FEATURES, Prior, Weights, relative_deviations
from panelvol.risk.scores import INFORMATION, PREDICTORS, scores
from panelvol.risk.states import State

_WHOLE_ROWS, _TRACED_SERIES = 100_000, 320
_YOUNG_PANELS, _YOUNG_DAYS, _YOUNG_SERIES, _YOUNG_ROWS = 60, 150, 200, 300
_NARROW_WIDTHS, _NARROW_ROWS = (1, 1, 1, 1, 2, 3, 5, 10) * 3, 600
_BOOKS, _BOOK_DAYS = 400, 250
_BOOK_SIZES = (2, 3, 5, 10, 20, 40, 100)
# By predictor, for one day ahead. Windows of H days overlap, so theirs is √H times as large.
_SERIES_PENALTY, _BOOK_PENALTY = (2500, 150, 15_000), (30_000, 1000, 100_000)
# All series share these features on a day, so their rows are far from independent.
_SHARED_PENALTY = 4
# These are what a book's prior is there for, so they are held only loosely.
_HOLDINGS_PENALTY, _CONSTANT_PENALTY = 0.03, 1e-4
_ITERATIONS, _STEP = 25, 0.8


def _no_weights(features: int) -> Weights:
    return Weights(np.zeros((len(HORIZONS), PREDICTORS, features)), np.ones(features))


_UNFITTED = Prior(_no_weights(len(SERIES_FEATURES)), _no_weights(len(BOOK_FEATURES)))


class TrainingRows(NamedTuple):
    features: Floats  # (rows, features)
    # (rows, horizons): the returns that followed, over base √H, or NaN where they are not scored.
    outcomes: Floats
    # (rows, horizons, predictors): each predictor is its offset + features · weights, and the
    # skew's is then multiplied by its share.
    offsets: Floats
    skew_shares: Floats


def fit_prior(markets: Sequence[Observations], seed: int = 0) -> Prior:
    rng = np.random.default_rng(seed)
    series = fit_series([rows for days in markets for rows in series_rows(days, rng)])
    models = (_model(days, replace(_UNFITTED, series=series)) for days in markets)
    return Prior(series, fit_books([rows for model in models for rows in book_rows(model, rng)]))


def fit_series(parts: Sequence[TrainingRows]) -> Weights:
    return _fit(parts, SERIES_FEATURES, _SERIES_PENALTY)


def fit_books(parts: Sequence[TrainingRows]) -> Weights:
    return _fit(parts, BOOK_FEATURES, _BOOK_PENALTY)


def series_rows(days: Observations, rng: np.random.Generator) -> Iterator[TrainingRows]:
    yield _draw_rows(days, _WHOLE_ROWS, rng)
    for start in rng.integers(max(len(days) - _YOUNG_DAYS, 1), size=_YOUNG_PANELS):
        stretch = _some_series(days.select(slice(start, start + _YOUNG_DAYS)), _YOUNG_SERIES, rng)
        yield _draw_rows(stretch, _YOUNG_ROWS, rng)
    for width in _NARROW_WIDTHS:
        yield _draw_rows(_some_series(days, width, rng), _NARROW_ROWS, rng)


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


def book_rows(model: Pooled, rng: np.random.Generator) -> Iterator[TrainingRows]:
    for _ in range(_BOOKS):
        t = int(rng.integers(min(100, model.days), model.days + 1))
        size, short_share = rng.choice(_BOOK_SIZES), rng.choice([0, 0, 0, 0.25, 0.5, 0.5, 0.5])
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
        x = book_returns(gains, book.net_share)
        outcomes = _outcomes(x[:, None], book.base[: len(x), None])[:, 0]
        offsets = np.moveaxis(book.series_predictors(HORIZONS[-1]), -1, 0)
        features = book.features * book.correction_share[:, None]
        kept = np.flatnonzero(~np.isnan(outcomes[:, 0]))[::2]
        shares = np.full(len(kept), book.net_share)
        yield TrainingRows(features[kept], outcomes[kept], offsets[kept], shares)


def _model(days: Observations, prior: Prior) -> Pooled:
    return pooled_over(History(1).extended(days), prior)


def _some_series(days: Observations, count: int, rng: np.random.Generator) -> Observations:
    chosen = rng.permutation(np.flatnonzero(~np.isnan(days.values).all(axis=0)))[:count]
    return replace(
        days, series=tuple(days.series[i] for i in chosen), values=days.values[:, chosen]
    )


def _draw_rows(days: Observations, count: int, rng: np.random.Generator) -> TrainingRows:
    model = _model(days, _UNFITTED)
    traced = rng.permutation(len(model.history.series))[:_TRACED_SERIES]
    returns = model.history.read(0, model.days, traced)
    share = count / max(int(np.count_nonzero(np.abs(returns) > 0)), 1)
    features, outcomes = [np.empty((0, len(SERIES_FEATURES)))], [np.empty((0, len(HORIZONS)))]
    for first in range(0, len(traced), 16):
        strip = slice(first, first + 16)
        states, moves = model.states(0, traced[strip]), returns[:, strip]
        found = model.trace(states, 0, moves, kept=[State.drift])[:, :-1]
        after = _outcomes(moves - found[-1] * (moves != 0), found[0])
        kept = ~np.isnan(after[..., 0]) & (rng.random(found[0].shape) < share)
        features.append(found[1:-1, kept].T)
        outcomes.append(after[kept])
    rows = sum(map(len, features))
    offsets = np.zeros((rows, len(HORIZONS), PREDICTORS))
    return TrainingRows(np.concatenate(features), np.concatenate(outcomes), offsets, np.ones(rows))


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


def _outcomes(returns: Floats, base: Floats) -> Floats:
    """`(days, series, horizons)`."""
    return np.stack([window_sums(returns, h) / (base * np.sqrt(h)) for h in HORIZONS], axis=-1)


def _fit(parts: Sequence[TrainingRows], names: Sequence[str], penalty: Sequence[float]) -> Weights:
    """Fisher scoring. The information is nearly constant, so one Gram matrix serves every step."""
    rows = TrainingRows(*map(np.concatenate, zip(*parts, strict=True)))
    is_shared = [name.startswith(("market", "year", "friday", "open")) for name in names]
    deviations = rows.features.std(axis=0)
    strength = np.where(is_shared, _SHARED_PENALTY, 1.0) * relative_deviations(deviations) ** 2
    strength[[name.startswith(("holdings", "own_forecast")) for name in names]] = _HOLDINGS_PENALTY
    strength[[name in ("constant", "net_share") for name in names]] = _CONSTANT_PENALTY
    weights = np.zeros((len(HORIZONS), PREDICTORS, len(names)))
    for index, horizon in enumerate(HORIZONS):
        kept = ~np.isnan(rows.outcomes[:, index])
        x, y, offsets = rows.features[kept], rows.outcomes[kept, index], rows.offsets[kept, index].T
        shares = np.stack([np.ones(len(y)), np.ones(len(y)), rows.skew_shares[kept]])
        ridges = np.outer(penalty, strength) * np.sqrt(horizon)
        gram, w = x.T @ x, weights[index]
        systems = [i * gram + np.diag(r) for i, r in zip(INFORMATION, ridges, strict=True)]
        for _ in range(_ITERATIONS):
            gradient = (shares * scores(shares * (offsets + w @ x.T), y)) @ x - ridges * w
            w += _STEP * np.linalg.solve(systems, gradient[..., None])[..., 0]
    return Weights(weights, deviations)

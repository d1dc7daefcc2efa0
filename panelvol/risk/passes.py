"""The two loops over days: the whole panel's, which learns, and the replay of any series."""

import numpy as np

from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import compiled, inlined
from panelvol.numerics.lanes import WIDTH, load, store, where
from panelvol.risk.averages import update
from panelvol.risk.features import FEATURES, read_features, weighted
from panelvol.risk.learning import learn, products_of
from panelvol.risk.market import follow_means, follow_move
from panelvol.risk.scores import PREDICTORS
from panelvol.risk.states import READY_MOVES, State, States, start_of


@inlined
def _pad(row: Floats, padded: Floats) -> None:
    held = min(len(row), len(padded))
    for column in range(held):
        padded[column] = row[column]
    for column in range(held, len(padded)):
        padded[column] = np.nan


@compiled
def advance(
    values: Floats,
    days_before: int,
    known: Ints,
    states: States,
    gram: Floats,
    market: Floats,
    weights: Floats,
    precisions: Floats,
) -> None:
    """Take in `values: (days, series)`, of which `known[day]` have appeared by each day.

    `market[t]` and `weights[t]` come to hold what is known after day t.
    `weights[0]` and `precisions` are the prior's. With no precisions, nothing is learned.
    """
    returns = np.empty(WIDTH * len(states.averages))
    for day in range(len(values)):
        t, groups = days_before + day + 1, -(-known[day] // WIDTH)
        _pad(values[day], returns)
        follow_move(states.averages, returns, groups, market[t - 1], market[t])
        for predictor in range(PREDICTORS):
            for feature in range(FEATURES):
                weights[t, predictor, feature] = weights[t - 1, predictor, feature]
        if len(precisions):
            products = products_of(states, returns, groups, market[t - 1], weights[t], weights[0])
            learn(gram, products, market[t], weights[t], weights[0], precisions)
        for group in range(groups):
            update(states, returns, group, market[t])
        follow_means(states.averages, groups, market[t])


@compiled
def replay(
    values: Floats, market: Floats, states: States, weights: Floats, kept: Ints, out: Floats
) -> None:
    """Take in `values: (days, series)`, which read the market's rows and do not change them.

    `market` has a row for the day before and then for each day. `out` is empty, or
    `(outputs, rows, padded series)`. The outputs are the base, NaN in a warm-up; the features times
    `weights: (rows, predictors, features)`, or with no weights the features; and the `kept` states.
    """
    returns, features = np.empty(WIDTH * len(states.averages)), np.empty((FEATURES, WIDTH))
    for row in range(len(values) + 1):
        today = market[row]
        if row:
            _pad(values[row - 1], returns)
        for group in range(len(states.averages)):
            if row:
                update(states, returns, group, today)
            if len(out):
                read_features(states, group, today, features)
                _write(states.averages, group, features, weights, kept, row, out)


@inlined
def _write(
    x: Floats, group: int, features: Floats, weights: Floats, kept: Ints, row: int, out: Floats
) -> None:
    outputs, rows, width = out.shape
    at, to, stride = start_of(group), row * width + group * WIDTH, rows * width
    is_ready = load(x, at + State.moves) > READY_MOVES - 0.5
    store(out, to, where(is_ready, load(x, at + State.scale_64), np.nan))
    for predictor in range(outputs - 1 - len(kept)):
        if len(weights):
            value = weighted(features, weights[row, predictor])
        else:
            value = load(features, predictor * WIDTH)
        store(out, to + (predictor + 1) * stride, value)
    for index in range(len(kept)):
        store(out, to + (outputs - len(kept) + index) * stride, load(x, at + kept[index]))

"""The weights start at a prior W₀, and are updated after each day.

For a day with N scored rows of features X, and working responses R = D + X (W − W₀) diag I,
where D holds the scores at the weights W then in use:

    ω = 1 / (1 + (N − 1)/200) / (1 + (h/0.08)²)
    G ← ρG + ω XᵀX          P ← ρP + ω XᵀR
    predictor j of W = W₀ + (I_j G + the prior's precisions)⁻¹ P_j

Stocks move together, so a day is worth at most 200 observations, and a sample of the series
tells nearly as much as all of them. What the whole day has in common is worth at most 10: the
means of X and R over its rows are shrunk to that, or a young panel would chase each day's mood.

h is the day's leverage: the prior's variance of the log scale at the mean of X. It is about 0.005,
but 0.2 in a crash, where one day would otherwise set the next day's weights. ρ has a half-life of
2,000 open days, but at first it is so low that a day's weight grows with its number.
"""

from typing import NamedTuple

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import inlined, internal
from panelvol.numerics.lanes import WIDTH, load, splat, store, total, where
from panelvol.risk.features import FEATURES, read_features
from panelvol.risk.market import MarketDay
from panelvol.risk.scores import INFORMATION, PREDICTORS, score
from panelvol.risk.states import FADE_IN, READY_MOVES, State, States, is_ordinary_move, start_of

# With a quarter of these, the order of a wide panel's series moved 4% of its figures by over 3%.
_SAMPLED_GROUPS = 128
_DAY_WORTH, _DAY_MEAN_WORTH, _HIGH_LEVERAGE = 200, 10, 0.08
_DECAY = 2 ** (-1 / 2000)


class Learner(NamedTuple):
    gram: Floats  # (features, features): the lower triangle of G
    moments: Floats  # (predictors, features): P


def new_learner() -> Learner:
    return Learner(np.zeros((FEATURES, FEATURES)), np.zeros((PREDICTORS, FEATURES)))


@internal
def sample_rows(
    states: States, returns: Floats, known: int, before: Floats, today: Floats
) -> tuple[Floats, Floats]:
    """The features and outcomes of some of the `known` groups, which take turns by the date.

    The states have not seen the day's `returns`. Rows that are not scored hold zeros.
    """
    count, averages = min(known, _SAMPLED_GROUPS), states.averages
    rows, turn = count * WIDTH, int(today[MarketDay.turn]) if known > count else 0
    x, responses = np.empty((FEATURES, rows)), np.empty((PREDICTORS + 1, rows))
    features = np.empty((FEATURES, WIDTH))
    for place in range(count):
        group = (place * known // count + turn) % known
        at, r = start_of(group), load(returns, group * WIDTH)
        is_ready = load(averages, at + State.moves) > READY_MOVES - 0.5
        is_scored = is_ready & is_ordinary_move(averages, at, r)
        read_features(states, group, before, features)
        for feature in range(FEATURES):
            value = load(features, feature * WIDTH)
            store(x, feature * rows + place * WIDTH, where(is_scored, value, 0.0))
        y = (r - load(averages, at + State.drift)) / load(averages, at + State.scale_64)
        store(responses, PREDICTORS * rows + place * WIDTH, where(is_scored, y, 0.0))
    return x, responses


@internal
def learn(
    learner: Learner,
    x: Floats,
    responses: Floats,
    today: Floats,
    weights: Floats,
    prior: Floats,
    precisions: Floats,
) -> None:
    """Take in a day's sampled rows, and update `weights`."""
    # The constant feature is 1 on the scored rows alone.
    scored, leverage = _dot(x, 0, x, 0), 0.0
    if not scored:
        return
    for at in range(0, x.shape[1], WIDTH):
        _respond(x, at, weights, prior, responses)
    for feature in range(1, FEATURES):
        leverage += (_dot(x, feature, x, 0) / scored) ** 2 / precisions[0, feature]
    crowding = 1 + (scored - 1) / _DAY_WORTH
    worth = 1 / crowding / (1 + (leverage / _HIGH_LEVERAGE) ** 2)
    shrink = (1 - np.sqrt(crowding / (1 + (scored - 1) / _DAY_MEAN_WORTH))) / scored
    for predictor in range(PREDICTORS):
        _lower_mean(responses, predictor, x, shrink)
    # The constant is lowered last, as the others need it.
    for row in range(FEATURES - 1, -1, -1):
        _lower_mean(x, row, x, shrink)
    gram, moments = learner
    age = today[MarketDay.moving_days]
    decay = 1.0 if today[MarketDay.closed] else age / (age + 1) if age < FADE_IN else _DECAY
    for row in range(FEATURES):
        for column in range(row + 1):
            gram[row, column] = decay * gram[row, column] + worth * _dot(x, row, x, column)
        for predictor in range(PREDICTORS):
            gained = worth * _dot(x, row, responses, predictor)
            moments[predictor, row] = decay * moments[predictor, row] + gained
    _solve(learner, prior, precisions, weights)


@internal
def _solve(learner: Learner, prior: Floats, precisions: Floats, weights: Floats) -> None:
    system, step = np.empty((FEATURES, FEATURES)), np.empty(FEATURES)
    for predictor in range(PREDICTORS):
        for row in range(FEATURES):
            for column in range(row + 1):
                system[column, row] = INFORMATION[predictor] * learner.gram[row, column]
            system[row, row] += precisions[predictor, row]
            step[row] = learner.moments[predictor, row]
        _eliminate(system, step)
        for row in range(FEATURES):
            weights[predictor, row] = prior[predictor, row] + step[row]


@inlined
def _eliminate(upper: Floats, x: Floats) -> None:
    """Solve a positive definite system in place. LAPACK's solver takes seconds to compile."""
    for pivot in range(FEATURES):
        above = upper[pivot]
        for row in range(pivot + 1, FEATURES):
            factor, rest, source = above[row] / above[pivot], upper[row, row:], above[row:]
            for column in range(len(rest)):
                rest[column] -= factor * source[column]
            x[row] -= factor * x[pivot]
    for row in range(FEATURES - 1, -1, -1):
        for column in range(row + 1, FEATURES):
            x[row] -= upper[row, column] * x[column]
        x[row] /= upper[row, row]


@inlined
def _respond(x: Floats, at: int, weights: Floats, prior: Floats, responses: Floats) -> None:
    """D + X (W − W₀) diag I, for WIDTH rows."""
    rows = x.shape[1]
    for predictor in range(PREDICTORS):
        value = splat(0.0)
        for feature in range(FEATURES):
            value += weights[predictor, feature] * load(x, feature * rows + at)
        store(responses, predictor * rows + at, value)
    score(responses, at)
    for predictor in range(PREDICTORS):
        value = splat(0.0)
        for feature in range(FEATURES):
            value += (weights[predictor, feature] - prior[predictor, feature]) * load(
                x, feature * rows + at
            )
        to = predictor * rows + at
        store(responses, to, load(responses, to) + INFORMATION[predictor] * value)


@inlined
def _lower_mean(rows: Floats, row: int, x: Floats, shrink: float) -> None:
    drop, length = shrink * _dot(rows, row, x, 0), rows.shape[1]
    for at in range(0, length, WIDTH):
        store(rows, row * length + at, load(rows, row * length + at) - drop * load(x, at))


@inlined
def _dot(left: Floats, row: int, right: Floats, other: int) -> float:
    """Not by BLAS, whose rounding can depend on its threads."""
    products, length = splat(0.0), left.shape[1]
    for at in range(0, length, WIDTH):
        products += load(left, row * length + at) * load(right, other * length + at)
    return total(products)

"""The weights start at a prior W₀, and are updated after each day.

For a day with N scored rows of features X, and working responses R = D + X (W − W₀) diag I,
where D holds the scores at the weights W then in use:

    ω = 1 / (1 + (N − 1)/200) / (1 + (h/0.08)²)
    G ← ρG + ω XᵀX          P ← ρP + ω XᵀR
    predictor j of W = W₀ + (I_j G + the prior's precisions)⁻¹ P_j

Stocks move together, so a day is worth at most 200 observations. What the whole day has in common
is worth at most 10: the means of X and R over its rows are shrunk to that, or a young panel would
chase each day's mood.

h is the day's leverage: the prior's variance of the log scale at the mean of X. It is about 0.005,
but 0.2 in a crash, where one day would otherwise set the next day's weights. ρ has a half-life of
2,000 open days, but at first it is so low that a day's weight grows with its number.
"""

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import inlined, internal
from panelvol.numerics.lanes import WIDTH, load, splat, store, total, where
from panelvol.risk.features import FEATURES, Feature, read_features, weighted
from panelvol.risk.market import MarketDay
from panelvol.risk.scores import INFORMATION, PREDICTORS, score
from panelvol.risk.states import FADE_IN, READY_MOVES, State, States, is_ordinary_move, start_of

# The rows of so many groups fit a core's cache.
_CACHED_GROUPS = 32
_DAY_WORTH, _DAY_MEAN_WORTH, _HIGH_LEVERAGE = 200, 10, 0.08
_DECAY = 2 ** (-1 / 2000)
# A group's rows hold its features, its responses and its outcome. G and P are the lower
# triangle of one matrix, of the products of the first two, whose size is a multiple of 4.
SIZE = -(-(FEATURES + PREDICTORS) // 4) * 4
_GROUP = (SIZE + 1) * WIDTH


@internal
def products_of(
    states: States, returns: Floats, groups: int, before: Floats, weights: Floats, prior: Floats
) -> Floats:
    """The day's XᵀX and XᵀR, from states that have not seen its `returns`."""
    products, x = np.zeros((SIZE, SIZE)), np.empty((_CACHED_GROUPS, SIZE + 1, WIDTH))
    for first in range(0, groups, _CACHED_GROUPS):
        count = min(groups - first, _CACHED_GROUPS)
        for place in range(count):
            _read(states, first + place, returns, before, x[place])
            _respond(x[place], weights, prior)
        _multiply(x[:count], products)
    return products


@inlined
def _read(states: States, group: int, returns: Floats, before: Floats, rows: Floats) -> None:
    """A group's features and outcomes. Series that are not scored hold zeros."""
    averages, at, r = states.averages, start_of(group), load(returns, group * WIDTH)
    is_ready = load(averages, at + State.moves) > READY_MOVES - 0.5
    is_scored = is_ready & is_ordinary_move(averages, at, r)
    read_features(states, group, before, rows)
    y = (r - load(averages, at + State.drift)) / load(averages, at + State.scale_64)
    store(rows, (FEATURES + PREDICTORS) * WIDTH, y)
    for row in range(0, _GROUP, WIDTH):
        store(rows, row, where(is_scored, load(rows, row), 0.0))


@internal
def learn(
    gram: Floats, products: Floats, day: Floats, weights: Floats, prior: Floats, precisions: Floats
) -> None:
    """Take in a day's `products`, and update `weights`."""
    # The constant feature is 1 on the scored rows alone, so its products are the sums.
    scored, leverage = products[0, 0], 0.0
    if not scored:
        return
    for feature in range(1, FEATURES):
        leverage += (products[feature, 0] / scored) ** 2 / precisions[0, feature]
    crowding = 1 + (scored - 1) / _DAY_WORTH
    worth = 1 / crowding / (1 + (leverage / _HIGH_LEVERAGE) ** 2)
    shrink = (1 - crowding / (1 + (scored - 1) / _DAY_MEAN_WORTH)) / scored
    age = day[MarketDay.moving_days]
    decay = 1.0 if day[MarketDay.closed] else age / (age + 1) if age < FADE_IN else _DECAY
    for row in range(FEATURES + PREDICTORS):
        for column in range(row + 1):
            gained = products[row, column] - shrink * products[row, 0] * products[column, 0]
            gram[row, column] = decay * gram[row, column] + worth * gained
    for predictor in range(PREDICTORS):
        step = weights[predictor]
        for row in range(FEATURES):
            for column in range(row + 1):
                products[column, row] = INFORMATION[predictor] * gram[row, column]
            products[row, row] += precisions[predictor, row]
            step[row] = gram[FEATURES + predictor, row]
        _eliminate(products, step)
        for row in range(FEATURES):
            step[row] += prior[predictor, row]


@inlined
def _eliminate(upper: Floats, x: Floats) -> None:
    """Solve a positive definite system in place. LAPACK's solver takes seconds to compile."""
    for pivot in range(FEATURES):
        above = upper[pivot]
        for row in range(pivot + 1, FEATURES):
            factor, rest, source = above[row] / above[pivot], upper[row, row:], above[row:FEATURES]
            for column in range(len(source)):
                rest[column] -= factor * source[column]
            x[row] -= factor * x[pivot]
    for row in range(FEATURES - 1, -1, -1):
        for column in range(row + 1, FEATURES):
            x[row] -= upper[row, column] * x[column]
        x[row] /= upper[row, row]


@inlined
def _respond(rows: Floats, weights: Floats, prior: Floats) -> None:
    """D + X (W − W₀) diag I, for one group."""
    for predictor in range(PREDICTORS):
        store(rows, (FEATURES + predictor) * WIDTH, weighted(rows, weights[predictor]))
    score(rows[FEATURES:], 0)
    is_scored = load(rows, Feature.constant)
    for predictor in range(PREDICTORS):
        at = (FEATURES + predictor) * WIDTH
        moved = weighted(rows, weights[predictor]) - weighted(rows, prior[predictor])
        store(rows, at, is_scored * load(rows, at) + INFORMATION[predictor] * moved)


@inlined
def _multiply(x: Floats, out: Floats) -> None:
    """Add XᵀX, a tile at a time. Not by BLAS, whose rounding can depend on its threads."""
    for i in range(0, SIZE, 2):
        for j in range(0, i + 2, 4):
            a = b = c = d = e = f = g = h = splat(0.0)
            for at in range(0, len(x) * _GROUP, _GROUP):
                u, v, to = load(x, at + i * WIDTH), load(x, at + (i + 1) * WIDTH), at + j * WIDTH
                p, q = load(x, to), load(x, to + WIDTH)
                r, s = load(x, to + 2 * WIDTH), load(x, to + 3 * WIDTH)
                a, b, c, d = a + u * p, b + u * q, c + u * r, d + u * s
                e, f, g, h = e + v * p, f + v * q, g + v * r, h + v * s
            for index, summed in enumerate((a, b, c, d, e, f, g, h)):
                out[i + index // 4, j + index % 4] += total(summed)

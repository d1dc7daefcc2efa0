"""The weights start at a prior W₀, and are updated by each window of returns once it has closed.

For a window with N scored rows of features X, and working responses R = D + X (W − W₀) diag I,
where D holds the scores at the weights W then in use:

    ω = (days between windows / H) / (1 + (N − 1)/200)
    G ← ρG + ω XᵀX          P ← ρP + ω XᵀR
    predictor j of W = W₀ + (I_j G + the prior's precisions)⁻¹ P_j

Stocks move together, so a day is worth at most 200 observations, and a sample of the series
tells as much as all of them. What the whole day has in common is worth at most 10: the means of
X and R over its rows are shrunk to that. Without this, a young panel chases each day's mood.
ρ has a half-life of 2,000 days. Each horizon has its own weights. A window is H of the market's
days, and a series' sum over it is scaled by the root of its own sessions in them.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from panelvol.numerics.arrays import Floats, Ints
from panelvol.numerics.jit import inlined, internal
from panelvol.numerics.lanes import WIDTH, Lanes, load, splat, sqrt, store, total, where
from panelvol.risk.features import FEATURES, read_features
from panelvol.risk.market import MarketDay
from panelvol.risk.scores import INFORMATION, PREDICTORS, score
from panelvol.risk.states import READY_MOVES, State, States, has_moved, start_of

HORIZONS = (1, 5, 21, 63)
# The weights change on every day that is a multiple of this.
SOLVE_DAYS = 4
# The days between a horizon's windows. None is a whole number of weeks.
_STRIDES = (1, 2, 8, 16)
_SAMPLED_GROUPS = 32
_DAY_WORTH, _DAY_MEAN_WORTH, _HALF_LIFE = 200, 10, 2000

# A slot holds one open window at a time. Each row is its horizon's index, first day and period.
_SLOTS = np.array(
    [
        (index, first, stride * -(-horizon // stride))
        for index, (horizon, stride) in enumerate(zip(HORIZONS, _STRIDES, strict=True))
        for first in range(0, horizon, stride)
    ]
)
_BASE, _SUM, _QUOTES, _SESSIONS = range(_TOTALS := 4)


class Learner(NamedTuple):
    gram: Floats  # (horizons, features, features): the lower triangle of G
    moments: Floats  # (horizons, predictors, features): P
    # By slot: the sampled groups or −1, their features at the start, and their returns since.
    groups: Ints  # (slots, sampled groups)
    features: NDArray[np.float32]  # (slots, features, sampled series)
    totals: Floats  # (slots, totals, sampled series)


def new_learner(series: int, before: Learner | None = None) -> Learner:
    """With room for a panel this wide, and a copy of what was learned `before`."""
    groups = min(-(-series // WIDTH), _SAMPLED_GROUPS)
    learner = Learner(
        np.zeros((len(HORIZONS), FEATURES, FEATURES)),
        np.zeros((len(HORIZONS), PREDICTORS, FEATURES)),
        np.full((len(_SLOTS), groups), -1),
        np.zeros((len(_SLOTS), FEATURES, groups * WIDTH), np.float32),
        np.zeros((len(_SLOTS), _TOTALS, groups * WIDTH)),
    )
    pairs: Iterable[tuple[Any, Any]] = zip(learner, before or (), strict=False)
    for new, old in pairs:
        new[..., : old.shape[-1]] = old
    return learner


@internal
def close_windows(
    learner: Learner, market: Floats, x: Floats, weights: Floats, prior: Floats
) -> None:
    """Add a row, which the states `x` have seen, to the open windows. Learn from those it ends."""
    t, is_open = int(market[MarketDay.open_days]), not market[MarketDay.closed]
    for slot in range(len(_SLOTS)):
        index, first, period = _SLOTS[slot, 0], _SLOTS[slot, 1], _SLOTS[slot, 2]
        groups, totals = learner.groups[slot], learner.totals[slot]
        count, stride = 0, totals.shape[1]
        while count < len(groups) and groups[count] >= 0:
            count += 1
        for place in range(count):
            at, to = start_of(groups[place]), place * WIDTH
            _add(totals, to + _SUM * stride, load(x, at + State.excess))
            quotes = where(load(x, at + State.gap) > 0.0, 0.0, 1.0)
            _add(totals, to + _QUOTES * stride, quotes)
            # A holiday is no session, even where some other series trades on it.
            _add(
                totals, to + _SESSIONS * stride, load(x, at + State.session) if is_open else quotes
            )
        if count and is_open and (t - HORIZONS[index] - first) % period == 0:
            _learn(learner, slot, count * WIDTH, weights[index], prior[index])
            for place in range(count):
                groups[place] = -1


@internal
def open_windows(learner: Learner, states: States, known: int, market: Floats) -> None:
    """Start the windows that follow a row, on a sample of the `known` groups that moves daily."""
    if market[MarketDay.closed]:
        return
    t = int(market[MarketDay.open_days])
    count, scratch = min(known, _SAMPLED_GROUPS), np.empty((FEATURES, WIDTH))
    x, stride = states.averages, learner.totals.shape[2]
    for place in range(count):
        group = (place * known // count + (t if known > count else 0)) % known
        read_features(states, group, market, scratch)
        at = start_of(group)
        is_ready = load(x, at + State.moves) > READY_MOVES - 0.5
        base = where(is_ready, load(x, at + State.scale_64), 0.0)
        for slot in range(len(_SLOTS)):
            if (t - _SLOTS[slot, 1]) % _SLOTS[slot, 2]:
                continue
            learner.groups[slot, place] = group
            to = slot * _TOTALS * stride + place * WIDTH
            for row in range(_TOTALS):
                store(learner.totals, to + row * stride, base * (1.0 * (row == _BASE)))
            for feature in range(FEATURES):
                to = (slot * FEATURES + feature) * stride + place * WIDTH
                store(learner.features, to, load(scratch, feature * WIDTH))


@internal
def solve(learner: Learner, prior: Floats, precisions: Floats, weights: Floats) -> None:
    system, step = np.empty((FEATURES, FEATURES)), np.empty(FEATURES)
    for index in range(len(HORIZONS)):
        for predictor in range(PREDICTORS):
            for row in range(FEATURES):
                for column in range(row + 1):
                    system[column, row] = INFORMATION[predictor] * learner.gram[index, row, column]
                system[row, row] += precisions[index, predictor, row]
                step[row] = learner.moments[index, predictor, row]
            _eliminate(system, step)
            for row in range(FEATURES):
                weights[index, predictor, row] = prior[index, predictor, row] + step[row]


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
def _add(array: Floats, at: int, value: Lanes) -> None:
    store(array, at, load(array, at) + value)


@internal
def _learn(learner: Learner, slot: int, rows: int, weights: Floats, prior: Floats) -> None:
    index, totals, stride = _SLOTS[slot, 0], learner.totals[slot], learner.totals.shape[2]
    x, responses, scored = np.empty((FEATURES, rows)), np.empty((PREDICTORS + 1, rows)), 0.0
    for at in range(0, rows, WIDTH):
        unit = load(totals, at + _BASE * stride) * sqrt(load(totals, at + _SESSIONS * stride))
        summed = load(totals, at + _SUM * stride)
        is_traded = load(totals, at + _QUOTES * stride) > HORIZONS[index] / 2
        is_scored = (unit > 0.0) & is_traded & has_moved(summed)
        scored += total(where(is_scored, 1.0, 0.0))
        for feature in range(FEATURES):
            held = load(learner.features, (slot * FEATURES + feature) * stride + at)
            store(x, feature * rows + at, where(is_scored, held, 0.0))
        store(responses, PREDICTORS * rows + at, where(is_scored, summed / unit, 0.0))
        _respond(x, at, weights, prior, responses)
    if not scored:
        return
    crowding = 1 + (scored - 1) / _DAY_WORTH
    worth = _STRIDES[index] / HORIZONS[index] / crowding
    shrink = (1 - np.sqrt(crowding / (1 + (scored - 1) / _DAY_MEAN_WORTH))) / scored
    # The constant feature is 1 on the scored rows alone, so it comes last.
    for predictor in range(PREDICTORS):
        _lower_mean(responses, predictor, x, shrink)
    for row in range(FEATURES - 1, -1, -1):
        _lower_mean(x, row, x, shrink)
    decay = 2 ** (-_STRIDES[index] / _HALF_LIFE)
    gram, moments = learner.gram[index], learner.moments[index]
    for row in range(FEATURES):
        for column in range(row + 1):
            gram[row, column] = decay * gram[row, column] + worth * _dot(x, row, x, column)
        for predictor in range(PREDICTORS):
            moments[predictor, row] = decay * moments[predictor, row] + worth * _dot(
                x, row, responses, predictor
            )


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

"""The values of λ at which sums are kept, and the quintic spline between them."""

import numpy as np

from panelvol.numerics.arrays import Floats
from panelvol.numerics.jit import internal

NODES = 64
FIRST_LOGIT, LAST_LOGIT = -4.0, 8.0
SPACING = (LAST_LOGIT - FIRST_LOGIT) / (NODES - 1)
LOGITS = np.linspace(FIRST_LOGIT, LAST_LOGIT, NODES)
LAMBDAS = 1 / (1 + np.exp(-LOGITS))
LOG_LAMBDAS = np.log(LAMBDAS)

# A row of node sums holds a at each node, then b at each node, then Σ log y, then the count n.
A, B, LOG_Y, COUNT, ROW = 0, NODES, 2 * NODES, 2 * NODES + 1, 2 * NODES + 2

_ORDER = 6
_SPLINES = NODES + 4
# Row p: what six neighbouring uniform B-splines each contribute to the p-th power.
_POWERS = (
    np.array(
        [
            [1, 26, 66, 26, 1, 0],
            [-5, -50, 0, 50, 5, 0],
            [10, 20, -60, 20, 10, 0],
            [-10, 20, 0, -20, 10, 0],
            [5, -20, 30, -20, 5, 0],
            [-1, 5, -10, 10, -5, 1],
        ]
    )
    / 120
)


def _solve() -> Floats:
    """`(nodes, splines)`: the fixed map from node values to not-a-knot B-spline coefficients."""
    conditions = np.zeros((_SPLINES, _SPLINES))
    for node in range(NODES):
        conditions[node, node : node + 5] = _POWERS[0, :5]
    for row, first in enumerate([0, 1, _SPLINES - 8, _SPLINES - 7], start=NODES):
        conditions[row, first : first + 7] = [1, -6, 15, -20, 15, -6, 1]
    return np.ascontiguousarray(np.linalg.inv(conditions)[:, :NODES].T)


_SOLVE = _solve()


@internal
def fit_spline(sums: Floats) -> Floats:
    """`(2, powers, intervals)`: the polynomials of a and b in the distance from each node."""
    table = np.zeros((2, _ORDER, NODES))
    for function in range(2):
        coefficients = np.zeros(_SPLINES)
        for node in range(NODES):
            value = sums[function * NODES + node]
            for spline in range(_SPLINES):
                coefficients[spline] += _SOLVE[node, spline] * value
        for power in range(_ORDER):
            for neighbour in range(_ORDER):
                weight = _POWERS[power, neighbour]
                for interval in range(NODES - 1):
                    table[function, power, interval] += weight * coefficients[interval + neighbour]
    return table


def spline_weights(logit: float) -> Floats:
    """`(2, nodes)`: the weights on node values that give the spline, and its slope, at `logit`."""
    position = (logit - FIRST_LOGIT) / SPACING
    interval = min(max(int(position), 0), NODES - 2)
    powers = (position - interval) ** np.arange(_ORDER)
    slopes = np.append(0, np.arange(1, _ORDER) * powers[:-1]) / SPACING
    return np.stack([powers, slopes]) @ _POWERS @ _SOLVE[:, interval : interval + _ORDER].T


def spline_values(sums: Floats, logits: Floats) -> Floats:
    """`(2, logits)`: a and b, from a row of sums."""
    position = (logits - FIRST_LOGIT) / SPACING
    interval = position.astype(np.int64).clip(0, NODES - 2)
    weights = np.vander(position - interval, _ORDER, increasing=True) @ _POWERS
    coefficients = sums[: 2 * NODES].reshape(2, NODES) @ _SOLVE
    neighbours = coefficients[:, interval[:, np.newaxis] + np.arange(_ORDER)]
    return np.einsum("fnk,nk->fn", neighbours, weights)
